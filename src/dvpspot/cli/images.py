"""`ortho`, `stereomate`, `hillshade` and `perspective`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from dvpspot.cli import options
from dvpspot.cli.console import print_result, progress_bar, run_job

_scenes = options.together(
    click.option("--scene", metavar="NAME", help="Default: the one nearest the vertical, a bundle first."),
    click.option(
        "--multiband",
        metavar="SCENE",
        help="Pan-sharpen this scene with --scene: a name in the project, or a delivery's file or folder. "
        "Default: the colour half of the scene's bundle.",
    ),
    click.option("--panchromatic", is_flag=True, help="Leave out the colour half of the scene's bundle."),
)
_grid = options.together(
    options.resolution("Default: about one pixel."),
    options.bounds("the output's"),
    options.crs("The output's. Default: the project's."),
    options.scheduler,
)


@click.command()
@options.together(options.project, options.output("TIF"), options.dem(), _scenes, _grid)
def ortho(path: Path, **settings: Any) -> None:
    """Make an orthoimage. An interrupted run resumes."""
    run_job("ortho", path, settings)


@click.command()
@options.together(options.project, options.output("TIF"), options.dem(), _scenes, _grid)
@click.option(
    "--base-to-height", type=float, default=0.5, show_default=True, metavar="B/H", help="Of the parallax."
)
def stereomate(path: Path, **settings: Any) -> None:
    """Make the right eye's partner of an orthoimage."""
    run_job("stereomate", path, settings)


def _aspect(whose: str, azimuth: float, elevation: float) -> Callable[[Any], Any]:
    number = partial(click.option, type=float, show_default=True)
    return options.together(
        number("--azimuth", default=azimuth, metavar="DEG", help=f"Of the {whose}, clockwise from north."),
        number("--elevation", default=elevation, metavar="DEG", help=f"Of the {whose}, above the horizon."),
        number("--exaggeration", default=1.0, metavar="F", help="Of the heights."),
    )


@click.command()
@options.project_or_dem
@options.together(options.output("TIF"), options.dem(), _aspect("sun", 315, 45))
def hillshade(path: Path, **settings: Any) -> None:
    """Shade a DEM under an artificial sun."""
    if path.suffix.lower() == ".gpkg":
        return run_job("hillshade", path, settings)
    if settings["dem"]:
        raise click.UsageError("Give a project with --dem, or a DEM alone.")
    from dvpspot.operations.products.relief_views import make_hillshade
    from dvpspot.terrain.products.hillshade import Aspect

    sun = Aspect(settings["azimuth"], settings["elevation"], settings["exaggeration"])
    with progress_bar() as progress:
        report = make_hillshade(None, settings["output"], path, settings["dem_heights"], sun, progress)
    return print_result(report)


@click.command()
@options.together(
    options.project, options.output("PNG"), options.dem(), _scenes, options.bounds(), _aspect("eye", 160, 30)
)
@options.size
@options.overlay("the features")
def perspective(path: Path, **settings: Any) -> None:
    """Draw the image and features on the DEM; needs no display."""
    run_job("perspective", path, settings)


COMMANDS = (ortho, stereomate, hillshade, perspective)
