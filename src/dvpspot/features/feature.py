"""A digitized point, line or polygon."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np
import scipy
import shapely

from dvpspot.arrays import Bools, Floats, Ints
from dvpspot.features.catalogue import GEOMETRIES, Geometry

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
class Solid:
    """What makes a building of its outline at the eaves. features/shell.py closes it with walls.

    The first of `vertices` is its foot, whose z is the base's. The rest are the corners of the roof's
    `faces`, which are rings of their indices. A face lies over those before it, so a step is one more face.
    Where there is none, the roof is the plane of the eaves.
    """

    vertices: Floats
    faces: tuple[tuple[int, ...], ...] = ()

    @property
    def base_z(self) -> float:
        return float(self.vertices[0, 2])


@dataclass(frozen=True, eq=False)
class Feature:
    """`vertices` are in the project's system. A polygon's ring does not repeat its first vertex.

    `holes` are the indices in `vertices` at which a polygon's inner rings start, and `parts` those at which
    the second and later parts do. A hole is of the part before it. Each vertex of a multi-point is a part.
    """

    code: str
    geometry: Geometry
    vertices: Floats
    attributes: Mapping[str, Value] = field(default_factory=dict)
    holes: tuple[int, ...] = ()
    precision_m: tuple[float, float] | None = None  # horizontal and vertical, at 90%
    orientation: str | None = None  # names the orientation that it was measured under
    parts: tuple[int, ...] = ()
    conflict_of: str | None = None  # the uuid of its rival after a merge, or its own if that is a deletion
    solid: Solid | None = None  # of a polygon that is a building's eaves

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

    @property
    def starts(self) -> tuple[int, ...]:
        """Where each path but the first starts. No edge leads to these vertices from the one before."""
        return tuple(sorted(self.holes + self.parts)) if self.parts else self.holes

    def paths(self, rows: Floats | None = None) -> list[Floats]:
        """`xyz`, or other `rows` that go with the vertices, cut into each point, line or ring."""
        rows = self.xyz if rows is None else rows
        return np.split(rows, self.starts) if self.holes or self.parts else [rows]

    def nested(self, rows: Floats | None = None) -> list[list[Floats]]:
        """The `paths` of each part: one, or a polygon's outline and then its holes."""
        parts: list[list[Floats]] = []
        firsts = {0, *self.parts}
        for start, path in zip((0, *self.starts), self.paths(rows), strict=True):
            if start in firsts:
                parts.append([])
            parts[-1].append(path)
        return parts

    def with_parts(self, parts: Sequence[Sequence[Floats]]) -> "Feature":
        """With other vertices, nested as `nested` gives them."""
        vertices, holes, starts = stacked(parts)
        return replace(self, vertices=vertices, holes=holes, parts=starts)

    def exploded(self) -> list["Feature"]:
        """Each part as a feature."""
        return [self.with_parts([part]) for part in self.nested(self.vertices)] if self.parts else [self]

    def filled(self, values: Floats) -> Floats:
        """Values at the vertices, with NaN interpolated along each path. Some must be known.

        A path that has none takes those of the nearest vertices in plan.
        """
        known, plan = np.isfinite(values), self.vertices[:, :2]
        rows = np.column_stack([plan, np.where(known, values, np.nan)])
        for path in self.paths(rows):
            gaps = np.isnan(path[:, 2])
            if gaps.all():
                path[:, 2] = values[known][scipy.spatial.KDTree(plan[known]).query(path[:, :2])[1]]
            elif gaps.any():
                along = np.append(0, np.cumsum(np.hypot(*np.diff(path[:, :2], axis=0).T)))
                path[gaps, 2] = np.interp(along[gaps], along[~gaps], path[~gaps, 2])
        return rows[:, 2]

    def by_part(self, rows: Floats) -> list[Floats]:
        """Views of `rows` that go with the vertices, one for each part with its holes."""
        return np.split(rows, self.parts) if self.parts else [rows]

    def shape(self, multi: bool = False) -> shapely.Geometry:
        """A multi-geometry if it has several parts, or if `multi`."""
        parts = self.nested()
        if self.geometry == "point":
            return shapely.multipoints(self.xyz) if multi or self.parts else shapely.Point(self.xyz[0])
        if self.geometry == "line":
            lines = [shapely.LineString(line) for (line,) in parts]
            return shapely.multilinestrings(lines) if multi or self.parts else lines[0]
        polygons = [shapely.Polygon(outer, inner) for outer, *inner in parts]
        return shapely.multipolygons(polygons) if multi or self.parts else polygons[0]

    @classmethod
    def from_shape(cls, code: str, shape: shapely.Geometry, origin: Origin = Origin.IMPORTED) -> "Feature":
        """The inverse of `shape`. A shape without heights gets NaN for z. Empty parts are passed over.

        Raises ValueError of one that is empty, or mixes points, lines and polygons.
        """
        members = [shape]
        while (shapely.get_type_id(members) >= shapely.GeometryType.MULTIPOINT).any():
            members = list(shapely.get_parts(members))
        members = [each for each in members if each is not None and not each.is_empty]
        if len(dimensions := set(shapely.get_dimensions(members).tolist())) != 1:
            raise ValueError("A feature is made of points, of lines or of polygons.")
        geometry = GEOMETRIES[dimensions.pop()]
        closed = geometry == "polygon"
        paths = (shapely.get_rings(each) if closed else [each] for each in members)
        xyz, holes, parts = stacked(
            [
                [shapely.get_coordinates(path, include_z=True)[: -closed or None] for path in own if path]
                for own in paths
            ]
        )
        return cls(code, geometry, unmeasured(xyz, origin), holes=holes, parts=parts)


def following(features: Sequence[Feature]) -> Ints:
    """For each of their vertices in turn, the one that its edge runs to; itself where there is no edge."""
    counts = np.array([len(each.vertices) for each in features])
    offsets = np.cumsum(counts) - counts
    inner = [
        offset + start
        for offset, each in zip(offsets.tolist(), features, strict=True)
        for start in each.starts
    ]
    firsts = np.sort(np.append(offsets, np.array(inner, int)))
    lasts = np.append(firsts[1:], counts.sum()) - 1
    is_ring = np.repeat([each.geometry == "polygon" for each in features], counts)[firsts]
    indices = np.arange(1, counts.sum() + 1)
    indices[lasts] = np.where(is_ring, firsts, lasts)
    return indices


def stacked(parts: Sequence[Sequence[Floats]]) -> tuple[Floats, tuple[int, ...], tuple[int, ...]]:
    """A feature's `vertices`, `holes` and `parts`, from the paths of each part."""
    holes: list[int] = []
    starts: list[int] = []
    count = 0
    for part in parts:
        for ring, path in enumerate(part):
            (holes if ring else starts).append(count)
            count += len(path)
    return np.vstack([path for part in parts for path in part]), tuple(holes), tuple(starts[1:])
