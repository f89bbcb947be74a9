"""Commands made from the operations' descriptions, and the options that only commands have."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from dvpspot.options.control import REPORT
from dvpspot.options.description import Option, Options

FILE = click.Path(path_type=Path, readable=False)  # the library says what is wrong with a file
Decorator = Callable[[Any], Any]


class _Size(click.ParamType):  # type: ignore[type-arg]
    name = "WxH"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[int, int]:
        if isinstance(value, tuple):
            return value
        if not (match := re.fullmatch(r"(\d{1,6})[xX×](\d{1,6})", value)):
            self.fail(f"'{value}' is not a size such as 1920x1080.", param, ctx)
        return int(match[1]), int(match[2])


SIZE = _Size()

project = click.argument("path", metavar="PROJECT", type=FILE)
scenes = click.argument("scenes", metavar="SCENE...", type=FILE, nargs=-1, required=True)
project_or_dem = click.argument("path", metavar="PROJECT_OR_DEM", type=FILE)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else.")
report = click.option("--report", type=FILE, metavar=REPORT.metavar, help=REPORT.help)


def command(
    name: str, described: type[Options], *before: Decorator, **after: Decorator
) -> Callable[[Callable[..., None]], click.Command]:
    """The function gets what was given, under the library's keywords. `after` puts a flag after an option."""

    def make(function: Callable[..., None]) -> click.Command:
        def run(**values: Any) -> None:
            function(**{keyword: value for keyword, value in values.items() if value not in (None, ())})

        run.__dict__.update(vars(function))  # the function's own options, which come last
        for option in reversed([*described.listed()]):
            if option.name in after:
                after[option.name](run)
            _parameter(option)(run)
        for decorator in reversed(before):
            decorator(run)
        return click.command(name, help=described.__doc__)(run)

    return make


def _parameter(option: Option) -> Decorator:
    flags = (option.flags or f"--{option.name.replace('_', '-')}").split()
    kind: Any = FILE if option.kind is Path else option.kind
    if not flags[0].startswith("-"):
        return click.argument(option.name, metavar=option.metavar, type=kind)
    declare = partial(click.option, *flags, option.name, help=option.help or None)
    if kind is bool:
        shown = option.shows_default and "/" in option.flags
        return declare(is_flag=True, default=option.default, show_default=shown)
    default, values = option.default, len((option.metavar or "one").split())
    if option.metavar == "WxH":
        kind, default = SIZE, "x".join(map(str, default))
    elif option.read:
        numbers = default if isinstance(default, tuple) else [default] * (default is not None)
        kind, default = str, ",".join(f"{each:g}" for each in numbers) or None
    if default not in (None, ()) and "Default:" not in option.help:  # else it is left to the library
        declare = partial(declare, default=default, show_default=option.shows_default)

    def read(context: click.Context, parameter: click.Parameter, text: Any) -> Any:
        try:
            return option.read(text) if option.read and text is not None else text
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return declare(
        type=click.Choice(option.choices) if option.choices else kind,
        metavar=option.metavar,
        nargs=values,
        multiple=option.repeats,
        required=option.required,
        callback=read,
    )
