"""A simulated block of scenes, written as real deliveries, with its truth."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import cast

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import TOPOGRAPHIC
from dvpspot.features.feature import Feature
from dvpspot.formats.deliveries import identify, open_model
from dvpspot.formats.export import write_features
from dvpspot.formats.points.lists import write_ground_points, write_measurements
from dvpspot.geodesy.ground import GroundSystem, local_utm
from dvpspot.orientation.points import GroundPoint, Measurement
from dvpspot.progress import Progress, silent
from dvpspot.sensors.orbit_attitude import OrbitAttitudeModel
from dvpspot.sensors.viewing import footprint, project
from dvpspot.simulation.acquisitions import MetadataErrors, View, acquire, with_jitter
from dvpspot.simulation.landscape import HEIGHT_RANGE_M, make_landscape
from dvpspot.simulation.missions import MISSIONS, Mission, write_image
from dvpspot.simulation.rendering import Exposure, render

_SIDES_M = (4e3, 6e4)  # at the landscape's full scale
_DAYS_APART = 5
_MARGIN_M = 100.0


@dataclass(frozen=True)
class BlockSpec:
    """A positive view angle looks east, from the west. The errors are standard deviations on each axis.

    A KOMPSAT-2 scene always has its 15000 columns: `cols` of them, in the middle, hold pixels.
    """

    cols: int = 2400
    rows: int = 2000
    view_angles_deg: tuple[float, ...] = (26.2, -10.4)
    position_error_m: float = MetadataErrors.position_m
    attitude_error_rad: float = MetadataErrors.attitude_rad
    drift_error_rad_s: float = MetadataErrors.drift_rad_s
    seed: int = 10
    place: tuple[float, float] = (-119.59, 49.49)  # longitude and latitude: Penticton, British Columbia
    sensor: str = "spot"
    jitter_px: float = 0.0  # the amplitude of oscillations in roll and pitch that the metadata lacks

    def __post_init__(self) -> None:
        if self.sensor not in MISSIONS:
            raise DvpspotError(f"'{self.sensor}' cannot be simulated: choose {' or '.join(MISSIONS)}.")
        mission = MISSIONS[self.sensor]
        least, most = (round(side * mission.land_scale / mission.satellite.pixel_size_m) for side in _SIDES_M)
        if not (least <= self.cols <= most and least <= self.rows <= most):
            raise DvpspotError(
                f"A simulated scene has {least} to {most} pixels a side, not {self.cols} × {self.rows}."
            )
        if not self.view_angles_deg:
            raise DvpspotError("A simulated block needs at least one view angle.")
        errors = (self.position_error_m, self.attitude_error_rad, self.drift_error_rad_s)
        if not all(0 <= value < np.inf for value in (*errors, self.jitter_px, self.seed)):
            raise DvpspotError("The errors and the seed of a simulated block must be zero or more.")
        if not (abs(self.place[0]) <= 180 and abs(self.place[1]) <= 70):
            raise DvpspotError(f"{self.place} is not a longitude and a latitude within 70° of the equator.")

    @property
    def scene_names(self) -> tuple[str, ...]:
        """In the order of the view angles. Two or three scenes are named for where the satellite was."""
        count = len(self.view_angles_deg)
        sides = {2: ("east", "west"), 3: ("east", "middle", "west")}.get(count)
        if sides is None:
            return tuple(f"view{number + 1}" for number in range(count))
        return tuple(sides[rank] for rank in np.argsort(np.argsort(self.view_angles_deg)))


@dataclass(frozen=True, eq=False)
class SimulatedBlock:
    """Coordinates are in `system`. The ground points are the crossroads, and their measurements exact."""

    scene_folders: Mapping[str, Path]
    true_models: Mapping[str, OrbitAttitudeModel]
    system: GroundSystem
    features: tuple[Feature, ...]
    ground_points: tuple[GroundPoint, ...]
    measurements: tuple[Measurement, ...]
    dem_path: Path
    features_path: Path
    ground_path: Path
    measurements_path: Path


def simulate_block(
    folder: Path, spec: BlockSpec = BlockSpec(), progress: Progress = silent
) -> SimulatedBlock:
    """Write a folder for each scene, and `truth`."""
    names, truth = spec.scene_names, Path(folder) / "truth"
    folders = {name: Path(folder) / name for name in names}
    land_rng, *scene_rngs = np.random.default_rng(spec.seed).spawn(1 + len(names))
    errors = MetadataErrors(spec.position_error_m, spec.attitude_error_rad, spec.drift_error_rad_s)
    mission = MISSIONS[spec.sensor]
    satellite, heights_m = mission.satellite, mission.land_scale * np.array(HEIGHT_RANGE_M)
    target = (*spec.place, float(heights_m.mean()))
    size = (mission.swath_cols or spec.cols, spec.rows)
    first_col = (size[0] - spec.cols) // 2
    leftwards = -1 if satellite.ascending else 1  # going north, east is on the right
    system = GroundSystem(local_utm(*spec.place), near=spec.place)

    progress(0.0, "Computing the orbits")
    planned = [
        OrbitAttitudeModel(acquire(satellite, target, View(leftwards * angle), size, rng), errors.draw(rng))
        for angle, rng in zip(spec.view_angles_deg, scene_rngs, strict=True)
    ]
    seen, overlap = _coverage([_part(model, first_col, spec.cols) for model in planned], system, heights_m)
    make_folders([truth, *folders.values()], mission)

    progress(0.15, "Shaping the landscape")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(project, planned[0], target)  # on a first run, the kernel compiles meanwhile
        landscape = make_landscape(system, seen, overlap, land_rng, mission.land_scale)
    models = {}
    for number, (name, model, rng) in enumerate(zip(names, planned, scene_rngs, strict=True)):
        progress(0.6 + 0.3 * number / len(names), f"Rendering the {name} scene")
        time, exposure = _conditions(number, spec, rng)
        metadata = folders[name] / mission.metadata_name
        mission.write_metadata(metadata, model.acquisition, time, exposure)
        # The truth rests on the file as it is read, rounding and all.
        models[name] = cast(OrbitAttitudeModel, open_model(metadata)).with_parameters(model.parameters)
        if spec.jitter_px:
            shaken = with_jitter(models[name].acquisition, spec.jitter_px, rng)
            models[name] = replace(models[name], acquisition=shaken)
        pixels = render(_part(models[name], first_col, spec.cols), landscape, exposure, rng)
        write_image(folders[name] / mission.image_name, pixels, first_col, size[0])

    progress(0.9, "Writing the truth")
    landscape.write_dem(truth / "dem.tif")
    write_features(
        truth / "features.gpkg", landscape.features, {kind.code: kind for kind in TOPOGRAPHIC}, system
    )
    block = with_control(truth, folders, models, system, landscape.features, landscape.crossroads)
    progress(1.0, "Done")
    return block


def _part(model: OrbitAttitudeModel, first_col: int, cols: int) -> OrbitAttitudeModel:
    """The model of some of a scene's columns."""
    camera = replace(model.acquisition.camera, columns=model.acquisition.camera.columns - first_col)
    return replace(model, acquisition=replace(model.acquisition, cols=cols, camera=camera))


def make_folders(folders: list[Path], mission: Mission) -> None:
    for folder in folders:
        try:
            for other in MISSIONS.values():
                metadata = folder / other.metadata_name
                if metadata.exists() and not _is_simulated(metadata):
                    raise DvpspotError(
                        f"{folder} holds a scene that is not simulated: choose another folder."
                    )
                if metadata.exists() and other is not mission:
                    raise DvpspotError(f"{folder} holds a scene of another sensor: choose another folder.")
            if (folder / mission.image_name).exists() and not (folder / mission.metadata_name).exists():
                raise DvpspotError(f"{folder} holds an image that is not simulated: choose another folder.")
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DvpspotError(f"{folder} cannot be written: {error.strerror or error}.") from error


def _is_simulated(metadata: Path) -> bool:
    try:
        return identify(metadata).simulated
    except DvpspotError:
        return False


def _coverage(
    models: list[OrbitAttitudeModel], system: GroundSystem, heights_m: Floats
) -> tuple[shapely.Polygon, shapely.Polygon]:
    """The area that any scene sees, and the area that all see, at any height of the landscape."""
    outlines = [
        shapely.Polygon(system.from_geographic(np.pad(footprint(model, height, 4), ((0, 0), (0, 1))))[:, :2])
        for model in models
        for height in heights_m
    ]
    overlap = shapely.intersection_all(outlines)
    if overlap.area < 0.25 * min(outline.area for outline in outlines):
        raise DvpspotError("The simulated scenes hardly overlap: make them larger, or the errors smaller.")
    return shapely.union_all(outlines).convex_hull.buffer(_MARGIN_M, quad_segs=2), overlap


def _conditions(number: int, spec: BlockSpec, rng: np.random.Generator) -> tuple[datetime, Exposure]:
    """Each scene has its own day. A satellite further west passes later, so the sun has moved on."""
    (lon, lat), minutes = spec.place, round(30 + 0.8 * spec.view_angles_deg[number])
    local = MISSIONS[spec.sensor].first_date + timedelta(days=_DAYS_APART * number, minutes=minutes)
    hour_angle = np.radians(15 * (local.hour + local.minute / 60 - 12))
    declination = np.radians(23.44 * np.sin(2 * np.pi * (local.timetuple().tm_yday - 81) / 365))
    (sin_d, sin_l), (cos_d, cos_l) = (f([declination, np.radians(lat)]) for f in (np.sin, np.cos))
    east, meridian = -cos_d * np.sin(hour_angle), cos_d * np.cos(hour_angle)
    north, up = sin_d * cos_l - meridian * sin_l, sin_d * sin_l + meridian * cos_l
    exposure = Exposure(
        sun_azimuth_deg=float(np.degrees(np.arctan2(east, north)) % 360),
        sun_elevation_deg=float(np.degrees(np.arcsin(up))),
        gain=rng.uniform(0.9, 1.1) * 900 / float(up + 0.25),
        haze=rng.uniform(12, 22),
    )
    return local - timedelta(seconds=round(240 * lon)), exposure


def with_control(
    truth: Path,
    folders: Mapping[str, Path],
    models: Mapping[str, OrbitAttitudeModel],
    system: GroundSystem,
    features: tuple[Feature, ...],
    crossroads: Sequence[tuple[float, float, float]],
) -> SimulatedBlock:
    """Write the crossroads and their exact measurements, which completes a block."""
    points = tuple(GroundPoint(f"X{i + 1:02}", "control", *xyz) for i, xyz in enumerate(crossroads))
    geographic = system.to_geographic(crossroads)
    measurements = tuple(
        Measurement(point.id, name, col, row)
        for name, model in models.items()
        for point, (col, row) in zip(points, project(model, geographic).tolist(), strict=True)
    )
    paths = (truth / name for name in ("dem.tif", "features.gpkg", "ground.csv", "measurements.csv"))
    block = SimulatedBlock(folders, models, system, features, points, measurements, *paths)
    write_ground_points(block.ground_path, points)
    write_measurements(block.measurements_path, measurements)
    return block
