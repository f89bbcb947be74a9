"""One export, as every format's writer receives it."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass
from dvpspot.features.feature import MIN_VERTICES, XYZ, Feature
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.spool import gathered_like

Key = TypeVar("Key", bound=Hashable)
_BATCH_VERTICES = 50_000


@dataclass
class Job:
    path: Path  # as asked for; writers write in a scratch folder
    features: Sequence[Feature]  # already in `system`
    classes: Mapping[str, FeatureClass]  # one for every code in use
    system: GroundSystem
    given: Sequence[Feature]  # the same features as they came, in `given_in`. Only these have their solids
    given_in: GroundSystem
    notes: list[str] = field(default_factory=list)
    sourced: bool = False  # whether to say how each height came
    stale: list[Path] = field(default_factory=list)  # to remove once the new files are ready
    left_out: int = 0  # of the features, by a format that has no place for them

    @classmethod
    def prepare(
        cls,
        path: Path,
        features: Sequence[Feature],
        classes: Mapping[str, FeatureClass],
        system: GroundSystem,
        target: GroundSystem,
    ) -> "Job":
        moved = gathered_like(features, _converted(features, system, target))
        known = dict(classes)
        for number, feature in enumerate(moved, 1):
            if fault := _fault(feature, target):
                raise DvpspotError(f"{path} was not written: feature {number} ({feature.code}) {fault}.")
            if feature.code not in known:
                known[feature.code] = FeatureClass(feature.code, feature.code, feature.geometry, "#ffffff")
        job = cls(path, moved, known, target, features, system)
        for caveat in (system.caveat, target.caveat):
            if caveat:
                job.note(caveat)
        return job

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def grouped(self, key: Callable[[Feature], Key]) -> Mapping[Key, Sequence[Feature]]:
        if len(keys := set(map(key, self.features))) == 1:
            return {keys.pop(): self.features}  # which may be a spool, and stay out of memory
        groups: dict[Key, list[Feature]] = {}
        for feature in self.features:
            groups.setdefault(key(feature), []).append(feature)
        return groups

    @property
    def statement(self) -> str:
        """The CRS and height reference in words, on one line."""
        system = self.system
        return " ".join(
            f"{system.crs_title}, heights above the {system.heights.title}, in {self.z_units}".split()
        )

    @property
    def z_units(self) -> str:
        return self.system.z_unit_name.replace("metre", "metres").replace("foot", "feet")

    @property
    def crs_has_code(self) -> bool:
        return self.system.crs.to_authority(min_confidence=100) is not None


def listed(names: Iterable[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)


def _converted(features: Iterable[Feature], system: GroundSystem, target: GroundSystem) -> Iterator[Feature]:
    for batch in _batches(features):
        vertices = np.concatenate([feature.vertices for feature in batch])
        vertices[:, XYZ] = system.convert(vertices[:, XYZ], target)
        parts = np.split(vertices, np.cumsum([len(feature.vertices) for feature in batch])[:-1])
        yield from (replace(each, vertices=own, solid=None) for each, own in zip(batch, parts, strict=True))


def _batches(features: Iterable[Feature]) -> Iterator[list[Feature]]:
    batch, count = list[Feature](), 0
    for feature in features:
        if count > _BATCH_VERTICES:
            yield batch
            batch, count = [], 0
        batch.append(feature)
        count += len(feature.vertices)
    yield batch


def _fault(feature: Feature, target: GroundSystem) -> str | None:
    if min(map(len, feature.paths())) < MIN_VERTICES[feature.geometry]:
        return f"has too few vertices for a {feature.geometry}"
    if not np.isfinite(feature.xyz).all():
        return f"has a vertex with no position in {target.crs_title}"
    return None
