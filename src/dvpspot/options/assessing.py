"""Accuracy against a reference."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated

from dvpspot.options import shared
from dvpspot.options.description import Option, Options


def _distances(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise ValueError(f"'{text}' is not a list of metres such as 5,10,20.") from None


def _names(pairs: Iterable[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    for old, _, new in (pair.partition("=") for pair in pairs):
        if names.setdefault(old, new) != new:
            raise ValueError(f"'{old}' is given two new names, '{names[old]}' and '{new}'.")
    if not all([*names, *names.values()]):
        raise ValueError("write it as OLD=NEW.")
    return names


_Measured = Annotated[Path, Option(flags="measured")]
_Reference = Annotated[Path, Option(flags="reference")]
_Area = Annotated[Path | None, Option("Count only what lies in its polygons.", "FILE")]
_Bounds = Annotated[Sequence[float] | None, shared.bounds("MEASURED's")]
_Crs = Annotated[str | None, shared.crs("Of MEASURED, if it states none or a wrong one.")]
_ReferenceCrs = Annotated[str | None, shared.crs("The same, of REFERENCE.")]
_Classes = Annotated[
    Collection[str], Option("Take this class of MEASURED.", "NAME", flags="--class", repeats=True)
]
_WITHIN = Option("The distances to tabulate.", "M,M...", read=_distances)
_BEYOND = Option("Beyond this, omission or commission. Default: twice the largest distance.", "M")
_RENAME = Option("Rename a class; * is all others.", "OLD=NEW", read=_names, repeats=True)
_SAME_PLACE = Option("How near the pointings of one place are, if no id is repeated. Default: 20.", "M")


class VectorsOptions(Options):
    """Features against a reference map, by class."""

    measured: _Measured
    reference: _Reference
    within: Annotated[Sequence[float], _WITHIN] = (3.0, 6.0, 9.0, 12.0, 15.0, 20.0, 30.0)
    match: Annotated[float | None, _BEYOND] = None
    class_field: Annotated[str | None, Option("The attribute that holds the class.", "NAME")] = None
    rename: Annotated[Mapping[str, str] | None, _RENAME] = None
    area: _Area = None
    bounds: _Bounds = None
    common: Annotated[bool, Option("Count only the ground that both sides cover.")] = False
    crs: _Crs = None
    reference_crs: _ReferenceCrs = None


class HeightsOptions(Options):
    """Points or a DEM against points or a DEM."""

    measured: _Measured
    reference: _Reference
    match: Annotated[float, Option("How near two points with no common id must be. Default: 10.", "M")] = 10.0
    classes: _Classes = ()
    area: _Area = None
    bounds: _Bounds = None
    crs: _Crs = None
    heights: Annotated[str | None, shared.heights("What the heights of MEASURED are above.")] = None
    reference_crs: _ReferenceCrs = None
    reference_heights: Annotated[str | None, shared.heights("The same, of REFERENCE.")] = None
    z_unit: Annotated[str | None, shared.height_unit("Of MEASURED's heights, if it does not say.")] = None
    reference_z_unit: Annotated[str | None, shared.height_unit("The same, of REFERENCE.")] = None


class RepeatsOptions(Options):
    """An operator's precision, from places pointed more than once."""

    measured: _Measured
    match: Annotated[float, _SAME_PLACE] = 20.0
    classes: _Classes = ()
    crs: _Crs = None
