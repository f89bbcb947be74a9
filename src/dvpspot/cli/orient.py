"""`orient`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

import dvpspot
from dvpspot.cli import options
from dvpspot.cli.console import print_json, print_notes, print_table

_LISTED = 20


@click.command()
@options.project
@click.option(
    "--model",
    type=click.Choice(["orbit-attitude", "toutin", "rpc"]),
    help="Default: the one that each scene was delivered with. For a scene with RPCs alone, "
    "orbit-attitude recovers the orbit from them.",
)
@click.option(
    "--solve",
    metavar="SET",
    default="default",
    help="The corrections. For an orbit: default, bias, drift, oa-2, full, or a list such as "
    "position:0,yaw:2. For RPCs: default, shift or affine. For a block of both, one of each: drift,affine.",
)
@click.option(
    "--blunders",
    type=click.Choice(["robust", "2.7rms", "off"]),
    default="robust",
    show_default=True,
    help="How they are found. They are named and left out, never deleted.",
)
@click.option("--jitter", is_flag=True, help="Also correct attitude jitter, from dense tie points.")
@click.option("--jitter-rows", type=int, metavar="N", help="The same, with N rows between its knots, not 60.")
@options.dem("Holds the jitter. Default: autocontrol's.")
@click.option("--segments/--no-segments", default=True, help="Whether scenes of one pass share a correction.")
@options.report
@click.option("--move-features", is_flag=True, help="Move digitized features with the new orientation.")
@options.as_json
def orient(path: Path, as_json: bool, move_features: bool, **settings: Any) -> None:
    """Adjust the scenes to their points, and store the orientation."""
    if (rows_apart := settings.pop("jitter_rows")) is not None:
        settings["jitter"] = rows_apart
    with dvpspot.Project.open(path) as project:
        result = project.orient(**settings)
        moved = project.move_features() if move_features else None
    if as_json:
        print_json(result | ({"features": asdict(moved)} if moved else {}))
    else:
        print_orientation(result)
        if moved:
            click.echo(moved)


def print_orientation(result: dict[str, Any]) -> None:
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
    for names in result["segments"]:
        click.echo(f"One segment, with one correction: {', '.join(names)}")
    if rejected := result["rejected"]:
        more = ", …" * bool(rejected[_LISTED:])
        click.echo(f"  Rejected ({len(rejected)}): {', '.join(rejected[:_LISTED])}{more}")
    print_notes(result["warnings"], "Warning")


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}"


COMMANDS = (orient,)
