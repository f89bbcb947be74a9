"""The report of an orientation."""

from collections.abc import Mapping, Sequence
from math import floor, hypot, log10
from pathlib import Path
from typing import Any

import numpy as np

from dvpspot.operations.overwriting import guard
from dvpspot.orientation.points import DEFAULT_SIGMA_PX, GroundPoint
from dvpspot.orientation.residuals import rms
from dvpspot.orientation.result import Axes, Orientation, PointResult, precision_lines
from dvpspot.project.store import ProjectStore
from dvpspot.reports import orientation_plots as plots
from dvpspot.reports.block_map import BlockMap
from dvpspot.reports.document import counted, write_document
from dvpspot.sensors.viewing import Viewing

_LISTED_TIES = 50
_COMFORTABLE_PARALLAX_PX = 1.0


def write_report(store: ProjectStore, orientation: Orientation, path: Path) -> None:
    """`orientation` need not be in force. May run on any thread."""
    guard(store, path)
    given, points = store.points.current, list(orientation.points.values())
    block = BlockMap(store.ground, orientation)
    grid = block.precision(DEFAULT_SIGMA_PX)
    scenes = [
        {
            "scene": store.scenes.delivered[name],
            "view": Viewing.of(model, block.height_m),
            "result": orientation.scenes[name],
            "rays": sum(point.status == "used" and name in point.residuals_px for point in points),
            "parameters": [_readable(each) for each in orientation.scenes[name]["parameters"]],
            "plot": plots.scene_residuals(name, model, points, given),
        }
        for name, model in orientation.models.items()
    ]
    ties = sorted((point for point in points if point.role == "tie"), key=_largest_px, reverse=True)
    known = [point for point in points if point.role != "tie"]
    rejected_ties = [point for point in ties if point.status == "rejected"]
    used_ties = [point for point in ties if point.status == "used"]
    write_document(
        path,
        "orientation.html",
        project=store.path.name,
        simulated=[name for name in orientation.models if store.scenes.delivered[name].simulated],
        ground=store.ground,
        summary=orientation.summary(),
        verdict=verdict(orientation),
        scenes=scenes,
        left_out=[name for name in store.scenes.delivered if name not in orientation.models],
        pairs=_pairs(store, orientation),
        roles=[_role(orientation, role) for role in ("control", "check", "tie")],
        residual_maps=plots.residual_maps(block, points),
        precision_maps=plots.precision_maps(block, grid, points) if np.isfinite(grid.ce90_m).any() else None,
        in_stereo=grid.le90_m is not None,
        pointing_px=DEFAULT_SIGMA_PX,
        height_m=block.height_m,
        rejected=[point for point in known if point.status == "rejected"] + rejected_ties[:_LISTED_TIES],
        known=[_row(point, given.ground.get(point.id)) for point in known],
        ties=[_row(point, None) for point in used_ties[:_LISTED_TIES]],
    )


def verdict(orientation: Orientation) -> dict[str, Any]:
    """A `title`, the `findings` behind it, and whether it is `sound`: checked, with nothing to warn of."""
    control, check = orientation.rms["control"], orientation.rms["check"]
    parallax_px, warnings = orientation.y_parallax_px, orientation.warnings
    findings = []
    if check:
        findings.append(f"RMS at {counted(orientation.count('check'), 'check point')}: {_by_axis(check)}.")
    if control:
        findings.append(
            f"RMS at {counted(orientation.count('control'), 'control point')}: {_by_axis(control)}."
        )
    if not check:
        findings.append("With no check points, the accuracy on the ground is predicted, not measured.")
    findings += precision_lines(orientation.summary())
    comfortable = parallax_px is None or parallax_px <= _COMFORTABLE_PARALLAX_PX
    if parallax_px is not None:
        strain = "" if comfortable else f", over the {_COMFORTABLE_PARALLAX_PX:g} px that is easy to view"
        findings.append(f"Residual y-parallax: {parallax_px:.2f} px RMS{strain}.")
    if orientation.rejected:
        findings.append(f"{counted(len(orientation.rejected), 'point')} rejected.")
    if not orientation.count("control"):
        title = "Relative orientation only"
    else:
        title = "Oriented and checked" if check else "Oriented, but not checked"
    return {
        "title": title + (f", with {counted(len(warnings), 'warning')}" if warnings else ""),
        "findings": findings,
        "sound": bool(control and check and comfortable and not warnings),
    }


def _by_axis(axes: Axes) -> str:
    return ", ".join(f"{axis.upper()} {value:.2f} m" for axis, value in axes.items() if value is not None)


def _role(orientation: Orientation, role: str) -> dict[str, Any]:
    points = [point for point in orientation.points.values() if point.role == role]
    counting = [point for point in points if point.status in ("used", "checked")]
    rejected = sum(point.status == "rejected" for point in points)
    lengths_m = np.array([length for point in counting for length in point.residuals_ground_m.values()])
    return {
        "name": role,
        "counts": (len(counting), rejected, len(points) - len(counting) - rejected),
        "rms_m": [(orientation.rms.get(role) or {}).get(axis) for axis in "xyz"],
        "image_px": orientation.rms_px[role],
        "image_m": rms(lengths_m / np.sqrt(2)),  # of one coordinate, as in pixels
    }


def _pairs(store: ProjectStore, orientation: Orientation) -> list[dict[str, Any]]:
    """The stereo pairs, the best first; then the scenes that only share points."""
    measured = {frozenset(pair["scenes"]): pair for pair in orientation.pairs}
    rows = [
        {"scenes": names, "points": 0, "y_parallax_px": None, "geometry": pair}
        | measured.pop(frozenset(names), {})
        for pair in store.scenes.pairs_at(store.ground_height())
        if set(names := (pair.first, pair.second)) <= orientation.models.keys()
    ]
    return rows + [pair | {"geometry": None} for pair in measured.values()]


def _readable(parameter: Mapping[str, Any]) -> dict[str, Any]:
    """Angles in microradians and ratios in ppm, with the decimals that give the sigma two digits."""
    unit = parameter["unit"]
    factor = 1e6 if not unit or unit.startswith("rad") else 1.0
    values = {key: parameter[key] * factor for key in ("value", "change", "sigma", "prior")}
    return values | {
        "name": parameter["name"],
        "unit": unit.replace("rad", "µrad") or "ppm",
        "decimals": max(0, 1 - floor(log10(values["sigma"] or values["prior"]))),
    }


def _largest_px(point: PointResult) -> float:
    return max((hypot(*residual) for residual in point.residuals_px.values()), default=0.0)


def _row(point: PointResult, known: GroundPoint | None) -> dict[str, Any]:
    xyz: Sequence[float | None] = (known.x, known.y, known.z) if known else point.xyz
    return {"point": point, "xyz": xyz, "largest_px": _largest_px(point) if point.residuals_px else None}
