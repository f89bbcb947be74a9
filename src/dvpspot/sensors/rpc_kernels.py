"""Compiled RPC evaluation. `x`, `y`, `z` are normalised longitude, latitude and height."""

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.kernels import inline, pointwise

_CONVERGED = 1e-7  # a Newton step this small leaves an error of about its square
_MAX_STEPS = 20


@inline
def _cubic(c: Floats, k: int, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Polynomial `k`, with its terms in RPC00B order, and its derivatives in x and y."""
    c00 = c[k, 0] + z * (c[k, 3] + z * (c[k, 9] + z * c[k, 19]))
    c10 = c[k, 1] + z * (c[k, 5] + z * c[k, 13])
    c01 = c[k, 2] + z * (c[k, 6] + z * c[k, 16])
    c20, c02, c11 = c[k, 7] + z * c[k, 17], c[k, 8] + z * c[k, 18], c[k, 4] + z * c[k, 10]
    c30, c21, c12, c03 = c[k, 11], c[k, 14], c[k, 12], c[k, 15]
    linear, square = c10 + y * (c11 + y * c12), c20 + y * c21
    value = c00 + y * (c01 + y * (c02 + y * c03)) + x * (linear + x * (square + x * c30))
    by_x = linear + x * (2 * square + 3 * x * c30)
    by_y = c01 + y * (2 * c02 + 3 * y * c03) + x * (c11 + 2 * y * c12 + x * c21)
    return value, by_x, by_y


@inline
def _wrapped(lon: float) -> float:
    return lon - 360.0 * np.rint(lon * (1 / 360.0))


@pointwise
def to_image(
    c: Floats, offsets: Floats, scales: Floats, affine: Floats,
    lon: Floats, lat: Floats, height: Floats, col: Floats, row: Floats,
) -> None:  # fmt: skip
    per_lon, per_lat, per_height = 1 / scales[0], 1 / scales[1], 1 / scales[2]
    for i in range(lon.size):
        x = _wrapped(lon[i] - offsets[0]) * per_lon
        y = (lat[i] - offsets[1]) * per_lat
        z = (height[i] - offsets[2]) * per_height
        u = _cubic(c, 0, x, y, z)[0] / _cubic(c, 1, x, y, z)[0]
        v = _cubic(c, 2, x, y, z)[0] / _cubic(c, 3, x, y, z)[0]
        col[i] = affine[0, 0] * u + affine[0, 1] * v + affine[0, 2]
        row[i] = affine[1, 0] * u + affine[1, 1] * v + affine[1, 2]


@inline
def _residual(c: Floats, k: int, ratio: float, x: float, y: float, z: float) -> tuple[float, float, float]:
    """How far a quotient is from `ratio`, and its gradient, all multiplied by its denominator."""
    top, top_x, top_y = _cubic(c, k, x, y, z)
    bottom, bottom_x, bottom_y = _cubic(c, k + 1, x, y, z)
    return top - ratio * bottom, top_x - ratio * bottom_x, top_y - ratio * bottom_y


@pointwise
def to_ground(
    c: Floats, offsets: Floats, scales: Floats, affine: Floats,
    col: Floats, row: Floats, height: Floats, lon: Floats, lat: Floats,
) -> None:  # fmt: skip
    for i in range(col.size):
        u = affine[0, 0] * col[i] + affine[0, 1] * row[i] + affine[0, 2]
        v = affine[1, 0] * col[i] + affine[1, 1] * row[i] + affine[1, 2]
        z = (height[i] - offsets[2]) / scales[2]
        x = y = 0.0
        lon[i] = lat[i] = np.nan
        for _ in range(_MAX_STEPS):
            f, f_x, f_y = _residual(c, 0, u, x, y, z)
            g, g_x, g_y = _residual(c, 2, v, x, y, z)
            per_determinant = 1 / (f_x * g_y - f_y * g_x)
            step_x, step_y = (f * g_y - g * f_y) * per_determinant, (g * f_x - f * g_x) * per_determinant
            x -= step_x
            y -= step_y
            if abs(step_x) + abs(step_y) < _CONVERGED:
                lon[i] = _wrapped(x * scales[0] + offsets[0])
                lat[i] = y * scales[1] + offsets[1]
                break
