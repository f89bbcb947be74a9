"""CityJSON 2.0: buildings as solids at two levels of detail, and the other features as they lie."""

import json
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.features.feature import Feature
from dvpspot.features.shell import Shell, plane_through
from dvpspot.formats.export.attributes import attribute_records
from dvpspot.formats.export.facts import facts_of
from dvpspot.formats.export.job import Job
from dvpspot.formats.export.solids import blocks, bodies, is_building, note_plain_outlines

_Json = dict[str, Any]
_Point = tuple[int, ...]
_SCALE = 0.001
_PLANAR = 0.005
_SURFACES = {"ground": "GroundSurface", "wall": "WallSurface", "roof": "RoofSurface"}
_LINES = {"road": "Road", "railway": "Railway", "creek": "WaterBody", "lake": "WaterBody"}
_TYPES = {"MultiLineString": _LINES, "MultiSurface": _LINES | {"forest": "PlantCover"}}


def write(job: Job, scratch: Path) -> list[str]:
    detailed, plain = bodies(job), blocks(job)
    note_plain_outlines(job, detailed)
    kept = [each for each in job.features if each in detailed or not is_building(each)]
    job.left_out = len(job.features) - len(kept)
    origin = np.floor(np.min([each.xyz.min(axis=0) for each in kept] or [[0.0] * 3], axis=0))
    model, records = _Model(origin), attribute_records(job, kept)
    objects: _Json = {}
    for number, feature in enumerate(kept, 1):
        key = str(facts_of(feature).get("uuid") or f"{feature.code}-{number}")
        own = objects[key] = {"type": "Building", "attributes": records[feature]}
        if feature not in detailed:
            geometry = model.flat(feature)
            own["type"] = _TYPES.get(geometry["type"], {}).get(feature.code, "GenericCityObject")
            own["geometry"] = [geometry] if geometry["boundaries"] else []
            continue
        parts = [
            [model.solid(block, "1"), model.solid(shell, "2")]
            for block, shell in zip(plain[feature], detailed[feature], strict=True)
        ]
        if len(parts) == 1:
            own["geometry"] = parts[0]
        else:
            own["children"] = [f"{key}-{part}" for part in range(1, len(parts) + 1)]
            for child, solids in zip(own["children"], parts, strict=True):
                objects[child] = {"type": "BuildingPart", "parents": [key], "geometry": solids}
    document = {
        "type": "CityJSON",
        "version": "2.0",
        "metadata": _metadata(job) | model.extent,
        "transform": {"scale": [_SCALE] * 3, "translate": origin.tolist()},
        "CityObjects": objects,
        "vertices": list(model.numbers),
    }
    # Escapes keep it ASCII, as some readers open it in the system's code page.
    scratch.write_text(json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n", encoding="ascii")
    return [scratch.name]


def _metadata(job: Job) -> _Json:
    """The format names one CRS by its code, and most pairs of a grid and a height have none."""
    full = job.system.full_crs
    metadata: _Json = {"title": job.statement}
    whole = full.to_authority() if full.is_compound else None
    if code := whole or job.system.crs.to_authority(min_confidence=100):
        metadata["referenceSystem"] = "https://www.opengis.net/def/crs/{}/0/{}".format(*code)
    if not code or (full.is_compound and not whole):
        metadata["referenceSystemWKT"] = full.to_wkt()
        job.note(
            f"CityJSON names a CRS by its code, and '{full.name}' has none: it is in the metadata as WKT"
            + f", beside the code {job.system.crs_title}" * bool(code)
            + "."
        )
    return metadata


class _Model:
    """Geometries over one list of whole-numbered vertices, in which each is used and none is repeated."""

    def __init__(self, origin: Floats) -> None:
        self._origin = origin
        self.numbers: dict[_Point, int] = {}

    @property
    def extent(self) -> _Json:
        if not self.numbers:
            return {}
        xyz = np.array(list(self.numbers)) * _SCALE + self._origin
        return {"geographicalExtent": np.append(xyz.min(axis=0), xyz.max(axis=0)).round(3).tolist()}

    def solid(self, shell: Shell, lod: str) -> _Json:
        points = self._rounded(shell.xyz)
        faces = [
            (f.kind, self._surface([[points[i] for i in ring] for ring in f.rings])) for f in shell.faces
        ]
        return {
            "type": "Solid",
            "lod": lod,
            "boundaries": [[rings for _, rings in faces if rings]],
            "semantics": {
                "surfaces": [{"type": name} for name in _SURFACES.values()],
                "values": [[list(_SURFACES).index(kind) for kind, rings in faces if rings]],
            },
        }

    def flat(self, feature: Feature) -> _Json:
        """A polygon that crosses itself is no surface, so its rings go as lines."""
        if feature.geometry == "point":
            points = dict.fromkeys(self._rounded(feature.xyz))
            return {"type": "MultiPoint", "lod": "0", "boundaries": self._numbered(list(points))}
        closed = feature.geometry == "polygon"
        if closed and feature.shape().is_valid:
            surfaces = (
                self._surface(
                    [self._rounded(shapely.get_coordinates(ring, include_z=True)) for ring in rings]
                )
                for part in feature.exploded()
                for rings in map(shapely.get_rings, shapely.orient_polygons(_planes(part)))
            )
            return {"type": "MultiSurface", "lod": "0", "boundaries": list(filter(None, surfaces))}
        paths = (self._rounded(np.vstack([path, path[: int(closed)]])) for path in feature.paths())
        lines = ([point for point, _ in groupby(path)] for path in paths)
        boundaries = [self._numbered(line) for line in lines if len(line) > 1]
        return {"type": "MultiLineString", "lod": "0", "boundaries": boundaries}

    def _surface(self, rings: Sequence[list[_Point]]) -> list[list[int]]:
        """Nothing, if rounding has closed its outline up."""
        opened = list(map(_without_slivers, rings))
        return [self._numbered(ring) for ring in opened if ring] if opened[0] else []

    def _rounded(self, xyz: Floats) -> list[_Point]:
        return list(map(tuple, np.rint((xyz - self._origin) / _SCALE).astype(np.int64).tolist()))

    def _numbered(self, points: Sequence[_Point]) -> list[int]:
        return [self.numbers.setdefault(point, len(self.numbers)) for point in points]


def _without_slivers(ring: list[_Point]) -> list[_Point]:
    """Without edges of no length, or that double back. Its neighbours lose the same, so no gap opens."""
    while len(ring) > 2:
        fault = next((i for i, point in enumerate(ring) if point in (ring[i - 1], ring[i - 2])), None)
        if fault is None:
            return ring
        del ring[fault - 1]  # its twin, or the tip of a spike
    return []


def _planes(polygon: Feature) -> list[shapely.Polygon]:
    """Itself, or triangles if it lies over uneven ground: a surface must be planar."""
    xyz = polygon.xyz - polygon.xyz[0]
    if np.abs(np.insert(xyz[:, :2], 2, 1, axis=1) @ plane_through(xyz) - xyz[:, 2]).max() <= _PLANAR:
        return [polygon.shape()]
    return list(shapely.get_parts(shapely.constrained_delaunay_triangles(polygon.shape())))
