"""How good a stereo pair is likely to be, from its geometry, its dates and its tie points.

Each factor is 1 at best. Houses and trees hide the ground and cast shadows, and matter as far as the pixels
resolve them: fine pixels want a short base and one pass, where coarse ones can afford a long base.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np

from dvpspot.imagery.scene import Scene
from dvpspot.orientation.accuracy import of_one_pass
from dvpspot.orientation.intersection import Rays, intersect
from dvpspot.orientation.points import PointSet
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.viewing import Viewing, inside, project

_RESOLVING_M = 2.0  # the pixel at which houses and trees begin to show
_BEST_BASES = (0.3, 0.7)  # B/H, for the finest pixels and for the coarsest
_ANOTHER_PASS = 0.7  # cars, water, haze and wet ground differ even the next day
_YEAR_DAYS, _AGEING_DAYS = 365.25, 1000.0
_UNLIKE_SUN_DEG = 60.0
_UNKNOWN_DAYS, _UNKNOWN_SUN_DEG = 60, 15.0
_POOR_Y_PARALLAX_PX = 0.5
_SAMPLES, _FEW_TIES = 600, 5


@dataclass(frozen=True)
class Difference:
    """Between the circumstances of two scenes. None where one does not tell."""

    same_pass: bool
    days: int | None
    sun_deg: float | None  # the angle between the two suns

    @classmethod
    def of(cls, first: Scene, second: Scene) -> "Difference":
        days = sun_deg = None
        with suppress(ValueError):
            start, end = (date.fromisoformat((each.acquired or "")[:10]) for each in (first, second))
            days = abs((end - start).days)
        if first.sun_deg and second.sun_deg:
            up, around = np.radians([first.sun_deg, second.sun_deg]).T
            cosine = np.sin(up).prod() + np.cos(up).prod() * np.cos(around[0] - around[1])
            sun_deg = float(np.degrees(np.arccos(min(cosine, 1.0))))
        return cls(of_one_pass(first, second), days, sun_deg)

    def likeness(self, pixel_size_m: float) -> float:
        if self.same_pass:
            return 1.0
        days = _UNKNOWN_DAYS if self.days is None else self.days
        sun_deg = _UNKNOWN_SUN_DEG if self.sun_deg is None else self.sun_deg
        season, age = abs(np.sin(np.pi * days / _YEAR_DAYS)), 1 - np.exp(-days / _AGEING_DAYS)
        change = 0.6 * (season + age) + sun_deg / _UNLIKE_SUN_DEG
        return float(_ANOTHER_PASS * np.exp(-change * (0.1 + 0.9 * _resolved(pixel_size_m))))


def of_geometry(base_to_height: float, views: Sequence[Viewing]) -> float:
    """Heights grow more precise with the base, but the two scenes less alike; an oblique one sees less."""
    resolved = _resolved(max(view.mean_pixel_size_m for view in views))
    ratio = base_to_height / np.interp(1 - resolved, (0, 1), _BEST_BASES)
    hidden = 0.5 * resolved * np.tan(np.radians(max(view.incidence_deg for view in views)))
    return float(ratio * np.exp(1 - ratio - hidden))


def of_ties(matched: float | None, y_parallax_px: float | None) -> float:
    """`matched` is as `matched_shares` gives it, and the y-parallax is what the adjustment left."""
    if matched is None:
        return 1.0
    return float(np.sqrt(matched) / np.hypot(1, (y_parallax_px or 0.0) / _POOR_Y_PARALLAX_PX))


def matched_shares(points: PointSet, models: Mapping[str, SensorModel]) -> dict[frozenset[str], float]:
    """For two scenes: of the automatic tie points that fall in both, the share that was found in both."""
    ids = [name for name in points.ids if name in points.automatic and name not in points.ground]
    ids, names = ids[:: len(ids) // _SAMPLES + 1], list(models)
    found = [each for name in ids for scene in names if (each := points.measurements.get((name, scene)))]
    if len(found) <= len(ids):
        return {}
    rays = Rays.of(found, ids, names)
    measured = np.zeros((len(ids), len(names)), bool)
    measured[rays.point, rays.scene] = True
    with np.errstate(invalid="ignore"):
        met = intersect(list(models.values()), rays).points
        within = measured | np.column_stack([inside(each, project(each, met)) for each in models.values()])
    common, possible = (each.T.astype(float) @ each for each in (measured, within))
    # A scene that was added since the search has had no chance.
    tried = np.flatnonzero(measured.any(axis=0)).tolist()
    return {
        frozenset((names[i], names[j])): float(common[i, j] / possible[i, j])
        for i in tried
        for j in tried
        if i < j and possible[i, j] >= _FEW_TIES
    }


def _resolved(pixel_size_m: float) -> float:
    return 1 / (1 + (pixel_size_m / _RESOLVING_M) ** 2)
