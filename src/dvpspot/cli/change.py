"""`change`."""

from typing import Any

import dvpspot
from dvpspot.cli.console import print_result, progress_bar
from dvpspot.cli.options import command
from dvpspot.options.change import ChangeOptions


@command("change", ChangeOptions)
def change(**given: Any) -> None:
    with progress_bar() as progress:
        found = dvpspot.change(**given, progress=progress)
    print_result(found)


COMMANDS = (change,)
