"""Features to and from the rows of the GeoPackage."""

import json
import sqlite3
import zlib
from typing import NamedTuple

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.features.catalogue import Geometry
from dvpspot.features.feature import ORIGIN, SIGHTINGS, Feature, Origin, Value, unmeasured
from dvpspot.project.database import Database
from dvpspot.project.geopackage import to_blob, wkb_of
from dvpspot.project.schema import FEATURE_TABLES

UNCODED = "uncoded"  # the class of features that a GIS added with no code
_DECODER = json.JSONDecoder()
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)
_TYPE_IDS = {"point": 0, "line": 1, "polygon": 3}


class FeatureKey(NamedTuple):
    geometry: Geometry
    fid: int


def read_features(database: Database, geometry: Geometry) -> dict[FeatureKey, Feature]:
    """Rows that a GIS left with no geometry, no heights or another type stay in the file, unshown."""
    kept = database.query("SELECT 1 FROM sqlite_master WHERE name = 'dvpspot_origins'")
    records = {
        fid: record
        for fid, *record in kept
        and database.query(
            "SELECT fid, checksum, origins, orientation FROM dvpspot_origins WHERE geometry = ?", [geometry]
        )
    }
    rows = database.query(
        "SELECT f.fid, geom, code, attributes, ce90_m, le90_m, checksum, sightings "
        f"FROM {FEATURE_TABLES[geometry]} f "
        "LEFT JOIN dvpspot_sightings s ON s.geometry = ? AND s.fid = f.fid ORDER BY f.fid",
        [geometry],
    )
    wkbs = [wkb_of(row[1]) for row in rows]
    shapes = shapely.from_wkb(np.array(wkbs, object), on_invalid="ignore")
    usable = (
        (shapely.get_type_id(shapes) == _TYPE_IDS[geometry])
        & shapely.has_z(shapes)
        & ~shapely.is_empty(shapes)
    )
    vertices = unmeasured(shapely.get_coordinates(shapes, include_z=True))
    ends = np.cumsum(shapely.get_num_coordinates(shapes)).tolist()
    inner_rings = shapely.get_num_interior_rings(shapes).tolist()
    features = {}
    for i in np.flatnonzero(usable).tolist():
        fid, _, code, attributes, ce90, le90, checksum, sightings = rows[i]
        own = vertices[ends[i - 1] if i else 0 : ends[i] - (geometry == "polygon")]
        holes: tuple[int, ...] = ()
        if inner_rings[i]:
            closings = np.cumsum(shapely.get_num_coordinates(shapely.get_rings(shapes[i])))[:-1] - 1
            own, holes = (
                np.delete(own, closings, axis=0),
                tuple((closings - np.arange(len(closings))).tolist()),
            )
        # Image measurements no longer hold once a GIS has changed the geometry.
        actual, orientation = zlib.crc32(wkbs[i] or b""), None
        if checksum == actual:
            if sightings:
                own[:, SIGHTINGS] = np.frombuffer(sightings, "<f8").reshape(len(own), -1)
            own[:, ORIGIN] = Origin.UNKNOWN
        if (record := records.get(fid)) and record[0] == actual:
            own[:, ORIGIN], orientation = np.frombuffer(record[1], np.uint8), record[2]
        precision = None if ce90 is None or le90 is None else (ce90, le90)
        features[FeatureKey(geometry, fid)] = Feature(
            code or UNCODED, geometry, own, _attributes(attributes), holes, precision, orientation
        )
    return features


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
    sightings, checksum = feature.vertices[:, SIGHTINGS], zlib.crc32(wkb_of(blob) or b"")
    connection.execute(
        "INSERT OR REPLACE INTO dvpspot_sightings VALUES (?, ?, ?, ?)",
        [
            *key,
            checksum,
            b"" if np.isnan(sightings).all() else sightings.astype("<f8").tobytes(),
        ],
    )
    origins, places = feature.origins.astype(np.uint8).tobytes(), _places(feature.xyz).tobytes()
    connection.execute(
        "INSERT OR REPLACE INTO dvpspot_origins VALUES (?, ?, ?, ?, ?, ?)",
        [*key, checksum, origins, places, feature.orientation],
    )
    return key


def _places(xyz: Floats) -> np.ndarray:
    """A number for each vertex, by which it is known again among those that a GIS has changed."""
    bits = np.ascontiguousarray(xyz, "<f8").view("<u8")
    return np.asarray((bits ^ bits >> 32) @ _MIXERS, "<u8")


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
