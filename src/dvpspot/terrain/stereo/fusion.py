"""One height for each cell, from those of several pairs."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from dvpspot.arrays import Bools, Pixels
from dvpspot.kernels import inline, kernel

_CHANCE, _GOOD = 30, 90  # correlations, in percent
_LOWER_SHARE = 0.7  # matching fattens what is high, so a lower height wins with this much of the support
_APART = 2.5  # tolerances, between two modes
MARGIN = 48  # cells, beyond which nothing bears on a vote
_STRAY, _STRAY_CELLS = 8, 100  # tolerances beyond the heights around, and the most cells of such a speck


@dataclass(frozen=True, eq=False)
class Layers:
    """The pairs that reach a box, as arrays (pairs, rows, cols). A correlation of 0 is no measurement."""

    heights: Pixels
    correlations: NDArray[np.uint8]
    metres_per_px: Pixels  # each pair's height for a pixel of parallax
    pixel_m: float  # on the ground

    @property
    def tolerances_m(self) -> Pixels:
        """Within which a pair agrees with a height: for the ground's roughness, and for its own noise."""
        return np.asarray(2 * self.pixel_m + 0.7 * self.metres_per_px, np.float32)

    def voted(self) -> Pixels:
        """The mode of the measured heights; NaN where there is none."""
        if len(self.heights) == 1:
            return np.where(self.correlations[0] > 0, self.heights[0], np.float32(np.nan))
        modes = _modes(self.heights, self.correlations, self.metres_per_px, self.tolerances_m)
        return np.where(self._strays(modes), np.float32(np.nan), modes)

    def _strays(self, modes: Pixels) -> Bools:
        """Specks that one pair alone gives: amid nothing, or far beyond all that two agree on nearby."""
        agreeing = np.zeros(modes.shape, np.uint8)
        for z, correlation, tolerance_m in zip(
            self.heights, self.correlations, self.tolerances_m, strict=True
        ):
            agreeing += (correlation > 0) & (np.abs(z - modes) < tolerance_m)
        around, far = np.ones((MARGIN + 1,) * 2, np.uint8), np.float32(1e6)
        low, high = (sign * cv2.erode(np.where(agreeing > 1, sign * modes, far), around) for sign in (1, -1))
        beyond_m = np.maximum(low - modes, modes - high)
        strays = (low <= high) & (beyond_m > _STRAY * np.median(self.tolerances_m))
        few, alone = (
            cv2.boxFilter(each.view(np.uint8), cv2.CV_32F, around.shape, normalize=False) <= _STRAY_CELLS
            for each in (strays, np.isfinite(modes))
        )
        return np.asarray(strays & few | (low > high) & alone)


@inline
def weight(correlation: int) -> float:
    return max(correlation - _CHANCE, 3) / (_GOOD - _CHANCE)


@inline
def agreement(difference_m: float, tolerance_m: float) -> float:
    return max(1 - (difference_m / tolerance_m) ** 2, 0.0)


@kernel
def _modes(heights: Pixels, correlations: NDArray[np.uint8], steps: Pixels, tolerances: Pixels) -> Pixels:
    """Each pair has one vote, since a blunder is no rarer with a long base. In the mean that does count."""
    pairs, rows, cols = heights.shape
    result = np.full((rows, cols), np.nan, np.float32)
    z, weights, step, tolerance, support = np.empty((5, pairs))
    for row in range(rows):
        for col in range(cols):
            count = 0
            for k in range(pairs):
                if correlations[k, row, col]:
                    z[count], weights[count] = heights[k, row, col], weight(correlations[k, row, col])
                    step[count], tolerance[count] = steps[k], tolerances[k]
                    count += 1
            if not count:
                continue
            for i in range(count):
                support[i] = 0.0
                for j in range(count):
                    support[i] += weights[j] * agreement(z[i] - z[j], tolerance[j])
            best = chosen = int(support[:count].argmax())
            needed = _LOWER_SHARE * support[best]
            for i in range(count):
                if z[i] < z[best] - _APART * tolerance[best] and support[i] > needed:
                    chosen, needed = i, support[i]
            mode = z[chosen]
            for _ in range(2):
                total = moment = 0.0
                for j in range(count):
                    share = weights[j] / step[j] ** 2 * agreement(mode - z[j], tolerance[j])
                    total, moment = total + share, moment + share * z[j]
                mode = moment / total
            result[row, col] = mode
    return result
