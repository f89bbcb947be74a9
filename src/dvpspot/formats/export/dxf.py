"""DXF: a layer per class, points and 3D polylines, attributes as extended data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np
from ezdxf import colors
from ezdxf.document import Drawing
from ezdxf.enums import InsertUnits
from ezdxf.filemanagement import new

from dvpspot.arrays import Floats
from dvpspot.formats.export.attributes import Column, attribute_columns
from dvpspot.formats.export.dxf_drafting import APPLICATION, MAX_TEXT_BYTES, Drafting
from dvpspot.formats.export.dxf_spooling import SpooledDrawing
from dvpspot.formats.export.facts import FACTS, SHOWS
from dvpspot.formats.export.heights import SOURCE
from dvpspot.formats.export.job import Job
from dvpspot.formats.export.names import Names, cut
from dvpspot.formats.export.prj import write_prj
from dvpspot.formats.export.vertex_csv import PART

_UNITS = {"metre": InsertUnits.Meters, "foot": InsertUnits.Feet, "US survey foot": InsertUnits.Feet}


def write(job: Job, scratch: Path) -> list[str]:
    unit = job.system.crs.axis_info[0].unit_name
    drawing = new("R2010", units=_UNITS.get(unit, InsertUnits.Unitless))
    drawing.appids.add(APPLICATION)
    if unit != (z_unit := job.system.z_unit_name):
        job.note(
            f"A drawing has one unit, but here that of X and Y is the {unit} and that of Z the {z_unit}."
        )
    extent = _extent(job)
    _state_system(job, drawing, extent)
    names = Names(["0", "Defpoints"], MAX_TEXT_BYTES)
    layers = _add_layers(job, drawing, names)
    with closing(SpooledDrawing(drawing, scratch.parent)) as spooled:
        for _ in chain(_drawn(job, drawing, layers), Drafting(job, drawing, layers, names, extent).drawn()):
            spooled.relieve()
        spooled.save(scratch)
    write_prj(job, scratch)
    return [scratch.name]


def _drawn(job: Job, drawing: Drawing, layers: Mapping[str, str]) -> Iterator[None]:
    """It pauses after each feature."""
    space = drawing.modelspace()
    columns = attribute_columns(job, job.features, reserved=("feature", "hole", PART, SHOWS))
    if any(column.name not in ("code", SOURCE, *FACTS) for column in columns):
        job.note("DXF has no attribute table: attributes are extended data, which not every program shows.")

    for index, feature in enumerate(job.features):
        style = {"layer": layers[feature.code]}
        rings = ((part, *each) for part, own in enumerate(feature.nested()) for each in enumerate(own))
        for part, hole, ring in rings:
            entity = (
                space.add_point(ring[0].tolist(), style)
                if feature.geometry == "point"
                else space.add_polyline3d(
                    ring.tolist(), close=feature.geometry == "polygon", dxfattribs=style
                )
            )
            pairs = [
                f"feature={index + 1}",
                *([f"{PART}={part}"] if part else []),
                *([f"hole={hole}"] if hole else []),
                *_pairs(job, columns, index),
            ]
            entity.set_xdata(APPLICATION, [(1000, pair) for pair in pairs])
        if feature.parts:
            job.note("DXF has no multi-part features: each part is an entity, with the feature's number.")
        if feature.holes:
            job.note("DXF has no polygons with holes: each hole is a closed polyline of its own.")
        yield


def _extent(job: Job) -> Floats:
    """The lowest (x, y, z), and the highest."""
    boxes = np.array([(each.xyz.min(axis=0), each.xyz.max(axis=0)) for each in job.features])
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])


def _state_system(job: Job, drawing: Drawing, extent: Floats) -> None:
    """In the drawing's custom properties, and in a view that opens on the features."""
    properties = drawing.header.custom_vars
    properties.append("Coordinates", cut(job.statement, MAX_TEXT_BYTES))
    if not job.crs_has_code:
        for number, part in enumerate(re.findall(".{1,120}", job.system.full_crs.to_wkt()), 1):
            properties.append(f"WKT {number}", part)
    low, high = extent.tolist()
    drawing.modelspace().reset_extents(low, high)
    span = max(high[0] - low[0], high[1] - low[1]) or 1.0
    drawing.set_modelspace_vport(1.1 * span, ((low[0] + high[0]) / 2, (low[1] + high[1]) / 2))


def _add_layers(job: Job, drawing: Drawing, names: Names) -> dict[str, str]:
    layers = {}
    for code in dict.fromkeys(feature.code for feature in job.features):
        layers[code] = names.claim(re.sub(r'[<>/\\":;?*|=`,\x00-\x1f]', "_", code).strip() or "layer")
        if layers[code] != code:
            job.note(f"The features of '{code}' are on the layer '{layers[code]}'.")
        red, green, blue = bytes.fromhex(job.classes[code].colour.removeprefix("#"))
        rgb = colors.RGB(red, green, blue)
        drawing.layers.add(layers[code], color=_nearest_index(rgb), true_color=colors.rgb2int(rgb))
    return layers


def _nearest_index(rgb: colors.RGB) -> int:
    """For programs that know only AutoCAD's 255 indexed colours."""
    return min(
        range(1, 256),
        key=lambda index: sum((a - b) ** 2 for a, b in zip(colors.aci2rgb(index), rgb, strict=True)),
    )


def _pairs(job: Job, columns: Sequence[Column], index: int) -> list[str]:
    pairs = []
    for column in columns:
        if column.values[index] is not None:
            pair = f"{column.name}={column.values[index]}"
            pairs.append(cut(re.sub(r"[\x00-\x1f]", " ", pair), MAX_TEXT_BYTES))
            if pairs[-1] != pair:
                job.note(f"Text in '{column.name}' is made to fit DXF's one line of {MAX_TEXT_BYTES} bytes.")
    return pairs
