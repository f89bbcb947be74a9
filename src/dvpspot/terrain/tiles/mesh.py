"""Smooth functions of a window's cells, evaluated at a few nodes and interpolated between them."""

import numpy as np

from dvpspot.arrays import Floats, Pixels
from dvpspot.terrain.tiles.grid import Box

SPACING = 16


def nodes(box: Box, spacing: int = SPACING) -> Floats:
    """(col, row) as an array (rows, cols, 2), from the box's first cell to beyond its last."""
    cols, rows = (spacing * np.arange((side - 1) // spacing + 2.0) for side in (box.cols, box.rows))
    return np.stack(np.meshgrid(box.col + cols, box.row + rows), axis=-1)


def at_nodes(values: Pixels) -> Pixels:
    """From one value at each of a box's cells to one at each of `nodes`, held beyond its edge."""
    return np.pad(values, (0, SPACING), mode="edge")[::SPACING, ::SPACING]


def spread(values: Floats, box: Box, spacing: int = SPACING, dtype: type = np.float32) -> Pixels:
    """From one value at each of `nodes` to one at each cell, bilinearly."""
    result: np.ndarray = values.astype(dtype)
    for count in (box.cols, box.rows):
        shares: np.ndarray = np.arange(spacing, dtype=dtype)[:, None] / spacing
        result = np.ascontiguousarray(result.T)
        between = result[:-1, None] + shares * np.diff(result, axis=0)[:, None]
        result = between.reshape(-1, result.shape[1])[:count]
    return result
