"""The rims of a matched surface: its holes, its specks and the edges of its roofs.

Parallax is NaN where it is not known. `jump_px` is the least step between two cells that is taken for a wall.
"""

import cv2
import numpy as np

from dvpspot.arrays import Bools, Pixels

_FAR = np.float32(1e6)
_SQUARE = np.ones((3, 3), np.uint8)
_SPREAD = (np.hypot(*np.mgrid[-2:3, -2:3]) < 2.3).view(np.uint8)  # how far a matching window carries an edge
_BESIDE_A_WALL = np.ones((17, 17), np.uint8)
_SAME_TONE = 0.3  # standard deviations of the grey values near by
_CROWN, _ROUNDED = np.ones((9, 9), np.uint8), 0.4  # jumps: what falls by more towards a hole is no flat roof
_BEYOND_A_SHADOW, _SHADED = np.ones((81, 81), np.uint8), np.ones((21, 21), np.uint8)
_TALL, _POOR = 15, 0.7  # jumps, and a correlation
_RISE = 0.5
_PATCH_STEP_PX = 1.5


def lowest(parallax: Pixels, window: np.ndarray) -> Pixels:
    return np.asarray(cv2.erode(cv2.patchNaNs(parallax.copy(), float(_FAR)), window))


def highest(parallax: Pixels, window: np.ndarray) -> Pixels:
    return -lowest(-parallax, window)


def _grown(cells: Bools, window: np.ndarray) -> Bools:
    return cv2.dilate(cells.view(np.uint8), window).view(bool)


def closed(parallax: Pixels, window: np.ndarray = _SQUARE) -> Pixels:
    """Cracks and pinholes take the lowest parallax beside them, since what is hidden is the lower side."""
    holes = np.isnan(parallax)
    return np.where(holes & ~_grown(~_grown(~holes, window), window), lowest(parallax, window), parallax)


def without_specks(parallax: Pixels, sure: Bools, enough: int) -> Pixels:
    """Keep the patches, between holes and jumps, that have `enough` `sure` cells."""
    known, corner = np.isfinite(parallax), np.ones((2, 2), np.uint8)
    smooth = highest(parallax, corner) - lowest(parallax, corner) < _PATCH_STEP_PX
    count, patches = cv2.connectedComponents((known & smooth).view(np.uint8), connectivity=4)
    kept = np.bincount(patches[sure], minlength=count) >= enough
    kept[0] = False
    return np.where(
        _grown(np.take(kept, np.asarray(patches, np.int32)), _SQUARE), parallax, np.float32(np.nan)
    )


def trimmed(parallax: Pixels, grey: Pixels, jump_px: float) -> Pixels:
    """A roof's edge moves with the roof, so each window that holds it does too. Give that rim back.

    It goes to the ground beside it, or, where that ground was not seen, to the hole. A cell of the rim
    whose `grey` is the roof's own stays roof.
    """
    parallax = closed(parallax, _SPREAD)
    foot = lowest(parallax, _SPREAD)
    # The rise to the other side tells a steep slope from a brink.
    rim = (parallax - foot) - _RISE * (highest(parallax, _SPREAD) - parallax) > jump_px
    above = parallax - lowest(parallax, _BESIDE_A_WALL)
    blind = _grown(np.isnan(parallax), _SPREAD) & (above > 2 * jump_px)
    blind &= highest(parallax, _CROWN) - parallax < _ROUNDED * jump_px
    seen = np.isfinite(grey)
    roof = _mean_near(grey, seen & (above > jump_px) & ~rim & ~blind)
    variance = _mean_near(np.square(grey - _mean_near(grey, seen)), seen)
    stays = np.square(grey - roof) < _SAME_TONE**2 * variance
    return np.select([stays, rim, blind], [parallax, foot, np.float32(np.nan)], parallax)


def peeled(parallax: Pixels, correlation: Pixels, jump_px: float) -> Pixels:
    """A tall building spreads far into its shadow, where nothing else matches. It correlates poorly."""
    tall = parallax - lowest(parallax, _BEYOND_A_SHADOW) > _TALL * jump_px
    beside = _grown(~_grown(np.isfinite(parallax), _SPREAD), _SHADED)  # a hole, and no mere crack
    return np.where(tall & beside & (correlation < _POOR), np.float32(np.nan), parallax)


def _mean_near(values: Pixels, cells: Bools) -> Pixels:
    planes = (np.where(cells, values, np.float32(0)), cells.astype(np.float32))
    total, share = (cv2.GaussianBlur(each, (7, 7), 1.5) for each in planes)
    return np.asarray(np.divide(total, share, out=np.full_like(values, np.nan), where=share > 0))


def filled(values: Pixels, known: Bools, towards_zero: bool) -> Pixels:
    """Holes are closed smoothly from their rims; `towards_zero`, they fade to 0 some 16 cells in."""
    sums = [np.dstack([np.where(known, values, np.float32(0)), known.astype(np.float32)])]
    while min(sums[-1].shape[:2]) > 1 and not (towards_zero and len(sums) > 3):
        sums.append(cv2.pyrDown(sums[-1]))
    total, weight = sums[-1].sum(axis=(0, 1))
    result = np.full(sums[-1].shape[:2], 0.0 if towards_zero else total / max(weight, 1e-9), np.float32)
    for level in reversed(sums):
        if result.shape != level.shape[:2]:
            result = cv2.pyrUp(result, dstsize=level.shape[1::-1])  # type: ignore[assignment]
        trust = np.minimum(4 * level[..., 1], 1)
        result += trust * (level[..., 0] / np.maximum(level[..., 1], 1e-9) - result)
    return result
