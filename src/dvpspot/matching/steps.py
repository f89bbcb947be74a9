"""Making the foot of a step sharp again.

With a short base a wall is only a pixel or two of parallax, and every window turns it into a ramp that runs
out over the street. But a cell most likely lies on the same surface as those near it that have its tone.
"""

import cv2
import numpy as np

from dvpspot.arrays import Bools, Pixels
from dvpspot.kernels import kernel
from dvpspot.matching.census import contrast
from dvpspot.matching.outlines import highest, lowest

_REACH = 6  # cells, as far as the windows carry a roof
_AROUND, _SMALL = np.ones((2 * _REACH + 1,) * 2, np.uint8), np.ones((5, 5), np.uint8)
_LAND, _NOISE_PX = (65, 65), 0.1
_SLOPE = 5.0  # a hillside may rise in the first window by this many of its usual rises in the second
_QUANTILE = 0.3  # under a half, since a window raises the street and never lowers it
_LEVEL_PX, _LEVEL_SHARE = 0.25, 0.35  # so many neighbours lie level on a street, and not on a hillside
_HALVINGS = 9


def sharpened(parallax: Pixels, grey: Pixels, jump_px: float) -> Pixels:
    """Below a step, each cell takes the level of its neighbours, weighted by their likeness in `grey`."""
    low, high, known = lowest(parallax, _AROUND), highest(parallax, _AROUND), np.isfinite(parallax + grey)
    # The harmonic mean is that of the gentle parts: roofs and streets, if there are any.
    rises = np.abs(highest(parallax, _SMALL) - lowest(parallax, _SMALL)) + np.float32(_NOISE_PX)
    share = known.astype(np.float32)
    usual = cv2.blur(share, _LAND) / (cv2.blur(share / rises, _LAND) + 1e-6) - _NOISE_PX
    below = known & (high - parallax > jump_px) & (high - low > _SLOPE * usual + jump_px)
    result = parallax.copy()
    parallax, tones = (np.pad(each, _REACH, constant_values=np.nan) for each in (parallax, grey))
    _levelled(parallax, tones, contrast(grey), below, low, high, result)
    return result


@kernel
def _levelled(
    parallax: Pixels, grey: Pixels, usual: Pixels, wanted: Bools, low: Pixels, high: Pixels, result: Pixels
) -> None:
    """A quantile of every second neighbour, by bisection, which is quicker than sorting them."""
    side, one, nothing = _REACH + 1, np.float32(1), np.float32(0)
    values, weights = np.empty(side * side, np.float32), np.empty(side * side, np.int32)
    for y in range(result.shape[0]):
        for x in range(result.shape[1]):
            if not wanted[y, x]:
                continue
            own, scale = grey[y + _REACH, x + _REACH], one / usual[y, x]
            for i in range(side):
                for j in range(side):
                    value, unlike = parallax[y + 2 * i, x + 2 * j], (grey[y + 2 * i, x + 2 * j] - own) * scale
                    known, spread = value + unlike == value + unlike, one + unlike * unlike
                    values[i * side + j] = value if known else np.float32(np.inf)
                    weights[i * side + j] = np.float32(4096) / (spread * spread) if known else nothing
            total, under, over = weights.sum(), low[y, x], high[y, x]
            for _ in range(_HALVINGS):
                middle, count = np.float32(0.5) * (under + over), np.int32(0)
                for k in range(len(values)):
                    count += weights[k] * np.int32(values[k] <= middle)
                under, over = (middle, over) if count < _QUANTILE * total else (under, middle)
            for k in range(len(values)):
                over = min(over, values[k]) if values[k] >= under else over
            count = np.int32(0)
            for k in range(len(values)):
                count += weights[k] * np.int32(abs(values[k] - over) < np.float32(_LEVEL_PX))
            if count > _LEVEL_SHARE * total:
                result[y, x] = over
