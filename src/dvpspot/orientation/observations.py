"""A block's points as arrays, ready to adjust or to check."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from dvpspot.arrays import Bools, Floats
from dvpspot.geodesy.ellipsoid import offsets
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.orientation.intersection import Rays, intersect
from dvpspot.orientation.points import PointSet
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.viewing import locate

# Beyond these a sigma means "fixed" or "free" just as well, and its weight would wreck the arithmetic.
_SIGMAS_PX, _SIGMAS_M = (1e-4, 1e6), (1e-6, 1e9)


@dataclass(frozen=True, eq=False)
class Observations:
    """Every point has at least one ray. An unknown coordinate is NaN, and its sigma infinite."""

    ids: list[str]
    rays: Rays
    known: Floats  # (x, y, z) in `ground`
    sigmas_m: Floats
    is_check: Bools
    is_matched: Bools  # a tie point that was found automatically
    ground: GroundSystem

    @classmethod
    def of(cls, points: PointSet, scenes: Sequence[str], ground: GroundSystem) -> "Observations":
        """Of the measurements that are switched on. Points that are switched off are among them."""
        measurements = [each for key, each in points.measurements.items() if key not in points.rays_off]
        ids = list(dict.fromkeys(each.id for each in measurements))
        known, sigmas = np.full((2, len(ids), 3), np.nan)
        is_check = np.zeros(len(ids), bool)
        for i, name in enumerate(ids):
            if point := points.ground.get(name):
                known[i] = np.array([point.x, point.y, point.z], float)
                sigmas[i] = point.sigma_xy_m, point.sigma_xy_m, point.sigma_z_m
                is_check[i] = point.role == "check"
        sigmas = np.where(np.isnan(known), np.inf, sigmas.clip(*_SIGMAS_M))
        rays = Rays.of(measurements, ids, scenes)
        rays = replace(rays, sigma_px=rays.sigma_px.clip(*_SIGMAS_PX))
        is_matched = np.array([name in points.automatic and name not in points.ground for name in ids], bool)
        return cls(ids, rays, known, sigmas, is_check, is_matched, ground)

    @property
    def is_known(self) -> Bools:
        return np.asarray(np.isfinite(self.known).any(axis=1))

    def select(self, chosen: Bools) -> "Observations":
        rays = self.rays.select(chosen[self.rays.point])
        rays = replace(rays, count=int(chosen.sum()), point=(np.cumsum(chosen) - 1)[rays.point])
        known, sigmas_m, is_check = self.known[chosen], self.sigmas_m[chosen], self.is_check[chosen]
        ids = list(compress(self.ids, chosen))
        return Observations(ids, rays, known, sigmas_m, is_check, self.is_matched[chosen], self.ground)

    def without_coordinates(self, chosen: Bools) -> "Observations":
        hidden = chosen[:, None]
        return replace(
            self, known=np.where(hidden, np.nan, self.known), sigmas_m=np.where(hidden, np.inf, self.sigmas_m)
        )

    def known_geographic(self, points: Floats) -> Floats:
        """The known coordinates as (lon, lat, height), completed from `points`."""
        chosen, result = self.is_known, points.copy()
        if chosen.any():
            known = self.known[chosen]
            xyz = np.where(np.isnan(known), self.ground.from_geographic(points[chosen]), known)
            result[chosen] = self.ground.to_geographic(xyz)
        return result

    def placed(self, models: Sequence[SensorModel]) -> tuple[Floats, Bools]:
        """Where the rays meet, and which do not: those are cut at a known or a likely height."""
        points = intersect(models, self.rays).points
        loose = np.asarray(~np.isfinite(points).all(axis=1))
        if loose.any():
            heights = np.concatenate([points[~loose, 2], self.known[:, 2]])
            likely = np.nanmedian(heights) if np.isfinite(heights).any() else models[0].nominal_height_m
            rays = self.rays.select(loose[self.rays.point])
            for scene, chosen in rays.by_scene():
                which, pixels = rays.point[chosen], rays.pixels[chosen]
                z = self.known[which, 2]
                lon, lat, _ = locate(models[scene], pixels, np.where(np.isnan(z), likely, z)).T
                height = np.where(np.isnan(z), likely, z + self.ground.heights.undulation_m(lon, lat))
                points[which] = locate(models[scene], pixels, height)
        return points, loose

    def errors_m(self, points: Floats, loose: Bools) -> Floats:
        """`points` less the known coordinates, along the map's axes; NaN with nothing to compare."""
        with np.errstate(invalid="ignore"):
            if self.ground.crs.is_geographic:
                errors = offsets(self.known_geographic(points), points)
            else:
                errors = self.ground.from_geographic(points) - self.known
                errors[:, :2] *= self.ground.crs.axis_info[0].unit_conversion_factor
        errors[np.isnan(self.known)] = np.nan
        errors[loose, 2] = np.nan
        errors[loose & np.isnan(self.known[:, 2])] = np.nan  # a lone ray has no position without a height
        return errors
