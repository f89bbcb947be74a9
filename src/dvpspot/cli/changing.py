"""`scenes add`, `scenes remove`, `scenes rename` and `reproject`."""

from pathlib import Path
from typing import Any

import click

import dvpspot
from dvpspot.cli import options
from dvpspot.cli.console import print_result
from dvpspot.options.control import ReprojectOptions


@click.command()
@options.project
@options.scenes
def add(path: Path, scenes: tuple[Path, ...]) -> None:
    """Add scenes, or a scene's colour half."""
    with dvpspot.Project.open(path) as project:
        print_result(project.add_scenes(scenes))


@click.command()
@options.project
@click.argument("names", metavar="NAME...", nargs=-1, required=True)
def remove(path: Path, names: tuple[str, ...]) -> None:
    """Remove scenes. Features measured in them stay."""
    with dvpspot.Project.open(path) as project:
        print_result(project.remove_scenes(names))


@click.command()
@options.project
@click.argument("name")
@click.argument("new_name")
def rename(path: Path, name: str, new_name: str) -> None:
    """Give a scene another name."""
    with dvpspot.Project.open(path) as project:
        print_result(project.rename_scene(name, new_name))


@options.command("reproject", ReprojectOptions, options.project)
def reproject(path: Path, **given: Any) -> None:
    with dvpspot.Project.open(path) as project:
        print_result(project.reproject(**given))


COMMANDS = (
    click.Group("scenes", [add, remove, rename], help="Add, remove or rename a project's scenes."),
    reproject,
)
