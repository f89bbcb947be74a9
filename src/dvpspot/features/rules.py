"""What a class's rule does to its features: level shores, square buildings, creeks that run downhill."""

import numpy as np
import scipy

from dvpspot.arrays import Bools, Floats
from dvpspot.features.feature import Feature

_SQUARING_RAD = np.radians(15.0)  # a wall further than this from the building's axes is meant to be oblique
_PINNED_WEIGHT = 1e9


def downhill(z: Floats, pinned: Bools) -> Floats:
    """The nearest heights that never rise from the higher end on. `pinned` ones stay if they can."""
    weights = np.where(pinned, _PINNED_WEIGHT, 1.0)
    fitted = scipy.optimize.isotonic_regression(z, weights=weights, increasing=bool(z[-1] > z[0])).x
    for height in z[pinned]:  # bit for bit, so that a confluence stays joined
        fitted[np.abs(fitted - height) < 1e-4] = height
    return np.where(np.abs(fitted - z) < 1e-9, z, fitted)


def downhill_by_part(line: Feature, z: Floats, pinned: Bools) -> Floats:
    return np.concatenate(list(map(downhill, np.split(z, line.parts), np.split(pinned, line.parts))))


def squared_rings(polygon: Feature, points: Floats, pinned: Bools) -> Floats:
    """`squared` for each ring, but no corner is added. A courtyard gets its outline's axes, if near them."""
    rings = []
    for part in polygon.nested(np.column_stack([points, pinned])):
        outline = None
        for ring in part:
            rings.append(ring[:, :3] if len(ring) == 3 else squared(ring[:, :3], ring[:, 3] > 0, outline))
            outline = rings[-1] if outline is None else outline
    return np.vstack(rings)


def squared(points: Floats, pinned: Bools, within: Floats | None = None) -> Floats:
    """A ring of (east, north, z) with its walls turned square. Three corners get the fourth.

    `within` is the squared outline that it is a hole of.
    """
    if len(points) == 3:
        first, second = np.diff(points[:, :2], axis=0)
        if abs(first @ second) > np.sin(_SQUARING_RAD) * np.linalg.norm(first) * np.linalg.norm(second):
            return points
        points, pinned = np.vstack([points, points[0] + points[2] - points[1]]), np.append(pinned, False)
    origin = complex(*points[0, :2])
    ring = points[:, 0] + 1j * points[:, 1] - origin
    walls = np.roll(ring, -1) - ring
    # Four times a wall's direction is the same along either axis. A shared wall sets the axes by itself.
    weights = np.abs(walls) ** 2 * np.where(pinned & np.roll(pinned, -1), _PINNED_WEIGHT, 1.0)
    turns = np.exp(4j * np.angle(walls))
    agree = np.abs(np.angle(turns[:, None] / turns)) < 4 * _SQUARING_RAD
    axis = np.exp(0.25j * np.angle((weights * turns) @ agree[np.argmax(agree @ weights)]))
    if within is not None:
        sides = (np.roll(within, -1, axis=0) - within)[:, :2] @ [1, 1j]
        longest = sides[np.abs(sides).argmax()]
        if abs(np.angle((longest / axis) ** 4)) < 4 * _SQUARING_RAD:
            axis = longest / abs(longest)
    ring, walls = ring / axis, walls / axis
    slack = np.sin(_SQUARING_RAD) * np.abs(walls)
    across = _aligned(ring.real, np.abs(walls.real) < slack, pinned)
    along = _aligned(ring.imag, np.abs(walls.imag) < slack, pinned)
    ring = (across + 1j * along) * axis + origin
    return np.where(pinned[:, None], points, np.column_stack([ring.real, ring.imag, points[:, 2]]))


def _aligned(values: Floats, tied_to_next: Bools, pinned: Bools) -> Floats:
    """Each run of tied corners takes its mean."""
    runs = np.cumsum(~np.roll(tied_to_next, 1))
    runs[runs == 0] = runs[-1]  # the run that crosses the ring's start
    weights = np.where(pinned, _PINNED_WEIGHT, 1.0)
    return np.bincount(runs, values * weights)[runs] / np.bincount(runs, weights)[runs]


def next_contour(z: float, interval_m: float) -> float:
    """The first multiple of the interval above `z`; with a negative interval, below it."""
    return round(float((np.floor(z / interval_m + 1e-6) + 1) * interval_m), 6) + 0.0
