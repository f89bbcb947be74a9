"""Where the cells of a user's raster lie on the Earth, in any CRS and at any rotation."""

from pathlib import Path

import numpy as np
from pyproj import CRS, Transformer
from rasterio.io import DatasetReader

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import WGS84, GroundSystem
from dvpspot.terrain.tiles.grid import Box


class Georeference:
    """Cells are (col, row), whole at a cell's centre. `crs` is as stated; `plan` is its horizontal part."""

    def __init__(self, path: Path, dataset: DatasetReader) -> None:
        crs = CRS.from_wkt(dataset.crs.to_wkt(version="WKT2_2019")) if dataset.crs else None
        if crs is None or dataset.transform.is_identity or not (crs.is_projected or crs.is_geographic):
            raise DvpspotError(f"{path} is not georeferenced: it needs a CRS and a map grid.")
        self.crs, self.transform = crs, dataset.transform
        self.box = Box(0, 0, dataset.width, dataset.height)
        # GDAL gives the corner of the first cell, also where the file says that pixels are points.
        self._to_map = np.reshape(dataset.transform, (3, 3)) @ [[1, 0, 0.5], [0, 1, 0.5], [0, 0, 1]]
        self._to_cells = np.linalg.inv(self._to_map)
        self._centre = self.to_map((np.array(self.box[2:]) - 1) / 2)
        horizontal = crs.sub_crs_list[0] if crs.is_compound else crs.to_2d()
        lon, lat = Transformer.from_crs(horizontal, WGS84, always_xy=True).transform(*self._centre)
        if not (np.isfinite(lon) and abs(lat) <= 90):
            raise DvpspotError(f"The coordinates of {path} do not fit its CRS, {horizontal.name}.")
        self.plan = GroundSystem.parse(horizontal, "ellipsoid", ((lon + 180) % 360 - 180, lat))
        self._wraps = horizontal.is_geographic and horizontal.axis_info[0].unit_name == "degree"

    def to_map(self, cells: Floats) -> Floats:
        return np.asarray(cells @ self._to_map[:2, :2].T + self._to_map[:2, 2], float)

    def to_geographic(self, cells: Floats) -> Floats:
        """(lon, lat, about 0)"""
        return self.plan.to_geographic(np.insert(self.to_map(cells), 2, 0.0, axis=-1))

    def to_cells(self, geographic: Floats) -> Floats:
        """Of (lon, lat), with or without a height. NaN where the CRS has no place for it."""
        xy = self.plan.from_geographic(np.insert(geographic[..., :2], 2, 0.0, axis=-1))[..., :2]
        xy[~np.isfinite(xy)] = np.nan
        if self._wraps:
            xy[..., 0] -= 360 * np.round((xy[..., 0] - self._centre[0]) / 360)
        by_x, by_y, offset = self._to_cells[:2].T
        return np.asarray(xy[..., :1] * by_x + xy[..., 1:] * by_y + offset, float)

    def outline(self, a_side: int) -> Floats:
        """The geographic places of a net from edge to edge."""
        cols, rows = np.linspace(0, self.box[2:], a_side).T - 0.5
        return self.to_geographic(np.stack(np.meshgrid(cols, rows), axis=-1).reshape(-1, 2))
