"""The height of the ground at one place: correlation along the vertical line, then least squares.

Windows are squares on the ground, so the scenes' scales and rotations drop out. With a long base a
mountainside looks too different in the two for a level square, so tilted ones are tried too. The scores at
several resolutions are added: the coarse ones settle ambiguity, and the finest one sets the height.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from dvpspot.arrays import Floats
from dvpspot.matching.sampling import ImageWindow, grid
from dvpspot.orientation.pair import Eye, StereoPair
from dvpspot.sensors.model import HIGHEST_M, LOWEST_M

_HALF_WINDOW = 7
_GRID = grid(_HALF_WINDOW, _HALF_WINDOW).reshape(-1, 2)
_WEIGHTS = np.exp(-(_GRID**2).sum(axis=1) / (2 * 4.0**2))
_WEIGHTS = (_WEIGHTS / _WEIGHTS.sum()).astype(np.float32)

_MIN_CORRELATION = 0.6
_MIN_SCORE = 0.45  # the mean over the resolutions
_MIN_LEAD = 0.05  # of the best height's score over that of any other peak
_MAX_SIGMA_PX = 0.5
_MAX_SLOPE = 2.0
_SLOPE_STEP = 0.6


@dataclass(frozen=True)
class HeightMatch:
    height_m: float
    correlation: float
    score: float  # the mean correlation over the resolutions
    y_parallax_m: float  # that was taken out


@dataclass(frozen=True)
class Search:
    """How far to look above and below, in pixels of parallax, and at how many resolutions."""

    reach_px: int
    levels: int


WIDE = Search(reach_px=400, levels=4)


def match_height(
    pair: StereoPair, start: Floats, search: Search = WIDE, y_parallax_m: float = 0.0
) -> HeightMatch | None:
    """The ground above or below `start` (u, v, h), or None where the images do not show it clearly."""
    if not pair.is_stereo:
        return None
    steps = np.arange(-search.reach_px, search.reach_px + 1)
    heights = start[2] + steps * pair.height_per_pixel_m
    _, jacobians = pair.linearized(start)
    if not np.isfinite(jacobians).all():
        return None
    centres = pair.to_images(np.column_stack([np.tile(start[:2], (len(heights), 1)), heights]))
    centres += (jacobians[:, :, 1] * [[y_parallax_m / 2], [-y_parallax_m / 2]])[:, None]
    windows = pair.pixel_size_m * _GRID @ np.swapaxes(jacobians[:, :, :2], 1, 2)

    per_step = jacobians[:, :, 2] * pair.height_per_pixel_m
    tilts = _tilts(pair)
    tilted = windows[:, None] + (tilts @ _GRID.T)[..., None] * per_step[:, None, None]

    total, weight = np.zeros((len(tilts), len(steps))), np.zeros((len(tilts), len(steps)))
    for level in range(search.levels):
        stride = 2**level
        scores = _correlations(pair, centres[:, ::stride], stride * tilted, level)
        seen = np.isfinite(scores)
        if level == 0:
            possible = seen & (heights > LOWEST_M) & (heights < HIGHEST_M)
        scores = np.where(seen, scores, 0.0)
        if level:  # a large window finds the mean height, a little off that at its centre
            scores = (scores + _largest_nearby(scores, 3)) / 2
        total += [np.interp(steps, steps[::stride], row) for row in scores]
        weight += [np.interp(steps, steps[::stride], row) for row in np.where(seen, 1.0, 0.5)]
    scores = np.where(possible, total / weight, -1.0)
    best = _clear_peak(scores.max(axis=0))
    if best is None:
        return None
    refined = _refined(pair, centres[:, best, None] + windows, jacobians, tilts[scores[:, best].argmax()])
    if refined is None:
        return None
    rise_px, correlation = refined
    height_m = float(heights[best] + rise_px * pair.height_per_pixel_m)
    return HeightMatch(height_m, correlation, float(scores[:, best].max()), y_parallax_m)


def _tilts(pair: StereoPair) -> Floats:
    """Of the planes to try, in pixels of parallax a pixel along u and v. A short base needs no tilt."""
    step = _SLOPE_STEP * pair.base_to_height
    return grid(1, 1).reshape(-1, 2) * step if step * _HALF_WINDOW > 1.5 else np.zeros((1, 2))


def _correlations(pair: StereoPair, centres: Floats, windows: Floats, level: int) -> Floats:
    """For `centres` (eye, height, 2) and `windows` (eye, tilt, pixel, 2), as an array (tilt, height)."""
    margin_px = int(np.abs(windows).max() / 2**level) + 1
    images = [ImageWindow(pair.scenes[eye].raster, centres[eye], level, margin_px) for eye in Eye]
    scores = []
    for window in np.swapaxes(windows, 0, 1):
        left, right = (_standardized(images[eye].sample_about(centres[eye], window[eye])) for eye in Eye)
        scores.append((left * right) @ _WEIGHTS)
    return np.array(scores)


def _standardized(windows: np.ndarray) -> Floats:
    """Windows along the last axis, with a weighted mean of 0 and variance of 1; NaN if blank."""
    centred = windows - (windows @ _WEIGHTS)[..., None]
    spread = np.sqrt(centred**2 @ _WEIGHTS)
    return centred / np.where(spread > 1e-5 * np.abs(windows[..., 0]), spread, np.nan)[..., None]


def _largest_nearby(scores: Floats, width: int) -> Floats:
    """Along the last axis."""
    largest = cv2.dilate(np.atleast_2d(scores), np.ones((1, width), np.uint8))
    return np.asarray(largest, scores.dtype).reshape(scores.shape)


def _clear_peak(scores: Floats) -> int | None:
    best = int(np.argmax(scores))
    rivals = (scores == _largest_nearby(scores, 5)) & (np.abs(np.arange(len(scores)) - best) > 3)
    clear = scores[best] >= max(_MIN_SCORE, scores[rivals].max(initial=0.0) + _MIN_LEAD)
    return best if clear and 0 < best < len(scores) - 1 else None


def _refined(pair: StereoPair, pixels: Floats, jacobians: Floats, tilt: Floats) -> tuple[float, float] | None:
    """Fit a tilted plane to both windows. Gives its height, in pixels of parallax, and the correlation."""
    images = [ImageWindow(pair.scenes[eye].raster, pixels[eye], margin_px=2 * _HALF_WINDOW) for eye in Eye]
    basis = np.column_stack([np.ones(len(_GRID)), _GRID])
    # A weak prior holds the tilt where the texture does not, as along a single edge.
    prior = np.diag([0.0, 1.0, 1.0]) * 0.02 / (_MAX_SLOPE * pair.base_to_height) ** 2
    per_step = jacobians[:, :, 2] * pair.height_per_pixel_m
    # Oblique views slide both windows by several pixels for one of parallax, which would blur the
    # derivative. It is therefore taken from the parallax alone: half a pixel less, and half a pixel more.
    apart = jacobians[:, :, 0] * pair.pixel_size_m * [[0.5], [-0.5]]
    nudges = np.array([0.0, -0.5, 0.5])[:, None, None] * apart[:, None, None]
    plane = np.array([0.0, *tilt])
    for _ in range(15):
        raised = pixels + (basis @ plane)[:, None] * per_step[:, None]
        left, right = (_standardized(images[eye].sample(raised[eye] + nudges[eye])) for eye in Eye)
        difference, below, above = left - right
        design = (above - below)[:, None] * basis
        normal = design.T * _WEIGHTS @ design + prior
        if not (np.isfinite(normal).all() and np.isfinite(difference).all() and normal[0, 0] > 1e-6):
            return None
        step = -np.linalg.solve(normal, design.T * _WEIGHTS @ difference + prior @ plane)
        plane += step
        if abs(step[0]) < 0.02:
            break
    correlation = float(left[0] * right[0] @ _WEIGHTS)
    independent_pixels = 0.25 / (_WEIGHTS**2).sum()  # neighbours share the optics' blur
    sigma_px = np.sqrt(2 * max(1 - correlation, 0) * np.linalg.inv(normal)[0, 0] / independent_pixels)
    if correlation < _MIN_CORRELATION or abs(plane[0]) > 2.5 or sigma_px > _MAX_SIGMA_PX:
        return None
    return float(plane[0]), correlation
