"""A region's outline as a few straight walls, square where the building is, and on the images' edges.

Places are complex here, in metres: x + iy.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np
import scipy
import shapely

from dvpspot.arrays import Floats
from dvpspot.kernels import kernel
from dvpspot.terrain.buildings.regions import Region, disc
from dvpspot.terrain.buildings.sights import Sights

_MOST_POINTS = 400  # of a ring
_WALL_M3 = 7.0  # what a wall must save of the squared misfit along the ring: a jog of 2 m by 5 m just pays
_OBLIQUE = 2.5  # times that, for one that is not square to the rest
_SQUARE_RAD = np.radians(12)
_JOG_M = 1.0
_ASTRAY_PX = 3.0  # one sigma of a matched wall's place
_PIECE_M = 5.0  # along which an edge keeps its sign
_ROUND = 0.035  # of the radius: the scatter of a round building's rim. An octagon's is 0.025, a square's 0.11
_ROUND_CORNERS = 24


@dataclass(frozen=True)
class Wall:
    """A line through `middle`. The roof is on its left."""

    middle: complex
    way: complex
    length_m: float
    edge: float = 0.0  # how clearly all scenes show it


@dataclass(frozen=True)
class Outline:
    shape: shapely.Polygon
    edge: float  # the mean of its walls'
    squareness: float  # how much of the images' grain runs along its axes: 0 by chance, up to 1


def outlined(region: Region, sights: Sights, pixel_m: float) -> Outline | None:
    cell_m = sights.cell_m
    rings = _rings(region, cell_m)
    grain = sights.grain(cv2.dilate(region.cells.view(np.uint8), disc(1 / cell_m)).view(bool))
    axis = _axis(grain, rings[0])
    squareness = float(np.mean((grain * grain / axis**4).real)) if len(grain) else np.nan
    shapes, edges = [], []
    for ring in rings:
        walls = _round(ring) or _straight(ring, axis)
        if is_straight := len(walls) >= 3 and walls[0].length_m < np.inf:
            walls = [_on_edge(wall, region, sights, pixel_m) for wall in _spanning(walls)]
        shape = _polygon(_corners(_without_jogs(walls) if is_straight else walls))
        rough = _polygon(ring)
        if shape.intersection(rough).area < 0.5 * shape.union(rough).area:
            shape = shapely.oriented_envelope(rough)
        shapes.append(shape)
        edges += [(wall.edge, min(wall.length_m, 1e3)) for wall in walls]
    shape = largest(shapes[0].difference(shapely.union_all(shapes[1:])))
    if shape.is_empty or not edges:
        return None
    return Outline(shape, float(np.average([e for e, _ in edges], weights=[w for _, w in edges])), squareness)


def largest(shape: shapely.Geometry) -> shapely.Polygon:
    parts = [each for each in shapely.get_parts(shape) if each.area > 0]
    return max(parts, key=lambda each: each.area, default=shapely.Polygon())


def _polygon(corners: np.ndarray) -> shapely.Polygon:
    if len(corners) < 3:
        return shapely.Polygon()
    ring = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
    return largest(shapely.make_valid(ring, method="structure", keep_collapsed=False))


def _rings(region: Region, cell_m: float) -> list[np.ndarray]:
    """The outer one first, in even steps, with the roof on the left of each."""
    found, _ = cv2.findContours(region.cells.view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    rings = [((each[:, 0] + region.box[:2]) @ [1, 1j]) * cell_m for each in found]
    outer, *others = sorted(rings, key=lambda ring: -_polygon(ring).area)
    whole, result = _polygon(outer), []
    for ring in [outer, *(each for each in others if whole.contains(_polygon(each)))]:
        anticlockwise = (ring.conj() * np.roll(ring, -1)).imag.sum() > 0
        ring = ring if anticlockwise == (ring is outer) else ring[::-1]
        ring = np.roll(ring, -int(np.abs(ring - ring.mean()).argmax()))  # from a corner
        ring = np.append(ring, ring[0])
        along = np.append(0, np.cumsum(np.abs(np.diff(ring))))
        count = int(np.clip(along[-1] / cell_m, 12, _MOST_POINTS))
        ring = np.interp(np.linspace(0, along[-1], count, endpoint=False), along, ring)
        ahead = np.roll(ring, -2) - np.roll(ring, 2)
        result.append(ring - 0.5j * cell_m * ahead / (np.abs(ahead) + 1e-9))  # it ran through cells' centres
    return result


def _axis(grain: np.ndarray, ring: np.ndarray) -> complex:
    """The commonest direction, give or take right angles. The images tell it best, but may show others."""
    chords = np.roll(ring, -4) - np.roll(ring, 4)
    turns = np.exp(1j * np.radians(np.arange(0, 360, 4)))

    def votes(angles: np.ndarray, weights: np.ndarray | None, sigma: float) -> Floats:
        counts = np.bincount(np.rint(np.degrees(angles) / 4).astype(int) % 90, weights, 90).astype(float)
        return np.asarray(scipy.ndimage.gaussian_filter1d(counts / (counts.sum() + 1e-9), sigma, mode="wrap"))

    fourfold = grain * grain
    rough = votes(4 * np.angle(chords), None, 6)
    turn = turns[np.argmax((rough + rough.mean()) * (votes(np.angle(fourfold), np.abs(fourfold), 3) + 1e-3))]
    fine = fourfold if len(grain) else (chords / (np.abs(chords) + 1e-9)) ** 4
    for _ in range(3):
        turn = np.exp(1j * np.angle(turn * 1e-9 + fine[np.abs(np.angle(fine / turn)) < 0.6].sum()))
    return complex(np.exp(0.25j * np.angle(turn)))


def _round(ring: np.ndarray) -> list[Wall]:
    radii = np.abs(ring - ring.mean())
    if radii.std() > _ROUND * radii.mean() or radii.mean() < 5:  # matching rounds any smaller house
        return []
    sense = np.sign((ring.conj() * np.roll(ring, -1)).imag.sum())
    spokes = np.exp(2j * np.pi * sense * np.arange(_ROUND_CORNERS) / _ROUND_CORNERS)
    return [Wall(ring.mean() + radii.mean() * each, 1j * sense * each, np.inf) for each in spokes]


def _straight(ring: np.ndarray, axis: complex) -> list[Wall]:
    points = (ring - ring.mean()) / axis
    step_m = np.abs(np.diff(ring)).mean()
    # A small house cannot afford the price of a wall, and has four all the same.
    price = min(_WALL_M3, _polygon(ring).area / 25) / step_m
    starts, kinds = _pieces(np.ascontiguousarray(points.real), np.ascontiguousarray(points.imag), price)
    walls, end = [], len(points)
    while end:
        piece = points[starts[end] : end]
        way = np.exp(0.5j * np.angle(np.square(piece - piece.mean()).sum()))
        if kinds[end] < 2:
            way = 1j ** int(kinds[end])
        elif abs(np.angle(way**4)) < 4 * _SQUARE_RAD and abs(np.angle(way**4)) / 4 * len(piece) * step_m < 3:
            way = 1j ** round(np.angle(way) / (np.pi / 2))
        way *= 1 if ((piece[-1] - piece[0]) / way).real >= 0 else -1
        walls.append(Wall(piece.mean() * axis + ring.mean(), way * axis, len(piece) * step_m))
        end = starts[end]
    return _without_jogs(walls[::-1])


@kernel
def _pieces(x: Floats, y: Floats, price: float) -> tuple[np.ndarray, np.ndarray]:
    """The cheapest cutting into lines. For each end: its piece's start, and 0 along x, 1 along y, 2 oblique."""
    costs = np.full(len(x) + 1, np.inf)
    starts, kinds, costs[0] = np.zeros(len(x) + 1, np.int64), np.zeros(len(x) + 1, np.int64), 0.0
    for end in range(2, len(x) + 1):
        sx = sy = sxx = syy = sxy = 0.0
        for start in range(end - 1, -1, -1):
            a, b, count = x[start], y[start], end - start
            sx, sy, sxx, syy, sxy = sx + a, sy + b, sxx + a * a, syy + b * b, sxy + a * b
            xx, yy, xy = sxx - sx * sx / count, syy - sy * sy / count, sxy - sx * sy / count
            oblique = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy) + (_OBLIQUE - 1) * price
            for kind, misfit in enumerate((yy, xx, oblique)):
                if count > 1 and costs[start] + misfit + price < costs[end]:
                    costs[end], starts[end], kinds[end] = costs[start] + misfit + price, start, kind
    return starts, kinds


def _without_jogs(walls: list[Wall]) -> list[Wall]:
    """Walls that are nearly in line become one, and parallel ones that are not get one between them."""
    walls = list(walls)
    while len(walls) > 3:
        jogs = [
            (abs(((walls[j].middle - walls[i].middle) / walls[i].way).imag), i, j)
            for i in range(len(walls))
            for j in ((i + 1) % len(walls), (i + 2) % len(walls))
            if abs(walls[j].way - walls[i].way) < 0.01
            and (j == (i + 1) % len(walls) or abs((walls[j - 1].way / walls[i].way).real) < 0.01)
        ]
        apart_m, i, j = min(jogs, default=(np.inf, 0, 0))
        if apart_m > _JOG_M:
            break
        a, b = walls[i], walls[j]
        length_m = a.length_m + b.length_m
        walls[i] = replace(a, middle=a.middle + (b.middle - a.middle) * b.length_m / length_m, length_m=length_m)
        walls = [wall for k, wall in enumerate(walls) if k not in (j, (i + 1) % len(walls))]
    result = []
    for a, b in zip(walls, walls[1:] + walls[:1], strict=True):
        result.append(a)
        end, start = a.middle + a.way * a.length_m / 2, b.middle - b.way * b.length_m / 2
        turn = b.way / a.way
        if abs(turn.imag) < 0.01 or (abs(turn.imag) < 0.5 and abs(_corner(a, b) - (end + start) / 2) > 4):
            across = ((start - end) / a.way).imag
            result.append(Wall((end + start) / 2, a.way * (1j if across > 0 else -1j), abs(across) + 0.01))
    return result


def _corner(a: Wall, b: Wall) -> complex:
    return a.middle + a.way * ((b.middle - a.middle) / b.way).imag / (a.way / b.way).imag


def _corners(walls: list[Wall]) -> np.ndarray:
    """Each wall's start."""
    return np.array([_corner(walls[i - 1], wall) for i, wall in enumerate(walls)] if len(walls) > 2 else [])


def _spanning(walls: list[Wall]) -> list[Wall]:
    corners = _corners(walls)
    ends = zip(walls, corners, np.roll(corners, -1), strict=True)
    return [Wall((a + b) / 2, wall.way, abs(b - a) + 0.01) for wall, a, b in ends]


def _on_edge(wall: Wall, region: Region, sights: Sights, pixel_m: float) -> Wall:
    """Moved to the line that all scenes show at the eaves' height. A facade or a shadow shows in one place in
    one scene, and elsewhere in the next.
    """
    if not sights.gradients or not 3 * pixel_m < wall.length_m < 1e3:
        return wall
    pieces, outward = max(round(wall.length_m / _PIECE_M), 1), -1j * wall.way
    along = np.linspace(-0.45, 0.45, 8 * pieces) * wall.length_m * wall.way + wall.middle
    inside = (along - 1.5 * outward) / sights.cell_m - complex(*region.box[:2])
    at = tuple(np.rint(each).astype(int).clip(0, n - 1) for each, n in zip((inside.imag, inside.real), region.z.shape, strict=True))
    heights = region.z[at][region.cells[at] & np.isfinite(region.z[at])]
    offsets_px = np.arange(-2 * _ASTRAY_PX, 2 * _ASTRAY_PX + 0.1, 0.25)
    places = along + offsets_px[:, None] * pixel_m * outward
    gradients = sights.edges(
        np.dstack([places.real, places.imag]),
        float(np.median(heights)) if len(heights) else region.level_m,
        np.array([outward.real, outward.imag]),
    )
    each_scene = np.abs(gradients.reshape(*gradients.shape[:2], pieces, -1).mean(axis=3)).mean(axis=2)
    edges = np.exp(np.log(each_scene + 0.1).mean(axis=0)) - 0.1
    best = int(np.argmax((edges + 0.3) * np.exp(-0.5 * np.square(offsets_px / _ASTRAY_PX))))
    return replace(wall, middle=wall.middle + offsets_px[best] * pixel_m * outward, edge=float(edges[best]))
