"""The point layers of a GIS file, as the tables that a list of control would be."""

from math import isfinite
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.formats.points.columns import GROUND, meanings
from dvpspot.formats.tables import Row, Table
from dvpspot.formats.vectors.layer import Layer

SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".kml", ".kmz", ".fgb", ".gml", ".gpx", ".zip")


def layer_tables(path: Path, heights_named: bool) -> list[Table]:
    from dvpspot.formats.vectors.reading import read_layers  # GDAL is slow to load

    layers = [
        layer
        for layer in read_layers(path, heights_named=heights_named)
        if any(part.geometry == "point" for part in layer.parts)
    ]
    if not layers:
        raise DvpspotError(f"{path} holds lines or polygons, but no points.")
    return [_table(path, layer) for layer in layers]


def _table(path: Path, layer: Layer) -> Table:
    """The geometry wins over attributes that repeat it, since they stay behind when a point is moved."""
    points = [part for part in layer.parts if part.geometry == "point"]
    places = [part.rings[0][0].tolist() for part in points]
    has_z = any(isfinite(z) and z != 0 for *_, z in places)  # many programs write 2D data with a Z of zero
    repeats = ("x", "y", "lon", "lat", *["z"] * has_z)
    names = [
        field.name
        for field in layer.fields
        if any(field.name in part.attributes for part in points)
        and not any(each in repeats or each[:4] in ("lon_", "lat_") for each in _meanings(field.name))
    ]
    rows = []
    for number, (part, xyz) in enumerate(zip(points, places, strict=True), 1):
        values = [*(part.attributes.get(name, "") for name in names), *xyz[: 2 + has_z]]
        rows.append(Row(number, tuple(map(_text, values))))
    remarks = [layer.crs or ""]
    if has_z and layer.heights:
        remarks.append(f"Heights above the {layer.heights}")
    header, notes = Row(0, (*names, *"XYZ"[: 2 + has_z])), list(layer.notes)
    if left := len(layer.parts) - len(points) + layer.tally["unusable"]:
        notes.append(f"Left out {left} feature(s) of {path} that are not points.")
    return Table(path, "\t", header, rows, True, layer.name, tuple(remarks), True, tuple(notes))


def _meanings(name: str) -> set[str]:
    return meanings(Row(0, (name,)), GROUND)


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0") if isfinite(value) else ""
    return str(value).strip()
