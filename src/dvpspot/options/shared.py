"""The options that several operations have."""

from collections.abc import Sequence
from math import inf
from pathlib import Path
from typing import Annotated

from dvpspot.options.description import Option, Options

HEIGHTS = "ellipsoid|egm96|egm2008|GRID"
AS_STATED = "As the file states"
HEIGHT_UNITS_M = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937}
_UNIT = HEIGHT_UNITS_M.__contains__, "The unit of heights is m, ft or us-ft, not '{}'."


def output(kind: str) -> Option:
    return Option("The file to write.", kind, flags="-o --output")


def crs(text: str, blank: str = "") -> Option:
    return Option(text, "CRS", "Coordinate system", blank)


def heights(text: str, blank: str = AS_STATED) -> Option:
    return Option(text, HEIGHTS, "Heights above", blank)


def height_unit(text: str, name: str = "", label: str = "Heights in") -> Option:
    return Option(text, label=label, blank=AS_STATED, choices=tuple(HEIGHT_UNITS_M), name=name, check=_UNIT)


def bounds(whose: str = "the project's") -> Option:
    return Option(f"In {whose} CRS. Default: all there is.", "W S E N", "Area")


def resolution(default: str, label: str = "Cell size", blank: str = "Automatic") -> Option:
    return Option(f"A cell's side in metres. Default: {default}.", "M", label, blank, " m")


def length(text: str, label: str, name: str) -> Option:
    """Above zero, or else left to the operation."""
    check = (lambda metres: 0 < metres < inf), f"The {name} must be more than 0 m, not {{:g}}."
    return Option(text, "M", label, "Automatic", " m", check=check)


def pair(default: str) -> Option:
    return Option(f"The two scenes. Default: {default}.", "A B", "Pairs")


def layers(default: str, blank: str = "") -> Option:
    text = f"Only this layer; repeat it for more. Default: {default}."
    return Option(text, "NAME", "Layers", blank, flags="--layer", repeats=True)


def overlay(what: str) -> Option:
    return Option(f"Draw {what}.", label=f"Draw {what}", flags="--overlay/--no-overlay")


def add(layer: str, label: str = "") -> Option:
    return Option(f"Add them to the project's {layer} layer.", label=label, flags="--add/--no-add")


_DEM_UNIT = height_unit(
    "The unit of its heights, if it does not say. Default: m.", "dem_unit", "Its heights in"
)
_DEM_HEIGHTS = Option(
    "What its heights are above, if it does not say. Default: as the project's.",
    HEIGHTS, "Its heights above", AS_STATED, name="dem_heights",
)  # fmt: skip


_DEM = Option(
    "{} A file, a folder of tiles or a VRT; repeat it for more.", "TIF", "DEM", name="dem", repeats=True
)
DemFiles = Path | tuple[Path, ...]


class DemSource(Options):
    """With no `file`, the project's DEM."""

    file: Annotated[DemFiles | None, _DEM] = None
    heights: Annotated[str | None, _DEM_HEIGHTS] = None
    unit: Annotated[str | None, _DEM_UNIT] = None


class GroundSource(DemSource):
    """With no `file`, the project's terrain, or its DEM if it has none."""


OWN_DEM, OWN_GROUND = DemSource(), GroundSource()
AnyDem = Annotated[DemSource, Option("In any CRS. Default: the project's DEM.")]
AnyGround = Annotated[GroundSource, Option("In any CRS. Default: the project's terrain, or else its DEM.")]
GeoTiff = Annotated[Path, output("TIF")]
Bounds = Annotated[Sequence[float] | None, bounds()]
Size = Annotated[tuple[int, int], Option("In pixels.", "WxH", "Size")]
_HERE = "This machine's cores; or a Dask scheduler's address"
Scheduler = Annotated[str | None, Option("Run the tiles on this Dask cluster.", "ADDRESS", "Run on", _HERE)]
