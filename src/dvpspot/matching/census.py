"""The shift of each pixel of one epipolar image, to about a third of a pixel.

The cost is a soft census: how much brighter each neighbour is, levelling off so that neither gain nor shadow
counts. Neighbours unlike the middle pixel weigh less, so that a roof spreads less over the street.
"""

import cv2
import numpy as np

from dvpspot.arrays import Pixels
from dvpspot.kernels import kernel
from dvpspot.matching.lanes import WIDTH, apart, lesser, load, plus, same, shifted, store, times
from dvpspot.matching.semi_global import Costs, Indices, Shorts, best_labels

_RADIUS = 2
_SIDE = 2 * _RADIUS + 1
_COUNT = _SIDE * _SIDE
_FULL, _ALL_SHARES = 31, 1000  # twice their product fits 16 bits
_MAX_COST = 100  # about that of chance
_SOFTNESS, _SUPPORT = 0.3, 2.0  # in units of the local contrast
_CONTRAST_SIGMA = 4.0
_STEP_PENALTY, _JUMP_PENALTY, _EDGE_PENALTY = 90, 500, 120  # the last is of a jump at an edge in the image


def contrast(image: Pixels) -> Pixels:
    """The usual difference between neighbours, about each pixel."""
    change = np.abs(cv2.Sobel(image, -1, 1, 0, ksize=1)) + np.abs(cv2.Sobel(image, -1, 0, 1, ksize=1))
    known = np.isfinite(change).astype(np.float32)
    total, share = (
        cv2.GaussianBlur(each, (19, 19), _CONTRAST_SIGMA) for each in (cv2.patchNaNs(change, 0), known)
    )
    return np.asarray(total / (2 * share + 1e-6) + 1e-5 * np.abs(image) + 1e-30)  # rounding is not texture


def shifts(own: Pixels, other: Pixels, low: Pixels, high: Pixels) -> Pixels:
    """How far to the right each pixel of `own` is in `other`, between `low` and `high`; NaN if not found.

    Each image is stacked with its `contrast`.
    """
    shown, cols = np.flatnonzero(np.isfinite(other[0]).any(axis=0)), np.arange(low.shape[1], dtype=np.float32)
    if len(shown):  # a sensor model's range of heights can be far wider than a small image
        low, high = (
            np.maximum(low, int(shown[0]) - WIDTH - cols),
            np.minimum(high, int(shown[-1]) + WIDTH - cols),
        )
    wanted = np.isfinite(own[0]) & (high >= low)
    if not wanted.any():
        return np.full_like(low, np.nan)
    low, high = (np.where(wanted, each, each.flat[wanted.argmax()]) for each in (low, high))
    counts = np.ceil((high - low + 1) / WIDTH) * WIDTH * wanted
    first = np.floor((low + high - counts) / 2 + 1.01).astype(np.int64)
    least, most = int(first.min()), int((first + counts).max())
    first -= least
    starts = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
    before, after = max(-least, 0), max(most, 0)
    costs = np.empty(starts[-1], np.uint8)
    _costs(_padded(own, 0, 0), _padded(other, before, after), first, starts, before + least, costs)
    return best_labels(costs, first, starts, _STEP_PENALTY, _jump_penalties(*own)) + np.float32(least)


def _padded(planes: Pixels, before: int, after: int) -> Pixels:
    return np.pad(
        planes, ((0, 0), (_RADIUS,) * 2, (_RADIUS + before, _RADIUS + after)), constant_values=np.nan
    )


def _jump_penalties(image: Pixels, usual: Pixels) -> Shorts:
    jumps = np.zeros((2, image.shape[0] + 1, image.shape[1] + 1), np.int16)
    for axis, place in ((1, jumps[0, :-1, 1:-1]), (0, jumps[1, 1:-1, :-1])):
        edge = cv2.patchNaNs(np.diff(image, axis=axis) / np.delete(usual, 0, axis), 0)
        place[:] = _EDGE_PENALTY + (_JUMP_PENALTY - _EDGE_PENALTY) / (1 + edge * edge)
    return jumps


@kernel
def _census(planes: Pixels, y: int, values: Shorts) -> None:
    """Of one row, as (neighbours, cols); 0 with no data."""
    centre, usual = planes[0, y + _RADIUS, _RADIUS:], planes[1, y + _RADIUS, _RADIUS:]
    for k in range(_COUNT):
        near, row = planes[0, y + k // _SIDE, k % _SIDE :], values[k]
        for x in range(len(row)):
            change = near[x] - centre[x]
            value = np.float32(_FULL) * change / (abs(change) + np.float32(_SOFTNESS) * usual[x])
            row[x] = np.int32(value if value == value else np.float32(0))


@kernel
def _shares(planes: Pixels, y: int, weights: Pixels, shares: Shorts) -> None:
    """Of each neighbour in the cost."""
    centre, usual = planes[0, y + _RADIUS, _RADIUS:], planes[1, y + _RADIUS, _RADIUS:]
    total, one = np.full(weights.shape[1], 1e-6, np.float32), np.float32(1)
    for k in range(_COUNT):
        near, row = planes[0, y + k // _SIDE, k % _SIDE :], weights[k]
        counted = np.float32(k != _COUNT // 2)
        for x in range(len(row)):
            change = (near[x] - centre[x]) / (np.float32(_SUPPORT) * usual[x])
            row[x] = counted / (one + change * change) if change == change else np.float32(0)
            total[x] += row[x]
    for k in range(_COUNT):
        row, share = weights[k], shares[k]
        for x in range(len(row)):
            share[x] = np.int32(np.float32(_ALL_SHARES) * row[x] / total[x])


@kernel
def _costs(own: Pixels, other: Pixels, first: Indices, starts: Indices, offset: int, costs: Costs) -> None:
    rows, cols = first.shape
    width = other.shape[2] - 2 * _RADIUS
    ours, theirs = np.empty((_COUNT, cols), np.int16), np.empty((_COUNT, width), np.int16)
    weights, shares = np.empty((_COUNT, cols), np.float32), np.empty((_COUNT, cols), np.int16)
    for y in range(rows):
        _census(own, y, ours)
        _census(other, y, theirs)
        _shares(own, y, weights, shares)
        for x in range(cols):
            start = starts[y * cols + x]
            for label in range(0, starts[y * cols + x + 1] - start, WIDTH):
                at, unlike = x + offset + first[y, x] + label, same(0)
                for k in range(_COUNT):
                    difference = apart(load(theirs, k * width + at), same(ours[k, x]))
                    unlike = plus(unlike, times(difference, same(shares[k, x])))
                store(costs, start + label, lesser(shifted(unlike, same(8)), same(_MAX_COST)))
