"""Semi-global aggregation, in the "more global" form of Facciolo, de Franchis and Meinhardt (2015).

A path takes from two neighbours, so it gathers a whole quadrant and leaves no streaks. Each pixel has its own
run of labels, a multiple of `WIDTH` long: pixel i has those from `first[i]`, at `starts[i]` of a flat volume.
"""

import numpy as np
from numpy.typing import NDArray

from dvpspot.arrays import Pixels
from dvpspot.kernels import inline, kernel
from dvpspot.matching.lanes import WIDTH, least, lesser, load, minus, plus, same, shifted, store

Costs = NDArray[np.uint8]
Shorts = NDArray[np.int16]
Indices = NDArray[np.int64]
_WALL = 8000  # the path cost of a label that a pixel does not have


def best_labels(costs: Costs, first: Indices, starts: Indices, step: int, jumps: Shorts) -> Pixels:
    """Each pixel's label, to a fraction; NaN where the best is its first or its last, or it has none.

    A change of one label costs `step`. A larger one costs `jumps` (2, rows + 1, cols + 1): from the pixel to
    the left, and from the one above.
    """
    totals = np.zeros(len(costs), np.int16)
    labels = int((first.ravel() + np.diff(starts)).max()) + 2
    for down in (1, -1):
        for right in (1, -1):
            paths = np.full((2, first.shape[1] + 2, labels), _WALL, np.int16)
            _sweep(costs, first, starts, step, jumps, down, right, paths, totals)
    best = np.full(first.shape, np.nan, np.float32)
    _minima(totals, first, starts, best)
    return best


@inline
def _handed_on(paths: Shorts, at: int, floor: int, step: int, jump: int):  # type: ignore[no-untyped-def]
    near = plus(lesser(load(paths, at - 1), load(paths, at + 1)), same(step))
    return lesser(minus(lesser(load(paths, at), near), same(floor)), same(jump))


@kernel
def _sweep(
    costs: Costs,
    first: Indices,
    starts: Indices,
    step: int,
    jumps: Shorts,
    down: int,
    right: int,
    paths: Shorts,
    totals: Shorts,
) -> None:
    """Add one quadrant. `paths` holds this row and the last, with `_WALL` outside each pixel's run."""
    rows, cols = first.shape
    labels = paths.shape[2]
    floors = np.full((2, cols + 2), _WALL, np.int16)
    for count in range(rows):
        y, new, old = count if down > 0 else rows - 1 - count, count % 2, 1 - count % 2
        for along in range(cols):
            x = along if right > 0 else cols - 1 - along
            here = (new * (cols + 2) + x + 1) * labels + 1
            if count >= 2:
                stale = (y - 2 * down) * cols + x
                for k in range(0, starts[stale + 1] - starts[stale], WIDTH):
                    store(paths, here + first[y - 2 * down, x] + k, same(_WALL))
            here += first[y, x]
            beside, above = here - right * labels, here + (old - new) * (cols + 2) * labels
            floor_beside, floor_above = floors[new, x + 1 - right], floors[old, x + 1]
            jump_beside, jump_above = jumps[0, y, x + (right < 0)], jumps[1, y + (down < 0), x]
            start, lowest = starts[y * cols + x], same(_WALL)
            for k in range(0, starts[y * cols + x + 1] - start, WIDTH):
                handed = plus(
                    _handed_on(paths, beside + k, floor_beside, step, jump_beside),
                    _handed_on(paths, above + k, floor_above, step, jump_above),
                )
                handed, own = shifted(handed, same(1)), load(costs, start + k)
                path = plus(own, handed)
                store(paths, here + k, path)
                lowest = lesser(lowest, path)
                # A pixel's own cost counts once, not once for each quadrant.
                added = path if down > 0 and right > 0 else handed
                store(totals, start + k, plus(load(totals, start + k), added))
            floors[new, x + 1] = least(lowest)


@kernel
def _minima(totals: Shorts, first: Indices, starts: Indices, best: Pixels) -> None:
    rows, cols = first.shape
    for y in range(rows):
        for x in range(cols):
            start, end = starts[y * cols + x], starts[y * cols + x + 1]
            lowest, at = _WALL, start
            for k in range(start, end, WIDTH):
                value = least(load(totals, k))
                if value < lowest:
                    lowest, at = value, k
            for k in range(at, min(at + WIDTH, end)):
                if totals[k] == lowest:
                    at = k
                    break
            if start < at < end - 1:
                before, after = totals[at - 1], totals[at + 1]
                fraction = 0.5 * (before - after) / max(max(before, after) - lowest, 1)
                best[y, x] = first[y, x] + at - start + fraction
