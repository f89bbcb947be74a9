"""`demo`."""

from pathlib import Path
from typing import Any

import click

import dvpspot
from dvpspot.cli import options
from dvpspot.cli.console import progress_bar
from dvpspot.display import has_display


@click.command()
@click.option(
    "--dir", "folder", type=options.FILE, metavar="DIR", help="Where to keep it. Default: your data folder."
)
@click.option(
    "--no-gui", is_flag=True, help="Write an anaglyph and an export instead of opening the plotter."
)
@click.option("--sensor", type=click.Choice(["spot", "kompsat-2"]), help="What to simulate. Default: spot.")
@click.option("--size", type=options.SIZE, metavar="WxH", help="Of each scene. Default: 2400x2000.")
@click.option(
    "--angle",
    "view_angles_deg",
    type=float,
    multiple=True,
    metavar="DEG",
    help="A scene's view angle; repeat it. Default: 26.2 and -10.4.",
)
@click.option(
    "--position-error",
    "position_error_m",
    type=float,
    metavar="M",
    help="The metadata's error in the orbit. Default: 60.",
)
@click.option(
    "--attitude-error",
    "attitude_error_rad",
    type=float,
    metavar="RAD",
    help="And in the attitude. Default: 1e-4.",
)
@click.option(
    "--jitter", "jitter_px", type=float, metavar="PX", help="Unrecorded attitude jitter. Default: 0."
)
@click.option("--seed", type=int, help="Another landscape.")
@click.option("--town", is_flag=True, help="A town at 0.5 m instead, in four views of 800x800.")
@click.option(
    "--view",
    "views",
    type=float,
    nargs=3,
    multiple=True,
    metavar="ACROSS ALONG DAY",
    help="A view of the town: its angles, and its day from 20 April; repeat it.",
)
@click.option("--colour", is_flag=True, help="The town in red, green and blue.")
@click.option("--later", is_flag=True, help="The town a year on, with some buildings removed and some new.")
def demo(
    folder: Path | None, no_gui: bool, size: tuple[int, int] | None, town: bool, **parameters: Any
) -> None:
    """Simulate a block of scenes, orient it and open it."""
    from dvpspot.demo import default_folder, make_demo
    from dvpspot.simulation.block import BlockSpec
    from dvpspot.simulation.town.scenes import TownSpec, TownView

    if size:
        parameters["cols"], parameters["rows"] = size
    parameters["views"] = tuple(TownView(*view) for view in parameters["views"])
    given = {name: each for name, each in parameters.items() if each not in (None, ()) and each is not False}
    if town and given.keys() & {"sensor", "view_angles_deg", "jitter_px"}:
        raise click.UsageError("--sensor, --angle and --jitter do not go with --town, which takes --view.")
    if not town and given.keys() & {"views", "colour", "later"}:
        raise click.UsageError("--view, --colour and --later need --town.")
    spec = TownSpec(**given) if town else BlockSpec(**given)
    if folder is None:  # each sensor's demo is kept, with the work done in it
        kind = spec.sensor if isinstance(spec, BlockSpec) else "town-later" if spec.later else "town"
        folder = default_folder() if kind == "spot" else Path(f"{default_folder()}-{kind}")
    if has_display() and not no_gui:
        from dvpspot.gui.app import run

        run(lambda progress: make_demo(folder, spec, progress))
        return
    with progress_bar() as progress:
        path = make_demo(folder, spec, progress)
    picture, vectors = folder / "demo-anaglyph.png", folder / "demo-export.gpkg"
    with dvpspot.Project.open(path) as project:
        project.snapshot(picture)
        if not town:  # which comes with no features
            project.export(vectors)
    click.echo(f"The demo's scenes are simulated.{'' if no_gui else ' There is no display to show them on.'}")
    click.echo(f"Project:  {path}\nAnaglyph: {picture}" + ("" if town else f"\nExport:   {vectors}"))


COMMANDS = (demo,)
