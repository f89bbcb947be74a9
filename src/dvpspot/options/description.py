"""How an option is described, and how a description is read."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, Field, dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self, dataclass_transform, get_args

from dvpspot.errors import DvpspotError


@dataclass(frozen=True)
class Option:
    """On a group, `help` fills the {} in its members' help and labels."""

    help: str = ""
    metavar: str | None = None  # a word for each value that it takes
    label: str = ""  # in a dialog, which leaves out an option that has none
    blank: str = ""  # what a dialog says of a field left empty, or at zero
    unit: str = ""
    span: tuple[float, float, int] = (0, 1e8, 2)  # a dialog's least, most and decimals
    check: tuple[Callable[[Any], object], str] | None = None  # a test, and the sentence if the value fails it
    choices: tuple[str, ...] = ()
    read: Callable[[Any], Any] | None = None  # the value of what was typed; raises a ValueError to refuse it
    name: str = ""  # the library's keyword, if it is not the field's name less its unit
    flags: str = ""  # the command's, if not --name; a word with no dash is an argument
    repeats: bool = False
    required: bool = False
    shows_default: bool = True
    # These two are taken from the field.
    kind: type = str  # of one value
    default: Any = None


@dataclass_transform(frozen_default=True)
@dataclass(frozen=True)
class Options:
    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)

    def __post_init__(self) -> None:
        for field in fields(self):
            check, value = _described(field).check, getattr(self, field.name)
            if check and value is not None and not check[0](value):
                raise DvpspotError(check[1].format(value))

    @classmethod
    def listed(cls) -> Iterator[Option]:
        """In the order of the command's help, with groups spread out."""
        for field in fields(cls):
            option = _described(field)
            if not issubclass(option.kind, Options):
                yield option
                continue
            for place, (member, its) in enumerate(
                zip(option.kind.listed(), fields(option.kind), strict=True)
            ):
                label = member.label.format(option.help.capitalize())
                member = replace(member, help=member.help.format(option.help), label=label)
                default = getattr(option.default, its.name, member.default)
                yield replace(member, default=default, required=option.required and place == 0)

    @classmethod
    def of(cls, given: Mapping[str, Any], defaults: "Options | None" = None) -> Self:
        """From values under the library's keywords, such as a method's `locals()`. Others are passed over."""
        values = dict(vars(defaults)) if defaults else {}
        for field in fields(cls):
            option = _described(field)
            if issubclass(option.kind, Options):
                values[field.name] = option.kind.of(given, option.default)
            elif option.name in given:
                value = given[option.name]
                if option.kind is Path and option.repeats and not isinstance(value, str | PathLike | None):
                    paths = tuple(dict.fromkeys(map(Path, value)))
                    value = paths if paths[1:] else next(iter(paths), None)
                elif option.kind is Path or isinstance(value, PathLike):
                    value = Path(value) if value or field.default is MISSING else None
                values[field.name] = value
        return cls(**values)


def _described(field: Field[Any]) -> Option:
    option: Option
    kind, option = get_args(field.type)
    while inner := get_args(kind):
        kind = inner[0]
    return replace(
        option,
        name=option.name or re.sub("_(m|m2|deg)$", "", field.name),
        kind=kind,
        default=None if field.default is MISSING else field.default,
        required=option.required or field.default is MISSING,
    )
