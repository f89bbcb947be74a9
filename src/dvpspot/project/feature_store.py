"""The project's features, with undo and redo. Every edit is on the disk before anyone is told of it."""

import gc
import json
from collections.abc import Callable, ItemsView, Iterable, Iterator, Mapping, Sequence, ValuesView
from contextlib import contextmanager
from types import MappingProxyType
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.catalogue import FeatureClass
from dvpspot.features.feature import MIN_VERTICES, Feature, Origin
from dvpspot.features.fields import widened
from dvpspot.features.solid_edits import check_typed, kept
from dvpspot.project.class_store import ClassStore
from dvpspot.project.database import Database
from dvpspot.project.feature_rows import FeatureKey, is_whole
from dvpspot.project.gis_layers import Changes, GisLayers
from dvpspot.project.layer_tables import LAST_TURN
from dvpspot.project.versions.log import VersionLog
from dvpspot.project.versions.states import FeatureStates
from dvpspot.project.versions.steps import Steps
from dvpspot.signals import Signal

Catalogue = Sequence[FeatureClass] | None  # None leaves it as it is
T = TypeVar("T")
_NAMED = 5  # rows or cells in one note
_NOTHING: Mapping[Any, Any] = MappingProxyType({})


class FeatureStore(Mapping[FeatureKey, Feature]):
    """The heads of the features, by uuid, in the order in which this file got them."""

    def __init__(
        self,
        database: Database,
        log: VersionLog,
        states: FeatureStates,
        classes: ClassStore,
        layers: GisLayers,
        steps: Steps,
    ) -> None:
        self._database, self._log, self._states = database, log, states
        self._classes, self._layers = classes, layers
        self._steps = steps
        self._features: dict[FeatureKey, Feature] = {}
        self._turn, self._system = 0, ""  # of the layers and the ground, as they are held
        self._fids: dict[FeatureKey, int] = {}
        self._arrived: set[FeatureKey] = set()
        self.undo_label: str | None = None
        self.redo_label: str | None = None
        self.changed: Signal[[Iterable[FeatureKey]]] = Signal()
        self.coming: Signal[[Changes]] = Signal()  # on the thread of `aside`: what `changed` tells next
        self._held: tuple[Changes, Catalogue] | None = None  # stored aside, and not shown yet
        self.is_behind = False  # until `catch_up`
        self.finish_solid: Callable[[Feature], Feature] = lambda building: building  # one that has moved
        self.refresh()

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
        cells = [*self._classes.bad_cells, *self._layers.notes]
        notes = cells[:_NAMED]
        if len(cells) > _NAMED:
            notes.append(f"{len(cells) - _NAMED:,} more cells are like these.")
        if unread := self._layers.unread_rows():
            notes.append(f"Left out {unread} row(s) of {self._database.path} with no usable geometry.")
        lacking = self.lacking_heights
        flat = [key for key in lacking if not self[key].has_heights]
        for keys, state in (
            (flat, "no heights"),
            (sorted({*lacking} - {*flat}), "vertices with no height, whose Z is interpolated"),
        ):
            if keys:
                rows = ", ".join(
                    f"{table} {fid}" for table, fid in sorted(self._layers.rows(keys).values())[:_NAMED]
                )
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
        extending: bool = False,
    ) -> list[FeatureKey]:
        """One undoable action, stored together with `settings`. Returns the keys of the added features.

        `classes` replaces the catalogue in the same action. A building's solid follows its outline, and
        its heights and volume are renewed. `extending` makes it part of the last action, if that left these
        features as they are now.
        """
        for feature in (*add, *filter(None, changes.values())):
            _check(feature)
        if any(new and self.get(key, new).geometry != new.geometry for key, new in changes.items()):
            raise ValueError("A key keeps its geometry type: delete the feature and add the new one.")
        changes, add = self._with_solids(changes, add)
        added = {str(uuid4()): feature for feature in add}
        catalogue, both = list(self._classes.values()), {**changes, **added}
        with self._database.lock:
            if self.refresh() & changes.keys() or (
                classes is not None and catalogue != list(self._classes.values())
            ):
                raise Refusal("Another program has just changed that. Its version is now shown: try again.")
            with self._database.transaction(), _without_collection():
                self._log.catching_up.emit()
                if changes.keys() & self._moved() or (
                    classes is not None and self._classes.changed_elsewhere()
                ):
                    raise Refusal("Another program is changing the project just now: try again.")
                wider = classes is None and widened(self._classes, filter(None, both.values()))
                if wider and not self._classes.changed_elsewhere():
                    classes = wider
                keep = self._steps.extend if extending else self._steps.push
                keep(label, self._layers.commit(both, classes))
                for name, value in settings.items():
                    self._database.settings.put(name, value)
                turn = self._last_turn()
                self._database.after_commit(lambda: self.follow(both, turn), on_any_thread=True)
        return list(added)

    def undo(self) -> None:
        self._travel(self._steps.undo)

    def redo(self) -> None:
        self._travel(self._steps.redo)

    def aside(self, action: Callable[[], T]) -> T:
        """Run one large edit, undo or merge on a job's thread. Nothing shows until `catch_up`.

        An edit that is made meanwhile waits for it, and is refused if it is of a feature that has changed.
        """
        with self._database.aside(), _without_collection():
            try:
                return action()
            finally:
                try:
                    self.follow()
                    if self._held:
                        self.coming.emit(self._held[0])
                finally:
                    self.is_behind = True

    def catch_up(self) -> None:
        """On the thread that edits the project: show what was stored aside."""
        with self._database.lock:
            self.is_behind = False
            self.follow()
            self._database.tell()

    def fid(self, key: FeatureKey) -> int | None:
        """The number of its row in its class's layer, by which a GIS shows it."""
        if key not in self._fids:
            wanted = [key] if self._fids else list(self._features)
            self._fids |= {each: fid for each, (_, fid) in self._layers.rows(wanted).items()}
        return self._fids.get(key)

    def authorship(self) -> dict[FeatureKey, tuple[str | None, ...]]:
        """Who made each feature and when, and who last changed it and when. None where that is not known."""
        rows = self._database.query(
            "SELECT h.key, born.author, born.time, last.author, last.time FROM gpkgdvp_heads h "
            "JOIN gpkgdvp_versions last ON last.sequence = h.sequence "
            "JOIN gpkgdvp_versions born ON born.sequence = "
            "(SELECT min(sequence) FROM gpkgdvp_versions WHERE kind = h.kind AND key = h.key) "
            "WHERE h.kind = 'feature'"
        )
        return {key: tuple(each or None for each in told) for key, *told in rows}

    def refresh(self) -> set[FeatureKey]:
        """Take up what another program has stored. Returns the features that it changed."""
        with self._database.lock:
            self._arrived = arrived = set[FeatureKey]()
            self._layers.take_up()
            self.follow()
            self._arrived = set()
        return arrived

    def follow(self, known: Changes = _NOTHING, known_at: int | None = None) -> None:
        """Hold what the file's heads are. `known` is what they were at a turn of writing the layers."""
        with self._database.lock:
            held, self._held = self._held, None
            if held:
                self._arrived.update(held[0])
                self._publish(*held)
            self._follow(known, known_at)

    def _follow(self, known: Changes, known_at: int | None) -> None:
        with self._database.reading(), _without_collection():
            turn, system = self._last_turn(), self._states.system[0]
            classes = self._classes.changed_elsewhere()
            if system != self._system:
                changes: dict[FeatureKey, Feature | None] = dict.fromkeys(self._features)
                changes |= self._read_all()
            else:
                later = set(self._moved(known_at)) if known else set()
                moved = [key for key in self._moved() if key not in known or key in later]
                changes = {**known, **self._read(moved)}
            self.undo_label, self.redo_label = self._steps.undo_label, self._steps.redo_label
        self._turn, self._system = turn, system
        self._arrived.update(changes)
        if changes or known_at is not None or classes is not None:
            self._publish(changes, classes)

    def _with_solids(self, changes: Changes, add: Sequence[Feature]) -> tuple[Changes, list[Feature]]:
        unit_m, shared = self._states.unit_m, {each.solid for each in add}  # by the pieces of a cut
        for key, new in changes.items():
            if new and new.solid and (old := self.get(key)) and new.solid is old.solid:
                check_typed(old, new)
        return {
            key: new
            and kept(self.get(key), new, unit_m, bool(new.solid and new.solid in shared), self.finish_solid)
            for key, new in changes.items()
        }, [kept(None, new, unit_m) for new in add]

    def _last_turn(self) -> int:
        return int(self._database.query(LAST_TURN)[0][0])

    def _moved(self, since: int | None = None) -> list[FeatureKey]:
        query = "SELECT uuid FROM gpkgdvp_rows WHERE turn > ? ORDER BY +rowid"
        return [key for (key,) in self._database.query(query, [self._turn if since is None else since])]

    def _read(self, keys: Sequence[FeatureKey]) -> dict[FeatureKey, Feature | None]:
        states = {key: head.state for key, head in self._log.heads("feature", keys).items() if head.state}
        features: dict[FeatureKey, Feature | None] = dict.fromkeys(keys)
        features.update(zip(states, self._states.features(list(states.values())), strict=True))
        return features

    def _read_all(self) -> dict[FeatureKey, Feature]:
        """The states alone, and parsed at one go, since opening a large map waits for it."""
        rows = self._database.query(
            "SELECT uuid, state FROM gpkgdvp_rows r CROSS JOIN gpkgdvp_versions v ON v.id = r.version "
            "WHERE shown ORDER BY r.rowid"
        )
        try:
            states = json.loads(f"[{','.join(state for _, state in rows)}]")
            return dict(zip((key for key, _ in rows), self._states.features(states), strict=True))
        except (ValueError, TypeError) as error:
            path = self._database.path
            raise DvpspotError(f"The project {path} is damaged: its history was altered.") from error

    def _travel(self, step: Callable[[], None]) -> None:
        self.refresh()
        try:
            step()
        finally:
            self.follow()  # a refused step is dropped

    def _publish(self, changes: Changes, classes: Catalogue) -> None:
        if self._database.is_aside:
            self._held = {**self._held[0], **changes} if self._held else changes, classes
            return
        if classes is not None:
            self._classes.adopt(classes)
        for key, feature in changes.items():
            self._fids.pop(key, None)
            if feature is None:
                self._features.pop(key, None)
            else:
                self._features[key] = feature
        self._classes.admit(filter(None, changes.values()) if classes is None else self._features.values())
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


def _check(feature: Feature) -> None:
    if not is_whole(feature):
        raise DvpspotError(f"A {feature.geometry} needs at least {MIN_VERTICES[feature.geometry]} vertices.")
    if not np.isfinite(feature.xyz).all():
        raise DvpspotError("A vertex has no position in the project's coordinate system.")
