"""GeoJSON as RFC 7946 defines it or, in another system, with the older `crs` member."""

import json
from pathlib import Path

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry import mapping

from dvpspot.features.feature import Feature
from dvpspot.formats.export.attributes import attribute_columns
from dvpspot.formats.export.job import Job
from dvpspot.formats.export.qml import write_qml
from dvpspot.geodesy.ground import WGS84


def write(job: Job, scratch: Path) -> list[str]:
    in_degrees = job.system.crs.equals(WGS84, ignore_axis_order=True)
    head: dict[str, object] = {
        "type": "FeatureCollection",
        "name": scratch.stem,
        "description": job.statement,
    }
    if not (in_degrees and job.system.heights.is_ellipsoid):
        head["crs"] = {"type": "name", "properties": {"name": _crs_name(job)}}
        job.note(f"The file is in {job.system.title}, which is outside RFC 7946: web maps may misplace it.")
    columns = attribute_columns(job, job.features)
    with scratch.open("w", encoding="utf-8", newline="\n") as file:
        file.write(_json(head).removesuffix("}") + ', "features": [')
        for index, feature in enumerate(job.features):
            shape = _cut_at_antimeridian(job, feature) if in_degrees else feature.shape()
            record = {
                "type": "Feature",
                "properties": {
                    column.name: column.values[index]
                    for column in columns
                    if column.values[index] is not None
                },
                "geometry": mapping(shapely.orient_polygons(shape)),
            }
            file.write(f"{',' if index else ''}\n{_json(record)}")
        file.write("\n]}\n")
    write_qml(job, scratch, job.features, columns)
    return [scratch.name]


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _crs_name(job: Job) -> str:
    full = job.system.full_crs
    codes = [part.to_authority(min_confidence=100) for part in full.sub_crs_list or [full]]
    if not all(codes):
        return full.to_wkt()
    names = ",".join("crs:{}::{}".format(*code) for code in codes)
    return f"urn:ogc:def:crs,{names}" if full.is_compound else f"urn:ogc:def:{names}"


def _cut_at_antimeridian(job: Job, feature: Feature) -> shapely.Geometry:
    shape = feature.shape()
    if all(np.ptp(path[:, 0]) <= 180 for path in feature.paths()):
        return shape
    eastward = shapely.transform(shape, lambda xyz: np.c_[xyz[:, 0] % 360, xyz[:, 1:]], include_z=True)
    west, _, east, _ = eastward.bounds
    if east - west > 180 or not eastward.is_valid:
        job.note("A feature that winds round a pole or crosses itself is not cut at the antimeridian.")
        return shape
    job.note("Features that cross the antimeridian are cut there, as GeoJSON requires.")
    halves = (
        eastward.intersection(shapely.box(0, -90, 180, 90)),
        translate(eastward.intersection(shapely.box(180, -90, 360, 90)), -360),
    )
    parts = [part for part in shapely.get_parts(halves) if part and shape.geom_type.endswith(part.geom_type)]
    return shapely.MultiPolygon(parts) if feature.geometry == "polygon" else shapely.MultiLineString(parts)
