"""Writing one layer through GDAL."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import fiona
from fiona._err import CPLE_BaseError
from fiona.errors import FionaError

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass, Geometry
from dvpspot.features.feature import Feature
from dvpspot.formats.export.attributes import Column
from dvpspot.formats.export.job import Job
from dvpspot.geodesy.ground import GroundSystem

_SHAPES = {"point": "Point", "line": "LineString", "polygon": "Polygon"}
_DRIVERS = {
    ".gpkg": "GPKG",
    ".shp": "ESRI Shapefile",
    ".geojson": "GeoJSON",
    ".fgb": "FlatGeobuf",
    ".dxf": "DXF",
}
_TYPES = {
    "text": "str",
    "integer": "int64",
    "real": "float",
    "boolean": "bool",
    "date": "date",
    "datetime": "datetime",
}


def write_layer(
    job: Job,
    path: Path,
    features: Sequence[Feature],
    columns: Sequence[Column],
    *,
    types: Mapping[str, str] | None = None,
    tags: Mapping[str, str] | None = None,
    faces: Sequence[Sequence[Sequence[Floats]]] | None = None,
    **options: str,
) -> None:
    """Features of one geometry type. `types` overrides field types; `options` go to `fiona.open`.

    With `faces`, each feature is written as those, which are lists of rings, and not as its outline.
    """
    multi = bool(faces) or any(feature.parts for feature in features)  # a layer has one type
    shape = "Multi" * multi + _SHAPES[features[0].geometry]
    schema = {
        "geometry": f"3D {shape}",
        "properties": {column.name: _TYPES[column.type] for column in columns} | dict(types or {}),
    }
    records = (
        fiona.Feature(
            geometry=fiona.Geometry(
                type=shape,
                coordinates=_coordinates(
                    faces[index] if faces else feature.nested(), feature.geometry, multi
                ),
            ),
            properties=fiona.Properties.from_dict({column.name: column.values[index] for column in columns}),
        )
        for index, feature in enumerate(features)
    )
    try:
        with fiona.open(path, "w", schema=schema, crs_wkt=job.system.full_crs.to_wkt(), **options) as layer:
            layer.writerecords(records)
            if tags:
                layer.update_tags(dict(tags))
        # GDAL does not always report a write that fails on closing, as on a full disk.
        with fiona.open(path, layer=options.get("layer")) as layer:
            complete = sum(record.geometry is not None for record in layer) == len(features)
    except (FionaError, CPLE_BaseError, RuntimeError) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        raise DvpspotError(f"{job.path} cannot be written: {cause}.") from error
    if not complete:
        raise DvpspotError(f"{job.path} cannot be written: it came out incomplete, as on a full disk.")


def write_empty(path: Path, extension: str, kind: FeatureClass, system: GroundSystem) -> None:
    if extension not in _DRIVERS:
        path.touch()
        return
    fields = {each.name: _TYPES[each.type] for each in kind.fields if extension != ".dxf"}
    schema = {"geometry": f"3D {_SHAPES[kind.geometry]}", "properties": fields}
    layer = kind.code if extension == ".gpkg" else None
    try:
        fiona.open(
            path, "w", _DRIVERS[extension], schema, layer=layer, crs_wkt=system.full_crs.to_wkt()
        ).close()
    except (FionaError, CPLE_BaseError) as error:
        raise DvpspotError(f"{path.name} cannot be written: the disk may be full.") from error


def _coordinates(nested: Sequence[Sequence[Floats]], geometry: Geometry, multi: bool) -> Any:
    parts: list[Any] = [[path.tolist() for path in part] for part in nested]
    if geometry == "polygon":
        parts = [[[*ring, ring[0]] for ring in rings] for rings in parts]
    else:
        parts = [path[0] if geometry == "point" else path for (path,) in parts]
    return parts if multi else parts[0]
