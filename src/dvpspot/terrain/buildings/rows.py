"""Parting a row of houses that matching has run together."""

from dataclasses import replace

import numpy as np
import scipy

from dvpspot.terrain.buildings.regions import Region
from dvpspot.terrain.buildings.sights import Sights

_HOUSE_M = 7.0  # the narrowest
_WIDEST_M = 30.0  # of a row
_EDGE = 0.45  # that each third of a parting must show
_DIP_M, _STEP_M, _NOTCH = 0.6, 1.5, 0.25  # each is enough by itself


def parted(region: Region, axis: complex, sights: Sights) -> list[Region]:
    """Where the images show a line right across it, and the surface dips, steps or narrows there."""
    if not sights.gradients:
        return [region]
    rows, cols = np.nonzero(region.cells)
    places = (cols + region.box.col + 1j * (rows + region.box.row)) * sights.cell_m
    evidence, beyond = max(
        (_best_cut(places, region.z[rows, cols], way, sights) for way in (axis, 1j * axis)),
        key=lambda cut: cut[0],
    )
    if evidence < 1:
        return [region]
    far = np.zeros_like(region.cells)
    far[rows[beyond], cols[beyond]] = True
    labelled = [scipy.ndimage.label(side) for side in (far, region.cells & ~far)]
    pieces = (labels == number for labels, count in labelled for number in range(1, count + 1))
    houses = (cells for cells in pieces if cells.sum() * sights.cell_m**2 > _HOUSE_M**2 / 2)
    return [each for cells in houses for each in parted(replace(region, cells=cells), axis, sights)]


def _best_cut(places: np.ndarray, z: np.ndarray, way: complex, sights: Sights) -> tuple[float, np.ndarray]:
    """Across `way`: its evidence, and which places lie beyond it."""
    local, step_m, house = places / way, sights.cell_m, round(_HOUSE_M / sights.cell_m)
    slices = ((local.real - local.real.min()) / step_m).astype(int)
    count, known = slices.max() + 1, np.isfinite(z)
    if count <= 2 * house:
        return 0.0, known

    def smooth(values: np.ndarray) -> np.ndarray:
        return np.asarray(scipy.ndimage.gaussian_filter1d(values.astype(float), 1.0))

    def hollow(values: np.ndarray) -> np.ndarray:
        return np.asarray(scipy.ndimage.grey_closing(values, 2 * house + 1) - values)

    heights = smooth(np.bincount(slices[known], z[known], count))
    heights /= smooth(np.bincount(slices[known], minlength=count)) + 1e-9
    widths_m = smooth(np.bincount(slices)) * step_m
    low, high = np.full(count, local.imag.max()), np.full(count, local.imag.min())
    np.minimum.at(low, slices, local.imag)
    np.maximum.at(high, slices, local.imag)
    at, third = np.arange(house, count - house), house // 3
    rises = np.abs(np.diff([heights[at + k * third] for k in (-3, -1, 1, 3)], axis=0))
    steps_m = (rises[1] - np.maximum(rises[0], rises[2])).clip(0)  # a slope is no step
    notches = hollow(widths_m)[at] / (widths_m + hollow(widths_m) + 1e-9)[at]
    shape = hollow(heights)[at] / _DIP_M + steps_m / _STEP_M + notches / _NOTCH
    across = low[at, None] + (high - low)[at, None] * np.linspace(0.1, 0.9, 24)
    chords = (local.real.min() + (at[:, None] + 0.5) * step_m + 1j * across) * way
    edges = sights.edges(chords, heights[at], np.full(len(at), 1j * way), 9)[:, 4::8].min(axis=1)
    is_row = (high - low)[at] < min(_WIDEST_M, 0.8 * count * step_m)
    evidence = np.minimum(shape, 2) * np.minimum(edges / _EDGE, 2) * (edges > _EDGE) * (shape > 0.7) * is_row
    return float(evidence.max()), slices > at[evidence.argmax()]
