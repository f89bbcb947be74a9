"""The vertices of a feature that lie between two places on it."""

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.features.feature import Feature

_ON_M = 0.01


def traced(feature: Feature, start: Floats, end: Floats, unit_m: Floats) -> Floats | None:
    """In order from `start`, and the shorter way round a ring. None unless both lie on one of its paths."""
    ends = shapely.points([(0, 0), (end[:2] - start[:2]) * unit_m])
    for path in feature.paths(feature.vertices) if feature.geometry != "point" else []:
        path = np.vstack([path, path[0]]) if feature.geometry == "polygon" else path
        plan = (path[:, :2] - start[:2]) * unit_m
        line = shapely.LineString(plan)
        if not shapely.dwithin(line, ends, _ON_M).all():
            continue
        first, last = shapely.line_locate_point(line, ends)
        along = np.append(0, np.cumsum(np.hypot(*np.diff(plan, axis=0).T))) - first
        run = last - first
        if line.is_closed and line.length:
            run = (run + line.length / 2) % line.length - line.length / 2
            path, along = path[:-1], (along[:-1] * np.sign(run)) % line.length
        else:
            along *= np.sign(run)
        between = np.flatnonzero((along > _ON_M) & (along < abs(run) - _ON_M))
        return path[between[np.argsort(along[between], kind="stable")]]
    return None
