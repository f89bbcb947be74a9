"""Finding one point of a scene in another: correlation from coarse to fine, then least squares.

Both images are resampled with the ray's image along x. Sloping ground then only stretches and shears a
window along x, so a few such shapes are tried, and each level starts from the shape that won the last.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dvpspot.arrays import Floats, Pixels
from dvpspot.imagery.raster import from_level, to_level
from dvpspot.matching.epipolar import Epipolar
from dvpspot.matching.least_squares import BORDER_PX, match_patch
from dvpspot.matching.pyramid import Pyramid
from dvpspot.matching.sampling import grid, vertex_offset

_HALF = 10
_BELL = cv2.getGaussianKernel(2 * _HALF + 1, 6.0).astype(np.float32)
_WEIGHTS = _BELL @ _BELL.T
_FITTED_HALF = 12
_NEXT_REACH = np.array([6, 2])  # at each finer level, in its pixels
_FEW_PLACES = 400  # below which plain sums are quicker than Fourier transforms
_SLOPE_STEP = 0.25
_TILTS = grid(1, 1).reshape(-1, 2)
_RIVALS = 4
_RIVAL_GAP = 0.15
_MIN_LEVEL_SCORE = 0.35
_MIN_LEAD = 0.08
_MIN_CORRELATION = 0.7
_MAX_SIGMA_PX = 0.35  # beyond it a window is little more than an edge, and edges look alike
_MAX_RETURN_PX = 0.5  # between matching there and matching back
_RELIEF_SIGMA_PX = 0.05  # no ground is a plane, and the residuals show only part of that


@dataclass(frozen=True, eq=False)
class PointMatch:
    pixel: Floats  # (col, row) in the target
    sigma_px: float  # of `pixel`, given the source's
    correlation: float


@dataclass(frozen=True, eq=False)
class _Peak:
    line: Epipolar  # expecting the point at the peak
    tilt: Floats  # the logarithm of the stretch, and the shear
    scores: tuple[float, ...] = ()


def finest_level(line: Epipolar) -> int:
    """Of the source, at which it is about as sharp as the target."""
    return max(0, round(-np.log2(float(line.scale))))


def search(
    source: Pyramid, target: Pyramid, line: Epipolar, reach_px: Floats, level: int, min_score: float = 0.5
) -> PointMatch | None:
    """Within `reach_px` of x- and y-parallax, starting at the source's `level`. None if there is doubt.

    The score is the mean correlation over the levels. By default a few chance matches get through, which
    suits a caller that checks its matches against each other.
    """
    if not np.isfinite([*line.expected, *line.target_axes.ravel()]).all():
        return None
    finest = finest_level(line)
    level = max(level, finest)
    within = _clipped(line, reach_px + 2 * 2**level, target.scene.raster.size)
    if within is None:
        return None
    reach = np.ceil(within[1] / 2**level).astype(int)
    peaks = _peaks(source, target, _Peak(within[0], np.zeros(2)), reach, level, _RIVALS)
    for finer in range(level - 1, finest - 1, -1):
        peaks = [each for peak in peaks for each in _peaks(source, target, peak, _NEXT_REACH, finer, 1)]
        lead = max((sum(peak.scores) for peak in peaks), default=0.0)
        peaks = [peak for peak in peaks if sum(peak.scores) > lead - 3 * _RIVAL_GAP]
    if not peaks:
        return None
    best = max(peaks, key=lambda peak: sum(peak.scores))
    rivals = [
        np.mean(peak.scores)
        for peak in peaks
        if np.abs(best.line.parallax(peak.line.expected)).max() > 2 * 2**finest
    ]
    if np.mean(best.scores) < max(min_score, max(rivals, default=0.0) + _MIN_LEAD):
        return None
    affine = line.target_axes @ _shape(best.tilt) @ line.source_axes.T
    return _fitted(source, target, best.line, affine, finest)


def _clipped(line: Epipolar, reach_px: Floats, size: tuple[int, int]) -> tuple[Epipolar, Floats] | None:
    """The part of the search that lies in the target."""
    corners = line.parallax(np.array([[0.0, 0], [1, 0], [0, 1], [1, 1]]) * size)
    low, high = np.maximum(corners.min(axis=0), -reach_px), np.minimum(corners.max(axis=0), reach_px)
    return (line.moved((low + high) / 2), (high - low) / 2) if (low < high).all() else None


def _target_level(line: Epipolar, level: int) -> int:
    return max(0, round(level + np.log2(float(line.scale))))


def _shape(tilt: Floats) -> Floats:
    """How sloping ground distorts a window, as 2×2 matrices. The opposite tilt gives the inverse."""
    shape = np.zeros((*tilt.shape, 2))
    shape[..., 0, 0], shape[..., 1, 1] = np.exp(tilt[..., 0]), 1.0
    shape[..., 0, 1] = tilt[..., 1] * np.exp(tilt[..., 0] / 2)
    return shape


def _resampled(image: Pixels, centre: Floats, axes: Floats, half: Floats) -> Pixels:
    matrix = np.empty((2, 3))
    matrix[:, :2], matrix[:, 2] = axes, centre - axes @ half
    size = 2 * int(half[0]) + 1, 2 * int(half[1]) + 1
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return np.asarray(cv2.warpAffine(image, matrix, size, flags=flags, borderValue=(np.nan,)), np.float32)


def _peaks(
    source: Pyramid, target: Pyramid, start: _Peak, reach: np.ndarray, level: int, count: int
) -> list[_Peak]:
    """The best places within `reach` pixels of `level`."""
    line, step, other = start.line, 2**level, _target_level(start.line, level)
    tilt_step = min(_SLOPE_STEP * float(line.base_to_height), 0.3)
    tilts = start.tilt + (_TILTS * tilt_step if tilt_step > 0.06 else np.zeros((1, 2)))
    tilts = tilts[np.abs(tilts).max(axis=1) <= 3.1 * tilt_step]
    half, axes = np.full(2, float(_HALF)), line.source_axes @ _shape(-tilts)
    around = source.detail(line.pixel, (np.abs(axes) @ half).max(axis=0) * step, level)
    templates = np.array([_resampled(*around, each, half) for each in axes])
    extent = np.abs(line.target_axes) @ (reach + half) * step
    area = _resampled(
        *target.detail(line.expected, extent, other), line.target_axes * step / 2**other, reach + half
    )
    by_tilt = _correlations(templates, area)
    scores = by_tilt.max(axis=0)
    summits = (scores == cv2.dilate(scores, np.ones((3, 3), np.uint8)))[1:-1, 1:-1]
    summits &= scores[1:-1, 1:-1] >= max(_MIN_LEVEL_SCORE, scores.max() - _RIVAL_GAP)
    rows, cols = np.array(np.nonzero(summits)) + 1
    peaks = []
    for index in np.argsort(-scores[rows, cols])[:count]:
        row, col = rows[index], cols[index]
        x, y = vertex_offset(*scores[row, col - 1 : col + 2]), vertex_offset(*scores[row - 1 : row + 2, col])
        found = line.moved((np.array([col + x, row + y]) - reach) * step)
        peaks.append(_Peak(found, tilts[by_tilt[:, row, col].argmax()], (*start.scores, scores[row, col])))
    return peaks


def _correlations(templates: Pixels, area: Pixels) -> Pixels:
    """Weighted, as (template, row, col). No-data counts as no detail, so near an edge scores only fade."""
    templates, area = (np.where(np.isnan(each), np.float32(0), each) for each in (templates, area))
    templates -= (templates * _WEIGHTS).sum(axis=(1, 2), keepdims=True)
    spreads = np.sqrt((templates**2 * _WEIGHTS).sum(axis=(1, 2), keepdims=True))
    weighted = templates * _WEIGHTS / np.where(spreads > 0, spreads, np.float32(np.inf))
    mean, square = (cv2.sepFilter2D(a, -1, _BELL, _BELL)[_HALF:-_HALF, _HALF:-_HALF] for a in (area, area**2))
    variance = np.maximum(square - mean**2, 1e-6 * square.max() + np.float32(1e-30))
    if mean.size < _FEW_PLACES:
        products = np.einsum("tij,rcij->trc", weighted, sliding_window_view(area, _WEIGHTS.shape).copy())
    else:
        products = np.array([cv2.matchTemplate(area, each, cv2.TM_CCORR) for each in weighted])
    return np.asarray(products / np.sqrt(variance), np.float32)


def _fitted(
    source: Pyramid, target: Pyramid, line: Epipolar, affine: Floats, level: int
) -> PointMatch | None:
    """Least squares there and back. The two must agree, and their mean favours neither image."""
    other = _target_level(line, level)
    pixel, affine = to_level(line.pixel, level), affine * 2.0 ** (level - other)
    there = _one_way(source, level, pixel, target, other, to_level(line.expected, other), affine)
    if there is None:
        return None
    found, affine, sigma_px, correlation = there
    back = _one_way(target, other, found, source, level, pixel, np.linalg.inv(affine).astype(float))
    if back is None:
        return None
    miss = affine @ (pixel - back[0])
    sigma_px = float(np.linalg.norm([sigma_px, *miss / 2, _RELIEF_SIGMA_PX]))
    if np.hypot(*miss) > _MAX_RETURN_PX or sigma_px > _MAX_SIGMA_PX:
        return None
    return PointMatch(from_level(found + miss / 2, other), sigma_px * 2**other, correlation)


def _one_way(
    source: Pyramid, level: int, pixel: Floats, target: Pyramid, other: int, start: Floats, affine: Floats
) -> tuple[Floats, Floats, float, float] | None:
    """In the pixels of the two levels: the match, the affine, the sigma and the correlation."""
    middle, half = np.round(pixel), _FITTED_HALF + BORDER_PX
    template = source.read(middle - half, np.full(2, 2.0 * half + 1), level)
    reach = np.ceil((np.abs(affine).sum(axis=1) + 0.5) * _FITTED_HALF) + 8
    corner = np.round(start) - reach
    image = target.read(corner, 2 * reach + 1, other)
    fit = match_patch(template, image, start - corner + affine @ (middle - pixel), affine)
    if (
        fit is None
        or fit.correlation < _MIN_CORRELATION
        or np.linalg.det(fit.affine @ np.linalg.inv(affine)) < 0.3
    ):
        return None
    return corner + fit.centre + fit.affine @ (pixel - middle), fit.affine, fit.sigma_px, fit.correlation
