"""`merge`, `conflicts`, `history` and `user`."""

from pathlib import Path

import click

import dvpspot
from dvpspot.cli import options
from dvpspot.cli.console import print_table, run_job


@click.command()
@options.project
@click.argument("other", type=options.FILE)
def merge(path: Path, other: Path) -> None:
    """Bring in what was done in a copy of the project. OTHER is not changed."""
    run_job("merge", path, other=other)


@click.command()
@options.project
@click.argument("uuid", required=False)
@click.option(
    "--keep",
    metavar="first|second|both|AUTHOR",
    help="Settle the conflict whose uuid starts with UUID, or else all of them.",
)
def conflicts(path: Path, uuid: str | None, keep: str | None) -> None:
    """List the features that two operators changed differently, or settle them."""
    with dvpspot.Project.open(path) as project:
        if keep:
            click.echo(f"Settled {project.settle(keep, uuid)} conflict(s).")
            return
        listed = [each for each in project.conflicts() if each.is_named(uuid or "")]
    for each in listed:
        click.echo(f"{each.uuid}  {each.code}: {each.sentence}")
        sides = (("first", each.first), ("second", each.second))
        print_table([(name, side.author, side.when, side.told(each.fields)) for name, side in sides], "  ")
    if not listed:
        click.echo(f"No conflict{f' of {uuid}' if uuid else ''} is open.")


@click.command()
@options.project
@click.argument("uuid", required=False)
@click.option("--restore", type=int, metavar="N", help="Bring back the state of that number.")
def history(path: Path, uuid: str | None, restore: int | None) -> None:
    """List a feature's states, or restore one. With no UUID, list the deleted features."""
    if restore is not None and not uuid:
        raise click.UsageError("--restore needs the feature's UUID.")
    with dvpspot.Project.open(path) as project:
        if uuid and restore is not None:
            project.restore(uuid, restore)
        listed = project.history(uuid)
    names = [str(number) if uuid else each.uuid for number, each in enumerate(listed, 1)]
    print_table([(name, e.when, e.author, e.code, e.change) for name, e in zip(names, listed, strict=True)])
    if not listed:
        click.echo("No feature has been deleted.")


@click.command()
@click.argument("name", required=False)
def user(name: str | None) -> None:
    """Show or set the name that your edits bear. An empty NAME goes back to the login name."""
    from dvpspot.project.versions.author import author, set_author

    if name is not None:
        set_author(name)
    click.echo(author())


COMMANDS = (merge, conflicts, history, user)
