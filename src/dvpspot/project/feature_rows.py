"""Features to and from the rows of the GeoPackage."""

import json
import sqlite3
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import shapely

from dvpspot.features.catalogue import Geometry
from dvpspot.features.feature import Feature, Value, unmeasured
from dvpspot.project.database import Database
from dvpspot.project.geopackage import to_blob, wkb_of
from dvpspot.project.schema import FEATURE_TABLES, bad_cell
from dvpspot.project.vertex_records import read_records, restore, write_record

UNCODED = "uncoded"  # the class of features that a GIS added with no code
_DECODER = json.JSONDecoder()
_CELL_TYPES = {"code": str, "attributes": str, "ce90_m": float, "le90_m": float}
_SOUND_TYPES = set(product(*((kind, type(None)) for kind in _CELL_TYPES.values())))
_TYPE_IDS = {"point": 0, "line": 1, "polygon": 3}


class FeatureKey(NamedTuple):
    geometry: Geometry
    fid: int


@dataclass
class Findings:
    """What a GIS has left in the rows."""

    bad_cells: list[str] = field(default_factory=list)
    outdated: list[FeatureKey] = field(default_factory=list)  # rows that state a precision of another shape


def read_features(database: Database, geometry: Geometry, findings: Findings) -> dict[FeatureKey, Feature]:
    """Rows that a GIS left with no geometry, or one of another type, stay in the file, unshown."""
    table, records = FEATURE_TABLES[geometry], read_records(database, geometry)
    rows = database.query(f"SELECT fid, geom, code, attributes, ce90_m, le90_m FROM {table} ORDER BY fid")
    wkbs = [wkb_of(row[1]) if isinstance(row[1], bytes) else None for row in rows]
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb(np.array(wkbs, object), on_invalid="ignore")
    usable = (shapely.get_type_id(shapes) == _TYPE_IDS[geometry]) & ~shapely.is_empty(shapes)
    vertices = unmeasured(shapely.get_coordinates(shapes, include_z=True))
    ends = np.cumsum(shapely.get_num_coordinates(shapes)).tolist()
    nowhere = np.flatnonzero(~np.isfinite(vertices[:, 0] + vertices[:, 1]))
    usable[np.searchsorted(ends, nowhere, side="right")] = False
    inner_rings = shapely.get_num_interior_rings(shapes).tolist()
    features = {}
    for i in np.flatnonzero(usable).tolist():
        fid, _, code, attributes, ce90, le90 = rows[i]
        if (type(code), type(attributes), type(ce90), type(le90)) not in _SOUND_TYPES:
            code, attributes, ce90, le90 = _sound_cells(table, fid, rows[i][2:], findings)
        key, own = (
            FeatureKey(geometry, fid),
            vertices[ends[i - 1] if i else 0 : ends[i] - (geometry == "polygon")],
        )
        holes: tuple[int, ...] = ()
        if inner_rings[i]:
            closings = np.cumsum(shapely.get_num_coordinates(shapely.get_rings(shapes[i])))[:-1] - 1
            own, holes = (
                np.delete(own, closings, axis=0),
                tuple((closings - np.arange(len(closings))).tolist()),
            )
        as_rated, orientation = restore(own, holes, zlib.crc32(wkbs[i] or b""), records.get(fid))
        precision = (ce90, le90) if as_rated and ce90 is not None and le90 is not None else None
        if not as_rated and (ce90, le90) != (None, None):
            findings.outdated.append(key)
        features[key] = Feature(
            code or UNCODED, geometry, own, _attributes(attributes), holes, precision, orientation
        )
    return features


def _sound_cells(table: str, fid: int, cells: Sequence[Any], findings: Findings) -> list[Any]:
    sound = []
    for (column, kind), cell in zip(_CELL_TYPES.items(), cells, strict=True):
        if not isinstance(cell, kind | None):
            findings.bad_cells.append(bad_cell(table, fid, column, cell, "it is taken as empty"))
        sound.append(cell if isinstance(cell, kind) else None)
    return sound


def clear_precision(connection: sqlite3.Connection, key: FeatureKey) -> None:
    table = FEATURE_TABLES[key.geometry]
    connection.execute(f"UPDATE {table} SET ce90_m = NULL, le90_m = NULL WHERE fid = ?", [key.fid])


def write_feature(
    connection: sqlite3.Connection, srs_id: int, fid: int | None, feature: Feature
) -> FeatureKey:
    """Insert or update one. An update leaves alone any column that a GIS added."""
    blob = to_blob(feature.shape(), srs_id)
    attributes = json.dumps(dict(feature.attributes), ensure_ascii=False) if feature.attributes else None
    values = [blob, feature.code, attributes, *(feature.precision_m or (None, None)), fid]
    table = FEATURE_TABLES[feature.geometry]
    update = f"UPDATE {table} SET geom = ?, code = ?, attributes = ?, ce90_m = ?, le90_m = ? WHERE fid = ?"
    if fid is None or not connection.execute(update, values).rowcount:
        insert = (
            f"INSERT INTO {table} (geom, code, attributes, ce90_m, le90_m, fid) VALUES (?, ?, ?, ?, ?, ?)"
        )
        fid = connection.execute(insert, values).lastrowid or 0
    key = FeatureKey(feature.geometry, fid)
    write_record(connection, key.fid, feature, zlib.crc32(wkb_of(blob) or b""))
    return key


def delete_feature(connection: sqlite3.Connection, key: FeatureKey) -> None:
    connection.execute(f"DELETE FROM {FEATURE_TABLES[key.geometry]} WHERE fid = ?", [key.fid])
    for table in ("dvpspot_sightings", "dvpspot_origins"):
        connection.execute(f"DELETE FROM {table} WHERE geometry = ? AND fid = ?", key)


def _attributes(text: str | None) -> dict[str, Value]:
    """Anything but a JSON object was typed in a GIS, and is kept as a note."""
    if not text:
        return {}
    try:
        attributes, end = _DECODER.raw_decode(text.strip())  # quicker than `loads`
    except ValueError:
        return {"note": text}
    return attributes if isinstance(attributes, dict) and end == len(text.strip()) else {"note": text}
