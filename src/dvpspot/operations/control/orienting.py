"""Orienting a project, and keeping the result."""

import base64
import zlib
from contextlib import ExitStack
from dataclasses import asdict, replace

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.operations.control.tie_notes import cloud_notes, group_notes
from dvpspot.options.control import OrientOptions
from dvpspot.options.shared import DemSource
from dvpspot.orientation.accuracy import accuracies
from dvpspot.orientation.orient import orient
from dvpspot.orientation.priors import JITTER_ROWS
from dvpspot.orientation.result import Orientation, Settings
from dvpspot.orientation.segments import find_segments
from dvpspot.project.point_store import POINTS_CHANGED
from dvpspot.project.scene_store import COVARIANCE, ORIENTATION
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import locate, project

SETTINGS = "orientation_settings"
_PLACES_A_SCENE = 150


def stored_settings(store: ProjectStore) -> Settings:
    """Those of the orientation in force."""
    return Settings(**store.settings.get(SETTINGS, {}))


def solve(store: ProjectStore, settings: Settings) -> Orientation:
    """Changes nothing, and may run on any thread. The reference DEM holds jitter, and ties with no base."""
    scenes, baseless = store.scenes.delivered, _is_baseless(store)
    with ExitStack() as opened:
        dem = None
        if settings.jitter_rows is not None or baseless:
            from dvpspot.operations.control.reference import reference_dem
            from dvpspot.operations.project_dem import project_dem

            if dem := reference_dem(store):
                opened.callback(dem.close)
            elif baseless:
                dem = project_dem(store)
        orientation = orient(
            {name: scene.model for name, scene in scenes.items()},
            store.points.current,
            store.ground,
            settings,
            mapped_area(store),
            find_segments(scenes) if settings.segments else (),
            dem.heights_at if dem else None,
            accuracies(scenes),
        )
    orientation.warnings.extend(
        dict.fromkeys(filter(None, [store.ground.caveat, dem.caveat if dem else None]))
    )
    orientation.warnings.extend([*cloud_notes(store), *group_notes(store)])
    if not baseless:
        return orientation
    if not dem:
        orientation.warnings.append(
            "With no stereo base, tie points have no heights, and the scenes may not meet in a mosaic "
            "unless each has control: give a DEM (--dem)."
        )
    return replace(orientation, predicted=None)  # which is that of points measured in stereo


def _is_baseless(store: ProjectStore) -> bool:
    return len(store.scenes.current) > 1 and not store.scenes.pairs


def solve_with(store: ProjectStore, options: OrientOptions) -> Orientation:
    """The DEM, if one is named, becomes the reference DEM."""
    rows = None if options.jitter is False else JITTER_ROWS if options.jitter is True else options.jitter
    if options.dem.file:
        name_reference_dem(store, options.dem, rows)
    return solve(store, Settings(options.model, options.solve, options.blunders, rows, options.segments))


def name_reference_dem(store: ProjectStore, source: DemSource, jitter_rows: int | None) -> None:
    from dvpspot.operations.control.reference import remember_reference
    from dvpspot.operations.project_dem import open_for

    if jitter_rows is None and not _is_baseless(store):
        raise DvpspotError(
            "The DEM would not be used: a DEM serves to hold the jitter correction, "
            "or scenes that have no stereo base."
        )
    with open_for(store, source.file or (), source.heights, source.unit) as dem:
        remember_reference(store, dem=dem)


def put_in_force(store: ProjectStore, orientation: Orientation) -> None:
    covariance = zlib.compress(orientation.precision.covariance.astype("<f8").tobytes(), 1)
    record = {
        SETTINGS: asdict(orientation.settings),
        ORIENTATION: orientation.summary(),
        POINTS_CHANGED: None,
        COVARIANCE: base64.b64encode(covariance).decode(),
    }
    store.scenes.orient(orientation.models, record)


def mapped_area(store: ProjectStore) -> Floats:
    """(lon, lat) spread over the ground that two scenes show; for a lone scene, over what it shows."""
    scenes = list(store.scenes.delivered.values())
    ground = store.ground_height()
    try:
        area = []
        for scene in scenes:
            height = (
                np.clip(ground.height_m, *scene.model.height_range_m)
                if ground
                else scene.model.nominal_height_m
            )
            places = locate(scene.model, scene.raster.data_pixels(_PLACES_A_SCENE), height)
            views = sum(other.raster.has_data(project(other.model, places)) for other in scenes)
            area.append(places[views >= min(2, len(scenes)), :2])
    except DvpspotError:
        return np.empty((0, 2))  # the adjustment itself needs no pixels
    return np.vstack(area)
