"""The project's scenes: their geometry, and where their pixels are."""

import base64
import json
import unicodedata
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from sqlite3 import Connection
from typing import Any, TypeVar

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.imagery.colour_half import oriented
from dvpspot.imagery.image_file import ImageFile
from dvpspot.imagery.raster import Raster
from dvpspot.imagery.scene import Scene
from dvpspot.orientation.merit import matched_shares
from dvpspot.orientation.pair import PairSummary, StereoPair, overlapping_pairs
from dvpspot.orientation.points import PointSet
from dvpspot.orientation.precision import Precision
from dvpspot.project.database import Database
from dvpspot.project.ground_height import GroundHeight
from dvpspot.project.scene_records import (
    SET_ASIDE,
    detailed,
    details_record,
    image_record,
    later_number,
    raster_of,
    summary_renamed,
)
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.records import dump_model, load_model

ORIENTATION, COVARIANCE = "orientation", "orientation_covariance"  # settings
_DETAILS = "scene:"  # with its name, the setting of a scene
_REMOVED = "removed"  # in a scene's details: its name, and what was measured in it
_ORIENTED = "SELECT name, oriented_model FROM gpkgdvp_scenes WHERE oriented_model NOT NULL"
_Value = TypeVar("_Value")


class SceneStore:
    """`current` scenes carry the orientation in force, and `delivered` ones the vendor's geometry.

    A removed scene keeps its row, under a name that nobody can ask for, so that its image can be added
    back with the number that sightings know it by, and with its part of the orientation while that lasts.
    """

    def __init__(
        self,
        database: Database,
        ground_height: Callable[[], GroundHeight | None] = lambda: None,
        points: Callable[[], PointSet] = PointSet,
    ) -> None:
        self._database, self._ground_height, self._points = database, ground_height, points
        self.delivered: dict[str, Scene] = {}
        self.current: dict[str, Scene] = {}
        self.numbers: dict[str, int] = {}
        self._known: dict[str, Any] = {}
        self._listing: list[Any] = []
        self._load()

    @property
    def images(self) -> dict[str, Scene]:
        """The current scenes, and their colour halves."""
        halves = (scene.multispectral for scene in self.current.values())
        return self.current | {half.name: half for half in halves if half}

    def named(self, name: str, halves: bool = False) -> Scene:
        """By its name; failing that, in another letter case or by its file's name, if only one fits."""
        scenes = self.images if halves else self.current
        if name in scenes:
            return scenes[name]
        fitting = [
            scene
            for scene in scenes.values()
            if folded(name) in (folded(scene.name), folded(scene.raster.file.path.name))
        ]
        if len(fitting) != 1:
            raise DvpspotError(f"{self._database.path} has no scene '{name}': it has {', '.join(scenes)}.")
        return fitting[0]

    @cached_property
    def pairs(self) -> list[PairSummary]:
        """The stereo pairs, the best first. Their order holds while the project is open."""
        return self.pairs_at(self._ground_height())

    def pairs_at(self, ground: GroundHeight | None) -> list[PairSummary]:
        pairs = overlapping_pairs(
            list(self.current.values()),
            ground.height_m if ground else None,
            matched_shares(self._points(), {name: scene.model for name, scene in self.current.items()}),
            {frozenset(p["scenes"]): p["y_parallax_px"] for p in (self.orientation or {}).get("pairs", ())},
        )
        return [pair for pair in pairs if pair.is_stereo]

    def pair(self, names: Sequence[str] | None = None) -> StereoPair:
        """By default the best pair, or the first scene alone if there is none."""
        if names is None:
            names = (
                (self.pairs[0].first, self.pairs[0].second) if self.pairs else [next(iter(self.current))] * 2
            )
        first, second = map(self.named, names)
        ground = self._ground_height()
        return StereoPair.of(first, second, ground.height_m if ground else None)

    def is_oriented(self, name: str) -> bool:
        """A colour half is oriented with its scene."""
        if name not in self.current:
            name = next(
                s.name for s in self.current.values() if s.multispectral and s.multispectral.name == name
            )
        return self.current[name] is not self.delivered[name]

    @property
    def orientation(self) -> dict[str, Any] | None:
        """The summary of the adjustment in force."""
        return self._of_orientation(ORIENTATION, self._read_summary)

    def _read_summary(self) -> dict[str, Any] | None:
        summary = self._database.settings.get(ORIENTATION)
        if not summary or summary.get("scenes", {}).keys() <= self.current.keys():
            return summary
        summary = summary_renamed(summary, {name: name for name in self.current})
        return summary if summary["scenes"] else None

    @property
    def precision(self) -> Precision | None:
        return self._of_orientation(COVARIANCE, self._read_precision)

    def _of_orientation(self, name: str, read: Callable[[], _Value]) -> _Value:
        """Read once, and under the lock, so that a job cannot mix two orientations or keep the older."""
        if name not in (known := self._known):
            with self._database.lock:
                known = self._known
                known[name] = read()
        return known[name]

    def _read_precision(self) -> Precision | None:
        if not (packed := self._database.settings.get(COVARIANCE)):
            return None
        models = {name: scene.model for name, scene in self.current.items() if self.is_oriented(name)}
        held = [  # removed scenes still have their rows and columns
            name in models
            for name, text in self._database.query(f"{_ORIENTED} ORDER BY number")
            for _ in (models.get(name) or load_model(text)).parameters
        ]
        whole = np.frombuffer(zlib.decompress(base64.b64decode(packed)), "<f8").reshape(len(held), len(held))
        return Precision(models, whole[np.ix_(held, held)]) if models else None

    def add(self, scenes: Sequence[Scene]) -> dict[str, Any]:
        """Returns what `remove` kept of those that were removed before, by their names now."""
        scenes = _halves_named_apart([_without_damaged_half(each) for each in scenes], set(self.images))
        kept = {}
        with self._database.transaction() as connection:
            rows = self._database.query("SELECT delivered_model, number, name FROM gpkgdvp_scenes")
            before = {dump_model(load_model(model)): (number, name) for model, number, name in rows}
            for scene in scenes:
                model = dump_model(scene.model)
                number, name = before.get(model, (later_number(model) if rows else None, None))
                if name:
                    kept[scene.name] = self._database.settings.get(_DETAILS + name, {}).get(_REMOVED)
                    if kept[scene.name] is None:
                        raise DvpspotError(f"{scene.raster.file} is already in the project, as {name}.")
                    self._rename(connection, name, scene.name)
                    connection.execute(
                        "UPDATE gpkgdvp_scenes SET image = ? WHERE number = ?",
                        [self._dump(scene.raster), number],
                    )
                else:
                    told = (
                        scene.name,
                        scene.sensor,
                        scene.acquired,
                        scene.simulated,
                        self._dump(scene.raster),
                    )
                    connection.execute(
                        "INSERT INTO gpkgdvp_scenes VALUES (?, ?, ?, ?, ?, ?, ?, NULL)",
                        [number, *told, model],
                    )
                self._store_details(scene)
        self.reload()
        return kept

    def colour(self, name: str, half: Scene) -> Scene:
        """Give a scene its colour half. Returns the scene, which has none if the half is damaged."""
        scene = _without_damaged_half(replace(self.delivered[name], multispectral=half))
        [scene] = _halves_named_apart([scene], set(self.images))
        self._store_details(scene)
        self.reload()
        return scene

    def remove(self, name: str, kept: object) -> None:
        """`kept` are JSON values, which `add` hands back."""
        with self._database.transaction() as connection:
            self._rename(connection, name, aside := f"{SET_ASIDE}{self.numbers[name]}")
            details = self._database.settings.get(_DETAILS + aside, {})
            self._database.settings.put(_DETAILS + aside, details | {_REMOVED: kept})
        self.reload()

    def rename(self, old: str, new: str) -> None:
        with self._database.transaction() as connection:
            self._rename(connection, old, new)
        self.reload()

    def _rename(self, connection: Connection, old: str, new: str) -> None:
        settings = self._database.settings
        connection.execute("UPDATE gpkgdvp_scenes SET name = ? WHERE name = ?", [new, old])
        details = settings.get(_DETAILS + old)
        settings.put(_DETAILS + old, None)
        settings.put(_DETAILS + new, details)
        if summary := settings.get(ORIENTATION):
            names = {name: name for name in summary.get("scenes", ())}
            if old in names:
                settings.put(ORIENTATION, summary_renamed(summary, names | {old: new}))

    def reload(self) -> None:
        """Read the list of scenes afresh. Whoever holds a pair or a name must ask for it again."""
        self.close()
        self.delivered, self.current, self._known = {}, {}, {}
        self.numbers.clear()  # the points hold this very mapping
        vars(self).pop("pairs", None)
        self._load()

    @property
    def was_relisted(self) -> bool:
        """Whether another program has added, removed or renamed a scene, or given one its colours."""
        return self._listing != self._read_listing()

    def _read_listing(self) -> list[Any]:
        return self._database.query(
            "SELECT number, name, json_extract(value, '$.multispectral.name') FROM gpkgdvp_scenes "
            "LEFT JOIN gpkgdvp_settings ON key = ? || name ORDER BY number",
            [_DETAILS],
        )

    def orient(self, models: Mapping[str, SensorModel], settings: Mapping[str, object] = {}) -> None:
        """Put new models in force, together with `settings`. Scenes left out return to the vendor's."""
        with self._database.lock:
            with self._database.transaction() as connection:
                connection.execute("UPDATE gpkgdvp_scenes SET oriented_model = NULL")
                connection.executemany(
                    "UPDATE gpkgdvp_scenes SET oriented_model = ? WHERE name = ?",
                    [(dump_model(models[name]), name) for name in self.delivered if name in models],
                )
                for key, value in ({ORIENTATION: None, COVARIANCE: None} | dict(settings)).items():
                    self._database.settings.put(key, value)
            self._adopt(models)

    def _adopt(self, models: Mapping[str, SensorModel]) -> None:
        self.current = {
            name: oriented(scene, models[name]) if name in models else scene
            for name, scene in self.delivered.items()
        }
        self._known = {}

    def relink(self, files: Mapping[str, ImageFile]) -> None:
        """Give scenes, or their colour halves, the new place of their image."""
        scenes = {name: _moved(scene, files) for name, scene in self.delivered.items()}
        moved = {name: scene for name, scene in scenes.items() if scene is not self.delivered[name]}
        with self._database.transaction() as connection:
            for name, scene in moved.items():
                connection.execute(
                    "UPDATE gpkgdvp_scenes SET image = ? WHERE name = ?", [self._dump(scene.raster), name]
                )
                self._store_details(scene)
        for name, scene in moved.items():
            self.current[name] = (
                oriented(scene, self.current[name].model) if self.is_oriented(name) else scene
            )
            self.delivered[name] = scene

    def refresh(self) -> bool:
        """Take up what another program has stored. Returns whether the orientation has changed."""
        held = {
            name: dump_model(scene.model) for name, scene in self.current.items() if self.is_oriented(name)
        }
        if self.was_relisted:
            self.reload()
        texts = {name: text for name, text in self._database.query(_ORIENTED) if name in self.delivered}
        if changed := texts != held:
            self._adopt({name: load_model(text) for name, text in texts.items()})
        return changed

    def close(self) -> None:
        for scene in self.images.values():
            scene.raster.close()

    def _load(self) -> None:
        rows = self._database.query(
            "SELECT number, name, sensor, acquired, simulated, image, delivered_model, oriented_model "
            "FROM gpkgdvp_scenes ORDER BY number"
        )
        path, self._listing = self._database.path, self._read_listing()
        for number, name, sensor, acquired, simulated, image, delivered, adjusted in rows:
            if _REMOVED not in (details := self._database.settings.get(_DETAILS + name, {})):
                raster = raster_of(json.loads(image), path)
                scene = Scene(name, load_model(delivered), raster, sensor, acquired, bool(simulated))
                scene = detailed(scene, details, path)
                self.numbers[name], self.delivered[name] = number, scene
                self.current[name] = oriented(scene, load_model(adjusted)) if adjusted else scene

    def _dump(self, raster: Raster) -> str:
        return json.dumps(image_record(raster, self._database.path))

    def _store_details(self, scene: Scene) -> None:
        self._database.settings.put(_DETAILS + scene.name, details_record(scene, self._database.path) or None)


def _moved(scene: Scene, files: Mapping[str, ImageFile]) -> Scene:
    if scene.multispectral and scene.multispectral.name in files:
        scene = replace(scene, multispectral=_moved(scene.multispectral, files))
    if scene.name in files:
        old = scene.raster
        scene = replace(scene, raster=Raster(files[scene.name], old.given_bands, old.expected, old.obscured))
    return scene


def _without_damaged_half(scene: Scene) -> Scene:
    """Stereo does not need the colours."""
    if half := scene.multispectral:
        try:
            half.raster.read(half.width - 1, half.height - 1, 1, 1)
            half.raster.identity  # noqa: B018
        except DvpspotError as error:
            return replace(scene, multispectral=None, notes=(*scene.notes, f"It has no colours: {error}"))
    return scene


def _halves_named_apart(scenes: Sequence[Scene], taken: set[str]) -> list[Scene]:
    taken, named = taken | {scene.name for scene in scenes}, []
    for scene in scenes:
        half = scene.multispectral
        while half and half.name in taken:
            half = replace(half, name=f"{scene.name}-{half.name}")
        taken |= {half.name} if half else set()
        named.append(replace(scene, multispectral=half))
    return named


def folded(name: str) -> str:
    """macOS stores a file name's accents as separate characters; a keyboard does not."""
    return unicodedata.normalize("NFKC", name).casefold()
