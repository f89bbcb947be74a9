"""Where a label might go: along a line, inside a polygon or beside anything. All is in mm on the paper."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy
import shapely
from matplotlib.path import Path
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dvpspot.arrays import Floats
from dvpspot.sheets.glyphs import Glyphs, normals, turned, upright

REPEAT_MM = 170.0  # of a name along its line
_STEP_MM, _STRIDE = 0.5, 3  # between the points of a curve; in those, between the places tried
_MOST_TURN, _MOST_LEAN = np.radians([75, 100])  # from end to end of a name; of any letter from upright
_LEAST_RADIUS = 2.5  # in heights of the letters
_OVERHANG = 0.25  # of a name, past each end of a line that is too short for it
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


class Places(NamedTuple):
    glyphs: Glyphs
    boxes: NDArray[Any]  # the polygon that it would fill at each; None where it may not go
    costs: Floats  # about 1 for a place that is plainly worse
    angles: Floats
    outlines: Callable[[int], Path]


def at(glyphs: Glyphs, centres: Floats, costs: Floats, angle: float = 0.0) -> Places:
    boxes = shapely.polygons(centres[:, None] + turned(_CORNERS * glyphs.half, angle))
    return Places(
        glyphs, boxes, costs, np.full(len(costs), angle), lambda i: glyphs.straight(centres[i], angle)
    )


def along(glyphs: Glyphs, lines: list[Floats], gap_mm: float, smoothing_mm: float) -> Places:
    """On either side, following the lines as smoothed. Above, straight and midway are best."""
    count = int(np.ceil(2 * glyphs.half[0] / _STEP_MM)) + 1
    curves, costs = [np.empty((0, count, 2))], [np.empty(0)]
    for line in lines:
        if (smooth := _smoothed(line, smoothing_mm, count * _STEP_MM)) is None:
            continue
        for side in (1, -1):
            beside = _even(smooth + side * (gap_mm + glyphs.half[1]) * normals(smooth))
            if len(beside) < count:
                continue
            windows = sliding_window_view(beside, (count, 2))[::_STRIDE, 0]
            backward = windows[:, -1, 0] < windows[:, 0, 0]
            windows = np.where(backward[:, None, None], windows[:, ::-1], windows)
            headings = np.angle(np.diff(windows, axis=1) @ [1, 1j])
            bends = np.abs(np.diff(headings, axis=1))
            legible = (
                (np.abs(headings).max(axis=1) < _MOST_LEAN)
                & (np.ptp(headings, axis=1) < _MOST_TURN)
                & (bends.max(axis=1, initial=0) < _STEP_MM / (_LEAST_RADIUS * 2 * glyphs.half[1]))
            )
            stretches = max(round(len(beside) * _STEP_MM / REPEAT_MM), 1)
            share = (_STRIDE * np.arange(len(windows)) + count / 2) / len(beside) * stretches
            cost = bends.sum(axis=1) + np.abs(share % 1 - 0.5) + 0.2 * (backward == (side == 1))
            curves.append(windows[legible])
            costs.append((cost + 30 / (30 + len(beside) * _STEP_MM))[legible])
    found = np.concatenate(curves)
    steps = np.gradient(found, axis=1)
    up = steps[..., ::-1] * (-1, 1) / np.linalg.norm(steps, axis=2, keepdims=True) * glyphs.half[1]
    few = np.unique([*range(0, count, 2), count - 1])
    boxes = shapely.polygons(np.hstack([(found - up)[:, few], (found + up)[:, few[::-1]]]))
    angles = np.angle((found[:, -1] - found[:, 0]) @ [1, 1j])
    return Places(glyphs, boxes, np.concatenate(costs), angles, lambda i: glyphs.bent(found[i]))


def inside(glyphs: Glyphs, area: shapely.Geometry, lengthwise: bool) -> Places:
    """Wholly within it, and best where it has the most room."""
    frame = shapely.get_coordinates(area.oriented_envelope)
    sides = frame[[1, 3]] - frame[0]
    angle = float(upright(np.angle(sides[np.argmax(np.hypot(*sides.T))] @ [1, 1j]))) if lengthwise else 0.0
    shares = np.linspace(0.1, 0.9, 9)
    lattice = frame[0] + np.dstack(np.meshgrid(shares, shares)).reshape(-1, 2) @ sides
    pole = shapely.get_coordinates(shapely.maximum_inscribed_circle(area, 0.2))[:1]
    centres = np.vstack([pole, lattice])
    boxes = at(glyphs, centres, np.zeros(len(centres)), angle).boxes
    shapely.prepare(area)
    fits = shapely.contains(area, boxes)
    room = shapely.distance(boxes[fits], area.boundary)
    off_middle = np.hypot(*(centres[fits] - shapely.get_coordinates(area.centroid)).T) / np.sqrt(area.area)
    return at(glyphs, centres[fits], 1 - room / room.max(initial=0.1) + 0.3 * off_middle, angle)


def beside(glyphs: Glyphs, shape: shapely.Geometry, gap_mm: float) -> Places:
    """Level, all round it. To the right and a little above is best."""
    rim = shape.convex_hull.buffer(gap_mm).exterior
    points = shapely.get_coordinates(rim.interpolate(np.arange(24) / 24, normalized=True))
    outward = (
        points
        - shapely.get_coordinates(shapely.shortest_line(shape.convex_hull, shapely.points(points)))[::2]
    )
    outward /= np.hypot(*outward.T)[:, None]
    centres = points + glyphs.half * np.clip(3 * outward, -1, 1)
    away = np.hypot(*(centres - shapely.get_coordinates(shape.centroid)).T)
    return at(glyphs, centres, 0.3 * (away / away.max() - outward @ [1, 0.2]))


def straight_stretches(line: Floats, length_mm: float) -> tuple[Floats, Floats]:
    """Their middles, and their directions in radians, turned so that text reads upright."""
    run = _run(line)
    stations = np.arange(length_mm, run[-1] - length_mm, 2.0)
    first, last = (_stationed(line, stations + side * length_mm / 2) for side in (-1, 1))
    straight = np.hypot(*(last - first).T) > 0.93 * length_mm
    return (first + last)[straight] / 2, upright(np.angle((last - first)[straight] @ [1, 1j]))


def _smoothed(line: Floats, sigma_mm: float, name_mm: float) -> Floats | None:
    """And drawn out at its ends, if the name needs that. None if it is too short even so."""
    curve = _even(line)
    spare = max(int((name_mm / _STEP_MM - len(curve)) / 2) + 2, 0)
    if len(curve) < 3 or spare * _STEP_MM > _OVERHANG * name_mm:
        return None
    margin = int(4 * sigma_mm / _STEP_MM) + 1
    curve = np.pad(curve, ((margin + spare,) * 2, (0, 0)), "reflect", reflect_type="odd")
    return scipy.ndimage.gaussian_filter1d(curve, sigma_mm / _STEP_MM, axis=0)[margin:-margin]


def _even(line: Floats) -> Floats:
    return _stationed(line, np.arange(0, _run(line)[-1], _STEP_MM))


def _stationed(line: Floats, stations: Floats) -> Floats:
    return np.column_stack([np.interp(stations, _run(line), axis) for axis in line.T])


def _run(line: Floats) -> Floats:
    return np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
