"""Each pair's height above the others. The orientation leaves some, and it would show where a pair ends."""

from collections.abc import Mapping

import numpy as np
import scipy

from dvpspot.arrays import Floats, Pixels
from dvpspot.terrain.stereo.fusion import Layers
from dvpspot.terrain.tiles import mesh
from dvpspot.terrain.tiles.grid import TILE, Box

_THINNING, _FEW_CELLS = 4, 200
_MAX_PX = 3.0  # more is no bias, but a cloud or a building site


def biases_m(layers: Layers) -> Floats:
    """In one tile, about the pairs' weighted mean; NaN for a pair that has too little there."""
    thin = np.s_[:, ::_THINNING, ::_THINNING]
    heights = np.where(layers.correlations[thin] > 0, layers.heights[thin], np.nan)
    heights = heights.reshape(len(heights), -1)
    count, steps = len(heights), layers.metres_per_px.astype(float)
    normal, right = np.zeros((count, count)), np.zeros(count)
    for i, j in zip(*np.triu_indices(count, 1), strict=True):
        differences = heights[i] - heights[j]
        if len(differences := differences[np.isfinite(differences)]) >= _FEW_CELLS:
            difference, variance = float(np.median(differences)), steps[i] ** 2 + steps[j] ** 2
            if difference**2 < _MAX_PX**2 * variance:
                way = np.eye(count)[i] - np.eye(count)[j]
                normal += len(differences) / variance * np.outer(way, way)
                right += len(differences) / variance * difference * way
    # The slight pull towards no bias decides the common level: the pairs with long bases keep theirs.
    result = np.linalg.solve(normal + np.diag(1 / steps**2), right)
    return np.where(normal.diagonal() > 0, result, np.nan)


class BiasField:
    """One pair's, between the centres of the window's tiles. It fades out where the pair is alone."""

    def __init__(self, window: Box, by_tile: Mapping[Box, float]) -> None:
        self._window = window
        values = np.full((-(-window.rows // TILE), -(-window.cols // TILE)), np.nan)
        for tile, bias_m in by_tile.items():
            values[(tile.row - window.row) // TILE, (tile.col - window.col) // TILE] = bias_m
        self._values = np.zeros(values.shape)
        if np.isfinite(values).any():
            away, nearest = scipy.ndimage.distance_transform_edt(np.isnan(values), return_indices=True)
            self._values = values[tuple(nearest)] / np.maximum(away, 1)

    def over(self, box: Box) -> Pixels:
        places = (mesh.nodes(box) - self._window[:2]) / TILE - 0.5
        nodes = scipy.ndimage.map_coordinates(self._values, places.T[::-1], order=1, mode="nearest")
        return mesh.spread(nodes.T, box)
