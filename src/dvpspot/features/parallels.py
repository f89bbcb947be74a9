"""A path beside another. Points are (east, north, z) in metres, and an offset is positive to the left."""

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal

_MITRE_LIMIT = 3.0  # offsets: a sharper corner is cut off
_SAME = 0.02  # of the offset: GEOS smooths by half as much


def offset_of(path: Floats, closed: bool, point: Floats) -> tuple[float, float]:
    """How far a point is to the left of the path, and how far above it."""
    line = _line(path, closed)
    along = line.project(shapely.Point(point))
    before, foot, after = shapely.get_coordinates(
        shapely.line_interpolate_point(line, np.clip(along + np.array([-1e-3, 0, 1e-3]), 0, None)),
        include_z=True,
    )
    ahead, aside = (complex(*each[:2]) for each in (after - before, point - foot))
    left_m = (aside / ahead).imag * abs(ahead) if ahead else 0.0
    if closed:
        is_left = shapely.Polygon(path).contains(shapely.Point(point)) == shapely.is_ccw(line)
        left_m = abs(aside) if is_left else -abs(aside)
    elif 0 < along < line.length:  # beyond an end, only the distance sideways counts
        left_m = np.copysign(abs(aside), left_m)
    return float(left_m), float(point[2] - foot[2])


def parallel(path: Floats, closed: bool, left_m: float) -> Floats:
    """With sharp corners and the path's heights. It leaves out the loops of bends that are too tight."""
    path = path[np.append(True, np.diff(path[:, :2], axis=0).any(axis=1))]
    line = _line(path, closed)
    if abs(left_m) < 0.005 or len(path) < 2 + closed:
        raise Refusal("There is no offset: move the mark to one side of the line.")
    if closed:
        outward_m = -left_m if shapely.is_ccw(line) else left_m
        area = shapely.Polygon(path).buffer(outward_m, join_style="mitre", mitre_limit=_MITRE_LIMIT)
        pieces = shapely.get_exterior_ring(shapely.get_parts(area))
    else:
        curve = line.offset_curve(left_m, join_style="mitre", mitre_limit=_MITRE_LIMIT)
        pieces = shapely.get_parts(shapely.line_merge(curve, directed=True))
    if len(pieces) != 1 or pieces[0].is_empty:
        fate = "falls into pieces" if len(pieces) > 1 else "vanishes"
        raise Refusal(f"At {abs(left_m):.2f} m the parallel {fate}: take a smaller offset.")
    beside = shapely.LineString(pieces[0])
    if closed and shapely.is_ccw(beside) != shapely.is_ccw(line):
        beside = beside.reverse()
    # GEOS drops the vertices at which a path bends only in height, so each gets its own counterpart.
    own, same_m = _mitred(path, closed, left_m), _SAME * abs(left_m)
    own = own[shapely.distance(beside, shapely.points(own)) < same_m]
    others = shapely.points(shapely.get_coordinates(beside)[: -closed or None])
    others = others[~shapely.dwithin(others, shapely.multipoints(own), 2 * same_m)]
    feet = shapely.line_interpolate_point(line, shapely.line_locate_point(line, others))
    points = np.vstack([own, np.column_stack([shapely.get_coordinates(others), shapely.get_z(feet)])])
    return points[np.argsort(shapely.line_locate_point(beside, shapely.points(points)), kind="stable")]


def _line(path: Floats, closed: bool) -> shapely.LineString:
    return shapely.LineString(np.vstack([path, path[0]]) if closed else path)


def _mitred(path: Floats, closed: bool, left_m: float) -> Floats:
    plan = path[:, :2] @ np.array([1, 1j])
    onward = np.exp(1j * np.angle(np.roll(plan, -1) - plan))
    inward = np.roll(onward, 1)
    if not closed:
        onward[-1], inward[0] = inward[-1], onward[0]
    plan = plan + 1j * left_m * (inward + onward) / np.maximum(1 + (onward / inward).real, 1e-6)
    return np.column_stack([plan.real, plan.imag, path[:, 2]])
