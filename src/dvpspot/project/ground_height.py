"""The height of the ground, at which footprints and overlaps are true."""

from dataclasses import dataclass

import numpy as np

from dvpspot.orientation.intersection import Rays, intersect
from dvpspot.orientation.points import PointSet
from dvpspot.sensors.model import HIGHEST_M, LOWEST_M, SensorModel

MATCHED = "ground_height"  # the setting that holds what correlation found when the project was made
_SAMPLES = 200


@dataclass(frozen=True)
class GroundHeight:
    height_m: float  # above the ellipsoid
    source: str

    @classmethod
    def median(cls, heights_m: np.ndarray, source: str) -> "GroundHeight | None":
        earthly = heights_m[(heights_m > LOWEST_M) & (heights_m < HIGHEST_M)]
        return cls(round(float(np.median(earthly)), 1), source) if len(earthly) else None


def of_points(points: PointSet, models: dict[str, SensorModel]) -> GroundHeight | None:
    """Where their rays meet; failing that, their known heights, in which the geoid matters little."""
    ids = [name for name in points.ids if name not in points.off]
    ids = ids[:: len(ids) // _SAMPLES + 1]
    rays = [each for name in ids for scene in models if (each := points.measurements.get((name, scene)))]
    if len(rays) > len({each.id for each in rays}):
        with np.errstate(invalid="ignore"):
            met = intersect(list(models.values()), Rays.of(rays, ids, list(models))).points
        if found := GroundHeight.median(met[:, 2], "the points"):
            return found
    known = [points.ground[name].z for name in ids if name in points.ground]
    return GroundHeight.median(np.array(known, float), "the points")
