"""The project's features, with undo and redo. Every edit is on the disk before anyone is told of it."""

import gc
from collections.abc import ItemsView, Iterable, Iterator, Mapping, Sequence, ValuesView
from contextlib import contextmanager
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.catalogue import GEOMETRIES, FeatureClass
from dvpspot.features.feature import MIN_VERTICES, Feature, Origin
from dvpspot.project import geopackage
from dvpspot.project.class_store import ClassStore
from dvpspot.project.database import Database
from dvpspot.project.feature_rows import (
    FeatureKey,
    Findings,
    clear_precision,
    delete_feature,
    read_features,
    write_feature,
)
from dvpspot.project.schema import FEATURE_TABLES, ORIGINS_TABLE
from dvpspot.signals import Signal

Changes = Mapping[FeatureKey, Feature | None]  # None stands for a feature that does not exist
Catalogue = Sequence[FeatureClass] | None  # None leaves it as it is
_NAMED = 5  # rows or cells in one note
_NOTHING: Mapping[Any, Any] = MappingProxyType({})


@dataclass(frozen=True)
class _Edit:
    label: str
    before: Changes
    after: Changes
    classes_before: Catalogue
    classes_after: Catalogue


class FeatureStore(Mapping[FeatureKey, Feature]):
    def __init__(self, database: Database, classes: ClassStore) -> None:
        self._database = database
        self._classes = classes
        [(self._srs_id,)] = database.query("SELECT srs_id FROM gpkg_contents WHERE table_name = 'points'")
        self._features = self._read()
        self._done: list[_Edit] = []
        self._undone: list[_Edit] = []
        self.changed: Signal[[Iterable[FeatureKey]]] = Signal()

    def __getitem__(self, key: FeatureKey) -> Feature:
        return self._features[key]

    def __iter__(self) -> Iterator[FeatureKey]:
        return iter(self._features)

    def __len__(self) -> int:
        return len(self._features)

    def __contains__(self, key: object) -> bool:
        return key in self._features

    def items(self) -> ItemsView[FeatureKey, Feature]:
        """The dictionary's own views are many times quicker than those that a Mapping derives."""
        return self._features.items()

    def values(self) -> ValuesView[Feature]:
        return self._features.values()

    @property
    def caveat(self) -> str | None:
        """What the user should be told of what a GIS has left in the project."""
        cells = [*self._classes.bad_cells, *self._findings.bad_cells]
        notes = cells[:_NAMED]
        if len(cells) > _NAMED:
            notes.append(f"{len(cells) - _NAMED:,} more cells are like these.")
        if self._unread:
            path = self._database.path
            notes.append(f"Left out {self._unread} row(s) of {path} with no geometry or several parts.")
        lacking = self.lacking_heights
        flat = [key for key in lacking if not self[key].has_heights]
        for keys, state in (
            (flat, "no heights"),
            (sorted({*lacking} - {*flat}), "vertices with no height, whose Z is interpolated"),
        ):
            if keys:
                rows = ", ".join(f"{FEATURE_TABLES[key.geometry]} {key.fid}" for key in keys[:_NAMED])
                rows += ", …" * (len(keys) > _NAMED)
                notes.append(
                    f"A GIS left {len(keys):,} feature(s) with {state} ({rows}): "
                    "Edit ▸ Drape gives them the ground's."
                )
        return " ".join(notes) or None

    @property
    def lacking_heights(self) -> list[FeatureKey]:
        """The features with a vertex that a GIS gave no height."""
        if not self._features:
            return []
        origins = [each.origins for each in self.values()]
        missing = np.flatnonzero(np.concatenate(origins) == Origin.MISSING)
        keys, ends = list(self._features), np.cumsum(list(map(len, origins)))
        return [keys[i] for i in np.unique(np.searchsorted(ends, missing, side="right"))]

    def edit(
        self,
        label: str,
        changes: Changes = _NOTHING,
        add: Sequence[Feature] = (),
        settings: Mapping[str, object] = _NOTHING,
        classes: Catalogue = None,
    ) -> list[FeatureKey]:
        """One undoable action, stored together with `settings`. Returns the keys of the added features.

        `classes` replaces the catalogue in the same action.
        """
        for feature in (*add, *filter(None, changes.values())):
            _check(feature)
        if any(feature and feature.geometry != key.geometry for key, feature in changes.items()):
            raise ValueError("A key keeps its geometry type: delete the feature and add the new one.")
        catalogue = list(self._classes.values())
        if self.refresh() & changes.keys() or (
            classes is not None and catalogue != list(self._classes.values())
        ):
            raise Refusal("Another program has just changed that. Its version is now shown: try again.")
        before = {key: self._features.get(key) for key in changes}
        added = self._store(changes, classes, add, settings)
        old_classes = None if classes is None else list(self._classes.values())
        self._done.append(
            _Edit(label, before | dict.fromkeys(added), {**changes, **added}, old_classes, classes)
        )
        self._undone.clear()
        self._publish(self._done[-1].after, classes)
        return list(added)

    @property
    def undo_label(self) -> str | None:
        return self._done[-1].label if self._done else None

    @property
    def redo_label(self) -> str | None:
        return self._undone[-1].label if self._undone else None

    def undo(self) -> None:
        if self._undisturbed(self._done):
            edit = self._done[-1]
            self._store(edit.before, edit.classes_before)
            self._undone.append(self._done.pop())
            self._publish(edit.before, edit.classes_before)

    def redo(self) -> None:
        if self._undisturbed(self._undone):
            edit = self._undone[-1]
            self._store(edit.after, edit.classes_after)
            self._done.append(self._undone.pop())
            self._publish(edit.after, edit.classes_after)

    def refresh(self) -> set[FeatureKey]:
        """Take up what another program has stored, and forget the undo steps that would overwrite it."""
        if self._database.version == self._version:
            return set()
        classes, stored = self._classes.changed_elsewhere(), self._read()
        changes: dict[FeatureKey, Feature | None] = dict.fromkeys(self._features.keys() - stored.keys())
        changes |= {key: each for key, each in stored.items() if not _same(each, self._features.get(key))}
        for history in (self._done, self._undone):
            spoiled = [
                place
                for place, edit in enumerate(history, 1)
                if edit.after.keys() & changes.keys()
                or (classes is not None and edit.classes_after is not None)
            ]
            del history[: max(spoiled, default=0)]
        if changes or classes is not None:
            self._publish(changes, classes)
        return set(changes)

    def _undisturbed(self, history: list[_Edit]) -> bool:
        """Whether there is a step to take, and it is still the one that the operator meant."""
        meant = history[-1:]
        self.refresh()
        if meant and not history:
            raise Refusal("Another program has changed that since, so it is left as it is.")
        return bool(history)

    def _read(self) -> dict[FeatureKey, Feature]:
        version, features = self._database.version, dict[FeatureKey, Feature]()
        findings = Findings()
        with _without_collection():
            for geometry in GEOMETRIES:
                features |= read_features(self._database, geometry, findings)
        rows = sum(
            self._database.query(f"SELECT count(*) FROM {table}")[0][0] for table in FEATURE_TABLES.values()
        )
        self._version, self._unread, self._findings = version, rows - len(features), findings
        return features

    def _store(
        self,
        changes: Changes,
        classes: Catalogue,
        add: Sequence[Feature] = (),
        settings: Mapping[str, object] = _NOTHING,
    ) -> dict[FeatureKey, Feature]:
        with self._database.transaction() as connection:
            if (changes or classes is not None) and self._database.version != self._version:
                raise Refusal("Another program is changing the project just now: try again.")
            connection.execute(ORIGINS_TABLE)
            for key in self._findings.outdated:
                clear_precision(connection, key)
            for key, feature in changes.items():
                if feature is None:
                    delete_feature(connection, key)
                else:
                    write_feature(connection, self._srs_id, key.fid, feature)
            added = {write_feature(connection, self._srs_id, None, feature): feature for feature in add}
            for geometry in {key.geometry for key in (*changes, *added)}:
                geopackage.touch(connection, FEATURE_TABLES[geometry])
            if classes is not None:
                self._classes.write(classes)
            for name, value in settings.items():
                self._database.settings.put(name, value)
        self._findings.outdated.clear()
        return added

    def _publish(self, changes: Changes, classes: Catalogue) -> None:
        if classes is not None:
            self._classes.adopt(classes)
        for key, feature in changes.items():
            if feature is None:
                self._features.pop(key, None)
            else:
                self._features[key] = feature
        if classes is not None:
            self._classes.admit(self._features.values())
        self.changed.emit(list(changes))
        if classes is not None:
            self._classes.changed.emit()


@contextmanager
def _without_collection() -> Iterator[None]:
    """Python's collector would go through a large map again and again as it grows, and find no garbage."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _same(stored: Feature, held: Feature | None) -> bool:
    return (
        held is not None
        and (stored.code, stored.attributes, stored.holes) == (held.code, held.attributes, held.holes)
        and (stored.precision_m, stored.orientation) == (held.precision_m, held.orientation)
        and np.array_equal(stored.vertices, held.vertices, equal_nan=True)
    )


def _check(feature: Feature) -> None:
    needed = MIN_VERTICES[feature.geometry]
    if np.diff([0, *feature.holes, len(feature.vertices)]).min() < needed:
        raise DvpspotError(f"A {feature.geometry} needs at least {needed} vertices.")
    if not np.isfinite(feature.xyz).all():
        raise DvpspotError("A vertex has no position in the project's coordinate system.")
