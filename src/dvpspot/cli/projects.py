"""`new`, `info`, `update` and `relink`."""

from pathlib import Path
from typing import Any

import click

import dvpspot
from dvpspot.cli import options
from dvpspot.cli.console import print_json, print_notes, print_result, print_table, progress_bar
from dvpspot.cli.orient import print_orientation
from dvpspot.options.control import NewOptions

_LISTED_PAIRS = 20


@options.command("new", NewOptions, options.project, options.scenes)
def new(**given: Any) -> None:
    with dvpspot.Project.create(**given) as project:
        _print_project(project.info())


@click.command()
@click.argument("path", metavar="SCENE_OR_PROJECT", type=options.FILE)
@options.as_json
def info(path: Path, as_json: bool) -> None:
    """Describe a scene, or a project and its stereo pairs."""
    from dvpspot.operations.scenes.summary import describe

    facts = describe(path)
    if as_json:
        print_json(facts)
    elif "project" in facts:
        _print_project(facts)
    elif "scenes" in facts:
        for scene in facts["scenes"]:
            _print_scene(scene)
    else:
        _print_scene(facts)


def _print_scene(scene: dict[str, Any]) -> None:
    from dvpspot.operations.scenes.summary import scene_rows

    across, along = scene["pixel_size_m"]
    corners = "  ".join(f"{lon:.5f},{lat:.5f}" for lon, lat in scene["footprint"])
    told = f"from {source}" if (source := scene["footprint_height_from"]) else "an assumed height"
    click.echo(scene["name"] + (" (simulated)" if scene.get("simulated") else ""))
    rows = [
        ("Sensor", scene.get("sensor")),
        ("Acquired", scene.get("acquired")),
        ("Image", scene.get("image")),
        ("Multispectral", scene["multispectral"]),
        ("Size", f"{scene['width']} x {scene['height']} pixels of {across:.2f} x {along:.2f} m"),
        *scene_rows(scene),
        ("Footprint", f"{corners} (lon,lat at {scene['footprint_height_m']:.0f} m, {told})"),
    ]
    print_table([(label, text) for label, text in rows if text], "  ")
    print_notes(scene["notes"])


def _pair_row(pair: dict[str, Any]) -> tuple[str, ...]:
    days, sun_deg, matched = pair["days_apart"], pair["sun_apart_deg"], pair["matched"]
    apart = [f"{days} day(s) apart"] * (days is not None) + [f"suns {sun_deg or 0:.0f}° apart"] * bool(
        sun_deg
    )
    return (
        " + ".join(pair["scenes"]),
        f"B/H {pair['base_to_height']:.2f}",
        f"overlap {pair['overlap']:.0%}",
        "one pass" if pair["same_pass"] else ", ".join(apart),
        "" if matched is None else f"{matched:.0%} of ties matched",
    )


def _print_project(project: dict[str, Any]) -> None:
    click.echo(f"{project['project']}: {project['crs']}, {project['heights']} heights")
    for scene in project["scenes"]:
        _print_scene(scene)
    if project["pairs"]:
        click.echo("Stereo pairs")
        print_table(list(map(_pair_row, project["pairs"][:_LISTED_PAIRS])), "  ")
        if more := project["pairs"][_LISTED_PAIRS:]:
            click.echo(f"  and {len(more)} poorer, which info --json lists")
        if not project["scenes"][0]["footprint_height_from"]:
            click.echo("  Overlaps are at an assumed height, and may be far smaller: tie points will tell.")
    if any(project["points"].values()):
        click.echo(f"Points: {', '.join(f'{count} {role}' for role, count in project['points'].items())}")
    if project["orientation"]:
        print_orientation(project["orientation"])
    for label, path in (("DEM", project["dem"]), ("Terrain", project["terrain"])):
        if path:
            click.echo(f"{label}: {path}")
    if project["features"]:
        click.echo("Features")
        print_table([(code, str(count)) for code, count in project["features"].items()], "  ")
    if project["conflicts"]:
        click.echo("Conflicts (dvpspot conflicts settles them)")
        print_table([(each["uuid"], each["code"]) for each in project["conflicts"]], "  ")
    if project["outdated"]:
        from dvpspot.operations.provenance.sources import Outdated

        click.echo("Out of date (dvpspot update brings it up to date)")
        print_table(
            [(each.title, each.amount) for each in (Outdated(**e) for e in project["outdated"])], "  "
        )
    print_notes(project["notes"])


@click.command()
@options.project
def update(path: Path) -> None:
    """Bring features and products up to the orientation in force."""
    with dvpspot.Project.open(path) as project, progress_bar() as progress:
        result = project.update(progress=progress)
    for sentence in result.done:
        click.echo(sentence)
    print_result(result)


@click.command()
@options.project
@click.argument("places", metavar="FOLDER_OR_IMAGE...", type=options.FILE, nargs=-1, required=True)
def relink(path: Path, places: tuple[Path, ...]) -> None:
    """Find a project's images again, after they have moved."""
    with dvpspot.Project.open(path) as project:
        found = project.relink(*places)
        notes = project.info()["notes"]
    click.echo(f"Found {', '.join(found)}." if found else "No image is missing.")
    print_notes(notes)


COMMANDS = (new, info, update, relink)
