"""Bringing one scene's tones to another's, from the ground that looks alike in both."""

import cv2
import numpy as np

from dvpspot.arrays import NMAD, Bools, Floats, Pixels
from dvpspot.terrain.products.mosaicking.cells import enlarged, smoothed
from dvpspot.terrain.products.mosaicking.layers import Tone
from dvpspot.terrain.tiles.grid import Box

LEAST_CELLS = 100  # of common ground
_SAMPLES = 20_000
_BEST_SHARE = 0.3  # of the common ground, by correlation: cloud and change may take the rest
_SIGMAS = 2.5
_OFFSET_CELLS = 64  # along the mosaic
_REACHES = (8.0, 3.0, 3.0, 1.2)  # of the offsets' smoothing, in those cells


def correlation(first: Pixels, second: Pixels, cells: int = 3) -> Pixels:
    """About each cell, of two grey images."""
    known = np.isfinite(first + second)
    a, b = (
        np.where(known, each - each[known].mean(), 0) if known.any() else known for each in (first, second)
    )
    count = np.maximum(smoothed(known, cells), 1e-6)
    ma, mb, aa, bb, ab = (smoothed(each, cells) / count for each in (a, b, a * a, b * b, a * b))
    spread = np.sqrt(np.maximum(aa - ma**2, 0) * np.maximum(bb - mb**2, 0))
    return np.asarray((ab - ma * mb) / (spread + 1e-3 * spread.mean() + 1e-20), np.float32)


def matched(values: Pixels, wanted: Pixels, stride: int) -> Tone:
    """Both are (rows, cols, bands), `stride` cells of the mosaic apart, and share `LEAST_CELLS`."""
    common = np.isfinite(values[..., 0] + wanted[..., 0])
    some = np.s_[:: 1 + int(common.sum()) // _SAMPLES]
    likeness = correlation(values.mean(axis=2), wanted.mean(axis=2))[common][some]
    own, theirs = values[common][some].astype(float), wanted[common][some].astype(float)
    alike = likeness >= np.quantile(likeness, 1 - _BEST_SHARE)
    gains, offsets = _line(own[alike], theirs[alike])
    for _ in range(4):
        misfit = np.abs(theirs - gains * own - offsets)
        limits = _SIGMAS * NMAD * np.median(misfit[alike], axis=0) + 1e-6 * np.abs(theirs).max()
        if (agree := (misfit <= limits).all(axis=1)).sum() < LEAST_CELLS / 4:
            break
        gains, offsets = _line(own[agree], theirs[agree], robust=False)
    rest = (wanted - gains * values - offsets).astype(np.float32)
    trusted = (np.abs(rest) <= 2 * limits).all(axis=2)
    # Uneven haze adds to a scene's spread, but not to that of its detail.
    own, theirs = (_detail(each, trusted)[trusted][some].astype(float) for each in (values, wanted))
    if len(own) >= LEAST_CELLS:
        gains = _line(own, theirs, robust=False)[0]
        offsets = (wanted[trusted][some] - gains * values[trusted][some]).mean(axis=0)
        rest = (wanted - gains * values - offsets).astype(np.float32)
    slow, factor = _slow_part(rest, trusted)
    whole = Box(0, 0, *trusted.shape[::-1])
    # Ground that differed only by more of the same haze is now seen to agree.
    fitted = np.dstack([enlarged(each, whole, factor) for each in np.moveaxis(slow, 2, 0)])
    slow = _slow_part(rest, (np.abs(rest - fitted) <= 2 * limits).all(axis=2))[0]
    return Tone(gains, (slow + offsets).astype(np.float32), stride * factor)


def stretched(values: Pixels, wanted: Pixels) -> Tone:
    """For a scene that shares no ground: the same median and spread."""
    gains, offsets = _line(values[np.isfinite(values[..., 0])], wanted[np.isfinite(wanted[..., 0])])
    return Tone(gains, offsets.reshape(1, 1, -1).astype(np.float32), 1)


def _line(own: np.ndarray, theirs: np.ndarray, robust: bool = True) -> tuple[Floats, Floats]:
    """By the ratio of the spreads: a regression would flatten a scene of another season."""
    if robust:
        quantiles = (np.quantile(each, [0.2, 0.5, 0.8], axis=0) for each in (own, theirs))
        (middle, spread), (to_middle, to_spread) = ((mid, high - low) for low, mid, high in quantiles)
    else:
        (middle, spread), (to_middle, to_spread) = ((each.mean(0), each.std(0)) for each in (own, theirs))
    gains = np.divide(to_spread, spread, out=np.ones(len(spread)), where=spread * to_spread > 0)
    return gains, to_middle - gains * middle


def _detail(values: Pixels, trusted: Bools) -> Pixels:
    reach = max(int(np.sqrt(trusted.sum()) / 6), 4)
    means = smoothed(np.where(trusted[..., None], values, np.float32(0)), reach)
    return np.asarray(values - means / np.maximum(smoothed(trusted, reach), 1e-6)[..., None], np.float32)


def _slow_part(rest: Pixels, trusted: Bools) -> tuple[Pixels, int]:
    """Haze and the sun's angle differ across a scene. This fades out beyond the common ground."""
    rows, cols, bands = rest.shape
    factor = max(-(-max(rows, cols) // _OFFSET_CELLS), 4)
    whole = Box(0, 0, cols, rows)

    def reduced(values: np.ndarray) -> np.ndarray:
        padded = np.pad(values.astype(np.float32), ((0, -rows % factor), (0, -cols % factor)))
        return np.asarray(padded.reshape(-(-rows // factor), factor, -1, factor).mean(axis=(1, 3)))

    weights = reduced(trusted)
    slow = np.zeros((*weights.shape, bands), np.float32)
    for band in range(bands):
        for sigma in _REACHES:
            left = reduced(np.where(trusted, rest[..., band] - enlarged(slow[..., band], whole, factor), 0))
            sums, total = (cv2.GaussianBlur(each, (0, 0), sigma) for each in (left, weights))
            slow[..., band] += sums / (total + 0.02)
    return slow, factor
