"""Contours of a surface, as level 3D lines."""

from collections.abc import Iterator

import numpy as np
import scipy
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass, Field
from dvpspot.features.feature import Feature
from dvpspot.options.relief import ContourStyle as ContourStyle
from dvpspot.progress import Progress, silent
from dvpspot.terrain.elevation.surface import Surface
from dvpspot.terrain.products.isolines import trace
from dvpspot.terrain.tiles.grid import Box

CONTOUR = FeatureClass(
    "contour", "Contours", "line", "#d7a86e", "", (Field("elevation", "real"), Field("index", "integer"))
)
_INTERVALS_M = np.outer(10.0 ** np.arange(-1, 4), [1, 2, 5]).ravel().round(1)
_USUAL_LEVELS, _MAX_LEVELS = 50, 5000
_SHORTEST_CELLS = 5
_THINNING_CELLS = 0.02  # vertices that bend a line by less are dropped


def interval_for(surface: Surface, style: ContourStyle) -> float:
    """The style's own, or else one that suits the relief."""
    low, high = np.percentile(surface.sketch[:, 2], [0.5, 99.5])
    if style.interval_m and (high - low) / style.interval_m > _MAX_LEVELS:
        raise DvpspotError(
            f"An interval of {style.interval_m:g} m gives over {_MAX_LEVELS} levels in the "
            f"{high - low:.0f} m of relief of {surface.dem.path.name}: choose a larger one."
        )
    return style.interval_m or _customary((high - low) / _USUAL_LEVELS)


def legible_interval(heights: Floats, cell_m: float, gap_m: float) -> float:
    """The smallest customary interval whose contours stay `gap_m` apart on three quarters of the ground."""
    slopes = np.hypot(np.diff(heights, axis=0)[:, 1:], np.diff(heights, axis=1)[1:]) / cell_m
    if np.isnan(slopes).all():
        return 1.0
    return _customary(max(np.nanpercentile(slopes, 75), 0.05) * gap_m)


def contours(
    surface: Surface,
    style: ContourStyle,
    area: Box | None = None,
    stride: int = 1,
    progress: Progress = silent,
) -> Iterator[Feature]:
    """Through every `stride`-th cell, which is what `area` counts in. Their vertices hold x, y, z alone."""
    interval = style.interval_m or interval_for(surface, style)
    cell_m = surface.cell_m * stride
    shortest = _SHORTEST_CELLS if style.min_length_m is None else style.min_length_m / cell_m

    def levels(low: float, high: float) -> Floats:
        return (np.arange(np.ceil(low / interval), np.floor(high / interval) + 1) * interval).round(6) + 0.0

    def read(box: Box) -> Floats:
        """Smoothed heights, unlike smoothed lines, cannot cross. Beside a hole they would be biased."""
        radius = int(np.ceil(2.5 * style.smoothing))
        raw = surface.read(box.grown(radius), stride)
        smooth = scipy.ndimage.gaussian_filter(raw, style.smoothing, radius=radius) if radius else raw
        return np.where(np.isnan(smooth), raw, smooth)[box.slices_in(box.grown(radius))]

    for z, cells in trace(read, area or surface.whole(stride), levels, progress, "Tracing contours"):
        line = shapely.linestrings(cells)
        if line.length > max(shortest, _THINNING_CELLS):
            thinned = shapely.get_coordinates(line.simplify(_THINNING_CELLS, preserve_topology=False))
            if len(thinned) < 4 and line.is_closed:
                continue
            xyz = np.insert(surface.grid.to_map(thinned * stride), 2, z, axis=1)
            index = int(style.index > 0 and round(z / interval) % style.index == 0)
            yield Feature(CONTOUR.code, "line", xyz, {"elevation": z, "index": index})


def _customary(least_m: float) -> float:
    return float(_INTERVALS_M[np.searchsorted(_INTERVALS_M[:-1], least_m)])
