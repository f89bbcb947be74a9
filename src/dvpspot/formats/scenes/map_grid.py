"""Telling maps that carry RPCs from raw scenes, and from ortho-ready images whose RPCs hold their view."""

import numpy as np
from pyproj import CRS, Transformer
from rasterio.io import DatasetReader

from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.viewing import footprint, project, sight_slopes

_MAX_MISFIT_PX = 2.0
_MAX_MAP_SLOPE = 1e-4  # a scene seen straight down leans more than this 70 m from its centre


def is_map_projected(model: SensorModel) -> bool:
    """Whether heights move no pixel: such RPCs only restate a map grid."""
    height = model.nominal_height_m
    corners = np.column_stack([footprint(model, height), np.full(4, height)])
    try:
        return model.kind == "rpc" and bool((np.abs(sight_slopes(model, corners)) < _MAX_MAP_SLOPE).all())
    except np.linalg.LinAlgError:
        return False


def is_resampled_from(dataset: DatasetReader, model: SensorModel) -> bool:
    """Whether the image is a north-up map that the model does not describe at any one height.

    Ortho-ready products are projected on a level surface and get RPCs of that grid, so the two agree but for
    a shift. A raw scene's rough georeference is turned, or comes from an NITF header's rounded corners.
    """
    grid = dataset.transform
    if not dataset.crs or grid.b or grid.d or grid.e > 0 or dataset.driver == "NITF":
        return False
    crs = CRS.from_user_input(dataset.crs)
    if crs.geodetic_crs is None or is_map_projected(model):
        return False
    cols, rows = (
        each.ravel() for each in np.meshgrid(*(np.linspace(0, side, 3) for side in dataset.shape[::-1]))
    )
    to_geographic = Transformer.from_crs(crs, 4326, always_xy=True)
    lon, lat = to_geographic.transform(grid.c + grid.a * cols, grid.f + grid.e * rows)
    heights = np.linspace(*model.height_range_m, 201)[:, None]
    misfits = project(model, np.stack(np.broadcast_arrays(lon, lat, heights), axis=-1))
    misfits -= np.column_stack([cols, rows])
    misfits -= misfits.mean(axis=1, keepdims=True)
    return not (np.abs(misfits).max(axis=(1, 2)) <= _MAX_MISFIT_PX).any()
