"""What a product is made from: the stamps that it inherits, and what must be said of those out of date."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.features.feature import Feature
from dvpspot.imagery.scene import Scene
from dvpspot.operations.project_dem import TERRAIN, TERRAIN_TAG, held_path, is_overtaken
from dvpspot.operations.provenance import stamps
from dvpspot.operations.provenance.features import shifts_of, stamps_under
from dvpspot.operations.provenance.stamps import TAG, UNKNOWN, Shift
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.georeference import Georeference
from dvpspot.terrain.elevation.quality import open_quality
from dvpspot.terrain.reference.opening import open_orthoimage

REMEDY = "dvpspot update, or the Orient menu, brings it up to date."
_NONE = "none"
_A_SIDE = 9


@dataclass(frozen=True)
class Outdated:
    """A file, or a layer's features. With no metres, nobody recorded what it was made under.

    With 0 m it is a terrain, and the surface that it was made from has been replaced.
    """

    kind: str
    name: str  # a file's path, or a layer's code
    plan_m: float | None
    height_m: float | None
    count: int | None = None  # of features

    @classmethod
    def of(
        cls, store: ProjectStore, kind: str, name: object, shift: Shift, count: int | None = None
    ) -> list["Outdated"]:
        """One, or none if the shift does not matter."""
        if shift.size_m > stamps.tolerance_m(store):
            return [cls(kind, str(name), round(shift.plan_m, 3), round(shift.height_m, 3), count)]
        return [cls(kind, str(name), None, None, count)] * shift.unknown

    @property
    def is_known(self) -> bool:
        return self.plan_m is not None

    @property
    def is_overtaken(self) -> bool:
        return self.plan_m == self.height_m == 0

    @property
    def title(self) -> str:
        return f"{self.count:,} feature(s) in '{self.name}'" if self.count else Path(self.name).name

    @property
    def amount(self) -> str:
        if not self.is_known:
            return "unknown: no record of the orientation"
        if self.is_overtaken:
            return "made from an older surface"
        return f"{self.plan_m:.2f} m in plan and {self.height_m:.2f} m in height"

    @property
    def sentence(self) -> str:
        if not self.is_known:
            return f"{self.title} may be out of date: the orientation at its making was not recorded here."
        if self.is_overtaken:
            return f"Out of date: {self.title} was {self.amount}."
        return f"Out of date: {self.title}, by up to {self.amount}, as the orientation has changed since."


def outdated_features(store: ProjectStore, features: Sequence[Feature]) -> list[Outdated]:
    """Layer by layer."""
    limit_m, layers = stamps.tolerance_m(store), defaultdict(list)
    for feature, shift in zip(features, shifts_of(store, features), strict=True):
        if shift.unknown or shift.size_m > limit_m:
            layers[feature.code].append((shift.plan_m, shift.height_m, shift.unknown))
    found = []
    for code, shifts in layers.items():
        plan_m, height_m, unknown = np.max(shifts, axis=0).tolist()
        found += Outdated.of(store, "features", code, Shift(plan_m, height_m, bool(unknown)), len(shifts))
    return found


def warnings_of(outdated: Iterable[Outdated]) -> list[str]:
    """A sentence each, but one for all the layers."""
    items = list(dict.fromkeys(outdated))
    if len(layers := [each for each in items if each.count and each.is_known]) > 1:
        plan_m, height_m = np.max([(each.plan_m or 0, each.height_m or 0) for each in layers], axis=0)
        names, count = "', '".join(each.name for each in layers), sum(each.count or 0 for each in layers)
        items = [each for each in items if each not in layers]
        items.append(Outdated("features", names, plan_m, height_m, count))
    return [f"{each.sentence} {REMEDY}" if each.is_known else each.sentence for each in items]


@dataclass
class Sources:
    """Gathered as a job opens them. `places` are (lon, lat, height) spread over the product's area."""

    store: ProjectStore
    stamps: list[str] = field(default_factory=list)
    places: Floats = field(default_factory=lambda: np.empty((0, 3)))
    outdated: list[Outdated] = field(default_factory=list)

    @property
    def tags(self) -> dict[str, str]:
        return {TAG: " ".join(self.stamps) or _NONE}

    @property
    def notes(self) -> list[str]:
        return warnings_of(self.outdated)

    def scenes(self, scenes: Iterable[Scene]) -> "Sources":
        """A colour half stands for its scene. A scene from outside the project counts for nothing."""
        own = self.store.scenes.current
        wholes = {each.multispectral.name: each for each in own.values() if each.multispectral}
        used = [each if each.name in own else wholes.get(each.name) for each in scenes]
        return self._inherit([stamps.stamp_of(self.store, filter(None, used))] if any(used) else [])

    def dem(self, dem: Dem) -> "Sources":
        names = list(dict.fromkeys(name for part in dem.parts for name in self._stamps_in(part.tags)))
        if (
            not names and TAG not in dem.tags and (quality := open_quality(dem))
        ):  # made by a release that left no stamps
            quality.close()
            names = [UNKNOWN]
        kind, before = "dtm" if TERRAIN_TAG in dem.tags else "dem", len(self.outdated)
        if names:
            self._raster(kind, dem.path, names, places_on(dem))
        if dem.path == held_path(self.store, TERRAIN) and not self.outdated[before:]:
            self.outdated += [Outdated(kind, str(dem.path), 0.0, 0.0)] * is_overtaken(self.store, dem)
        return self

    def ortho(self, path: Path | None) -> "Sources":
        if path is None:
            return self
        image, georeference = open_orthoimage(path)
        with image:
            tags = image.tags()
        unstamped = TAG not in tags and {"SCENE", "DEM"} <= tags.keys()
        names = [UNKNOWN] if unstamped else self._stamps_in(tags)
        return self._raster("ortho", path, names, self._over(georeference)) if names else self

    def features(self, features: Sequence[Feature]) -> "Sources":
        self.outdated += outdated_features(self.store, features)
        if features and not len(self.places):
            xyz = np.concatenate([each.xyz for each in features])
            self.places = self.store.ground.to_geographic(xyz[:: -(-len(xyz) // _A_SIDE**2)])
        return self._inherit(stamps_under(self.store, features))

    def within(self, places: Floats) -> "Sources":
        """The product's own area, where that is not its source's."""
        self.places = places[:: -(-len(places) // _A_SIDE**2)] if len(places) else self.places
        return self

    def _stamps_in(self, tags: Mapping[str, Any]) -> list[str]:
        return [each for each in tags.get(TAG, "").split() if stamps.is_own(self.store, each)]

    def _over(self, georeference: Georeference) -> Floats:
        places, scene = georeference.outline(_A_SIDE), next(iter(self.store.scenes.current.values()))
        places[:, 2] = np.median(self.places[:, 2]) if len(self.places) else scene.model.nominal_height_m
        return places

    def _raster(self, kind: str, path: Path, names: Sequence[str], places: Floats) -> "Sources":
        self.outdated += Outdated.of(self.store, kind, path, stamps.shift_since(self.store, names, places))
        self.places = self.places if len(self.places) else places
        return self._inherit(names)

    def _inherit(self, names: Iterable[str]) -> "Sources":
        self.stamps = list(dict.fromkeys([*self.stamps, *names]))
        return self


def places_on(dem: Dem) -> Floats:
    """Spread over its heights; over its box, if these are too few to be met."""
    places = dem.georeference.outline(_A_SIDE + 2).reshape(_A_SIDE + 2, -1, 3)[1:-1, 1:-1].reshape(-1, 3)
    heights = dem.heights_at(*places[:, :2].T)
    known = np.isfinite(heights)
    return np.column_stack([places[:, :2], heights])[known] if known.any() else places
