"""A Toutin model from a scene's metadata.

The papers give no formulas for the second-order terms, so all twelve terms are fitted once to the metadata's
own model. What is then left from row to row is the non-linear attitude, ΔT and ΔR.
"""

from dataclasses import replace

import numpy as np
from pyproj import CRS

from dvpspot.arrays import Floats
from dvpspot.geodesy.ellipsoid import normal, radii, to_cartesian
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.sensors import fitting
from dvpspot.sensors.map_projection import MapProjection
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.toutin import ToutinModel
from dvpspot.sensors.viewing import centre_pixel

_GRID = (7, 11)  # columns and rows
_SWAY_ROWS = 257  # SPOT records its attitude 72 times in a scene
_RANGES_M = (1e5, 5e7)
_MIN_RELIEF_M = 100.0
_MAX_STEPS = 10
_CONVERGED_PX = 0.01


def fit_toutin(
    model: SensorModel, crs: CRS | GroundSystem, heights_m: tuple[float, float] | None = None
) -> ToutinModel:
    """The Toutin model nearest to `model`, between `heights_m` if the ground's heights are known.

    It works in `crs` if that is conformal at the scene, and otherwise in a local projection. So it does too
    where the scale of `crs` changes too fast for the equations, as Mercator's does.
    A GroundSystem, unlike a bare CRS, also fixes which datum shift is used.
    """
    low, high = heights_m or fitting.likely_heights_m(model)
    widening = max(_MIN_RELIEF_M - (high - low), 0) / 2
    heights_m = (low - widening, high + widening)
    lon, lat, _ = fitting.sample(model, np.array([0.5]), np.array([0.5]), np.array([low]))[1][0].tolist()
    fitted = _fit(model, MapProjection.conformal(crs, lon, lat), heights_m)
    if fitted.misfit_px > fitting.MISFIT_LIMIT_PX and not fitted.projection.local:
        local = _fit(model, MapProjection.around(lon, lat), heights_m)
        if local.misfit_px < max(fitting.MISFIT_LIMIT_PX, fitted.misfit_px / 2):
            fitted = local
    if not np.isfinite(fitted.misfit_px):
        raise fitting.NoLineScannerError("the Toutin model cannot describe it")
    return fitted


def _fit(source: SensorModel, projection: MapProjection, heights_m: tuple[float, float]) -> ToutinModel:
    def mapped(cols: Floats, rows: Floats, heights: Floats) -> tuple[Floats, Floats]:
        pixels, points = fitting.sample(source, cols, rows, heights)
        return pixels, np.array([*projection.to_map(points[:, 0], points[:, 1]), points[:, 2]])

    levels = np.linspace(*heights_m, 3)
    grid = mapped(fitting.middles(_GRID[0]), fitting.middles(_GRID[1]), levels)
    lines = mapped(fitting.middles(4), np.linspace(0, 1, _SWAY_ROWS), levels[1:2])
    model = _first_guess(source, projection, *grid)
    for _ in range(2):
        model = _with_sway(_with_terms(model, *grid), *lines)
    return replace(model, misfit_px=fitting.misfit_px(model, source, heights_m))


def _first_guess(
    source: SensorModel, projection: MapProjection, pixels: Floats, ground: Floats
) -> ToutinModel:
    """From the affine that takes (q, p, h) to the map."""
    design = np.column_stack([pixels - centre_pixel(source), ground[2], np.ones(len(pixels))])
    # Map vectors as complex numbers, which a division turns.
    affine = np.linalg.lstsq(design, np.nan_to_num(ground[:2].T) * projection.unit_m)[0] @ np.array([1, 1j])
    rotation, origin = np.angle(affine[0]), affine[3]
    per_col, per_row, per_height = affine[:3] / np.exp(1j * rotation)
    a, tau = per_row.real / per_row.imag, per_height.imag
    theta = a * tau - per_height.real
    alpha, altitude_m = _perspective(source, per_col.real)
    unknowns = [-per_row.imag, per_col.real / alpha, tau, theta, a, rotation, origin.real, origin.imag]
    low, high = source.height_range_m
    return ToutinModel(
        source.cols,
        source.rows,
        projection,
        np.array(unknowns),
        np.array([0.0, 0.0, 0.0, 1.0]),
        np.array([alpha, altitude_m, radii(projection.lat)[0]]),
        np.zeros((2, _SWAY_ROWS)),
        (low, source.nominal_height_m, high),
    )


def _perspective(source: SensorModel, pixel_m: float) -> tuple[float, float]:
    """α and H0, from where the lines of sight of the middle row's two ends meet: an RPC states neither."""
    heights = source.nominal_height_m + np.array([0.0, 500.0])
    _, points = fitting.sample(source, np.array([0.0, 1.0]), np.array([0.5]), heights)
    feet, heads = to_cartesian(*points.T).reshape(2, 2, 3).swapaxes(0, 1)
    sights = (heads - feet) / np.linalg.norm(heads - feet, axis=1, keepdims=True)
    axis = sights.sum(axis=0) / np.linalg.norm(sights.sum(axis=0))
    field = np.linalg.norm(sights[0] - sights[1]) / (sights[0] @ axis)
    alpha = float(np.clip(field / (source.cols - 1), pixel_m / _RANGES_M[1], pixel_m / _RANGES_M[0]))
    range_m = np.linalg.norm(np.cross(feet[1] - feet[0], axis)) / (alpha * (source.cols - 1))
    radius_m = radii(points[0, 1])[0]
    up = normal(*points[:, :2].T).mean(axis=0)
    return alpha, float(np.linalg.norm(radius_m * up + range_m * axis) - radius_m)


def _with_terms(model: ToutinModel, pixels: Floats, ground: Floats) -> ToutinModel:
    """Gauss-Newton on the eight unknowns and the four second-order terms."""
    for _ in range(_MAX_STEPS):
        found = np.column_stack(model.map_to_image(*ground))
        if not np.isfinite(found).all():
            break
        design = model.map_partials(ground[0], ground[1], ground[2], found).reshape(-1, 12)
        scales = np.linalg.norm(design, axis=0)
        step = np.linalg.lstsq(design / scales, (pixels - found).ravel(), rcond=1e-9)[0] / scales
        model = replace(model, unknowns=model.unknowns + step[:8], second_order=model.second_order + step[8:])
        if np.abs(design @ step).max() < _CONVERGED_PX:
            break
    return model


def _with_sway(model: ToutinModel, pixels: Floats, ground: Floats) -> ToutinModel:
    """ΔT and ΔR take up each row's mean residual."""
    residuals = pixels - np.column_stack(model.map_to_image(*ground))
    cols, rows = np.nan_to_num(residuals).reshape(_SWAY_ROWS, -1, 2).mean(axis=1).T
    alpha, altitude_m, _ = model.constants
    change = np.array([rows * model.unknowns[0] / altitude_m, -cols * alpha])
    return replace(model, sway_rad=model.sway_rad + change)
