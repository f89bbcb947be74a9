"""The inner loops of dense matching.

A `sight` is four planes that give, for each cell, an image's (col, row) at a parallax of 0, and their
change for one pixel of parallax. The image on the level surface of parallax 0 is its epipolar image, and a
`drift` is two planes that give the same change in that: about half a pixel along the row.
"""

import numpy as np

from dvpspot.arrays import Pixels
from dvpspot.kernels import inline, kernel

_ONE, _HALF = np.float32(1.0), np.float32(0.5)
_NAN = np.float32(np.nan)


@inline
def _catmull_rom(a: np.float32, b: np.float32, c: np.float32, d: np.float32, s: np.float32) -> np.float32:
    cubic = d - a + np.float32(3) * (b - c)
    return b + _HALF * s * (c - a + s * (a + c - b - b + (s - _ONE) * cubic))


@inline
def _along(image: Pixels, i: int, j: int, s: np.float32) -> np.float32:
    return _catmull_rom(image[i, j], image[i, j + 1], image[i, j + 2], image[i, j + 3], s)


@kernel
def cubic(image: Pixels, sight: Pixels, parallax: Pixels, values: Pixels) -> None:
    last_row, last_col = np.float32(image.shape[0] - 2), np.float32(image.shape[1] - 2)
    for y in range(values.shape[0]):
        for x in range(values.shape[1]):
            rise = parallax[y, x]
            col, row = sight[0, y, x] + rise * sight[2, y, x], sight[1, y, x] + rise * sight[3, y, x]
            if col >= 1 and row >= 1 and col < last_col and row < last_row:
                i, j = np.uint32(row - _ONE), np.uint32(col - _ONE)
                s, t = col - _ONE - np.float32(j), row - _ONE - np.float32(i)
                a, b = _along(image, i, j, s), _along(image, i + 1, j, s)  # type: ignore[arg-type]
                c, d = _along(image, i + 2, j, s), _along(image, i + 3, j, s)  # type: ignore[arg-type]
                values[y, x] = _catmull_rom(a, b, c, d, t)
            else:
                values[y, x] = _NAN


@kernel
def differences(left: Pixels, right: Pixels, unlike: Pixels, energy: Pixels) -> None:
    """(L - R)² and L² + R², whose sums over a window are in the ratio 1 - correlation."""
    for y in range(left.shape[0]):
        for x in range(left.shape[1]):
            a, b = left[y, x], right[y, x]
            known = a + b == a + b
            unlike[y, x] = (a - b) * (a - b) if known else np.float32(0)
            energy[y, x] = a * a + b * b if known else np.float32(0)


@kernel
def eye_ranges(low: Pixels, high: Pixels, drift: Pixels, base: Pixels, first: Pixels, last: Pixels) -> None:
    """From each cell's range of parallax to that of each pixel of one epipolar image."""
    rows, cols = low.shape
    for y in range(rows):
        for x in range(cols):
            if high[y, x] >= low[y, x]:
                row = min(
                    max(int(y + _HALF + drift[1, y, x] * _HALF * (low[y, x] + high[y, x])), 0), rows - 1
                )
                a, b = x + drift[0, y, x] * low[y, x], x + drift[0, y, x] * high[y, x]
                if a + b == a + b:
                    per_pixel = _ONE / drift[0, y, x]
                    for col in range(max(int(min(a, b)), 0), min(int(max(a, b)) + 2, cols)):
                        shift = np.float32(col - x) * per_pixel * base[y, x]
                        first[row, col] = min(first[row, col], shift)
                        last[row, col] = max(last[row, col], shift)


@kernel
def cross_checked(own: Pixels, other: Pixels, tolerance: float, kept: Pixels) -> None:
    """The left-right check: `own` shifts, where the pixel that they lead to leads back."""
    rows, cols = own.shape
    for y in range(rows):
        for x in range(cols):
            kept[y, x] = _NAN
            at = x + own[y, x]
            if 0 <= at < cols - 1 and abs(own[y, x] + other[y, int(at + _HALF)]) <= tolerance:
                kept[y, x] = own[y, x]


@kernel
def to_cells(parallax: Pixels, drift: Pixels, total: Pixels, count: Pixels) -> None:
    """Add the pixels of one epipolar image to the cells that they show. The higher hides the lower."""
    rows, cols = parallax.shape
    for y in range(rows):
        for x in range(cols):
            rise = parallax[y, x]
            col, row = x - rise * drift[0, y, x] + _HALF, y - rise * drift[1, y, x] + _HALF
            if 0 <= col < cols and 0 <= row < rows:
                i, j = int(row), int(col)
                above = rise - total[i, j] / count[i, j]
                if above > 2:
                    total[i, j], count[i, j] = rise, 1
                elif not above < -2:
                    total[i, j] += rise
                    count[i, j] += 1


@kernel
def blur_within(values: Pixels, parallax: Pixels, taps: Pixels, gate: float, blurred: Pixels) -> None:
    """Down the columns, over those cells alone whose parallax is near the middle one's."""
    rows, cols = values.shape
    reach, scale = len(taps) // 2, np.float32(1 / gate**2)
    weights = np.empty(cols, np.float32)
    for y in range(rows):
        total, own = blurred[y], parallax[y]
        total[:], weights[:] = 0, 0
        for near in range(max(y - reach, 0), min(y + reach + 1, rows)):
            tap, theirs, row = taps[near - y + reach], parallax[near], values[near]
            for x in range(cols):
                weight = tap * (_ONE - (theirs[x] - own[x]) * (theirs[x] - own[x]) * scale)
                total[x] += weight * row[x] if weight > 0 else np.float32(0)
                weights[x] += weight if weight > 0 else np.float32(0)
        for x in range(cols):
            total[x] /= weights[x]
