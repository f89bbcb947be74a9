"""The cells of a surface that are green and rough, where a scene has colour."""

from collections.abc import Sequence

import cv2
import numpy as np

from dvpspot.arrays import Bools, Pixels
from dvpspot.imagery.scene import Scene
from dvpspot.sensors.viewing import project
from dvpspot.terrain.tiles import mesh
from dvpspot.terrain.tiles.grid import Box, MapGrid

_GREEN = 0.04  # of green over the mean of red and blue, beyond the scene's own white
_ROUGH_M = 0.1  # a green roof is smoother
_AROUND_M = 3.5
_MOST_SCENES = 3


def foliage(scenes: Sequence[Scene], grid: MapGrid, cell_m: float, box: Box, z: Pixels) -> Bools:
    """A shadow may pass for green in one scene, so all that are asked must agree."""
    halves = (scene.multispectral or scene for scene in scenes)
    coloured, known = [each for each in halves if len(each.raster.bands) == 3], np.isfinite(z)
    if not coloured or not known.any():
        return np.zeros(z.shape, bool)
    around, level_m = (round(_AROUND_M / cell_m) | 1,) * 2, float(np.median(z[known]))
    places, rise = grid.to_geographic(mesh.nodes(box)) + np.array([0, 0, level_m]), np.nan_to_num(z - level_m)
    least, asked = np.full(z.shape, np.nan, np.float32), 0
    for scene in coloured:
        low, high = (np.nan_to_num(project(scene.model, places + np.array([0, 0, up]))) for up in (0, 1))
        first = np.clip(low.min(axis=(0, 1)) - 64, 0, scene.raster.size).astype(int)
        size = np.clip(low.max(axis=(0, 1)) + 64, 0, scene.raster.size).astype(int) - first
        if size.min() > 0 and asked < _MOST_SCENES:
            (col, row), (cols, rows), asked = first.tolist(), size.tolist(), asked + 1
            x, y = (
                mesh.spread(low[..., i] - first[i], box) + rise * mesh.spread((high - low)[..., i], box)
                for i in (0, 1)
            )
            green = _greenness(scene.raster.read(col, row, cols, rows) / _white(scene))
            seen = cv2.remap(green, x, y, cv2.INTER_LINEAR, borderValue=(0,))
            least = np.fmin(least, cv2.blur(seen, around))
    bumps = np.minimum(np.abs(rise - cv2.blur(rise, around)), 3 * _ROUGH_M)
    return np.asarray((least > _GREEN) & (cv2.blur(bumps, around) > _ROUGH_M))


def _white(scene: Scene) -> Pixels:
    """The colour of its brightest things, which are mostly concrete, paint or cloud."""
    pixels = scene.raster.preview[::4, ::4].reshape(-1, 3)
    pixels = pixels[(pixels > 0).all(axis=1)]
    if not len(pixels):
        return np.ones(3, np.float32)
    tones = pixels.sum(axis=1)
    return np.asarray(np.median(pixels[tones >= np.percentile(tones, 90)], axis=0), np.float32)


def _greenness(colours: Pixels) -> Pixels:
    red, green, blue = np.moveaxis(np.maximum(colours, 1e-3), 2, 0)
    return np.asarray(np.nan_to_num((2 * green / (red + blue) - 1).clip(-0.2, 0.2)), np.float32)
