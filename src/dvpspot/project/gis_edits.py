"""What another program has done to the layers, as changes to features and classes."""

import json
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple
from uuid import UUID, uuid4

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from dvpspot.features.catalogue import FeatureClass, Field
from dvpspot.features.feature import Feature, Value
from dvpspot.features.solid_edits import kept_after_gis
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.project import geopackage
from dvpspot.project.class_store import unlisted
from dvpspot.project.feature_rows import drawn_features
from dvpspot.project.geopackage import quoted
from dvpspot.project.layer_cells import (
    OTHERS,
    Column,
    cell_of,
    cells_of,
    json_attributes,
    value_of,
)
from dvpspot.project.layer_tables import KEPT_COLUMNS, WATCHED, Layer, read_layers
from dvpspot.project.schema import bad_cell
from dvpspot.project.versions.log import VersionLog
from dvpspot.project.versions.states import FeatureStates
from dvpspot.project.versions.version import derived_id
from dvpspot.project.vertex_records import reshaped

_UNMOVED_M, _DEGREE_M = 1e-7, 111e3  # machines differ by less in converting a reprojected shape


@dataclass(frozen=True)
class Found:
    """A layer that another program has touched: as we left it, and as it is."""

    was: Layer
    now: Layer
    present: Mapping[str, str] = field(default_factory=dict)  # its columns in lower case; none if it is gone
    watched: bool = False  # our triggers have seen all that was done to its rows
    sound: bool = False  # it need not be made anew


class _Row(NamedTuple):
    found: Found
    fid: int
    drawn: Feature | None
    uuid: str | None
    precision: tuple[Any, Any]
    others: Any
    cells: Sequence[Any]


def touched_layers(connection: sqlite3.Connection, ground: GroundSystem) -> list[Found]:
    """It only reads, and its cost does not grow with the layers' rows."""
    triggers = dict(connection.execute("SELECT name, tbl_name FROM sqlite_master WHERE type = 'trigger'"))
    noted = {number for (number,) in connection.execute("SELECT DISTINCT layer FROM gpkgdvp_touched")}
    touched = []
    for layer in read_layers(connection):
        table = triggers.get(layer.trigger("insert"), layer.table)  # triggers follow a renamed table
        watched = all(layer.trigger(event) in triggers for event in WATCHED)
        declared = geopackage.columns_of(connection, table)
        keys = geopackage.key_columns(connection, table)
        if not declared or keys[1] == "NULL" or not (watched or _is_in(connection, table, ground)):
            touched.append(Found(layer, replace(layer, table=table)))
            continue
        own = {name: kind for name, kind in declared.items() if quoted(name) not in keys}
        now = replace(layer, table=table, columns=_columns(layer, own))
        sound = watched and table == layer.table and keys == ('"fid"', '"geom"') and {*KEPT_COLUMNS} <= {*own}
        if not sound or layer.id in noted or {*now.columns} != {*layer.columns}:
            touched.append(Found(layer, now, {name.lower(): name for name in own}, watched, sound))
    return touched


def _columns(layer: Layer, declared: Mapping[str, str]) -> tuple[Column, ...]:
    fields = {each.name.lower(): each.field for each in layer.columns}
    taken = [fields[name.lower()] for name in declared if name.lower() in fields]
    columns = []
    for name, kind in declared.items():
        if name.lower() not in KEPT_COLUMNS:
            if name.lower() not in fields:
                taken.append(geopackage.free_name(name or "_", taken))
            columns.append(Column(name, fields.get(name.lower(), taken[-1]), kind))
    return tuple(columns)


def _is_in(connection: sqlite3.Connection, table: str, ground: GroundSystem) -> bool:
    """Whether a table that a GIS has written anew is in the project's CRS, or names none."""
    row = connection.execute(
        "SELECT srs_id, definition FROM gpkg_geometry_columns JOIN gpkg_spatial_ref_sys USING (srs_id) "
        "WHERE table_name = ? COLLATE NOCASE",
        [table],
    ).fetchone()
    if row is None or row[0] in (0, -1):
        return True
    with suppress(CRSError):
        crs = CRS.from_wkt(row[1])
        own = ground.full_crs if crs.is_compound else ground.crs
        known = (own, CRS.from_wkt(geopackage.definition_of(own)))
        return any(crs.equals(each, ignore_axis_order=True) for each in known)
    return False


def with_columns(classes: Sequence[FeatureClass], touched: Sequence[Found]) -> list[FeatureClass]:
    """A column that was added is a field, and one that was dropped is none. Its values stay."""
    revised = {each.code: each for each in classes}
    for found in touched:
        was, now = ({c.field: c.type for c in layer.columns} for layer in (found.was, found.now))
        if was == now:
            continue
        kind = revised.get(found.was.code) or unlisted(found.was.code, found.was.geometry)
        gone, new = [name for name in was if name not in now], [name for name in now if name not in was]
        renamed = dict(zip(gone, new, strict=True)) if len(gone) == len(new) == 1 else {}
        fields = {}
        for each in kind.fields:
            if (name := renamed.get(each.name, each.name)) in now and now[name] != was.get(
                each.name, now[name]
            ):
                fields[name] = Field(name, now[name])
            elif name not in gone:
                fields[name] = replace(each, name=name)
        fields |= {name: Field(name, now[name]) for name in new if name not in fields}
        revised[kind.code] = replace(kind, fields=tuple(fields.values()))
    return list(revised.values())


class RowEdits:
    """Reads the touched rows, and records which feature each of them now shows."""

    def __init__(
        self, connection: sqlite3.Connection, log: VersionLog, states: FeatureStates, ground: GroundSystem
    ) -> None:
        self._connection, self._log, self._states = connection, log, states
        plan = _UNMOVED_M / (_DEGREE_M if ground.crs.is_geographic else 1)
        self._unmoved = np.array([plan, plan, _UNMOVED_M])
        self.bad_cells: list[str] = []

    def changes(self, touched: Sequence[Found]) -> dict[str, Feature | None]:
        rows: list[_Row] = []
        shown: dict[tuple[int, int], str] = {}  # before, by layer and fid
        for found in touched:
            if found.present:
                own, before = self._read(found)
                rows += own
                shown |= before
        keys = self._identified([row for row in rows if row.drawn], shown)
        named = {*keys, *filter(None, (row.uuid for row in keys.values()))}
        heads = {key: h.state for key, h in self._log.heads("feature", named).items() if h.state}
        old = dict(zip(heads, self._states.features(list(heads.values())), strict=True))
        run = self._connection.executemany
        run("UPDATE gpkgdvp_rows SET shown = 0 WHERE uuid = ?", [(key,) for key in shown.values()])
        run(
            "INSERT INTO gpkgdvp_rows (uuid, layer, fid, shown) VALUES (?1, ?2, ?3, 1) "
            "ON CONFLICT (uuid) DO UPDATE SET layer = ?2, fid = ?3, shown = 1",
            [(key, row.found.now.id, row.fid) for key, row in keys.items()],
        )
        changes: dict[str, Feature | None] = dict.fromkeys(shown.values())
        for key, row in keys.items():
            original = old.get(key) or old.get(row.uuid or "")  # a pasted copy has the other's roof
            changes[key], why = kept_after_gis(
                original, self._feature(row, old.get(key)), self._states.unit_m
            )
            if why:
                self.bad_cells.append(
                    f"A GIS's edit of {row.found.now.table} {row.fid} dropped its roof, which the building's "
                    f"history still has. {why}"
                )
        return changes

    def _read(self, found: Found) -> tuple[list[_Row], dict[tuple[int, int], str]]:
        layer, run = found.now, self._connection.execute
        fid, geom = geopackage.key_columns(self._connection, layer.table)
        kept = [found.present.get(name) for name in ("uuid", "ce90_m", "le90_m", OTHERS)]
        names = [fid, geom, *(quoted(n) if n else "NULL" for n in (*kept, *(c.name for c in layer.columns)))]
        some = f"IN (SELECT fid FROM gpkgdvp_touched WHERE layer = {layer.id})"
        if not found.watched or {*layer.columns} != {*found.was.columns}:
            some = "NOT NULL"
        rows = run(f"SELECT {', '.join(names)} FROM {quoted(layer.table)} WHERE {fid} {some}").fetchall()
        before = run(
            f"SELECT fid, uuid FROM gpkgdvp_rows WHERE layer = ? AND shown AND fid {some}", [layer.id]
        )
        return [
            _Row(found, row[0], drawn, _uuid(row[2]), row[3:5], row[5], row[6:])
            for row, drawn in zip(rows, drawn_features([row[1] for row in rows]), strict=True)
        ], {(layer.id, number): key for number, key in before}

    def _identified(self, rows: Sequence[_Row], shown: Mapping[tuple[int, int], str]) -> dict[str, _Row]:
        """A uuid goes with its row, so that a feature can be moved to another layer. A pasted copy is new."""
        query = "SELECT uuid FROM gpkgdvp_rows WHERE shown AND uuid IN (SELECT value FROM json_each(?))"
        named = json.dumps([key for row in rows for key in (row.uuid, _derived(row)) if key])
        elsewhere = {key for (key,) in self._connection.execute(query, [named])} - {*shown.values()}
        keys: dict[str, _Row] = {}
        vacated = {*shown.values()}

        def held(row: _Row) -> str | None:
            return shown.get((row.found.now.id, row.fid))

        for claim in (
            lambda row: row.uuid if row.uuid == held(row) else None,
            lambda row: row.uuid if row.uuid in vacated else None,
            lambda row: held(row) if row.found.watched else None,  # its uuid was typed over
            lambda row: row.uuid,
            _derived,
            lambda row: str(uuid4()),
        ):
            waiting = []
            for row in rows:
                if (key := claim(row)) and key not in keys and key not in elsewhere:
                    keys[key] = row
                else:
                    waiting.append(row)
            rows = waiting
        return keys

    def _feature(self, row: _Row, old: Feature | None) -> Feature:
        assert row.drawn
        if old and self._is_unmoved(row.drawn, old):
            feature = old
            if {"ce90_m", "le90_m"} <= row.found.present.keys():
                for name, cell in zip(("ce90_m", "le90_m"), row.precision, strict=True):
                    if not isinstance(cell, float | None):
                        self._note(row, name, cell, "it is taken as empty")
                rated = all(isinstance(cell, float) for cell in row.precision)
                feature = replace(old, precision_m=row.precision if rated else None)
        else:
            feature = replace(reshaped(row.drawn, old), conflict_of=old.conflict_of if old else None)
        return replace(feature, code=row.found.now.code, attributes=self._attributes(row, old))

    def _is_unmoved(self, drawn: Feature, old: Feature) -> bool:
        layouts = {(each.geometry, len(each.vertices), each.holes, each.parts) for each in (drawn, old)}
        return len(layouts) == 1 and bool((np.abs(drawn.xyz - old.xyz) <= self._unmoved).all())

    def _attributes(self, row: _Row, old: Feature | None) -> dict[str, Value]:
        """Only a cell that is not as we wrote it changes anything."""
        was, now = row.found.was.columns, row.found.now.columns
        attributes = dict(old.attributes) if old else {}
        *cells, others = cells_of(attributes, was)
        written = {column.field: cell for column, cell in zip(was, cells, strict=True)}
        if not isinstance(row.others, str | None):
            self._note(row, OTHERS, row.others, "it is passed over")
        elif row.others != others and OTHERS in row.found.present:
            if old and old.code == row.found.now.code:
                attributes = {name: attributes[name] for name in attributes.keys() - json_attributes(others)}
            attributes |= json_attributes(row.others)
        dropped = {name: written[name] for name in written if all(name != each.field for each in now)}
        for column, cell in zip(now, row.cells, strict=True):
            if cell == written.get(column.field):
                continue
            value = attributes[column.field] = value_of(cell, column)
            if value is None:
                del attributes[column.field]
            elif cell_of(value, column) is None or isinstance(cell, bytes) != (column.declared == "BLOB"):
                kept = "in base 64" if isinstance(cell, bytes) else f"in '{OTHERS}'"
                self._note(row, column.name, cell, f"it is kept {kept}")
            if column.field not in written:  # the column may have been renamed
                for name in [name for name in dropped if cell is not None and dropped[name] == cell][:1]:
                    attributes[column.field] = attributes.pop(name, value)
                    del dropped[name]
        return attributes

    def _note(self, row: _Row, column: str, cell: object, instead: str) -> None:
        self.bad_cells.append(bad_cell(row.found.now.table, row.fid, column, cell, instead))


def _uuid(cell: object) -> str | None:
    with suppress(ValueError):
        return str(UUID(cell)) if isinstance(cell, str) else None
    return None


def _derived(row: _Row) -> str:
    """The same in each copy of the file that was made before the row was taken up."""
    place = row.drawn.xyz[[0, -1]].tolist() if row.drawn else None
    return str(UUID(derived_id(row.found.now.code, row.fid, place, repr(row.cells)), version=4))
