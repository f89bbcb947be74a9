"""The work on one tile of an automatic DEM. It is the same on a thread and on a cluster."""

from dataclasses import dataclass

import cv2
import numpy as np

from dvpspot.arrays import Pixels
from dvpspot.matching.dense import WHOLE_RANGE_PX, Surface, match
from dvpspot.orientation.pair import Eye
from dvpspot.terrain.stereo.gridding import rasterize
from dvpspot.terrain.stereo.lattice import Lattice
from dvpspot.terrain.tiles import mesh
from dvpspot.terrain.tiles.grid import Box, MapGrid
from dvpspot.terrain.tiles.resuming import Arrays

MARGIN = 32  # cells matched beyond a tile's edge, so that its neighbours agree with it
_REACH_PX = 6
_OVERLAP = 2


@dataclass(frozen=True, eq=False)
class TileJob:
    """`coarser` are the level above's heights in `coarser_box(box)`. The last level has a `grid`."""

    lattice: Lattice
    level: int
    box: Box
    coarser: Pixels | None
    grid: MapGrid | None


def coarser_box(box: Box) -> Box:
    wide = box.grown(MARGIN)
    return Box(wide.col // 2, wide.row // 2, -(-wide.cols // 2), -(-wide.rows // 2)).grown(4)


def match_tile(job: TileJob) -> Arrays:
    """The tile's `heights`; at the last level, a patch of the map grid: `box`, `heights`, `correlation`."""
    lattice, level, wide = job.lattice, job.level, job.box.grown(0 if job.coarser is None else MARGIN)
    step_m = lattice.metres_per_px(level)
    if job.coarser is None:
        prior = np.full((wide.rows, wide.cols), np.mean(lattice.heights_m), np.float32)
        reach_px = max(int(np.ptp(lattice.heights_m) / 2 / step_m) + 2, WHOLE_RANGE_PX)
    else:
        smooth = cv2.GaussianBlur(job.coarser, (5, 5), 0.8)
        prior = cv2.resize(smooth, None, fx=2, fy=2)[8 : 8 + wide.rows, 8 : 8 + wide.cols]  # type: ignore[assignment]
        reach_px = _REACH_PX
    base_m = float(np.round(prior.mean() / step_m / 2) * step_m * 2)
    parallax = ((prior - base_m) / step_m).astype(np.float32)
    left, right = (lattice.sighted(eye, wide, level, base_m, parallax, reach_px) for eye in Eye)
    if left and right:
        surface = match(left, right, parallax, reach_px, refinements=2 if job.grid else 1)
    else:
        surface = Surface(parallax, np.full_like(parallax, np.nan))
    heights = surface.parallax * np.float32(step_m) + np.float32(base_m)
    if job.grid is None:
        return {"heights": heights[job.box.slices_in(wide)]}
    own = job.box.grown(_OVERLAP)
    return _gridded(
        job, job.grid, own, heights[own.slices_in(wide)], surface.correlation[own.slices_in(wide)]
    )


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
    gridded = np.full((2, patch.rows, patch.cols), np.nan, np.float32)
    cols, rows = cols - np.float32(patch.col - corner[0]), rows - np.float32(patch.row - corner[1])
    rasterize(cols, rows, z, np.ascontiguousarray(correlation), gridded[0], gridded[1])
    left, top, width, height = cv2.boundingRect(np.isfinite(gridded[0]).view(np.uint8))
    gridded = gridded[:, top : top + height, left : left + width]
    return {
        "box": np.array([patch.col + left, patch.row + top, width, height]),
        "heights": gridded[0],
        "correlation": np.rint(100 * np.nan_to_num(gridded[1])).astype(np.uint8),
    }
