"""Airbus's GML masks of the clouds (CLD) and of the region that was ordered (ROI)."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import entries
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.xml_document import XmlNode
from dvpspot.imagery.raster import Raster
from dvpspot.imagery.scene import Scene
from dvpspot.imagery.sidecars import require_inside

MAX_MASK_BYTES = 20_000_000
MAX_VERTICES = 500_000
_KINDS = {"CLD_": "cloud", "ROI_": "region"}
_ON_THE_EARTH = re.compile(r"epsg|wgs|crs:?84|\b\d{4,5}\b", re.IGNORECASE)
_OVERHANG = 0.05  # of the product's sides


def masked(scene: Scene, metadata: Entry, corner: ArrayLike = (0, 0), step: ArrayLike = 1) -> Scene:
    """The scene, obscured by the masks that a DIM_*.XML lists. One that cannot be used leaves a note.

    In a crop, pixel (col, row) is the product's `corner + step * (col, row)`.
    """
    document = XmlNode.parse(metadata)
    listed = (entries.bare_name(each.element.get("href", "")) for each in document.all(".//COMPONENT_PATH"))
    names = {name[:4].upper(): name for name in listed if name.upper().endswith(".GML")}
    areas, notes = [], []
    for prefix in (each for each in _KINDS if each in names):
        try:
            size = np.array([document.count(f".//Raster_Dimensions/{tag}") for tag in ("NCOLS", "NROWS")])
            file = _in_masks_folder(metadata, names[prefix])
            area = _read(file, size)
            areas.append(_outside(area, size, file) if prefix == "ROI_" else area)
        except DvpspotError as error:
            notes.append(f"Matching goes without the {_KINDS[prefix]} mask: {error}")
    obscured = shapely.transform(shapely.union_all(areas), lambda xy: (xy - np.asarray(corner)) / step)
    raster = scene.raster
    if obscured.area > 0:
        raster = Raster(raster.file, raster.given_bands, raster.expected, obscured)
    return replace(scene, raster=raster, notes=(*scene.notes, *notes))


def _in_masks_folder(metadata: Entry, name: str) -> Entry:
    home = entries.parent(metadata)
    folders = [each for each in entries.children(home) if each.name.upper() == "MASKS" and each.is_dir()]
    for folder in (*folders, home):
        for file in entries.children(folder):
            if file.name.lower() == name.lower() and file.is_file():
                if isinstance(file, Path) and isinstance(metadata, Path):
                    for each in (file, file.parent) if folder is not home else (file,):
                        require_inside(each, metadata.parent, metadata.resolve().parent)
                return file
    raise DvpspotError(f"MASKS/{name} is missing.")


def _read(file: Entry, size: Floats) -> shapely.Geometry:
    if entries.size_bytes(file) > MAX_MASK_BYTES:
        raise DvpspotError(f"{file} is larger than {MAX_MASK_BYTES // 10**6} MB.")
    root = XmlNode.parse(file).element
    if not root.tag.endswith("Mask"):
        raise DvpspotError(f"{file} is not a mask.")
    outlines = [
        [_ring(ring, file) for ring in polygon.iter("{*}LinearRing")] for polygon in root.iter("{*}Polygon")
    ]
    if sum(len(ring) for rings in outlines for ring in rings) > MAX_VERTICES:
        raise DvpspotError(f"{file} has over {MAX_VERTICES:,} vertices.")
    if outlines and (
        any(map(_ON_THE_EARTH.search, root.xpath("//@srsName")))
        or any((np.abs(ring / size - 0.5) > 0.5 + _OVERHANG).any() for rings in outlines for ring in rings)
    ):
        raise DvpspotError(f"{file} is not drawn in this image's pixels.")
    return shapely.union_all(
        [shapely.difference(_area(rings[:1]), _area(rings[1:])) for rings in outlines if rings]
    )


def _ring(element: Any, file: Entry) -> Floats:
    """Airbus gives the column, then the row, and counts the centre of the first pixel as (1, 1)."""
    try:
        dimension = int(next(iter(element.xpath(".//@srsDimension")), 2))
        ring = np.array(" ".join(element.itertext()).split(), float).reshape(-1, dimension)[:, [0, 1]] - 1
        if np.isfinite(ring).all():
            return ring
    except (ValueError, IndexError):
        pass
    raise DvpspotError(f"{file}, line {element.sourceline}: the outline is not a list of coordinates.")


def _area(rings: list[Floats]) -> shapely.Geometry:
    """A ring may cross itself; the buffer drops the lines that mending it leaves."""
    return shapely.union_all(
        [shapely.make_valid(shapely.Polygon(ring)).buffer(0) for ring in rings if len(ring) > 3]
    )


def _outside(region: shapely.Geometry, size: Floats, file: Entry) -> shapely.Geometry:
    if region.is_empty:
        return region
    # A product is cut to the box around its region. Believing a misread one would end all matching.
    if (np.ptp(np.reshape(region.bounds, (2, 2)), axis=0) < size / 2).all():
        raise DvpspotError(f"{file} outlines a region far smaller than the image.")
    return shapely.difference(shapely.box(-0.5, -0.5, *(size - 0.5)), region)
