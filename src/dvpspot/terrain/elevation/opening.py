"""Opening a user's DEM, and what its values mean: their unit, their reference and their voids."""

import warnings
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from dvpspot.arrays import Pixels
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.heights import GEOIDS, HeightReference
from dvpspot.imagery.sidecars import pyramids_of
from dvpspot.terrain.tiles.grid import Box

# Formats that hold their own heights. Others, such as VRT, could name any file or server.
_DRIVERS = ["GTiff", "SRTMHGT", "DTED", "USGSDEM", "AAIGrid", "EHdr", "ENVI", "HFA", "GS7BG", "JP2OpenJPEG"]
_POSSIBLE_M = (-12_000.0, 9_500.0)  # anything else is a void whose value the file does not declare
_VOID = -9999
_METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "international foot"), 0.3048),
    **dict.fromkeys(("us survey foot", "us survey feet", "ftus", "us-ft", "foot_us"), 1200 / 3937),
    **dict.fromkeys(("dm", "decimetre", "decimeter"), 0.1),
    **dict.fromkeys(("cm", "centimetre", "centimeter"), 0.01),
    **dict.fromkeys(("mm", "millimetre", "millimeter"), 0.001),
}


def open_dem_file(path: Path) -> DatasetReader:
    if not path.exists():
        raise DvpspotError(f"The DEM {path} does not exist.")
    pyramids_of(path.resolve())  # refuses a mask or a pyramid that could name a server
    try:
        # Without this option GDAL hides the vertical CRS of a GeoTIFF 1.0.
        with rasterio.Env(GTIFF_REPORT_COMPD_CS="YES"), warnings.catch_warnings(action="ignore"):
            dataset = DatasetReader(str(path), driver=_DRIVERS, sharing=False)
    except RasterioError as error:
        raise DvpspotError(
            f"{path} is damaged, or is not a GeoTIFF or another DEM format that is read."
        ) from error
    if dataset.count > 2 and dataset.dtypes[0] in ("uint8", "uint16"):
        dataset.close()
        raise DvpspotError(f"{path} has {dataset.count} bands: it is a picture, not a DEM.")
    return dataset


def read_metres(dataset: DatasetReader, box: Box, unit_m: float) -> Pixels:
    """NaN in the voids."""
    try:
        raw = dataset.read(1, window=Window(*box), masked=True)
    except RasterioError as error:
        raise DvpspotError(f"{dataset.name} is damaged or cut short near row {box.row}.") from error
    values = raw.astype(float).filled(np.nan) * dataset.scales[0] + dataset.offsets[0]
    metres = values * unit_m
    possible = (metres > _POSSIBLE_M[0]) & (metres < _POSSIBLE_M[1])
    possible &= (values != _VOID) & (np.abs(values + 32767.5) > 1)
    return np.where(possible, metres, np.nan).astype(np.float32)


def height_reference(
    path: Path, dataset: DatasetReader, crs: CRS, heights: str | None, assumed: str | None
) -> tuple[str, bool]:
    """The height reference's name, and whether it is assumed."""
    tag = dataset.tags().get("HEIGHT_REFERENCE", "").strip()
    stated = crs.sub_crs_list[1].name if crs.is_compound else tag
    if crs.is_compound:
        datum = crs.sub_crs_list[1].datum
        words = f"{stated} {datum.name if datum else ''}".lower()
        if name := next((name for name in GEOIDS if name in words), None):
            return name, False
    elif len(crs.axis_info) == 3:
        return "ellipsoid", False
    for name in ("ellipsoid", *GEOIDS):
        if tag.lower() in (name, HeightReference(name).title.lower()):
            return name, False
    if heights:
        return heights, False
    if assumed and HeightReference(assumed).is_grid_file and stated:
        named = tag in (assumed, Path(assumed).name, HeightReference(assumed).title)
        if named or crs.is_compound:
            return assumed, not named
    if stated:
        raise DvpspotError(
            f"The heights of {path} are in '{stated}': name the geoid grid that they are above."
        )
    if assumed:
        return assumed, True
    raise DvpspotError(
        f"{path} does not say what its heights are above: name ellipsoid, egm96 (as SRTM), "
        "egm2008 (as Copernicus) or a geoid grid."
    )


def height_unit_m(path: Path, dataset: DatasetReader, crs: CRS) -> float:
    if unit := (dataset.units[0] or "").strip().lower():
        if unit not in _METRES:
            raise DvpspotError(f"The values of {path} are in '{unit}', which is not a known unit of height.")
        return _METRES[unit]
    return float(crs.axis_info[2].unit_conversion_factor) if len(crs.axis_info) == 3 else 1.0
