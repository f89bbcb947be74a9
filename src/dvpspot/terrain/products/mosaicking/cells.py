"""A mosaic's grid at coarser strides, and areas on it. Shapes are in the mosaic's own (col, row)."""

from dataclasses import replace

import cv2
import numpy as np
import rasterio.features
import shapely
from rasterio.transform import Affine

from dvpspot.arrays import Bools, Pixels
from dvpspot.terrain.elevation.regridding import bilinear
from dvpspot.terrain.tiles.grid import Box, MapGrid


def coarser(grid: MapGrid, stride: int) -> MapGrid:
    return replace(grid, step=grid.step * stride, cols=-(-grid.cols // stride), rows=-(-grid.rows // stride))


def enlarged(values: Pixels, box: Box, factor: float) -> Pixels:
    """At the cells of a box of a grid `factor` times as fine: bilinear, and held beyond the edge."""
    cols, rows = (
        np.clip((first + np.arange(count) + 0.5) / factor - 0.5, 0, side - 1).astype(np.float32)
        for first, count, side in zip(box[:2], box[2:], values.shape[::-1], strict=True)
    )
    return bilinear(np.ascontiguousarray(values, np.float32), *np.meshgrid(cols, rows))


def grown(mask: Bools, cells: int) -> Bools:
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * cells + 1,) * 2)
    return np.asarray(cv2.dilate(mask.astype(np.uint8), disc), bool)


def smoothed(values: np.ndarray, cells: int) -> Pixels:
    """The mean over a square that reaches this many cells each way."""
    mean = cv2.blur(np.asarray(values, np.float32), (2 * cells + 1,) * 2)
    return np.asarray(mean, np.float32).reshape(values.shape)


def outline_of(mask: Bools, stride: int) -> shapely.Geometry:
    found = rasterio.features.shapes(mask.astype(np.uint8), mask, transform=_placed(Box(0, 0, 1, 1), stride))
    return shapely.MultiPolygon([shapely.geometry.shape(each) for each, _ in found])


def part_in(area: shapely.Geometry, box: Box, stride: int = 1) -> shapely.Geometry:
    return shapely.clip_by_rect(area, *_placed(box, stride) * (0, 0), *_placed(box, stride) * box[2:])


def cells_in(area: shapely.Geometry, box: Box, stride: int = 1) -> Bools:
    """Those whose centres it holds."""
    part, shape = part_in(area, box, stride), (box.rows, box.cols)
    if not 0 < part.area < box.cols * box.rows * stride**2:
        return np.full(shape, part.area > 0)
    inside = rasterio.features.rasterize([part], shape, transform=_placed(box, stride), dtype="uint8")
    return np.asarray(inside, bool)


def _placed(box: Box, stride: int) -> Affine:
    return Affine(stride, 0, box.col * stride - 0.5, 0, stride, box.row * stride - 0.5)
