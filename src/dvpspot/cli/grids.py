"""`grids`."""

import click

import dvpspot
from dvpspot.cli.console import print_table, progress_bar


@click.group(invoke_without_command=True)
@click.pass_context
def grids(context: click.Context) -> None:
    """List or download geoid and datum grids."""
    if context.invoked_subcommand is None:
        context.invoke(list_grids)


@grids.command("list")
def list_grids() -> None:
    """List the grids on this machine, and the world geoids that are missing."""
    found = dvpspot.list_grids().items()
    print_table([(name, str(path or f"missing: run `dvpspot grids fetch {name}`")) for name, path in found])


@grids.command()
@click.argument("names", metavar="NAME...", nargs=-1, required=True)
def fetch(names: tuple[str, ...]) -> None:
    """Download grids from PROJ's site.

    NAME is egm96, egm2008, or a file such as fr_ign_RAF20.tif. The site is https://cdn.proj.org, unless
    PROJ_NETWORK_ENDPOINT names another.
    """
    for name in names:
        with progress_bar() as progress:
            path = dvpspot.fetch_grid(name, progress)
        click.echo(f"Downloaded {path}.")


COMMANDS = (grids,)
