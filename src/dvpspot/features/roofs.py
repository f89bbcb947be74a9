"""Gabled and hipped roofs over any outline, in metres.

The outline is covered by convex wings, which overlap. A plane rises from each wall; a wing's roof is the
lowest of its walls' planes, and the building's is the highest of its wings'. Over square corners that is the
straight skeleton, with its valleys and hips.
"""

from typing import NamedTuple

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal

_SLIGHT_M = 0.01
_GRID_M = 1e-5
_IN_LINE_RAD = np.radians(1.0)
_GABLE_COS = np.cos(np.radians(50.0))  # a wall further than this from the ridge's direction is an end
_AT_GABLE = 0.1  # of the wing's width: a ridge point as near as this to a wall is a gable's apex
_MIN_RISE_M = 0.1


class _Wing(NamedTuple):
    area: shapely.Polygon
    walls: list[int]


def pitched(outline: shapely.Polygon, eave_z: float, ridge: Floats, gabled: bool) -> list[Floats]:
    """The (x, y, z) of each face's corners. `ridge` is one point anywhere on a ridge, or its two ends.

    A convex outline's ridge goes through them, though one point leaves a hipped roof symmetric. Any other
    outline gets one pitch throughout.
    """
    if not outline.is_valid or not shapely.dwithin(outline, shapely.points(ridge[:, :2]), 1.0).all():
        raise Refusal("The ridge must be within an outline that does not cross itself.")
    if (rise_m := float(ridge[:, 2].mean()) - eave_z) < _MIN_RISE_M:
        raise Refusal("The ridge must be above the eaves: raise the mark onto it.")
    origin = shapely.get_coordinates(outline)[0]
    outline, points = shapely.transform(outline, lambda xy: xy - origin), ridge[:, :2] - origin
    outline = shapely.orient_polygons(shapely.simplify(outline, _SLIGHT_M))
    ends, lines = _walls(outline)
    wings = _wings(outline, ends, lines)
    alone = len(wings) == 1
    if gabled:
        wings = [_without_gables(wing, ends, lines, points if alone else points[:0]) for wing in wings]
    if alone and (gabled or len(points) > 1):
        reach = lines @ np.insert(points, 2, 1, axis=1).T
        along = np.ptp(reach, axis=1) <= _GABLE_COS * np.hypot(*(points[0] - points[-1]))
        runs_m = np.where(along, reach.mean(axis=1), reach.min(axis=1))
        faces = _envelope(wings, lines / np.maximum(runs_m, 10 * _SLIGHT_M)[:, None])
    else:
        faces = _envelope(wings, lines)
        rise_m /= _ridge_near(faces, points[0])
    return [face * [1, 1, rise_m] + (*origin, eave_z) for face in faces]


def _walls(outline: shapely.Polygon) -> tuple[Floats, Floats]:
    """Each wall's ends, and the a, b, c of a x + b y + c, the distance inward. Walls in line share these."""
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(outline)]
    ends = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    runs = ends[:, 1] - ends[:, 0]
    normals = runs[:, ::-1] * [-1, 1] / np.hypot(*runs.T)[:, None]
    lines = np.column_stack([normals, -(normals * ends[:, 0]).sum(axis=1)])
    off_m = np.abs(np.insert(ends, 2, 1, axis=2) @ lines.T).max(axis=1)
    in_line = (off_m < _SLIGHT_M / 2) & (normals @ normals.T > np.cos(_IN_LINE_RAD))
    return ends, lines[in_line.argmax(axis=1)]


def _wings(outline: shapely.Polygon, ends: Floats, lines: Floats) -> list[_Wing]:
    """One grows from just inside each wall, and more from whatever those leave out."""
    walls = shapely.linestrings(ends)
    seeds = [*(ends.mean(axis=1) + 2 * _SLIGHT_M * lines[:, :2])]
    wings: list[_Wing] = []
    for _ in range(4 * len(ends)):
        if not seeds:
            rest = (outline - shapely.union_all([wing.area for wing in wings])).buffer(-_SLIGHT_M)
            if rest.is_empty:
                break
            seeds = [*shapely.get_coordinates(rest.representative_point())]
        seed, area, own = seeds.pop(), outline.envelope.buffer(1, join_style="mitre"), list[int]()
        facing = lines @ (*seed, 1) > 0
        while (cutting := np.flatnonzero(facing & shapely.intersects(walls, area.buffer(-_SLIGHT_M)))).size:
            inside = shapely.intersection(walls[cutting], area)
            nearest = int(cutting[np.argmin(shapely.distance(inside, shapely.Point(seed)))])
            area, own = _where_positive(area, lines[[nearest]]), [*own, nearest]
        wings.append(_Wing(area, own))
    kept: list[_Wing] = []
    for wing in sorted(wings, key=lambda each: -each.area.area):
        if not any(other.area.buffer(_SLIGHT_M).contains(wing.area) for other in kept):
            kept.append(wing)
    return kept


def _without_gables(wing: _Wing, ends: Floats, lines: Floats, points: Floats) -> _Wing:
    """An end of the wing is a gable if it is a whole wall. Else it runs into another wing's roof."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(wing.area))
    across, axis = sorted(np.diff(corners[:3], axis=0), key=np.linalg.norm)
    if len(points) > 1 and np.linalg.norm(points[1] - points[0]) > _SLIGHT_M:
        axis = points[1] - points[0]
    elif len(points):
        distances = lines[wing.walls] @ (*points[0], 1)
        if distances.min() < _AT_GABLE * np.linalg.norm(across):
            axis = lines[wing.walls[distances.argmin()], :2]
    is_end = np.abs(lines[:, :2] @ axis) > _GABLE_COS * np.linalg.norm(axis)
    is_whole = shapely.contains(wing.area.buffer(2 * _SLIGHT_M), shapely.linestrings(ends))
    sloping = [wall for wall in wing.walls if not (is_end[wall] and is_whole[wall])]
    return wing._replace(walls=sloping) if len(sloping) > 1 else wing


def _envelope(wings: list[_Wing], planes: Floats) -> list[Floats]:
    shown: dict[tuple[float, ...], list[shapely.Geometry]] = {}
    for wing in wings:
        for plane in planes[wing.walls]:
            area = _where_positive(wing.area, planes[wing.walls] - plane)
            for other in wings:
                if not (planes[other.walls] == plane).all(axis=1).any():
                    higher = _where_positive(other.area, planes[other.walls] - plane)
                    area = _polygons(shapely.difference(area, higher, grid_size=_GRID_M))
            shown.setdefault(tuple(plane), []).append(area)
    faces = []
    for key, areas in shown.items():
        whole = shapely.union_all(shapely.buffer(areas, _SLIGHT_M / 10, join_style="mitre"))
        whole = whole.buffer(-_SLIGHT_M / 5, join_style="mitre").buffer(_SLIGHT_M / 10, join_style="mitre")
        for part in shapely.get_parts(shapely.simplify(whole, _SLIGHT_M / 10)):
            if part.area > _SLIGHT_M:
                xy = shapely.get_coordinates(part.exterior)[:-1]
                faces.append(np.column_stack([xy, np.insert(xy, 2, 1, axis=1) @ key]))
    return sorted(faces, key=lambda face: -shapely.Polygon(face).area)  # one within another lies over it


def _polygons(shape: shapely.Geometry) -> shapely.MultiPolygon:
    return shapely.MultiPolygon([part for part in shapely.get_parts(shape) if part.area > 0])


def _where_positive(convex: shapely.Polygon, lines: Floats) -> shapely.Polygon:
    """The part of it in which every a x + b y + c is 0 or more."""
    ring = shapely.get_coordinates(convex)[:-1]
    for line in lines:
        values, kept = ring @ line[:2] + line[2], []
        for i in range(len(ring)):
            if values[i - 1] * values[i] < 0:
                kept.append(ring[i] + (ring[i - 1] - ring[i]) * values[i] / (values[i] - values[i - 1]))
            if values[i] >= 0:
                kept.append(ring[i])
        ring = np.reshape(kept, (-1, 2))
    hull = shapely.multipoints(ring).convex_hull
    return hull if hull.area > _GRID_M else shapely.Polygon()


def _ridge_near(faces: list[Floats], point: Floats) -> float:
    """The height of the nearest level edge above the eaves, or of the apex."""
    edges = np.concatenate([np.stack([face, np.roll(face, 1, axis=0)], axis=1) for face in faces])
    lengths, (first, second) = np.hypot(*(edges[:, 1] - edges[:, 0])[:, :2].T), edges[:, :, 2].T
    ridges = edges[(np.abs(first - second) < 0.2 * lengths) & (np.minimum(first, second) > 10 * _SLIGHT_M)]
    if not len(ridges):
        return float(first.max())
    return float(
        ridges[np.argmin(shapely.distance(shapely.linestrings(ridges), shapely.Point(point))), :, 2].mean()
    )
