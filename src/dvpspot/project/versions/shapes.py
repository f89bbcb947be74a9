"""A feature's shape as bytes, and the ground system that it is in.

A shape is, in little-endian order: the id of its system's blob, as 32 ASCII digits; five uint32, which count
its vertices, holes, parts, the vertices' sightings (all or none) and the bytes of its orientation's stamp;
its CE90 and LE90 as float64, or NaN; x, y, z of each vertex as float64; six float64 of sightings each; where
holes and then parts start, as uint32; a byte of origin each; and the stamp in UTF-8.

A solid follows, if there is one: two uint32, which count its vertices and its faces; the ten float64 of each
vertex; the number of corners of each face, and then all their indices, as uint32.
"""

import json
import math
import struct
from collections.abc import Sequence
from itertools import accumulate, chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyproj import CRS

from dvpspot.arrays import Floats
from dvpspot.features.feature import ORIGIN, SIGHTINGS, VERTEX_WIDTH, XYZ, Feature, Solid
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.geodesy.heights import HeightReference

_HEADER = struct.Struct("<32s5I2d")
_SOLID_HEADER = struct.Struct("<2I")
_UNSEEN = struct.pack("<6d", *[math.nan] * 6)
_SAME_PLACE_M = 1e-4
_DEGREE_M = 111e3


class Shape(NamedTuple):
    vertices: Floats
    holes: tuple[int, ...]
    parts: tuple[int, ...]
    precision_m: tuple[float, float] | None
    orientation: str | None
    solid: Solid | None


def packed(feature: Feature | Shape, system: str) -> bytes:
    vertices, stamp = feature.vertices, (feature.orientation or "").encode()
    sightings, starts = vertices[:, SIGHTINGS], (*feature.holes, *feature.parts)
    unseen = np.isnan(sightings)
    seen = 0 if unseen.all() else len(vertices)
    counts = len(vertices), len(feature.holes), len(feature.parts), seen, len(stamp)
    return b"".join(
        [
            _HEADER.pack(system.encode(), *counts, *(feature.precision_m or (math.nan, math.nan))),
            vertices[:, XYZ].astype("<f8").tobytes(),
            np.where(unseen, np.nan, sightings).astype("<f8").tobytes()
            if seen
            else b"",  # NaNs differ in bits
            struct.pack(f"<{len(starts)}I", *starts),
            vertices[:, ORIGIN].astype(np.uint8).tobytes(),
            stamp,
            _packed_solid(feature.solid) if feature.solid else b"",
        ]
    )


def _packed_solid(solid: Solid) -> bytes:
    numbers = [*map(len, solid.faces), *chain(*solid.faces)]
    return (
        _SOLID_HEADER.pack(len(solid.vertices), len(solid.faces))
        + np.where(np.isnan(solid.vertices), np.nan, solid.vertices).astype("<f8").tobytes()
        + struct.pack(f"<{len(numbers)}I", *numbers)
    )


def _unpacked_solid(content: bytes) -> Solid:
    count, faces = _SOLID_HEADER.unpack_from(content)
    vertices = np.frombuffer(content, "<f8", count * VERTEX_WIDTH, _SOLID_HEADER.size)
    numbers = np.frombuffer(content, "<u4", offset=_SOLID_HEADER.size + vertices.nbytes).tolist()
    ends = list(accumulate(numbers[:faces], initial=faces))
    if not count or ends[-1] != len(numbers) or max(numbers[faces:], default=0) >= count:
        raise ValueError("not a solid")
    rings = tuple(tuple(numbers[first:last]) for first, last in pairwise(ends))
    return Solid(vertices.reshape(count, VERTEX_WIDTH).copy(), rings)


def unpacked(content: bytes) -> Shape:
    """In the system that it names. Raises ValueError or struct.error of anything else."""
    return all_unpacked([content])[0]


def all_unpacked(contents: Sequence[bytes]) -> list[Shape]:
    """Their vertices are parts of one array, which is far quicker to fill than one for each."""
    headers = [_HEADER.unpack_from(content) for content in contents]
    if any(
        len(content) < _HEADER.size + 25 * head[1] for content, head in zip(contents, headers, strict=True)
    ):
        raise ValueError("not a shape")
    vertices = np.empty((sum(head[1] for head in headers), VERTEX_WIDTH))
    shapes, row = [], 0
    xyz, sightings, origins = bytearray(), bytearray(), bytearray()
    for content, (_, count, holes, parts, seen, stamp, ce90, le90) in zip(contents, headers, strict=True):
        sightings_at = _HEADER.size + 24 * count
        starts_at = sightings_at + 48 * seen
        origins_at = starts_at + 4 * (holes + parts)
        solid_at = origins_at + count + stamp
        if len(content) < solid_at or seen not in (0, count):
            raise ValueError("not a shape")
        xyz += content[_HEADER.size : sightings_at]
        sightings += content[sightings_at:starts_at] if seen else _UNSEEN * count
        origins += content[origins_at : origins_at + count]
        starts = struct.unpack_from(f"<{holes + parts}I", content, starts_at) if holes or parts else ()
        precision_m = None if math.isnan(ce90) else (ce90, le90)
        orientation = content[origins_at + count : solid_at].decode() or None
        solid = _unpacked_solid(content[solid_at:]) if len(content) > solid_at else None
        own = vertices[row : (row := row + count)]
        shapes.append(Shape(own, starts[:holes], starts[holes:], precision_m, orientation, solid))
    vertices[:, XYZ] = np.frombuffer(xyz, "<f8").reshape(-1, 3)
    vertices[:, SIGHTINGS] = np.frombuffer(sightings, "<f8").reshape(-1, 6)
    vertices[:, ORIGIN] = np.frombuffer(origins, np.uint8)
    return shapes


def same_place(ground: GroundSystem) -> Floats:
    """How far x, y and z may be off after a conversion to another system and back."""
    plan = _SAME_PLACE_M / (_DEGREE_M if ground.crs.is_geographic else 1)
    return np.array([plan, plan, _SAME_PLACE_M])


def system_record(ground: GroundSystem) -> dict[str, object]:
    """A geoid grid goes by its file's name, since its folder is one machine's."""
    heights = Path(ground.heights.name).name
    return {"crs": ground.crs.to_wkt(), "heights": heights, "near": ground.near and list(ground.near)}


def packed_system(ground: GroundSystem) -> bytes:
    return json.dumps(system_record(ground), sort_keys=True).encode()


def unpacked_system(content: bytes, own: GroundSystem) -> GroundSystem:
    """A grid is the project's `own`, was so before, lies beside that, or is among those that PROJ has."""
    record = json.loads(content)
    name, grid = Path(record["heights"]).name, Path(own.heights.name)
    if name == grid.name:
        heights = own.heights
    elif former := [each for each in own.former_grids if Path(each).name == name]:
        heights = HeightReference(former[-1])
    else:
        heights = HeightReference.parse(str(grid.with_name(name)) if grid.with_name(name).is_file() else name)
    return GroundSystem(CRS.from_wkt(record["crs"]), heights, record["near"] and tuple(record["near"]))
