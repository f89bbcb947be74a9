"""`cache`."""

import click

import dvpspot
from dvpspot.cli.console import print_table


@click.group(invoke_without_command=True)
@click.pass_context
def cache(context: click.Context) -> None:
    """Show, limit or clear the cache of images."""
    if context.invoked_subcommand is None:
        _show()


@cache.command("show")
def show() -> None:
    """Show where the cache is, what it holds, and its limit."""
    _show()


@cache.command(context_settings={"ignore_unknown_options": True})  # so that -1 is refused as a limit
@click.argument("gb", type=float)
def limit(gb: float) -> None:
    """Keep at most GB gigabytes of images, from now on.

    The least recently used go first. With 0, none are kept.
    """
    dvpspot.set_cache_limit(gb)
    _show()


@cache.command()
def clear() -> None:
    """Remove the cached images and the tiles of interrupted jobs.

    Open projects and running jobs go on.
    """
    dvpspot.clear_cache()
    _show()


def _show() -> None:
    usage = dvpspot.cache_usage()
    print_table(
        [
            ("Folder", str(usage.folder)),
            ("Images", f"{usage.images_gb:.2f} GB of at most {usage.limit_gb:g} GB"),
            ("Unfinished jobs", f"{usage.jobs_gb:.2f} GB"),
        ]
    )


COMMANDS = (cache,)
