"""The lines that a building's walls may lie on. Places are complex here, in metres: x + iy."""

from cmath import phase
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from dvpspot.arrays import Floats
from dvpspot.kernels import kernel
from dvpspot.terrain.buildings.regions import Region
from dvpspot.terrain.buildings.sights import Sights

_PRICES_M3 = (1.5, 10.0, 60.0)  # what a wall must save of the ring's squared misfit, from fine to coarse
_OBLIQUE_RAD = np.radians(6)  # a wall that is nearer to square is square
_TURNS_RAD = np.radians([-6, -3, 0, 3, 6])  # by which a matched wall's direction may be out
_ASTRAY_PX = 3.5  # one sigma of a matched wall's place


class Walls(NamedTuple):
    """In their order round the ring. Each passes through its anchor, with the roof on its left."""

    anchors: np.ndarray
    ways: np.ndarray
    eaves_z: Floats


def main_axis(grain: np.ndarray, ring: np.ndarray) -> complex:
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


def offered(ring: np.ndarray, axis: complex, region: Region, sights: Sights, pixel_m: float) -> Walls:
    """The ring's straight pieces, each at the one or two clearest edges that the images show near it."""
    pieces = sorted(dict.fromkeys(_pieces((ring - ring.mean()) / axis)), key=lambda piece: piece[0])
    _, middles, ways, lengths = map(np.array, zip(*pieces, strict=True))
    middles, ways = middles * axis + ring.mean(), ways * axis
    along = middles[:, None] + np.linspace(-0.45, 0.45, 24) * (lengths * ways)[:, None]
    heights = region.heights_at(along[:, 1::3] / sights.cell_m)
    eaves_z = np.median(heights, axis=1)
    if not sights.gradients:
        return Walls(middles, ways, eaves_z)
    offsets_px = np.arange(-2 * _ASTRAY_PX, 2 * _ASTRAY_PX + 0.1, 1 / 3)
    shifts = -1j * ways[:, None] * offsets_px * pixel_m
    edges = sights.edges(along[:, None] + shifts[..., None], eaves_z, ways, 9)[..., 4::8].mean(axis=2)
    is_peak = edges >= scipy.ndimage.maximum_filter1d(edges, 5, axis=1)
    likely = (edges + 0.3) * np.exp(-0.5 * np.square(offsets_px / _ASTRAY_PX)) * is_peak
    best = np.argsort(-likely, axis=1)[:, :2]
    piece, rank = np.nonzero(np.take_along_axis(likely, best, 1))
    return Walls(middles[piece] + shifts[piece, best[piece, rank]], ways[piece], eaves_z[piece])


def _pieces(points: np.ndarray) -> Iterator[tuple[float, complex, complex, float]]:
    """Each one's place along the ring, middle, direction and length. The axes are x and y."""
    step_m = float(np.abs(np.diff(points)).mean())
    x, y = np.ascontiguousarray(points.real), np.ascontiguousarray(points.imag)
    for price, oblique in [(each, np.inf) for each in _PRICES_M3] + [(each, 0.0) for each in _PRICES_M3[:2]]:
        starts, kinds = _cheapest_cuts(x, y, price / step_m, oblique)
        end, after = len(points), -1
        while end:
            piece, place = points[(start := starts[end]) : end], (start + end - 1) / 2
            middle, run = complex(piece.sum()) / len(piece), complex(piece[-1] - piece[0])
            way = (
                np.exp(0.5j * np.angle(np.square(piece - middle).sum()))
                if kinds[end] == 2
                else 1j ** kinds[end]
            )
            way = complex(way if (run / way).real >= 0 else -way)
            length_m = max((run / way).real + step_m, 2.0)
            if abs(phase(way**4)) < 4 * _OBLIQUE_RAD:
                yield place, middle, 1j ** round(phase(way) / (np.pi / 2)), length_m
            if kinds[end] == 2 and length_m > 4 and abs(phase(way**4)) * length_m > 4:
                turns = _TURNS_RAD * min(10 / length_m, 1)
                yield from ((place, middle, way * np.exp(1j * turn), length_m) for turn in turns)
            if kinds[end] < 2 and kinds[end] == after:  # a jog has a wall too
                across = ((points[min(end + 3, len(points) - 1)] - points[max(end - 4, 0)]) / way).imag
                yield end - 0.5, complex(points[end]), way * (1j if across > 0 else -1j), 2.0
            end, after = start, kinds[end]


@kernel
def _cheapest_cuts(x: Floats, y: Floats, price: float, oblique: float) -> tuple[np.ndarray, np.ndarray]:
    """For each end, the start of its piece, and its kind: 0 along x, 1 along y, 2 at the price `oblique`."""
    costs = np.full(len(x) + 1, np.inf)
    starts, kinds, costs[0] = np.zeros(len(x) + 1, np.int64), np.zeros(len(x) + 1, np.int64), 0.0
    for end in range(2, len(x) + 1):
        sx = sy = sxx = syy = sxy = 0.0
        for start in range(end - 1, -1, -1):
            a, b, count = x[start], y[start], end - start
            sx, sy, sxx, syy, sxy = sx + a, sy + b, sxx + a * a, syy + b * b, sxy + a * b
            xx, yy, xy = sxx - sx * sx / count, syy - sy * sy / count, sxy - sx * sy / count
            least = (xx + yy - np.sqrt((xx - yy) ** 2 + 4 * xy * xy)) / 2
            for kind, misfit in enumerate((yy, xx, least + oblique)):
                if count > 1 and costs[start] + misfit + price < costs[end]:
                    costs[end], starts[end], kinds[end] = costs[start] + misfit + price, start, kind
    return starts, kinds
