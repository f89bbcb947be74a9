"""A constrained Delaunay triangulation of points and lines, and its heights on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pythoncdt
import shapely
from numpy.typing import NDArray

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.kernels import kernel
from dvpspot.terrain.tiles.grid import Box

_LATTICE_M = 0.001  # places are rounded to it, so that crossings and duplicates are exact
_REACH = 1.5  # how far rounding can take a vertex from its line, in steps of the lattice
CONFLICT_M = 1.0
_EDGE = -1e-7  # a cell's centre on a shared edge falls to both triangles, not between them


@dataclass(frozen=True, eq=False)
class Tin:
    xyz: Floats
    triangles: NDArray[np.int64]  # anticlockwise
    conflicts: Floats  # (x, y) where the data give heights more than CONFLICT_M apart

    @classmethod
    def of(
        cls,
        points: Floats,
        lines: Sequence[Floats],
        unit_m: Floats,
        lakes: Sequence[tuple[shapely.Polygon, float]] = (),
    ) -> "Tin":
        """No triangle crosses a line or a shore. A place with several heights lies midway.

        `unit_m` is the length of a unit of x and of y. All that lies in a lake takes its level.
        """
        shores = [
            np.insert(shapely.get_coordinates(ring), 2, level, axis=1)
            for lake, level in lakes
            for ring in shapely.get_rings(lake)
        ]
        lines = [*lines, *shores]
        given = np.vstack([points, *lines])
        if len(given) < 3:
            raise DvpspotError(f"A TIN needs three heights or more, and there are {len(given)}.")
        origin, scale = given[:, :2].min(axis=0), unit_m / _LATTICE_M
        given[:, :2] = ((given[:, :2] - origin) * scale).round()
        spots, *lines = np.split(given, np.cumsum([len(points), *map(len, lines)])[:-1])
        places, triangles = _triangulated(given[:, :2], lines)
        if not len(triangles):
            raise DvpspotError("The heights lie along one straight line, which makes no TIN.")
        z, spread = _heights(places, spots, lines)
        tree = shapely.STRtree(shapely.points(places))
        for lake, level in lakes:
            outline = shapely.transform(lake, lambda xy: (xy - origin) * scale)
            z[tree.query(outline, "dwithin", 2 * _REACH)] = level
        xy = places / scale + origin
        return cls(np.column_stack([xy, z]), triangles, xy[spread > CONFLICT_M])

    @cached_property
    def _extents(self) -> tuple[Floats, Floats]:
        corners = self.xyz[self.triangles, :2]
        return corners.min(axis=1), corners.max(axis=1)

    def gridded(self, box: Box) -> Floats:
        """For a TIN whose x and y are columns and rows. NaN outside it."""
        low, high = self._extents
        first = np.array([box.col, box.row])
        near = ((high >= first - 1) & (low <= np.add(first, (box.cols, box.rows)))).all(axis=1)
        heights = np.full((box.rows, box.cols), np.nan)
        _rasterize(self.xyz[self.triangles[near]] - [*first, 0.0], heights)
        return heights


def _triangulated(given: Floats, lines: Sequence[Floats]) -> tuple[Floats, NDArray[np.int64]]:
    """Snap rounding first splits the lines wherever they cross or overlap."""
    network = shapely.union_all([shapely.linestrings(line[:, :2]) for line in lines], grid_size=1)
    noded, owner = shapely.get_coordinates(shapely.get_parts(network), return_index=True)
    places, number = np.unique(np.vstack([noded, given]) + 0.0, axis=0, return_inverse=True)
    starts = np.flatnonzero(owner[1:] == owner[:-1])
    edges = np.column_stack([number[starts], number[starts + 1]])
    mesh = pythoncdt.Triangulation(
        pythoncdt.VertexInsertionOrder.AUTO, pythoncdt.IntersectingConstraintEdges.TRY_RESOLVE, 0.0
    )
    mesh.insert_vertices(np.ascontiguousarray(places))  # type: ignore[call-overload, unused-ignore]
    # Given as edges, the hull keeps the thin triangles along it.
    hull = shapely.get_coordinates(shapely.multipoints(places).convex_hull)
    corners = np.searchsorted(places[:, 0] + 1j * places[:, 1], hull[:, 0] + 1j * hull[:, 1])
    edges = np.vstack([edges, np.column_stack([corners[:-1], corners[1:]])])
    if len(edges := edges[edges[:, 0] != edges[:, 1]]):
        mesh.insert_edges(np.ascontiguousarray(edges, np.uintc))  # type: ignore[call-overload, unused-ignore]
    mesh.erase_super_triangle()
    vertices = mesh.vertices_array()
    triangles = mesh.triangles_array()["vertices"].astype(np.int64)
    return np.column_stack([vertices["x"], vertices["y"]]), triangles


def _heights(places: Floats, spots: Floats, lines: Sequence[Floats]) -> tuple[Floats, Floats]:
    """The middle and the spread of the heights that points and segments give each place."""
    starts = np.vstack([spots, *(line[:-1] for line in lines)])
    ends = np.vstack([spots, *(line[1:] for line in lines)])
    shapes = shapely.linestrings(np.stack([starts, ends], axis=1)[..., :2])
    still = (starts[:, :2] == ends[:, :2]).all(axis=1)
    shapes[still] = shapely.points(starts[still, :2])
    place, source = shapely.STRtree(shapes).query(shapely.points(places), "dwithin", _REACH)
    start, run = starts[source], ends[source] - starts[source]
    along = ((places[place] - start[:, :2]) * run[:, :2]).sum(axis=1)
    z = start[:, 2] + run[:, 2] * np.clip(along / np.maximum((run[:, :2] ** 2).sum(axis=1), 1), 0, 1)
    low, high = np.full(len(places), np.inf), np.full(len(places), -np.inf)
    np.minimum.at(low, place, z)
    np.maximum.at(high, place, z)
    return (low + high) / 2, high - low


@kernel
def _rasterize(corners: Floats, heights: Floats) -> None:
    for k in range(len(corners)):
        x, y, z = corners[k, 0, 0], corners[k, 0, 1], corners[k, 0, 2]
        x1, y1, z1 = corners[k, 1, 0] - x, corners[k, 1, 1] - y, corners[k, 1, 2] - z
        x2, y2, z2 = corners[k, 2, 0] - x, corners[k, 2, 1] - y, corners[k, 2, 2] - z
        area = x1 * y2 - x2 * y1
        if area == 0:
            continue
        left, right = int(x + min(0, x1, x2)), int(x + max(0, x1, x2)) + 2
        top, bottom = int(y + min(0, y1, y2)), int(y + max(0, y1, y2)) + 2
        for row in range(max(top, 0), min(bottom, heights.shape[0])):
            for col in range(max(left, 0), min(right, heights.shape[1])):
                s = ((col - x) * y2 - (row - y) * x2) / area
                t = ((row - y) * x1 - (col - x) * y1) / area
                if min(s, t, 1 - s - t) >= _EDGE:
                    heights[row, col] = z + s * z1 + t * z2
