"""Consecutive scenes of one pass, which share one orbit and one attitude: IGN's segment."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from dvpspot.imagery.scene import Scene
from dvpspot.sensors.orbit_attitude import Acquisition, OrbitAttitudeModel

_LONGEST_S = 180.0
_SAME_ORBIT_M = 50.0
_SAME_CLOCK_S = 20.0  # a vendor may give the first row's time, and a crop has its whole scene's
_SAME_LOOK_RAD = 1e-4
_SAME_ATTITUDE_RAD = 0.01  # an agile satellite that turns between two scenes starts a new segment


@dataclass(frozen=True)
class Segment:
    times_s: Mapping[str, float]  # of each scene's centre, from the segment's
    half_length_s: float


def find_segments(scenes: Mapping[str, Scene]) -> list[Segment]:
    """Those of two or more scenes. Only scenes with an orbit and a time of day can be in one."""
    passes: list[list[tuple[Scene, Acquisition, float]]] = []
    for scene in scenes.values():
        if not (isinstance(scene.model, OrbitAttitudeModel) and "T" in (scene.acquired or "")):
            continue
        own = scene.model.acquisition
        for members in passes:
            delays = (
                at + delay
                for other, known, at in members
                if (delay := _delay_s(other, known, scene, own)) is not None
            )
            if (time_s := next(delays, None)) is not None:
                members.append((scene, own, time_s))
                break
        else:
            passes.append([(scene, own, 0.0)])
    return [_segment(members) for members in passes if len(members) > 1]


def _segment(members: list[tuple[Scene, Acquisition, float]]) -> Segment:
    ends = np.array([time_s + own.time_s(np.array([0.0, own.rows])) for _, own, time_s in members])
    middle = float(ends.min() + ends.max()) / 2
    return Segment({scene.name: time_s - middle for scene, _, time_s in members}, float(np.ptp(ends)) / 2)


def _delay_s(first: Scene, before: Acquisition, second: Scene, after: Acquisition) -> float | None:
    """From the first scene's centre to the second's, if one camera took both without turning."""
    start, end = (
        datetime.fromisoformat(each.acquired or "").replace(tzinfo=None) for each in (first, second)
    )
    delay = clock = (end - start).total_seconds()
    looks = [each.camera.directions[[0, -1]] for each in (before, after)]
    attitudes = [each.attitude.at(np.zeros(1)) for each in (before, after)]
    if (
        first.sensor != second.sensor
        or abs(clock) > _LONGEST_S
        or np.abs(looks[0] - looks[1]).max() > _SAME_LOOK_RAD
        or np.abs(attitudes[0] - attitudes[1]).max() > _SAME_ATTITUDE_RAD
    ):
        return None
    target = after.ephemeris.at(np.zeros(1))[0][0]
    for _ in range(3):
        here, later = before.ephemeris.at(delay + np.array([0.0, 0.01]))[0]
        delay += 0.01 * float((target - here) @ (later - here) / np.sum((later - here) ** 2))
    return (
        delay
        if np.linalg.norm(target - here) < _SAME_ORBIT_M and abs(delay - clock) < _SAME_CLOCK_S
        else None
    )
