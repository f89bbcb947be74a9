"""Ground metres about a place, in which shapes are constructed whatever the project's CRS and unit."""

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.geodesy.ellipsoid import LocalPlane
from dvpspot.geodesy.ground import GroundSystem


class SitePlane:
    """Points are (east, north, z), with true north, and the project's own z so that a level stays exact."""

    def __init__(self, ground: GroundSystem, origin: Floats) -> None:
        self._ground, self._origin = ground, origin[:3]
        self._plane = LocalPlane(*ground.to_geographic(self._origin)[:2])

    def to_metres(self, xyz: Floats) -> Floats:
        lon, lat, _ = np.moveaxis(self._ground.to_geographic(xyz), -1, 0)
        return np.concatenate([self._plane.to_plane(lon, lat), xyz[..., 2:]], axis=-1)

    def to_ground(self, points: Floats) -> Floats:
        places = np.stack([*self._plane.to_geographic(points[..., :2]), points[..., 2]], axis=-1)
        return np.concatenate([self._ground.from_geographic(places)[..., :2], points[..., 2:]], axis=-1)

    @property
    def grid_north_rad(self) -> float:
        """Clockwise from true north."""
        step = 1e-5 if self._ground.crs.is_geographic else 1.0
        east, north, _ = self.to_metres(self._origin + np.array([0, step, 0]))
        southward = self._ground.crs.axis_info[-1].direction == "south" and north < 0  # as South Africa's
        return float(np.arctan2(east, north) + np.pi * southward)
