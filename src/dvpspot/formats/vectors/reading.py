"""A vector file's layers, with typed attributes and whatever it says of its coordinates."""

import json
import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import GEOMETRIES, Field, FieldType, Geometry
from dvpspot.features.feature import Value
from dvpspot.formats.csv_output import from_text
from dvpspot.formats.export.facts import SHOWS, SOLIDS
from dvpspot.formats.export.heights import VERTEX_SOURCE
from dvpspot.formats.export.vertex_csv import PART
from dvpspot.formats.text import decode
from dvpspot.formats.vectors import encodings, kml
from dvpspot.formats.vectors.layer import Layer, Part, opened
from dvpspot.formats.vectors.offline import check_local, layers_of
from dvpspot.geodesy.heights import GEOIDS, HeightReference
from dvpspot.options.shared import HEIGHT_UNITS_M

_TYPES: dict[str, FieldType] = {
    **dict.fromkeys(("int", "int16", "int32", "int64"), "integer"),
    "float": "real",
    "bool": "boolean",
    "date": "date",
    "datetime": "datetime",
}
# As export.job.Job.statement writes it.
_STATEMENT = re.compile(r"(?:(\w+:\d+)|.), heights above the (.+?), in (metres|feet|US survey feet)")
_UNITS_M = dict(zip(("metres", "feet", "US survey feet"), HEIGHT_UNITS_M.values(), strict=True))
_COUNTED = ("GPKG", "ESRI Shapefile")  # state how many features they hold
_JSON = (".geojson", ".json", ".geojsonl", ".geojsons", ".topojson")
_DRAWING_UNITS = {  # by $INSUNITS
    1: ("inches", 0.0254),
    2: ("feet", HEIGHT_UNITS_M["ft"]),
    4: ("millimetres", 0.001),
    5: ("centimetres", 0.01),
    6: ("metres", 1.0),
    7: ("kilometres", 1000.0),
    10: ("yards", 0.9144),
    14: ("decimetres", 0.1),
    21: ("US survey feet", HEIGHT_UNITS_M["us-ft"]),
}
_HEAD_BYTES = 1 << 16
_CSV_COLUMNS = ("feature", "type", "ring", "crs", "heights")


def read_layers(
    path: Path, names: Collection[str] | None = None, heights_named: bool = False, copy: Path | None = None
) -> list[Layer]:
    """Those that have geometry; by default, all of them. A drawing's layers and KML's folders count.

    `heights_named`: the user has said what Z is above, so KML's altitudes count even if they have no mode.
    `copy` is read in place of the file, whose name and sidecars still count.
    """
    check_local(path)
    if path.suffix.lower() in kml.SUFFIXES:
        layers = kml.read_kml(path, heights_named)
    else:
        layers = _through_gdal(path, names, copy)
    if path.suffix.lower() == ".gpx":
        _take_elevations(path, layers, heights_named)
    present = [layer.name for layer in layers]
    if unknown := [name for name in names or () if name not in present]:
        raise DvpspotError(f"{path} has no layer '{unknown[0]}': it has {', '.join(present) or 'none'}.")
    layers = [layer for layer in layers if not names or layer.name in names]
    if not any(layer.parts for layer in layers):
        raise DvpspotError(f"{path} holds no points, lines or polygons.")
    return layers


def _through_gdal(path: Path, names: Collection[str] | None, copy: Path | None) -> list[Layer]:
    layers: list[Layer] = []
    with _in_utf8(path) as recoded, layers_of(path, copy or recoded) as sources:
        for source in sources:
            if source.driver == "DXF":
                layers += _drawing(path, source)
            elif names and source.name not in names:
                layers.append(Layer(source.name, None))
            elif SOLIDS in _description(path, source):
                if names or source.driver != "GPKG":
                    raise DvpspotError(
                        f"'{source.name}' in {path} holds the faces of solids: read the outlines beside it."
                    )
            elif source.schema["geometry"] != "None":
                layers.append(_table(path, source))
    return layers


def _take_elevations(path: Path, layers: list[Layer], heights_named: bool) -> None:
    """GDAL gives a Z of 0 to the points of a GPX file that have no `ele`."""
    for layer in layers:
        rings = [(part, ring) for part in layer.parts for ring in part.rings]
        for part, ring in rings:
            ring[(ring[:, 2] == 0) & ("ele" not in part.attributes), 2] = np.nan
        if not heights_named and any(np.isfinite(ring[:, 2]).any() for _, ring in rings):
            layer.heights = "egm96"
            layer.notes.append(f"The elevations of {path.name} are taken to be above sea level (EGM96).")


@contextmanager
def _in_utf8(path: Path) -> Iterator[Path | None]:
    """A copy of a JSON file that an editor has saved in another encoding."""
    if path.suffix.lower() not in _JSON or not path.is_file() or encodings.is_utf8_file(path):
        yield None
        return
    with TemporaryDirectory() as folder:
        (copy := Path(folder, path.name)).write_bytes(decode(path.read_bytes()).encode())
        check_local(copy)
        yield copy


def _described(path: Path, source: Any, name: str) -> Layer:
    layer = Layer(name, source.crs_wkt or None)
    prj = next(filter(Path.is_file, map(path.with_suffix, (".prj", ".PRJ"))), None)
    if layer.crs is None and prj:
        layer.crs = decode(prj.read_bytes()).strip() or None
    if layer.crs and re.match(r'\w+\["Undefined', layer.crs):  # a GeoPackage's word for none
        layer.crs = None
    if stated := _STATEMENT.search(_description(path, source)):
        layer.own, layer.heights = True, stated_heights(stated[2])
        layer.z_unit_m = _UNITS_M[stated[3]]
        if source.driver == "DXF":  # its .prj may be that of a shapefile of the same name
            layer.crs = stated[1] or layer.crs
    return layer


def _description(path: Path, source: Any) -> str:
    holder = path.with_suffix(".shp.xml") if source.driver == "ESRI Shapefile" else path
    text = " ".join(source.tags().values())
    if source.driver != "GPKG" and holder.is_file():
        with holder.open("rb") as file:
            text += file.read(_HEAD_BYTES).decode(errors="replace")
    return text


def stated_heights(title: str) -> str:
    """The title itself, if it is that of a user's grid."""
    return next((name for name in ("ellipsoid", *GEOIDS) if HeightReference(name).title == title), title)


def _table(path: Path, source: Any) -> Layer:
    layer = _described(path, source, source.name)
    if source.driver in _COUNTED:
        layer.check_size(len(source))
    types = source.schema["properties"]
    layer.fields = [Field(name, _TYPES.get(kind.partition(":")[0], "text")) for name, kind in types.items()]
    for record in source:
        values = {name: _value(value) for name, value in record.properties.items()}
        layer.add(record.geometry, {name: value for name, value in values.items() if value is not None})
    if (code_page := getattr(source, "code_page", None)) is not None:
        encodings.recode(layer, code_page)
    elif source.driver == "MapInfo File":
        encodings.mend_utf8(layer)
    if source.driver == "CSV" and {"code", *_CSV_COLUMNS} <= set(types) and layer.parts:
        _join_vertices(layer)
    return layer


def _value(value: object) -> Value:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    return value.hex() if isinstance(value, bytes) else json.dumps(value, ensure_ascii=False, default=str)


def _join_vertices(layer: Layer) -> None:
    """Our CSV has a row a vertex."""
    rows, layer.parts = layer.parts, []
    crs, heights = (str(rows[0].attributes.get(name)) for name in ("crs", "heights"))
    heights, _, unit = heights.partition(", in ")
    layer.own, layer.heights, layer.z_unit_m = True, stated_heights(heights), _UNITS_M.get(unit, 1.0)
    layer.crs = crs if re.fullmatch(r"\w+:\d+", crs) else layer.crs
    own = (*_CSV_COLUMNS, VERTEX_SOURCE, PART)
    layer.fields = [field for field in layer.fields if field.name not in own]
    before = None
    for (feature, _), group in groupby(rows, lambda row: tuple(map(row.attributes.get, ("feature", PART)))):
        vertices = list(group)
        rings = [
            np.vstack([row.rings[0] for row in ring])
            for _, ring in groupby(vertices, lambda row: row.attributes.get("ring"))
        ]
        first = vertices[0].attributes
        attributes = {
            name: from_text(value) if isinstance(value, str) else value
            for name, value in first.items()
            if name not in own
        }
        geometry: Geometry = next((each for each in GEOMETRIES if each == first.get("type")), "line")
        rings = rings[:1] if geometry == "point" else rings
        layer.parts.append(Part(geometry, rings, attributes, continues=feature == before))
        before = feature


def _drawing(path: Path, source: Any) -> list[Layer]:
    """Our own keeps attributes as extended data, and a further part or a hole as an entity that follows."""
    layers: dict[str, Layer] = {}
    last: tuple[str, Value] | None = None
    with path.open("rb") as file:
        unit = re.search(rb"\$INSUNITS\s+70\s+(\d+)", file.read(_HEAD_BYTES))
    for record in source:
        properties = record.properties
        codes = properties.get("RawCodeValues") or ()
        if properties.get("PaperSpace") or any(each.startswith(f"1000 {SHOWS}=") for each in codes):
            continue
        if (name := properties["Layer"] or "0") not in layers:
            layers[name] = _described(path, source, name)
            if unit and not layers[name].own:
                layers[name].drawing_unit = _DRAWING_UNITS.get(int(unit[1]))
        layer = layers[name]
        attributes: dict[str, Value] = {"text": properties["Text"]} if properties.get("Text") else {}
        if layer.own:
            pairs = (re.fullmatch("1000 (.+?)=(.*)", each) for each in codes)
            attributes |= {pair[1]: pair[2] for pair in pairs if pair}
        number, is_part = attributes.pop("feature", None), attributes.pop(PART, None)
        is_hole, before = attributes.pop("hole", None), len(layer.parts)
        layer.add(record.geometry, attributes)
        if is_hole and 0 < before < len(layer.parts):
            hole, outer = layer.parts.pop(), layer.parts[-1]
            outer.geometry, outer.rings = "polygon", [opened(ring) for ring in (*outer.rings, *hole.rings)]
        elif is_part and last == (name, number) and 0 < before < len(layer.parts):
            layer.parts[before].continues = True
        last = name, number
    for layer in layers.values():
        for parts in layer.records() if layer.own else ():
            if any(part.geometry == "polygon" for part in parts):  # a hole in one part tells it of all
                for part in (part for part in parts if part.geometry == "line" and len(part.rings[0]) > 3):
                    part.geometry, part.rings = "polygon", [opened(part.rings[0])]
        layer.fields = [*map(Field, dict.fromkeys(name for part in layer.parts for name in part.attributes))]
    return list(layers.values())
