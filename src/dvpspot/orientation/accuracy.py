"""How well a scene's metadata places it on the ground, before any point is measured."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from math import cos, radians

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.imagery.scene import UNKNOWN_SENSOR, Scene
from dvpspot.sensors.viewing import Viewing

CE90_SIGMAS = 2.146

# CE90 in metres without control, by the sensor's name in letters and digits. The sources are in the manual.
# SPOT 1-4 are not here: the general priors are theirs.
_PUBLISHED_M = {
    r"(PLEIADESNEO|PNEO).*": 8.5,
    r"(PLEIADES|PHR).*": 8.5,
    r"SPOT5.*": 90.0,
    r"SPOT[67].*": 15.0,
    r"(WV0?|WORLDVIEW)[1-4]|(GE0?|GEOEYE)1": 5.0,
    r"QB0?2|QUICKBIRD2?": 21.0,
    r"IK0?[12]|IKONOS2?": 21.0,
    r"(KOMPSAT|K)2": 80.0,
    r"(KOMPSAT|K)3A?": 70.0,
}
_BEST_M = min(_PUBLISHED_M.values())
_FINE_PIXEL_M, _FINE_CLASS_M = 0.65, 20.0  # a satellite this sharp has star trackers and a precise orbit
_PASS_S = 300.0
_INCLINATION_DEG, _EARTH_TURN_DEG, _ON_TRACK_DEG = 98.0, 3.9, 5.0  # of a sun-synchronous orbit
_OWN_PER_BASE, _LEAST_OWN = 0.92, 0.08  # so that the LE90 of a pair from one pass is its CE90


@dataclass(frozen=True)
class Accuracy:
    sigma_m: float  # on each axis of the ground
    source: str
    overpass: str | None = None  # the same for the scenes that share a part of their error
    own_share: float = 1.0  # of `sigma_m`: the part that they do not


def accuracies(scenes: Mapping[str, Scene]) -> dict[str, Accuracy]:
    """Of the scenes of which something is known. The others keep the general priors."""
    passes: list[list[Scene]] = []
    for scene in (each for each in scenes.values() if not each.simulated):
        if own := next((each for each in passes if all(of_one_pass(scene, other) for other in each)), None):
            own.append(scene)
        else:
            passes.append([scene])
    known = {}
    for members in passes:
        sensor = next((each.sensor for each in members if each.sensor != UNKNOWN_SENSOR), UNKNOWN_SENSOR)
        widest = max(np.hypot(*_base(first, second)) for first in members for second in members)
        share = float(np.clip(_OWN_PER_BASE * widest, _LEAST_OWN, 1.0)) if len(members) > 1 else 1.0
        for scene in members:
            if found := _sigma_m(scene, sensor):
                known[scene.name] = Accuracy(*found, members[0].name, share)
    return known


def _sigma_m(scene: Scene, sensor: str) -> tuple[float, str] | None:
    name = re.sub(r"[^A-Z0-9]", "", unicodedata.normalize("NFKD", sensor).upper())
    ce90_m = next((each for pattern, each in _PUBLISHED_M.items() if re.fullmatch(pattern, name)), None)
    view = _view(scene)
    # An error of pointing grows on the ground as a pixel does.
    slant = cos(radians(min(view.incidence_deg, 60.0))) ** -1.5
    if scene.stated_error_m and scene.stated_error_m * CE90_SIGMAS > (ce90_m or _BEST_M) * slant:
        return scene.stated_error_m, "stated in its RPCs"
    if ce90_m:
        return ce90_m * slant / CE90_SIGMAS, f"published for {sensor}"
    if scene.stated_error_m:
        return _BEST_M * slant / CE90_SIGMAS, "the best of any satellite, as its RPCs claim still better"
    if view.mean_pixel_size_m / slant < _FINE_PIXEL_M:
        return _FINE_CLASS_M * slant / CE90_SIGMAS, "assumed from its pixel size"
    return None


def _view(scene: Scene) -> Viewing:
    return Viewing.of(scene.model, scene.model.nominal_height_m)


def _base(first: Scene, second: Scene) -> Floats:
    """East and north from one viewpoint to the other, in flying heights."""
    tilt, azimuth = np.radians(
        [(view.incidence_deg, view.azimuth_deg) for view in map(_view, (first, second))]
    ).T
    return np.diff(np.tan(tilt) * [np.sin(azimuth), np.cos(azimuth)])[:, 0]


def of_one_pass(first: Scene, second: Scene) -> bool:
    """By their times. A crop may have lost its own: then the base has to lie along a satellite's track."""
    if len({first.sensor, second.sensor} - {UNKNOWN_SENSOR}) > 1:
        return False
    stamps = [each.acquired for each in (first, second) if each.acquired]
    with suppress(ValueError):
        start, end = (datetime.fromisoformat(each).replace(tzinfo=None) for each in stamps if "T" in each)
        return abs((end - start).total_seconds()) < _PASS_S
    if len({each[:10] for each in stamps}) > 1:
        return False
    parallel = cos(radians(_view(first).lat))
    swing = np.arcsin(min(-cos(radians(_INCLINATION_DEG)) / parallel, 1.0))
    off_deg = np.degrees(np.arctan2(*_base(first, second)) - swing) - _EARTH_TURN_DEG * parallel
    return bool(abs((off_deg + 90) % 180 - 90) < _ON_TRACK_DEG)
