"""Plain sentences on control that is misplaced, weak, or in the wrong height reference."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np
import scipy
import shapely

from dvpspot.arrays import Bools, Floats
from dvpspot.geodesy.ellipsoid import LocalPlane, to_cartesian
from dvpspot.geodesy.heights import HeightReference
from dvpspot.geodesy.rough_geoid import rough_undulation_m
from dvpspot.orientation.diagnosis import listed
from dvpspot.orientation.observations import Observations
from dvpspot.orientation.residuals import Residuals
from dvpspot.orientation.segments import Segment
from dvpspot.sensors.model import HIGHEST_M, LOWEST_M, SensorModel

_FAR_M = 30_000.0  # no metadata is this far off
_CLUSTERED = 0.25  # the control's extent, as a share of the area's
_IN_A_LINE = 0.08  # its width, as a share of its length
_REACH = 0.25  # of the area's extent: beyond this from the control, the model is extrapolated
_LEAST_REDUNDANCY = 3.5  # of its coordinates: more than one point to spare
_FOOT_M = 0.3048


def misplaced(
    observations: Observations, models: Sequence[SensorModel], on: Bools
) -> tuple[Bools, list[str]]:
    """The points whose coordinates are nowhere near their rays."""
    chosen = on & observations.is_known
    far, warnings = np.zeros_like(chosen), []
    if not chosen.any():
        return far, []
    known = observations.select(chosen)
    seen, _ = replace(known, known=np.full_like(known.known, np.nan)).placed(models)

    def is_far(xy: Floats) -> Bools:
        with np.errstate(invalid="ignore"):
            lon, lat, _ = known.ground.to_geographic(np.column_stack([xy, np.zeros(len(xy))])).T
            distance = np.linalg.norm(
                to_cartesian(lon, lat, 0) - to_cartesian(seen[:, 0], seen[:, 1], 0), axis=1
            )
        return np.asarray(np.isfinite(xy[:, 0]) & ~((distance < _FAR_M) & (np.abs(lat) <= 90)))

    astray, z = is_far(known.known[:, :2]), known.known[:, 2]
    swapped = astray & ~is_far(known.known[:, 1::-1])
    unearthly = ~astray & ((z < LOWEST_M) | (z > HIGHEST_M))
    elsewhere = (
        f"they lie over {_FAR_M / 1000:.0f} km from where they were measured, so they belong to another "
        f"scene, or to another CRS than {known.ground.crs_title}"
    )
    for which, cause in (
        (swapped, "x and y look swapped (x is the easting or the longitude)"),
        (astray & ~swapped, elsewhere),
        (unearthly, "z is not a height on the Earth in metres"),
    ):
        if which.any():
            warnings.append(f"The coordinates of {listed(compress(known.ids, which))} are not used: {cause}.")
    far[chosen] = astray | unearthly
    return far, warnings


def of_layout(
    used: Observations,
    points: Floats,
    scenes: Sequence[str],
    area: Floats | None,
    segments: Sequence[Segment],
) -> list[str]:
    in_plan, in_height = np.isfinite(used.known[:, 0]), np.isfinite(used.known[:, 2])
    if not used.is_known.any():
        return ["There is no control: the orientation is relative, and positions keep the metadata's error."]
    warnings = []
    if min(in_plan.sum(), in_height.sum()) < 3:
        warnings.append(
            f"The control is weak ({in_plan.sum()} point(s) in plan, {in_height.sum()} in height): the "
            "metadata still sets the block's tilt and scale, and a blunder would go unseen."
        )
    if adrift := _without_control(used, scenes, segments):
        warnings.append(f"No tie point links {listed(adrift)} to a scene with control.")
    if used.is_known.sum() < 3:
        return warnings
    plane = LocalPlane(*points[0, :2])
    control = plane.to_plane(*points[used.is_known, :2].T)
    places = plane.to_plane(*(points if area is None or not len(area) else area)[:, :2].T)
    (length, width), extent = _extents(control), _extents(places)[0]
    outside = shapely.distance(shapely.MultiPoint(control).convex_hull, shapely.points(places))
    beyond = float(np.mean(outside > _REACH * extent))
    if length < _CLUSTERED * extent:
        warnings.append(
            f"The control is clustered within {_distance(length)} of an area {_distance(extent)} across: "
            "add points near its corners."
        )
    elif width < _IN_A_LINE * length:
        warnings.append(
            "The control is weak, as it lies nearly on one line: add points on either side of it."
        )
    if beyond > 0.1:
        warnings.append(
            f"The orientation is extrapolated over {beyond:.0%} of the area, up to "
            f"{_distance(outside.max())} from the control."
        )
    return warnings


def of_redundancy(used: Observations, redundancy: float, checked: Bools) -> list[str]:
    """Fewer than three points are called weak already, and check points would show what is hidden."""
    if np.isfinite(used.known).sum(axis=0).min() < 3 or checked.sum() >= 3 or redundancy > _LEAST_REDUNDANCY:
        return []
    return [
        "The corrections can absorb most errors of so little control, so its residuals do not show how good "
        "it is: add control or check points."
    ]


def of_one_view(used: Observations, scenes: Sequence[str], segments: Sequence[Segment]) -> list[str]:
    """Tie points cannot carry control along the base: a shift that way looks like a change of height."""
    rays = used.rays
    controlled = [scenes[i] for i in np.unique(rays.scene[used.is_known[rays.point]])]
    if not controlled:
        return []
    view = next((set(each.times_s) for each in segments if controlled[0] in each.times_s), {controlled[0]})
    if view >= set(controlled) and not view >= {scenes[i] for i in np.unique(rays.scene)}:
        return [
            f"The control is measured only in {listed(controlled)}, which leaves the heights uncontrolled: "
            "measure it in a scene with another view too."
        ]
    return []


def of_heights(
    control: Observations, delivered: Sequence[SensorModel], residuals: Residuals, checked: Bools
) -> list[str]:
    """A constant error in height leaves no residual: only the metadata or check points can show it."""
    if not len(control.ids):
        return []
    points, loose = control.placed(delivered)
    errors, ground = control.errors_m(points, loose), control.ground
    stereo = np.isfinite(errors[:, 2])
    given, found = control.known[stereo, 2], control.known[stereo, 2] + errors[stereo, 2]
    if len(given) >= 3 and np.ptp(given) > 30 and abs(np.polyfit(given, found, 1)[0] / _FOOT_M - 1) < 0.1:
        return ["The control's heights look like feet: dvpspot takes heights in metres."]

    mixed_up = _mix_up_m(ground.heights, points[0])
    other = "a geoid, such as EGM96" if ground.heights.is_ellipsoid else "the ellipsoid"
    advice = (
        f"may be in the wrong height reference: {other}, where the project has the {ground.heights.title}."
    )

    def is_mix_up(shift_m: float) -> bool:
        return abs(shift_m) > 8 and abs(shift_m - mixed_up) < 0.5 * abs(mixed_up)

    warnings = []
    if stereo.any():
        shift, in_plan = float(np.median(errors[stereo, 2])), np.hypot(*np.nan_to_num(errors[stereo, :2]).T)
        if is_mix_up(shift) and np.median(in_plan) < abs(shift):
            warnings.append(f"The metadata puts the control {shift:+.0f} m off its heights, which {advice}")
    dz = residuals.errors_m[checked, 2]
    if len(dz := dz[np.isfinite(dz)]) >= 3:
        shift = float(np.median(dz))
        if abs(shift) > max(8.0, 3 * float(np.median(np.abs(dz - shift)))):
            cause = f"; one of the lists {advice}" if is_mix_up(abs(shift) * np.sign(mixed_up)) else "."
            warnings.append(
                f"Check points are all about {shift:+.0f} m off in height against the control{cause}"
            )
    return warnings


def _mix_up_m(heights: HeightReference, point: Floats) -> float:
    """Measured less given, if heights were given above the other surface."""
    if not heights.is_ellipsoid:
        return -float(heights.undulation_m(*point[:2]))
    return float(rough_undulation_m(*point[:2]))


def _without_control(used: Observations, scenes: Sequence[str], segments: Sequence[Segment]) -> list[str]:
    rays, count = used.rays, len(scenes)
    edges = [(scenes.index(a), scenes.index(b)) for each in segments for a, b in pairwise(each.times_s)]
    ends = np.vstack([np.column_stack([rays.scene, count + rays.point]), *edges])
    links = scipy.sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), (count + rays.count,) * 2)
    _, labels = scipy.sparse.csgraph.connected_components(links, directed=False)
    held = set(labels[count:][used.is_known].tolist())
    return [scenes[i] for i in np.unique(rays.scene) if labels[i] not in held]


def _extents(places: Floats) -> tuple[float, float]:
    """Length and width, along the principal axes."""
    centred = places - places.mean(axis=0)
    width, length = np.ptp(centred @ np.linalg.eigh(centred.T @ centred)[1], axis=0)
    return float(length), float(width)


def _distance(metres: float) -> str:
    return f"{metres / 1000:.1f} km" if metres >= 1000 else f"{metres:.0f} m"
