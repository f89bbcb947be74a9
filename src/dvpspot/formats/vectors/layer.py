"""A layer of a vector file, still in the file's own coordinates."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import Field, Geometry
from dvpspot.features.feature import MIN_VERTICES, Value

MAX_FEATURES, MAX_VERTICES = 2_000_000, 20_000_000  # of a layer, which is held in memory
NO_HEIGHT_M = 9999.0  # -9999, -32768 and -1e38 all stand for "unknown"
SAME_UNIT = 1e-5  # drawings say "feet" for both kinds of foot
_HIGHEST_FT = 30_000.0  # the unit of a Z may not be known yet
_KINDS: dict[str, Geometry] = {"Point": "point", "LineString": "line", "Polygon": "polygon"}


class Piece(NamedTuple):
    """One member of a record's geometry, which may yet have too few vertices."""

    geometry: Geometry
    rings: list[Floats]
    rises_m: list[Floats] | None = None


@dataclass
class Part:
    """One point, line or polygon. A ring does not repeat its first vertex, and a missing Z is NaN."""

    geometry: Geometry
    rings: list[Floats]
    attributes: dict[str, Value]
    rise_m: Floats | None = None  # of each vertex above the ground, where the file gives that in place of Z
    continues: bool = False  # of the same record as the one before


@dataclass
class Layer:
    name: str
    crs: str | None
    heights: str | None = None  # where the file states them apart from its CRS
    own: bool = False  # written by dvpspot, so that its `code` names a class
    fields: list[Field] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    tally: Counter[str] = field(default_factory=Counter)  # of features "split" by kind, and "unusable"
    vertices: int = 0
    notes: list[str] = field(default_factory=list)  # what the user should be told of the reading
    z_unit_m: float | None = None  # where the file states it apart from its CRS
    drawing_unit: tuple[str, float] | None = None  # of all three axes: its name, and its length in metres

    def add(self, shape: Any, attributes: dict[str, Value]) -> None:
        """`shape` is a geometry as fiona gives it."""
        self.add_pieces(
            list(_pieces(shape, min(self.drawing_unit[1], 1.0) if self.drawing_unit else 1.0)), attributes
        )

    def add_pieces(self, pieces: list[Piece], attributes: dict[str, Value]) -> None:
        usable = [piece for piece in pieces if len(piece.rings[0]) >= MIN_VERTICES[piece.geometry]]
        self.tally["split"] += len({(piece.geometry, bool(piece.rises_m)) for piece in usable}) > 1
        self.tally["unusable"] += len(pieces) - len(usable) if pieces else 1
        for number, (kind, rings, rises) in enumerate(usable):
            kept = [i for i, ring in enumerate(rings) if len(ring) >= MIN_VERTICES[kind]]
            self.tally["unusable"] += len(rings) - len(kept)
            rise_m = np.concatenate([rises[i] for i in kept]) if rises else None
            self.parts.append(Part(kind, [rings[i] for i in kept], dict(attributes), rise_m, number > 0))
            self.vertices += sum(len(rings[i]) for i in kept)
        self.check_size(len(self.parts))

    def records(self) -> list[list[Part]]:
        grouped: list[list[Part]] = []
        for part in self.parts:
            if not (part.continues and grouped):
                grouped.append([])
            grouped[-1].append(part)
        return grouped

    def features(self) -> list[list[Part]]:
        """The parts of each feature: those of one record that are of one kind."""
        grouped: dict[tuple[int, Geometry, bool], list[Part]] = {}
        for number, record in enumerate(self.records()):
            for part in record:
                grouped.setdefault((number, part.geometry, part.rise_m is None), []).append(part)
        return list(grouped.values())

    def check_size(self, features: int) -> None:
        if features > MAX_FEATURES or self.vertices > MAX_VERTICES:
            raise DvpspotError(
                f"The layer '{self.name}' is over the limit of {MAX_FEATURES:,} features "
                f"or {MAX_VERTICES:,} vertices: clip it to the site."
            )


def opened(ring: Floats) -> Floats:
    return ring[:-1] if is_closed(ring) else ring


def is_closed(ring: Floats) -> bool:
    return len(ring) > 1 and bool((ring[0, :2] == ring[-1, :2]).all())


def _pieces(shape: Any, unit_m: float) -> Iterator[Piece]:
    if shape is None:
        return
    if shape.type == "GeometryCollection":
        for member in shape.geometries:
            yield from _pieces(member, unit_m)
        return
    kind = _KINDS[shape.type.removeprefix("Multi")]
    for each in shape.coordinates if shape.type.startswith("Multi") else [shape.coordinates]:
        if each and kind == "polygon":
            yield Piece(kind, [positions(ring, True, unit_m) for ring in each])
        elif each:
            yield Piece(kind, [positions([each] if kind == "point" else each, False, unit_m)])


def positions(coordinates: Any, ring: bool = False, unit_m: float = 1.0) -> Floats:
    xyz = np.full((len(coordinates), 3), np.nan)
    if len(xyz):
        given = np.array(coordinates, float)[:, :3]
        xyz[:, : given.shape[1]] = given
    z = xyz[:, 2] * unit_m
    xyz[(z <= -NO_HEIGHT_M) | (z == NO_HEIGHT_M) | (z > _HIGHEST_FT), 2] = np.nan
    xyz = opened(xyz) if ring else xyz
    return xyz if np.isfinite(xyz[:, :2]).all() else xyz[:0]
