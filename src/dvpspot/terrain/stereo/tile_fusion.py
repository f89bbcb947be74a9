"""The work on one tile of the finished DEM. It is the same on a thread and on a cluster."""

from dataclasses import dataclass

import cv2
import numpy as np

from dvpspot.arrays import Bools, Pixels
from dvpspot.imagery.scene import Scene
from dvpspot.terrain.elevation import quality
from dvpspot.terrain.stereo import edges, expected_error, filling
from dvpspot.terrain.stereo.fusion import Layers
from dvpspot.terrain.stereo.views import Views
from dvpspot.terrain.tiles.grid import Box, MapGrid
from dvpspot.terrain.tiles.resuming import Arrays

_NEAR_CELLS = 9  # a window: so near a pair's measurement, the scenes' likeness is a measurement too


@dataclass(frozen=True, eq=False)
class FusionJob:
    grid: MapGrid
    box: Box
    cell_m: float
    voted: Pixels  # of the box with `filling.MARGIN`, as is the sketch
    sketch: filling.Sketch
    layers: Layers  # of the box with `edges.MARGIN`
    pairs: list[tuple[Scene, Scene]]  # each layer's


def fuse_tile(job: FusionJob) -> Arrays:
    """`heights`, quality `codes` and `le90`, with the holes of the stereo cover filled."""
    layers, box = job.layers, job.box.grown(edges.MARGIN)
    inner, own = box.slices_in(job.box.grown(filling.MARGIN)), job.box.slices_in(box)
    covered = np.asarray(np.isfinite(layers.heights).any(axis=0))
    wanted = cv2.dilate(covered.view(np.uint8), np.ones((_NEAR_CELLS,) * 2, np.uint8)).view(bool)
    filled = filling.filled(job.voted, job.sketch, job.cell_m, inner, wanted)
    heights, measured = filled.heights, np.isfinite(job.voted[inner])
    if len(job.pairs) > 1 and measured.any():
        heights, measured = _settled(job, box, filled, measured)
        measured &= covered
    le90 = expected_error.le90_m(heights, measured, layers)
    le90 = np.where(measured, le90, expected_error.filled_le90_m(heights, le90, filled.le90_m))
    codes = np.where(measured, expected_error.quality_of(le90, layers.pixel_m), covered * quality.FILLED)
    heights, le90 = (np.where(covered, each, np.float32(np.nan))[own] for each in (heights, le90))
    return {"heights": heights, "codes": codes[own].astype(np.uint8), "le90": le90}


def _settled(job: FusionJob, box: Box, filled: filling.Filled, measured: Bools) -> tuple[Pixels, Bools]:
    layers, heights = job.layers, np.asarray(cv2.medianBlur(filled.heights, 5), np.float32)
    scenes = {scene.name: scene for pair in job.pairs for scene in pair}
    pairs = np.array([[list(scenes).index(scene.name) for scene in pair] for pair in job.pairs], np.int64)
    low, high = np.percentile(heights[measured], (0.1, 99.9)).tolist()
    views = Views.of(list(scenes.values()), job.grid, box, low, high)
    least_m = max(edges.LEAST_STEP_PX * layers.pixel_m, float(np.median(layers.metres_per_px)))
    settled, seen = edges.settled(heights, filled.rises, layers, views, pairs, least_m)
    near = cv2.morphologyEx(measured.view(np.uint8), cv2.MORPH_CLOSE, np.ones((_NEAR_CELLS,) * 2, np.uint8))
    kept = measured & (np.abs(settled - heights) < least_m)
    return settled, kept | (near.view(bool) & seen)
