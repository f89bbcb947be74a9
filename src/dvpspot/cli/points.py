"""Commands on measured points."""

from contextlib import closing
from pathlib import Path
from typing import Any

import click

import dvpspot
from dvpspot.cli import options
from dvpspot.cli.console import print_notes, print_table, progress_bar
from dvpspot.options.control import IntersectOptions, PointImportOptions, PointLists, TieOptions


@options.command("import", PointImportOptions, options.project)
@click.option("--preview", is_flag=True, help="Show how the list is read, and import nothing.")
def import_points(path: Path, preview: bool, **lists: Any) -> None:
    _need_a_list(lists)
    if preview:
        _preview(path, PointImportOptions.of(lists))
        return
    with dvpspot.Project.open(path) as project:
        result = project.import_points(**lists)
    click.echo(f"Imported {result.ground} ground point(s) and {result.measurements} measurement(s).")
    print_notes(result.notes)


@options.command("export", PointLists, options.project)
def export_points(path: Path, **lists: Any) -> None:
    _need_a_list(lists)
    with dvpspot.Project.open(path) as project:
        result = project.export_points(**lists)
    click.echo(f"Wrote {result.ground} ground point(s) and {result.measurements} measurement(s).")
    print_notes(result.notes)


def _preview(project_path: Path, lists: PointImportOptions) -> None:
    from dvpspot.operations.control.control_import import preview_import
    from dvpspot.operations.control.point_files import layouts_of
    from dvpspot.project.store import ProjectStore

    paths, layouts = (lists.ground, lists.measurements), layouts_of(lists)
    for path, is_ground, layout in zip(paths, (True, False), layouts, strict=True):
        if path:
            with closing(ProjectStore(project_path)) as project:
                found = preview_import(project, path, is_ground, lists.frame, layout)
            rows = [("In the file:", found.titles)] * bool(found.titles) + [("Read as:", found.meanings)]
            rows += [("", list(cells)) for cells in found.rows]
            if width := len(found.meanings):
                print_table([[label, *cells, *[""] * (width - len(cells))] for label, cells in rows])
            if found.fault:
                raise dvpspot.DvpspotError(found.fault)
            click.echo(f"{path} holds {found.count} {'ground point' if is_ground else 'measurement'}(s).")
            for sentence in found.outcome:
                click.echo(sentence)


def _need_a_list(lists: dict[str, Any]) -> None:
    if not lists.keys() & {"ground", "measurements"}:
        raise click.UsageError("Give --ground, --measurements or both.")


@options.command("tiepoints", TieOptions, options.project)
def tiepoints(path: Path, **given: Any) -> None:
    with dvpspot.Project.open(path) as project, progress_bar() as progress:
        found = project.find_tie_points(**given, progress=progress)
        notes = project.info()["notes"]
    click.echo(f"Found {found} tie points. Next: dvpspot orient.")
    print_notes(notes)


@options.command("intersect", IntersectOptions, options.project)
def intersect(path: Path, **given: Any) -> None:
    with dvpspot.Project.open(path) as project:
        result = project.intersect(**given)
    click.echo(f"Wrote {len(result.points)} point(s) to {given['output']}.")
    print_notes(result.notes)


_HELP = "Import or export control, check and tie points."
COMMANDS = (click.Group("points", [import_points, export_points], help=_HELP), tiepoints, intersect)
