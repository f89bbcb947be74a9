"""Filling a DEM's holes, to drape an image on it: water and shadow match badly, but must be seen."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import scipy
import shapely

from dvpspot.arrays import Pixels
from dvpspot.progress import Progress
from dvpspot.terrain.elevation.geotiff import geotiff
from dvpspot.terrain.elevation.surface import Surface, cells_of
from dvpspot.terrain.tiles.grid import Box

_COARSE_CELLS = 600  # a side


def bridged(values: Pixels) -> Pixels:
    """Voids take the values of ever coarser copies."""
    void = np.isnan(values)
    if void.all() or not void.any():
        return values
    half = [(side + 1) // 2 for side in values.shape[::-1]]
    sums, weights = (
        cv2.resize(each.astype(np.float32), half, interpolation=cv2.INTER_AREA)
        for each in (np.nan_to_num(values), ~void)
    )
    coarse = bridged(np.asarray(sums / np.where(weights > 0, weights, np.nan), np.float32))
    return np.where(void, cv2.resize(coarse, values.shape[::-1]), values).astype(np.float32)


def write_bridged(path: Path, surface: Surface, area: Box, progress: Progress) -> None:
    """Holes within the convex hull of the heights are filled from a coarse copy."""
    stride = -(-max(area.cols, area.rows) // _COARSE_CELLS)
    rough = Box(area.col // stride, area.row // stride, area.cols // stride + 2, area.rows // stride + 2)
    coarse = surface.read(rough, stride)
    known, cells = np.isfinite(coarse), cells_of(rough)
    hull = shapely.linestrings(cells[known]).convex_hull if known.sum() > 1 else shapely.Polygon()
    coarse = bridged(coarse.astype(np.float32)).astype(float)
    shapely.prepare(hull)
    coarse[~shapely.intersects_xy(hull, cells[..., 0], cells[..., 1])] = np.nan
    west, north = surface.grid.to_map(np.array([area.col, area.row]) - 0.5).tolist()
    grid = replace(surface.grid, west=west, north=north, cols=area.cols, rows=area.rows)
    tiles = list(area.tiles())
    with geotiff(path, grid, "float32", np.nan, heights=True) as write:
        for done, box in enumerate(tiles):
            progress(done / len(tiles), "Bridging the DEM's holes")
            heights = surface.read(box)
            holes = np.isnan(heights)
            places = cells_of(box)[holes] / stride - (rough.col, rough.row)
            heights[holes] = scipy.ndimage.map_coordinates(coarse, places.T[::-1], order=1, cval=np.nan)
            write(Box(box.col - area.col, box.row - area.row, box.cols, box.rows), heights.astype(np.float32))
