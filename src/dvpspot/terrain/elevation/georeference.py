"""Where the cells of a user's raster lie on the Earth, in any CRS and at any rotation."""

from copy import copy
from pathlib import Path
from typing import Self

import numpy as np
from pyproj import CRS, Transformer
from rasterio.io import DatasetReader
from rasterio.transform import Affine

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import WGS84, GroundSystem
from dvpspot.terrain.tiles.grid import Box

_ALIGNED = 0.002  # of a cell


class Georeference:
    """Cells are (col, row), whole at a cell's centre. `crs` is as stated; `plan` is its horizontal part."""

    def __init__(self, path: Path, dataset: DatasetReader) -> None:
        crs = self.crs_of(dataset)
        if crs is None or dataset.transform.is_identity or not (crs.is_projected or crs.is_geographic):
            raise DvpspotError(f"{path} is not georeferenced: it needs a CRS and a map grid.")
        self.crs = crs
        self._lay(dataset.transform, dataset.width, dataset.height)
        horizontal = crs.sub_crs_list[0] if crs.is_compound else crs.to_2d()
        lon, lat = Transformer.from_crs(horizontal, WGS84, always_xy=True).transform(*self._centre)
        if not (np.isfinite(lon) and abs(lat) <= 90):
            raise DvpspotError(f"The coordinates of {path} do not fit its CRS, {horizontal.name}.")
        self.plan = GroundSystem.parse(horizontal, "ellipsoid", ((lon + 180) % 360 - 180, lat))
        self._wraps = horizontal.is_geographic and horizontal.axis_info[0].unit_name == "degree"

    @staticmethod
    def crs_of(dataset: DatasetReader) -> CRS | None:
        return CRS.from_wkt(dataset.crs.to_wkt(version="WKT2_2019")) if dataset.crs else None

    def _lay(self, transform: Affine, cols: int, rows: int) -> None:
        self.transform, self.box = transform, Box(0, 0, cols, rows)
        # GDAL gives the corner of the first cell, also where the file says that pixels are points.
        self._to_map = np.reshape(transform, (3, 3)) @ [[1, 0, 0.5], [0, 1, 0.5], [0, 0, 1]]
        self._to_cells = np.linalg.inv(self._to_map)
        self._centre = self.to_map((np.array(self.box[2:]) - 1) / 2)

    def over(self, box: Box) -> Self:
        """The same lattice, from the first cell of another box of it."""
        moved = copy(self)
        moved._lay(self.transform * Affine.translation(box.col, box.row), box.cols, box.rows)
        return moved

    def box_of(self, other: "Georeference") -> Box | None:
        """Where another raster lies, if its cells are cells of this lattice."""
        if not self.plan.crs.equals(other.plan.crs, ignore_axis_order=True):
            return None
        corners = np.array([[0, 0], [1, 0], [0, 1]], float) * other.box[2:]
        offsets = self._from_map(other.to_map(corners)) - corners
        if np.abs(offsets - offsets[0].round()).max() > _ALIGNED:
            return None
        return Box(round(offsets[0, 0]), round(offsets[0, 1]), other.box.cols, other.box.rows)

    def to_map(self, cells: Floats) -> Floats:
        return np.asarray(cells @ self._to_map[:2, :2].T + self._to_map[:2, 2], float)

    def to_geographic(self, cells: Floats) -> Floats:
        """(lon, lat, about 0)"""
        return self.plan.to_geographic(np.insert(self.to_map(cells), 2, 0.0, axis=-1))

    def to_cells(self, geographic: Floats) -> Floats:
        """Of (lon, lat), with or without a height. NaN where the CRS has no place for it."""
        xy = self.plan.from_geographic(np.insert(geographic[..., :2], 2, 0.0, axis=-1))[..., :2]
        xy[~np.isfinite(xy)] = np.nan
        return self._from_map(xy)

    def _from_map(self, xy: Floats) -> Floats:
        if self._wraps:
            xy[..., 0] -= 360 * np.round((xy[..., 0] - self._centre[0]) / 360)
        by_x, by_y, offset = self._to_cells[:2].T
        return np.asarray(xy[..., :1] * by_x + xy[..., 1:] * by_y + offset, float)

    def outline(self, a_side: int) -> Floats:
        """The geographic places of a net from edge to edge."""
        cols, rows = np.linspace(0, self.box[2:], a_side).T - 0.5
        return self.to_geographic(np.stack(np.meshgrid(cols, rows), axis=-1).reshape(-1, 2))
