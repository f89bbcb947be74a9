"""A raw image's values at any positions: cubic, unbiased, and smoothed to the size of the cells."""

from dataclasses import dataclass

import cv2
import numpy as np

from dvpspot.arrays import Pixels
from dvpspot.imagery.raster import Raster
from dvpspot.kernels import inline, kernel
from dvpspot.terrain.tiles.grid import Box

_EXACT_LEVEL = 2  # beyond it, a Raster skips pixels
_SIGMA = 0.42  # of the smoothing, in cells: a Gaussian as wide at half its height as one cell
_SHARP_RATIO = 1.15  # cells up to this many pixels wide are not smoothed for


@dataclass(frozen=True)
class Resampler:
    """`cell_px` is a cell's side in the image's columns and in its rows."""

    raster: Raster
    cell_px: tuple[float, float]

    def at(self, cols: Pixels, rows: Pixels) -> Pixels:
        """(rows, cols, bands); NaN where the pixel at the position holds no data."""
        level = max(int(np.log2(min(self.cell_px) / 1.5)), 0)
        sigmas = [
            _SIGMA * np.sqrt(each**2 - 1) if each > _SHARP_RATIO else 0.0
            for each in np.divide(self.cell_px, 2**level)
        ]
        reach = int(np.ceil(3 * max(sigmas)))
        if level:
            cols, rows = ((each + np.float32(0.5)) / 2**level - np.float32(0.5) for each in (cols, rows))
        whole = Box(0, 0, *(side >> level for side in self.raster.size))
        if not (box := _around(cols, rows).grown(reach + 2).within(whole.grown(2))):
            return np.full((*cols.shape, len(self.raster.bands)), np.nan, np.float32)
        window = self._read(box, level)
        return _cubic(_smoothed(window, sigmas, reach) if reach else window, box.col, box.row, cols, rows)

    def _read(self, box: Box, level: int) -> Pixels:
        """Each value is the mean of all the pixels under it."""
        if level <= _EXACT_LEVEL:
            return self.raster.read(*box, level)
        factor = 2 ** (level - _EXACT_LEVEL)
        window = np.empty((box.rows, box.cols, len(self.raster.bands)), np.float32)
        for part in box.tiles(max(512 // factor, 1)):
            col, row, cols, rows = (factor * each for each in part)
            fine = self.raster.read(col, row, cols, rows, _EXACT_LEVEL)
            window[part.slices_in(box)] = fine.reshape(part.rows, factor, part.cols, factor, -1).mean((1, 3))
        return window


def _around(cols: Pixels, rows: Pixels) -> Box:
    ends = np.array([[end.reduce(each, axis=None) for each in (cols, rows)] for end in (np.fmin, np.fmax)])
    first, last = np.floor(np.clip(np.nan_to_num(ends, nan=-1e8), -1e8, 1e8)).astype(int)
    return Box(*first.tolist(), *(last - first + 1).tolist())


def _smoothed(window: Pixels, sigmas: list[float], reach: int) -> Pixels:
    """No-data neither spreads nor darkens its neighbours."""
    across, down = (cv2.getGaussianKernel(2 * reach + 1, max(sigma, 0.01)) for sigma in sigmas)
    void = np.isnan(window[..., 0])
    weights = cv2.sepFilter2D((~void).astype(np.float32), -1, across, down)
    weights[void] = np.nan
    for band in range(window.shape[2]):
        known = np.where(void, np.float32(0), window[..., band])
        window[..., band] = cv2.sepFilter2D(known, -1, across, down) / weights
    return window


@inline
def _keys(t: float) -> tuple[float, float, float, float]:
    """Keys' weights with a = -0.5, the one cubic that keeps a ramp in place. OpenCV's has a = -0.75."""
    return (
        ((1 - 0.5 * t) * t - 0.5) * t,
        (1.5 * t - 2.5) * t * t + 1,
        ((2 - 1.5 * t) * t + 0.5) * t,
        (0.5 * t - 0.5) * t * t,
    )


@kernel
def _cubic(window: Pixels, left: int, top: int, cols: Pixels, rows: Pixels) -> Pixels:
    height, width, bands = window.shape
    flat, step, line = window.ravel(), np.uint64(bands), np.uint64(width * bands)
    result = np.full((cols.shape[0], cols.shape[1], bands), np.nan, np.float32)
    for i in range(cols.shape[0]):
        for j in range(cols.shape[1]):
            x, y = cols[i, j] - left, rows[i, j] - top
            if not (x >= 1 and y >= 1 and x < width - 2 and y < height - 2):
                continue
            col, row = int(x), int(y)
            if np.isnan(window[int(y + 0.5), int(x + 0.5), 0]):
                continue
            (a, b, c, d), down = _keys(x - col), _keys(y - row)
            for band in range(bands):
                at, value = np.uint64(((row - 1) * width + col - 1) * bands + band), 0.0
                for k in range(4):
                    far = at + step + step
                    value += down[k] * (
                        a * flat[at] + b * flat[at + step] + c * flat[far] + d * flat[far + step]
                    )
                    at += line
                result[i, j, band] = _beside_void(window, x, y, band) if np.isnan(value) else value
    return result


@kernel
def _beside_void(window: Pixels, x: float, y: float, band: int) -> float:
    """Bilinear, among the pixels that hold data."""
    total = weights = 0.0
    for row in range(int(y), int(y) + 2):
        for col in range(int(x), int(x) + 2):
            if not np.isnan(window[row, col, band]):
                weight = (1 - abs(x - col)) * (1 - abs(y - row))
                total, weights = total + weight * window[row, col, band], weights + weight
    return total / weights
