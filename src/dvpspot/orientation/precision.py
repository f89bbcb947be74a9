"""The precision of any point, from the orientation's covariance and that of the pointing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.geodesy.ellipsoid import displaced
from dvpspot.orientation.intersection import Rays, inverted
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.viewing import linearized

_NORMAL_90 = 1.6449
_CHUNK = 2000
_NEIGHBOUR_M = np.array([70.0, 70.0, 30.0])  # relative precision is to a point 100 m away and 30 m higher


@dataclass(frozen=True, eq=False)
class Precision:
    """`covariance` is that of the models' parameters, one model after the other."""

    models: Mapping[str, SensorModel]
    covariance: Floats

    def columns(self, scene: str) -> slice:
        sizes = [len(model.parameters) for model in self.models.values()]
        place = list(self.models).index(scene)
        return slice(sum(sizes[:place]), sum(sizes[: place + 1]))

    def of_rays(self, scenes: Sequence[str], rays: Rays, points: Floats) -> Floats:
        """Covariances east, north and up (m²) of the `points` at which `rays` meet. Rays index `scenes`."""
        parts = [own + self._through(gain) for own, gain in self._gains(scenes, rays, points)]
        return np.concatenate([np.empty((0, 3, 3)), *parts])

    def relative(self, scenes: Sequence[str], rays: Rays, points: Floats) -> Floats:
        """The same, of the step from each point to one nearby: most of the orientation's error cancels."""
        ends = (self._gains(scenes, rays, each) for each in (points, displaced(points, _NEIGHBOUR_M)))
        parts = [2 * own + self._through(far - gain) for (own, gain), (_, far) in zip(*ends, strict=True)]
        return np.concatenate([np.empty((0, 3, 3)), *parts])

    def _through(self, gain: Floats) -> Floats:
        return gain @ self.covariance @ np.swapaxes(gain, 1, 2)

    def _gains(self, scenes: Sequence[str], rays: Rays, points: Floats) -> Iterator[tuple[Floats, Floats]]:
        """For some points at a time: the covariance of their pointing, and how the parameters move them."""
        for first in range(0, rays.count, _CHUNK):
            part = rays.select((rays.point >= first) & (rays.point < first + _CHUNK))
            count = min(_CHUNK, rays.count - first)
            normal, coupling = np.zeros((count, 3, 3)), np.zeros((count, 3, len(self.covariance)))
            for scene, chosen in part.by_scene():
                model, which = self.models[scenes[scene]], part.point[chosen]
                pixels, jacobians = linearized(model, points[which])
                weighted = np.swapaxes(jacobians, 1, 2) / part.sigma_px[chosen, None, None] ** 2
                normal[which - first] += weighted @ jacobians
                partials = model.partials(points[which], pixels, jacobians)
                coupling[which - first, :, self.columns(scenes[scene])] = weighted @ partials
            pointing = inverted(normal)
            yield pointing, pointing @ coupling

    def in_scenes(
        self, scenes: Sequence[str], points: Floats, sigma_px: float, relative: bool = False
    ) -> Floats:
        """Either of those, for (lon, lat, height) points that are each measured in all of `scenes`."""
        rays = Rays.complete(np.zeros((len(points), len(scenes), 2)), sigma_px)
        return (self.relative if relative else self.of_rays)(scenes, rays, points)


def bounds_90(covariances: Floats) -> tuple[Floats, Floats]:
    """CE90 and LE90: the radius in plan, and the height, that hold 90% of the errors."""
    east, north, cross = covariances[..., 0, 0], covariances[..., 1, 1], covariances[..., 0, 1]
    mean, spread = (east + north) / 2, np.hypot((east - north) / 2, cross)
    ratio = np.sqrt(np.maximum(mean - spread, 0) / (mean + spread))
    # The radius in major sigmas, from a line (1.645) to a circle (2.146), by the ratio of the axes.
    factors = (_NORMAL_90, 1.6479, 1.6573, 1.6738, 1.6992, 1.7371, 1.7915, 1.8625, 1.9476, 2.0424, 2.1460)
    radius = np.interp(ratio, np.linspace(0, 1, len(factors)), factors)
    return radius * np.sqrt(mean + spread), _NORMAL_90 * np.sqrt(covariances[..., 2, 2])
