"""Geometries as a GeoPackage holds them: a header with an envelope, then WKB."""

import math
import sqlite3
import struct
from contextlib import suppress
from functools import lru_cache

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.features.feature import Feature

_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)
_WKB_TYPES = {"point": 1001, "line": 1002, "polygon": 1003}  # with Z; a multi-geometry's is 3 more
_ARC_STEP = math.radians(4)  # as GDAL's
_POINT, _LINE, _POLYGON, _ARCS, _COMPOUND, _CURVE_POLYGON = 1, 2, 3, 8, 9, 10


def to_blob(shape: shapely.Geometry, srs_id: int) -> bytes:
    west, south, east, north = shape.bounds
    header = struct.pack("<2sBBi4d", b"GP", 0, 0b011, srs_id, west, east, south, north)
    return header + shapely.to_wkb(shape, output_dimension=3, byte_order=1, flavor="iso")


def feature_blob(feature: Feature, srs_id: int, multi: bool) -> bytes:
    """What `to_blob` makes of the feature's shape, several times sooner."""
    xyz, kind = np.ascontiguousarray(feature.xyz, "<f8"), _WKB_TYPES[feature.geometry]
    (west, south, _), (east, north, _) = xyz.min(axis=0).tolist(), xyz.max(axis=0).tolist()
    pieces = [struct.pack("<2sBBi4d", b"GP", 0, 0b011, srs_id, west, east, south, north)]
    parts = feature.nested(xyz) if feature.holes or feature.parts else [[xyz]]
    if multi:
        pieces.append(struct.pack("<BII", 1, kind + 3, len(parts)))
    for paths in parts:
        if feature.geometry == "point":
            pieces += [struct.pack("<BI", 1, kind), paths[0].tobytes()]
        elif feature.geometry == "line":
            pieces += [struct.pack("<BII", 1, kind, len(paths[0])), paths[0].tobytes()]
        else:
            pieces.append(struct.pack("<BII", 1, kind, len(paths)))
            for ring in paths:
                pieces += [struct.pack("<I", len(ring) + 1), ring.tobytes(), ring[0].tobytes()]
    return b"".join(pieces)


def wkb_of(blob: object) -> bytes | None:
    if not isinstance(blob, bytes) or len(blob) <= 8:
        return None
    return blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]


def shape_of(blob: object) -> shapely.Geometry | None:
    """With its curves as short edges. None of a cell that holds no geometry."""
    if (wkb := wkb_of(blob)) is None:
        return None
    with np.errstate(invalid="ignore"):
        with suppress(NotImplementedError):
            if (shape := shapely.from_wkb(wkb, on_invalid="ignore")) is not None:
                return shape
        with suppress(ValueError, IndexError, RecursionError, struct.error, shapely.errors.GEOSException):
            return _Reader(wkb).shape()
    return None


@lru_cache(1)  # a trigger asks for each bound in turn
def envelope(blob: object) -> tuple[float, ...] | None:
    """West, east, south and north."""
    if isinstance(blob, bytes) and len(blob) >= 40 and blob[3] & 0b1110 and not blob[3] & 0x10:
        return struct.unpack_from("<4d" if blob[3] & 1 else ">4d", blob, 8)
    if (shape := shape_of(blob)) is None or shape.is_empty:
        return None
    west, south, east, north = shape.bounds
    return west, east, south, north


def register_index_functions(connection: sqlite3.Connection) -> None:
    """The triggers of a spatial index call these."""
    for index, name in enumerate(("ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY")):
        connection.create_function(
            name, 1, lambda blob, index=index: (envelope(blob) or [None] * 4)[index], deterministic=True
        )
    connection.create_function("ST_IsEmpty", 1, lambda blob: envelope(blob) is None, deterministic=True)


class _Reader:
    """ISO WKB that Shapely does not take: circular arcs, and whatever is made of them."""

    def __init__(self, wkb: bytes) -> None:
        self._wkb, self._at = wkb, 0
        self._order, self._has_z, self._width = "<", False, 2

    def shape(self) -> shapely.Geometry:
        self._order = "<" if self._wkb[self._at] else ">"
        self._at += 1
        extra, kind = divmod(self._integer(), 1000)
        if extra > 3 or not 1 <= kind <= 12:
            raise ValueError(kind)
        self._has_z, self._width = extra in (1, 3), 2 + (extra + 1) // 2
        if kind == _POINT:
            return shapely.Point(self._points(1)[0])
        if kind in (_LINE, _ARCS):
            points = self._points(self._integer())
            return shapely.LineString(points if kind == _LINE else _along_arcs(points))
        if kind == _POLYGON:
            rings = [self._points(self._integer()) for _ in range(self._integer())]
            return shapely.Polygon(rings[0], rings[1:])
        members = [self.shape() for _ in range(self._integer())]
        paths = [shapely.get_coordinates(each, include_z=True) for each in members]
        if kind == _COMPOUND:
            return shapely.LineString(np.vstack([paths[0], *(each[1:] for each in paths[1:])]))
        if kind == _CURVE_POLYGON:
            paths = [each if np.isfinite(each[0, 2]) else each[:, :2] for each in paths]
            return shapely.Polygon(paths[0], paths[1:])
        return shapely.GeometryCollection(members)

    def _integer(self) -> int:
        self._at += 4
        return int(struct.unpack_from(f"{self._order}I", self._wkb, self._at - 4)[0])

    def _points(self, count: int) -> Floats:
        values = np.frombuffer(self._wkb, f"{self._order}f8", count * self._width, self._at)
        self._at += values.nbytes
        return values.reshape(count, self._width)[:, : 2 + self._has_z].astype(float)


def _along_arcs(points: Floats) -> Floats:
    """Each arc passes through three of the points, which are kept. Heights run evenly between them."""
    pieces = [points[:1]]
    for first in range(0, len(points) - 2, 2):
        arc = points[first : first + 3]
        start, middle, end = places = (arc[:, 0] - arc[0, 0]) + 1j * (arc[:, 1] - arc[0, 1])
        turn = (middle.conjugate() * end).imag
        if end == start:  # a whole circle
            centre = middle / 2
        elif abs(turn) > 1e-9 * abs(middle) * abs(end):
            centre = (abs(middle) ** 2 * end - abs(end) ** 2 * middle) / (2j * turn)
        else:
            pieces.append(arc[1:])
            continue
        angles, sense = np.angle(places - centre), math.copysign(1, turn or 1)
        for i in (0, 1):
            sweep = (sense * (angles[i + 1] - angles[i])) % math.tau
            shares = np.linspace(0, 1, math.ceil(sweep / _ARC_STEP) + 1)[1:-1]
            between = arc[i] + shares[:, None] * (arc[i + 1] - arc[i])
            plan = centre + abs(centre) * np.exp(1j * (angles[i] + sense * sweep * shares))
            between[:, :2] = arc[0, :2] + np.column_stack([plan.real, plan.imag])
            pieces += [between, arc[i + 1 : i + 2]]
    return np.vstack(pieces)
