"""The features of a project of format 1, as the rows of `points`, `lines` and `polygons` hold them."""

import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dvpspot.features.catalogue import Geometry
from dvpspot.features.feature import ORIGIN, SIGHTINGS, Feature, Origin, Value, is_measured
from dvpspot.project import geopackage
from dvpspot.project.feature_rows import drawn_features
from dvpspot.project.geometry_blobs import wkb_of
from dvpspot.project.geopackage import quoted
from dvpspot.project.layer_cells import Column, json_attributes, value_of
from dvpspot.project.schema import bad_cell
from dvpspot.project.vertex_records import mark_missing, recognize

UNCODED = "uncoded"  # the class of features that a GIS added with no code
_CELL_TYPES = {"code": str, "attributes": str, "ce90_m": float, "le90_m": float}


class Row(NamedTuple):
    """`feature` is None if `blob` holds none. `added` are the values in the columns that a GIS added."""

    fid: int
    blob: Any
    code: str
    attributes: dict[str, Value]
    added: dict[str, Value]
    feature: Feature | None


class _Record(NamedTuple):
    """The checksums are of the geometry. They differ after an edit by a dvpspot that keeps no origins."""

    checksum: int
    sightings: bytes
    origins_checksum: int | None = None
    origins: bytes | None = None
    places: bytes | None = None
    orientation: str | None = None


def added_columns(connection: sqlite3.Connection, table: str) -> list[Column]:
    keys = geopackage.key_columns(connection, table)
    return [
        Column(name, name, declared)
        for name, declared in geopackage.columns_of(connection, table).items()
        if name.lower() not in _CELL_TYPES and quoted(name) not in keys
    ]


def read_rows(
    connection: sqlite3.Connection, geometry: Geometry, table: str, added: Sequence[Column], notes: list[str]
) -> Iterator[Row]:
    present = {name.lower() for name in geopackage.columns_of(connection, table)}
    names = [
        *geopackage.key_columns(connection, table),
        *(name if name in present else "NULL" for name in _CELL_TYPES),
        *(quoted(each.name) for each in added),
    ]
    rows = connection.execute(f"SELECT {', '.join(names)} FROM {table} ORDER BY 1").fetchall()
    records = _read_records(connection, geometry)
    for (fid, blob, *cells), feature in zip(rows, drawn_features([row[1] for row in rows]), strict=True):
        for i, (column, kind) in enumerate(_CELL_TYPES.items()):
            if cells[i] is not None and not isinstance(cells[i], kind):
                notes.append(bad_cell(table, fid, column, cells[i], "it is taken as empty"))
                cells[i] = None
        code, text, ce90, le90, *own = cells
        if feature:
            as_rated, orientation = _restore(feature, zlib.crc32(wkb_of(blob) or b""), records.get(fid))
            precision = (ce90, le90) if as_rated and ce90 is not None and le90 is not None else None
            feature = replace(feature, precision_m=precision, orientation=orientation)
        values = {c.name: value_of(cell, c) for c, cell in zip(added, own, strict=True) if cell is not None}
        yield Row(
            fid, blob, code if code and code.strip() else UNCODED, json_attributes(text), values, feature
        )


def _read_records(connection: sqlite3.Connection, geometry: Geometry) -> dict[int, _Record]:
    query = "SELECT fid, checksum, sightings FROM dvpspot_sightings WHERE geometry = ?"
    if geopackage.exists(connection, "dvpspot_origins"):
        query = (
            "SELECT fid, s.checksum, sightings, o.checksum, origins, places, orientation "
            "FROM dvpspot_sightings s LEFT JOIN dvpspot_origins o USING (geometry, fid) WHERE geometry = ?"
        )
    return {row[0]: _Record(*row[1:]) for row in connection.execute(query, [geometry])}


def _restore(feature: Feature, checksum: int, record: _Record | None) -> tuple[bool, str | None]:
    """Fill in its vertices. Returns whether the row's precision still holds, and the orientation."""
    vertices = feature.vertices
    if record and record.checksum == checksum:
        if record.sightings:
            vertices[:, SIGHTINGS] = np.frombuffer(record.sightings, "<f8").reshape(len(vertices), -1)
        if record.origins_checksum == checksum:
            vertices[:, ORIGIN] = np.frombuffer(record.origins or b"", np.uint8)
            return True, record.orientation
        vertices[:, ORIGIN] = Origin.UNKNOWN
        sightings = vertices[:, SIGHTINGS].copy()
        known = _recognize(feature, record)
        vertices[:, SIGHTINGS] = sightings
        return not known.any() or bool(is_measured(vertices).all()), None
    known = _recognize(feature, record) if record else np.zeros(len(vertices), bool)
    mark_missing(vertices, feature.starts, known)
    return False, record.orientation if record and known.any() else None


def _recognize(feature: Feature, record: _Record) -> np.ndarray:
    origins = np.frombuffer(record.origins or b"", np.uint8)
    sightings = np.full((len(origins), 6), np.nan)
    if record.sightings and record.checksum == record.origins_checksum:
        sightings[:] = np.frombuffer(record.sightings, "<f8").reshape(len(origins), -1)
    places = np.frombuffer(record.places or b"", "<u8")
    return recognize(feature.vertices, places, np.column_stack([sightings, origins]))
