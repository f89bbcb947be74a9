"""A mosaic's seams as features: written beside it, and read back from a file or the project's layer."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass, Field
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.formats.vectors.reading import read_layers
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.bridging import bridged
from dvpspot.terrain.products.mosaicking.layers import Floor
from dvpspot.terrain.products.mosaicking.seams import Seam
from dvpspot.terrain.tiles.grid import MapGrid

_SIDES = ("left", "right")
_COLUMNS = tuple(f"{side}_scene" for side in _SIDES)
SEAM = FeatureClass("seam", "Mosaic seams", "line", "#18ffff", fields=tuple(map(Field, _COLUMNS)))
_CHECK = "checksum"  # of all the lines as they were written, so that an edited file is not replaced
FILED = replace(SEAM, fields=(*SEAM.fields, Field(_CHECK)))


def seams_path(mosaic: Path) -> Path:
    return mosaic.with_name(f"{mosaic.stem}-seams.gpkg")


def own_seams(project: ProjectStore) -> list[Feature]:
    return [
        each for each in list(project.features.values()) if (each.code, each.geometry) == ("seam", "line")
    ]


def as_features(
    seams: Sequence[Seam], names: Sequence[str], floor: Floor, ground: GroundSystem
) -> list[Feature]:
    """On the surface, so that they can be seen in stereo."""
    assert floor.rough is not None
    rough, features = bridged(floor.rough), []
    for line, *sides in seams:
        cells = shapely.get_coordinates(line)
        places = floor.grid.to_geographic(cells)
        col, row = np.clip((cells + 0.5) // floor.stride, 0, np.array(rough.shape[::-1]) - 1).astype(int).T
        heights = floor.dem.heights_at(places[:, 0], places[:, 1])
        places[:, 2] = np.where(np.isnan(heights), rough[row, col], heights)
        xyz = ground.from_geographic(places).round(ground.decimals)
        stated = {key: names[side - 1] if side else None for key, side in zip(_COLUMNS, sides, strict=True)}
        features.append(Feature(SEAM.code, "line", unmeasured(xyz), stated))
    return features


def as_seams(
    features: Sequence[Feature], names: Sequence[str], grid: MapGrid, ground: GroundSystem
) -> list[Seam]:
    labels = {name.casefold(): number for number, name in enumerate(names, 1)} | {"": 0}
    seams = []
    for feature in features:
        sides = _sides(feature)
        if unknown := [name for name in sides if name.casefold() not in labels]:
            raise DvpspotError(
                f"A seam names '{unknown[0]}', which is not among the mosaic's scenes, {', '.join(names)}: "
                "correct it, or have new seams found."
            )
        for path in feature.paths():
            cells = grid.to_cells(ground.convert(np.nan_to_num(path), grid.system))
            if not np.isfinite(cells).all():
                raise DvpspotError(f"A seam has no position in {grid.system.crs_title}: check its CRS.")
            seams.append(Seam(shapely.LineString(cells), *(labels[name.casefold()] for name in sides)))
    return seams


def read_seams(path: Path, ground: GroundSystem) -> list[Feature]:
    """The file's lines, in plan. Of a file with many layers, those that have the seams' fields."""
    features = []
    for layer in read_layers(path):
        # A shapefile cuts names to ten letters.
        keys = {each.name.lower()[:10]: each.name for each in layer.fields}
        lines = [part for part in layer.parts if part.geometry == "line"]
        if not lines or not all(name[:10] in keys for name in _COLUMNS):
            continue
        if layer.crs is None:
            raise DvpspotError(f"{path} states no CRS: save the seams with one.")
        system = _in_plan(layer.crs, ground.near)
        for part in lines:
            xyz = np.insert(part.rings[0][:, :2], 2, 0.0, axis=1)
            stated = {name: part.attributes.get(keys.get(name[:10], "")) for name in (*_COLUMNS, _CHECK)}
            features.append(Feature(SEAM.code, "line", unmeasured(system.convert(xyz, ground)), stated))
    if not features:
        raise DvpspotError(
            f"{path} holds no seams, which are lines with the fields {' and '.join(_COLUMNS)}: "
            "edit the file that was written beside a mosaic."
        )
    return features


def checked(features: Sequence[Feature], ground: GroundSystem) -> list[Feature]:
    checksum = _checksum(features, ground)
    return [replace(each, attributes={**each.attributes, _CHECK: checksum}) for each in features]


def is_as_written(path: Path) -> bool:
    try:
        ground = _in_plan(read_layers(path)[0].crs or "")
        features = read_seams(path, ground)
    except DvpspotError:
        return False
    return {each.attributes[_CHECK] for each in features} == {_checksum(features, ground)}


def _in_plan(crs: str, near: tuple[float, float] | None = None) -> GroundSystem:
    """Whatever heights it states are passed over, so that no geoid grid is needed."""
    try:
        return GroundSystem.parse(CRS.from_user_input(crs).to_2d(), "ellipsoid", near)
    except CRSError as error:
        raise DvpspotError("The seams' CRS is not one that PROJ knows: save them in another.") from error


def _sides(feature: Feature) -> list[str]:
    return [
        str(value).strip() if (value := feature.attributes.get(key)) is not None else "" for key in _COLUMNS
    ]


def _checksum(features: Sequence[Feature], ground: GroundSystem) -> str:
    lines = sorted((_sides(each), each.xyz[:, :2].round(ground.decimals).tolist()) for each in features)
    return hashlib.sha256(repr(lines).encode()).hexdigest()[:12]
