"""Where each project was left, on this machine. It is in the preferences, so no copy or server shares it."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from math import isfinite
from pathlib import Path

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.gui.preferences import Preferences
from dvpspot.imagery.scene import Scene
from dvpspot.orientation.pair import StereoPair
from dvpspot.plotter.setup import Setup
from dvpspot.project.scene_store import SceneStore

_KEY, _PROJECTS = "left_off", 50


@dataclass(frozen=True)
class LeftOff:
    """In terms that outlast a scene's name and the project's CRS."""

    scenes: list[int]  # the pair's numbers
    place: list[float]  # (lon, lat, ellipsoid height)
    zoom: float
    y_parallax_m: float
    modes: list[str]  # the commands that were switched on
    ground: dict[str, list[float]] = field(default_factory=dict)  # where the plotter landed, in each image

    @classmethod
    def of(cls, preferences: Preferences, project: Path) -> "LeftOff | None":
        with suppress(KeyError, TypeError, OverflowError):  # none, or altered by hand
            left = cls(**preferences.get(_KEY, {})[str(project.resolve())])
            numbers = [*left.scenes, *left.place, left.zoom, left.y_parallax_m]
            sizes = len(left.scenes), len(left.place)
            if sizes == (2, 3) and all(map(isfinite, numbers)) and left.zoom > 0 and type(left.modes) is list:
                return left
        return None

    def keep(self, preferences: Preferences, project: Path) -> None:
        name = str(project.resolve())
        preferences.refresh()  # another plotter keeps its own project's here too
        others = [each for each in preferences.get(_KEY, {}).items() if each[0] != name]
        preferences.set(_KEY, dict([*others, (name, asdict(self))][-_PROJECTS:]))

    def pair(self, scenes: SceneStore) -> tuple[str, str] | None:
        """None if one of its scenes has gone."""
        names = {number: name for name, number in scenes.numbers.items()}
        first, second = map(names.get, self.scenes)
        return (first, second) if first and second else None

    def landing(self, pair: StereoPair) -> dict[str, Floats] | None:
        """None unless these are the very images, as another project may have taken this one's name."""
        with suppress(KeyError, TypeError, ValueError):
            return {
                each.name: np.array(self.ground[_image_of(each)], float).reshape(2) for each in pair.scenes
            }
        return None


def ground_of(setup: Setup) -> dict[str, list[float]]:
    scenes = setup.pair.scenes if setup.y_parallax_m is not None else ()
    return {_image_of(each): setup.ground[each.name].tolist() for each in scenes}


def _image_of(scene: Scene) -> str:
    return hashlib.sha256(json.dumps(scene.raster.identity).encode()).hexdigest()[:16]
