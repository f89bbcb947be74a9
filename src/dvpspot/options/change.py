"""What has changed between two dates."""

from math import inf
from pathlib import Path
from typing import Annotated

from dvpspot.options import shared
from dvpspot.options.description import Option, Options

_OWN = "This project"
_POLYGONS = Option(
    "Write the changes, with their volumes, to this file.", "VECTORS", "Polygons to", "No file"
)
_HEIGHT = shared.length(
    "The least rise or fall. Default: 3 sigma, and at least 1.", "Least height", "least height"
)
_AREA = Option(
    "The least area. Default: 25, and at least 9 cells.", "M2", "Least area", "Automatic", " m²",
    check=(lambda area: 0 <= area < inf, "The least area must be 0 m² or more, not {:g}."),
)  # fmt: skip
_REGISTER = Option(
    "Bring AFTER on to BEFORE, by their stable ground.",
    label="Register them on stable ground",
    flags="--register/--no-register",
)
_HEIGHTS = Option(
    "What the heights of a DEM that does not say are above. Default: as the other's.",
    shared.HEIGHTS, "Unstated heights above", "As the other's",
)  # fmt: skip
_UNIT = shared.height_unit("The unit of a DEM that does not say. Default: m.", label="Unstated heights in")


class ChangeOptions(Options):
    """AFTER less BEFORE, each a DEM or a project, with the volumes of what has changed."""

    output: shared.GeoTiff
    # None stands for the project at hand.
    before: Annotated[Path | None, Option(label="Before", blank=_OWN, flags="before")] = None
    after: Annotated[Path | None, Option(label="After", blank=_OWN, flags="after")] = None
    dem_heights: Annotated[str | None, _HEIGHTS] = None
    dem_unit: Annotated[str | None, _UNIT] = None
    register: Annotated[bool, _REGISTER] = True
    min_height_m: Annotated[float | None, _HEIGHT] = None
    min_area_m2: Annotated[float | None, _AREA] = None
    polygons: Annotated[Path | None, _POLYGONS] = None
