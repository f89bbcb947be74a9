"""Weeding out false matches by their geometry, in scenes that are not oriented yet.

What the metadata has wrong changes smoothly over a scene, so a low polynomial stands in for the orientation.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

import numpy as np
import scipy

from dvpspot.arrays import NMAD, Bools, Floats, Ints
from dvpspot.matching.epipolar import Epipolar
from dvpspot.sensors.model import SensorModel

MIN_POINTS = 8  # of a pair: fewer cannot vouch for each other

_POINTS_PER_TERM = 5
_LIMIT_SIGMAS = 3.5
_MIN_LIMIT_PX = 0.3
_MAX_LIMIT_PX = 3.0
_NEIGHBOURS = 6
_MAX_SLOPE = 1.0  # from a point to its neighbours; a cloud stands higher above them


def consistent(
    models: Sequence[SensorModel], pixels: Floats, pairs: Collection[tuple[int, int]] | None = None
) -> Bools:
    """Which of `pixels` (point, scene, 2; NaN where unseen) to keep, as (point, scene).

    A point loses the rays that fail the most checks, until the rest pass all. It needs two that were checked.
    Only `pairs` of scenes are checked, and any two of these that share a scene; by default, all.
    """
    kept = np.isfinite(pixels[..., 0])
    checked, failures = np.zeros_like(kept), dict[int, list[list[int]]]()
    for scenes, points, passed in _checks(models, pixels, pairs or list(combinations(range(len(models)), 2))):
        checked[points[:, None], scenes] = True
        for point in points[~passed]:
            failures.setdefault(point, []).append(scenes)
    for point, failed in failures.items():
        while failed:
            blame = np.bincount(np.concatenate(failed), minlength=len(models))
            kept[point, blame == blame.max()] = False
            failed = [scenes for scenes in failed if kept[point, scenes].all()]
    kept &= checked
    return kept & (kept.sum(axis=1, keepdims=True) > 1)


def _checks(
    models: Sequence[SensorModel], pixels: Floats, pairs: Collection[tuple[int, int]]
) -> Iterator[tuple[list[int], Ints, Bools]]:
    """Some scenes, the points that they share, and which of these pass."""
    seen, triples = np.isfinite(pixels[..., 0]), set()
    for first in range(len(models)):
        parallaxes, bases, units = {}, {}, {}
        for second in sorted(sum(pair) - first for pair in pairs if first in pair):
            points = np.flatnonzero(seen[:, first] & seen[:, second])
            if len(points) < MIN_POINTS:
                continue
            here, there = pixels[points, first], pixels[points, second]
            height_m = (models[first].nominal_height_m + models[second].nominal_height_m) / 2
            lines = Epipolar.of(models[first], here, models[second], height_m)
            x, y = lines.shifted(np.nanmedian(there - lines.expected, axis=0)).parallax(there).T
            bases[second] = float(np.nanmedian(lines.base_to_height))
            units[second] = unit = max(1.0, 1 / float(np.nanmedian(lines.scale)))  # the coarser one's pixel
            passed = _fitting(here, x, y / unit)
            passed[passed] = _level_with_neighbours(here[passed] / unit, x[passed] / unit, bases[second])
            if first < second:
                yield [first, second], points, passed
            parallaxes[second] = np.full(len(pixels), np.nan)
            parallaxes[second][points[passed]] = x[passed]
        # A third ray checks what a pair cannot: both x-parallaxes must tell the same height.
        for short, long in combinations(sorted(bases, key=bases.__getitem__), 2):
            points = np.flatnonzero(np.isfinite(parallaxes[short] + parallaxes[long]))
            triple = frozenset((first, short, long))
            if len(points) >= 4 * _POINTS_PER_TERM and triple not in triples:  # enough for the height term
                triples.add(triple)
                x = parallaxes[short][points] / max(units[short], units[long])
                yield (
                    [first, short, long],
                    points,
                    _fitting(pixels[points, first], parallaxes[long][points], x),
                )


def _fitting(pixels: Floats, x_parallax: Floats, values: Floats) -> Bools:
    """Which values lie on a smooth function of place and height, with as many terms as they can bear."""
    known = np.isfinite(values + x_parallax)
    if known.sum() < MIN_POINTS:
        return np.zeros_like(known)
    variables = np.column_stack([pixels, x_parallax])[known]
    c, r, x = ((variables - np.median(variables, axis=0)) / (variables.std(axis=0) + 1e-9)).T
    terms = np.column_stack([np.ones_like(c), c, r, x, c * r, c * c, r * r, x * c, x * r])
    terms, values = terms[:, : max(3, len(c) // _POINTS_PER_TERM)], values[known]
    residuals = values - np.median(values)
    for _ in range(15):  # towards the least absolute deviations, which a minority of blunders hardly moves
        weighted = terms.T / np.maximum(np.abs(residuals), 0.1)
        normal = weighted @ terms + 1e-9 * np.eye(len(weighted))
        residuals = values - terms @ np.linalg.solve(normal, weighted @ values)
    sigma = NMAD * np.median(np.sort(np.abs(residuals))[terms.shape[1] :])  # so many are fitted exactly
    good = np.abs(residuals) < np.clip(_LIMIT_SIGMAS * sigma, _MIN_LIMIT_PX, _MAX_LIMIT_PX)
    known[known] = good & (good.mean() > 0.6)
    return known


def _level_with_neighbours(pixels: Floats, x_parallax: Floats, base_to_height: float) -> Bools:
    if len(pixels) <= _NEIGHBOURS:
        return np.zeros(len(pixels), bool)
    distances, nearest = (
        each[:, 1:] for each in scipy.spatial.KDTree(pixels).query(pixels, k=_NEIGHBOURS + 1)
    )
    around = x_parallax[nearest]
    rise = np.abs(x_parallax - np.median(around, axis=1))
    roughness = np.median(np.abs(around - np.median(around, axis=1, keepdims=True)), axis=1)
    steepest = _MAX_SLOPE * base_to_height * np.median(distances, axis=1)
    return rise < _MAX_LIMIT_PX + np.minimum(steepest, 8 * np.maximum(roughness, np.median(rise)))
