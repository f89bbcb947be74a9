"""What bends a line of sight: the aberration of light, its time of travel, and the atmosphere.

Some vendors have put these into the attitude that they deliver, or leave them out, so each can be off.
"""

import math
from dataclasses import dataclass

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.geodesy.ellipsoid import SEMI_MAJOR_M
from dvpspot.kernels import inline
from dvpspot.sensors.platform import SPIN_RAD_S

_LIGHT_M_S = 299_792_458.0
_SEA_LEVEL_EXCESS_M = 2.336  # ∫(n - 1) dh through the standard atmosphere
_COOLING_PER_M = 2.25577e-5  # its lapse rate over its temperature at sea level
_LEAST_COS2 = 0.03  # layers are no longer flat 80° from the zenith


@dataclass(frozen=True)
class LightPath:
    aberration: bool = False
    light_time: bool = False
    refraction: bool = False

    def deflections(self, times_s: Floats, positions_m: Floats, axes: Floats) -> Floats:
        """What to add to a unit line of sight, at each pose. `axes` are the camera's optical axes."""
        total = np.zeros_like(positions_m)
        if self.aberration:
            total += _aberration(times_s, positions_m)
        if self.light_time:
            total += _light_time(positions_m, axes)
        return total


def _aberration(times_s: Floats, positions_m: Floats) -> Floats:
    """Light seems to come from ahead of a moving camera, by its inertial velocity over c: some 15 m."""
    velocities = np.gradient(positions_m, times_s, axis=0) + np.cross(SPIN_RAD_S, positions_m)
    return -velocities / _LIGHT_M_S


def _light_time(positions_m: Floats, axes: Floats) -> Floats:
    """The ground has turned eastwards while its light travelled: about 1 m, and alike across a swath."""
    nearest = -np.sum(positions_m * axes, axis=1)
    half_chord2 = nearest**2 - np.sum(positions_m**2, axis=1) + SEMI_MAJOR_M**2
    ground = positions_m + (nearest - np.sqrt(np.maximum(half_chord2, 0)))[:, None] * axes
    return np.cross(SPIN_RAD_S, ground) / _LIGHT_M_S


@inline
def refraction_lift_m(height_m: float, cos2_zenith: float) -> float:
    """How far above a point the straight line of sight passes that the atmosphere bends down on to it.

    The air above a height is in proportion to the pressure, which goes as the temperature to the power 5¼.
    """
    cooled = max(1 - _COOLING_PER_M * height_m, 0.0)
    return _SEA_LEVEL_EXCESS_M * cooled**5 * math.sqrt(math.sqrt(cooled)) / max(cos2_zenith, _LEAST_COS2)
