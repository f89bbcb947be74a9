"""The layers that a GIS sees: one table for each class, which shows the heads of its features."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass, Field, Geometry
from dvpspot.features.feature import Feature
from dvpspot.features.styles import qml, sld
from dvpspot.features.values import parsed
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.project import former_layers, geopackage
from dvpspot.project.class_store import stored_catalogue, unlisted
from dvpspot.project.geometry_blobs import envelope, feature_blob
from dvpspot.project.geopackage import quoted
from dvpspot.project.layer_cells import (
    OTHERS,
    SQL_TYPES,
    Column,
    cell_of,
    cells_of,
    json_attributes,
    value_of,
)
from dvpspot.project.schema import BY_OTHERS, FIXED_LAYERS, writing
from dvpspot.project.versions.log import VersionLog
from dvpspot.project.versions.states import FeatureStates
from dvpspot.project.versions.version import CONFLICT_OF, Version, derived_id

# After `fid`, `geom` and the class's fields.
KEPT_COLUMNS = {
    OTHERS: "TEXT",
    "ce90_m": "REAL",
    "le90_m": "REAL",
    "uuid": "TEXT",
    "created_by": "TEXT",
    "created_at": "DATETIME",
    "changed_by": "TEXT",
    "changed_at": "DATETIME",
    CONFLICT_OF: "TEXT",
}
WATCHED = {"insert": ["NEW"], "update": ["OLD", "NEW"], "delete": ["OLD"]}
LAST_TURN = "SELECT coalesce(max(turn), 0) FROM gpkgdvp_rows"
LISTED = "(SELECT value FROM json_each(?))"
_GEOMETRY_TYPES = {"point": "MULTIPOINT", "line": "MULTILINESTRING", "polygon": "MULTIPOLYGON"}
_MOST_COLUMNS = 1900  # SQLite takes 2,000


@dataclass(frozen=True)
class Layer:
    """`look` stands for the class that it was styled as, and `system` for the ground system of its rows."""

    id: int
    code: str
    geometry: Geometry
    table: str
    columns: tuple[Column, ...] = ()
    look: str = ""
    system: str = ""

    def trigger(self, event: str) -> str:
        return f"dvpspot_layer_{self.id}_{event}"


class LayerTables:
    """Within one transaction. A GIS's edits must have been taken up, or they would be written over."""

    def __init__(
        self, connection: sqlite3.Connection, log: VersionLog, states: FeatureStates, ground: GroundSystem
    ) -> None:
        self._connection, self._log, self._states, self._ground = connection, log, states, ground
        self._layers = {(each.code, each.geometry): each for each in read_layers(connection)}
        self._classes: dict[str, FeatureClass] | None = None
        self._srs_id: int | None = None

    def conform(self, altered: Iterable[Layer] = (), spoiled: Iterable[int] = ()) -> None:
        """Give each class its layer, columns and style, in the project's ground system.

        `altered` are layers as a GIS has left them, and those of the `spoiled` ids are made anew.
        """
        self._layers |= {(each.code, each.geometry): each for each in altered}
        system, spoiled, keys = self._states.system[0], set(spoiled), list[str]()
        with writing(self._connection):
            if any(each.system not in ("", system) for each in self._layers.values()):
                former_layers.reproject(self._connection, self._srs(), self._ground.title)
            for old in list(self._layers.values()):
                new = self._designed(self._inherited(old))
                if old.id in spoiled or ({*new.columns}, system, new.code) != (
                    {*old.columns},
                    old.system,
                    old.code,
                ):
                    del self._layers[old.code, old.geometry]
                    self._remake(old, new)
                    keys += self._keys_in(old)
                if new != old or old.id in spoiled:
                    self._register(new)
        self.show(list(self._log.heads("feature", keys).values()))
        self._prune(list(self._layers.values()))  # first, so that their names are free
        for each in self.classes.values():
            self.layer(each.code, each.geometry)

    def show(self, heads: Sequence[Version], known: Mapping[str, Feature | None] = {}) -> None:
        """Write the rows of these features. Those that are `known` need not be read from their states."""
        if not heads:
            return
        unknown = {each.key: each.state for each in heads if each.state and not known.get(each.key)}
        features = {**known, **dict(zip(unknown, self._states.features(list(unknown.values())), strict=True))}
        keys, run = json.dumps([each.key for each in heads]), self._connection.execute
        query = f"SELECT uuid, layer, fid, shown FROM gpkgdvp_rows WHERE uuid IN {LISTED}"
        places = {row[0]: row[1:] for row in run(query, [keys])}
        query = (
            "SELECT key, author, time, min(sequence) FROM gpkgdvp_versions "
            f"WHERE kind = 'feature' AND key IN {LISTED} GROUP BY key"
        )
        births = {key: (who or None, when or None) for key, who, when, _ in run(query, [keys])}
        layers = {each.id for each in self._layers.values()}
        leaving: dict[int, list[tuple[int]]] = defaultdict(list)
        coming: dict[int, list[tuple[int | None, bool, Version, Feature]]] = defaultdict(list)
        for head in heads:
            was, fid, shown = places.get(head.key, (None, None, False))
            feature = features[head.key] if head.state else None
            now = self.layer(feature.code, feature.geometry).id if feature else None
            if shown and was != now and was in layers:
                leaving[was].append((fid,))
            if feature and now:
                keeps = was == now or now not in layers  # as when its class is renamed
                coming[now].append((fid if keeps else None, shown and was == now, head, feature))
        by_id = {each.id: each for each in self._layers.values()}
        with writing(self._connection):
            run(f"UPDATE gpkgdvp_rows SET shown = 0 WHERE uuid IN {LISTED}", [keys])
            for number, fids in leaving.items():
                self._connection.executemany(f"DELETE FROM {quoted(by_id[number].table)} WHERE fid = ?", fids)
                self._touch(by_id[number], [])
            for number, rows in coming.items():
                self._write(by_id[number], rows, births)
            turn = run(LAST_TURN).fetchone()[0] + 1  # by which an open project sees what to read again
            self._connection.executemany(
                "UPDATE gpkgdvp_rows SET turn = ?1, version = ?2 WHERE uuid = ?3 AND version IS NOT ?2",
                [(turn, head.id if head.state else None, head.key) for head in heads],
            )
            former_layers.show(self._connection, {h.key: features[h.key] if h.state else None for h in heads})
        self._prune([by_id[number] for number in leaving])

    def layer(self, code: str, geometry: Geometry) -> Layer:
        """Made if need be. Features of another geometry than their class's get a layer to themselves."""
        if (code, geometry) not in self._layers:
            usual = all(own != code for own, _ in self._layers)
            usual = self.classes[code].geometry == geometry if code in self.classes else usual
            table = self._free_name(code if usual else f"{code}_{geometry}s")
            number = self._connection.execute(
                "INSERT INTO gpkgdvp_layers VALUES (NULL, ?, ?, ?, '[]', '', '')", [code, geometry, table]
            ).lastrowid
            layer = self._designed(Layer(number or 0, code, geometry, table))
            self._create(layer)
            self._register(layer)
        return self._layers[code, geometry]

    def keep_row(self, layer: Layer, fid: int | None, blob: Any, attributes: Mapping[str, Any]) -> None:
        """A row that is no feature, for want of a geometry that can be read."""
        names = ["fid", "geom", *(each.name for each in layer.columns), OTHERS]
        with writing(self._connection):
            self._connection.execute(_insert(layer, names), [fid, blob, *cells_of(attributes, layer.columns)])

    @property
    def classes(self) -> dict[str, FeatureClass]:
        if self._classes is None:
            self._classes = {each.code: each for each in stored_catalogue(self._log)}
        return self._classes

    def _write(
        self,
        layer: Layer,
        rows: Sequence[tuple[int | None, bool, Version, Feature]],
        births: Mapping[str, tuple[str | None, str | None]],
    ) -> None:
        """Each with the fid that it has or once had here, and whether it has it still."""
        run, table = self._connection.execute, quoted(layer.table)
        [(srs_id,)] = run("SELECT srs_id FROM gpkg_geometry_columns WHERE table_name = ?", [layer.table])
        fids = json.dumps([fid for fid, *_ in rows if fid is not None])
        present = {fid for (fid,) in run(f"SELECT fid FROM {table} WHERE fid IN {LISTED}", [fids])}
        taken = present | {fid for fid, shown, *_ in rows if shown}
        [(last,)] = run(
            "SELECT max(0, coalesce((SELECT seq FROM sqlite_sequence WHERE name = ?), 0), "
            "coalesce((SELECT max(fid) FROM gpkgdvp_rows WHERE layer = ?), 0))",
            [layer.table, layer.id],
        )
        last = max(last, *(fid or 0 for fid, *_ in rows))
        updated, added, places = list[list[Any]](), list[list[Any]](), []
        for fid, shown, head, feature in rows:
            if fid is None or (fid in taken and not shown):
                fid = last = last + 1
            taken.add(fid)
            places.append((head.key, layer.id, fid))
            (updated if fid in present else added).append(
                [
                    feature_blob(feature, srs_id, multi=True),
                    *cells_of(feature.attributes, layer.columns),
                    *(feature.precision_m or (None, None)),
                    head.key,
                    *births[head.key],
                    head.author or None,
                    head.time or None,
                    (head.state or {}).get(CONFLICT_OF),
                    fid,
                ]
            )
        names = ["geom", *(each.name for each in layer.columns), *KEPT_COLUMNS]
        cells = ", ".join(f"{quoted(name)} = ?" for name in names)
        self._touch(layer, [envelope(row[0]) for row in (*updated, *added)])
        self._connection.executemany(f"UPDATE {table} SET {cells} WHERE fid = ?", updated)
        self._connection.executemany(_insert(layer, [*names, "fid"]), added)
        self._connection.executemany(
            "INSERT INTO gpkgdvp_rows (uuid, layer, fid, shown) VALUES (?1, ?2, ?3, 1) "
            "ON CONFLICT (uuid) DO UPDATE SET layer = ?2, fid = ?3, shown = 1",
            places,
        )

    def _touch(self, layer: Layer, envelopes: list[Any]) -> None:
        """The extent only grows, as it does under GDAL, until the layer is empty."""
        if not self._is_empty(layer):
            if (old := geopackage.extent_of(self._connection, layer.table)) is None:
                envelopes = [envelope(blob) for (blob,) in self._all(layer, "geom")] + envelopes
            else:
                envelopes = [(old[0], old[2], old[1], old[3]), *envelopes]
        boxes = np.array([each for each in envelopes if each]).reshape(-1, 4)
        bounds = [*boxes[:, ::2].min(axis=0), *boxes[:, 1::2].max(axis=0)] if len(boxes) else None
        geopackage.touch(self._connection, layer.table, bounds)

    def _kind(self, layer: Layer) -> FeatureClass:
        return replace(self.classes.get(layer.code) or unlisted(layer.code, "line"), geometry=layer.geometry)

    def _inherited(self, old: Layer) -> Layer:
        """A code that has only changed its case takes over the table: it could have none beside it."""
        if old.code not in self.classes and old.table == old.code:
            for code, each in self.classes.items():
                if (code.lower(), each.geometry) == (old.code.lower(), old.geometry):
                    return (
                        old if (code, old.geometry) in self._layers else replace(old, code=code, table=code)
                    )
        return old

    def _designed(self, old: Layer) -> Layer:
        """A field keeps the column that it has."""
        kind, have = self._kind(old), {each.field: each for each in old.columns}
        fields = kind.fields[:_MOST_COLUMNS]
        taken = ["fid", "geom", *KEPT_COLUMNS, *(have[f.name].name for f in fields if f.name in have)]
        columns = []
        for field in fields:
            if (column := have.get(field.name)) is None:
                taken.append(geopackage.free_name(field.name, taken))
            if column is None or column.type != field.type:
                column = Column(column.name if column else taken[-1], field.name, SQL_TYPES[field.type])
            columns.append(column)
        look = derived_id(repr(kind), old.table, self._ground.title)
        return replace(old, columns=tuple(columns), look=look, system=self._states.system[0])

    def _create(self, layer: Layer) -> None:
        columns = {each.name: each.declared for each in layer.columns} | KEPT_COLUMNS
        geometry_type = _GEOMETRY_TYPES[layer.geometry]
        geopackage.create_layer(self._connection, layer.table, "", geometry_type, self._srs(), columns)
        geopackage.index_layer(self._connection, layer.table)
        for event, rows in WATCHED.items():
            values = ", ".join(f"({layer.id}, {row}.fid)" for row in rows)
            self._connection.execute(f"DROP TRIGGER IF EXISTS {layer.trigger(event)}")
            self._connection.execute(
                f"CREATE TRIGGER {layer.trigger(event)} AFTER {event} ON {quoted(layer.table)} "
                f"WHEN {BY_OTHERS} BEGIN INSERT INTO gpkgdvp_touched VALUES {values}; END"
            )

    def _remake(self, old: Layer, new: Layer) -> None:
        """Empty but for the rows that are no features. The indexes that a user made come back if they can."""
        run, kept = self._connection.execute, []
        if geopackage.exists(self._connection, old.table):
            fid, geom = geopackage.key_columns(self._connection, old.table)
            present = {name.lower() for name in geopackage.columns_of(self._connection, old.table)}
            names = [fid, geom, quoted(OTHERS) if OTHERS in present else "NULL"]
            mine = f"(SELECT fid FROM gpkgdvp_rows WHERE layer = {old.id} AND shown)"
            cells = ", ".join([*names, *(quoted(each.name) for each in old.columns)])
            kept = run(f"SELECT {cells} FROM {quoted(old.table)} WHERE {fid} NOT IN {mine}").fetchall()
        query = "SELECT sql FROM sqlite_master WHERE type = 'index' AND tbl_name = ? AND sql NOT NULL"
        indexes = run(query, [old.table]).fetchall()
        geopackage.drop_layer(self._connection, old.table, for_good=new.table != old.table)
        self._create(new)
        run(
            "INSERT INTO sqlite_sequence SELECT ?, coalesce(max(fid), 0) FROM gpkgdvp_rows WHERE layer = ?",
            [new.table, new.id],
        )
        for fid, blob, others, *own in kept:
            values = {c.field: value_of(cell, c) for c, cell in zip(old.columns, own, strict=True)}
            self.keep_row(new, fid, blob, values | json_attributes(others and str(others)))
        for (statement,) in indexes:
            if not statement.upper().startswith("CREATE UNIQUE"):  # which could refuse a colleague's edit
                with suppress(sqlite3.OperationalError):
                    run(statement)

    def _register(self, layer: Layer) -> None:
        kind, run = self._kind(layer), self._connection.execute
        self._layers[layer.code, layer.geometry] = layer
        run(
            "UPDATE gpkgdvp_layers SET code = ?, name = ?, columns = ?, look = ?, system = ? WHERE id = ?",
            [layer.code, layer.table, json.dumps(layer.columns), layer.look, layer.system, layer.id],
        )
        description = f"{kind.name}: {self._ground.title}"
        run("UPDATE gpkg_contents SET description = ? WHERE table_name = ?", [description, layer.table])
        pairs = list(zip(kind.fields, layer.columns, strict=False))
        lists = {column.name: labels for field, column in pairs if (labels := _pick_list(field, column))}
        geopackage.set_pick_lists(self._connection, layer.table, f"dvpspot_{layer.id}_", lists)
        names = {column.field: column.name for column in layer.columns}
        style = qml(kind, read_only=["fid", *list(KEPT_COLUMNS)[1:]], columns=names)
        geopackage.set_style(self._connection, layer.table, style, sld(kind))

    def _prune(self, layers: Iterable[Layer]) -> None:
        """Drop the empty ones that no class asks for."""
        for layer in filter(self._is_empty, layers):
            if layer.code not in self.classes or self.classes[layer.code].geometry != layer.geometry:
                geopackage.drop_layer(self._connection, layer.table)
                geopackage.set_pick_lists(self._connection, layer.table, f"dvpspot_{layer.id}_", {})
                self._connection.execute("DELETE FROM gpkgdvp_layers WHERE id = ?", [layer.id])
                del self._layers[layer.code, layer.geometry]

    def _free_name(self, wanted: str) -> str:
        taken = [*FIXED_LAYERS, *(each.table for each in self._layers.values())]
        return geopackage.free_table_name(self._connection, wanted, taken)

    def _keys_in(self, layer: Layer) -> list[str]:
        query = "SELECT uuid FROM gpkgdvp_rows WHERE layer = ? AND shown"
        return [key for (key,) in self._connection.execute(query, [layer.id])]

    def _all(self, layer: Layer, column: str) -> sqlite3.Cursor:
        return self._connection.execute(f"SELECT {column} FROM {quoted(layer.table)}")

    def _is_empty(self, layer: Layer) -> bool:
        return not self._connection.execute(f"SELECT 1 FROM {quoted(layer.table)} LIMIT 1").fetchall()

    def _srs(self) -> int:
        if self._srs_id is None:
            self._srs_id = geopackage.register_crs(self._connection, self._ground.full_crs)
        return self._srs_id


def read_layers(connection: sqlite3.Connection) -> list[Layer]:
    return [
        Layer(number, code, geometry, table, tuple(Column(*each) for each in json.loads(columns)), *rest)
        for number, code, geometry, table, columns, *rest in connection.execute(
            "SELECT * FROM gpkgdvp_layers"
        )
    ]


def _insert(layer: Layer, names: Sequence[str]) -> str:
    marks = ", ".join("?" * len(names))
    return f"INSERT INTO {quoted(layer.table)} ({', '.join(map(quoted, names))}) VALUES ({marks})"


def _pick_list(field: Field, column: Column) -> dict[str, str]:
    """Each choice, by its value as the column holds it."""
    labels = {}
    for choice in field.choices:
        with suppress(DvpspotError):
            if (cell := cell_of(parsed(choice, field), column)) is not None:
                labels[str(cell)] = choice
    return labels
