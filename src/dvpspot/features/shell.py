"""The closed surface of a building: its roof's planes, cut to its outline, with walls down to its base."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import scipy
import shapely

from dvpspot.arrays import Floats, Ints
from dvpspot.errors import Refusal
from dvpspot.features.feature import XYZ, Feature, Solid

Kind = Literal["roof", "wall", "ground"]
_Node = tuple[float, float]
_Rings = list[list[_Node]]  # anticlockwise outline, then clockwise holes
_SAME_PLACE_M = 0.02  # a corner as near as this to another, or to an edge, is on it
_SAME_LEVEL_M = 0.01  # a step that is lower gets no wall
_GRID_M = 1e-6
_BASE = -1  # the number of its plane, which is the last


class Face(NamedTuple):
    """Indices of points. Seen from outside, the first ring runs anticlockwise, and the others are holes."""

    kind: Kind
    rings: list[list[int]]


@dataclass(frozen=True, eq=False)
class Shell:
    """Every edge is shared by faces that run along it in opposite ways."""

    xyz: Floats  # in the feature's system
    faces: list[Face]
    unit_m: Floats  # of x and y

    @property
    def volume_m3(self) -> float:
        points = self._metres
        rings = (points[ring] for face in self.faces for ring in face.rings)
        return float(sum(_area_vector(ring) @ ring[0] for ring in rings) / 3)

    def triangles(self, face: Face) -> Ints:
        """Rows of three indices, which run the same way round as the face."""
        points = self._metres
        normal = _area_vector(points[face.rings[0]])
        flat = np.delete(points, 2 if face.kind != "wall" else np.abs(normal).argmax(), axis=1)
        outline, *holes = (np.column_stack([flat[ring], ring]) for ring in face.rings)
        pieces = shapely.get_parts(shapely.constrained_delaunay_triangles(shapely.Polygon(outline, holes)))
        corners = shapely.get_coordinates(pieces, include_z=True)[:, 2].reshape(-1, 4)[:, :3].astype(np.int64)
        first, second, third = points[corners.T]
        backwards = np.cross(second - first, third - first) @ normal < 0
        return np.where(backwards[:, None], corners[:, ::-1], corners)

    @property
    def _metres(self) -> Floats:
        return (self.xyz - self.xyz[0]) * np.append(self.unit_m, 1)


def shells(building: Feature, unit_m: Floats) -> list[Shell]:
    """One for each part of a feature that has a solid. `unit_m` is the length of a unit of x and of y."""
    assert building.solid
    return [_shell(part, building.solid, unit_m) for part in building.exploded()]


def plane_through(points: Floats) -> Floats:
    """The a, b, c of z = a x + b y + c, by least squares."""
    middle = points.mean(axis=0)
    slopes = np.linalg.lstsq(points[:, :2] - middle[:2], points[:, 2] - middle[2], rcond=1e-9)[0]
    return np.append(slopes, middle[2] - slopes @ middle[:2])


def _shell(part: Feature, solid: Solid, unit_m: Floats) -> Shell:
    origin, scale = part.xyz[0] * [1, 1, 0], np.append(unit_m, 1)
    eaves, corners = ((each[:, XYZ] - origin) * scale for each in (part.vertices, solid.vertices))
    rings = [corners[list(face)] for face in solid.faces]
    planes = np.array([*map(plane_through, [eaves, *rings]), [0, 0, solid.base_z]])
    pieces = _pieces(part.paths(eaves[:, :2]), [ring[:, :2] for ring in rings])
    _cut_where_planes_cross(pieces, planes)

    heights: dict[_Node, dict[int, float]] = defaultdict(dict)
    for plane, piece in pieces:
        for node in (node for ring in piece for node in ring):
            heights[node][plane] = float(planes[plane] @ (*node, 1))
    if any(z < solid.base_z + _SAME_LEVEL_M for own in heights.values() for p, z in own.items() if p >= 0):
        raise Refusal("The roof must be above the building's base everywhere.")
    points: list[tuple[float, float, float]] = []
    index: dict[tuple[_Node, int], int] = {}  # the points over a node are numbered upwards
    for node, own in heights.items():
        for plane in sorted(own, key=own.__getitem__):
            if not points or points[-1][:2] != node or own[plane] - points[-1][2] > _SAME_LEVEL_M:
                points.append((*node, own[plane]))
            index[node, plane] = len(points) - 1

    faces = [
        Face("ground" if plane == _BASE else "roof", [[index[n, plane] for n in ring] for ring in piece])
        for plane, piece in pieces
    ]
    for start, end, upper, lower in _borders(pieces):
        rising = range(index[end, lower], index[end, upper] + 1)
        falling = range(index[start, upper], index[start, lower] - 1, -1)
        if rising and falling and len(rising) + len(falling) > 2:
            faces.append(Face("wall", [[*rising, *falling]]))
    return Shell(np.array(points) / scale + origin, faces, unit_m)


def _pieces(outline: list[Floats], faces: list[Floats]) -> list[tuple[int, _Rings]]:
    """What shows of each plane from above, and last the base from below. The eaves' plane is number 0."""
    everything = np.vstack([*outline, *faces])
    near = scipy.spatial.KDTree(everything).query_ball_point(everything, _SAME_PLACE_M)
    everything = everything[[min(each) for each in near]]
    rings = np.split(everything, np.cumsum([len(each) for each in (*outline, *faces)])[:-1])
    lines = shapely.snap(
        [shapely.LinearRing(ring) for ring in rings], shapely.multipoints(everything), _SAME_PLACE_M
    )
    whole = shapely.Polygon(lines[0], list(lines[1 : len(outline)]))
    if not whole.is_valid:
        raise Refusal("An outline that crosses or touches itself makes no solid.")
    covers = [whole, *shapely.polygons(lines[len(outline) :])]
    cells = defaultdict(list)
    for cell in shapely.get_parts(shapely.polygonize([shapely.union_all(lines, grid_size=_GRID_M)])):
        over = np.flatnonzero(shapely.contains(covers, cell.representative_point()))
        if len(over) and over[0] == 0:
            cells[int(over[-1])].append(cell)
    cells[_BASE] = [cell for own in cells.values() for cell in own]
    return [
        (plane, [list(ring.coords)[:-1] for ring in shapely.get_rings(piece)])
        for plane, own in cells.items()
        for piece in shapely.orient_polygons(
            shapely.get_parts(shapely.union_all(own)), exterior_cw=plane == _BASE
        )
    ]


def _borders(pieces: list[tuple[int, _Rings]]) -> Iterator[tuple[_Node, _Node, int, int]]:
    """Each edge both ways, with the planes on its left and on its right."""
    left = {edge: plane for plane, piece in pieces for ring in piece for edge in _edges(ring)}
    return ((start, end, plane, left[end, start]) for (start, end), plane in left.items())


def _edges(ring: list[_Node]) -> Iterator[tuple[_Node, _Node]]:
    return zip(ring, ring[1:] + ring[:1], strict=True)


def _cut_where_planes_cross(pieces: list[tuple[int, _Rings]], planes: Floats) -> None:
    """So that along any edge one side is the higher."""
    cuts: dict[tuple[_Node, _Node], list[_Node]] = defaultdict(list)
    for start, end, left, right in _borders(pieces):
        first, last = np.array([(*start, 1), (*end, 1)]) @ (planes[left] - planes[right])
        if start < end and first * last < 0 and min(abs(first), abs(last)) > _SAME_LEVEL_M:
            x, y = (np.array(start) + first / (first - last) * np.subtract(end, start)).tolist()
            cuts[start, end] = cuts[end, start] = [(x, y)]
    for ring in (ring for _, piece in pieces for ring in piece):
        ring[:] = [node for edge in _edges(ring) for node in (edge[0], *cuts[edge])]


def _area_vector(ring: Floats) -> Floats:
    return np.cross(ring, np.roll(ring, -1, axis=0)).sum(axis=0) / 2
