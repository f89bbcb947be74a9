"""Putting the surface's steps where all the scenes say that they are.

A matching window carries a roof's height out over the street, in every pair alike, so no vote can mend it.
But single pixels can be compared once there are several scenes. Near a step, each cell is offered the
heights around it. A height costs little if the scenes that can see it look alike there, and if pairs
measured it. A step costs little along an edge that all scenes show at the height of its top.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from dvpspot.arrays import Bools, Pixels
from dvpspot.kernels import inline, kernel
from dvpspot.terrain.stereo.fusion import Layers, agreement, weight
from dvpspot.terrain.stereo.views import BLANK, SCALES, Views

MARGIN = 48
LEAST_STEP_PX = 3.3  # of the scenes, as a height
_OFFERS = 8
_WAYS = [(0, 1), (1, 0), (0, -1), (-1, 0), (0.7, 0.7), (0.7, -0.7), (-0.7, 0.7), (-0.7, -0.7)]
_AROUND = np.array([np.rint(np.multiply(way, cells)) for cells in (4, 10, 22) for way in _WAYS], np.int64)
_FAT_CELLS = 5  # a roof is thinned by this window before it may hide anything
_UNLIKE_TONE, _UNLIKE_GRADIENT = 0.7 * SCALES[0], 1.5 * SCALES[1]  # each costs 1, and no more
_EDGE = 0.15 * SCALES[1] * SCALES[3]  # the gradient that halves the cost of a step
# Costs, where two scenes that are wholly unlike at a cell cost 2.
_HIDDEN = 0.9  # for a pair that cannot see a height
_VOTE = 1.0  # taken off for a pair that measured it
_HIGHER = 0.2  # at most, for being above the cell's own height: matching errs upwards
_SHORTEST = 2.5  # times that, with the shortest bases
_WALL, _WALL_ON_EDGE = 3.0, 0.6
_WALL_STEPS = 3  # the height of a wall, in least steps


def settled(
    heights: Pixels, rises: Pixels, layers: Layers, views: Views, pairs: NDArray[np.int64], least_m: float
) -> tuple[Pixels, Bools]:
    """`heights` have no holes. `rises` are the most that the ground's own slope gives from cell to cell.

    `pairs` are each layer's two views, and `least_m` is the least difference that counts as a step.
    Gives the new heights, and which of them a pair can see.
    """
    horizons = views.horizons(cv2.erode(heights, np.ones((_FAT_CELLS,) * 2, np.uint8)) - np.float32(least_m))
    offers, counts = _offered(heights, rises, least_m)
    seen, unlike, edges = _compared(
        offers, counts, views.features, views.leans, views.plane_m, views.pad, horizons, pairs
    )
    votes = _votes(offers, counts, layers.heights, layers.correlations, layers.tolerances_m)
    # Foliage looks unlike itself at any height, and must not lose to the ground that it hides.
    usual, share = (cv2.blur(each[..., 0], (15, 15)) for each in (unlike, seen))
    hidden = np.maximum(usual / (share + 1e-3), _HIDDEN)[..., None]
    costs = unlike - hidden * seen - _VOTE * votes
    # Short bases leave longer ramps, and their single pixels tell less.
    higher = _HIGHER * np.clip(least_m / (LEAST_STEP_PX * layers.pixel_m), 1, _SHORTEST)
    costs += np.float32(higher) * np.clip((offers - heights[..., None]) / (4 * least_m), -1, 1)
    steps = _WALL_ON_EDGE + (_WALL - _WALL_ON_EDGE) / (1 + edges)
    chosen = _cheapest(offers, counts, costs, steps, _WALL_STEPS * least_m)[..., None]
    heights, seen = (np.take_along_axis(each, chosen, 2)[..., 0] for each in (offers, seen))
    return np.asarray(cv2.medianBlur(heights, 3), np.float32), seen > 0


@kernel
def _offered(heights: Pixels, rises: Pixels, least_m: float) -> tuple[Pixels, NDArray[np.uint8]]:
    """Each cell's own height first, then those around that differ by more than a slope explains."""
    rows, cols = heights.shape
    offers, counts = np.zeros((rows, cols, _OFFERS), np.float32), np.ones((rows, cols), np.uint8)
    distances = np.hypot(_AROUND[:, 0], _AROUND[:, 1])
    for row in range(rows):
        for col in range(cols):
            offers[row, col, 0], count = heights[row, col], 1
            for k in range(len(_AROUND)):
                z = heights[
                    min(max(row + _AROUND[k, 0], 0), rows - 1), min(max(col + _AROUND[k, 1], 0), cols - 1)
                ]
                new = count < _OFFERS and abs(z - heights[row, col]) > max(
                    least_m, rises[row, col] * distances[k]
                )
                for i in range(1, count):
                    new &= abs(z - offers[row, col, i]) > least_m
                if new:
                    offers[row, col, count] = z
                    count += 1
            counts[row, col] = count
    return offers, counts


@inline
def _sampled(features: NDArray[np.int8], view: int, col: float, row: float, values: Pixels) -> bool:
    if not (0 <= col < features.shape[2] - 1 and 0 <= row < features.shape[1] - 1):
        return False
    i, j = int(row), int(col)
    down, across = np.float32(row - i), np.float32(col - j)
    for k in range(4):
        a, b = np.float32(features[view, i, j, k]), np.float32(features[view, i, j + 1, k])
        c, d = np.float32(features[view, i + 1, j, k]), np.float32(features[view, i + 1, j + 1, k])
        upper = a + across * (b - a)
        values[view, k] = upper + down * (c + across * (d - c) - upper)
    return bool(min(a, b, c, d) > BLANK)


@kernel
def _compared(
    offers: Pixels,
    counts: NDArray[np.uint8],
    features: NDArray[np.int8],
    leans: Pixels,
    plane_m: float,
    pad: int,
    horizons: Pixels,
    pairs: NDArray[np.int64],
) -> Pixels:
    """For each offer: the share of the pairs that see it, their unlikeness times that, and its edge."""
    rows, cols, _ = offers.shape
    result = np.zeros((3, rows, cols, _OFFERS), np.float32)
    values, sees = np.zeros((len(leans), 4), np.float32), np.zeros(len(leans), np.bool_)
    for row in range(rows):
        for col in range(cols):
            for offer in range(counts[row, col]):
                z = offers[row, col, offer]
                east = south = seeing = seen = unlike = 0.0
                for view in range(len(leans)):
                    x, y = col + (z - plane_m) * leans[view, 0], row + (z - plane_m) * leans[view, 1]
                    sees[view] = z > horizons[view, row, col] and _sampled(
                        features, view, x + pad, y + pad, values
                    )
                    if sees[view]:
                        east += values[view, 1] * values[view, 3]
                        south += values[view, 2] * values[view, 3]
                        seeing += 1
                for k in range(len(pairs)):
                    a, b = pairs[k, 0], pairs[k, 1]
                    if sees[a] and sees[b]:
                        gradient = abs(values[a, 1] - values[b, 1]) + abs(values[a, 2] - values[b, 2])
                        unlike += min(abs(values[a, 0] - values[b, 0]) * (1 / _UNLIKE_TONE), 1.0)
                        unlike += min(gradient * (1 / _UNLIKE_GRADIENT), 1.0)
                        seen += 1
                result[0, row, col, offer] = seen / len(pairs)
                result[1, row, col, offer] = unlike / len(pairs)
                result[2, row, col, offer] = (east**2 + south**2) / (max(seeing, 1.0) * _EDGE) ** 2
    return result


@kernel
def _votes(
    offers: Pixels,
    counts: NDArray[np.uint8],
    heights: Pixels,
    correlations: NDArray[np.uint8],
    tolerances: Pixels,
) -> Pixels:
    votes = np.zeros_like(offers)
    for row in range(offers.shape[0]):
        for k in range(len(heights)):
            for col in range(offers.shape[1]):
                if correlations[k, row, col] and counts[row, col] > 1:
                    vote = weight(correlations[k, row, col]) / len(heights)
                    for offer in range(counts[row, col]):
                        difference = offers[row, col, offer] - heights[k, row, col]
                        votes[row, col, offer] += vote * agreement(difference, tolerances[k])
    return votes


@kernel
def _cheapest(
    offers: Pixels, counts: NDArray[np.uint8], costs: Pixels, steps: Pixels, wall_m: float
) -> NDArray[np.int64]:
    """Semi-global aggregation on eight paths. A step costs in proportion, up to the height of a wall."""
    rows, cols, _ = offers.shape
    totals, paths = np.zeros_like(offers), np.zeros((2, cols, _OFFERS), np.float32)
    for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)):
        for i in range(rows):
            row = i if down >= 0 else rows - 1 - i
            for j in range(cols):
                col = j if across >= 0 else cols - 1 - j
                if counts[row, col] == 1:
                    paths[row & 1, col, 0] = 0
                    continue
                y, x, least = row - down, col - across, np.float32(np.inf)
                before = counts[y, x] if 0 <= y < rows and 0 <= x < cols else 0
                for offer in range(counts[row, col]):
                    cost = np.float32(np.inf if before else 0)
                    for last in range(before):
                        rise = offers[row, col, offer] - offers[y, x, last]
                        step = steps[row, col, offer] if rise > 0 else steps[y, x, last]
                        cost = min(cost, paths[y & 1, x, last] + step * min(abs(rise), wall_m) / wall_m)
                    cost += costs[row, col, offer]
                    paths[row & 1, col, offer], least = cost, min(least, cost)
                    totals[row, col, offer] += cost
                for offer in range(counts[row, col]):
                    paths[row & 1, col, offer] -= least
    chosen = np.zeros((rows, cols), np.int64)
    for row in range(rows):
        for col in range(cols):
            for offer in range(1, counts[row, col]):
                if totals[row, col, offer] < totals[row, col, chosen[row, col]]:
                    chosen[row, col] = offer
    return chosen
