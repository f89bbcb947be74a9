"""Patches that pass for ground, but are cut off from the rest of it and lie above it.

A low roof among high ones has no step down of its own on most sides, and a trend bends to it. So it is
judged as a whole, and by the other ground alone.
"""

import cv2
import numpy as np
import scipy

from dvpspot.arrays import Bools, Floats, Pixels
from dvpspot.kernels import kernel
from dvpspot.terrain.earth.scans import AXES, SLOPE_DOUBT, TREND_CELLS, line_length

WIDEST_CELLS = 80  # of an island: what is wider is the mainland
ACROSS_CELLS = 100  # to the ground that it is compared with
_CRUMB_CELLS = 25  # a smaller patch says nothing, and shares the lot of the nearest
_NET_FALLS = 1 / 3  # of the crossings: one side of four is only a terrace's edge


def raised_islands(ground: Pixels, slopes: Pixels, built: Bools, cell_m: float, least_m: float) -> Bools:
    """`slopes` are the ground's rise for each row and each column. Only islands among the `built` count.

    A glade on a hill is as high as the slopes lead one to expect, and a terrace is below as much as above.
    """
    known, square = np.isfinite(ground), np.ones((3, 3), np.uint8)
    # A thread of cells joins nothing.
    cores = cv2.morphologyEx(known.astype(np.uint8), cv2.MORPH_OPEN, square)
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(cores, connectivity=4)
    labels = np.where(
        boxes[:, cv2.CC_STAT_AREA].take(np.asarray(labels, int)) < _CRUMB_CELLS, 0, labels
    ).astype(np.int32)
    weights = np.zeros((count, 2))
    for down, across in AXES:
        along = np.asarray(slopes[0] * down + slopes[1] * across, np.float32)
        _compare(ground, labels, along, down, across, cell_m, least_m, weights)
    raised = (weights[:, 0] > _NET_FALLS * weights[:, 1]) & (boxes[:, 2:4].max(axis=1) <= WIDEST_CELLS)
    raised &= np.bincount(labels[built], minlength=count) > boxes[:, cv2.CC_STAT_AREA] / 2
    if not raised.any():
        return np.zeros_like(known)
    away, nearest = scipy.ndimage.distance_transform_edt(labels == 0, return_indices=True)
    return np.asarray(raised[labels[tuple(nearest)]] & (away <= TREND_CELLS))


@kernel
def _compare(
    ground: Pixels, labels: np.ndarray, along: Pixels, down: int, across: int, cell_m: float, least_m: float,
    weights: Floats,
) -> None:  # fmt: skip
    """For each patch, its crossings to others: the falls less the rises, and all. Short ones weigh most."""
    rows, cols = ground.shape
    stride = np.hypot(down, across)
    for row in range(rows):
        for col in range(cols):
            last = -1
            for i in range(line_length(rows, cols, row, col, down, across)):
                here = row + i * down, col + i * across
                if not labels[here]:
                    continue
                there, apart = (row + last * down, col + last * across), (i - last) * stride
                if last >= 0 and labels[there] != labels[here] and apart <= ACROSS_CELLS:
                    rise = ground[here] - ground[there] - (i - last) * (along[here] + along[there]) / 2
                    doubt = SLOPE_DOUBT * apart * cell_m + (i - last) * abs(along[here] - along[there]) / 2
                    weight = 1 / (apart * stride)
                    weights[labels[here], 1] += weight
                    weights[labels[there], 1] += weight
                    if abs(rise) > least_m / 2 + doubt:
                        weights[labels[here], 0] += np.sign(rise) * weight
                        weights[labels[there], 0] -= np.sign(rise) * weight
                last = i
