"""One height for each cell, from those of several pairs."""

import numpy as np
from numpy.typing import NDArray

from dvpspot.arrays import Floats, Pixels
from dvpspot.terrain.elevation import quality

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
