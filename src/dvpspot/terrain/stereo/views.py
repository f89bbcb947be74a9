"""The scenes of a tile, set up so that all can be asked what they show at a cell and a height."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from dvpspot.arrays import Pixels
from dvpspot.imagery.raster import to_level
from dvpspot.imagery.scene import Scene
from dvpspot.kernels import kernel
from dvpspot.sensors.viewing import project
from dvpspot.terrain.tiles import mesh
from dvpspot.terrain.tiles.grid import Box, MapGrid

SCALES = (24.0, 40.0, 40.0, 200.0)  # of the features, as bytes
BLANK = -128
_TONE_CELLS = 81  # over which two dates' tones are made alike
_NOISE = 0.03  # of a gradient, in spreads of tone a cell
_MAX_PAD = 320


@dataclass(frozen=True, eq=False)
class Views:
    """Each scene is rectified on one level plane, where a change of height is a shift.

    `features` are (scenes, rows, cols, 4): the tone, its gradient east and south over the local contrast,
    and that contrast. They reach `pad` cells beyond the box.
    """

    features: NDArray[np.int8]
    leans: Pixels  # each scene's shift, in columns and rows, for a metre above the plane
    plane_m: float
    pad: int

    @classmethod
    def of(cls, scenes: Sequence[Scene], grid: MapGrid, box: Box, low_m: float, high_m: float) -> "Views":
        plane_m, middle = (low_m + high_m) / 2, np.array([box.col + box.cols / 2, box.row + box.rows / 2])
        steps = grid.to_geographic(middle + np.array([[0, 0], [1, 0], [0, 1], [0, 0]]))
        steps[:, 2] += plane_m + np.array([0, 0, 0, 1])
        probes = [project(scene.model, steps) for scene in scenes]
        jacobians = np.array([(each[1:] - each[0]).T for each in probes])
        leans = np.nan_to_num(np.linalg.solve(jacobians[..., :2], jacobians[..., 2:])[..., 0])
        pad = min(int(np.abs(leans).max() * (high_m - plane_m)) + 8, _MAX_PAD)
        wide = box.grown(pad)
        places = grid.to_geographic(mesh.nodes(wide)) + np.array([0, 0, plane_m])
        features = np.empty((len(scenes), wide.rows, wide.cols, 4), np.int8)
        for scene, jacobian, each in zip(scenes, jacobians, features, strict=True):
            level = int(np.log2(np.fmax(np.abs(np.linalg.det(jacobian[:, :2])) * 1.5, 1)) / 2)
            _describe(_rectified(scene, to_level(project(scene.model, places), level), level, wide), each)
        return cls(features, leans.astype(np.float32), plane_m, pad)

    def horizons(self, heights: Pixels) -> Pixels:
        """For each scene and cell, the height under which the surface around hides it."""
        result = np.full((len(self.leans), *heights.shape), -np.inf, np.float32)
        for (east, south), each in zip(-self.leans.astype(float), result, strict=True):
            if abs(east) > abs(south):
                _swept(heights.T, east, south, each.T)
            elif south:
                _swept(heights, south, east, each)
        return result


def _rectified(scene: Scene, nodes: np.ndarray, level: int, box: Box) -> Pixels:
    limit = np.array(scene.raster.size) >> level
    nodes = np.nan_to_num(nodes, nan=-9.0)
    first = np.clip(nodes.min(axis=(0, 1)) - 3, 0, limit).astype(int)
    size = np.clip(nodes.max(axis=(0, 1)) + 4, 0, limit).astype(int) - first
    if size.min() < 4:
        return np.full((box.rows, box.cols), np.nan, np.float32)
    image = scene.raster.read_grey(*first.tolist(), *size.tolist(), level=level)  # type: ignore[misc]
    cols, rows = (mesh.spread(nodes[..., i] - first[i], box) for i in range(2))
    return np.asarray(cv2.remap(image, cols, rows, cv2.INTER_CUBIC, borderValue=(np.nan,)), np.float32)


def _describe(image: Pixels, features: NDArray[np.int8]) -> None:
    blank = np.isnan(image)
    known = (~blank).astype(np.float32)
    share = cv2.blur(known, (_TONE_CELLS,) * 2) + 1e-6

    def around(values: np.ndarray) -> np.ndarray:
        return np.asarray(cv2.blur(values, (_TONE_CELLS,) * 2) / share)

    tone = np.sqrt(np.fmax(image, 0))  # so that what lies in shadow counts too
    tone = (tone - around(tone)) * known
    tone /= np.sqrt(np.maximum(around(tone * tone), 1e-12))
    east, south = (cv2.Sobel(tone, -1, dx, 1 - dx, scale=1 / 8) for dx in (1, 0))
    contrast = np.sqrt(cv2.blur(east * east + south * south, (7, 7)) + _NOISE**2)
    for i, values in enumerate((tone, east / contrast, south / contrast, contrast)):
        features[..., i] = np.clip(np.rint(values * SCALES[i]), -127, 127)
    features[blank, 3] = BLANK


@kernel
def _swept(heights: Pixels, down: float, across: float, horizons: Pixels) -> None:
    """Row by row, away from a satellite whose line of sight gains `down` and `across` cells a metre."""
    rows, cols = heights.shape
    way, drop = (1 if down > 0 else -1), 1 / abs(down)
    for step in range(1, rows):
        row = rows - 1 - step if down > 0 else step
        shift = round((row + way) * across / down) - round(row * across / down)
        for col in range(max(-shift, 0), min(cols - shift, cols)):
            horizons[row, col] = max(horizons[row + way, col + shift], heights[row + way, col + shift]) - drop
