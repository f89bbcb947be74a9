"""A north-up grid of cells on the map, and its tiles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from rasterio.transform import Affine

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ellipsoid import radii
from dvpspot.geodesy.ground import GroundSystem

TILE = 512
MAX_CELLS = 20 * 10**9


class Box(NamedTuple):
    """A window of a grid, in cells."""

    col: int
    row: int
    cols: int
    rows: int

    def grown(self, margin: int) -> "Box":
        return Box(self.col - margin, self.row - margin, self.cols + 2 * margin, self.rows + 2 * margin)

    def within(self, other: "Box") -> "Box | None":
        col, row = max(self.col, other.col), max(self.row, other.row)
        cols = min(self.col + self.cols, other.col + other.cols) - col
        rows = min(self.row + self.rows, other.row + other.rows) - row
        return Box(col, row, cols, rows) if cols > 0 and rows > 0 else None

    def slices_in(self, outer: "Box") -> tuple[slice, slice]:
        row, col = self.row - outer.row, self.col - outer.col
        return slice(row, row + self.rows), slice(col, col + self.cols)

    def tiles(self, side: int = TILE) -> Iterator["Box"]:
        for row in range(0, self.rows, side):
            for col in range(0, self.cols, side):
                yield Box(
                    self.col + col, self.row + row, min(side, self.cols - col), min(side, self.rows - row)
                )


@dataclass(frozen=True)
class MapGrid:
    """`west` and `north` are its outer edges, and `step` a cell's side, all in the CRS's unit."""

    system: GroundSystem
    west: float
    north: float
    step: float
    cols: int
    rows: int

    @classmethod
    def covering(
        cls,
        system: GroundSystem,
        geographic: Floats,
        resolution_m: float,
        bounds: Sequence[float] | None = None,
    ) -> "MapGrid":
        """Around (lon, lat) places, on whole multiples of the step; or exactly from `bounds` (W, S, E, N)."""
        if not 0 < resolution_m < np.inf:
            raise DvpspotError(f"The resolution must be more than 0 m, not {resolution_m:g}.")
        step = resolution_m / metres_per_unit(system, float(np.nanmean(geographic[:, 1])))
        if bounds is None:
            xy = system.from_geographic(np.pad(geographic[:, :2], ((0, 0), (0, 1))))[:, :2]
            xy = xy[np.isfinite(xy).all(axis=1)]
            if system.crs.is_geographic:
                xy[:, 0] = np.unwrap(xy[:, 0], period=360)  # across the antimeridian
            bounds = [*np.floor(xy.min(axis=0) / step) * step, *np.ceil(xy.max(axis=0) / step) * step]
        west, south, east, north = map(float, bounds)
        if not (np.isfinite(bounds).all() and west < east and south < north):
            raise DvpspotError("The bounds must be west, south, east and north, in that order.")
        cols, rows = (max(int(np.ceil(side / step - 1e-6)), 1) for side in (east - west, north - south))
        if cols * rows > MAX_CELLS:
            raise DvpspotError(
                f"A grid of {cols} × {rows} cells is over the limit of {MAX_CELLS:,}: "
                "choose a coarser resolution or smaller bounds."
            )
        return cls(system, west, north, step, cols, rows)

    @property
    def box(self) -> Box:
        return Box(0, 0, self.cols, self.rows)

    @property
    def transform(self) -> Affine:
        return Affine(self.step, 0, self.west, 0, -self.step, self.north)

    def to_map(self, cells: Floats) -> Floats:
        """(col, row), whole at a cell's centre, to (x, y)."""
        return (cells + 0.5) * (self.step, -self.step) + (self.west, self.north)

    def to_cells(self, xy: Floats) -> Floats:
        offsets = xy[..., :2] - (self.west, self.north)
        if self.system.crs.is_geographic:
            offsets[..., 0] -= 360 * np.round((offsets[..., 0] - self.cols * self.step / 2) / 360)
        return offsets / (self.step, -self.step) - 0.5

    def to_geographic(self, cells: Floats) -> Floats:
        """(lon, lat, the ellipsoid height at which z is 0)."""
        return self.system.to_geographic(np.insert(self.to_map(cells), 2, 0.0, axis=-1))


def metres_per_unit(system: GroundSystem, lat: float) -> float:
    """Of a geographic CRS, along the meridian."""
    factor = system.crs.axis_info[0].unit_conversion_factor
    return float(factor * radii(lat)[1]) if system.crs.is_geographic else float(factor)


def round_resolution(size_m: float) -> float:
    """The nearest customary cell size."""
    sizes = np.outer(10.0 ** np.arange(-2, 4), [1, 1.5, 2, 2.5, 3, 4, 5, 7.5]).ravel().round(3)
    return float(sizes[np.argmin(np.abs(np.log(sizes / size_m)))])
