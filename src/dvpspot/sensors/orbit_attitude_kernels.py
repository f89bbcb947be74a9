"""Compiled pushbroom collinearity.

A row of `poses` is the perspective centre followed by the 3×3 matrix from camera to Earth-fixed axes.
That matrix is not quite a rotation: it is interpolated, and it holds the deflection of light.
`plane` is `LineCamera.focal_plane`. Both tables are extended linearly beyond their ends.
"""

import math

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.geodesy.ellipsoid import ECCENTRICITY2, SEMI_MAJOR_M, SEMI_MINOR_M
from dvpspot.kernels import inline, pointwise
from dvpspot.sensors.light import refraction_lift_m

_CONVERGED_ROWS = 0.01  # the last step is still taken, and leaves a ten-thousandth of itself
_MAX_STEPS = 30
Vector = tuple[float, float, float]


@inline
def _cell(position: float, count: int) -> int:
    """The interval of a table of `count` entries that holds `position`; the first for NaN."""
    return int(min(position, count - 2.0)) if position > 0 else 0


@inline
def _triple(poses: Floats, k: int, share: float, at: int) -> Vector:
    return (
        poses[k, at] + share * (poses[k + 1, at] - poses[k, at]),
        poses[k, at + 1] + share * (poses[k + 1, at + 1] - poses[k, at + 1]),
        poses[k, at + 2] + share * (poses[k + 1, at + 2] - poses[k, at + 2]),
    )


@inline
def _pose(poses: Floats, position: float) -> tuple[Vector, Vector, Vector, Vector]:
    k = _cell(position, len(poses))
    share = position - k
    return (
        _triple(poses, k, share, 0),
        _triple(poses, k, share, 3),
        _triple(poses, k, share, 6),
        _triple(poses, k, share, 9),
    )


@inline
def _detector(plane: Floats, known: int, value: float) -> tuple[float, float]:
    """Given a column (`known` 0) or a focal-plane x (`known` 1): the other of the two, and y."""
    last = plane.shape[1] - 1
    k = _cell((value - plane[known, 0]) / (plane[known, last] - plane[known, 0]) * last, last + 1)
    while k > 0 and value < plane[known, k]:
        k -= 1
    while k < last - 1 and value > plane[known, k + 1]:
        k += 1
    share = (value - plane[known, k]) / (plane[known, k + 1] - plane[known, k])
    other = 1 - known
    return (
        plane[other, k] + share * (plane[other, k + 1] - plane[other, k]),
        plane[2, k] + share * (plane[2, k + 1] - plane[2, k]),
    )


@inline
def _latitude(p: float, z: float) -> tuple[float, float]:
    """Bowring's formula: the sine and cosine of the latitude, `p` from the Earth's axis."""
    scale = 1 / math.sqrt((z * SEMI_MAJOR_M) ** 2 + (p * SEMI_MINOR_M) ** 2)
    north = z + ECCENTRICITY2 / (1 - ECCENTRICITY2) * SEMI_MINOR_M * (z * SEMI_MAJOR_M * scale) ** 3
    out = p - ECCENTRICITY2 * SEMI_MAJOR_M * (p * SEMI_MINOR_M * scale) ** 3
    scale = 1 / math.sqrt(north * north + out * out)
    return north * scale, out * scale


@pointwise
def to_ground(
    poses: Floats, first_row: float, pose_rows: float, plane: Floats, refracts: bool,
    col: Floats, row: Floats, height: Floats, lon: Floats, lat: Floats,
) -> None:  # fmt: skip
    for i in range(col.size):
        (sx, sy, sz), m0, m1, m2 = _pose(poses, (row[i] - first_row) / pose_rows)
        u, v = _detector(plane, 0, col[i])
        dx, dy, dz = (
            m0[0] * u + m0[1] * v + m0[2],
            m1[0] * u + m1[1] * v + m1[2],
            m2[0] * u + m2[1] * v + m2[2],
        )

        # Meet the ellipsoid whose axes are longer by the height: within millimetres of the true surface.
        major = SEMI_MAJOR_M + height[i]
        stretch = (major / (SEMI_MINOR_M + height[i])) ** 2
        a = dx * dx + dy * dy + stretch * dz * dz
        b = sx * dx + sy * dy + stretch * sz * dz
        c = sx * sx + sy * sy + stretch * sz * sz - major * major
        reach = (-b - np.sqrt(b * b - a * c)) / a
        if not reach > 0:
            lon[i] = lat[i] = np.nan
            continue
        x, y, z = sx + reach * dx, sy + reach * dy, sz + reach * dz

        # Slide along the ray by those millimetres, and up to where the atmosphere would bring it down.
        p = max(math.sqrt(x * x + y * y), 1e-9)
        sin, cos = _latitude(p, z)
        excess = p * cos + z * sin - SEMI_MAJOR_M * math.sqrt(1 - ECCENTRICITY2 * sin * sin) - height[i]
        rise = cos * (dx * x + dy * y) / p + sin * dz
        if refracts:
            excess -= refraction_lift_m(height[i], rise * rise / (dx * dx + dy * dy + dz * dz))
        slide = -excess / rise
        x, y, z = x + slide * dx, y + slide * dy, z + slide * dz
        sin, cos = _latitude(math.sqrt(x * x + y * y), z)
        lon[i], lat[i] = math.degrees(math.atan2(y, x)), math.degrees(math.atan2(sin, cos))


@inline
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def _sight(poses: Floats, plane: Floats, position: float, x: float, y: float, z: float) -> Vector:
    """Seen from one pose: how far a point is off the detector line, its column, and its depth."""
    (sx, sy, sz), m0, m1, m2 = _pose(poses, position)
    m0, m1, m2 = _cross(m1, m2), _cross(m2, m0), _cross(m0, m1)  # the columns of its inverse
    dx, dy, dz = x - sx, y - sy, z - sz
    depth = m0[2] * dx + m1[2] * dy + m2[2] * dz
    column, v = _detector(plane, 1, (m0[0] * dx + m1[0] * dy + m2[0] * dz) / depth)
    return m0[1] * dx + m1[1] * dy + m2[1] * dz - v * depth, column, depth


@inline
def _swept_plane(poses: Floats, plane: Floats, position: float) -> tuple[float, float, float, float]:
    """Its normal and its offset, scaled as the miss of `_sight` is, for the middle detector."""
    (sx, sy, sz), m0, m1, m2 = _pose(poses, position)
    v = plane[2, plane.shape[1] // 2]
    a, b, c = m0[1] - v * m0[2], m1[1] - v * m1[2], m2[1] - v * m2[2]
    return a, b, c, a * sx + b * sy + c * sz


@pointwise
def to_image(
    poses: Floats, first_row: float, pose_rows: float, plane: Floats, refracts: bool,
    lon: Floats, lat: Floats, height: Floats, col: Floats, row: Floats,
) -> None:  # fmt: skip
    tolerance = _CONVERGED_ROWS / abs(pose_rows)
    horizon = math.sqrt(poses[0, 0] ** 2 + poses[0, 1] ** 2 + poses[0, 2] ** 2 - SEMI_MINOR_M**2)
    early, late = 0.25 * len(poses), 0.75 * len(poses)
    first, last = _swept_plane(poses, plane, early), _swept_plane(poses, plane, late)
    for i in range(lon.size):
        lam, phi = math.radians(lon[i]), math.radians(lat[i])
        sin, cos = np.sin(phi), np.cos(phi)
        prime = SEMI_MAJOR_M / math.sqrt(1 - ECCENTRICITY2 * sin * sin)
        up, out = (cos * np.cos(lam), cos * np.sin(lam), sin), prime + height[i]
        x, y, z = out * up[0], out * up[1], (out - prime * ECCENTRICITY2) * sin

        # The secant method finds the moment at which the detector line sweeps over the point. The planes
        # that it sweeps at two fixed moments give the start, at almost no cost.
        ahead = (
            x * first[0] + y * first[1] + z * first[2] - first[3],
            x * last[0] + y * last[1] + z * last[2] - last[3],
        )
        per_metre = (late - early) / (ahead[0] - ahead[1])
        before = early + ahead[0] * per_metre
        if refracts:
            before += _sight(poses, plane, before, x, y, z)[0] * per_metre
            sx, sy, sz = _pose(poses, before)[0]
            dx, dy, dz = sx - x, sy - y, sz - z
            rise = dx * up[0] + dy * up[1] + dz * up[2]
            lift = refraction_lift_m(height[i], rise * rise / (dx * dx + dy * dy + dz * dz))
            x, y, z = x + lift * up[0], y + lift * up[1], z + lift * up[2]
        miss_before, column_before, _ = _sight(poses, plane, before, x, y, z)
        now = before + miss_before * per_metre + 0.1 * tolerance  # never the same moment twice
        col[i] = row[i] = np.nan
        for _ in range(_MAX_STEPS):
            miss, column, depth = _sight(poses, plane, now, x, y, z)
            share = miss / (miss_before - miss)
            step = share * (now - before)
            if abs(step) < tolerance:
                if 0 < depth < horizon:
                    col[i] = column + share * (column - column_before)
                    row[i] = first_row + (now + step) * pose_rows
                break
            before, miss_before, column_before = now, miss, column
            now += step
