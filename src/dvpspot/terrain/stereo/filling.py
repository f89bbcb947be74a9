"""Heights for the cells that were not measured.

A membrane is stretched over each hole, which suits a hillside. But most holes in a town are the ground that
a wall hides or shades. So the membrane is also held down to what can be reached from the hole's low side,
at the slopes that were measured nearby. A cell's result depends on its surroundings and not on its tile.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from dvpspot.arrays import Bools, Pixels
from dvpspot.kernels import kernel
from dvpspot.terrain.tiles.grid import Box

STRIDE = 16  # of the sketch of the whole DEM. Tiles start on its cells
MARGIN = 12 * STRIDE  # beyond this, only the sketch bears on a cell
_SWEEPS = 8
_RAYS, _LOW_RAY = 16, 2  # the third lowest counts, so that one blunder digs no pit
_HOUSE_M = 10.0
_STREET_M, _MAX_REACH = 30.0, 96  # how far a wall hides or shades the ground, in metres and in cells


@dataclass(frozen=True, eq=False)
class Sketch:
    """The whole DEM at every `STRIDE`-th cell, without holes."""

    heights: Pixels
    slopes: Pixels
    gaps: Pixels  # cells to the nearest measured one

    @classmethod
    def of(cls, heights: Pixels, slopes: Pixels) -> "Sketch | None":
        """From the tiles' `sketched`. None if nothing was measured."""
        if np.isnan(heights).all():
            return None
        gaps = cv2.distanceTransform(np.isnan(heights).view(np.uint8), cv2.DIST_L2, 5) * STRIDE
        usual = cv2.blur(cv2.medianBlur(np.nan_to_num(membrane(slopes)), 5), (3, 3))
        return cls(membrane(heights), np.asarray(usual, np.float32), np.asarray(gaps, np.float32))

    def part(self, box: Box) -> "Sketch":
        """Held level beyond the edge."""
        rows = np.clip(box.row + np.arange(box.rows), 0, self.gaps.shape[0] - 1)
        cols = np.clip(box.col + np.arange(box.cols), 0, self.gaps.shape[1] - 1)
        return Sketch(*(each[np.ix_(rows, cols)] for each in (self.heights, self.slopes, self.gaps)))


@dataclass(frozen=True, eq=False)
class Filled:
    heights: Pixels
    le90_m: Pixels  # what filling adds to the error
    rises: Pixels  # the most that the ground's own slope gives from cell to cell


def reduced(box: Box) -> Box:
    """In the sketch's cells."""
    return Box(box.col // STRIDE, box.row // STRIDE, -(-box.cols // STRIDE), -(-box.rows // STRIDE))


def sketched(heights: Pixels, cell_m: float) -> tuple[Pixels, Pixels]:
    """A tile's mean heights and usual slopes. Walls are few, so the median slope is the ground's."""
    base = STRIDE // 2
    padded = np.pad(heights, [(0, -side % STRIDE) for side in heights.shape], constant_values=np.nan)
    rows, cols = (side // STRIDE for side in padded.shape)
    blocks = padded.reshape(rows, STRIDE, cols, STRIDE).swapaxes(1, 2)
    corner = blocks[..., :base:2, :base:2]
    rises = np.hypot(blocks[..., base::2, :base:2] - corner, blocks[..., :base:2, base::2] - corner)
    rises = np.sort(rises.reshape(rows, cols, -1))  # NaN goes last
    middle = np.take_along_axis(rises, np.isfinite(rises).sum(axis=-1, keepdims=True) // 2, axis=-1)[..., 0]
    while padded.shape != (rows, cols):
        padded = _halved(padded)
    return padded, middle / np.float32(base * cell_m)


def filled(
    heights: Pixels, sketch: Sketch, cell_m: float, inner: tuple[slice, slice], wanted: Bools
) -> Filled:
    """The `inner` part of a tile with its `MARGIN`, from its heights and its part of the sketch.

    Cells of that part that are not `wanted` get the membrane alone.
    """
    holes = np.isnan(heights)
    smooth = membrane(heights, sketch.heights)[inner]
    slopes, far = (cv2.resize(each, heights.shape[::-1])[inner] for each in (sketch.slopes, sketch.gaps))
    rises, reach = slopes * np.float32(2 * cell_m), min(int(_STREET_M / cell_m), _MAX_REACH)
    low, spans = smooth.copy(), np.zeros_like(smooth)
    gaps = np.asarray(cv2.distanceTransform(holes.view(np.uint8), cv2.DIST_L2, 5), np.float32)
    _held_down(heights, gaps, wanted, inner[0].start, inner[1].start, rises, reach, low, spans)
    gaps_m = np.maximum(np.minimum(gaps[inner], _MAX_REACH), far) * cell_m
    result = np.where(holes[inner], cv2.medianBlur(low, 5), smooth)
    # A wide hole may also hide a house, about as tall as the hole is wide.
    hidden_m = np.minimum(cv2.dilate(gaps_m, np.ones((9, 9), np.uint8)), _HOUSE_M)
    parts = (gaps_m * (0.05 + 0.6 * slopes), hidden_m, 0.3 * spans)
    return Filled(result, np.sqrt(sum(each * each for each in parts)), rises)


def membrane(values: Pixels, coarsest: Pixels | None = None) -> Pixels:
    """Each hole's cell is near the mean of its neighbours, so none lies beyond the range of the known ones.

    `coarsest` is the result at a reduction by a power of two, if that is known.
    """
    holes: Bools = np.isnan(values)
    if coarsest is not None and coarsest.shape == values.shape:
        return coarsest
    if not holes.any() or values.size == 1:
        return values
    coarse = membrane(_halved(values), coarsest)
    result = cv2.resize(coarse, None, fx=2, fy=2)[: len(values), : values.shape[1]]
    for _ in range(_SWEEPS):
        result = cv2.blur(np.where(holes, result, values), (3, 3), borderType=cv2.BORDER_REPLICATE)
    return np.where(holes, result, values)


def _halved(values: Pixels) -> Pixels:
    """The mean of the known among each four."""
    even = np.pad(values, [(0, side % 2) for side in values.shape], "edge")
    known = np.isfinite(even)
    sums, counts = (
        cv2.resize(each, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        for each in (np.where(known, even, np.float32(0)), known.astype(np.float32))
    )
    return np.asarray(sums / np.where(counts > 0, counts, np.float32(np.nan)), np.float32)


@kernel
def _held_down(
    heights: Pixels,
    gaps: Pixels,
    wanted: Bools,
    top: int,
    left: int,
    rises: Pixels,
    reach: int,
    result: Pixels,
    spans: Pixels,
) -> None:
    """Lower `result` in the holes. `rises` are a cell's; `spans` get the range of the heights around."""
    angles = np.arange(_RAYS) * (2 * np.pi / _RAYS)
    east, south, limits = np.cos(angles), np.sin(angles), np.empty(_RAYS)
    for row in range(result.shape[0]):
        for col in range(result.shape[1]):
            if not (wanted[row, col] and 0 < gaps[top + row, left + col] < reach):
                continue
            smooth, lowest, highest = result[row, col], np.inf, -np.inf
            limits[:] = smooth
            for ray in range(_RAYS):
                step = 0
                while step < reach:
                    down, across = round(step * south[ray]), round(step * east[ray])
                    z = heights[top + row + down, left + col + across]
                    if np.isnan(z):  # nothing is nearer than the gap, so most of it is leapt
                        step += max(int(0.95 * gaps[top + row + down, left + col + across]) - 1, 1)
                        continue
                    lowest, highest = min(lowest, z), max(highest, z)
                    limit = z + rises[row, col] * step
                    if limit < smooth:  # it lets go gently, at the end of its reach
                        limits[ray] = limit + (smooth - limit) * (step / reach) ** 4
                    break
            for _ in range(_LOW_RAY):
                limits[limits.argmin()] = smooth
            result[row, col], spans[row, col] = limits.min(), max(highest - lowest, 0.0)
