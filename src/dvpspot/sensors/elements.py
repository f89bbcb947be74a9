"""The osculating orbit: the Kepler ellipse that touches the satellite's path at the scene's centre."""

from dataclasses import dataclass

import numpy as np

from dvpspot.geodesy.ellipsoid import EARTH_RATE_RAD_S, GM_M3_S2
from dvpspot.sensors.orbit_attitude import OrbitAttitudeModel
from dvpspot.sensors.platform import orbital_frames

_STEP_S = 0.1


@dataclass(frozen=True)
class OrbitElements:
    """The node's longitude is Earth-fixed, at the time of the scene. Both arguments count from the node."""

    semi_major_axis_m: float
    eccentricity: float
    inclination_deg: float
    node_longitude_deg: float
    argument_of_perigee_deg: float
    argument_of_latitude_deg: float
    period_s: float


def osculating_elements(model: OrbitAttitudeModel) -> OrbitElements:
    """At the middle row, with the model's corrections."""
    acquisition = model.acquisition
    times = acquisition.time_s(np.full(3, (acquisition.rows - 1) / 2)) + np.array([-_STEP_S, 0, _STEP_S])
    positions, stated = acquisition.ephemeris.at(times)
    shifts = np.vander(times, 3, increasing=True) @ model.correction[:3].T
    before, position, after = positions + np.einsum("nij,nj->ni", orbital_frames(positions, stated), shifts)
    # The stated velocity is inertial in some files and Earth-fixed in others. The positions leave no doubt.
    velocity = (after - before) / (2 * _STEP_S) + np.cross([0, 0, EARTH_RATE_RAD_S], position)

    radius = np.linalg.norm(position)
    momentum = np.cross(position, velocity)
    pole = momentum / np.linalg.norm(momentum)
    to_perigee = np.cross(velocity, momentum) / GM_M3_S2 - position / radius
    node = np.arctan2(pole[0], -pole[1])
    to_node = np.array([np.cos(node), np.sin(node), 0])
    in_plane = np.array([to_perigee, position])
    perigee, latitude = np.degrees(np.arctan2(in_plane @ np.cross(pole, to_node), in_plane @ to_node)) % 360
    semi_major = 1 / (2 / radius - velocity @ velocity / GM_M3_S2)
    return OrbitElements(
        semi_major_axis_m=float(semi_major),
        eccentricity=float(np.linalg.norm(to_perigee)),
        inclination_deg=float(np.degrees(np.arccos(pole[2]))),
        node_longitude_deg=float(np.degrees(node)),
        argument_of_perigee_deg=float(perigee),
        argument_of_latitude_deg=float(latitude),
        period_s=float(2 * np.pi * np.sqrt(semi_major**3 / GM_M3_S2)),
    )
