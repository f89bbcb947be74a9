"""A region's outline: of all polygons on the lines that are offered, the one that gains most.

It gains by the region's cells within it, and by the images' edges along it. It pays for other cells, for
its length, for each corner, and for each wall that is not square. By Green's theorem all of that is a sum
along the walls, so the best polygon is a shortest cycle. Places are complex, in metres; gains are in pixels.
"""

from dataclasses import dataclass

import cv2
import numpy as np
import shapely

from dvpspot.arrays import Bools, Floats, Ints
from dvpspot.kernels import kernel
from dvpspot.terrain.buildings.regions import Region, disc
from dvpspot.terrain.buildings.rows import parted
from dvpspot.terrain.buildings.sights import Sights, sampled
from dvpspot.terrain.buildings.walls import Walls, main_axis, offered

_Rings = list[tuple[np.ndarray, Bools]]
_MOST_POINTS, _MOST_SAMPLES = 500, 300  # of a ring, and along a line
_DEPTH_PX = 7.0  # a strip of the region that is so deep is worth as much as a clear edge along it
_CORNER_PX, _OBLIQUE_PX = 5.0, 10.0
_BY_CHANCE, _CLEAR = 0.55, 1.3  # the edge that some line has anyway, and one beyond doubt
_UNSEEN = -0.4  # a cell without a height is more often hidden ground than roof
_STRETCH_M = 4.0  # along which an edge keeps its sign
_LEAST_TURN = np.sin(np.radians(10))
_LEAST_WALL_M = 1.2
_ROUND = 0.07  # of the radius: the scatter of a round building's rim. A square's is 0.11
_ROUND_CORNERS = 24


@dataclass(frozen=True)
class Outline:
    region: Region
    sights: Sights
    shape: shapely.Polygon
    edge: float  # how clearly all scenes show its walls; NaN with no scene
    squareness: float  # how much of the images' grain runs along its axes: 0 by chance, up to 1


def outlined(region: Region, sights: Sights, pixel_m: float) -> list[Outline]:
    """One, or one for each house of a row."""
    rings, grain, axis = _surveyed(region, sights)
    houses = parted(region, axis, sights)
    found = (
        _outline(
            each, sights, pixel_m, *((rings, grain, axis) if each is region else _surveyed(each, sights))
        )
        for each in houses
    )
    return [each for each in found if each]


def _surveyed(region: Region, sights: Sights) -> tuple[_Rings, np.ndarray, complex]:
    rings = _rings(region, sights.cell_m)
    grain = sights.grain(cv2.dilate(region.cells.view(np.uint8), disc(0.5 / sights.cell_m)).view(bool))
    return rings, grain, main_axis(grain, rings[0][0])


def _outline(
    region: Region, sights: Sights, pixel_m: float, rings: _Rings, grain: np.ndarray, axis: complex
) -> Outline | None:
    squareness = float(np.mean((grain * grain / axis**4).real)) if len(grain) else np.nan
    outer, *holes = (
        _polygon(_corners(ring, cells, axis, region, sights, pixel_m), ring, axis) for ring, cells in rings
    )
    shape = largest(outer.difference(shapely.union_all(holes))) if holes else outer
    if shape.is_empty:
        return None
    corners = shapely.get_coordinates(shapely.orient_polygons(outer).exterior) @ [1, 1j]
    edge = _edge_along(corners, region, sights)
    ring = rings[0][0]
    radii = np.abs(ring - ring.mean())
    if radii.std() < _ROUND * radii.mean():  # matching rounds any small house, so the images decide
        spokes = np.exp(2j * np.pi * np.arange(_ROUND_CORNERS + 1) / _ROUND_CORNERS)
        circles = [ring.mean() + (radii.mean() + px * pixel_m) * spokes for px in (0, -1, 1, -2, 2)]
        edges = [_edge_along(each, region, sights) for each in circles]
        if max(edges) > max(edge, _BY_CHANCE) or (not sights.gradients and radii.mean() > 20 * pixel_m):
            circle = _polygon(circles[np.argmax(edges)][:-1], ring, axis)
            return Outline(
                region, sights, largest(circle.difference(shapely.union_all(holes))), max(edges), 0.0
            )
    return Outline(region, sights, shape, edge, squareness)


def largest(shape: shapely.Geometry) -> shapely.Polygon:
    parts = [each for each in shapely.get_parts(shape) if each.area > 0]
    return max(parts, key=lambda each: each.area, default=shapely.Polygon())


def _polygon(corners: np.ndarray, ring: np.ndarray, axis: complex) -> shapely.Polygon:
    """With no corners, the rectangle that the ring fills."""
    if len(corners) < 3:
        local = (ring - ring.mean()) / axis
        (west, east), (south, north) = np.percentile([local.real, local.imag], [5, 95], axis=1).T
        corners = (
            np.array([west, east, east, west]) + 1j * np.repeat([south, north], 2)
        ) * axis + ring.mean()
    shape = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
    return largest(shapely.make_valid(shape, method="structure", keep_collapsed=False))


def _rings(region: Region, cell_m: float) -> _Rings:
    """The outer one, then those of its holes: anticlockwise in even steps, each with the cells within it."""
    found, family = cv2.findContours(region.cells.view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_NONE)
    outer, rings = int(np.argmax([cv2.contourArea(each) for each in found])), []
    for number in [outer, *np.flatnonzero(family[0, :, 3] == outer).tolist()]:
        cells = cv2.drawContours(np.zeros(region.cells.shape, np.uint8), found, number, (1,), -1).view(bool)
        ring = ((found[number][:, 0] + region.box[:2]) @ [1, 1j]) * cell_m
        ring = ring if (ring.conj() * np.roll(ring, -1)).imag.sum() > 0 else ring[::-1]
        ring = np.roll(ring, -int(np.abs(ring - ring.mean()).argmax()))  # from a corner
        ring = np.append(ring, ring[0])
        along = np.append(0, np.cumsum(np.abs(np.diff(ring))))
        count = int(np.clip(along[-1] / cell_m, 12, _MOST_POINTS))
        ring = np.interp(np.linspace(0, along[-1], count, endpoint=False), along, ring)
        ahead = np.roll(ring, -2) - np.roll(ring, 2)
        half_cell = -0.5j * cell_m * ahead / (np.abs(ahead) + 1e-9)  # it ran through the roof's last cells
        rings.append(
            (ring + half_cell, cells) if number == outer else (ring - half_cell, cells & ~region.cells)
        )
    return rings


def _corners(
    ring: np.ndarray, cells: Bools, axis: complex, region: Region, sights: Sights, pixel_m: float
) -> np.ndarray:
    is_hole = not (cells & region.cells).any()
    walls = offered(ring, axis, region, sights, pixel_m)
    anchors, ways, _ = walls
    reach = np.hypot(np.ptp(ring.real), np.ptp(ring.imag))
    along = np.linspace(-reach, reach, min(int(reach / pixel_m) + 8, _MOST_SAMPLES))
    worth = np.where(cells, 1, np.where(np.isnan(region.z) & ~is_hole, _UNSEEN, -1))
    gains = _gains(walls, along, worth, axis, region, sights, pixel_m)
    # How far along each line it meets each other one.
    turns = (ways / ways[:, None]).imag
    meets = ((anchors - anchors[:, None]) / ways).imag / np.where(np.abs(turns) > _LEAST_TURN, -turns, np.nan)
    places = ((np.nan_to_num(meets) + reach) / (along[1] - along[0])).clip(0, len(along) - 1.001)
    before, after = (np.take_along_axis(gains, places.astype(int) + i, 1) for i in (0, 1))
    so_far = before + (after - before) * (places % 1)
    is_end = (meets > _LEAST_WALL_M / 2) & (meets < reach)
    is_start = (meets < -_LEAST_WALL_M / 2) & (meets > -reach)
    is_blunt = (ways / ways[:, None]).real > -0.8
    prices = _CORNER_PX + _OBLIQUE_PX * (np.abs(np.angle((ways / axis) ** 4)) > 1e-6)
    chosen = _best_cycle(np.where(is_end & is_start.T & is_blunt, so_far - so_far.T - prices, -np.inf))
    corners = anchors[chosen] + ways[chosen] * meets[chosen, np.roll(chosen, -1)]
    area = (corners.conj() * np.roll(corners, -1)).imag.sum() / 2
    return corners if area > 0.5 * cells.sum() * sights.cell_m**2 else corners[:0]


def _gains(
    walls: Walls, along: Floats, worth: Floats, axis: complex, region: Region, sights: Sights, pixel_m: float
) -> Floats:
    """What each line has gained, up to each place along it."""
    anchors, ways, eaves_z = walls
    places, step_px = anchors[:, None] + ways[:, None] * along, (along[1] - along[0]) / pixel_m
    # The worth of all that lies to the west of a place. Beyond the box each cell costs 1.
    more = cv2.GaussianBlur(np.pad(worth + 1.0, 4), (0, 0), pixel_m / sights.cell_m)
    cells = places / sights.cell_m - complex(*region.box.grown(4)[:2])
    west = (
        sampled((more.cumsum(axis=1) - more / 2).astype(np.float32), cells, cv2.BORDER_REPLICATE) - cells.real
    )
    rates = west * (sights.cell_m / pixel_m / _DEPTH_PX) * ways.imag[:, None]
    if sights.gradients:
        edges = sights.edges(places, eaves_z, ways, round(_STRETCH_M / pixel_m / step_px))
        square_length = np.abs((ways / axis).real) + np.abs((ways / axis).imag)  # no short cuts
        rates += np.minimum(edges, _CLEAR) - _BY_CHANCE * square_length[:, None]
    return np.asarray((rates.cumsum(axis=1) - rates / 2) * step_px)


@kernel
def _best_cycle(gains: Floats) -> Ints:
    """The rising run of lines, and back to its first, whose corners gain most."""
    count, most = len(gains), -np.inf
    cycle, back = np.zeros(0, np.int64), np.zeros(count, np.int64)
    for first in range(count):
        if gains[first:, first].max() == -np.inf:
            continue
        totals, last = np.full(count, -np.inf), -1
        totals[first] = 0.0
        for i in range(first, count):
            if totals[i] > -np.inf:
                if totals[i] + gains[i, first] > most:
                    most, last = totals[i] + gains[i, first], i
                for j in range(i + 1, count):
                    if totals[i] + gains[i, j] > totals[j]:
                        totals[j], back[j] = totals[i] + gains[i, j], i
        if last >= 0:
            run = [last]
            while run[-1] != first:
                run.append(back[run[-1]])
            cycle = np.array(run[::-1])
    return cycle


def _edge_along(corners: np.ndarray, region: Region, sights: Sights) -> float:
    """The mean along a closed ring."""
    if not sights.gradients:
        return np.nan
    runs = np.diff(corners)
    ways, places = runs / np.abs(runs), corners[:-1, None] + runs[:, None] * np.linspace(0.05, 0.95, 16)
    eaves_z = np.median(region.heights_at(places / sights.cell_m), axis=1)
    return float(np.average(sights.edges(places, eaves_z, ways, 9).mean(axis=1), weights=np.abs(runs)))
