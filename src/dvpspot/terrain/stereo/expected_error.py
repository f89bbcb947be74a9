"""How far out a height may be, from how it was measured and from the surface around it."""

import cv2
import numpy as np
from numpy.typing import NDArray

from dvpspot.arrays import Bools, Pixels
from dvpspot.kernels import kernel
from dvpspot.terrain.elevation.quality import MEASURED
from dvpspot.terrain.stereo.fusion import Layers, agreement

_HALF_QUALITY_PX = 5.6  # the LE90, in the scenes' pixels, that has a quality of 50
_CLUTTER_M = 0.7  # cars, bushes and crops, which come and go
_TREE_M = 5.0  # what a hole of any size may hide, since foliage is what matches worst
_GOOD_CORRELATION, _DOUBT_PX = 60, 8  # below the first, a shadow or the ground by a tree may have matched


def le90_m(heights: Pixels, measured: Bools, layers: Layers) -> Pixels:
    """`heights` have no holes. The weights are empirical: see docs/methods/terrain.md."""
    noise, scatter = _scatter(
        heights, layers.heights, layers.correlations, layers.metres_per_px, layers.tolerances_m
    )
    # A slope is no step: what counts is how the surface departs from its own trend.
    relief = heights - cv2.blur(heights, (21, 21))
    near, far = (cv2.morphologyEx(relief, cv2.MORPH_GRADIENT, np.ones((n, n), np.uint8)) for n in (5, 13))
    roughness = cv2.blur(np.abs(heights - cv2.blur(heights, (7, 7))), (9, 9))
    # What stands high beside a hole may be a roof that has spread into it.
    above = relief - cv2.erode(relief, np.ones((21, 21), np.uint8))
    spreading = above * cv2.blur((~measured).astype(np.float32), (21, 21))
    likeness = cv2.blur(layers.correlations.max(axis=0).astype(np.float32), (7, 7))
    doubt = _DOUBT_PX * layers.pixel_m * np.maximum(1 - likeness / _GOOD_CORRELATION, 0)
    parts = (0.17 * noise, 0.8 * cv2.blur(scatter, (5, 5)), near, 0.2 * far, 2 * roughness, spreading, doubt)
    return np.asarray(np.sqrt(sum(each * each for each in parts) + _CLUTTER_M**2), np.float32)


def filled_le90_m(heights: Pixels, as_measured_m: Pixels, of_filling_m: Pixels) -> Pixels:
    """A cell in a hole may belong to any of the surfaces near it, so their range counts too."""
    relief = heights - cv2.blur(heights, (41, 41))
    span = cv2.morphologyEx(relief, cv2.MORPH_GRADIENT, np.ones((21, 21), np.uint8))
    parts = (as_measured_m, of_filling_m, 0.25 * span)
    return np.asarray(np.sqrt(sum(each * each for each in parts) + _TREE_M**2), np.float32)


def quality_of(le90_m: Pixels, pixel_m: float) -> NDArray[np.uint8]:
    percent = 100 / (1 + np.square(le90_m / (_HALF_QUALITY_PX * pixel_m)))
    return np.fmax(np.rint(percent), MEASURED).astype(np.uint8)


@kernel
def _scatter(
    surface: Pixels, heights: Pixels, correlations: NDArray[np.uint8], steps: Pixels, tolerances: Pixels
) -> Pixels:
    """The error that the agreeing pairs' correlations imply, and all pairs' scatter."""
    rows, cols = surface.shape
    result = np.zeros((2, rows, cols), np.float32)
    for row in range(rows):
        for col in range(cols):
            information = scatter = count = agreeing = 0.0
            for k in range(len(heights)):
                if correlations[k, row, col]:
                    likeness = correlations[k, row, col] / 100
                    difference = heights[k, row, col] - surface[row, col]
                    share = agreement(difference, tolerances[k])
                    information += share * likeness / (1.05 - likeness) / steps[k] ** 2
                    scatter += min(abs(difference), 4 * tolerances[k]) / steps[k] ** 2
                    count, agreeing = count + 1 / steps[k] ** 2, agreeing + share
            # Pairs share their scenes and their mistakes, so their number helps less than it might.
            information /= np.sqrt(max(agreeing, 1.0))
            result[0, row, col] = 1 / np.sqrt(information + 0.1 / steps[0] ** 2)
            result[1, row, col] = scatter / max(count, 1e-12)
    return result
