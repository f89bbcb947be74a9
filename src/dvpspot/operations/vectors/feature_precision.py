"""How well digitized vertices are known: the orientation's covariance, and the operator's pointing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.features.feature import SIGHTINGS, XYZ, Feature, is_measured
from dvpspot.orientation.precision import bounds_90
from dvpspot.project.store import ProjectStore

POINTING_PX = 0.5
_FEW, _MANY = 24, 5000
_CELL_PX = 32


def precision_at(
    store: ProjectStore, names: Sequence[str], geographic: Floats, relative: bool = False
) -> Floats:
    """(CE90, LE90) of points measured in two scenes; NaN unless these are an oriented stereo pair."""
    precision = store.scenes.precision
    if precision is None or len(set(names)) < 2 or not set(names) <= precision.models.keys():
        return np.full((len(geographic), 2), np.nan)
    return np.column_stack(bounds_90(precision.in_scenes(names, geographic, POINTING_PX, relative)))


def rated(store: ProjectStore, feature: Feature) -> Feature:
    """With the worst precision of its vertices; None unless all were measured, in oriented scenes."""
    return all_rated(store, [feature])[0]


def all_rated(store: ProjectStore, features: Sequence[Feature]) -> list[Feature]:
    if not features or store.scenes.precision is None:
        return [replace(feature, precision_m=None) for feature in features]
    samples = [_samples(feature.vertices) for feature in features]
    vertices = np.concatenate(samples)
    names = {number: name for name, number in store.scenes.numbers.items()}
    bounds = np.full((len(vertices), 2), np.nan)
    pairs, which = np.unique(vertices[:, SIGHTINGS][:, ::3] @ [1, 1j], return_inverse=True)
    for i, pair in enumerate(pairs):
        own = vertices[chosen := which == i]
        first = same = np.arange(len(own))
        if len(own) > _MANY:  # one vertex stands for its neighbours
            _, first, same = np.unique(own[:, 4:6] // _CELL_PX @ [1, 1j], True, True)
        scenes = [names.get(pair.real, ""), names.get(pair.imag, "")]
        bounds[chosen] = precision_at(store, scenes, store.ground.to_geographic(own[first, XYZ]))[same]
    result = []
    for feature, own in zip(features, np.split(bounds, np.cumsum(list(map(len, samples)))[:-1]), strict=True):
        ce90, le90 = own.max(axis=0).round(3).tolist() if len(own) else (np.nan, np.nan)
        result.append(replace(feature, precision_m=(ce90, le90) if np.isfinite(ce90 + le90) else None))
    return result


def _samples(measured: Floats) -> Floats:
    """The vertices that can be the worst: precision varies slowly, and is worst at the outside.

    None if a height was not measured: its error is unknown, and along slanting rays it is one in plan too.
    """
    if not is_measured(measured).all():
        return measured[:0]
    if len(measured) <= _FEW:
        return measured
    x, y, z = measured[:, XYZ].T
    scenes = measured[:, 3] * 1e6 + measured[:, 6]
    measures = np.array([x, y, z, x + y, x - y])
    first_of_pair = np.flatnonzero(np.diff(scenes, prepend=-1))
    first_of_pair = first_of_pair[np.unique(scenes[first_of_pair], return_index=True)[1]]
    along = np.arange(0, len(measured), -(-len(measured) // 6))
    return measured[list({*measures.argmin(axis=1), *measures.argmax(axis=1), *first_of_pair, *along})]
