"""The simplest roof that fits the surface within an outline."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.features.solids import Form
from dvpspot.terrain.buildings.regions import Region
from dvpspot.terrain.buildings.sights import Sights

_RIM_M = 1.0  # which matching rounds
_MOST_CELLS, _MOST_WALLS = 1500, 24
_LEAST_RISE_M = 1.0
_PITCHES = np.tan(np.radians([6, 55]))
_LEAST_SHED = np.tan(np.radians(4))
_CLEAR = 0.7  # of a simpler form's misfit: what a richer form's must be under
_CLEAR_BY_SHADING = (0.15, 0.45), (0.35, 1.0)
_NOISE_M = 0.08


@dataclass(frozen=True, eq=False)
class Roof:
    """`eaves` is the a, b, c of z = a x + b y + c. `ridge` is as `solids.roofed` takes it."""

    form: Form
    eaves: Floats
    ridge: Floats
    misfit_m: float  # the mean


def fitted(outline: shapely.Polygon, region: Region, sights: Sights) -> Roof:
    cell_m = sights.cell_m
    rows, cols = np.nonzero(known := region.cells & np.isfinite(region.z))
    xy, z = (np.column_stack([cols, rows]) + region.box[:2]) * cell_m, region.z[known].astype(float)
    inner = np.flatnonzero(shapely.contains_xy(outline.buffer(-_RIM_M), *xy.T))
    if len(inner) < 12:
        return Roof("flat", np.array([0, 0, region.level_m]), np.empty((0, 3)), float(z.std()))
    inner = inner[np.linspace(0, len(inner) - 1, min(len(inner), _MOST_CELLS)).astype(int)]
    xy, z = xy[inner], z[inner]
    level = np.median(z)
    flat = Roof("flat", np.array([0, 0, level]), np.empty((0, 3)), float(np.abs(z - level).mean()))
    richer = [*((each, np.nan) for each in _shed(xy, z)), *_pitched(outline, xy, z, sights, flat.misfit_m)]
    clear = [
        r for r, shading in richer if r.misfit_m + _NOISE_M < _needed(shading) * (flat.misfit_m + _NOISE_M)
    ]
    return min(clear, key=lambda roof: roof.misfit_m * (1.1 if roof.form == "hipped" else 1), default=flat)


def _needed(shading: float) -> float:
    """A stair head on a flat roof is matched as a hump, but the sun shades only true faces unalike."""
    return _CLEAR if np.isnan(shading) else float(np.interp(shading, *_CLEAR_BY_SHADING))


def _robust(terms: Floats, z: Floats) -> tuple[Floats, float]:
    """The factors of the terms and a constant, by least absolute misfit."""
    middle = terms.mean(axis=0)
    design, weights = np.column_stack([terms - middle, np.ones(len(z))]), np.ones(len(z))
    for _ in range(5):
        weighted = design.T * weights
        factors = np.linalg.solve(weighted @ design + 1e-9 * np.eye(design.shape[1]), weighted @ z)
        misfits = np.abs(z - design @ factors)
        weights = 1 / (misfits + _NOISE_M)
    factors[-1] -= factors[:-1] @ middle
    return factors.astype(float), float(misfits.mean())


def _shed(xy: Floats, z: Floats) -> Iterator[Roof]:
    plane, misfit_m = _robust(xy, z)
    # Two flat roofs and a step between them also lie near one slope, so it must fit closely.
    rise_m = np.ptp(xy @ plane[:2])
    if (
        _LEAST_SHED < np.hypot(*plane[:2]) < _PITCHES[1]
        and rise_m > _LEAST_RISE_M
        and misfit_m < 1.5 * _NOISE_M
    ):
        yield Roof("shed", plane, np.empty((0, 3)), misfit_m)


def _pitched(
    outline: shapely.Polygon, xy: Floats, z: Floats, sights: Sights, flat_m: float
) -> Iterator[tuple[Roof, float]]:
    """A roof of one pitch rises with the distance from the walls that have eaves. Each that fits better
    than a flat one, with its shading.
    """
    rings = [
        shapely.get_coordinates(ring) @ [1, 1j]
        for ring in shapely.get_rings(shapely.orient_polygons(outline))
    ]
    starts, runs = np.concatenate([ring[:-1] for ring in rings]), np.concatenate([np.diff(r) for r in rings])
    local = ((xy @ [1, 1j])[:, None] - starts) * (np.abs(runs) / runs)
    distances = np.maximum(np.abs(local.imag), np.maximum(-local.real, local.real - np.abs(runs)))
    choices: list[tuple[Form, np.ndarray]] = [("hipped", np.ones(len(runs), bool))]
    if len(runs) > _MOST_WALLS:
        return
    if len(runs) == 4:
        choices += [("gabled", np.arange(4) % 2 == each) for each in (0, 1)]
    elif len(rings) == 1:
        outward = (runs / np.roll(runs, 1)).imag > 0  # at each wall's start
        is_end = outward & np.roll(outward, -1) & ~(np.roll(outward, 1) & np.roll(outward, -2))  # of a wing
        choices += [("gabled", ~is_end)] * bool(is_end.any())
    for form, has_eaves in choices:
        inward = distances[:, has_eaves].min(axis=1)
        (pitch, eave_z), misfit_m = _robust(inward[:, None], z)
        is_high = pitch * inward.max() > _LEAST_RISE_M / 2  # matching lowers a ridge
        if _PITCHES[0] < pitch < _PITCHES[1] and is_high and misfit_m < flat_m:
            ridge = xy[[inward.argmax()]]
            if form == "gabled" and len(runs) == 4:
                apexes = (starts + runs / 2)[~has_eaves]
                ridge, inward = np.column_stack([apexes.real, apexes.imag]), np.abs(runs[~has_eaves]) / 2
            ridge = np.insert(ridge, 2, eave_z + pitch * inward.max(), axis=1)
            shading = sights.shading(xy, z, distances[:, has_eaves].argmin(axis=1))
            yield Roof(form, np.array([0, 0, eave_z]), ridge, misfit_m), shading
