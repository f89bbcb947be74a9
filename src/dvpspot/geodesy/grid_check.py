"""Whether a downloaded file is a grid that PROJ can use, with values that such a grid can have."""

import json
import warnings
from pathlib import Path

import numpy as np
import rasterio
from pyproj import Transformer
from pyproj.exceptions import ProjError
from rasterio.errors import RasterioError

from dvpspot.errors import DvpspotError
from dvpspot.geodesy.heights import GEOIDS, HeightReference
from dvpspot.geodesy.rough_geoid import rough_undulation_m

# By the TYPE that a grid states: PROJ's method, and a bound on its values, in metres or seconds of arc.
_KINDS = {
    "HORIZONTAL_OFFSET": ("hgridshift", 2000.0),
    "GEOCENTRIC_TRANSLATION": ("xyzgridshift", 2000.0),
    "GEOGRAPHIC_3D_OFFSET": ("gridshift", 2000.0),
    "ELLIPSOIDAL_HEIGHT_OFFSET": ("gridshift", 2000.0),
    "VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL": ("vgridshift", 120.0),
    "VERTICAL_OFFSET_VERTICAL_TO_VERTICAL": ("vgridshift", 120.0),
}
_MOST_CELLS = 10**9
_FROM_EGM96_M = 10.0  # at 95% of places; the two world geoids differ by less


def grid_fault(path: Path) -> str | None:
    """What is wrong with it, as a clause."""
    try:
        if path.suffix == ".json":
            json.loads(path.read_bytes())
            Transformer.from_pipeline(f"+proj=tinshift +file={_quoted(path)}")
            return None
        return _raster_fault(path) or _world_geoid_fault(path)
    except (RasterioError, ProjError, ValueError, RecursionError):
        return "it is not a grid that PROJ can read"


def _raster_fault(path: Path) -> str | None:
    with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as grid:
        kind = grid.tags().get("TYPE")
        method, bound = _KINDS.get(
            kind or "", ("vgridshift", 120.0) if grid.count == 1 else ("hgridshift", 2e3)
        )
        if not grid.crs or (kind and kind not in _KINDS) or grid.width * grid.height > _MOST_CELLS:
            return "it is not a geoid or a datum shift"
        filled = False
        for _, window in grid.block_windows(1):  # all of them, so that damage anywhere is met
            values = grid.read(window=window, masked=True)[0].astype(float) * grid.scales[0] + grid.offsets[0]
            values = np.ma.masked_invalid(values)
            if values.count():
                if np.abs(values).max() > bound:
                    return f"it has values over {bound:g}, which no such grid has"
                filled = True
        if not filled:
            return "it holds no value"
        if grid.crs.is_projected:
            method = "gridshift"
    Transformer.from_pipeline(f"+proj={method} +grids={_quoted(path)}")
    return None


def _world_geoid_fault(path: Path) -> str | None:
    geoid = next((each for each in GEOIDS.values() if path.name in each.files), None)
    if geoid is None:
        return None
    lon, lat = np.meshgrid(np.arange(-170.0, 180, 20), np.arange(-70.0, 80, 20))
    try:
        apart = np.abs(HeightReference(str(path)).undulation_m(lon, lat) - rough_undulation_m(lon, lat))
    except DvpspotError:
        return "it does not cover the world"
    return None if np.percentile(apart, 95) < _FROM_EGM96_M else f"its values are not {geoid.title}'s"


def _quoted(path: Path) -> str:
    return '"' + str(path).replace('"', '""') + '"'
