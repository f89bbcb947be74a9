"""Commands on measured points."""

from pathlib import Path
from typing import Any

import click

import dvpspot
from dvpspot.cli import options
from dvpspot.cli.console import print_notes, print_table, progress_bar


@click.group()
def points() -> None:
    """Import or export control, check and tie points."""


_lists = options.together(
    options.project,
    click.option("--ground", type=options.FILE, metavar="CSV", help="id,role,x,y,z,sigma_xy,sigma_z"),
    click.option("--measurements", type=options.FILE, metavar="CSV", help="id,scene,col,row,sigma"),
    options.crs("The ground list's CRS. Default: the project's."),
    options.heights("The ground list's height reference. Default: the project's."),
    options.pixel_origin,
)


@points.command("import")
@_lists
@click.option(
    "--columns",
    metavar="id,-,y,x,z",
    callback=lambda context, parameter, text: text and [name.strip() for name in text.split(",")],
    help="What each column of the list is; - passes one over. Default: as its header says.",
)
@click.option("--sheet", metavar="NAME", help="The workbook's sheet, if several could be meant.")
@click.option(
    "--scene", metavar="NAME", help="The scene of a QGIS .points file. Default: by the file's name."
)
@click.option("--preview", is_flag=True, help="Show how the columns are read, and import nothing.")
def import_points(path: Path, preview: bool, **lists: Any) -> None:
    """Add points to a project, replacing those of the same id.

    A list is text or .xlsx. --ground also takes QGIS .points and Ames Stereo Pipeline .gcp files.
    """
    _need_a_list(lists)
    if preview:
        _preview(*map(lists.get, ("ground", "measurements", "columns", "sheet", "scene")))
        return
    with dvpspot.Project.open(path) as project:
        result = project.import_points(**lists)
    click.echo(f"Imported {result.ground} ground point(s) and {result.measurements} measurement(s).")
    print_notes(result.notes)


@points.command("export")
@_lists
def export_points(path: Path, **lists: Any) -> None:
    """Write a project's points as lists."""
    _need_a_list(lists)
    with dvpspot.Project.open(path) as project:
        result = project.export_points(**lists)
    click.echo(f"Wrote {result.ground} ground point(s) and {result.measurements} measurement(s).")
    print_notes(result.notes)


def _preview(ground: Any, measurements: Any, *described: Any) -> None:
    from dvpspot.formats.points.preview import preview_list
    from dvpspot.operations.control.point_files import layouts_of

    layouts = layouts_of(ground, measurements, *described)
    for path, is_ground, layout in zip((ground, measurements), (True, False), layouts, strict=True):
        if path:
            found = preview_list(path, is_ground, layout)
            rows = [("In the file:", found.titles)] * bool(found.titles) + [("Read as:", found.meanings)]
            rows += [("", list(cells)) for cells in found.rows]
            if width := len(found.meanings):
                print_table([[label, *cells, *[""] * (width - len(cells))] for label, cells in rows])
            if found.fault:
                raise dvpspot.DvpspotError(found.fault)
            click.echo(f"{path} holds {found.count} {'ground point' if is_ground else 'measurement'}(s).")


def _need_a_list(lists: dict[str, Any]) -> None:
    if not (lists["ground"] or lists["measurements"]):
        raise click.UsageError("Give --ground, --measurements or both.")


@click.command()
@options.project
@click.option("--count", default=200, show_default=True, help="About how many for each overlap.")
def tiepoints(path: Path, count: int) -> None:
    """Find tie points, in place of those found before."""
    with dvpspot.Project.open(path) as project, progress_bar() as progress:
        found = project.find_tie_points(count, progress=progress)
    click.echo(f"Found {found} tie points. Next: dvpspot orient.")


@click.command()
@options.project
@click.argument("measurements", metavar="MEASUREMENTS_CSV", type=options.FILE)
@options.output("CSV")
@options.pixel_origin
def intersect(path: Path, measurements: Path, output: Path, pixel_origin: float) -> None:
    """Compute ground points from image measurements.

    Reads id,scene,col,row[,sigma] and writes id,x,y,z with their sigmas in metres.
    """
    with dvpspot.Project.open(path) as project:
        result = project.intersect(measurements, output, pixel_origin=pixel_origin)
    click.echo(f"Wrote {len(result.points)} point(s) to {output}.")
    print_notes(result.notes)


COMMANDS = (points, tiepoints, intersect)
