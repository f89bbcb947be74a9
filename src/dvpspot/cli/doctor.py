"""`doctor`."""

import click

import dvpspot
from dvpspot.cli.console import print_json


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--probe", is_flag=True, hidden=True, help="Be the process that tries Qt and the driver.")
def doctor(as_json: bool, probe: bool) -> None:
    """Check the graphics, grids and input devices.

    It reports the OpenGL driver, whether quad buffers were granted, and what to set if not.
    """
    if probe:
        from dvpspot.render.probe import probe as run_probe

        run_probe()
    elif as_json:
        print_json(dvpspot.doctor())
    else:
        from dvpspot.reports.workstation import report_text

        click.echo(report_text(dvpspot.doctor()))


COMMANDS = (doctor,)
