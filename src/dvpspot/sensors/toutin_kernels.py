"""The compiled Toutin/Guichard equations; `toutin.py` explains the symbols.

`terms` holds P, Q, τ, θ, a, the rotation, the origin, then δγ, b, c, 1/cos χ, α, H0 and N0.
The rows of `sway` are ΔT and ΔR at equal steps from the first image row to the last, held beyond them.
"""

import math

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.kernels import inline, pointwise

_REACH_M = 1e6  # further from the scene, the second-order terms fold the map back on itself
_CONVERGED_M = 1e-2  # a Newton step this small leaves an error of its square over the Earth's radius
_MAX_STEPS = 20


@inline
def _sway(sway: Floats, position: float) -> tuple[float, float, float]:
    """ΔT and ΔR at a position in their table, and the change of ΔT per entry."""
    last = sway.shape[1] - 1
    if not position > 0:
        return sway[0, 0], sway[1, 0], 0.0
    if position >= last:
        return sway[0, last], sway[1, last], 0.0
    k = int(position)
    share, slope = position - k, sway[0, k + 1] - sway[0, k]
    return sway[0, k] + share * slope, sway[1, k] + share * (sway[1, k + 1] - sway[1, k]), slope


@pointwise
def map_to_image(
    terms: Floats, sway: Floats, centre_col: float, centre_row: float, unit_m: float,
    east: Floats, north: Floats, height: Floats, col: Floats, row: Floats,
) -> None:  # fmt: skip
    p_scale, q_scale, tau, theta, a, rotation, east0, north0, gamma, b, c, sec_chi, alpha, h0, n0 = terms
    cos, sin, curvature = math.cos(rotation), math.sin(rotation), 1 / n0
    per_row, per_p = (sway.shape[1] - 1) / (2 * centre_row), 1 / p_scale
    for i in range(east.size):
        de, dn = east[i] * unit_m - east0, north[i] * unit_m - north0
        x, y = cos * de + sin * dn, cos * dn - sin * de
        big_x = (x - a * y) * (1 + height[i] * curvature) + y * (b * y + c * x)
        big_h = height[i] - 0.5 * x * x * curvature
        depth = q_scale + theta * big_x - big_h * sec_chi
        col[i] = row[i] = np.nan
        if not (abs(x) + abs(y) + abs(height[i]) < _REACH_M and depth > 0):
            continue
        # ΔT depends on the row sought, but is linear between entries: one Newton step is nearly always exact.
        steady = centre_row + (tau * big_h - y * (1 + gamma * big_x)) * per_p
        line = steady
        for _ in range(_MAX_STEPS):
            pitch, roll, slope = _sway(sway, line * per_row)
            miss = steady + h0 * pitch * per_p - line
            if abs(miss) < 1e-7:
                row[i] = line
                col[i] = centre_col + (big_x + theta * big_h * sec_chi - q_scale * roll) / (alpha * depth)
                break
            line += miss / (1 - h0 * slope * per_row * per_p)


@pointwise
def image_to_map(
    terms: Floats, sway: Floats, centre_col: float, centre_row: float, unit_m: float,
    col: Floats, row: Floats, height: Floats, east: Floats, north: Floats,
) -> None:  # fmt: skip
    p_scale, q_scale, tau, theta, a, rotation, east0, north0, gamma, b, c, sec_chi, alpha, h0, n0 = terms
    cos, sin, curvature = math.cos(rotation), math.sin(rotation), 1 / n0
    per_row, per_m = (sway.shape[1] - 1) / (2 * centre_row), 1 / unit_m
    for i in range(col.size):
        pitch, roll, _ = _sway(sway, row[i] * per_row)
        look, swell = alpha * (col[i] - centre_col), 1 + height[i] * curvature
        along = p_scale * (row[i] - centre_row) - h0 * pitch
        # The second equation is the line of sight X = foot - lean·H.
        east[i] = north[i] = np.nan
        if not look * theta < 1:
            continue
        slant = 1 / (1 - look * theta)
        foot, lean = q_scale * (look + roll) * slant, (theta + look) * sec_chi * slant
        y = tau * height[i] - along
        x = foot - lean * height[i] + a * y
        for _ in range(_MAX_STEPS):
            big_x = (x - a * y) * swell + y * (b * y + c * x)
            big_h = height[i] - 0.5 * x * x * curvature
            by_x, by_y = swell + c * y, 2 * b * y + c * x - a * swell
            f, g = along + y * (1 + gamma * big_x) - tau * big_h, big_x + lean * big_h - foot
            f_x, f_y = gamma * y * by_x + tau * x * curvature, 1 + gamma * (big_x + y * by_y)
            g_x = by_x - lean * x * curvature
            per_determinant = 1 / (f_x * by_y - f_y * g_x)
            step_x, step_y = (f * by_y - g * f_y) * per_determinant, (g * f_x - f * g_x) * per_determinant
            x -= step_x
            y -= step_y
            if abs(step_x) + abs(step_y) < _CONVERGED_M:
                if abs(x) + abs(y) + abs(height[i]) < _REACH_M and q_scale + theta * big_x > big_h * sec_chi:
                    east[i] = (east0 + cos * x - sin * y) * per_m
                    north[i] = (north0 + sin * x + cos * y) * per_m
                break
