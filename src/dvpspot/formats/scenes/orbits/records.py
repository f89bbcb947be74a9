"""What the vendors' orbits share: a UTC clock, lists of numbers, and quaternions in Earth-fixed axes."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np
import scipy

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes.xml_document import XmlNode
from dvpspot.sensors.camera import LineCamera, listed_columns
from dvpspot.sensors.light import LightPath
from dvpspot.sensors.orbit_attitude import RECORD_SLACK_S, Acquisition
from dvpspot.sensors.platform import SWAP_AXES, Attitude, Ephemeris, orbital_frames

MAX_RECORDS = 200_000
_MAX_SIDE_PX = 10**7
_KEPT_S = 3.5  # of a long list of records, on either side of the scene
_KEPT_RECORDS = 8  # and this many more


@dataclass(frozen=True)
class Clock:
    """Seconds from a UTC midnight. Every digit is kept: a microsecond is 7 mm, and `datetime` ends there."""

    midnight: datetime

    @classmethod
    def of(cls, node: XmlNode, path: str) -> Self:
        return cls(node.time(path).replace(hour=0, minute=0, second=0, microsecond=0))

    def seconds(self, node: XmlNode, path: str) -> float:
        whole = (node.time(path).replace(microsecond=0) - self.midnight).total_seconds()
        fraction = re.search(r":\d\d[.,](\d+)", node.text(path))
        return whole + (float(f"0.{fraction[1]}") if fraction else 0.0)


@dataclass(frozen=True)
class Records:
    times_s: Floats
    values: Floats

    def around(self, epoch_s: float, half_s: float) -> "Records":
        """Those that a scene needs, in order and each time once, timed from its middle."""
        times, first = np.unique(self.times_s - epoch_s, return_index=True)
        start, end = np.searchsorted(times, [-half_s - _KEPT_S, half_s + _KEPT_S])
        kept = slice(max(start - _KEPT_RECORDS, 0), end + _KEPT_RECORDS)
        return Records(times[kept], self.values[first][kept])


def listed(node: XmlNode, path: str) -> list[XmlNode]:
    if len(nodes := node.all(path)) > MAX_RECORDS:
        raise DvpspotError(f"{node.source} lists over {MAX_RECORDS:,} records of orbit or attitude.")
    return nodes


def row_of(node: XmlNode, path: str = ".", count: int | None = None) -> list[float]:
    """The numbers of one element, or the first `count` of them."""
    words = node.text(path).split()[:count]
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = []
    if len(numbers) < (count or 1) or not all(abs(number) < 1e15 for number in numbers):
        element = node.element.find(path)
        raise DvpspotError(
            f"{node.source}, line {element.sourceline}: {element.tag} is not {count or 'a list of'} numbers."
        )
    return numbers


def size_of(node: XmlNode, cols_path: str, rows_path: str) -> tuple[int, int]:
    cols, rows = node.count(cols_path), node.count(rows_path)
    if not 2 <= min(cols, rows) <= max(cols, rows) <= _MAX_SIDE_PX:
        raise DvpspotError(f"{node.source}: {cols} × {rows} pixels is not a possible scene.")
    return cols, rows


def rotations(quaternions_xyzw: Floats, source: str) -> Floats:
    if not (np.abs(np.linalg.norm(quaternions_xyzw, axis=-1) - 1) < 1e-3).all():
        raise DvpspotError(f"{source}: a quaternion of the attitude does not have a length of 1.")
    return scipy.spatial.transform.Rotation.from_quat(quaternions_xyzw).as_matrix()


def acquisition(
    source: str,
    size: tuple[int, int],
    line_times: Records,
    states: Records,
    quaternions: Records,
    sights: Floats,
    light: LightPath,
) -> Acquisition:
    """From a vendor's records, on one clock.

    `line_times` are those of two or more rows, and `states` are positions with velocities. The `quaternions`
    (x, y, z, w) turn the body's axes into Earth-fixed ones. `sights` are the `listed_columns`' look
    directions in the body, whose z is towards the ground.
    """
    (cols, rows), timed_rows, times = size, line_times.values, line_times.times_s
    if not ((np.diff(timed_rows) > 0).all() and abs(np.sign(np.diff(times)).sum()) == len(times) - 1):
        raise DvpspotError(f"{source}: the times of the rows are not in order.")
    centre_row, period_s = (rows - 1) / 2, float((times[-1] - times[0]) / (timed_rows[-1] - timed_rows[0]))
    steady = times[0] + (timed_rows - timed_rows[0]) * period_s
    epoch_s, half_s = times[0] + (centre_row - timed_rows[0]) * period_s, abs(period_s) * centre_row
    states, quaternions = states.around(epoch_s, half_s), quaternions.around(epoch_s, half_s)
    level = Acquisition(
        cols,
        rows,
        centre_row,
        period_s,
        Ephemeris(states.times_s, states.values[:, :3], states.values[:, 3:]),
        Attitude(np.zeros(1), np.zeros((1, 3))),
        LineCamera(listed_columns(cols), sights @ SWAP_AXES),
        light=light,
        lags=np.array([timed_rows, times - steady]) if len(times) > 2 else None,
    )
    if fault := level.fault():
        raise DvpspotError(f"{source}: {fault}.")
    times = quaternions.times_s
    if len(times) < 2 or max(times[0] + half_s, half_s - times[-1]) > RECORD_SLACK_S:
        raise DvpspotError(f"{source}: the attitude record does not cover the time of the scene.")
    frames = orbital_frames(*level.ephemeris.at(times))
    matrices = frames.swapaxes(1, 2) @ rotations(quaternions.values, source) @ SWAP_AXES
    return replace(level, attitude=Attitude.of_matrices(times, matrices))
