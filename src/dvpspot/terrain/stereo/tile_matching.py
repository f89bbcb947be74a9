"""The work on one tile of an automatic DEM. It is the same on a thread and on a cluster."""

from dataclasses import dataclass

import cv2
import numpy as np

from dvpspot.arrays import Pixels
from dvpspot.matching.dense import Surface, match
from dvpspot.orientation.pair import Eye
from dvpspot.terrain.stereo.gridding import rasterize
from dvpspot.terrain.stereo.lattice import Lattice
from dvpspot.terrain.tiles import mesh
from dvpspot.terrain.tiles.grid import Box, MapGrid
from dvpspot.terrain.tiles.resuming import Arrays

MARGIN = 32  # cells matched beyond a tile's edge, so that its neighbours agree with it
_SLACK_PX = 4  # searched beyond what the level above found near by
_TOWER_PX = 48  # searched above the ground, for what was too narrow to see from the level above
_RIM = 16  # cells of the level above, from which a hole takes its range
_OVERLAP = 2
_WALL_SLOPE = 5.0  # steeper than any hillside
_WALL_PIXEL_M = 4.0  # in coarser pixels a house is no step
_JUMP_PX = (0.7, 2.0)  # a smaller step is noise, and a larger one is a wall whatever the base
_GAP = 4.0  # cells: neighbours that land further apart on the map have hidden ground between them


@dataclass(frozen=True, eq=False)
class TileJob:
    """`coarser` is the level above's `surface` in `coarser_box(box)`. The last level has a `grid`."""

    lattice: Lattice
    level: int
    box: Box
    coarser: Pixels | None
    grid: MapGrid | None


def coarser_box(box: Box) -> Box:
    wide = box.grown(MARGIN)
    return Box(wide.col // 2, wide.row // 2, -(-wide.cols // 2), -(-wide.rows // 2)).grown(_RIM)


def match_tile(job: TileJob) -> Arrays:
    """The tile's `surface`: its heights, stacked with 1 where they were measured.

    At the last level it is a patch of the map grid instead: `box`, `heights`, and `correlation` in per cent.
    That is 0 where the height is only a smooth guess: in a hole, or on ground that a wall hides.
    """
    lattice, level, wide = job.lattice, job.level, job.box.grown(0 if job.coarser is None else MARGIN)
    step_m = lattice.metres_per_px(level)
    bounds = _bounds(job, wide) / np.float32(step_m)
    base_px = 2 * round(float(bounds[0].min() + bounds[0].max()) / 4)
    bounds -= base_px
    # Each eye sees a cell half its parallax aside.
    aside = 8 * int(min(np.abs(bounds).max() / 2, lattice.box(level).cols) / 8 + 1)
    wide = Box(wide.col - aside, wide.row, wide.cols + 2 * aside, wide.rows)
    inner, bounds = bounds, np.pad(bounds, ((0, 0), (0, 0), (aside, aside)), constant_values=np.nan)
    bounds[0] = prior = np.pad(inner[0], ((0, 0), (aside, aside)), "edge")
    left, right = (lattice.sighted(eye, wide, level, base_px * step_m, prior) for eye in Eye)
    if left and right:
        jump_px = float(np.clip(_WALL_SLOPE * lattice.pair.base_to_height, *_JUMP_PX))
        shows_walls = lattice.pair.pixel_size_m < _WALL_PIXEL_M
        surface = match(left, right, bounds, jump_px if shows_walls else None, last=job.grid is not None)
    else:
        surface = Surface(prior, np.full_like(prior, np.nan))
    heights = (surface.parallax + np.float32(base_px)) * np.float32(step_m)
    if job.grid is None:
        own_cells = job.box.slices_in(wide)
        return {"surface": np.stack([heights[own_cells], surface.correlation[own_cells] > 0])}
    own = job.box.grown(_OVERLAP)
    return _gridded(
        job, job.grid, own, heights[own.slices_in(wide)], surface.correlation[own.slices_in(wide)]
    )


def _bounds(job: TileJob, wide: Box) -> Pixels:
    """For each cell: the likeliest height, the lowest to try, and the highest."""
    lowest, highest = job.lattice.heights_m
    step_m = job.lattice.metres_per_px(job.level)
    if job.coarser is None:
        each = [0, lowest - 2 * step_m, highest + 2 * step_m]
        return np.tile(np.array(each, np.float32)[:, None, None], (1, wide.rows, wide.cols))
    heights, measured = job.coarser
    near, far = np.ones((7, 7), np.uint8), np.ones((2 * _RIM + 1,) * 2, np.uint8)
    sure = cv2.blur(measured, (5, 5)) > 0.7
    low, high = (np.where(sure, each(heights, near), each(heights, far)) for each in (cv2.erode, cv2.dilate))
    # The last level looks for towers only in holes, and as high as the level above did.
    tower_px = np.where(sure, 0, 2 * _TOWER_PX) if job.grid else _TOWER_PX
    high = np.maximum(high, np.minimum(low + tower_px * step_m, highest), dtype=np.float32)
    planes = (cv2.GaussianBlur(heights, (5, 5), 0.8), low - _SLACK_PX * step_m, high + _SLACK_PX * step_m)
    inner = np.s_[2 * _RIM : 2 * _RIM + wide.rows, 2 * _RIM : 2 * _RIM + wide.cols]
    return np.stack([cv2.resize(each, None, fx=2, fy=2)[inner] for each in planes])


def _gridded(job: TileJob, grid: MapGrid, box: Box, heights: Pixels, correlation: Pixels) -> Arrays:
    nothing = {"box": np.zeros(4, int)}
    if np.isnan(correlation).all():
        return nothing
    lattice, cells = job.lattice, mesh.nodes(box)
    at_nodes = mesh.at_nodes(heights).astype(float)
    here, above = (
        grid.system.from_geographic(
            lattice.pair.frame.to_geographic(lattice.points(cells, job.level, at_nodes + rise))
        )
        for rise in (0.0, 1.0)
    )
    for xyz in (here, above):
        xyz[..., :2] = grid.to_cells(xyz)
    if not np.isfinite(here + above).all():
        return nothing
    corner = np.floor(here[0, 0, :2])  # single precision holds only a tile's own coordinates
    slopes = above - here
    level = here - np.append(corner, 0) - at_nodes[..., None] * slopes
    cols, rows, z = (
        mesh.spread(level[..., i], box) + heights * mesh.spread(slopes[..., i], box) for i in range(3)
    )
    first = np.floor([cols.min(), rows.min()])
    size = np.ceil([cols.max(), rows.max()]) - first + 1
    patch = Box(*(corner + first).astype(int).tolist(), *size.astype(int).tolist()).within(grid.box)
    if patch is None:
        return nothing
    gridded, filled = np.full((2, 2, patch.rows, patch.cols), np.nan, np.float32)
    cols, rows = cols - np.float32(patch.col - corner[0]), rows - np.float32(patch.row - corner[1])
    gap = _GAP * float(np.hypot(*(level[0, 1, :2] - level[0, 0, :2]))) / mesh.SPACING
    rasterize(cols, rows, z, np.where(correlation > 0, correlation, np.float32(np.nan)), gap, *gridded)
    rasterize(cols, rows, z, 0 * correlation, np.inf, *filled)
    gridded = np.where(np.isnan(gridded), filled, gridded)
    left, top, width, height = cv2.boundingRect(np.isfinite(gridded[0]).view(np.uint8))
    gridded = gridded[:, top : top + height, left : left + width]
    return {
        "box": np.array([patch.col + left, patch.row + top, width, height]),
        "heights": gridded[0],
        "correlation": np.rint(100 * np.nan_to_num(gridded[1])).astype(np.uint8),
    }
