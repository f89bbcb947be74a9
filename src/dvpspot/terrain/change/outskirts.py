"""What lies along a change's outline: its foot, its walls, and ground that was not seen.

`rise` is positive in the change, and NaN where it is not known. Results are in metres times cells.
"""

import cv2
import numpy as np
from scipy import ndimage

from dvpspot.arrays import Bools, Floats, Pixels

_FOOT_RUNS = 2.0  # a foot is concave: it ends further out than the slope at the outline would
_SLOPE, _WALL = 0.5, 1.0  # gradients: loose material rests at some 0.7
_SQUARE = np.ones((3, 3), np.uint8)


def foot(rise: Pixels, slope: Pixels, changed: Bools, least_m: float, reach: int) -> tuple[Floats, Floats]:
    """The volume and the cells where a change tails off below `least_m`, each given to its nearest cell.

    The slope at the outline sets the width, so a wall has next to none. Within that width cells of both
    signs count, or noise would add to every volume.
    """
    distances, nearest = ndimage.distance_transform_edt(~changed, return_indices=True)
    cells = ~changed & (distances <= reach) & (np.abs(rise) <= least_m)
    owners = np.ravel_multi_index(tuple(nearest[:, cells]), rise.shape)
    within = (distances[cells] - 1) * slope.ravel()[owners] <= _FOOT_RUNS * least_m
    volume, count = (
        np.bincount(owners, within * each, rise.size).reshape(rise.shape) for each in (rise[cells], 1.0)
    )
    return volume.astype(float), count.astype(float)


def rim(rise: Pixels, changed: Bools, depth: int) -> Floats:
    """What is gained if the outline is moved out by a cell. A wall may be smeared over `depth` cells."""
    cells = changed & ~ndimage.binary_erosion(changed)
    return np.asarray(cells * ndimage.maximum_filter(np.where(changed, rise, 0), 2 * depth + 1), float)


def gradient(rise: Pixels) -> Pixels:
    """In metres a cell."""
    return np.asarray(ndimage.gaussian_gradient_magnitude(np.nan_to_num(rise), 1.0))


def steepness(slope: Pixels, depth: int) -> Floats:
    """From 0 on a slope, whose foot makes up for an outline out of place, to 1 within `depth` of a wall."""
    return np.asarray(np.interp(ndimage.maximum_filter(slope, 2 * depth + 1), (_SLOPE, _WALL), (0, 1)))


def raggedness(rise: Pixels, changed: Bools) -> Floats:
    """The teeth and notches along the outline, which show how unsure of its walls a surface is."""
    inside = np.where(changed, rise, 0).astype(np.float32)
    near = ~ndimage.binary_erosion(changed, _SQUARE, 3)
    teeth = near * np.abs(inside - cv2.medianBlur(inside, 5))
    # Each notch is shared among the change's own cells around it.
    counts = cv2.boxFilter(changed.astype(np.float32), -1, (5, 5), normalize=False)
    return np.asarray(cv2.boxFilter(teeth / np.maximum(counts, 1), -1, (5, 5), normalize=False), float)


def cut_short(rise: Pixels) -> Bools:
    """The cells beside ground that is not known."""
    return cv2.dilate(np.isnan(rise).view(np.uint8), _SQUARE).view(bool)
