"""Plain sentences on an adjustment's blunders and corrections."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from dvpspot.arrays import Bools, Ints
from dvpspot.orientation.bundle import Bundle
from dvpspot.orientation.priors import Unknowns
from dvpspot.orientation.residuals import Residuals
from dvpspot.orientation.result import PointResult
from dvpspot.sensors.fitting import MISFIT_LIMIT_PX
from dvpspot.sensors.jitter import JitteredModel, steady

MISPLACED = "Its coordinates are far from where it was measured."

_RAYS_A_KNOT = 4
_LISTED = 8
_USUAL_RADII_M = (6.7e6, 7.6e6)
_FAR_SIGMAS = 5.0
_POOR_SIGMA0 = 2.0
_STANDS_OUT = 6.0  # times the median, which is four sigmas


def listed(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(names[:_LISTED]) + (f" and {len(names) - _LISTED} more" if len(names) > _LISTED else "")


def causes(residuals: Residuals, scenes: Sequence[str], rejected: Bools) -> dict[str, str]:
    """For each rejected point: whether its rays miss each other, or meet in the wrong place."""
    observations, remarks = residuals.observations, {}
    rays = observations.rays
    misses = np.hypot(*residuals.image_px.T)
    for i in np.flatnonzero(rejected):
        own = np.flatnonzero(rays.point == i)
        worst = own[np.argmax(misses[own])]
        errors = zip("XYZ", residuals.errors_m[i], strict=True)
        off = ", ".join(f"{axis} {error:+z.1f} m" for axis, error in errors if np.isfinite(error))
        if not np.isfinite(misses[worst]):
            remark = "The sensor models cannot place it."
        elif off and (len(own) == 1 or misses[worst] < 2.5 * rays.sigma_px[worst]):
            remark = f"It lies off its coordinates by {off}."
        else:
            where = f", most in {scenes[rays.scene[worst]]}" if len(own) > 2 else ""
            remark = f"Its rays miss each other by up to {misses[worst]:.1f} px{where}."
        remarks[observations.ids[i]] = remark
    return remarks


def of_solution(
    scenes: Sequence[str], unknowns: Sequence[Unknowns], bundle: Bundle, seen: Sequence[int]
) -> list[str]:
    warnings = []
    if idle := [name for i, name in enumerate(scenes) if i not in seen]:
        warnings.append(f"No usable point is measured in {listed(idle)}, which stays as it was delivered.")
    for i in seen:
        if unknowns[i].misfit_px > MISFIT_LIMIT_PX:
            warnings.append(
                f"The {steady(unknowns[i].start).kind} model holds {scenes[i]} only to "
                f"{unknowns[i].misfit_px:.2f} px, not {MISFIT_LIMIT_PX} px: its delivered model is better."
            )
    if odd := [scenes[i] for i in seen if _has_odd_orbit(unknowns[i])]:
        warnings.append(
            f"The orbit recovered for {listed(odd)} fits the RPCs, but is at no usual satellite's height: "
            "its elements mean little."
        )
    sizes = {scenes[i]: float(np.abs(bundle.values[unknowns[i].columns]).max()) for i in seen}
    if far := [name for name, size in sizes.items() if size > _FAR_SIGMAS]:
        warnings.append(
            f"The corrections of {listed(far)} are far beyond the priors ({max(sizes.values()):.0f} "
            "sigmas): check that the control and the measurements belong to these scenes, and their CRS."
        )
    if bundle.control_factor > 1:
        warnings.append(
            f"The control is about {bundle.control_factor:.0f} times less accurate than its sigmas say, "
            "and was weighted accordingly."
        )
    if bundle.poor_control:
        warnings.append(
            f"The control fits {bundle.poor_control:.1f} times worse than its sigmas predict: it is less "
            "accurate than they say, a blunder remains in it, or the corrections are too few."
        )
    if bundle.sigma0 and bundle.sigma0 > _POOR_SIGMA0:
        warnings.append(
            f"The residuals are {bundle.sigma0:.1f} times what the sigmas predict: a blunder may remain, "
            "the sigmas may be too small, or the corrections too few."
        )
    return warnings


def _has_odd_orbit(unknowns: Unknowns) -> bool:
    if not (unknowns.orbit and unknowns.orbit.acquisition.recovered):
        return False
    low, high = _USUAL_RADII_M
    return not low < np.linalg.norm(unknowns.orbit.acquisition.ephemeris.positions_m[0]) < high


def of_jitter(scenes: Sequence[str], unknowns: Sequence[Unknowns], ray_scenes: Ints, held: bool) -> list[str]:
    knots = {
        i: each.start.shifts_px.shape[1]
        for i, each in enumerate(unknowns)
        if isinstance(each.start, JitteredModel)
    }
    warnings = []
    if sparse := [i for i, count in knots.items() if (ray_scenes == i).sum() < _RAYS_A_KNOT * count]:
        warnings.append(
            f"There are too few tie points to follow jitter in {listed(scenes[i] for i in sparse)}: "
            f"find about {5 * _RAYS_A_KNOT * max(knots[i] for i in sparse)}."
        )
    if knots and not held:
        warnings.append(
            "With no reference DEM, jitter along the base is taken for relief, and stays in the heights."
        )
    return warnings


def of_points(results: Mapping[str, PointResult], residuals: Residuals, checked: Bools) -> list[str]:
    rejected = [point for point in results.values() if point.status == "rejected"]
    control = [point for point in rejected if point.role == "control" and point.remark != MISPLACED]
    warnings = [f"Control point {point.id} is rejected. {point.remark}" for point in control[:_LISTED]]
    if control[_LISTED:]:
        warnings.append(f"So are {listed(point.id for point in control[_LISTED:])}.")
    if checked.sum() >= 5:
        observations, rays = residuals.observations, residuals.observations.rays
        misses = np.sqrt(rays.summed((residuals.image_px**2).sum(axis=1)) / rays.per_point)
        sizes = np.ma.masked_invalid(np.abs(np.column_stack([residuals.errors_m, misses])[checked]))
        # An image residual is a length, not one axis, and strays less from its median.
        limits = np.ma.median(sizes, axis=0) * _STANDS_OUT * np.array([1, 1, 1, 0.7])
        floors = np.column_stack([3 * observations.sigmas_m, rays.summed(rays.sigma_px) / rays.per_point * 2])
        odd = np.ma.filled((sizes > limits) & (sizes > floors[checked]), False).any(axis=1)
        if names := [observations.ids[i] for i in np.flatnonzero(checked)[odd]]:
            warnings.append(
                f"Check points that stand out from the rest, and still count in the RMS: {listed(names)}."
            )
    return warnings
