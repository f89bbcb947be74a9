"""Bringing a multiband scene onto the panchromatic one that sharpens it."""

from dataclasses import replace

import cv2
import numpy as np

from dvpspot.arrays import Floats, Pixels
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.sensors.viewing import project
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.products.orthoimage import Source
from dvpspot.terrain.products.rectification import Mesh
from dvpspot.terrain.tiles.grid import Box, MapGrid

_SIDE = 256  # of a patch, in multiband pixels; shifts of up to about a third of it are found
_PATCHES = 7
_MIN_PEAK = 0.15  # unrelated patches reach half of it
_ROUNDS = 3


def registered(
    bands: Source,
    pan: Source,
    dem: Dem | None,
    system: GroundSystem,
    places: Floats,
    best: Floats | None = None,
) -> Source | None:
    """`bands` with the shift that phase correlation finds; None if there is none.

    It looks about some of the `places` that both show, or of the `best`. With no `dem`, each is level.
    """
    cell_m = float(np.mean(bands.pixel_m))
    grid = MapGrid.covering(system, places, cell_m)
    best = places if best is None else best
    chosen = best[((np.arange(_PATCHES) * 0.618 + 0.5) % 1 * len(best)).astype(int)]
    patches = []
    for place, cell in zip(chosen, grid.to_cells(system.from_geographic(chosen)), strict=True):
        corner = np.clip(cell - _SIDE / 2, 0, np.maximum(np.array(grid.box[2:]) - _SIDE, 0)).astype(int)
        mesh = Mesh.over(grid, Box(int(corner[0]), int(corner[1]), _SIDE, _SIDE), 1)
        heights = mesh.heights(dem) if dem else np.full((_SIDE, _SIDE), place[2], np.float32)
        corners = grid.to_geographic(cell + np.array([[0, 0], [1, 0], [0, 1]]))
        corners[:, 2] = place[2]
        pixels = project(bands.scene.model, corners)
        patches.append((mesh, heights, pan.values(pan.pixels(mesh, heights), cell_m), pixels[1:] - pixels[0]))
    for _ in range(_ROUNDS):  # the peak's fraction is biased, but less the nearer it is to nothing
        shifts = [
            shift @ pixels_a_cell
            for mesh, heights, fixed, pixels_a_cell in patches
            if (shift := _shift(fixed, bands.values(bands.pixels(mesh, heights), cell_m))) is not None
        ]
        if not shifts:
            return None
        col, row = (bands.shift_px + np.median(shifts, axis=0)).tolist()
        bands = replace(bands, shift_px=(col, row))
    return bands


def _shift(fixed: Pixels, moving: Pixels) -> Floats | None:
    first, second = fixed.mean(axis=2), moving.mean(axis=2)
    common = np.isfinite(first + second)
    if common.mean() < 0.05:
        return None
    # Fading out towards every edge of the data keeps the edges, which both share, from matching.
    inland = cv2.distanceTransform(np.pad(common, 1).astype(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    fade = np.sin(np.pi / 2 * np.minimum(inland / 16, 1)) ** 2
    first, second = (np.where(common, each - each[common].mean(), 0) * fade for each in (first, second))
    shift, peak = cv2.phaseCorrelate(first, second)
    return np.array(shift) if peak >= _MIN_PEAK else None
