"""Scans of a grid of heights along eight axes: for what stands on steps, and for the ground across a gap.

A cell's result depends only on the cells within a stated reach of it, so tiles need no more than a margin.
"""

import numpy as np

from dvpspot.arrays import Bools, Floats, Pixels
from dvpspot.kernels import inline, kernel

AXES = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (1, -2), (2, 1), (2, -1))  # in rows and columns
Breaks = np.ndarray  # a bit for each axis: the cell does not go on smoothly from the one before
TREND_CELLS = 10  # each way: a wall that matching has smeared must be narrower than this
STEEP = 0.45  # the slope, over and above the land's, at which a step begins
SLOPE_DOUBT = 0.04  # how far the slope of hidden ground may differ from that around it
_GENTLE = 0.25  # the slope up to which one end of a gap speaks for all of it
_SHOULDER = 0.4  # of a step's slope
_DRIFT = 0.5  # of the least height, for each step
_WALL_SHARE = 0.3  # of a descent: with less in steps it is a rough hillside
CUT_M = 40.0  # what the cover's edge cuts off within this may well have a wall beyond
_LEAST_ASPECT = 0.015  # height over distance to the edge: a hall of 200 m is not 3 m high


def votes(
    heights: Pixels, covered: Bools, cell_m: float, least_m: float, reach: int
) -> tuple[Pixels, Breaks]:
    """The share of the axes along which a cell has a step down on both sides, within `reach` cells."""
    count, breaks = np.zeros(heights.shape, np.float32), np.zeros(heights.shape, np.uint8)
    for axis, (down, across) in enumerate(AXES):
        _vote(heights, covered, down, across, cell_m, least_m, reach * cell_m, count, breaks, 1 << axis)
    return count / np.float32(len(AXES)), breaks


def pooled(values: Pixels, breaks: Breaks, reach: int) -> Pixels:
    """The mean over what lies within `reach` cells along an axis, with no step between."""
    sums = np.zeros((2, *values.shape))
    for axis, (down, across) in enumerate(AXES):
        _pool(values, breaks, 1 << axis, down, across, int(reach / np.hypot(down, across)), sums)
    return np.asarray(sums[0] / sums[1], np.float32)


def spanned(heights: Pixels, reach: int) -> tuple[Pixels, Pixels]:
    """Voids from the heights at their ends, so that a plane is kept; and the share of axes that had both."""
    sums = np.zeros((3, *heights.shape))
    for down, across in AXES:
        _span(heights, down, across, reach, sums)
    with np.errstate(invalid="ignore"):
        found = np.where(np.isnan(heights), sums[0] / sums[1], heights).astype(np.float32)
    return found, (sums[2] / len(AXES)).astype(np.float32)


@kernel
def line_length(rows: int, cols: int, row: int, col: int, down: int, across: int) -> int:
    """Of the line that begins at this cell; 0 if none does."""
    if row >= down and 0 <= col - across < cols:
        return 0
    count = (rows - 1 - row) // down + 1 if down else cols
    return min(count, (cols - 1 - col if across > 0 else col) // abs(across) + 1) if across else count


@kernel
def _vote(
    heights: Pixels, covered: Bools, down: int, across: int, cell_m: float, least_m: float, reach_m: float,
    count: Pixels, breaks: Breaks, bit: int,
) -> None:  # fmt: skip
    rows, cols = heights.shape
    stride = np.hypot(down, across)
    size, apart_m, half = max(rows, cols), cell_m * stride, round(TREND_CELLS / stride)
    z, trend, window = np.empty(size), np.empty(size), np.empty(2 * half + 2)
    steps, inside = np.empty((size, 7)), np.empty(size, np.bool_)
    behind_m, ahead_m = np.empty(size), np.empty(size)
    for row in range(rows):
        for col in range(cols):
            length = line_length(rows, cols, row, col, down, across)
            if not length:
                continue
            for i in range(length):
                z[i] = heights[row + i * down, col + i * across]
                inside[i] = covered[row + i * down, col + i * across]
            _to_edge(inside[:length], apart_m, reach_m, behind_m[:length])
            _to_edge(inside[:length][::-1], apart_m, reach_m, ahead_m[:length][::-1])
            _trend(z[:length], half, window, trend)
            found, passed = _steps(z[:length], trend, apart_m, reach_m, steps), 0
            for i in range(length):
                at, at_m = (row + i * down, col + i * across), i * apart_m
                if np.isnan(z[i]):
                    breaks[at] |= bit
                    continue
                if i and np.isnan(z[i - 1]):
                    breaks[at] |= bit
                while passed < found and steps[passed, 1] <= at_m:
                    breaks[at] |= bit
                    passed += 1
                ahead = _falls(steps[:found], passed, 1, at_m, z[i], least_m, reach_m, ahead_m[i])
                if ahead:
                    behind = _falls(steps[:found], passed - 1, -1, at_m, z[i], least_m, reach_m, behind_m[i])
                    count[at] += ahead * behind if max(ahead, behind) == 1 else 0


@kernel
def _to_edge(inside: Bools, apart_m: float, reach_m: float, distances_m: Floats) -> None:
    """Back to where the cover began. A void too wide to see across ends it."""
    first, last = 0, -1
    for i in range(len(inside)):
        if inside[i]:
            if last < 0 or (i - last) * apart_m > reach_m:
                first = i
            distances_m[i], last = (i - first) * apart_m, i


@kernel
def _trend(z: Floats, half: int, window: Floats, trend: Floats) -> None:
    """The running median of the rise from each cell to the next. It keeps a ridge, and drops a wall."""
    held = 0
    for i in range(-half, len(z)):
        rise = z[i + half + 1] - z[i + half] if i + half < len(z) - 1 else np.nan
        if np.isfinite(rise):
            k = held
            while k and window[k - 1] > rise:
                window[k] = window[k - 1]
                k -= 1
            window[k] = rise
            held += 1
        rise = z[i - half] - z[i - half - 1] if i > half else np.nan
        if np.isfinite(rise):
            held -= 1
            for k in range(held):
                if window[k] >= rise:
                    window[k] = window[k + 1]
        if i >= 0:
            trend[i] = (window[held // 2] + window[(held - 1) // 2]) / 2 if 2 * held >= half else 0.0


@kernel
def _steps(z: Floats, trend: Floats, apart_m: float, reach_m: float, steps: Floats) -> int:
    """A row each: where it begins and ends, the heights there, its rise, and the doubt of that."""
    count, last = 0, -1
    for i in range(len(z)):
        if np.isnan(z[i]):
            continue
        cells = i - last
        if last >= 0 and cells * apart_m <= reach_m:
            # At one end of a gap alone, a steep trend is a smeared wall. A gentle one is a wooded hill.
            near, far = trend[last], trend[i - 1]
            steepness = min(max(abs(near), abs(far)), max(min(abs(near), abs(far)), _GENTLE * apart_m))
            slope = (min(max(near, -steepness), steepness) + min(max(far, -steepness), steepness)) / 2
            rise = z[i] - z[last] - cells * slope
            doubt = (cells - 1) * (SLOPE_DOUBT * apart_m + steepness)
            strength = np.sign(rise) * max(abs(rise) - doubt, 0.0) / (STEEP * apart_m + steepness / 2)
            steps[count] = last * apart_m, i * apart_m, z[last], z[i], rise, doubt, strength
            count += 1
        last = i
    found, before = 0, 0.0
    for k in range(count):
        own, after = steps[k, 6], steps[k + 1, 6] if k + 1 < count else 0.0
        # The shoulder and the foot of a smeared wall are part of it.
        if abs(own) > 1 or (abs(own) > _SHOULDER and max(before * np.sign(own), after * np.sign(own)) > 1):
            for column in range(6):
                steps[found, column] = steps[k, column]
            found += 1
        before = own
    return found


@inline
def _falls(
    steps: Floats, first: int, way: int, at_m: float, z: float, least_m: float, reach_m: float, edge_m: float
) -> float:
    """1 if the steps on the way add up to a fall, to a place that is lower too. Less if the cover ends."""
    level, doubt, last_m = 0.0, 0.0, 0.0
    far, end = (1, len(steps)) if way > 0 else (0, -1)
    for k in range(first, end, way):
        distance_m = (steps[k, far] - at_m) * way
        if distance_m > reach_m:
            break
        if level > least_m:  # the ground goes on unseen under whatever is crossed
            doubt += SLOPE_DOUBT * (distance_m - last_m)
        level, doubt, last_m = level + way * steps[k, 4], doubt + steps[k, 5], distance_m
        descent = z - steps[k, 2 + far]
        needed = max(least_m + _LEAST_ASPECT * distance_m, _WALL_SHARE * descent)
        spare = -level - doubt - needed
        # Noise that passes for steps adds up like a random walk.
        if min(spare, descent - needed) > 0 and spare**2 >= abs(k - first) * (_DRIFT * least_m) ** 2:
            return 1.0
    return min(max(1 - edge_m / CUT_M, 0.0), 0.9) if level < least_m else 0.0


@kernel
def _pool(values: Pixels, breaks: Breaks, bit: int, down: int, across: int, half: int, sums: Floats) -> None:
    rows, cols = values.shape
    totals = np.zeros(max(rows, cols) + 1)
    for row in range(rows):
        for col in range(cols):
            length, start = line_length(rows, cols, row, col, down, across), 0
            for i in range(length):
                totals[i + 1] = totals[i] + values[row + i * down, col + i * across]
                if i + 1 < length and not breaks[row + (i + 1) * down, col + (i + 1) * across] & bit:
                    continue
                for k in range(start, i + 1):
                    low, high = max(k - half, start), min(k + half, i) + 1
                    sums[0, row + k * down, col + k * across] += totals[high] - totals[low]
                    sums[1, row + k * down, col + k * across] += high - low
                start = i + 1


@kernel
def _span(heights: Pixels, down: int, across: int, reach: int, sums: Floats) -> None:
    rows, cols = heights.shape
    stride = np.hypot(down, across)
    for row in range(rows):
        for col in range(cols):
            length, last, before = line_length(rows, cols, row, col, down, across), -1, np.nan
            for i in range(length + min(length, 1)):
                after = heights[row + i * down, col + i * across] if i < length else np.nan
                if i < length and np.isnan(after):
                    continue
                for k in range(last + 1, i):
                    back, on = (k - last) * stride, (i - k) * stride
                    behind, ahead = last >= 0 and back <= reach, i < length and on <= reach
                    if behind and ahead:
                        value, weight = (before * on + after * back) / (back + on), 1 / (back * on)
                    elif (
                        behind or ahead
                    ):  # level, which is wrong on a slope: it counts only if all else fails
                        value, weight = (before, 1e-3 / back**2) if behind else (after, 1e-3 / on**2)
                        weight /= 1 + min(back if behind else on, reach) / TREND_CELLS
                    else:
                        continue
                    at = row + k * down, col + k * across
                    sums[0][at] += weight * value
                    sums[1][at] += weight
                    sums[2][at] += behind and ahead
                last, before = i, after
