"""The orbit, attitude and camera of the line scanner that an RPC describes.

From the right place, every row of the image shows the same fan of rays. So only the orbit is sought: for any
orbit, the attitude is what points the camera at each row's ground, and the camera is the mean of the fans.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from dvpspot.arrays import Floats
from dvpspot.geodesy.ellipsoid import GM_M3_S2, SEMI_MAJOR_M, to_cartesian
from dvpspot.sensors import fitting
from dvpspot.sensors.camera import LineCamera
from dvpspot.sensors.orbit_attitude import Acquisition, OrbitAttitudeModel
from dvpspot.sensors.platform import SPIN_RAD_S, Attitude, Ephemeris, orbital_frames
from dvpspot.sensors.rpc import RpcModel
from dvpspot.sensors.transposed import TransposedScan, transposed_rpc

_COLS, _ROWS = np.linspace(0, 1, 13), np.linspace(0, 1, 21)  # of the grid, as shares of the image
_ALTITUDES_M = np.array([2.5e5, 1.3e6])
_FASTEST_TURN_RAD_S = np.radians(6.0)  # the most agile satellites scan at a third of this
_CLIMB = np.array([15.0, 0.02])  # one sigma, in m/s and m/s², of a nearly circular orbit
_MOST_SIGMAS = 5.0
_SIGMA_PX = 0.01  # of the whole grid's RMS, against the climb's prior
_CLEARLY_BETTER = 3.0  # by this factor, before the columns are taken for the scan lines
_DETECTORS = 129
_RECORD_STEP_S, _MOST_RECORDS, _MARGIN_S = 0.01, 1000, 4.0


@lru_cache(maxsize=64)  # the window adjusts again at every edit of a point
def recover_orbit(rpc: RpcModel) -> tuple[OrbitAttitudeModel, float]:
    """The model, and its RMS distance from `rpc` in pixels."""
    if min(rpc.cols, rpc.rows) < 2:
        raise fitting.NoLineScannerError("it is one pixel wide")
    model, misfit_px = _nearest_scanner(rpc)
    if misfit_px > _SIGMA_PX:
        with suppress(fitting.NoLineScannerError):
            other, other_px = _nearest_scanner(transposed_rpc(rpc))
            if other_px < min(misfit_px, fitting.MISFIT_LIMIT_PX) / _CLEARLY_BETTER:
                model, misfit_px = TransposedScan(other.acquisition), other_px
    if misfit_px > fitting.MISFIT_LIMIT_PX:
        raise fitting.NoLineScannerError(
            f"the nearest is {misfit_px:.2f} px off, over the limit of {fitting.MISFIT_LIMIT_PX} px, as for "
            "a frame camera or a map-projected product"
        )
    return model, misfit_px


def _nearest_scanner(rpc: RpcModel) -> tuple[OrbitAttitudeModel, float]:
    heights_m = fitting.likely_heights_m(rpc)
    _, points = fitting.sample(rpc, _COLS, _ROWS, np.linspace(*heights_m, 3))
    ground = to_cartesian(*points.T).reshape(len(_ROWS), len(_COLS), -1, 3)
    model = OrbitAttitudeModel(_acquisition(rpc, _best_orbit(ground, rpc.cols), ground))
    return model, fitting.misfit_px(model, rpc, heights_m)


@dataclass(frozen=True, eq=False)
class _Orbit:
    """Circular but for a slow climb. Time zero is at the middle row."""

    position_m: Floats
    velocity_m_s: Floats  # level and inertial
    climb: Floats
    duration_s: float  # from the first row to the last: negative if the last was taken first

    @classmethod
    def through(cls, position_m: Floats, travel_m: Floats, climb: Floats, sense: float) -> "_Orbit":
        """An RPC has no clock, but gravity sets the speed: the way travelled then gives the time."""
        up = _unit(position_m)
        travel_m = travel_m - (travel_m @ up) * up
        heading, carried = sense * _unit(travel_m), np.cross(SPIN_RAD_S, position_m)
        aided = heading @ carried
        speed = np.sqrt(GM_M3_S2 / np.linalg.norm(position_m) - carried @ carried + aided**2) - aided
        return cls(position_m, speed * heading + carried, climb, float(travel_m @ heading / speed))

    @property
    def row_times_s(self) -> Floats:
        return (_ROWS - 0.5) * self.duration_s

    def at(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Positions and inertial velocities, in Earth-fixed axes."""
        radius, speed = np.linalg.norm(self.position_m), np.linalg.norm(self.velocity_m_s)
        t, up, ahead = times_s[:, None], self.position_m / radius, self.velocity_m_s / speed
        cos, sin = np.cos(t * speed / radius), np.sin(t * speed / radius)
        radii = radius + self.climb[0] * t + self.climb[1] * t * t / 2
        earth = scipy.spatial.transform.Rotation.from_rotvec(-SPIN_RAD_S * t)
        return earth.apply(radii * (cos * up + sin * ahead)), earth.apply(speed * (cos * ahead - sin * up))


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def _fans(positions_m: Floats, ground: Floats) -> tuple[Floats, Floats]:
    """For each row, the camera's axes as columns, with x along the line and z backwards; and its image."""
    sights = _unit(ground - positions_m[:, None, None])
    back = -_unit(sights.mean(axis=(1, 2)))
    square = _unit(np.cross(back, np.einsum("c,rchi->ri", _COLS - 0.5, sights)))
    axes = np.stack([np.cross(square, back), square, back], axis=-1)
    seen = sights @ axes[:, None]
    return axes, seen[..., :2] / -seen[..., 2:]


def _ranges_m(feet: Floats, rays: Floats, radii_m: Floats | float) -> Floats:
    """How far up the rays are `radii_m` from the Earth's centre."""
    rise = (feet * rays).sum(axis=-1)
    return np.asarray(np.sqrt(rise**2 + np.square(radii_m) - (feet * feet).sum(axis=-1)) - rise)


def _best_orbit(ground: Floats, cols: int) -> _Orbit:
    feet, rays = ground[:, :, 0], _unit(ground[:, :, -1] - ground[:, :, 0])
    row, col = len(_ROWS) // 2, len(_COLS) // 2
    foot, ray, line = feet[row, col], rays[row, col], feet[row, -1] - feet[row, 0]
    # The satellite is where the middle row's rays meet. RPCs of a thin layer of heights may say anything.
    across = line - (line @ ray) * ray
    nearest_m, farthest_m = _ranges_m(foot, ray, np.linalg.norm(foot) + _ALTITUDES_M)
    closing = (rays[row, 0] - rays[row, -1]) @ across / (across @ across)
    range_m = 1 / np.clip(closing, 1.01 / farthest_m, 0.99 / nearest_m)
    position = foot + range_m * ray
    feet, rays = feet[:, col], rays[:, col]
    first, *_, last = feet + rays * _ranges_m(feet, rays, float(np.linalg.norm(position)))[:, None]
    travel = last - first
    # A frame camera is a scanner that stands still, and turns at once through its whole field.
    time_s = np.linalg.norm(travel) / np.sqrt(GM_M3_S2 / SEMI_MAJOR_M)
    if np.linalg.norm(rays[0] - rays[-1]) >= _FASTEST_TURN_RAD_S * time_s:
        raise fitting.NoLineScannerError("every row is seen from one place, as in a frame camera")
    # Rows may be stored in either order. Sun-synchronous satellites, as nearly all are, move westwards.
    sense = -1.0 if travel @ np.cross(SPIN_RAD_S, position) > 0 else 1.0
    axes = np.array([ray, _unit(across), np.cross(ray, _unit(across))])
    turn = np.cross(_unit(position), travel)

    def orbit(unknowns: Floats) -> _Orbit:
        moved_km, (longer, aside), climb = np.split(unknowns, [3, 5])
        way = travel * np.exp(longer) + turn * aside
        return _Orbit.through(position + 1000 * moved_km @ axes, way, climb * _CLIMB, sense)

    def misfits(unknowns: Floats) -> Floats:
        trial = orbit(unknowns)
        _, images = _fans(trial.at(trial.row_times_s)[0], ground)
        camera = images.mean(axis=(0, 2), keepdims=True)
        misses_px = (images - camera).ravel() * (cols - 1) / np.ptp(camera[..., 0])
        return np.append(misses_px / (_SIGMA_PX * np.sqrt(len(misses_px))), unknowns[5:])

    limits = np.outer([-1, 1], [0, 100, 100, 1, 1, _MOST_SIGMAS, _MOST_SIGMAS])
    limits[:, 0] = (nearest_m - range_m) / 1000, (farthest_m - range_m) / 1000
    best = scipy.optimize.least_squares(
        misfits, np.zeros(7), "3-point", tuple(limits), x_scale="jac", ftol=1e-6, max_nfev=25
    )
    return orbit(best.x)


def _acquisition(rpc: RpcModel, orbit: _Orbit, ground: Floats) -> Acquisition:
    positions, velocities = orbit.at(orbit.row_times_s)
    axes, images = _fans(positions, ground)
    turns = np.swapaxes(orbital_frames(positions, velocities), 1, 2) @ axes
    line = images.mean(axis=(0, 2))
    if turns[len(turns) // 2, 0, 0] < 0:  # columns that run leftwards are no reason to fly backwards
        turns, line = turns * [-1, -1, 1], -line
    shares = np.linspace(0, 1, _DETECTORS)
    looks = np.column_stack([scipy.interpolate.CubicSpline(_COLS, line)(shares), np.full(_DETECTORS, -1.0)])
    reach_s = abs(orbit.duration_s) / 2 + _MARGIN_S
    times_s = np.linspace(-reach_s, reach_s, 9)
    return Acquisition(
        rpc.cols,
        rpc.rows,
        (rpc.rows - 1) / 2,
        orbit.duration_s / (rpc.rows - 1),
        Ephemeris(times_s, *orbit.at(times_s)),
        _attitude(orbit.row_times_s, turns),
        LineCamera(shares * (rpc.cols - 1), _unit(looks)),
        rpc=rpc,
        recovered=True,
    )


def _attitude(times_s: Floats, turns: Floats) -> Attitude:
    """Smooth through matrices from the satellite's axes to the orbital frame, and steady beyond them."""
    order = np.argsort(times_s)
    rough = Attitude.of_matrices(times_s[order], turns[order])
    spline = scipy.interpolate.CubicSpline(rough.times_s, rough.angles_rad)
    ends = spline.x[[0, -1]]
    dense = np.linspace(ends[0], ends[1], min(int(np.ptp(ends) / _RECORD_STEP_S) + 2, _MOST_RECORDS))
    beyond = np.array([-_MARGIN_S, _MARGIN_S])
    before, after = spline(ends) + beyond[:, None] * spline(ends, 1)
    return Attitude(np.sort(np.append(dense, ends + beyond)), np.vstack([before, spline(dense), after]))
