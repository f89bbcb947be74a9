"""The simultaneous least-squares adjustment of a block's scenes and points."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy

from dvpspot.arrays import NMAD, Bools, Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ellipsoid import displaced, offsets
from dvpspot.orientation import blunders
from dvpspot.orientation.intersection import Rays
from dvpspot.orientation.normals import Normals, Solution
from dvpspot.orientation.observations import Observations
from dvpspot.orientation.pair import MIN_BASE_TO_HEIGHT
from dvpspot.orientation.priors import Unknowns
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.viewing import locate, sight_slopes

_MAX_ITERATIONS = 25
_SEARCHES = 8  # after these the verdict stands, so that a point on the limit cannot come and go for ever
_SETTLED_M = 2.0  # after a step this short, what the linearization left out is under a millimetre
_LOOSE_HEIGHT_M = 1000.0  # holds a point whose rays are parallel near the height that it started at
_DRAPINGS, _DRAPED_M = 4, 5.0  # with no stereo base, that sigma of a height is under 0.15 m in plan
_HOPEFUL_VARIANCE = 4.0
_TERRAIN_DOUBT = 2.0
_ADRIFT_M = 0.05  # on an axis with no control, how closely the block is held where the metadata puts it
_MOST_RAYS, _RAYS_AN_UNKNOWN = 500, 25  # matches share their errors: more in a scene tell nothing new
_ENOUGH_REDUNDANCY = 15.0  # to tell the sigma of matched ties
_POOR_CONTROL = 2.0  # its residuals, against its sigmas

Terrain = Callable[[Floats, Floats], Floats]  # ellipsoid heights at (lon, lat); NaN where unknown


@dataclass(frozen=True, eq=False)
class Bundle:
    models: list[SensorModel]
    values: Floats  # the unknowns, each in sigmas of its prior
    covariance: Floats  # of the unknowns
    points: Floats  # (lon, lat, height)
    kept: Bools
    sigma0: float | None  # None without redundancy
    redundancy: float
    control_factor: float  # by which the control's sigmas were widened
    poor_control: float | None  # its own sigma0, if that is too large; tie points would hide it in the whole
    control_redundancy: float  # of its coordinates
    matched_sigma0: float | None  # of the automatic tie points alone
    strains: Floats  # how far the points contradict each unknown's prior, in sigmas


def adjust(
    unknowns: Sequence[Unknowns],
    observations: Observations,
    search: bool,
    terrain: Terrain | None,
    hold: bool = True,
) -> Bundle:
    """Gauss-Newton. With `search`, blunders are looked for anew at each linearization.

    With `hold`, the block stays where the metadata puts it on the axes that have no control.
    """
    with suppress(np.linalg.LinAlgError):
        if bundle := _iterated(unknowns, observations, search, terrain, hold):
            return bundle
    raise DvpspotError(
        "The adjustment does not converge: the points contradict each other or the scenes. "
        "Check that each measurement names the right point and scene, and that its sigma is not too small"
        + ("." if search else "; the robust search for blunders may find the fault.")
    )


def _iterated(
    unknowns: Sequence[Unknowns],
    observations: Observations,
    search: bool,
    terrain: Terrain | None,
    hold: bool,
) -> Bundle | None:
    rays = observations.rays
    values = np.zeros(max(int(each.columns.max()) for each in unknowns) + 1)
    models = [each.start for each in unknowns]
    points, loose = observations.placed(models)
    baseless, levels_m = np.zeros_like(loose), np.full(len(points), np.nan)
    if terrain:
        points, baseless = _draped(terrain, models, observations, points)
    start, loose = points, loose | baseless
    groups = np.where(observations.is_known, blunders.CONTROL, _octaves(rays))
    trusted, factor = np.isfinite(points).all(axis=1), 1.0
    heightless = loose & np.isnan(observations.known[:, 2])
    shares = _shares(unknowns, observations)
    for iteration in range(_MAX_ITERATIONS):
        misclosures = offsets(points, observations.known_geographic(points))
        sigmas = observations.sigmas_m * factor
        sigmas[loose, 2] = np.minimum(sigmas[loose, 2], _LOOSE_HEIGHT_M)
        misclosures[heightless, 2] = (start - points)[heightless, 2]
        if terrain and iteration:  # once the block is near its place
            _hold_to_terrain(terrain, points, ~observations.is_known & ~baseless, misclosures, sigmas)
        if terrain and baseless.any():
            if iteration < _DRAPINGS:  # no longer, or a point at a wall or a hole would never settle
                levels_m = terrain(points[:, 0], points[:, 1])
            held = baseless & np.isfinite(levels_m)
            misclosures[held, 2], sigmas[held, 2] = (levels_m - points[:, 2])[held], _DRAPED_M
        normals = Normals(rays, unknowns, models, values, points, misclosures, sigmas, observations.is_known)
        widening = 1.0
        if search and iteration < _SEARCHES:
            verdict = blunders.find_blunders(normals, groups)
            trusted = verdict.kept
            if iteration and verdict.control_variance > (_HOPEFUL_VARIANCE if factor == 1 else 1.3):
                # No further than the errors on the ground: the fault may lie in the images' sigmas instead.
                widening = min(verdict.control_variance**0.5, _scatter(observations, models) / factor)
                widening = widening if widening > 1.1 else 1.0
        kept = trusted & ~normals.lost  # one that a wild step put out of a model's reach may come back
        if not kept.any():
            return None
        weights = kept * shares
        solution = normals.solve(weights)
        strains = (values + solution.step) / np.sqrt((1 - np.diag(solution.covariance)).clip(1e-3))
        # Tie points say next to nothing of where the block is, and their noise would carry it far away.
        adrift = np.asarray(np.isinf(sigmas[kept & ~(loose & ~observations.is_known)]).all(axis=0))
        if hold and adrift.any():
            moved = offsets(start[kept], points[kept]).mean(axis=0)
            solution = normals.held(solution, kept.astype(float), adrift, moved, _ADRIFT_M)
        values = values + solution.step
        models = [each.model(values) for each in unknowns]
        points = displaced(points, solution.point_steps)
        if widening == 1 and np.abs(solution.point_steps[kept]).max() < _SETTLED_M and iteration:
            # The priors are observations too, but sigma0 is to judge the points alone.
            redundancy = float(normals.freedom[kept].sum() - len(values) + np.trace(solution.covariance))
            squares = float(solution.squares[kept].sum())
            sigma0 = (squares / redundancy) ** 0.5 if redundancy >= 0.5 else None
            too_large = sigma0 is not None and squares > scipy.special.chdtri(redundancy, 0.05)
            poor, spare = _control_fit(normals, solution, kept & observations.is_known, weights)
            variance = max(squares / redundancy if too_large else 1.0, (poor or 1.0) ** 2)
            matched = _matched_sigma0(normals, solution, kept & observations.is_matched, weights)
            covariance = solution.covariance * variance
            return Bundle(
                models,
                values,
                covariance,
                points,
                kept,
                sigma0,
                redundancy,
                factor,
                poor,
                spare,
                matched,
                strains,
            )
        factor *= widening
    return None


def _shares(unknowns: Sequence[Unknowns], observations: Observations) -> Floats:
    """The weight of each point, which keeps thousands of matched ties from swamping the control."""
    rays = observations.rays
    counts = np.bincount(rays.scene[observations.is_matched[rays.point]], minlength=len(unknowns))
    most = np.array([max(_MOST_RAYS, _RAYS_AN_UNKNOWN * len(each.columns)) for each in unknowns])
    shares = rays.summed((most / np.maximum(counts, most))[rays.scene]) / rays.per_point
    return np.where(observations.is_matched, shares, 1.0)


def _control_fit(
    normals: Normals, solution: Solution, control: Bools, weights: Floats
) -> tuple[float | None, float]:
    """The sigma0 of the control's coordinates if it is too large, and their redundancy."""
    whole, squares = normals.redundancy(solution, control, weights), solution.squares[control].sum()
    of_rays = float((2 * normals.rays.per_point[control] - 3).clip(0).sum())  # that they meet at all
    redundancy = whole - of_rays
    if whole < 0.5 or squares < scipy.special.chdtri(whole, 0.005):
        return None, redundancy
    sigma0 = float(np.sqrt(max(squares - of_rays, 0) / max(redundancy, 1.0)))
    return sigma0 if sigma0 > _POOR_CONTROL else None, redundancy


def _matched_sigma0(normals: Normals, solution: Solution, matched: Bools, weights: Floats) -> float | None:
    redundancy = normals.redundancy(solution, matched, weights)
    enough = redundancy >= _ENOUGH_REDUNDANCY
    return float(np.sqrt(solution.squares[matched].sum() / redundancy)) if enough else None


def _draped(
    terrain: Terrain, models: Sequence[SensorModel], observations: Observations, points: Floats
) -> tuple[Floats, Bools]:
    """The points, and the ties with no stereo base. These start on the terrain, not where rays meet."""
    rays = observations.rays
    heights = np.array([model.nominal_height_m for model in models])[rays.scene]
    places, slopes = np.empty((len(heights), 3)), np.empty((len(heights), 2))
    for _ in range(_DRAPINGS):
        for scene, own in rays.by_scene():
            places[own] = locate(models[scene], rays.pixels[own], heights[own])
        found = terrain(places[:, 0], places[:, 1])
        if np.isfinite(found).any():
            heights = np.nan_to_num(found, nan=np.nanmedian(found))
    for scene, own in rays.by_scene():
        slopes[own] = sight_slopes(models[scene], places[own])
    bases, draped = np.zeros(rays.count), points.copy()
    apart = slopes - rays.summed(slopes)[rays.point] / rays.per_point[rays.point, None]
    np.fmax.at(bases, rays.point, 2 * np.hypot(*apart.T))
    weak = (bases < MIN_BASE_TO_HEIGHT) & ~observations.is_known
    draped[rays.point] = places
    means = rays.summed(offsets(draped[rays.point], places)) / np.maximum(rays.per_point, 1)[:, None]
    return np.where(weak[:, None], displaced(draped, means), points), weak


def _hold_to_terrain(
    terrain: Terrain, points: Floats, ties: Bools, misclosures: Floats, sigmas: Floats
) -> None:
    """Give tie points the terrain's height, with a sigma from how well they all agree with it."""
    gaps = terrain(points[:, 0], points[:, 1]) - points[:, 2]
    if (held := ties & np.isfinite(gaps)).any():
        scatter_m = NMAD * np.median(np.abs(gaps[held] - np.median(gaps[held])))
        # Its errors are neither independent nor normal: trees, roofs and slopes.
        misclosures[held, 2], sigmas[held, 2] = gaps[held], _TERRAIN_DOUBT * max(scatter_m, 0.3)


def _scatter(observations: Observations, models: Sequence[SensorModel]) -> float:
    """A robust standard deviation of the control's errors, in its own sigmas."""
    control = observations.select(observations.is_known)
    errors = np.abs(control.errors_m(*control.placed(models)) / control.sigmas_m)
    return NMAD * float(np.nanmedian(errors)) if np.isfinite(errors).any() else 1.0


def _octaves(rays: Rays) -> np.ndarray:
    """Of each point's mean sigma. The classes are centred on the usual 0.25, 0.5 and 1 px."""
    return np.rint(np.log2(rays.summed(rays.sigma_px) / rays.per_point)).astype(int)
