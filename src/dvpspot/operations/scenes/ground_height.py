"""Learning the height of a project's ground from its pixels, its DEM or its features."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.imagery.scene import Scene
from dvpspot.operations.project_dem import project_dem
from dvpspot.orientation.pair import StereoPair, overlapping_pairs
from dvpspot.project.ground_height import GroundHeight
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import footprint

_LARGEST_PX = 8000  # a larger scene is slow to look through, and its overlap hardly depends on the height


def matched_height_m(scenes: Sequence[Scene]) -> float | None:
    """By a quick correlation in the best pair of crops."""
    crops = {scene.name: scene for scene in scenes if max(scene.width, scene.height) <= _LARGEST_PX}
    if pairs := overlapping_pairs(list(crops.values())):
        with suppress(DvpspotError):
            return _correlated_m(StereoPair.of(crops[pairs[0].first], crops[pairs[0].second]))
    return None


def _correlated_m(pair: StereoPair) -> float | None:
    from dvpspot.matching.landing import find_ground

    landing = find_ground(pair, patient=True)
    return round(float(landing.point[2]), 1) if landing else None


def ground_height(store: ProjectStore) -> GroundHeight | None:
    """By whatever tells it. Slower than the store's own, which opens no DEM and reads no features."""
    if found := store.ground_height():
        return found
    with suppress(DvpspotError):
        if dem := project_dem(store):
            models = [scene.model for scene in store.scenes.current.values()]
            places = np.vstack([footprint(each, each.nominal_height_m, 4) for each in models])
            places = np.vstack([places + share * (places.mean(axis=0) - places) for share in (0, 0.5, 0.9)])
            if found := GroundHeight.median(dem.heights_at(*places.T), "the DEM"):
                return found
    heights = np.array([each.vertices[0, 2] for each in store.features.values() if len(each.vertices)])
    return GroundHeight.median(heights[heights != 0], "the features")
