"""The final adjustment: on the points that were kept, with the weights that they and the sensors bear out.

Blunders are sought under the general priors, which are wide. So a sensor's accuracy never costs a point.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from dvpspot.arrays import Floats, Ints
from dvpspot.errors import DvpspotError
from dvpspot.orientation.accuracy import CE90_SIGMAS, Accuracy
from dvpspot.orientation.bundle import Bundle, Terrain, adjust
from dvpspot.orientation.diagnosis import listed
from dvpspot.orientation.observations import Observations
from dvpspot.orientation.priors import Unknowns
from dvpspot.sensors.jitter import steady
from dvpspot.sensors.viewing import centre_pixel, linearized, locate

_LOOSENINGS = (1, 3, 20)  # of what a scene does not share with its pass; after the last, it shares nothing
_CONTRADICTED = 3.5  # sigmas
_ALIKE = 2.0  # the ratio of accuracies up to which no scene has a better claim to stay where it is
_BEST_TIE_PX, _POOR_TIE_PX = 0.03, 0.5
_FINEST_SHIFT_PX = 0.01


@dataclass(frozen=True, eq=False)
class Weighted:
    unknowns: Sequence[Unknowns]
    bundle: Bundle
    accuracies: Mapping[str, Accuracy]  # as they were used
    tie_sigma_px: float | None  # the median, of the automatic tie points
    warnings: list[str]


def reweighted(
    scenes: Sequence[str],
    unknowns: Sequence[Unknowns],
    used: Observations,
    first: Bundle,
    accuracies: Mapping[str, Accuracy],
    terrain: Terrain | None,
) -> Weighted:
    """`first` is the adjustment under the general priors, and `used` are the points that it kept."""
    used, tie_sigma_px, warnings = _borne_out(used, first)
    height_m = float(np.median(first.points[first.kept, 2]))

    def solved(trusted: Mapping[str, Accuracy]) -> tuple[Weighted, float]:
        placed, shifts = _placed(unknowns, [trusted.get(name) for name in scenes], height_m)
        sigmas = [each.sigma_m for each in trusted.values()]
        alike = not sigmas or (len(sigmas) == len(scenes) and max(sigmas) < _ALIKE * min(sigmas))
        bundle = replace(adjust(placed, used, False, terrain, alike), control_factor=first.control_factor)
        strain = float(np.abs(bundle.strains[shifts]).max(initial=0))
        return Weighted(placed, bundle, trusted, tie_sigma_px, warnings), strain

    if not accuracies:
        unchanged = Weighted(unknowns, first, {}, tie_sigma_px, warnings)
        return solved({})[0] if used.is_matched.any() else unchanged
    tried = None
    for times in _LOOSENINGS:
        trusted = {
            name: replace(each, own_share=min(times * each.own_share, 1.0))
            for name, each in accuracies.items()
        }
        if trusted == tried:
            break
        tried = trusted
        with suppress(DvpspotError):  # a prior that is far too tight can keep it from converging
            weighted, strain = solved(trusted)
            if strain < _CONTRADICTED:
                return weighted
    moves_m = {
        name: float(np.linalg.norm(np.linalg.solve(per_m, partials @ first.values[each.columns])))
        for name, each in zip(scenes, unknowns, strict=True)
        for partials, per_m in [_at_centre(each, height_m)]
        if name in accuracies
    }
    worst = max(moves_m, key=lambda name: moves_m[name] / accuracies[name].sigma_m)
    far = [name for name in moves_m if moves_m[name] > 3 * accuracies[name].sigma_m] or [worst]
    warnings.append(
        f"The corrections of {listed(far)} are far beyond the priors, which were widened: the points move "
        f"{worst} by {moves_m[worst]:.0f} m, against a CE90 of {CE90_SIGMAS * accuracies[worst].sigma_m:.0f} "
        f"m ({accuracies[worst].source}). Either the metadata is off, as after a wrong crop, or the points "
        "are: check that they belong to these scenes, and their CRS and height reference."
    )
    # Tie points cannot tell which scene is at fault, and each has then moved by half of the error.
    wide_m = 2 * max(moves_m.values())
    source = "widened, as the points contradict the metadata"
    return solved(
        {name: Accuracy(max(wide_m, 2 * each.sigma_m), source) for name, each in accuracies.items()}
    )[0]


def _borne_out(used: Observations, first: Bundle) -> tuple[Observations, float | None, list[str]]:
    """With the sigmas that the residuals of the control, and of the matched ties, call for."""
    rays, warnings = used.rays, []
    used = replace(used, sigmas_m=used.sigmas_m * first.control_factor)
    if not (matched := used.is_matched[rays.point]).any():
        return used, None, []
    stated_px = float(np.median(rays.sigma_px[matched]))
    factor = max(first.matched_sigma0 or 1.0, min(_BEST_TIE_PX / stated_px, 1.0))
    if factor > 2 and factor * stated_px > _POOR_TIE_PX:
        warnings.append(
            f"The automatic tie points fit only to {factor * stated_px:.1f} px, and were weighted "
            "accordingly: the corrections may be too few, or the scenes may have jitter."
        )
    rays = replace(rays, sigma_px=np.where(matched, factor, 1.0) * rays.sigma_px)
    return replace(used, rays=rays), round(factor * stated_px, 4), warnings


def _at_centre(unknowns: Unknowns, height_m: float) -> tuple[Floats, Floats]:
    """The pixels by which a scene's centre moves for each unknown, and for a metre east and north."""
    model = unknowns.start
    point = locate(model, centre_pixel(model)[None], height_m)
    pixels, jacobians = linearized(model, point)
    rigid = len(steady(model).parameters)
    return model.partials(point, pixels, jacobians)[0, :, :rigid] @ unknowns.basis[:rigid], jacobians[
        0, :, :2
    ]


def _placed(
    block: Sequence[Unknowns], accuracies: Sequence[Accuracy | None], height_m: float
) -> tuple[list[Unknowns], Ints]:
    """With each scene's centre held to its accuracy, and the columns of the unknowns that now move it.

    Whatever moved the centre is taken out of the other unknowns, which keep their say on the image's shape.
    This serves every kind of model, and every set of corrections.
    """
    numbers = count(first := max(int(each.columns.max()) for each in block) + 1)
    columns: dict[object, Ints] = {}
    leaders: dict[int, tuple[Floats, Floats]] = {}
    placed = []
    for unknowns, accuracy in zip(block, accuracies, strict=True):
        if accuracy is None:
            placed.append(unknowns)
            continue
        key = id(unknowns.segment or unknowns)  # a segment has one correction, so its first scene leads
        rigid = unknowns.basis.shape[1] - len(unknowns.basis) + len(steady(unknowns.start).parameters)
        partials, per_m = leaders.setdefault(key, _at_centre(unknowns, height_m))
        partials, basis = partials[:, :rigid], unknowns.basis.copy()
        moving = (
            basis[:, :rigid]
            @ partials.T
            @ np.linalg.inv(partials @ partials.T + _FINEST_SHIFT_PX**2 * np.eye(2))
        )
        basis[:, :rigid] -= moving @ partials
        parts: dict[object, float] = {key: accuracy.own_share * accuracy.sigma_m}
        parts[accuracy.overpass] = (1 - accuracy.own_share**2) ** 0.5 * accuracy.sigma_m
        for part in (part for part in parts if part not in columns):
            columns[part] = np.fromiter(numbers, np.int64, 2)
        placed.append(
            replace(
                unknowns,
                basis=np.hstack([basis, *(moving @ per_m * size_m for size_m in parts.values())]),
                columns=np.concatenate([unknowns.columns, *(columns[part] for part in parts)]),
            )
        )
    return placed, np.arange(first, next(numbers))
