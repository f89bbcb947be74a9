"""A DEM read as windows of a map grid, in the system that a product is made in."""

from functools import cached_property
from typing import Self

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.quality import MEASURED, NONE, codes_at, open_le90, open_quality
from dvpspot.terrain.elevation.regridding import resampled
from dvpspot.terrain.tiles import mesh
from dvpspot.terrain.tiles.grid import Box, MapGrid, metres_per_unit

_SKETCH_CELLS = 300  # a side
_NODES_APART_M = 500.0  # over which one CRS is linear in another to about a centimetre


class Surface:
    """`grid` is the file's own where it can be; otherwise the file is resampled at its own resolution.

    Closing it closes the DEM.
    """

    def __init__(self, dem: Dem, target: GroundSystem) -> None:
        self.dem, to_map = dem, dem.georeference.transform
        square = to_map.b == to_map.d == 0 and to_map.a > 0 and np.isclose(to_map.a, -to_map.e, 1e-9, 0)
        self._native = square and target.crs.equals(dem.system.crs, ignore_axis_order=True)
        latitude = dem.system.near[1] if dem.system.near else 0.0
        self.cell_m = float(np.hypot(to_map.b, to_map.e)) * metres_per_unit(dem.system, latitude)
        if self._native:
            self.grid = MapGrid(target, to_map.c, to_map.f, to_map.a, *dem.box[2:])
        else:
            self.cell_m = float(f"{self.cell_m:.2g}")
            self.grid = MapGrid.covering(target, dem.georeference.outline(21), self.cell_m)
        self._quality = open_quality(dem)
        self._le90 = open_le90(dem) if self._quality else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.dem.close()
        for each in filter(None, (self._quality, self._le90)):
            each.close()

    def z_at(self, xy: Floats) -> Floats:
        places = self.grid.system.to_geographic(np.insert(xy[..., :2], 2, 0.0, axis=-1))
        return self.dem.heights_at(places[..., 0], places[..., 1]) - places[..., 2]

    def read(self, box: Box, stride: int = 1) -> Floats:
        """z at every `stride`-th cell, which is what `box` counts in; NaN where there is none."""
        if self._native and self.grid.system.heights == self.dem.system.heights:
            return self.dem.window_m(box, stride).astype(float)
        spacing = min(int(_NODES_APART_M / (self.cell_m * stride)), mesh.SPACING)
        if spacing > 1 and (z := self._between_nodes(box, stride, spacing)) is not None:
            return z
        return self.z_at(self.grid.to_map(cells_of(box, stride)))

    def _between_nodes(self, box: Box, stride: int, spacing: int) -> Floats | None:
        """All boxes share their nodes and work in double precision, so that contours meet across tiles."""
        left, top = box.col % spacing, box.row % spacing
        outer = Box(box.col - left, box.row - top, box.cols + left, box.rows + top)
        places = self.grid.to_geographic(mesh.nodes(outer, spacing) * stride)
        heights = resampled(self.dem, self.dem.georeference.to_cells(places), outer, spacing, float)
        if heights is None:
            return None
        rise = self.dem.system.heights.undulation_m(places[..., 0], places[..., 1]) - places[..., 2]
        return np.asarray(heights + mesh.spread(rise, outer, spacing, float), float)[top:, left:]

    def quality(self, box: Box, stride: int = 1) -> Floats:
        """As `read`. The heights of a DEM that has no quality raster count as measured."""
        if self._quality is None:
            return np.full((box.rows, box.cols), float(MEASURED))
        if self._native:
            return np.nan_to_num(self._quality.window_m(box, stride).astype(float), nan=NONE)
        return codes_at(self._quality, self.grid.to_geographic(cells_of(box, stride)))

    def le90_m(self, box: Box, stride: int = 1) -> Floats:
        """As `read`, for the heights' expected errors. All NaN if the DEM states none."""
        if self._le90 is None:
            return np.full((box.rows, box.cols), np.nan)
        if self._native:
            return self._le90.window_m(box, stride).astype(float)
        errors = codes_at(self._le90, self.grid.to_geographic(cells_of(box, stride)))
        return np.where(errors > 0, errors, np.nan)

    @cached_property
    def usual_le90_m(self) -> float | None:
        """The median, if the DEM states its errors."""
        stride = -(-max(self.grid.cols, self.grid.rows) // _SKETCH_CELLS)
        errors = self.le90_m(self.whole(stride), stride)
        return float(np.nanmedian(errors)) if np.isfinite(errors).any() else None

    def around(self, xy: Floats, stride: int = 1) -> Box | None:
        """The part of the grid that holds these places, counted in strides."""
        cells = self.grid.to_cells(xy[np.isfinite(xy).all(axis=1)]) / stride
        if not len(cells):
            return None
        low, high = np.floor(cells.min(axis=0)).astype(int), np.ceil(cells.max(axis=0)).astype(int)
        return Box(*low.tolist(), *(high - low + 1).tolist()).within(self.whole(stride))

    def whole(self, stride: int = 1) -> Box:
        return Box(0, 0, -(-self.grid.cols // stride), -(-self.grid.rows // stride))

    @cached_property
    def sketch(self) -> Floats:
        """A sample of all its heights, as (x, y, z)."""
        stride = -(-max(self.grid.cols, self.grid.rows) // _SKETCH_CELLS)
        z = self.read(self.whole(stride), stride)
        if np.isnan(z).all():
            raise DvpspotError(f"{self.dem.path} holds no heights.")
        return np.dstack([self.grid.to_map(cells_of(self.whole(stride), stride)), z])[np.isfinite(z)]


def cells_of(box: Box, stride: int = 1) -> Floats:
    """(col, row) as an array (rows, cols, 2)."""
    cols, rows = box.col + np.arange(box.cols), box.row + np.arange(box.rows)
    return np.stack(np.meshgrid(cols, rows), axis=-1).astype(float) * stride


def metres_per_xy(system: GroundSystem, y: float) -> Floats:
    """The lengths of one unit of x and of y."""
    shrink = np.cos(np.radians(y)) if system.crs.is_geographic else 1.0
    return metres_per_unit(system, y) * np.array([shrink, 1.0])
