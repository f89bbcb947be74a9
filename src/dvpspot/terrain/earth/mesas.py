"""Telling a flat-topped hill from a building or a wood, once it is found to have steps on most sides.

Unlike a roof, it has no straight edges. Unlike a canopy it is smooth. And unlike both it has a flank that is
wider than a smeared wall, or else is higher than trees grow. In doubt it goes, and the user is told.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
import scipy

from dvpspot.arrays import Bools, Pixels
from dvpspot.terrain.earth.scans import STEEP, TREND_CELLS

_LEAST_CELLS = 1500  # of a top: on a shorter outline, straight cannot be told from bent
_FLANK_CELLS = 40
_TALUS_SLOPE, _TALUS_CELLS = 0.3, 14  # scree rests at about 0.6, and a smeared wall is narrower
_LEANING_CELLS = 7.0  # a flank's fall over its greatest slope. A wall's is 2.5 sigmas of its smear
_TREES_M = 50.0
_ROUGH = 0.3  # of the least height: the median departure of a canopy from its own mean
_CHORD_CELLS, _STRAIGHT_SHARE = 10, 0.5  # of an outline that runs every way, 0.2 is in line by chance
_ROUND = 0.9  # the share of the outline of a tank or an arena that follows an ellipse


@dataclass(frozen=True)
class Top:
    """A large and even area, of which some was taken for an object."""

    col: int  # a cell well within what was taken
    row: int
    area_m2: float
    height_m: float
    is_land: bool


def with_mesas(
    surface: Pixels, ground: Pixels, cell_m: float, least_m: float, keep_over_m2: float
) -> tuple[Pixels, list[Top]]:
    """The ground with the tops that are land, or larger than `keep_over_m2`; and all that were judged."""
    restored, tops, taken = ground.copy(), [], np.isfinite(surface) & np.isnan(ground)
    for at, top in _even_areas(surface, taken, cell_m):
        z, whole = surface[at], scipy.ndimage.binary_fill_holes(top)
        outward, nearest = scipy.ndimage.distance_transform_edt(~top, return_indices=True)
        below = z[tuple(nearest)] - z
        profile = _profile(np.where(whole, np.nan, below), outward)
        if (height_m := float(profile.max())) < 2 * least_m:
            continue
        area_m2 = float(whole.sum() * cell_m**2)
        is_land = area_m2 > keep_over_m2 or (
            _is_smooth(z, top, whole, least_m) and _is_natural(_outline(whole), profile, cell_m)
        )
        if is_land:  # but not what stands on it
            own = (whole | (outward <= TREND_CELLS)) & (below > -least_m)
            restored[at][own] = z[own]
        depth = cv2.distanceTransform(np.pad(top & taken[at], 1).astype(np.uint8), cv2.DIST_L2, 5)[1:-1, 1:-1]
        row, col = np.unravel_index(depth.argmax(), depth.shape)
        tops.append(Top(int(col + at[1].start), int(row + at[0].start), area_m2, height_m, is_land))
    return restored, tops


def _even_areas(surface: Pixels, taken: Bools, cell_m: float) -> Iterator[tuple[tuple[slice, slice], Bools]]:
    """Each with a window that holds its flanks too."""
    if taken.sum() < _LEAST_CELLS or min(surface.shape) < 2:
        return
    square = np.ones((3, 3), np.uint8)
    even = (np.hypot(*np.gradient(surface)) < STEEP * cell_m).astype(np.uint8)
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(
        cv2.morphologyEx(even, cv2.MORPH_OPEN, square), connectivity=4
    )
    broad = cv2.morphologyEx(taken.astype(np.uint8), cv2.MORPH_OPEN, square, iterations=4) > 0
    for label in np.flatnonzero(np.bincount(labels[broad], minlength=count)[1:] >= _LEAST_CELLS / 2) + 1:
        col, row, cols, rows, cells = boxes[label].tolist()
        if cells >= _LEAST_CELLS:
            at = (
                slice(max(row - _FLANK_CELLS, 0), row + rows + _FLANK_CELLS),
                slice(max(col - _FLANK_CELLS, 0), col + cols + _FLANK_CELLS),
            )
            yield at, labels[at] == label


def _profile(below: Pixels, outward: np.ndarray) -> np.ndarray:
    """How far the surface has fallen, on most sides, at each whole cell from the rim."""
    flank = np.isfinite(below) & (outward <= _FLANK_CELLS)
    falls, rings = below[flank], np.round(outward[flank])
    seen = np.unique(rings)
    medians = [np.median(falls[rings == ring]) for ring in seen]
    # Where a wall was not matched, the fall is taken to be sudden.
    return np.array([0.0, *medians])[np.searchsorted(seen, np.arange(_FLANK_CELLS + 1), "right")]


def _is_smooth(z: Pixels, top: Bools, whole: Bools, least_m: float) -> bool:
    inside = (whole & np.isfinite(z)).astype(np.float32)
    level = np.where(inside > 0, z - np.median(z[top]), 0).astype(np.float32)
    mean = cv2.blur(level, (11, 11)) / np.maximum(cv2.blur(inside, (11, 11)), 1e-6)
    return bool(np.median(np.abs(level - mean)[inside > 0]) < _ROUGH * least_m)


def _outline(whole: Bools) -> np.ndarray:
    contours = cv2.findContours(whole.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    return np.asarray(max(contours, key=len))


def _is_natural(outline: np.ndarray, profile: np.ndarray, cell_m: float) -> bool:
    if _is_walled(outline[:, 0].astype(float)):
        return False
    falls = np.diff(profile)
    steep = falls[falls > _TALUS_SLOPE * cell_m]
    if len(steep) >= _TALUS_CELLS or (len(steep) and steep.sum() / steep.max() >= _LEANING_CELLS):
        return True
    (x, y), (width, length), angle = cv2.fitEllipse(outline)
    turned = ((outline[:, 0] - (x, y)) @ (1, 1j)) * np.exp(-1j * np.radians(angle))
    radii = np.hypot(2 * turned.real / width, 2 * turned.imag / length)
    return bool(profile.max() > _TREES_M and np.mean(np.abs(radii - 1) < 0.05) < _ROUND)


def _is_walled(outline: np.ndarray) -> bool:
    """Whether most of it runs in two directions at right angles."""
    chords = (np.roll(outline, _CHORD_CELLS, axis=0) - outline) @ (1, 1j)
    directions = np.degrees(np.angle(chords)) % 90
    off = np.abs((directions - np.arange(0, 90, 2)[:, None] + 45) % 90 - 45)
    return bool((off < 8).mean(axis=1).max() > _STRAIGHT_SHARE)
