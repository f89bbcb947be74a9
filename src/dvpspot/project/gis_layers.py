"""Keeps the layers that a GIS sees and the project's history in step, in both directions."""

import json
import sqlite3
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Self

from dvpspot.features.catalogue import FeatureClass
from dvpspot.features.feature import Feature
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.project import control_layers, geopackage
from dvpspot.project.class_store import ClassStore, stored_catalogue
from dvpspot.project.database import Database
from dvpspot.project.geopackage import quoted
from dvpspot.project.gis_edits import Found, RowEdits, touched_layers, with_columns
from dvpspot.project.layer_tables import LISTED, Layer, LayerTables, read_layers
from dvpspot.project.versions.log import VersionLog
from dvpspot.project.versions.states import FeatureStates, catalogue_states
from dvpspot.project.versions.version import Move, Record, State
from dvpspot.signals import Signal

Changes = Mapping[str, Feature | None]  # by uuid. None stands for a feature that does not exist


class GisLayers:
    """It holds no feature, so merging and syncing cost by the changes."""

    def __init__(
        self,
        database: Database,
        log: VersionLog,
        states: FeatureStates,
        classes: ClassStore,
        ground: Callable[[], GroundSystem],
    ) -> None:
        self._database, self.log, self.states = database, log, states
        self.classes, self._ground = classes, ground
        self._seen: int | None = None  # the file's version when nothing was left to take up
        self.notes: list[str] = []  # on what was taken up since opening
        self.changed: Signal[[]] = Signal()  # heads have moved, by other than `commit`
        log.catching_up.connect(self.take_up)
        log.follow("class", self._follow)
        log.follow("feature", self._follow)
        database.committing.connect(self._update_control)

    @classmethod
    def first(cls, database: Database, ground: GroundSystem) -> Self:
        """Of a file that is being made or converted, within that transaction."""
        with database.transaction() as connection:
            control_layers.watch(connection)
        log = VersionLog(database)
        states = FeatureStates(log.blobs, lambda: ground)
        layers = cls(database, log, states, ClassStore(database, log), lambda: ground)
        layers._seen = database.version
        database.after_commit(lambda: database.committing.disconnect(layers._update_control))
        return layers

    def tables(self, connection: sqlite3.Connection) -> LayerTables:
        return LayerTables(connection, self.log, self.states, self._ground())

    def commit(self, changes: Changes, classes: Sequence[FeatureClass] | None = None) -> list[Move]:
        """Versions and rows together, after `take_up` and within its transaction."""
        with self._database.transaction() as connection:
            moves = self.log.commit(self._edited(changes, classes))
            tables = self.tables(connection)
            if classes is not None:
                self.classes.write()
                tables.conform()
            tables.show([move.after for move in moves if move.after.kind == "feature"], changes)
        return moves

    def redraw(self) -> None:
        """After the ground system has changed, in the same transaction. `take_up` comes before the change."""
        with self._database.transaction() as connection:
            self.tables(connection).conform()
            connection.execute(
                "INSERT OR IGNORE INTO gpkgdvp_outdated VALUES ('footprints'), ('control_points')"
            )

    def take_up(self) -> None:
        """Make versions of what a GIS has done, and mend the layers. With nothing to do, it only reads."""
        with self._database.reading() as connection:
            if (version := self._database.version) == self._seen:
                return
            if not touched_layers(connection, self._ground()) and not self._catalogue_edited():
                self._seen = version
                return
        with self._database.upkeep() as connection:
            touched = touched_layers(connection, self._ground())
            edits = RowEdits(connection, self.log, self.states, self._ground())
            changes, typed = edits.changes(touched), self.classes.read()
            classes = with_columns(typed, touched)
            edited = classes != stored_catalogue(self.log)
            self.log.commit(self._edited(changes, classes if edited else None))
            if classes != typed:
                self.classes.write()
            notes = [self._lost(each) for each in touched if not each.present]
            tables = self.tables(connection)
            altered = [self._adopted(connection, each) for each in touched]
            tables.conform(altered, [each.now.id for each in touched if not each.sound])
            tables.show(list(self.log.heads("feature", changes).values()), changes)
            connection.execute("DELETE FROM gpkgdvp_touched")
            self._database.after_commit(lambda: self.notes.extend([*notes, *edits.bad_cells]))
            self._database.after_commit(self.changed.emit)

    def rows(self, keys: Sequence[str]) -> dict[str, tuple[str, int]]:
        """The table and fid under which a GIS shows each."""
        query = (
            "SELECT uuid, name, fid FROM gpkgdvp_rows JOIN gpkgdvp_layers ON id = layer "
            f"WHERE shown AND uuid IN {LISTED}"
        )
        return {key: (table, fid) for key, table, fid in self._database.query(query, [json.dumps(keys)])}

    def unread_rows(self) -> int:
        with self._database.reading() as connection:
            tables = [
                each.table for each in read_layers(connection) if geopackage.exists(connection, each.table)
            ]
            counts = [
                connection.execute(f"SELECT count(*) FROM {quoted(each)}").fetchone()[0] for each in tables
            ]
            [(shown,)] = connection.execute("SELECT count(*) FROM gpkgdvp_rows WHERE shown")
        return max(int(sum(counts) - shown), 0)

    def _update_control(self) -> None:
        with self._database.transaction() as connection:
            control_layers.update(connection, self._ground())

    def _catalogue_edited(self) -> bool:
        return self.classes.read() != stored_catalogue(self.log)

    def _edited(self, changes: Changes, classes: Sequence[FeatureClass] | None) -> dict[Record, State | None]:
        before = {key: head.state for key, head in self.log.heads("feature", changes).items()}
        kept = {key: each for key, each in changes.items() if each}
        made = self.states.states(list(kept.values()), [before.get(key) for key in kept])
        states = {} if classes is None else catalogue_states(classes, self.log.heads("class"))
        states |= {Record("feature", key): None for key in changes}
        return states | {Record("feature", key): state for key, state in zip(kept, made, strict=True)}

    def _follow(self, moves: Sequence[Move]) -> Callable[[], object]:
        with self._database.transaction() as connection:
            if moves[0].after.kind == "class":
                self.classes.write()
                self.tables(connection).conform()
            else:
                self.tables(connection).show([move.after for move in moves])
        return self.changed.emit

    def _adopted(self, connection: sqlite3.Connection, found: Found) -> Layer:
        """A table that cannot be the layer any more is left to its maker, and the layer gets another name."""
        layer = found.now
        if not found.present and geopackage.exists(connection, layer.table):
            layer = replace(layer, table=geopackage.free_table_name(connection, layer.table))
        elif layer.table != found.was.table and not geopackage.exists(connection, found.was.table):
            geopackage.drop_layer(connection, found.was.table)
        return replace(layer, look="") if layer != found.was else layer

    def _lost(self, found: Found) -> str:
        return (
            f"A GIS removed the layer {found.now.table}, or replaced it with a table in another CRS or none. "
            f"The features of '{found.now.code}' are kept, and have a layer again."
        )
