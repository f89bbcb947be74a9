"""The sightings and origins of a feature's vertices, and what is left of them after a GIS's edit."""

import sqlite3
from typing import NamedTuple

import numpy as np

from dvpspot.arrays import Bools, Floats
from dvpspot.features.catalogue import Geometry
from dvpspot.features.feature import ORIGIN, SIGHTINGS, XYZ, Feature, Origin, is_measured
from dvpspot.project.database import Database

_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)
_NEAR_ZERO_M = 5.0  # among heights as low as this, 0 is one too


class Record(NamedTuple):
    """The checksums are of the geometry. They differ after an edit by a dvpspot that keeps no origins."""

    checksum: int
    sightings: bytes
    origins_checksum: int | None = None
    origins: bytes = b""
    places: bytes = b""
    orientation: str | None = None


def read_records(database: Database, geometry: Geometry) -> dict[int, Record]:
    query = "SELECT fid, checksum, sightings FROM dvpspot_sightings WHERE geometry = ?"
    if database.query("SELECT 1 FROM sqlite_master WHERE name = 'dvpspot_origins'"):
        query = (
            "SELECT fid, s.checksum, sightings, o.checksum, origins, places, orientation "
            "FROM dvpspot_sightings s LEFT JOIN dvpspot_origins o USING (geometry, fid) WHERE geometry = ?"
        )
    return {row[0]: Record(*row[1:]) for row in database.query(query, [geometry])}


def write_record(connection: sqlite3.Connection, fid: int, feature: Feature, checksum: int) -> None:
    row, sightings = [feature.geometry, fid, checksum], feature.vertices[:, SIGHTINGS]
    connection.execute(
        "INSERT OR REPLACE INTO dvpspot_sightings VALUES (?, ?, ?, ?)",
        [*row, b"" if np.isnan(sightings).all() else sightings.astype("<f8").tobytes()],
    )
    connection.execute(
        "INSERT OR REPLACE INTO dvpspot_origins VALUES (?, ?, ?, ?, ?, ?)",
        [
            *row,
            feature.origins.astype(np.uint8).tobytes(),
            _places(feature.xyz).tobytes(),
            feature.orientation,
        ],
    )


def restore(
    vertices: Floats, holes: tuple[int, ...], checksum: int, record: Record | None
) -> tuple[bool, str | None]:
    """Fill in imported `vertices`. Returns whether the row's precision still holds, and the orientation."""
    if record and record.checksum == checksum:
        if record.sightings:
            vertices[:, SIGHTINGS] = np.frombuffer(record.sightings, "<f8").reshape(len(vertices), -1)
        if record.origins_checksum == checksum:
            vertices[:, ORIGIN] = np.frombuffer(record.origins, np.uint8)
            return True, record.orientation
        vertices[:, ORIGIN] = Origin.UNKNOWN
        known = _recognize(vertices, record)
        return not known.any() or bool(is_measured(vertices).all()), None
    known = _recognize(vertices, record) if record else np.zeros(len(vertices), bool)
    _mark_missing(vertices, holes, known)
    return False, record.orientation if record and known.any() else None


def _places(xyz: Floats) -> np.ndarray:
    """A number for each vertex, by which it is known again among those that a GIS has changed."""
    bits = np.ascontiguousarray(xyz, "<f8").view("<u8")
    return np.asarray((bits ^ bits >> 32) @ _MIXERS, "<u8")


def _recognize(vertices: Floats, record: Record) -> Bools:
    """Give back its record to each vertex that has not moved, and tell which those are."""
    stored = {place: i for i, place in enumerate(np.frombuffer(record.places or b"", "<u8").tolist())}
    was = np.array([stored.get(place, -1) for place in _places(vertices[:, XYZ]).tolist()])
    known: Bools = was >= 0
    if known.any():
        vertices[known, ORIGIN] = np.frombuffer(record.origins, np.uint8)[was[known]]
        if record.sightings and record.checksum == record.origins_checksum:
            sightings = np.frombuffer(record.sightings, "<f8").reshape(len(record.origins), -1)
            vertices[known, SIGHTINGS] = sightings[was[known]]
    return known


def _mark_missing(vertices: Floats, holes: tuple[int, ...], known: Bools) -> None:
    """A GIS gives no Z, NaN or 0 to what it draws in plan. Such a vertex is shown between its neighbours."""
    z = vertices[:, 2]
    missing = ~np.isfinite(z) | (vertices[:, ORIGIN] == Origin.MISSING)
    zeros = (z == 0) & ~known
    if not (np.abs(z[~missing & ~zeros]) <= _NEAR_ZERO_M).any():
        missing |= zeros
    if not missing.any():
        return
    vertices[missing, ORIGIN] = Origin.MISSING
    usual = 0.0 if missing.all() else np.median(z[~missing])
    for ring, gaps in zip(np.split(vertices, holes), np.split(missing, holes), strict=True):
        along = np.append(0, np.cumsum(np.hypot(*np.diff(ring[:, :2], axis=0).T)))
        ring[gaps, 2] = usual if gaps.all() else np.interp(along[gaps], along[~gaps], ring[~gaps, 2])
