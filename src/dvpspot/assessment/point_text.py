"""Point lists and XYZ text. Unlike a list of control, these may lack ids, or repeat them."""

import re
from pathlib import Path

import numpy as np
from pyproj import CRS

from dvpspot.formats import workbook
from dvpspot.formats.feature_table import read_features
from dvpspot.formats.points import doubts
from dvpspot.formats.points.columns import GROUND, METRES
from dvpspot.formats.points.coordinates import Coordinates, Place, plan_scale
from dvpspot.formats.points.orders import ground_layout
from dvpspot.formats.points.sheet import ListLayout, Sheet
from dvpspot.formats.tables import Row, Table
from dvpspot.formats.vectors.layer import Layer, Part
from dvpspot.formats.vectors.reading import stated_heights

SUFFIXES = (".csv", ".tsv", ".txt", ".xyz", ".pts", ".dat", *workbook.SUFFIXES)
_OWN_XYZ = re.compile(r'#x y z code feature "(\w+:\d+)?.*?, heights above the (.+?), in metres(?:: (.*))?"')
_NO_HEIGHT_M = 9999.0


def read_point_text(path: Path) -> list[Layer]:
    if path.suffix.lower() in workbook.SUFFIXES:
        return _listed(path)
    with path.open("rb") as file:
        first = file.readline(1 << 16).decode("utf-8-sig", "replace").strip()
    if own := _OWN_XYZ.fullmatch(first):
        crs = own[1] or (own[3] or "").replace('""', '"') or None
        return [Layer(path.stem, crs, stated_heights(own[2]), True, parts=_own_parts(path))]
    if first.startswith("x,y,z,code,feature,") or "wkt" in re.split(r"\W+", first.lower()):
        return read_features(path)
    return _listed(path)


def _listed(path: Path) -> list[Layer]:
    """A layer for each system that its rows are in."""
    sheet = Sheet.read(path, GROUND, _layout, ListLayout())
    coordinates, layers, unusable = Coordinates(sheet, ListLayout()), dict[object, tuple[Layer, float]](), 0
    places = []
    for row in sheet.records():
        place = coordinates.of(row)
        if place.x is None or place.y is None:
            unusable += 1
            continue
        if (key := (place.said, place.angles)) not in layers:
            layers[key] = _layer(path, place)
        layer, scale = layers[key]
        z = place.z_m if place.z_m is not None and abs(place.z_m) < _NO_HEIGHT_M else np.nan
        cells = dict(zip(sheet.titles, row.cells, strict=False))
        xyz = np.array([[place.x * scale, place.y * scale, z / (layer.z_unit_m or 1.0)]])
        layer.parts.append(Part("point", [xyz], {**cells, "id": sheet.text(row, "id")}))
        places.append(place)
    found = [layer for layer, _ in layers.values()] or [Layer(path.stem, None)]
    found[0].tally["unusable"] = unusable
    found[0].notes += doubts.packing(sheet, places)
    return found


def _layer(path: Path, place: Place) -> tuple[Layer, float]:
    """And the factor from its x and y to its CRS's unit."""
    said = place.said
    degrees = place.angles or (not said.projected and max(abs(place.x or 0), abs(place.y or 0)) <= 360)
    crs = said.geographic if degrees else said.projected
    if place.angles and not crs:
        datum = CRS(said.projected).geodetic_crs if said.projected else None
        crs = datum.to_wkt() if datum else "EPSG:4326"
    layer = Layer(path.stem, None if said.fault else crs, said.heights)
    layer.z_unit_m = METRES[said.height_unit] if said.height_unit else None
    if said.sea_level and not said.heights:
        layer.heights = f"'{said.sea_level}' geoid"
    if said.fault:
        layer.notes.append(f"{path.name} {said.fault}.")
    hints = [
        said.plan_hint if not (said.projected or (degrees and said.geographic)) else None,
        said.height_hint if not layer.heights else None,
        said.unit_hint if not said.height_unit else None,
    ]
    layer.notes += [
        f"{path.name} says '{hint}', which is not acted on: name its CRS and heights, or title their unit."
        for hint in dict.fromkeys(hints)
        if hint
    ]
    unit_m = CRS(crs).axis_info[0].unit_conversion_factor if crs else 1.0
    return layer, 1.0 if degrees else plan_scale(said.plan_unit, unit_m)


def _layout(table: Table, rows: list[Row]) -> list[str]:
    if max(len(row.cells) for row in rows) == 3:
        return ["x", "y", "z"]
    return ground_layout(table, rows)


def _own_parts(path: Path) -> list[Part]:
    """A row a vertex, with the class and the number of its feature."""
    table = Sheet.read(path, GROUND, lambda *_: ["x", "y", "z", "code", "feature"], ListLayout())
    features: dict[tuple[str, ...], list[list[float | None]]] = {}
    for row in table.rows:
        if len(row.cells) != 5:
            raise table.table.error(row, "five values are expected: x, y, z, code and feature")
        features.setdefault(row.cells[3:], []).append([table.number(row, axis) for axis in "xyz"])
    return [
        Part("line" if len(xyz) > 1 else "point", [np.array(xyz, float)], {"code": code})
        for (code, _), xyz in features.items()
    ]
