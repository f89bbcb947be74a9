"""Heights for places that have none: from a DEM, or by correlation."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dvpspot.arrays import Bools, Floats
from dvpspot.errors import DvpspotError
from dvpspot.features import rules
from dvpspot.features.feature import DOUBTFUL, ORIGIN, Feature, Origin
from dvpspot.matching.landing import find_ground
from dvpspot.matching.tracking import Tracker
from dvpspot.operations.provenance.features import DRAPED, stamped, stamps_under
from dvpspot.operations.provenance.sources import Sources
from dvpspot.orientation.pair import StereoPair
from dvpspot.progress import Progress, part, silent
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.dem import Dem

_DEM_BATCH = 200_000


def ground_heights(store: ProjectStore, xy: Floats, dem: Dem | None, progress: Progress = silent) -> Floats:
    """The ground's z at each (x, y), in the project's system; NaN where it is not known.

    Correlation is quickest when neighbours follow each other, as along lines. A third column, if there is
    one, says where to start looking. Any thread may call this.
    """
    xy = np.asarray(xy, float)
    if not len(xy):
        return np.empty(0)
    datum = store.ground.to_geographic(np.column_stack([xy[:, :2], np.zeros(len(xy))]))  # where z is 0
    heights = np.full(len(xy), np.nan)
    if dem:
        for first in range(0, len(xy), _DEM_BATCH):
            progress(first / len(xy), "Reading the DEM")
            heights[first : first + _DEM_BATCH] = dem.heights_at(*datum[first : first + _DEM_BATCH, :2].T)
        return heights - datum[:, 2]
    pairs = store.scenes.pairs
    if not pairs:
        raise DvpspotError("Heights need a DEM here, as the project has no stereo pair to correlate.")
    places = np.column_stack([datum[:, :2], datum[:, 2] + (xy[:, 2] if xy.shape[1] > 2 else np.nan)])
    for rank, summary in enumerate(pairs):
        if len(wanted := np.flatnonzero(np.isnan(heights) & np.isfinite(datum).all(axis=1))):
            pair = store.scenes.pair((summary.first, summary.second))
            oriented = all(map(store.scenes.is_oriented, pair.names))
            share = part(progress, 1 - 0.3**rank, 1 - 0.3 ** (rank + 1) * (rank + 1 < len(pairs)))
            heights[wanted] = _correlated(pair, oriented, places[wanted], share)
    return heights - datum[:, 2]


def draped(
    store: ProjectStore, features: Mapping[FeatureKey, Feature], dem: Dem | None, progress: Progress = silent
) -> dict[FeatureKey, Feature]:
    """Those in which a held or missing height could be replaced by the ground's. For any thread.

    A solid's eaves are not on the ground, and stay.
    """
    wanting = [np.isin(each.origins, DOUBTFUL) & (each.solid is None) for each in features.values()]
    xy = np.vstack([each.xyz[wanted, :2] for each, wanted in zip(features.values(), wanting, strict=True)])
    # Each place is asked for once, so that lines that meet in plan meet in height, and in their order.
    _, first, place_of = np.unique(xy, axis=0, return_index=True, return_inverse=True)
    heights = np.full(len(xy), np.nan)
    heights[np.sort(first)] = ground_heights(store, xy[np.sort(first)], dem, progress)
    found = np.split(heights[first[place_of.ravel()]], np.cumsum([wanted.sum() for wanted in wanting])[:-1])
    sources = Sources(store).dem(dem) if dem else Sources(store).scenes(store.scenes.current.values())
    changes = {}
    for (key, feature), wanted, ground in zip(features.items(), wanting, found, strict=True):
        if not np.isfinite(ground).any():
            continue
        vertices, rule = feature.vertices.copy(), store.classes[feature.code].rule
        z = vertices[:, 2].copy()
        z[wanted] = ground
        if rule == "level":
            for own, lacking in zip(feature.by_part(z), np.split(wanted, feature.parts), strict=True):
                if np.isfinite(own).any():
                    own[lacking] = np.nanmedian(own if lacking.all() else own[~lacking])
        gaps = np.isnan(z)  # these stay doubtful, but take their place among the others
        z = feature.filled(z)
        if rule == "downhill" and feature.geometry == "line":
            z[wanted] = rules.downhill_by_part(feature, z, ~wanted)[wanted]
        vertices[wanted & ~gaps, ORIGIN] = Origin.DRAPED
        changed = ~gaps | (feature.origins == Origin.MISSING)
        vertices[changed, 2] = z[changed]
        made_under = list(dict.fromkeys([*stamps_under(store, [feature]), *sources.stamps]))
        changes[key] = stamped(replace(feature, vertices=vertices, precision_m=None), made_under, DRAPED)
    return changes


def _correlated(pair: StereoPair, oriented: bool, places: Floats, progress: Progress) -> Floats:
    progress(0.0, "Finding the ground")
    landing = find_ground(pair)
    height = landing.point[2] if landing else pair.overlap.centre[2]
    tracker = Tracker(pair, None if oriented else landing.y_parallax_m if landing else 0.0)
    points = pair.frame.from_geographic(places)
    heights = np.full(len(points), np.nan)
    seen = np.flatnonzero(_seen(pair, points, height))
    for done, i in enumerate(seen):
        progress(done / len(seen), f"Correlating {' and '.join(pair.names)}")
        u, v, given = points[i]
        if match := tracker.step(np.array([u, v, height if np.isnan(given) else given])):
            heights[i] = height = match.height_m
    return heights


def _seen(pair: StereoPair, points: Floats, height_m: float) -> Bools:
    """Whether both scenes have data there, at some height that the ground may have."""
    seen = np.zeros(len(points), bool)
    for rise_px in (0, -60, 60, -200, 200):
        heights = np.full(len(points), height_m + rise_px * pair.height_per_pixel_m)
        left, right = pair.to_images(np.column_stack([points[:, :2], heights]))
        seen |= pair.scenes[0].raster.has_data(left) & pair.scenes[1].raster.has_data(right)
    return seen
