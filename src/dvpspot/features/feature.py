"""A digitized point, line or polygon."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
import shapely

from dvpspot.arrays import Bools, Floats
from dvpspot.features.catalogue import Geometry

Value = str | int | float | None
MIN_VERTICES: dict[Geometry, int] = {"point": 1, "line": 2, "polygon": 3}

# A vertex is one row: x, y, z, then where it was seen in two scenes, each as (scene number, col, row),
# then the origin of its height.
XYZ = slice(0, 3)
SIGHTINGS = slice(3, 9)
ORIGIN = 9
VERTEX_WIDTH = 10


class Origin(IntEnum):
    """How a vertex came by its height. Projects store the numbers."""

    UNKNOWN = 0  # stored before origins were kept
    POINTED = 1  # the operator set the mark on the ground
    CORRELATED = 2  # by a match at that very place
    HELD = 3  # carried from another place, where no ground was found
    DRAPED = 4  # from a DEM
    TYPED = 5
    IMPORTED = 6  # from a file or a GIS
    LOCKED = 7  # traced at a height chosen beforehand, as a contour is
    DERIVED = 8  # from other vertices: along an edge, by a class's rule, or by a shift
    MISSING = 9  # a GIS gave it none: its z is interpolated along the feature, or else 0


MEASURED = (Origin.POINTED, Origin.CORRELATED, Origin.UNKNOWN)
DOUBTFUL = (Origin.HELD, Origin.MISSING)  # nobody meant these heights
STATED = (Origin.DRAPED, Origin.TYPED, Origin.IMPORTED, Origin.LOCKED, Origin.MISSING)  # by no orientation


def is_measured(vertices: Floats) -> Bools:
    """Which vertices got their heights from two images. UNKNOWN ones are taken at their word."""
    measured: Bools = (vertices[:, ORIGIN] <= max(MEASURED)) & np.isfinite(vertices[:, SIGHTINGS.start])
    return measured


def origin_between(ends: Floats, if_measured: Origin) -> Origin:
    """Of a place whose height comes from these vertices: that of the least trustworthy."""
    others = [Origin(int(each)) for each in ends[~is_measured(ends), ORIGIN]]
    worst = max(others, key=lambda each: (each in DOUBTFUL, each), default=if_measured)
    return Origin.IMPORTED if others and worst in MEASURED else worst


def unmeasured(xyz: Floats, origin: Origin = Origin.IMPORTED) -> Floats:
    """Vertices that were not seen in the images."""
    vertices = np.full((len(xyz), VERTEX_WIDTH), np.nan)
    vertices[:, XYZ], vertices[:, ORIGIN] = xyz, origin
    return vertices


@dataclass(frozen=True, eq=False)
class Feature:
    """`vertices` are in the project's system. A polygon's ring does not repeat its first vertex.

    `holes` are the indices in `vertices` at which a polygon's inner rings start.
    """

    code: str
    geometry: Geometry
    vertices: Floats
    attributes: Mapping[str, Value] = field(default_factory=dict)
    holes: tuple[int, ...] = ()
    precision_m: tuple[float, float] | None = None  # horizontal and vertical, at 90%
    orientation: str | None = None  # names the orientation that it was measured under

    @property
    def xyz(self) -> Floats:
        return self.vertices[:, XYZ]

    @property
    def origins(self) -> Floats:
        return self.vertices[:, ORIGIN]

    @property
    def has_heights(self) -> bool:
        """False of one that a GIS drew in plan: its z is 0, and means nothing."""
        return bool(self.vertices[0, ORIGIN] != Origin.MISSING or (self.origins != Origin.MISSING).any())

    def shape(self) -> shapely.Geometry:
        if self.geometry == "point":
            return shapely.Point(self.xyz[0])
        if self.geometry == "line":
            return shapely.LineString(self.xyz)
        outer, *inner = np.split(self.xyz, self.holes)
        return shapely.Polygon(outer, inner)
