"""The top command, which opens the plotter, and turns errors into one sentence."""

import re
from collections.abc import MutableMapping
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from dvpspot.cli.repeats import refuse_repeats
from dvpspot.errors import DvpspotError, file_fault

_WORK = ("projects", "changing", "points", "orient", "products", "change", "merging", "sharing", "assess")
_MODULES = (*_WORK, "grids", "cache", "doctor", "demo")


@click.command("open", hidden=True)
@click.argument("project", type=click.Path(path_type=Path, readable=False), required=False)
def open_plotter(project: Path | None) -> None:
    """Open the plotter."""
    if project and not project.exists():
        raise DvpspotError(f"The project {project} does not exist.")
    from dvpspot.gui.app import run

    run(project)


def _without_password(message: str) -> str:
    """A server's address in another argument's place would be quoted back, as a file that is not found."""
    message = re.sub(r"(postgres(?:ql)?:[/\\]+[^/\\:@\s]*:).*(?=@)", r"\1...", message)
    return re.sub(r"(password\s*=\s*)(?:'.*'|\S*)", r"\1...", message)


class _Group(click.Group):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        del self.commands

    @cached_property
    def commands(self) -> MutableMapping[str, click.Command]:  # type: ignore[override]
        """Loaded when first asked for, as the plotter starts without them."""
        modules = (import_module(f"dvpspot.cli.{name}") for name in _MODULES)
        return {"open": open_plotter} | {each.name: each for module in modules for each in module.COMMANDS}

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order of the work

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """A first word that looks like a file is a project to open."""
        if Path(args[0]).suffix or (args[0] not in self.commands and Path(args[0]).exists()):
            return "open", open_plotter, args
        refuse_repeats(self, args)
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            if (told := _without_password(error.format_message())) != error.format_message():
                raise click.UsageError(told, error.ctx) from None
            raise
        except DvpspotError as error:
            raise click.ClickException(_without_password(str(error))) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            raise click.ClickException(_without_password(file_fault(error))) from None


@click.group(
    cls=_Group,
    invoke_without_command=True,
    subcommand_metavar="[PROJECT | COMMAND [ARGS]...]",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="dvpspot")
@click.pass_context
def cli(context: click.Context) -> None:
    """A stereo plotter for raw pushbroom satellite images.

    With no command it opens the plotter, on PROJECT if one is given.
    """
    if context.invoked_subcommand is None:
        context.invoke(open_plotter)
