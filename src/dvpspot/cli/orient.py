"""`autocontrol` and `orient`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

import dvpspot
from dvpspot.cli import options
from dvpspot.cli.console import print_json, print_notes, print_table, progress_bar
from dvpspot.options.control import ControlOptions, OrientOptions

_LISTED = 20
_JITTER_ROWS = click.option(
    "--jitter-rows", type=int, metavar="N", help="The same, with N rows between its knots, not 60."
)


@options.command("autocontrol", ControlOptions, options.project)
@options.as_json
def autocontrol(path: Path, as_json: bool, **given: Any) -> None:
    with dvpspot.Project.open(path) as project, progress_bar() as progress:
        found = project.autocontrol(**given, progress=progress)
    if as_json:
        print_json({"count": len(found.ground), "scenes": found.by_scene} | asdict(found))
    else:
        click.echo(found)
        print_notes(found.notes)


@options.command("orient", OrientOptions, options.project, jitter=_JITTER_ROWS)
@click.option("--move-features", is_flag=True, help="Move digitized features with the new orientation.")
@options.as_json
def orient(path: Path, as_json: bool, move_features: bool, **given: Any) -> None:
    from dvpspot.operations.provenance.sources import warnings_of

    given["jitter"] = given.pop("jitter_rows", given["jitter"])
    with dvpspot.Project.open(path) as project:
        result = project.orient(**given)
        moved = project.move_features() if move_features else None
        outdated = project.outdated()
    if as_json:
        print_json(result | ({"features": asdict(moved)} if moved else {}))
    else:
        print_orientation(result)
        if moved:
            click.echo(moved)
    print_notes(warnings_of(outdated))


def print_orientation(result: dict[str, Any]) -> None:
    from dvpspot.orientation.result import precision_lines

    click.echo(f"Oriented {', '.join(result['scenes'])} ({result['model']}, {result['solve']})")
    if result.get("recovered"):  # a stored orientation may lack this, and the scenes' sets
        click.echo(f"  Orbit and attitude recovered from the RPCs: {', '.join(result['recovered'])}")
    if len({scene.get("solve") for scene in result["scenes"].values()}) > 1:
        sets = (f"{name} {scene['solve']}" for name, scene in result["scenes"].items())
        click.echo(f"  Corrections: {'; '.join(sets)}")
    rows: list[tuple[str, ...]] = [("RMS", "Points", "X (m)", "Y (m)", "Z (m)", "Image (px)")]
    for role, count in result["counts"].items():
        axes = result["rms"].get(role) or {}
        rows.append((role, str(count), *map(_figure, [*map(axes.get, "xyz"), result["rms_px"][role]])))
    print_table(rows, "  ")
    click.echo(f"  y-parallax {_figure(result['y_parallax_px'])} px, sigma0 {_figure(result['sigma0'])}")
    for line in precision_lines(result):
        click.echo(f"  {line}")
    for names in result["segments"]:
        click.echo(f"One segment, with one correction: {', '.join(names)}")
    if rejected := result["rejected"]:
        more = ", …" * bool(rejected[_LISTED:])
        click.echo(f"  Rejected ({len(rejected)}): {', '.join(rejected[:_LISTED])}{more}")
    print_notes(result["warnings"], "Warning")


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}"


COMMANDS = (autocontrol, orient)
