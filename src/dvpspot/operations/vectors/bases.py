"""The ground that a building stands on."""

from typing import NamedTuple

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.features.feature import Feature, Origin, unmeasured
from dvpspot.features.network import unit_sizes_m
from dvpspot.operations.project_dem import project_dem, project_terrain
from dvpspot.operations.vectors.draping import ground_heights
from dvpspot.project.store import ProjectStore

LOWEST_WALL_M = 1.0  # what is nearer the eaves than this is a roof or a tree, and not the ground
_ROUND_M = (2.0, 4.0, 7.0)  # from the walls: a surface rounds off their foot
_BESIDE_M = (5.0,)
_DEM_SAMPLES, _MATCHES = 64, 16  # along a ring
_GROUND_SHARE = 0.15  # of what lies round a building: the rest may be cars, trees and neighbours


class Base(NamedTuple):
    foot: Floats  # a vertex
    source: str  # as in "its base is from …"


def base_of(
    store: ProjectStore, outline: Feature, correlate: bool = True, mark: Floats | None = None
) -> Base | None:
    """The lowest bare earth along the outline. Failing that, the ground round it on the surface, or by
    correlation, or the `mark`, a vertex. None if nothing lies below the eaves.

    Any thread may call this. Only correlation is slow.
    """
    ceiling = outline.xyz[:, 2].min() - LOWEST_WALL_M if outline.has_heights else np.inf
    terrain, unit_m = project_terrain(store), unit_sizes_m(store.ground)
    for dem, offsets_m, count, share, origin, source in (
        (terrain, (0.0,), _DEM_SAMPLES, 0.0, Origin.DRAPED, "the terrain"),
        (project_dem(store), _ROUND_M, _DEM_SAMPLES, _GROUND_SHARE, Origin.DRAPED, "the surface round it"),
        (None, _BESIDE_M, _MATCHES, _GROUND_SHARE, Origin.DERIVED, "correlation beside it"),
    ):
        if not (dem if origin is Origin.DRAPED else correlate and store.scenes.pairs):
            continue
        xy = _round(outline, unit_m, offsets_m, count)
        start = np.full(len(xy), ceiling if outline.has_heights else np.nan)
        z = ground_heights(store, np.column_stack([xy, start]), dem)
        if len(known := np.flatnonzero(np.isfinite(z))):
            low = known[np.argsort(z[known])[int(share * len(known))]]
            if z[low] <= ceiling:
                return Base(unmeasured(np.append(xy[low], z[low])[None], origin)[0], source)
    return Base(mark, "the mark") if mark is not None and mark[2] <= ceiling else None


def _round(outline: Feature, unit_m: Floats, offsets_m: tuple[float, ...], count: int) -> Floats:
    """Places at those distances outside it, and at none its corners too."""
    origin = outline.xyz[0, :2]
    parts = [shapely.Polygon(part[0]) for part in outline.nested((outline.xyz[:, :2] - origin) * unit_m)]
    areas = [part.buffer(offset) if offset else part for part in parts for offset in offsets_m]
    rings = shapely.get_exterior_ring(shapely.get_parts(areas))
    along = shapely.line_interpolate_point(rings[:, None], np.arange(count) / count, normalized=True)
    places = shapely.get_coordinates(along) / unit_m + origin
    return places if any(offsets_m) else np.vstack([outline.xyz[:, :2], places])
