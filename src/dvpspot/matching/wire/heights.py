"""The heights along a path: correlated all together, and smoothed so that a car or a tree does not count."""

import numpy as np
import scipy

from dvpspot.arrays import Floats
from dvpspot.matching.sampling import grid, sample
from dvpspot.matching.wire.route import evenly, lengths_along
from dvpspot.orientation.pair import StereoPair

_MOST_STATIONS = 60
_SPACING_PX = 6.0
_HALF_WINDOW = 5
_STEP_PX = 0.5  # of parallax
_REACH_PX = (10, 30)
_MAX_SLOPE = 0.2  # at which the ground leaves the first guess
_JUMP_COST = 0.25  # in correlation, of one pixel of parallax from a station to the next
_FAIR = 0.45  # correlation
_STIFF_PX = 14.0  # the length of a bump that is smoothed to about a half


def correlated(pair: StereoPair, path: Floats, half_width_px: float, y_parallax_m: float) -> Floats | None:
    """For each (u, v, h) of `path`, the ground's height near that h. None if too little of it matches."""
    at, pixel_m, parallax_m = lengths_along(path), pair.pixel_size_m, pair.height_per_pixel_m
    stations = evenly(path, max(_SPACING_PX * pixel_m, at[-1] / _MOST_STATIONS))
    reach_px = np.clip(_MAX_SLOPE * at[-1] / 2 / parallax_m, *_REACH_PX)
    rises = np.arange(-round(reach_px / _STEP_PX), round(reach_px / _STEP_PX) + 1) * _STEP_PX
    scores = _scores(pair, stations, rises * parallax_m, half_width_px, y_parallax_m)
    chosen = _best_run(scores)
    before, peak, after = (
        scores[np.arange(len(scores)), np.clip(chosen + i, 0, len(rises) - 1)] for i in (-1, 0, 1)
    )
    bend = np.minimum(before - 2 * peak + after, -1e-6)
    found = rises[chosen] + _STEP_PX * np.clip((before - after) / (2 * bend), -1, 1)
    weights = np.clip((peak - _FAIR) / 0.3, 0, 1) * ((chosen > 0) & (chosen < len(rises) - 1))
    if (weights > 0).sum() < max(2, len(weights) / 4):
        return None
    heights = np.column_stack([lengths_along(stations), stations[:, 2] + found * parallax_m])
    return np.interp(at / at[-1], np.linspace(0, 1, len(heights)), smoothed(pair, heights, weights))


def smoothed(pair: StereoPair, profile: Floats, weights: Floats) -> Floats:
    """Of evenly spaced rows (distance, height). What stands above the rest counts least."""
    heights = np.where(weights > 0, profile[:, 1], 0.0)
    spacing_px = profile[-1, 0] / (len(profile) - 1) / pair.pixel_size_m
    slopes, bends = (np.diff(np.eye(len(heights)), order, axis=0) for order in (1, 2))
    trust, fitted = weights, heights
    for stiffer in (256, 256, 81, 16, 4, 1, 1):  # stiff at first, so that a tree is not fitted and then kept
        stiffness = stiffer * (_STIFF_PX / spacing_px) ** 4 * bends.T @ bends + 1e-4 * slopes.T @ slopes
        fitted = np.linalg.solve(np.diag(trust) + stiffness, trust * heights)
        above_px = (heights - fitted) / pair.height_per_pixel_m
        trust = weights / (1 + (above_px / np.where(above_px > 0, 0.4, 1.2)) ** 2) ** 2 + 1e-6 * (weights > 0)
    return fitted


def _scores(pair: StereoPair, stations: Floats, rises_m: Floats, half_width_px: float, y_m: float) -> Floats:
    """As (station, rise). A window lies along the path, and takes in a road's kerbs but little beyond."""
    ahead = np.gradient(stations[:, :2], axis=0)
    ahead /= np.maximum(np.hypot(*ahead.T), 1e-9)[:, None]
    across = np.clip((half_width_px + 2) / _HALF_WINDOW, 0.8, 2.0) * ahead[:, ::-1] * [-1, 1]
    window = grid(_HALF_WINDOW, _HALF_WINDOW).reshape(-1, 2) @ np.stack([1.3 * ahead, across], axis=1)
    jacobians = pair.linearized(stations[len(stations) // 2])[1]
    seen = []
    for eye, centres in enumerate(pair.to_images(stations)):
        offsets = (window * pair.pixel_size_m + [0, y_m * (0.5 - eye)]) @ jacobians[eye, :, :2].T
        raised = centres[:, None] + rises_m[:, None] * jacobians[eye, :, 2]
        grey = sample(pair.scenes[eye].raster, raised[:, :, None] + offsets[:, None])
        grey -= grey.mean(axis=-1, keepdims=True)
        seen.append(grey / np.maximum(np.linalg.norm(grey, axis=-1, keepdims=True), 1e-9))
    return np.asarray(np.nan_to_num((seen[0] * seen[1]).sum(axis=-1)), float)


def _best_run(scores: Floats) -> np.ndarray:
    """The rise at each station that makes the most of the scores with the least jumping."""
    rises = np.arange(scores.shape[1])
    jumps = _JUMP_COST * _STEP_PX * scipy.spatial.distance.cdist(rises[:, None], rises[:, None])
    total, came_from = scores[0], []
    for row in scores[1:]:
        came_from.append((total - jumps).argmax(axis=1))
        total = (total - jumps).max(axis=1) + row
    chosen = [int(total.argmax())]
    for each in reversed(came_from):
        chosen.append(each[chosen[-1]])
    return np.array(chosen[::-1])
