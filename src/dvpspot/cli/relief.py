"""`contours`, `tin`, `correct-dem`, `lakes` and `mapsheet`."""

from pathlib import Path
from typing import Any

import click

from dvpspot.cli import options
from dvpspot.cli.console import print_result, progress_bar, run_job


def _denominator(context: click.Context, parameter: click.Parameter, text: str | None) -> float | None:
    """Without points, as 1:25.000 means two things."""
    digits = "".join((text or "").removeprefix("1:").replace(",", "").split())
    if text is not None and not digits.isdecimal():
        raise click.BadParameter(f"'{text}' is not a scale such as 25000 or 1:25000.")
    return float(digits) if digits else None


@click.command()
@options.project_or_dem
@options.output("VECTORS")
@options.dem()
@click.option("--interval", type=float, metavar="M", help="Default: up to 50 levels in the relief.")
@click.option("--index", default=5, show_default=True, metavar="N", help="Every Nth is an index contour.")
@click.option(
    "--smooth", default=0.5, show_default=True, metavar="CELLS", help="Sigma of the DEM's smoothing."
)
@click.option("--min-length", type=float, metavar="M", help="Drop shorter lines. Default: five cells.")
@options.add("contour", False)
def contours(path: Path, **settings: Any) -> None:
    """Trace a DEM's contours as 3D lines. The extension chooses the format."""
    if path.suffix.lower() == ".gpkg":
        return run_job("contours", path, settings)
    if settings["dem"] or settings["add"]:
        raise click.UsageError("--dem and --add need a project, not a DEM.")
    from dvpspot.operations.products.contours import contour_file
    from dvpspot.terrain.products.contours import ContourStyle

    style = ContourStyle(*(settings[name] for name in ("interval", "index", "smooth", "min_length")))
    with progress_bar() as progress:
        product = contour_file(path, settings["output"], style, settings["dem_heights"], progress)
    print_result(product)


@click.command()
@options.project
@options.output("TIF|VECTORS")
@options.resolution("Default: a quarter of the points' spacing.")
@options.layers("spot_height, breakline, creek, contour and lake")
def tin(path: Path, **settings: Any) -> None:
    """Triangulate the digitized heights: as a grid (.tif), or as 3D triangles."""
    run_job("tin", path, settings)


@click.command("correct-dem")
@options.project
@options.output("TIF")
@options.dem()
@click.option("--radius", type=float, metavar="M", help="How far a height pulls. Default: five cells.")
@options.layers("spot_height, breakline, lake and bad_patch")
def correct_dem(path: Path, **settings: Any) -> None:
    """Correct a DEM by the digitized features. The new DEM becomes the project's."""
    run_job("correct_dem", path, settings)


@click.command()
@options.project
@click.option("-o", "--output", type=options.FILE, metavar="VECTORS", help="Also write them to this file.")
@click.option("--ortho", type=options.FILE, metavar="TIF", help="Default: made from a multiband scene.")
@options.dem()
@click.option("--bands", nargs=2, type=int, metavar="GREEN NIR", help="Counted from 1. Default: guessed.")
@click.option("--threshold", type=float, metavar="INDEX", help="Of the water index. Default: automatic.")
@click.option("--min-area", type=float, metavar="M2", help="In square metres. Default: 25 pixels.")
@options.add("lake", True)
def lakes(path: Path, **settings: Any) -> None:
    """Find lakes in a multiband orthoimage, level at their shore's height."""
    run_job("lakes", path, settings)


@click.command()
@options.project
@options.output("PDF")
@click.option("--scale", callback=_denominator, metavar="1:N", help="Default: the largest that fits.")
@click.option("--paper", default="A3", show_default=True, help="A4 to A0, Letter or Tabloid.")
@click.option("--title", help="Default: the project's name.")
@click.option("--centre", "--center", nargs=2, type=float, metavar="X Y", help="In the project's CRS.")
@options.bounds()
@click.option("--interval", type=float, metavar="M", help="Of the contours. Default: to suit the scale.")
@click.option("--ortho", type=options.FILE, metavar="TIF", help="Default: made for the sheet.")
@options.dem()
def mapsheet(path: Path, **settings: Any) -> None:
    """Print contours and features over the orthoimage, at a true scale."""
    run_job("mapsheet", path, settings)


COMMANDS = (contours, tin, correct_dem, lakes, mapsheet)
