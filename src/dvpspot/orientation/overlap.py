"""The ground that two scenes share."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.geodesy.ellipsoid import LocalPlane
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.viewing import centre_pixel, footprint, locate, sight_slopes

_TRIAL_HEIGHTS = 64
_MIN_SHARE, _NEARLY = 0.002, 0.9
_MISLEADING = 0.75  # short of this, the outline stays as it is, so that new points do not move the frame


@dataclass(frozen=True, eq=False)
class Overlap:
    centre: Floats  # (lon, lat, height)
    outline: Floats  # (lon, lat)
    share: float  # of the smaller scene
    base_to_height: float


@lru_cache(maxsize=512)
def _border(model: SensorModel, height_m: float) -> Floats:
    return footprint(model, height_m, 4)


def find_overlap(first: SensorModel, second: SensorModel, ground_m: float | None = None) -> Overlap | None:
    """Where two scenes overlap, at a height at which they do so nearly as much as they can.

    The height has to be searched for: two small crops of a mountain miss each other at sea level. Where
    the ground's is known, the share is the one at that height, and may be 0.
    """
    nominal = (first.nominal_height_m + second.nominal_height_m) / 2
    lows, highs = zip(first.height_range_m, second.height_range_m, strict=True)
    heights = np.append(np.linspace(min(lows), max(highs), _TRIAL_HEIGHTS), nominal)
    plane = LocalPlane(*locate(first, centre_pixel(first), nominal)[:2])
    tracks = []
    for model in (first, second):
        low, high = (plane.to_plane(*_border(model, nominal + step).T) for step in (0.0, 100.0))
        if not np.isfinite([low, high]).all():
            return None
        tracks.append((low, (high - low) / 100))

    def shared(heights: Floats) -> tuple[np.ndarray, Floats]:
        corners = (start + (heights - nominal)[:, None, None] * slope for start, slope in tracks)
        outlines = [shapely.convex_hull(shapely.linestrings(each)) for each in corners]
        common = shapely.intersection(*outlines)
        return common, shapely.area(common) / np.minimum(*map(shapely.area, outlines))

    common, shares = shared(heights[-1:])
    if shares[0] >= _NEARLY:  # no other height could be chosen
        heights = heights[-1:]
    else:
        common, shares = shared(heights)
    if shares.max() < _MIN_SHARE:  # small crops can pass each other between two trials
        gap, closing = np.diff(np.mean(tracks, axis=2), axis=0)[0]
        nearest = nominal - gap @ closing / max(closing @ closing, 1e-12)
        heights = np.array(
            [np.clip(nearest, min(lows), max(highs)), nominal if ground_m is None else ground_m]
        )
        common, shares = shared(heights)
    if shares.max() < _MIN_SHARE:
        return None
    best = np.argmin(np.where(shares >= _NEARLY * shares.max(), np.abs(heights - nominal), np.inf))
    area, share, height = common[best], shares[best], heights[best]
    if ground_m is not None:
        (on_ground,), (share,) = shared(np.array([ground_m]))
        if _MIN_SHARE < share < _MISLEADING * shares[best]:
            area, height = on_ground, ground_m
    centre = np.array([*plane.to_geographic(shapely.get_coordinates(area.centroid)[0]), height])
    outline = np.column_stack(plane.to_geographic(shapely.get_coordinates(area)))
    base = sight_slopes(second, centre) - sight_slopes(first, centre)
    return Overlap(centre, outline, float(share), float(np.hypot(*base)))
