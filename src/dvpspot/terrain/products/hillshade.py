"""A DEM under artificial light."""

from functools import partial
from pathlib import Path

import numpy as np

from dvpspot.arrays import Pixels
from dvpspot.errors import DvpspotError
from dvpspot.options.pictures import Aspect
from dvpspot.progress import Progress
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.geotiff import geotiff
from dvpspot.terrain.elevation.regridding import bilinear, cell_sides_m
from dvpspot.terrain.tiles.grid import Box, MapGrid
from dvpspot.terrain.tiles.workers import workers


def lit(heights: Pixels, across_m: Pixels | float, down_m: Pixels | float, sun: Aspect) -> Pixels:
    """From 0 to 1, by Horn's slopes, for all but the outermost cells."""
    rows, cols = heights.shape
    centre = heights[1:-1, 1:-1]

    def rise(right: int, down: int) -> Pixels:
        """Over two cells, through the centre. Beside a void, the slope of the other side goes on."""
        ahead, behind = (
            heights[1 + k * down : rows - 1 + k * down, 1 + k * right : cols - 1 + k * right] - centre
            for k in (1, -1)
        )
        return np.nan_to_num(
            np.where(np.isnan(ahead), -behind, ahead) - np.where(np.isnan(behind), -ahead, behind)
        )

    north_east, south_east = rise(1, -1), rise(1, 1)
    by_east = sun.exaggeration * (north_east + 2 * rise(1, 0) + south_east) / (8 * across_m)
    by_north = sun.exaggeration * (north_east + 2 * rise(0, -1) - south_east) / (8 * down_m)
    east, north, up = sun.direction
    light = (up - east * by_east - north * by_north) / np.sqrt(1 + by_east**2 + by_north**2)
    return np.where(np.isnan(centre), np.nan, np.clip(light, 0, 1)).astype(np.float32)


def write_hillshade(
    path: Path, dem: Dem, sun: Aspect, progress: Progress, tags: dict[str, str] | None = None
) -> MapGrid:
    """As gdaldem codes it: 1 to 255, and 0 for no data."""
    grid, shaded = _grid_of(dem), False
    tiles = list(grid.box.tiles())
    with geotiff(path, grid, "uint8", 0, tags=tags) as write, workers() as pool:
        for done, (box, values) in enumerate(
            zip(tiles, pool.map(partial(_tile, dem, grid, sun), tiles), strict=True), 1
        ):
            write(box, values)
            shaded |= bool(values.any())
            progress(0.8 * done / len(tiles), "Shading")
        if not shaded:
            raise DvpspotError(f"{dem.path} holds no heights.")
        progress(0.8, "Compressing")
    return grid


def _grid_of(dem: Dem) -> MapGrid:
    """The DEM's own, unless its cells are not square and north-up."""
    a, b, west, d, e, north = dem.georeference.transform[:6]
    corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * dem.box[2:] @ np.array([[a, d], [b, e]])
    step, low, high = float(min(np.hypot(a, d), np.hypot(b, e))), corners.min(axis=0), corners.max(axis=0)
    cols, rows = np.round((high - low) / step).astype(int).tolist()
    return MapGrid(dem.system, float(west + low[0]), float(north + high[1]), step, cols, rows)


def _tile(dem: Dem, grid: MapGrid, sun: Aspect, box: Box) -> np.ndarray:
    wide = box.grown(1)
    if grid.transform == dem.georeference.transform:
        heights = dem.window_m(wide)
    else:
        a, b, c, d, e, f = (~dem.georeference.transform * grid.transform)[:6]
        y, x = np.mgrid[: wide.rows, : wide.cols] + np.array([wide.row, wide.col])[:, None, None] + 0.5
        cols, rows = a * x + b * y + c - 0.5, d * x + e * y + f - 0.5
        held = Box(int(cols.min()), int(rows.min()), int(np.ptp(cols)), int(np.ptp(rows))).grown(3)
        held = held.within(dem.box) or held
        heights = bilinear(
            dem.window_m(held), (cols - held.col).astype(np.float32), (rows - held.row).astype(np.float32)
        )
    return np.nan_to_num(1.5 + 254 * lit(heights, *cell_sides_m(grid, box), sun)).astype(np.uint8)
