"""`assess vectors`, `assess heights` and `assess repeats`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import dvpspot
from dvpspot.cli import options
from dvpspot.cli.console import print_json, print_notes, print_table, progress_bar
from dvpspot.options.assessing import HeightsOptions, RepeatsOptions, VectorsOptions

if TYPE_CHECKING:
    from dvpspot.assessment.results import Assessment


@options.command("vectors", VectorsOptions)
@options.report
@options.as_json
def vectors(as_json: bool, report: Path | None = None, **given: Any) -> None:
    with progress_bar() as progress:
        result = dvpspot.assess_vectors(**given, progress=progress)
    _show(result, report, as_json)


@options.command("heights", HeightsOptions)
@options.report
@options.as_json
def heights(as_json: bool, report: Path | None = None, **given: Any) -> None:
    with progress_bar() as progress:
        result = dvpspot.assess_heights(**given, progress=progress)
    _show(result, report, as_json)


@options.command("repeats", RepeatsOptions)
@options.report
@options.as_json
def repeats(as_json: bool, report: Path | None = None, **given: Any) -> None:
    _show(dvpspot.assess_repeats(**given), report, as_json)


def _show(result: "Assessment", report: Path | None, as_json: bool) -> None:
    from dvpspot.reports.assessment_tables import tables

    if report:
        dvpspot.write_assessment(result, report)
    if as_json:
        print_json(result.as_json())
    else:
        print_table(list(result.compared.items()))
        for table in tables(result):
            if table.rows and not table.detail:
                click.echo(f"\n{table.title}")
                print_table([table.headings, *table.rows], "  ")
    print_notes(result.notes)


_HELP = "Tabulate accuracy against a reference. Each side is a project or a file."
COMMANDS = (click.Group("assess", [vectors, heights, repeats], help=_HELP),)
