"""One point under two ids, which would count twice, or be checked against itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from dvpspot.arrays import Floats
from dvpspot.geodesy.ellipsoid import to_cartesian
from dvpspot.orientation.diagnosis import listed
from dvpspot.orientation.observations import Observations
from dvpspot.orientation.points import PointSet

_COPIED_PX, _COPIED_M = 0.05, 0.05  # the same figures, but for their rounding
_SAME_PX = 1.0  # pointed at twice
_NEAR_PX = 3.0  # the same, where the coordinates say that it is one point
_ROLES = ("control", "check", "tie")


@dataclass(frozen=True, eq=False)
class Twins:
    points: PointSet  # in which each original also has what only its copies had
    originals: dict[str, str]  # by the id of the copy
    warnings: list[str]


def find_twins(points: PointSet, observations: Observations, scenes: Sequence[str]) -> Twins:
    """The original is the control point before the check point, and that before the tie."""
    ids, plan = observations.ids, _plan_m(observations)
    pixels = np.full((len(ids), len(scenes), 2), np.nan)
    pixels[observations.rays.point, observations.rays.scene] = observations.rays.pixels
    near = _near(plan, _COPIED_M).union(*(_near(each, _SAME_PX) for each in np.swapaxes(pixels, 0, 1)))

    def rank(i: int) -> tuple[int, bool, int]:
        return _ROLES.index(points.role(ids[i])), ids[i] in points.automatic, i

    originals: dict[str, str] = {}
    at_odds, merged = [], points
    for i, j in sorted((sorted(pair, key=rank) for pair in near), key=lambda pair: list(map(rank, pair))):
        if any(ids[each] in points.off or ids[each] in originals for each in (i, j)):
            continue
        apart_px = np.linalg.norm(pixels[i] - pixels[j], axis=1)
        apart_px = apart_px[np.isfinite(apart_px)]
        apart_m = np.array(
            [np.linalg.norm(plan[i] - plan[j]), abs(np.diff(observations.known[[i, j], 2])[0])]
        )
        on_ground = apart_m[0] <= _COPIED_M and not apart_m[1] > _COPIED_M
        # One ray in common is no proof: it may pass a roof's edge and the ground behind.
        limit_px = _SAME_PX if len(apart_px) > 1 or np.isfinite(apart_m).all() else _COPIED_PX
        in_images = len(apart_px) and apart_px.max() <= limit_px
        if not (on_ground or in_images):
            continue
        if (apart_px > _NEAR_PX).any() or (apart_m > 3 * np.hypot(*observations.sigmas_m[[i, j], 1:])).any():
            at_odds.append(f"{ids[i]} and {ids[j]}")  # one is wrong, and the residuals will tell which
        else:
            originals[ids[j]] = ids[i]
            merged = _completed(merged, ids[i], ids[j], scenes)
    return Twins(merged, originals, _warnings(points, originals, at_odds))


def _plan_m(observations: Observations) -> Floats:
    plan = np.full_like(observations.known, np.nan)
    if (known := np.isfinite(observations.known[:, 0])).any():
        with np.errstate(invalid="ignore"):
            lon, lat, _ = observations.ground.to_geographic(np.nan_to_num(observations.known[known])).T
            plan[known] = to_cartesian(lon, lat, 0)
    return plan


def _near(places: Floats, reach: float) -> set[tuple[int, int]]:
    known = np.flatnonzero((np.abs(places) < 1e9).all(axis=1))
    pairs = scipy.spatial.KDTree(places[known]).query_pairs(reach, output_type="ndarray")
    return {(i, j) for i, j in known[pairs].tolist()}


def _completed(points: PointSet, original: str, copy: str, scenes: Sequence[str]) -> PointSet:
    rays = [
        replace(points.measurements[copy, scene], id=original)
        for scene in scenes
        if (copy, scene) in points.measurements
        and (copy, scene) not in points.rays_off
        and (original, scene) not in points.measurements
    ]
    own, other = points.ground.get(original), points.ground.get(copy)
    if own and other and own.role == other.role:
        if own.z is None:
            points = points.adding([replace(own, z=other.z, sigma_z_m=other.sigma_z_m)])
        elif own.x is None:
            points = points.adding([replace(own, x=other.x, y=other.y, sigma_xy_m=other.sigma_xy_m)])
    return points.adding(measurements=rays) if rays else points


def _warnings(points: PointSet, originals: dict[str, str], at_odds: list[str]) -> list[str]:
    """A copy that a search made is nobody's mistake: its remark is enough."""
    named = {copy: each for copy, each in originals.items() if copy not in points.automatic}
    idle = [copy for copy, each in named.items() if (points.role(each), points.role(copy)) == _ROLES[:2]]
    warnings = []
    if twice := [f"{copy} is {each}" for copy, each in named.items() if copy not in idle]:
        warnings.append(f"One point has two ids, and counts once: {listed(twice)}.")
    if idle:
        same = listed(f"{copy} is {named[copy]}" for copy in idle)
        warnings.append(
            f"A check point that is also a control point checks nothing, and is left out: {same}."
        )
    if at_odds:
        warnings.append(
            "Two points are at one place in the images but not on the ground, or the reverse, so one of "
            f"them is wrong: {listed(at_odds)}."
        )
    return warnings
