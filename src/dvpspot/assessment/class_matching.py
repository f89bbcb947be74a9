"""Which class of the reference stands for which of the measured."""

import re
from collections.abc import Mapping
from itertools import product

from dvpspot.assessment.datasets import Dataset
from dvpspot.errors import DvpspotError
from dvpspot.formats.vectors.layer import Layer, Part

ALL = "*"
_USUAL_FIELDS = ("class", "code", "layer")


def key(name: str) -> str:
    """`Power lines` and `power_line` are one name."""
    return re.sub(r"[\W_]+", "", name.casefold()).removesuffix("s") or name


def labels(dataset: Dataset, field: str | None, guess: bool = False) -> list[str]:
    """The class of each part, layer after layer."""
    fields = [field.casefold()] if field else _USUAL_FIELDS if guess else ()

    def label(layer: Layer, part: Part) -> str:
        values = {name.casefold(): value for name, value in part.attributes.items()}
        found = (values.get(name) for name in (*fields, *["code"] * layer.own))
        return str(next((value for value in found if value not in (None, "")), layer.name))

    return [label(layer, part) for layer in dataset.layers for part in layer.parts]


def match_classes(
    measured: Dataset, reference: Dataset, field: str | None, names: Mapping[str, str]
) -> tuple[list[str], list[str], list[str]]:
    """The class of each part of each side, under common names; and notes.

    `names` gives classes of either side a new name, and `*` stands for all the others.
    """
    sides = (measured, reference)
    parts = (part for side in sides for layer in side.layers for part in layer.parts)
    fields = {name.casefold() for part in parts for name in part.attributes}
    if field and field.casefold() not in fields:
        raise DvpspotError(
            f"Neither side has a field '{field}': they have {', '.join(sorted(fields)) or 'none'}."
        )
    choices = [[labels(side, field, guess) for guess in (True, False)] for side in sides]
    renamed = {key(old): new for old, new in names.items()}
    present = {key(name) for side in choices for choice in side for name in set(choice)}
    if unknown := [old for old in names if old != ALL and key(old) not in present]:
        raise DvpspotError(f"There is no class '{unknown[0]}' to rename: {_listed(sides, choices)}.")
    for pair in product(*choices):
        spelling: dict[str, str] = {}
        table = {}
        for old in dict.fromkeys([*pair[0], *pair[1]]):
            new = renamed.get(key(old)) or renamed.get(ALL) or old
            table[old] = spelling.setdefault(key(new), new)
        own, other = ([table[old] for old in side] for side in pair)
        if set(own) & set(other):
            alone = sorted(set(own) ^ set(other))
            note = f"Only one side has {', '.join(alone)}: all of it counts as omission or commission."
            return own, other, [note] * bool(alone)
    for own, other in product(*choices):
        if len(set(own)) == len(set(other)) == 1 and min(len(set(side[0])) for side in choices) == 1:
            return (
                own,
                own[:1] * len(other),
                [f"Each side has one class: '{own[0]}' is compared with '{other[0]}'."],
            )
    raise DvpspotError(
        f"No class has the same name on both sides ({_listed(sides, choices)}): "
        "name the class field, or map the names as OLD=NEW, or pool them with '*=all'."
    )


def _listed(sides: tuple[Dataset, Dataset], choices: list[list[list[str]]]) -> str:
    names = (", ".join(list(dict.fromkeys(choice[0]))[:15]) for choice in choices)
    return "; ".join(f"{side.path.name} has {each}" for side, each in zip(sides, names, strict=True))
