"""Arcs, circles and smooth curves through points (east, north, z) in metres.

Each gives what lies between its points, as one array for each gap, so that the points themselves stay as
they were measured. No chord strays from the curve by more than `tolerance_m`.
"""

from itertools import pairwise

import numpy as np
import scipy

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal

_WIDEST_STEP_RAD = np.radians(22.5)  # so that a circle of a few pixels is still round
_MOST_STEPS = 2000  # in one gap, whatever the tolerance
_LARGEST_RADIUS = 100  # times the distance between the points


def arc(points: Floats, tolerance_m: float) -> list[Floats]:
    """From the first of three points through the second. It is round in plan, and climbs evenly."""
    centre, angles = _turning(points)
    radius_m = abs(complex(*points[0, :2]) - centre)
    gaps = [_steps(start, end, radius_m, tolerance_m) for start, end in pairwise(angles[:3])]
    order = np.argsort(angles[:3])
    return [
        _around(centre, radius_m, each, np.interp(each, angles[order], points[order, 2])) for each in gaps
    ]


def circle(points: Floats, tolerance_m: float) -> list[Floats]:
    """Through three points and back to the first. It is round in plan, and lies in their plane."""
    centre, angles = _turning(points)
    radius_m = abs(complex(*points[0, :2]) - centre)
    slopes = np.linalg.solve(points[1:, :2] - points[0, :2], points[1:, 2] - points[0, 2])
    gaps = [_around(centre, radius_m, _steps(*ends, radius_m, tolerance_m), 0.0) for ends in pairwise(angles)]
    for gap in gaps:
        gap[:, 2] = points[0, 2] + (gap[:, :2] - points[0, :2]) @ slopes
    return gaps


def circle_about(centre: Floats, rim: Floats, tolerance_m: float) -> Floats:
    """From a point of the rim round to it again, level at its height."""
    if not (ray := complex(*(rim - centre)[:2])):
        raise Refusal("A circle needs a radius: move the mark from its centre to its rim.")
    start = float(np.angle(ray))
    angles = _steps(start, start + 2 * np.pi, abs(ray), tolerance_m)
    return _around(complex(*centre[:2]), abs(ray), angles, rim[2])


def smooth(points: Floats, tolerance_m: float, closed: bool = False) -> list[Floats]:
    """A cubic spline in plan. Its heights never overshoot those of the points."""
    points = np.vstack([points, points[0]]) if closed else points
    # Knots spaced by the root of the distance keep unevenly spaced points from throwing loops.
    knots = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1) ** 0.5 + 1e-9))
    plan = scipy.interpolate.CubicSpline(knots, points[:, :2], bc_type="periodic" if closed else "natural")
    height = scipy.interpolate.PchipInterpolator(knots, points[:, 2])
    gaps = []
    for start, end in pairwise(knots):
        ends = [start, np.nextafter(end, start)]  # where a cubic bends most
        bend = np.linalg.norm(np.column_stack([plan(ends, 2), height(ends, 2)]), axis=1).max()
        count = min(int(np.ceil((end - start) * np.sqrt(bend / (8 * tolerance_m)))), _MOST_STEPS)
        between = np.linspace(start, end, count + 1)[1:-1]
        gaps.append(np.column_stack([plan(between), height(between)]))
    return gaps


def _turning(points: Floats) -> tuple[complex, Floats]:
    """The centre, and the angles at which the circle passes each point and then the first again."""
    ring = points[:, :2] @ np.array([1, 1j])
    second, third = ring[1:] - ring[0]
    cross, sides = (second.conjugate() * third).imag, np.abs([second, third, third - second])
    if sides.prod() >= 2 * abs(cross) * _LARGEST_RADIUS * sides.max():
        raise Refusal("The three points are in a straight line, so no circle passes through them.")
    centre = ring[0] + (abs(second) ** 2 * third - abs(third) ** 2 * second) / (2j * cross)
    way, rays = np.sign(cross), ring - centre
    turns = np.append(way * np.angle(rays[1:] / rays[0]) % (2 * np.pi), 2 * np.pi)
    return complex(centre), np.angle(rays[0]) + way * np.append(0, turns)


def _steps(start: float, end: float, radius_m: float, tolerance_m: float) -> Floats:
    step = min(2 * np.arccos(max(1 - tolerance_m / radius_m, 0)), _WIDEST_STEP_RAD)
    count = np.ceil(abs(end - start) / max(step, 2 * np.pi / _MOST_STEPS))
    return np.linspace(start, end, int(count) + 1)[1:-1]


def _around(centre: complex, radius_m: float, angles: Floats, z: Floats | float) -> Floats:
    ring = centre + radius_m * np.exp(1j * angles)
    return np.column_stack([ring.real, ring.imag, np.broadcast_to(z, len(ring))])
