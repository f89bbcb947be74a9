"""Orienting a block: from its points to new models, with residuals and warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import compress, islice
from typing import Any

import numpy as np

from dvpspot.arrays import Bools, Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.orientation import blunders, control_faults, diagnosis
from dvpspot.orientation.accuracy import CE90_SIGMAS, Accuracy
from dvpspot.orientation.bundle import Bundle, Terrain, adjust
from dvpspot.orientation.observations import Observations
from dvpspot.orientation.points import DEFAULT_SIGMA_PX, PointSet
from dvpspot.orientation.precision import Precision, bounds_90
from dvpspot.orientation.priors import Unknowns, block_unknowns
from dvpspot.orientation.residuals import Residuals, rms
from dvpspot.orientation.result import Orientation, PointResult, Settings, Status
from dvpspot.orientation.segments import Segment
from dvpspot.orientation.twins import find_twins
from dvpspot.orientation.weighting import reweighted
from dvpspot.sensors.elements import osculating_elements
from dvpspot.sensors.jitter import JitteredModel, steady
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.orbit_attitude import OrbitAttitudeModel
from dvpspot.threads import one_blas_thread

_RMS_RULE = 2.7
_SAMPLES = 100  # of the points, at which the precision is predicted


@one_blas_thread()
def orient(
    delivered: Mapping[str, SensorModel],
    points: PointSet,
    ground: GroundSystem,
    settings: Settings,
    area: Floats | None = None,
    segments: Sequence[Segment] = (),
    terrain: Terrain | None = None,
    accuracies: Mapping[str, Accuracy] = {},
) -> Orientation:
    """Always from the delivered models. `area` is (lon, lat) spread over what is to be mapped.

    `terrain` holds the heights of the tie points. A scene with no accuracy keeps the general priors.
    """
    if settings.blunders not in blunders.METHODS:
        raise DvpspotError(
            f"'{settings.blunders}' is no way to find blunders: use {', '.join(blunders.METHODS)}."
        )
    scenes = list(delivered)
    unknowns: Sequence[Unknowns] = block_unknowns(delivered, settings, ground, segments)
    segments = [each for each in segments if any(own.segment is each for own in unknowns)]
    everything = Observations.of(points, scenes, ground)
    twins = find_twins(points, everything, scenes)
    if twins.points is not points:
        everything = Observations.of(twins.points, scenes, ground)
    off = np.array([name in points.off for name in everything.ids], bool)
    on = ~off & np.array([name not in twins.originals for name in everything.ids], bool)
    starts = [each.start for each in unknowns]
    misplaced, warnings = control_faults.misplaced(everything, starts, on)
    # A misplaced point's coordinates would wreck the adjustment, but its rays still tie the scenes.
    sound = everything.without_coordinates(misplaced)
    taking_part = on & ~sound.is_check & (2 * sound.rays.per_point + np.isfinite(sound.known).sum(axis=1) > 3)
    if not taking_part.any():
        raise DvpspotError(
            warnings[0]
            if warnings
            else "There is nothing to orient with: measure a control point, or tie points in two scenes."
        )
    bundle, used = _adjusted(unknowns, sound, taking_part, settings.blunders, terrain)
    weighted = reweighted(scenes, unknowns, sound.select(used), bundle, accuracies, terrain)
    if weighted.bundle is not bundle:
        unknowns, bundle = weighted.unknowns, weighted.bundle
        used[np.flatnonzero(used)] = bundle.kept

    adjusted = np.full((len(on), 3), np.nan)
    adjusted[used] = bundle.points[bundle.kept]
    residuals = Residuals(everything, bundle.models, adjusted)
    control, checked = used & sound.is_known, on & everything.is_check & ~misplaced
    rejected = (taking_part & ~used) | misplaced
    states: list[Status] = ["rejected", "used", "checked", "off"]
    statuses = np.select([rejected, used, checked, off], states, "unused").tolist()
    roles = [points.role(name) for name in everything.ids]
    remarks = diagnosis.causes(residuals, scenes, rejected)
    remarks |= dict.fromkeys(compress(everything.ids, misplaced), diagnosis.MISPLACED)
    remarks |= {copy: f"It is the same point as {name}." for copy, name in twins.originals.items()}
    results = residuals.by_point(scenes, roles, statuses, remarks)
    results |= {name: _with_own_rays(results[name], points) for name in twins.originals.values()}
    measured = everything.rays.scene[used[everything.rays.point]]
    solved = np.concatenate([unknowns[i].columns for i in np.unique(measured)])
    seen = [i for i, each in enumerate(unknowns) if each.columns[0] in solved]  # by its segment's points, too
    precision = _precision({scenes[i]: (unknowns[i], bundle.models[i]) for i in seen}, bundle)

    warnings += twins.warnings + weighted.warnings
    warnings += diagnosis.of_solution(scenes, unknowns, bundle, seen)
    warnings += diagnosis.of_jitter(scenes, unknowns, measured, terrain is not None)
    warnings += diagnosis.of_points(results, residuals, checked)
    in_use = sound.select(used)
    warnings += control_faults.of_layout(in_use, bundle.points[bundle.kept], scenes, area, segments)
    warnings += control_faults.of_redundancy(in_use, bundle.control_redundancy, checked)
    if terrain is None:
        warnings += control_faults.of_one_view(in_use, scenes, segments)
    warnings += control_faults.of_heights(everything.select(control), starts, residuals, checked)
    return Orientation(
        settings,
        precision,
        {name: results.get(name) or _unmeasured(name, points) for name in points.ids},
        {"control": residuals.rms_m(control), "check": residuals.rms_m(checked)},
        {
            role: residuals.rms_px(chosen)
            for role, chosen in (("control", control), ("check", checked), ("tie", used & ~control))
        },
        residuals.y_parallax_px(used),
        residuals.by_pair(used, scenes),
        {
            scenes[i]: _scene_result(scenes[i], unknowns[i], precision)
            | {"rms_px": residuals.rms_px(used, i), "accuracy": _told(weighted.accuracies.get(scenes[i]))}
            for i in seen
        },
        None if bundle.sigma0 is None else round(bundle.sigma0, 4),
        bundle.redundancy,
        [list(each.times_s) for each in segments],
        warnings,
        _predicted(precision, scenes, in_use, bundle.points[bundle.kept]),
        weighted.tie_sigma_px,
    )


def _told(accuracy: Accuracy | None) -> dict[str, Any] | None:
    if accuracy is None:
        return None
    shared = "; taken to be of one pass with another scene" * (accuracy.own_share < 1)
    return {"ce90_m": round(CE90_SIGMAS * accuracy.sigma_m, 1), "source": accuracy.source + shared}


def _predicted(
    precision: Precision, scenes: Sequence[str], used: Observations, points: Floats
) -> dict[str, float] | None:
    """The medians, for new points measured where those of the adjustment were."""
    stereo = used.rays.per_point > 1
    chosen = stereo & ((np.cumsum(stereo) - 1) % (stereo.sum() // _SAMPLES + 1) == 0)
    if not chosen.any():
        return None
    rays = used.select(chosen).rays
    rays = replace(rays, sigma_px=np.full_like(rays.sigma_px, DEFAULT_SIGMA_PX))
    with np.errstate(invalid="ignore"):
        kinds = (precision.of_rays, precision.relative)
        bounds = np.vstack([bounds_90(kind(scenes, rays, points[chosen])) for kind in kinds])
    if not (bounds := bounds[:, np.isfinite(bounds).all(axis=0)]).size:
        return None
    names = ("ce90_m", "le90_m", "relative_ce90_m", "relative_le90_m")
    return dict(zip(names, np.median(bounds, axis=1).round(2).tolist(), strict=True))


def _with_own_rays(result: PointResult, points: PointSet) -> PointResult:
    """Those that it took from a copy are listed under the copy."""
    own = [scene for scene in result.residuals_px if (result.id, scene) in points.measurements]
    return replace(
        result,
        residuals_px={scene: result.residuals_px[scene] for scene in own},
        residuals_ground_m={scene: result.residuals_ground_m[scene] for scene in own},
    )


def _adjusted(
    unknowns: Sequence[Unknowns],
    observations: Observations,
    chosen: Bools,
    method: str,
    terrain: Terrain | None,
) -> tuple[Bundle, Bools]:
    """The bundle, and the points that it rests on."""
    while True:
        part = observations.select(chosen)
        bundle = adjust(unknowns, part, method == "robust", terrain)
        beyond = _beyond_rms(part, bundle) if method == "2.7rms" else np.zeros_like(bundle.kept)
        chosen = chosen.copy()
        chosen[chosen] = bundle.kept & ~beyond
        if not beyond.any():
            return bundle, chosen


def _beyond_rms(observations: Observations, bundle: Bundle) -> Bools:
    """Toutin and Carbonneau's rule: control by its residual on each axis, ties by theirs in the images."""
    residuals = Residuals(observations, bundle.models, bundle.points)
    rays = observations.rays
    ties = np.sqrt(rays.summed((residuals.image_px**2).sum(axis=1)) / rays.per_point)
    sizes = np.abs(np.column_stack([residuals.errors_m, np.where(observations.is_known, np.nan, ties)]))
    sizes[~bundle.kept] = np.nan
    limits = [_RMS_RULE * max(rms(column) or 0.0, 1e-3) for column in sizes.T]
    return np.asarray((sizes > limits).any(axis=1))


def _precision(scenes: Mapping[str, tuple[Unknowns, SensorModel]], bundle: Bundle) -> Precision:
    blocks = []
    for unknowns, _ in scenes.values():
        blocks.append(np.zeros((len(unknowns.basis), len(bundle.values))))
        blocks[-1][:, unknowns.columns] = unknowns.basis
    basis = np.vstack(blocks)
    return Precision(
        {name: model for name, (_, model) in scenes.items()}, basis @ bundle.covariance @ basis.T
    )


def _scene_result(name: str, unknowns: Unknowns, precision: Precision) -> dict[str, Any]:
    model = precision.models[name]
    sigmas = np.sqrt(np.diag(precision.covariance)[precision.columns(name)].clip(0))
    priors = np.linalg.norm(unknowns.basis, axis=1)
    rows = zip(
        model.parameter_names, model.parameters, unknowns.start.parameters, sigmas, priors, strict=True
    )
    rigid = steady(model)
    orbit = rigid if isinstance(rigid, OrbitAttitudeModel) else unknowns.orbit
    jitter = model.rms_px if isinstance(model, JitteredModel) else None
    return {
        "model": rigid.kind,
        "recovered": bool(orbit and orbit.acquisition.recovered),
        "solve": unknowns.solve,
        "jitter_px": jitter and dict(zip(("across", "along"), jitter, strict=True)),
        "misfit_px": round(unknowns.misfit_px, 4),
        "parameters": [
            {
                "name": title,
                "unit": unit,
                "value": value,
                "change": value - start,
                "sigma": sigma,
                "prior": prior,
            }
            for (title, unit), value, start, sigma, prior in islice(rows, len(rigid.parameters))
            if prior > 0
        ],
        "orbit": asdict(osculating_elements(orbit)) if orbit else None,
    }


def _unmeasured(name: str, points: PointSet) -> PointResult:
    nothing = (None, None, None)
    result = PointResult(
        name, points.role(name), "unused", nothing, nothing, {}, {}, None, "Not measured yet."
    )
    return replace(result, status="off") if name in points.off else result
