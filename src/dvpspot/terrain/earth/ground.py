"""The stages that leave only the ground in a grid of heights, and the one that closes it again.

Each works on a window, and is right but for a margin that it states. Lengths in cells suit cells of about a
metre, over which matching smears a wall, and grow with coarser ones as the smear does.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np

from dvpspot.arrays import Bools, Floats, Pixels
from dvpspot.terrain.earth.islands import ACROSS_CELLS, WIDEST_CELLS, raised_islands
from dvpspot.terrain.earth.scans import AXES, CUT_M, TREND_CELLS, pooled, spanned, votes

_REACH_M, _LEAST_REACH = 250.0, 25  # to a wall, and to the ground across a gap
_POOL_CELLS = 20
# Shares of the axes. Half of them fall both ways from a cliff's corner, but not from the land behind it.
_RAISED, _RAISED_AROUND, _SUNK = 0.6, 0.35, 0.9
_PIT_CELLS = 10
_BUSH_CELLS, _BUSH_CELL_M = 6, 2.0  # the radius of a smeared bush, and the coarsest cells that show one
_SKIRT_CELLS, _RAMP_CELLS, _RAMP_SLOPE, _ACROSS_SKIRT = 2, 6, 0.25, 60
_BUILT_CELLS = 12  # the sigma over which the share of objects is taken
# The sigma in cells of each trend that the ground is held to, and the share of objects from which it is.
TRENDS = ((30, 0.5), (30, 0.5), (20, 0.5), (10, 0.35), (4, 0.2))
_ISLAND_BUILT, _SLOPE_CELLS = 0.2, 8  # the same share for an island, and the sigma of the ground's slope
BLOCK = 4  # cells a side, in which trends are fitted: windows begin at its multiples
_RELAXING = (8, 4, 2, 1)
_SIGMAS = 3  # at which a Gaussian is cut


@dataclass(frozen=True)
class Filter:
    """`surface` is always the measured heights, and `ground` those of them that are still taken for it."""

    cell_m: float

    @property
    def least_m(self) -> float:
        """The lowest thing that stands out of a matched surface's noise."""
        return max(1.0, 0.7 * self.cell_m)

    @property
    def reach(self) -> int:
        return max(int(_REACH_M / self.cell_m), _LEAST_REACH)

    @property
    def far_margin(self) -> int:
        """Of `peeled`, `vouched` and `closed`."""
        return self.reach + int(CUT_M / self.cell_m) + 2 * (TREND_CELLS + _POOL_CELLS)

    near_margin = _ACROSS_SKIRT + _RAMP_CELLS + 2 * (_PIT_CELLS + TREND_CELLS) + int(CUT_M)  # of `trimmed`

    island_margin = WIDEST_CELLS + ACROSS_CELLS + 3 * _SIGMAS * _SLOPE_CELLS  # of `joined`

    @staticmethod
    def trend_margin(sigma: int) -> int:
        return max(2 * (_SIGMAS * sigma + 3 * BLOCK), _SIGMAS * _BUILT_CELLS)

    def peeled(self, surface: Pixels, ground: Pixels) -> Pixels:
        """Without what has a step down on most sides. Done again, it finds a tall building's low wing."""
        own, breaks = votes(ground, np.isfinite(surface), self.cell_m, self.least_m, self.reach)
        around = pooled(pooled(own, breaks, _POOL_CELLS), breaks, _POOL_CELLS)
        raised = (around > _RAISED_AROUND) | ((own > _RAISED) & (around > _RAISED_AROUND / 2))
        return _without(ground, raised)

    def vouched(self, surface: Pixels, ground: Pixels, known: Pixels) -> Pixels:
        """With the top of whatever the operator has put a height of the ground on."""
        seeds = np.isnan(ground) & (np.abs(known - surface) < self.least_m)
        if not seeds.any():
            return ground
        breaks = votes(surface, np.isfinite(surface), self.cell_m, self.least_m, 1)[1]
        half = self.reach // 2
        return np.where(
            pooled(pooled(seeds.astype(np.float32), breaks, half), breaks, half) > 0, surface, ground
        )

    def trimmed(self, surface: Pixels, ground: Pixels) -> Pixels:
        """Without pits and bushes, and without the skirt that matching hangs around a wall."""
        measured = np.isfinite(surface)
        sunk = votes(-ground, measured, self.cell_m, 1.5 * self.least_m, _PIT_CELLS)[0] > _SUNK
        objects = measured & np.isnan(ground)
        distance = _distance(_around(_around(objects, cv2.erode), cv2.dilate))
        steep = ~(np.hypot(*_gradients(surface)) < _RAMP_SLOPE * self.cell_m)
        skirt = (distance <= _SKIRT_CELLS) | ((distance <= _RAMP_CELLS) & steep)
        ground = _without(ground, _around(sunk, cv2.dilate))
        if self.cell_m <= _BUSH_CELL_M:
            ground = _without(ground, _bushes(ground, self.least_m))
        across = spanned(_without(ground, skirt), _ACROSS_SKIRT)[0]
        return _without(ground, skirt & (ground > across + 0.4 * self.least_m))

    def levelled(self, sigma: int, share: float, surface: Pixels, objects: Pixels, ground: Pixels) -> Pixels:
        """Without what strays from the trend, such as a low roof between high ones, or a dip in a canopy.

        Only among objects, which are the voids of `objects`: open land keeps whatever shape it has.
        """
        built = _built(surface, objects, share)
        if not built.any():
            return ground
        trend, rise = _planes(ground, sigma)
        off = ground - trend
        off -= _planes(off, sigma)[0]  # which gives a hill back its curve
        allowed = self.least_m * (0.4 + 0.05 * sigma) + 0.3 * rise * sigma
        return _without(ground, built & ((off > allowed) | (off < -allowed - 1.5 * self.least_m)))

    def joined(self, surface: Pixels, objects: Pixels, ground: Pixels) -> Pixels:
        """Without the islands among objects that lie above the ground around them."""
        built = _built(surface, objects, _ISLAND_BUILT)
        if not built.any():
            return ground
        rises, even = np.array(_gradients(surface)), np.isfinite(ground)
        for limit in (2 * _RAMP_SLOPE, _RAMP_SLOPE):  # what is left of a wall is no part of the land's slope
            slopes = np.array([_mean(_without(each, ~even), _SLOPE_CELLS) for each in rises])
            even = np.isfinite(ground) & (np.hypot(*(rises - slopes)) < limit * self.cell_m)
        slopes = np.array([_mean(_without(each, ~even), _SLOPE_CELLS) for each in rises])
        patches = _without(ground, ~even)
        return _without(ground, raised_islands(patches, slopes, built, self.cell_m, self.least_m))

    def closed(self, surface: Pixels, ground: Pixels) -> Pixels:
        """With heights under the objects, and in the holes that the surface encloses."""
        heights, depth = spanned(ground, self.reach)[0], _distance(np.isfinite(ground))
        for sigma in _RELAXING:  # the scans leave streaks
            heights += np.clip(depth / sigma - 0.5, 0, 1) * (_mean(heights, sigma) - heights)
        inside = np.isfinite(surface) | np.isfinite(ground) | (spanned(surface, self.reach)[1] >= 0.75)
        return _without(heights, ~_around(inside, cv2.dilate))


def _without(heights: Pixels, cells: Bools) -> Pixels:
    return np.where(cells, np.float32(np.nan), heights)


def _bushes(ground: Pixels, least_m: float) -> Bools:
    """Small bumps that matching has rounded until they have no step. Unlike a crag, they stand on a plane."""
    far = 2 * _BUSH_CELLS
    wide, (rows, cols) = np.pad(ground, far, constant_values=np.nan), ground.shape

    def at(down: int, across: int) -> Pixels:
        return wide[far + down : far + down + rows, far + across : far + across + cols]

    slopes = (at(far, 0) - at(-far, 0)) / (2 * far), (at(0, far) - at(0, -far)) / (2 * far)
    low = high = np.full_like(ground, np.nan)
    for axis, radius in product(AXES[:4], (_BUSH_CELLS, -_BUSH_CELLS, far, -far)):
        down, across = (round(radius * each / np.hypot(*axis)) for each in axis)
        level = at(down, across) - slopes[0] * down - slopes[1] * across
        low, high = np.fmin(low, level), np.fmax(high, level)
    return _distance(ground - high > np.maximum(least_m, high - low)) <= _SKIRT_CELLS + 1


def _built(surface: Pixels, objects: Pixels, share: float) -> Bools:
    measured = np.isfinite(surface)
    return _blurred(measured & np.isnan(objects), _BUILT_CELLS) > share * _blurred(measured, _BUILT_CELLS)


def _mean(values: Pixels, sigma: float) -> Pixels:
    return _blurred(np.nan_to_num(values), sigma) / np.maximum(_blurred(np.isfinite(values), sigma), 1e-6)


def _around(cells: Bools, operation: Callable[..., np.ndarray]) -> Bools:
    return np.asarray(operation(cells.astype(np.uint8), np.ones((3, 3), np.uint8)), bool)


def _distance(cells: Bools) -> Pixels:
    return np.asarray(cv2.distanceTransform((~cells).astype(np.uint8), cv2.DIST_L2, 5), np.float32)


def _gradients(heights: Pixels) -> tuple[Pixels, Pixels]:
    wide = np.pad(heights, 1, "edge")
    return (wide[2:, 1:-1] - wide[:-2, 1:-1]) / 2, (wide[1:-1, 2:] - wide[1:-1, :-2]) / 2


def _blurred(values: np.ndarray, sigma: float) -> np.ndarray:
    side = 2 * int(np.ceil(_SIGMAS * sigma)) + 1
    values = values.astype(np.float32) if values.dtype == bool else values
    return cv2.GaussianBlur(values, (side, side), sigma, borderType=cv2.BORDER_CONSTANT)


def _planes(heights: Pixels, sigma: int) -> tuple[Pixels, Pixels]:
    """The height of the plane that fits around each cell, and its rise from one cell to the next."""
    rows, cols = heights.shape
    wide = np.pad(heights, ((0, -rows % BLOCK), (0, -cols % BLOCK)), constant_values=np.nan)
    known, z = np.isfinite(wide).astype(float), np.nan_to_num(wide).astype(float)
    y, x = np.ogrid[: len(z), : z.shape[1]]

    def summed(values: Floats) -> Floats:
        blocks = cv2.resize(values, None, fx=1 / BLOCK, fy=1 / BLOCK, interpolation=cv2.INTER_AREA)
        return _blurred(blocks, sigma / BLOCK)

    weight = np.maximum(summed(known), 1e-12)
    mx, my, mz = summed(known * x) / weight, summed(known * y) / weight, summed(z) / weight
    xx = summed(known * x**2) / weight - mx**2 + 1  # the 1 keeps a line of cells from tilting it sideways
    yy = summed(known * y**2) / weight - my**2 + 1
    xy = summed(known * x * y) / weight - mx * my
    xz, yz = summed(z * x) / weight - mx * mz, summed(z * y) / weight - my * mz
    dx, dy = (xz * yy - yz * xy) / (xx * yy - xy**2), (yz * xx - xz * xy) / (xx * yy - xy**2)
    middle = (BLOCK - 1) / 2
    fitted = mz + dx * (x[:, ::BLOCK] + middle - mx) + dy * (y[::BLOCK] + middle - my)
    height, rise = (
        np.asarray(cv2.resize(each, None, fx=BLOCK, fy=BLOCK)[:rows, :cols], np.float32)
        for each in (fitted, np.hypot(dx, dy))
    )
    return height, rise
