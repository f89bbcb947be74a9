"""Stamps, which name an orientation of some scenes, and the ground's shift since one.

A stamp such as `5f1c9a0b77de:1.2` is a digest of the scenes' delivered geometry, one of their models, and
their numbers. The project keeps the models of each stamp in use, as their difference from the delivered ones.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ellipsoid import offsets
from dvpspot.imagery.scene import Scene
from dvpspot.orientation.intersection import Rays, intersect
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.records import dump_model, load_model
from dvpspot.sensors.viewing import Viewing, inside, locate, project

TAG = "DVPSPOT_ORIENTATION"  # of a GeoTIFF: its stamps
UNKNOWN = "?"  # the stamp of what was made under an orientation that nobody recorded
_SETTING = "orientation:"  # with a stamp
_STAMP = re.compile(r"[0-9a-f]{12}:\d{1,9}(\.\d{1,9})*", re.ASCII)
_TOLERANCE_PX = 0.1
_MARGIN_PX = 100
_digests: "WeakKeyDictionary[SensorModel, bytes]" = WeakKeyDictionary()
_pixel_sizes_m: "WeakKeyDictionary[SensorModel, float]" = WeakKeyDictionary()


@dataclass(frozen=True)
class Shift:
    """The most that something is off. If it is `unknown`, it may be off by more."""

    plan_m: float = 0.0
    height_m: float = 0.0
    unknown: bool = False

    def __or__(self, other: "Shift") -> "Shift":
        return Shift(
            max(self.plan_m, other.plan_m), max(self.height_m, other.height_m), self.unknown or other.unknown
        )

    @property
    def size_m(self) -> float:
        return max(self.plan_m, self.height_m)


def tolerance_m(store: ProjectStore) -> float:
    """The shift below which nothing is out of date: a tenth of the sharpest pixel."""
    return _TOLERANCE_PX * min(_pixel_m(scene.model) for scene in store.scenes.delivered.values())


def stamp_of(store: ProjectStore, scenes: Iterable[Scene]) -> str:
    """Of these scenes as they are oriented. A job passes those that it began with."""
    models = {store.scenes.numbers[scene.name]: scene.model for scene in scenes}
    stamp = _named(store, models)
    if store.settings.get(_SETTING + stamp) is None:
        delivered = _models(store, sorted(models), delivered=True)
        changes = {number: _difference(delivered[number], model) for number, model in models.items()}
        with suppress(DvpspotError):  # a read-only project still makes products, and its stamps stay in force
            store.settings.put(_SETTING + stamp, changes)
    return stamp


def renewed(store: ProjectStore, stamp: str) -> str | None:
    """The stamp in force for the same scenes."""
    numbers = _numbers(store, stamp)
    return stamp_for(store, numbers) if numbers else None


def stamp_for(store: ProjectStore, numbers: Iterable[int]) -> str:
    """In force, for the scenes of these numbers."""
    wanted, scenes = set(numbers), store.scenes
    return stamp_of(store, [each for name, each in scenes.current.items() if scenes.numbers[name] in wanted])


def is_own(store: ProjectStore, stamp: str) -> bool:
    """Whether it is of this project's scenes. What was made from others never goes out of date here."""
    return stamp == UNKNOWN or bool(_numbers(store, stamp))


def is_in_force(store: ProjectStore, stamp: str) -> bool:
    numbers = _numbers(store, stamp)
    return bool(numbers) and _named(store, _models(store, numbers)) == stamp


def carried(store: ProjectStore, stamp: str, places: Floats) -> Floats | None:
    """Where the pixels that showed (lon, lat, height) places then are now; None if the stamp is not known.

    What one scene alone shows keeps its height.
    """
    if is_in_force(store, stamp):
        return places
    if not (then := _past_models(store, stamp)):
        return None
    now = list(_models(store, list(then)).values())
    pixels = np.stack([project(model, places) for model in then.values()], axis=1)
    seen = np.column_stack([inside(model, pixels[:, i], _MARGIN_PX) for i, model in enumerate(now)])
    if len(now) == 1:
        return np.where(seen, locate(now[0], pixels[:, 0], places[:, 2]), np.nan)
    rays = Rays.complete(np.where(seen[..., None], pixels, np.nan))
    # Equal weights on the ground, as the plotter shares a y-parallax between its two eyes.
    sigmas = 1 / np.array([_pixel_m(each.model) for each in _scenes(store, list(then), True).values()])
    return intersect(now, Rays(rays.count, rays.point, rays.scene, rays.pixels, sigmas[rays.scene])).points


def distances_m(before: Floats, after: Floats) -> Floats:
    """In plan and in height, between rows of (lon, lat, height); NaN where either is."""
    east, north, up = offsets(before, after).T
    return np.column_stack([np.hypot(east, north), np.abs(up)])


def shift_since(store: ProjectStore, stamps: Iterable[str], places: Floats) -> Shift:
    """Over those of the (lon, lat, height) places that the scenes show."""
    shift = Shift()
    for stamp in stamps:
        if is_own(store, stamp) and not is_in_force(store, stamp):
            now = carried(store, stamp, places) if len(places) else None
            if now is None or np.isnan(now).any(axis=1).all():
                shift |= Shift(unknown=True)
            else:
                shift |= Shift(*np.nanmax(distances_m(places, now), axis=0).tolist())
    return shift


def _scenes(store: ProjectStore, numbers: Sequence[int], delivered: bool) -> dict[int, Scene]:
    scenes = store.scenes.delivered if delivered else store.scenes.current
    numbered = {store.scenes.numbers[name]: scene for name, scene in scenes.items()}
    return {number: numbered[number] for number in numbers}


def _models(store: ProjectStore, numbers: Sequence[int], delivered: bool = False) -> dict[int, SensorModel]:
    return {number: scene.model for number, scene in _scenes(store, numbers, delivered).items()}


def _named(store: ProjectStore, models: dict[int, SensorModel]) -> str:
    numbers = sorted(models)
    family = _digest(_models(store, numbers, delivered=True).values())[:4]
    return f"{family}{_digest(models[number] for number in numbers)[:8]}:{'.'.join(map(str, numbers))}"


def _numbers(store: ProjectStore, stamp: str) -> list[int]:
    """Of its scenes; none if they are not this project's."""
    numbers = [int(each) for each in stamp[13:].split(".")] if _STAMP.fullmatch(stamp) else []
    if not numbers or not set(numbers) <= set(store.scenes.numbers.values()):
        return []
    return numbers if stamp[:4] == _digest(_models(store, numbers, delivered=True).values())[:4] else []


def _digest(models: Iterable[SensorModel]) -> str:
    digest = hashlib.sha256()
    for model in models:
        if model not in _digests:
            _digests[model] = hashlib.sha256(dump_model(model).encode()).digest()
        digest.update(_digests[model])
    return digest.hexdigest()


def _pixel_m(model: SensorModel) -> float:
    if model not in _pixel_sizes_m:
        _pixel_sizes_m[model] = Viewing.of(model, model.nominal_height_m).mean_pixel_size_m
    return _pixel_sizes_m[model]


def _difference(delivered: SensorModel, model: SensorModel) -> dict[str, Any]:
    """The entries of a model's record that are not the delivered one's: most often its correction alone."""
    old, new = json.loads(dump_model(delivered)), json.loads(dump_model(model))
    return {key: new.get(key) for key in old | new if new.get(key) != old.get(key)}


def _past_models(store: ProjectStore, stamp: str) -> dict[int, SensorModel] | None:
    numbers, changes = _numbers(store, stamp), store.settings.get(_SETTING + stamp)
    delivered = _models(store, numbers, delivered=True)
    if not numbers or changes is None:
        return delivered if numbers and _named(store, delivered) == stamp else None
    try:
        records = {n: json.loads(dump_model(model)) | changes[str(n)] for n, model in delivered.items()}
        return {
            number: load_model(json.dumps({key: value for key, value in record.items() if value is not None}))
            for number, record in records.items()
        }
    except (KeyError, TypeError, ValueError, IndexError):  # altered by another program
        return None
