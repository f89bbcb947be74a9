"""A simulated town's scenes, written as deliveries, with its truth."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import cast

import cv2
import numpy as np
from numpy.typing import NDArray

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.formats.deliveries import open_model
from dvpspot.formats.scenes.scene_file import write_scene_file
from dvpspot.geodesy.ellipsoid import displaced
from dvpspot.geodesy.ground import GroundSystem, local_utm
from dvpspot.geodesy.sun import sun_position_deg
from dvpspot.progress import Progress, silent
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.orbit_attitude import OrbitAttitudeModel
from dvpspot.sensors.viewing import inside, locate, project
from dvpspot.simulation import canvas
from dvpspot.simulation.acquisitions import MetadataErrors, Satellite, View, acquire
from dvpspot.simulation.block import SimulatedBlock, make_folders, with_control
from dvpspot.simulation.missions import MISSIONS, write_image
from dvpspot.simulation.town.scenery import Scenery
from dvpspot.simulation.town.truth import Site

_SATELLITE = Satellite(694e3, 98.2, 0.5, mirror=False, sway_rad=1e-7)
_DELIVERY = MISSIONS["kompsat-2"]  # for the names of its files
_PLACE = (-3.05, 38.4, 120.0)
_FIRST_DAY = datetime(2021, 4, 20, 11, 0, tzinfo=UTC)
_SIDES_PX = (300, 3000)
_MESH_PX = 32  # lines of sight are computed this far apart, and interpolated between
_WHITE, _HAZE, _BLUR_PX = 2600.0, 60.0, 0.4  # the first two in counts


@dataclass(frozen=True)
class TownView:
    """A positive angle looks east, or ahead. Views of one `day` are of one pass, under one sun."""

    across_deg: float
    along_deg: float = 0.0
    day: float = 0  # from 20 April


@dataclass(frozen=True)
class TownSpec:
    """One `seed` and size give one town. `later` is a year on, with some buildings removed and some new."""

    cols: int = 800
    rows: int = 800
    views: tuple[TownView, ...] = (
        TownView(5, 10),
        TownView(5, -9),
        TownView(-15, 3, 40),
        TownView(19, -2, -35),
    )
    position_error_m: float = 1.5
    attitude_error_rad: float = 2e-6
    seed: int = 1
    colour: bool = False
    later: bool = False

    def __post_init__(self) -> None:
        least, most = _SIDES_PX
        if not (least <= self.cols <= most and least <= self.rows <= most):
            raise DvpspotError(
                f"A scene of the town has {least} to {most} pixels a side, not {self.cols} × {self.rows}."
            )
        if not self.views or not all(abs(view.day) <= 3660 for view in self.views):
            raise DvpspotError("A simulated town needs at least one view, and its days within ten years.")
        if not (0 <= self.position_error_m <= 20 and 0 <= self.attitude_error_rad <= 3e-5 and self.seed >= 0):
            raise DvpspotError(
                "A town's errors are from 0 to 20 m and to 3e-5 rad, and its seed is zero or more."
            )


def simulate_town(folder: Path, spec: TownSpec = TownSpec(), progress: Progress = silent) -> SimulatedBlock:
    """Write `view1`, `view2` and so on, and `truth`."""
    folders = {f"view{i + 1}": Path(folder) / f"view{i + 1}" for i in range(len(spec.views))}
    truth, rngs = Path(folder) / "truth", np.random.default_rng([spec.seed, spec.later]).spawn(len(folders))
    planned = [
        acquire(_SATELLITE, _PLACE, View(view.across_deg, view.along_deg), (spec.cols, spec.rows), rng)
        for view, rng in zip(spec.views, rngs, strict=True)
    ]
    make_folders([truth, *folders.values()], _DELIVERY)
    progress(0.0, "Building the town")
    system = GroundSystem(local_utm(*_PLACE[:2]), near=_PLACE[:2])
    half_side_m = round(0.65 * _SATELLITE.pixel_size_m * max(spec.cols, spec.rows)) + 10
    site = Site(
        Scenery(half_side_m, spec.seed, spec.later), system, system.from_geographic(np.array(_PLACE)).round()
    )
    errors, models = MetadataErrors(spec.position_error_m, spec.attitude_error_rad, 0.0), {}
    for number, (name, view, rng) in enumerate(zip(folders, spec.views, rngs, strict=True)):
        progress(0.15 + 0.7 * number / len(folders), f"Rendering {name}")
        # A satellite further west passes later, and one that looks ahead has yet to arrive.
        seconds = round(48 * view.across_deg - 1.8 * view.along_deg)
        time = _FIRST_DAY + timedelta(days=round(view.day) + 365 * spec.later, seconds=seconds)
        metadata, acquired = folders[name] / _DELIVERY.metadata_name, f"{time:%Y-%m-%dT%H:%M:%SZ}"
        identity: dict[str, str | bool] = {"sensor": "Pléiades-like", "acquired": acquired, "simulated": True}
        write_scene_file(metadata, planned[number], _DELIVERY.image_name, **identity)
        true = OrbitAttitudeModel(planned[number], errors.draw(rng))
        models[name] = cast(OrbitAttitudeModel, open_model(metadata)).with_parameters(true.parameters)
        pixels = _render(models[name], site, _sun(site, time), spec.colour, rng)
        write_image(folders[name] / _DELIVERY.image_name, pixels, 0, spec.cols)

    progress(0.85, "Writing the truth")
    features, marks = site.write_truth(truth), site.crossroads()
    places = system.to_geographic(marks)
    seen = np.all([inside(model, project(model, places), -8) for model in models.values()], axis=0)
    block = with_control(truth, folders, models, system, features, marks[seen].tolist())
    progress(1.0, "Done")
    return block


def _sun(site: Site, time: datetime) -> Floats:
    """A unit vector in the map's axes."""
    elevation, azimuth = np.radians(sun_position_deg(time, *_PLACE[:2]))
    towards = np.array([np.sin(azimuth), np.cos(azimuth), np.tan(elevation)])
    here, there = site.system.from_geographic(displaced(np.array(_PLACE), np.outer([0, 1], towards)))
    return np.asarray((there - here) / np.linalg.norm(there - here))


def _render(
    model: SensorModel, site: Site, sun: Floats, colour: bool, rng: np.random.Generator
) -> NDArray[np.uint16]:
    """12-bit counts, from four rays to a pixel."""
    # Nodes lie where cv2.resize takes them to be, with a ring of them outside the image.
    cols, rows = ((np.arange(-1, n // _MESH_PX + 2) + 0.5) * _MESH_PX - 0.5 for n in (model.cols, model.rows))
    mesh, step = np.stack(np.meshgrid(cols, rows), axis=-1), 2 * _MESH_PX
    feet, above = (
        (site.system.from_geographic(locate(model, mesh, site.origin[2] + z)) - site.origin)[..., :2]
        for z in (0, 50)
    )
    nodes = np.dstack([feet, (above - feet) / 50])
    light = np.empty((2 * model.rows, 2 * model.cols, 3), np.float32)
    for number, top in enumerate(range(0, len(light), step)):
        dense = cv2.resize(nodes[number : number + 3], None, fx=step, fy=step, interpolation=cv2.INTER_LINEAR)
        strip = light[top : top + step]
        rays = np.asarray(dense[step : step + len(strip), step : step + 2 * model.cols], float).reshape(-1, 4)
        strip[:] = site.scenery.radiance(rays[:, :2], rays[:, 2:], sun).reshape(strip.shape)
    light = canvas.blurred(light if colour else light.mean(axis=2), 2 * _BLUR_PX)
    counts = canvas.resized(light, (model.rows, model.cols), cv2.INTER_AREA)
    counts = rng.uniform(0.9, 1.1) * _WHITE * counts + rng.uniform(0.7, 1.3) * _HAZE
    counts += np.sqrt(4 + 0.04 * counts) * rng.standard_normal(counts.shape, np.float32)
    return np.clip(np.rint(counts), 1, 4095).astype(np.uint16)
