"""Where the satellite is and how it is turned. Times are seconds from the scene's centre line."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.geodesy.ellipsoid import EARTH_RATE_RAD_S, GM_M3_S2, SEMI_MAJOR_M

SPIN_RAD_S = np.array([0, 0, EARTH_RATE_RAD_S])
# Between the models' axes and those of aerospace (x ahead, y to the right, z down), either way.
SWAP_AXES = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])
_J2 = 1.08263e-3
_LAGRANGE_POINTS = 8
_COASTING_STEP_S = 20.0
_TREND_S = 1.0


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """Earth-fixed positions, and the velocities that define the orbital frame.

    The two are interpolated apart, because the velocity need not be the position's derivative:
    SPOT 1-4 give the inertial velocity in Earth-fixed axes, 400 m/s away from it.
    """

    times_s: Floats
    positions_m: Floats
    velocities_m_s: Floats

    def at(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Positions and velocities. Past the records the satellite coasts: a polynomial would run wild."""
        within = np.clip(times_s, self.times_s[0], self.times_s[-1])
        positions, velocities = self._interpolated(within)
        if (beyond := np.flatnonzero(np.abs(times_s - within) > 0)).size:
            spin = SPIN_RAD_S * self._is_inertial()
            relative = velocities[beyond] - np.cross(spin, positions[beyond])
            positions[beyond], relative = coasted(positions[beyond], relative, (times_s - within)[beyond])
            velocities[beyond] = relative + np.cross(spin, positions[beyond])
        return positions, velocities

    def _is_inertial(self) -> bool:
        """Whether the stated velocity, less the Earth's spin, leads better from one record to the next."""
        start, stated = self.positions_m[[0, 0]], self.velocities_m_s[0]
        either = np.array([stated, stated - np.cross(SPIN_RAD_S, start[0])])
        reached, _ = coasted(start, either, np.full(2, self.times_s[1] - self.times_s[0]))
        return bool(np.linalg.norm(reached - self.positions_m[1], axis=1).argmin())

    def _interpolated(self, times_s: Floats) -> tuple[Floats, Floats]:
        """By Lagrange's formula on the nearest records."""
        count = min(_LAGRANGE_POINTS, len(self.times_s))
        first = np.clip(np.searchsorted(self.times_s, times_s) - count // 2, 0, len(self.times_s) - count)
        nearest = first[:, None] + np.arange(count)
        nodes = self.times_s[nearest]
        others = ~np.eye(count, dtype=bool)
        factors = np.divide(
            (times_s[:, None] - nodes)[:, None, :],
            nodes[:, :, None] - nodes[:, None, :],
            out=np.ones((len(times_s), count, count)),
            where=others,
        )
        weights = factors.prod(axis=2)[:, :, None]
        return (weights * self.positions_m[nearest]).sum(1), (weights * self.velocities_m_s[nearest]).sum(1)


@dataclass(frozen=True, eq=False)
class Attitude:
    """Roll, pitch and yaw against the orbital frame, linear between records.

    Past its records, a satellite that `slews` goes on turning as it did. One that only sways is held.
    """

    times_s: Floats
    angles_rad: Floats
    slews: bool = False

    @classmethod
    def of_matrices(cls, times_s: Floats, matrices: Floats) -> Self:
        """Of a satellite that may slew: the inverse of `attitude_matrices`."""
        roll = -np.arcsin(np.clip(matrices[:, 0, 2], -1, 1))
        pitch = np.arctan2(matrices[:, 1, 2], matrices[:, 2, 2])
        yaw = np.arctan2(-matrices[:, 0, 1], matrices[:, 0, 0])
        return cls(times_s, np.column_stack([roll, pitch, np.unwrap(yaw)]), slews=True)

    def at(self, times_s: Floats) -> Floats:
        angles = np.column_stack([np.interp(times_s, self.times_s, angle) for angle in self.angles_rad.T])
        if self.slews and len(self.times_s) > 1:
            for end, beyond in ((0, times_s < self.times_s[0]), (-1, times_s > self.times_s[-1])):
                angles[beyond] += self._turned(end, times_s[beyond] - self.times_s[end])
        return angles

    def _turned(self, end: int, elapsed_s: Floats) -> Floats:
        """Since the record at one end, along the parabola that fits the second of records there."""
        ages = self.times_s - self.times_s[end]
        near = np.argsort(np.abs(ages))[: max(np.count_nonzero(np.abs(ages) <= _TREND_S), 3)]
        terms = np.polynomial.polynomial.polyfit(ages[near], self.angles_rad[near], min(len(near) - 1, 2))
        return np.vander(elapsed_s, len(terms), increasing=True)[:, 1:] @ terms[1:]


def accelerations(positions: Floats, velocities: Floats) -> Floats:
    """In Earth-fixed axes: gravity with the flattening, Coriolis's term and the centrifugal."""
    radii = np.linalg.norm(positions, axis=-1, keepdims=True)
    bulge = 1.5 * _J2 * (SEMI_MAJOR_M / radii) ** 2 * ([1, 1, 3] - 5 * (positions[..., 2:] / radii) ** 2)
    gravity = -GM_M3_S2 * positions / radii**3 * (1 + bulge)
    return gravity - np.cross(SPIN_RAD_S, 2 * velocities + np.cross(SPIN_RAD_S, positions))


def coasted(positions: Floats, velocities: Floats, elapsed_s: Floats) -> tuple[Floats, Floats]:
    """Earth-fixed positions and velocities, each after its own time in free fall, by Runge and Kutta."""

    def rates(state: Floats) -> Floats:
        return np.array([state[1], accelerations(*state)])

    count = min(int(np.abs(elapsed_s).max() / _COASTING_STEP_S) + 1, 100)
    state, step = np.array(np.broadcast_arrays(positions, velocities)), elapsed_s[:, None] / count
    for _ in range(count):
        first = rates(state)
        second = rates(state + step / 2 * first)
        third = rates(state + step / 2 * second)
        state = state + step / 6 * (first + 2 * second + 2 * third + rates(state + step * third))
    return state[0], state[1]


def orbital_frames(positions: Floats, velocities: Floats) -> Floats:
    """Matrices whose columns are X = V×Z (to the right of the track), Y = Z×X (ahead) and Z (up)."""
    up = positions / np.linalg.norm(positions, axis=-1, keepdims=True)
    right = np.cross(velocities, up)
    right /= np.linalg.norm(right, axis=-1, keepdims=True)
    return np.stack([right, np.cross(up, right), up], axis=-1)


def attitude_matrices(angles_rad: Floats) -> Floats:
    """Rx(-pitch) · Ry(-roll) · Rz(yaw), from the satellite's axes to the orbital frame."""
    (sin_r, sin_p, sin_y), (cos_r, cos_p, cos_y) = np.sin(angles_rad).T, np.cos(angles_rad).T
    rows = [
        [cos_r * cos_y, -cos_r * sin_y, -sin_r],
        [cos_p * sin_y + sin_p * sin_r * cos_y, cos_p * cos_y - sin_p * sin_r * sin_y, sin_p * cos_r],
        [cos_p * sin_r * cos_y - sin_p * sin_y, -sin_p * cos_y - cos_p * sin_r * sin_y, cos_p * cos_r],
    ]
    return np.moveaxis(np.array(rows), -1, 0)
