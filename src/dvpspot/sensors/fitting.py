"""The grids on which one sensor model is fitted to another, and then checked."""

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.sensors.model import EARTH_HEIGHTS_M, SensorModel
from dvpspot.sensors.viewing import locate, project

MISFIT_LIMIT_PX = 0.3  # up to which one model can stand in for another
_USUAL_HEIGHTS_M = (0.0, 3000.0)
_CHECK_GRID = (8, 37, 3)


class NoLineScannerError(DvpspotError):
    def __init__(self, reason: str, scene: str = "this scene") -> None:
        super().__init__(f"No line scanner in orbit fits {scene}, so it needs the rpc model: {reason}.")
        self.reason = reason


def likely_heights_m(model: SensorModel) -> tuple[float, float]:
    """Where the ground is likely to be: the inner half of the model's range, if it has one of its own."""
    if model.height_range_m == EARTH_HEIGHTS_M and not model.nominal_height_m:
        return _USUAL_HEIGHTS_M
    low, high = model.height_range_m
    reach = max(high - model.nominal_height_m, model.nominal_height_m - low) / 2
    return max(low, model.nominal_height_m - reach), min(high, model.nominal_height_m + reach)


def sample(model: SensorModel, cols: Floats, rows: Floats, heights_m: Floats) -> tuple[Floats, Floats]:
    """The pixels and the ground points of a grid, row by row. `cols` and `rows` run from 0 to 1."""
    row, col, height = (axis.ravel() for axis in np.meshgrid(rows, cols, heights_m, indexing="ij"))
    pixels = np.column_stack([col * (model.cols - 1), row * (model.rows - 1)])
    points = locate(model, pixels, height)
    if not np.isfinite(points).all():
        raise DvpspotError("Part of the scene looks past the Earth, so no other model can be fitted to it.")
    return pixels, points


def middles(count: int) -> Floats:
    """The middles of equal parts of 0 to 1."""
    return (np.arange(count) + 0.5) / count


def misfit_px(fitted: SensorModel, source: SensorModel, heights_m: tuple[float, float]) -> float:
    """The RMS distance in the image between two models, on points that neither was fitted to."""
    cols, rows, levels = map(middles, _CHECK_GRID)
    pixels, points = sample(source, cols, rows, heights_m[0] + np.ptp(heights_m) * levels)
    misfit = float(np.sqrt(np.square(project(fitted, points) - pixels).sum(axis=1).mean()))
    return misfit if np.isfinite(misfit) else np.inf
