"""Least-squares matching of a template to an image: an affine map, a gain and an offset. Arrays only."""

from dataclasses import dataclass

import cv2
import numpy as np

from dvpspot.arrays import Floats, Pixels
from dvpspot.kernels import inline, kernel

BORDER_PX = 2  # of each array, which smoothing uses up

_BLUR_PX = 0.7  # takes out the frequencies that interpolation would shift, and so pull to whole pixels
_MAX_STEPS = 25
_CONVERGED_PX = 0.004
_SHAPE_SIGMA = 0.15  # of the prior on the affine's terms, which holds them where the texture does not
_MAX_RESHAPING = 0.6
_PIXELS_PER_SAMPLE = 8.0  # residuals are not independent: smoothing and the optics spread each over these


@dataclass(frozen=True, eq=False)
class PatchMatch:
    centre: Floats  # (col, row) in the image of the template's centre
    affine: Floats  # image pixels per template pixel
    covariance: Floats  # of `centre`, from the residuals
    correlation: float

    @property
    def sigma_px(self) -> float:
        """In the direction that is worst determined."""
        return float(np.sqrt(np.linalg.eigvalsh(self.covariance)[-1]))


def match_patch(
    template: Pixels, image: Pixels, centre: Floats, affine: Floats, max_shift_px: float = 2.5
) -> PatchMatch | None:
    """Refine where `template` lies in `image`, from a start within a pixel or two.

    Pixels count less the further they are from the template's centre. None if the fit meets no-data or the
    image's edge, has no texture to hold on to, or does not settle near its start.
    """
    inner = _smoothed(template)[BORDER_PX:-BORDER_PX, BORDER_PX:-BORDER_PX]
    half = (np.array(inner.shape[::-1]) - 1) / 2
    y, x = np.indices(inner.shape).reshape(2, -1) - half[::-1, None]
    weights = np.exp(-((x / half[0]) ** 2 + (y / half[1]) ** 2) / (2 * 0.55**2))
    weights /= weights.sum()
    wanted = inner.ravel() - inner.ravel() @ weights
    spread = np.sqrt(wanted**2 @ weights)
    if not spread > 1e-5 * np.abs(inner).max():
        return None
    wanted /= spread
    samples = 1 / (weights @ weights) / _PIXELS_PER_SAMPLE

    start = np.column_stack([centre, affine]).astype(float).ravel()
    warp, covariance = start.copy(), np.empty((6, 6))
    correlation = _fit(
        _smoothed(image), x, y, wanted, weights, samples, float(max_shift_px), warp, covariance
    )
    if np.isnan(correlation):
        return None
    fitted = warp.reshape(2, 3)
    return PatchMatch(fitted[:, 0], fitted[:, 1:], covariance[::3, ::3], correlation)


@kernel
def _fit(
    grey: Pixels,
    x: Floats,
    y: Floats,
    wanted: Floats,
    weights: Floats,
    samples: float,
    max_shift_px: float,
    warp: Floats,
    covariance: Floats,
) -> float:
    """Improves `warp`, and fills its `covariance`. Gives the correlation, or NaN."""
    start, right, rows, moments = warp.copy(), np.empty(6), np.empty((len(x), 8)), np.empty((8, 8))
    for _ in range(_MAX_STEPS):
        if not _linearize(grey, warp, x, y, wanted, rows):
            break
        mean_grey = _moments(rows, weights, moments)
        power = moments[6, 6]
        if not (power > 1e-10 * (power + mean_grey**2) and moments[6, 7] > 0):
            break
        correlation = moments[6, 7] / np.sqrt(power)
        variance = max(2 * (1 - correlation), 1e-4) / samples
        for i in range(6):
            # The gain: the part of each partial that only rescales the grey values is taken out.
            share, prior = moments[i, 6] / power, variance / _SHAPE_SIGMA**2 if i % 3 else 0.0
            for j in range(6):
                covariance[i, j] = (moments[i, j] - share * moments[6, j]) / power
            covariance[i, i] += prior + 1e-9
            right[i] = (moments[i, 7] - share * moments[6, 7]) / np.sqrt(power) / max(correlation, 0.5)
            right[i] += prior * (start[i] - warp[i])
        _invert(covariance)
        col, row, reshaping = warp[0], warp[3], 0.0
        for i in range(6):
            for j in range(6):
                warp[i] += covariance[i, j] * right[j]
                covariance[i, j] *= variance
            reshaping = max(reshaping, abs(warp[i] - start[i]) if i % 3 else 0.0)
        if not np.hypot(warp[0] - start[0], warp[3] - start[3]) <= max_shift_px or reshaping > _MAX_RESHAPING:
            break
        if np.hypot(warp[0] - col, warp[3] - row) < _CONVERGED_PX:
            return float(correlation)
    return np.nan


@inline
def _moments(rows: Floats, weights: Floats, out: Floats) -> float:
    """Of the columns about their means, which takes out the offset. Gives the mean grey value."""
    means = np.zeros(8)
    out[:] = 0.0
    for n in range(len(rows)):
        for i in range(8):
            weighted = weights[n] * rows[n, i]
            means[i] += weighted
            for j in range(8):
                out[i, j] += weighted * rows[n, j]
    for i in range(8):
        for j in range(8):
            out[i, j] -= means[i] * means[j]
    return float(means[6])


@inline
def _invert(matrix: Floats) -> None:
    """In place. It is positive definite, so Gauss and Jordan's way needs no pivoting."""
    for k in range(len(matrix)):
        pivot, matrix[k, k] = matrix[k, k], 1.0
        for j in range(len(matrix)):
            matrix[k, j] /= pivot
        for i in range(len(matrix)):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * matrix[k, j]


def _smoothed(image: Pixels) -> Pixels:
    side = 2 * BORDER_PX + 1
    return np.asarray(cv2.GaussianBlur(np.asarray(image, np.float32), (side, side), _BLUR_PX), np.float32)


@inline
def _catmull_rom(a: float, b: float, c: float, d: float, t: float) -> tuple[float, float]:
    """The value and the slope at `t` between `b` and `c`."""
    linear, square, cube = (c - a) / 2, a - 2.5 * b + 2 * c - d / 2, 1.5 * (b - c) + (d - a) / 2
    return b + t * (linear + t * (square + t * cube)), linear + t * (2 * square + 3 * t * cube)


@inline
def _along_row(image: Pixels, row: int, col: int, t: float) -> tuple[float, float]:
    return _catmull_rom(image[row, col - 1], image[row, col], image[row, col + 1], image[row, col + 2], t)


@inline
def _linearize(image: Pixels, warp: Floats, x: Floats, y: Floats, wanted: Floats, out: Floats) -> bool:
    """For each template pixel: the grey value's partials by the six terms of `warp`, the value, and the
    wanted one. False at the image's edge.
    """
    for i in range(len(x)):
        col, row = warp[0] + warp[1] * x[i] + warp[2] * y[i], warp[3] + warp[4] * x[i] + warp[5] * y[i]
        if not (1 <= col < image.shape[1] - 2 and 1 <= row < image.shape[0] - 2):
            return False
        c, r = int(col), int(row)
        v0, s0 = _along_row(image, r - 1, c, col - c)
        v1, s1 = _along_row(image, r, c, col - c)
        v2, s2 = _along_row(image, r + 1, c, col - c)
        v3, s3 = _along_row(image, r + 2, c, col - c)
        out[i, 6], by_row = _catmull_rom(v0, v1, v2, v3, row - r)
        by_col, _ = _catmull_rom(s0, s1, s2, s3, row - r)
        out[i, 0], out[i, 1], out[i, 2] = by_col, by_col * x[i], by_col * y[i]
        out[i, 3], out[i, 4], out[i, 5] = by_row, by_row * x[i], by_row * y[i]
        out[i, 7] = wanted[i]
    return True
