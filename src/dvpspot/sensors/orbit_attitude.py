"""The physical pushbroom model: collinearity through the orbit, the attitude and a line camera."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.geodesy.ellipsoid import SEMI_MAJOR_M, local_axes, to_cartesian
from dvpspot.sensors import orbit_attitude_kernels as kernels
from dvpspot.sensors.camera import LineCamera
from dvpspot.sensors.light import LightPath
from dvpspot.sensors.model import EARTH_HEIGHTS_M, SensorModel
from dvpspot.sensors.platform import Attitude, Ephemeris, attitude_matrices, orbital_frames
from dvpspot.sensors.rpc import RpcModel

# Poses are tabulated and interpolated linearly: over this step the orbit sags by 0.1 mm.
_POSE_STEP_S = 0.01
_POSE_MARGIN_S = 3.0
_MAX_DURATION_S = 1200.0
# Real records stop a tenth of a second short of the scene, and more if the last ones are flagged.
_ATTITUDE_HOLD_S = 2.0
RECORD_SLACK_S = 0.1  # dense records may begin just after the first row, or end just before the last

AXES = ("across", "along", "up", "roll", "pitch", "yaw")
TERMS = ("bias", "drift", "acceleration")
_TURN_AXES = np.array([[0.0, -1, 0], [-1, 0, 0], [0, 0, 1]])  # of roll, pitch and yaw, in the orbital frame


@dataclass(frozen=True, eq=False)
class Acquisition:
    """What the metadata says of a scene. Row `centre_row` is taken at time zero.

    Where the line rate is uneven, `lags` holds some rows, and the seconds by which each is late.
    """

    cols: int
    rows: int
    centre_row: float
    line_period_s: float
    ephemeris: Ephemeris
    attitude: Attitude
    camera: LineCamera
    rpc: RpcModel | None = None  # the vendor's, of the same pixels
    recovered: bool = False  # from `rpc`, with no orbit delivered
    light: LightPath = field(default_factory=LightPath)
    lags: Floats | None = None

    def time_s(self, row: Floats) -> Floats:
        steady = (row - self.centre_row) * self.line_period_s
        return steady if self.lags is None else steady + np.interp(row, self.lags[0], self.lags[1])

    def fault(self) -> str | None:
        """Why these data cannot describe a scene, if they cannot."""
        if min(self.cols, self.rows) < 2 or not 0 < abs(self.line_period_s) * self.rows < _MAX_DURATION_S:
            return (
                f"{self.cols} × {self.rows} pixels at {self.line_period_s:g} s a line is not a possible scene"
            )
        start, end = np.sort(self.time_s(np.array([0.0, self.rows - 1])))
        orbit, attitude = self.ephemeris.times_s, self.attitude.times_s
        if len(orbit) < 4:
            return f"the ephemeris has {len(orbit)} points, and at least 4 are needed"
        if max(orbit[0] - start, end - orbit[-1]) > RECORD_SLACK_S:
            return "the ephemeris does not cover the time of the scene"
        altitudes = np.linalg.norm(self.ephemeris.positions_m, axis=1) - SEMI_MAJOR_M
        speeds = np.linalg.norm(self.ephemeris.velocities_m_s, axis=1)
        if not ((altitudes > 1e5) & (altitudes < 5e6) & (speeds > 3e3) & (speeds < 1e4)).all():
            return "the ephemeris is not a low Earth orbit in metres and metres per second"
        if not len(attitude):
            return "there is no usable attitude record"
        if len(attitude) > 1 and max(attitude[0] - start, end - attitude[-1]) > _ATTITUDE_HOLD_S:
            return "the attitude record does not cover the time of the scene"
        return self.camera.fault(self.cols)

    @cached_property
    def pose_rows(self) -> Floats:
        """Evenly spaced, in the order of time."""
        start, end = np.sort((np.array([0.0, self.rows]) - self.centre_row) * self.line_period_s)
        times = np.arange(start - _POSE_MARGIN_S, end + _POSE_MARGIN_S, _POSE_STEP_S)
        return self.centre_row + times / self.line_period_s

    @cached_property
    def pose_times_s(self) -> Floats:
        return self.time_s(self.pose_rows)

    @cached_property
    def poses(self) -> tuple[Floats, Floats, Floats]:
        """At each pose time: the position, the orbital frame, and the camera's axes in that frame."""
        positions, velocities = self.ephemeris.at(self.pose_times_s)
        cameras = attitude_matrices(self.attitude.at(self.pose_times_s)) @ self.camera.axes
        return positions, orbital_frames(positions, velocities), cameras


@dataclass(frozen=True, eq=False, repr=False)
class OrbitAttitudeModel(SensorModel):
    """An acquisition, with corrections that are polynomials of time.

    The rows of `correction` are the position across the track, along it and upwards (m), then roll,
    pitch and yaw about the orbital axes (rad). Its columns multiply 1, t and t².
    """

    kind: ClassVar[str] = "orbit-attitude"
    acquisition: Acquisition
    correction: Floats = field(default_factory=lambda: np.zeros((6, 3)))
    cols: int = field(init=False)
    rows: int = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "cols", self.acquisition.cols)
        object.__setattr__(self, "rows", self.acquisition.rows)

    @property
    def height_range_m(self) -> tuple[float, float]:
        return self.acquisition.rpc.height_range_m if self.acquisition.rpc else EARTH_HEIGHTS_M

    @property
    def nominal_height_m(self) -> float:
        return self.acquisition.rpc.nominal_height_m if self.acquisition.rpc else 0.0

    @property
    def parameters(self) -> Floats:
        return self.correction.ravel()

    @property
    def parameter_names(self) -> Sequence[tuple[str, str]]:
        return [
            (f"{axis} {term}", ("m" if axis in AXES[:3] else "rad") + per)
            for axis in AXES
            for term, per in zip(TERMS, ("", "/s", "/s²"), strict=True)
        ]

    def with_parameters(self, values: Floats) -> Self:
        return replace(self, correction=values.reshape(6, 3))

    def cropped(self, corner: tuple[float, float], step: tuple[float, float], cols: int, rows: int) -> Self:
        """As `RpcModel.cropped`. Time is counted from the crop's own middle row."""
        whole, centre_row = self.acquisition, (rows - 1) / 2
        if (*corner, *step, cols, rows) == (0, 0, 1, 1, self.cols, self.rows):
            return self

        def renumbered(places: Floats, axis: int) -> Floats:
            return (places + 0.5 - corner[axis]) / step[axis] - 0.5

        t = (corner[1] + step[1] * rows / 2 - 0.5 - whole.centre_row) * whole.line_period_s
        part = replace(
            whole,
            cols=cols,
            rows=rows,
            centre_row=centre_row,
            line_period_s=whole.line_period_s * step[1],
            ephemeris=replace(whole.ephemeris, times_s=whole.ephemeris.times_s - t),
            attitude=replace(whole.attitude, times_s=whole.attitude.times_s - t),
            camera=replace(whole.camera, columns=renumbered(whole.camera.columns, 0)),
            rpc=whole.rpc and whole.rpc.cropped(corner, step, cols, rows),
            lags=None if whole.lags is None else np.array([renumbered(whole.lags[0], 1), whole.lags[1]]),
        )
        correction = self.correction @ np.array([[1, 0, 0], [t, 1, 0], [t * t, 2 * t, 1]])
        return replace(self, acquisition=part, correction=correction)

    def partials(self, points: Floats, pixels: Floats, jacobians: Floats) -> Floats:
        """Moving the satellite by δ is like moving the ground by -δ, and turning it by ω like -ω × sight."""
        acquisition = self.acquisition
        times = acquisition.time_s(pixels[:, 1])
        nearest = np.searchsorted(acquisition.pose_times_s[:-1], times - _POSE_STEP_S / 2)
        frames = acquisition.poses[1][nearest]
        sights = np.einsum("nij,ni->nj", frames, to_cartesian(*points.T) - self._tables[0][nearest, :3])
        by_position = -jacobians @ local_axes(points[:, 0], points[:, 1]) @ frames
        by_attitude = by_position @ np.swapaxes(np.cross(_TURN_AXES, sights[:, None]), 1, 2)
        by_axis = np.concatenate([by_position, by_attitude], axis=2)
        return (by_axis[..., None] * np.vander(times, 3, increasing=True)[:, None, None]).reshape(-1, 2, 18)

    @cached_property
    def _tables(self) -> tuple[Floats, float, float, Floats, bool]:
        """The kernels' view: poses, the row of the first, the rows between two, the focal plane, the air."""
        acquisition = self.acquisition
        times = acquisition.pose_times_s
        positions, frames, cameras = acquisition.poses
        corrections = np.vander(times, 3, increasing=True) @ self.correction.T
        positions = positions + np.einsum("nij,nj->ni", frames, corrections[:, :3])
        cameras = frames @ attitude_matrices(corrections[:, 3:]) @ cameras
        light = acquisition.light
        cameras[:, :, 2] += light.deflections(times, positions, cameras[:, :, 2])
        poses = np.hstack([positions, cameras.reshape(-1, 9)])
        first_row, pose_rows = float(acquisition.pose_rows[0]), _POSE_STEP_S / acquisition.line_period_s
        return poses, first_row, pose_rows, acquisition.camera.focal_plane, light.refraction

    def _to_ground(self, col: Floats, row: Floats, height: Floats) -> tuple[Floats, Floats]:
        lon, lat = np.empty_like(col), np.empty_like(col)
        kernels.to_ground(*self._tables, col, row, height, lon, lat)
        return lon, lat

    def _to_image(self, lon: Floats, lat: Floats, height: Floats) -> tuple[Floats, Floats]:
        col, row = np.empty_like(lon), np.empty_like(lon)
        kernels.to_image(*self._tables, lon, lat, height, col, row)
        return col, row
