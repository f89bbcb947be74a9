"""`share`, `join` and `sync`."""

from pathlib import Path
from typing import Any

import dvpspot
from dvpspot.cli import options
from dvpspot.cli.console import print_result
from dvpspot.options.sharing import JoinOptions, ShareOptions, SyncOptions
from dvpspot.server import require_driver


@options.command("share", ShareOptions, options.project)
def share(path: Path, **given: Any) -> None:
    with dvpspot.Project.open(path) as project:
        print_result(project.share(**given))


@options.command("join", JoinOptions)
def join(**given: Any) -> None:
    require_driver()
    from dvpspot.operations.team import sharing

    print_result(sharing.join(JoinOptions.of(given)))


@options.command("sync", SyncOptions, options.project)
def sync(path: Path, **given: Any) -> None:
    with dvpspot.Project.open(path) as project:
        print_result(project.sync(**given))


COMMANDS = (share, join, sync)
