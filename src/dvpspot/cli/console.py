"""What commands print: results on stdout; notes and progress on stderr."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import click

import dvpspot
from dvpspot.progress import Progress


class _Result(Protocol):
    @property
    def sentence(self) -> str: ...

    @property
    def notes(self) -> Iterable[str]: ...


def print_result(result: _Result) -> None:
    click.echo(result.sentence)
    print_notes(result.notes)


def run_job(method: str, path: Path, **given: Any) -> None:
    """Call a method of `Project`, whose arguments are named as the options are, and print its result."""
    with dvpspot.Project.open(path) as project, progress_bar() as progress:
        result = getattr(project, method)(**given, progress=progress)
    print_result(result)


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2, allow_nan=False))


def print_notes(notes: Iterable[str], label: str = "Note") -> None:
    for note in notes:
        click.echo(f"{label}: {note}", err=True)


def print_table(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    """Plain aligned columns, which stay whole in a pipe or a narrow terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo(indent + "  ".join(map(str.ljust, row, widths)).rstrip())


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Shown on a terminal only."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda share, step: bar.update(task, completed=share, description=step)
