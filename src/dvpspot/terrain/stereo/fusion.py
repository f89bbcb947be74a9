"""One height for each cell, from those of several pairs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dvpspot.arrays import Floats, Pixels
from dvpspot.kernels import inline, kernel
from dvpspot.terrain.elevation import quality

_CHANCE, _GOOD = 30, 90  # correlations, in percent
_LOWER_SHARE = 0.7  # matching fattens what is high, so a lower height wins with this much of the support
_APART = 2.5  # tolerances, between two modes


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
        return _modes(self.heights, self.correlations, self.metres_per_px, self.tolerances_m)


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


_AGREEING_PX = 1.5


def fused(
    heights: Pixels, correlations: NDArray[np.uint8], metres_per_px: Floats
) -> tuple[Pixels, NDArray[np.uint8]]:
    """From arrays (pairs, rows, cols); a correlation of 0 marks a filled height. Gives heights and quality.

    A pair weighs as the square of its B/H, since its height error is a parallax error over B/H. A measured
    height that disagrees with the weighted median is left out. Filled ones count only where none is measured.
    """
    known = np.isfinite(heights)
    measured = known & (correlations > 0)
    counted = np.where(measured.any(axis=0), measured, known)
    if len(heights) == 1:
        result = heights[0]
    else:
        sigmas = metres_per_px.astype(np.float32)[:, None, None]
        values, weights = np.where(counted, heights, np.float32(np.inf)), counted / sigmas**2
        # In the vote no pair may outweigh two others that agree.
        order = np.argsort(values, axis=0)
        votes = np.cumsum(np.take_along_axis(np.sqrt(weights), order, axis=0), axis=0)
        middle = np.take_along_axis(order, np.argmax(votes >= votes[-1] / 2, axis=0)[None], axis=0)
        with np.errstate(invalid="ignore"):
            counted &= np.abs(values - np.take_along_axis(values, middle, axis=0)) <= _AGREEING_PX * sigmas
            result = (np.where(counted, heights, 0) * weights).sum(axis=0) / (weights * counted).sum(axis=0)
    best = (correlations * (counted & measured)).max(axis=0)
    return result, np.where(
        best > 0, np.maximum(best, quality.MEASURED), known.any(axis=0) * np.uint8(quality.FILLED)
    )
