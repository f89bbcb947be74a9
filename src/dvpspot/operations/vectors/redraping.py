"""New heights for draped features, when the ground that they were draped on is out of date."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.features.feature import SIGHTINGS, XYZ, Feature, Origin
from dvpspot.features.solids import carried
from dvpspot.operations.project_dem import TERRAIN, project_dem
from dvpspot.operations.provenance import features as marks
from dvpspot.operations.provenance import stamps
from dvpspot.operations.provenance.sources import Sources
from dvpspot.operations.provenance.survey import outdated_inputs
from dvpspot.operations.vectors.draping import ground_heights
from dvpspot.options.shared import OWN_GROUND
from dvpspot.progress import Progress
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import project


def draped_again(
    store: ProjectStore, draped: Mapping[FeatureKey, Feature], progress: Progress
) -> dict[FeatureKey, Feature]:
    """On the project's terrain or DEM if up to date, else by correlation. Their places in plan stay."""
    dem = None if outdated_inputs(store, OWN_GROUND) else project_dem(store, TERRAIN)
    shifts, limit_m = marks.shifts_of(store, list(draped.values())), stamps.tolerance_m(store)
    chosen = {
        key: feature
        for (key, feature), shift in zip(draped.items(), shifts, strict=True)
        if shift.size_m > limit_m or (shift.unknown and dem)
    }
    if not chosen:
        return {}
    sources = Sources(store).dem(dem) if dem else Sources(store).scenes(store.scenes.current.values())
    heights = ground_heights(store, np.concatenate([each.xyz for each in chosen.values()]), dem, progress)
    ends = np.cumsum([len(each.xyz) for each in chosen.values()])[:-1]
    changes = {}
    for (key, feature), ground in zip(chosen.items(), np.split(heights, ends), strict=True):
        raised = marks.RAISED in (feature.orientation or "") or feature.solid is not None
        rise = _ground_rise(store, feature) if raised else ground - feature.xyz[:, 2]
        if np.isfinite(rise).any():
            z = feature.xyz[:, 2] + feature.filled(rise)
            if store.classes[feature.code].rule == "level":
                for own in feature.by_part(z):
                    own[:] = np.median(own)
            how = [marks.RAISED] * raised + [marks.DRAPED]
            changes[key] = marks.stamped(
                carried(feature, _at_heights(store, feature, z), True), sources.stamps, *how
            )
    return changes


def _ground_rise(store: ProjectStore, feature: Feature) -> Floats:
    """For what stands above the ground, by a height that is no longer known."""
    places = store.ground.to_geographic(feature.xyz)
    now = stamps.carried(store, marks.stamps_on(feature)[0], places)
    return np.full(len(places), np.nan) if now is None else now[:, 2] - places[:, 2]


def _at_heights(store: ProjectStore, feature: Feature, z: Floats) -> Feature:
    """Heights that were measured, typed or in the file stay. Sightings go with their vertices."""
    vertices = feature.vertices.copy()
    lying = np.isin(feature.origins, (Origin.DRAPED, Origin.HELD, Origin.DERIVED))
    vertices[lying, 2] = z[lying]
    rays = vertices[:, SIGHTINGS].reshape(-1, 2, 3)
    for name, scene in store.scenes.current.items():
        vertex, eye = np.nonzero((rays[..., 0] == store.scenes.numbers[name]) & lying[:, None])
        if len(vertex):
            rays[vertex, eye, 1:] = project(scene.model, store.ground.to_geographic(vertices[vertex, XYZ]))
    vertices[:, SIGHTINGS] = rays.reshape(len(vertices), -1)
    return replace(feature, vertices=vertices)
