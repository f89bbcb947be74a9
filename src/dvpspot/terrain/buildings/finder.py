"""The buildings of a surface: all of them, tile by tile, or the one at a place."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache, partial
from itertools import takewhile

import numpy as np
import shapely

from dvpspot.arrays import Floats, Pixels
from dvpspot.errors import Refusal
from dvpspot.imagery.scene import Scene
from dvpspot.progress import Progress
from dvpspot.terrain.buildings import forms
from dvpspot.terrain.buildings.foliage import foliage
from dvpspot.terrain.buildings.outlines import Outline, largest, outlined
from dvpspot.terrain.buildings.regions import STOREY_M, Regions
from dvpspot.terrain.buildings.sights import Sights
from dvpspot.terrain.earth.ground import Filter
from dvpspot.terrain.elevation.quality import FILLED
from dvpspot.terrain.elevation.surface import Surface
from dvpspot.terrain.tiles import mesh
from dvpspot.terrain.tiles.grid import TILE, Box
from dvpspot.terrain.tiles.workers import cores
from dvpspot.threads import one_blas_thread

LONGEST_M = 500.0  # of a roof
_MARGIN_M = 48.0
_THREADS = 2  # much of the work holds the GIL, so more would only take memory
_TELLING_S = 0.25
_SURE_M = 8.0  # from a window's edge, beyond which the edge changes no region
_SLIVER_M = 0.75  # half the width of what is no part of a building
_BUILT, _BY_CHANCE_PX, _LEAST_EDGE = 0.85, 4.0, 0.4
_TOWER_M, _TOWER_BUILT = 25.0, 0.6  # few trees of a town are taller, so less is asked
_PLANE_M, _PLANE_M2 = 0.2, 100.0  # no canopy of that area is so near to a plane
_NEAR_M = 2.0  # that a click may be outside a matched roof


@dataclass(frozen=True, eq=False)
class Building:
    """In metres along the surface's columns and rows."""

    outline: shapely.Polygon
    roof: forms.Roof
    base_z: float
    level_m: float  # the median of its roof


@dataclass(frozen=True, eq=False)
class Finder:
    """For any thread. With no `terrain`, the ground is found in each window."""

    surface: Surface
    terrain: Surface | None
    scenes: Sequence[Scene]
    pixel_m: float
    min_height_m: float = STOREY_M
    min_area_m2: float = 20.0

    def within(self, box: Box, progress: Progress, tile: int = 2 * TILE) -> Iterator[Building]:
        """Each whole, and from the tile that holds its first cell."""
        tiles, stop = list(box.tiles(tile)), threading.Event()
        cells, shares = box.cols * box.rows, dict.fromkeys(tiles, 0.0)  # of each tile, that is done

        def work(own: Box) -> list[Building]:
            regions, found = self._regions(own), list[Building | None]()
            outlines = cache(partial(self._outlines, regions))
            numbers = [n for n in regions.numbers_in(own) if regions.first_cell(n, box).within(own)]
            for done, number in enumerate(takewhile(lambda _: not stop.is_set(), numbers)):
                found += (self._building(regions, e, outlines) for e in outlines(number) if _is_built(e))
                shares[own] = done / len(numbers)
            shares[own] = 1.0
            return [each for each in found if each]

        with ThreadPoolExecutor(min(cores(), _THREADS), "tile") as pool, one_blas_thread():
            try:
                for future in [pool.submit(work, each) for each in tiles]:
                    finished = False
                    while not finished:
                        done = sum(share * each.cols * each.rows for each, share in shares.items())
                        progress(done / cells, "Finding the buildings")
                        finished = bool(wait([future], _TELLING_S).done)
                    yield from future.result()
            finally:
                stop.set()
                pool.shutdown(cancel_futures=True)

    def at(self, cell: Floats, z: float, sure: bool = True) -> Building:
        """If the operator is `sure` that it is a building, it is not judged, and may be green."""
        place, reach = shapely.Point(cell * self.surface.cell_m), round(_NEAR_M / self.surface.cell_m)
        col, row = np.rint(cell).astype(int).tolist()
        near = Box(col, row, 1, 1).grown(reach)

        def astray_m(outline: Outline) -> float:
            heights = outline.region.z[outline.region.cells]
            beyond_m = max(np.nanmin(heights) - z, z - np.nanmax(heights), 0)
            return float(outline.shape.distance(place) + min(beyond_m, _NEAR_M))

        for leafless in (True, False):
            regions = self._regions(near, leafless)
            outlines = cache(partial(self._outlines, regions))
            numbers = regions.numbers_in(near)
            found = (each for n in numbers for each in outlines(n) if each.shape.distance(place) <= _NEAR_M)
            for outline in sorted(found, key=astray_m):
                if not (sure or (leafless and _is_built(outline))):
                    raise Refusal("That looks like a tree: if it is a building, {record} on it again.")
                if building := self._building(regions, outline, outlines):
                    return building
        if numbers:
            raise Refusal("What stands here is too small, too large or too ragged to outline: draw it.")
        if np.isfinite(self.surface.read(near)).mean() < 0.5:
            raise Refusal("The images do not match here, so no roof is measured: try beside it, or draw it.")
        raise Refusal(f"No roof here stands {self.min_height_m:g} m above the ground: set the mark on one.")

    def _regions(self, box: Box, leafless: bool = True) -> Regions:
        """In a window that holds the whole of each one that reaches the box."""
        cell_m = self.surface.cell_m
        window = box.grown(margin := round(_MARGIN_M / cell_m))
        while True:
            z = self.surface.read(window).astype(np.float32)
            z[(self.surface.quality(window) == FILLED) | np.isinf(z)] = np.nan
            ground = self._ground(window, z)
            if leafless:
                z = np.where(
                    foliage(self.scenes, self.surface.grid, cell_m, window, z), np.fmin(z, ground), z
                )
            regions = Regions(window, z, ground, cell_m, self.min_height_m)
            boxes = [regions.box_of(number) for number in regions.numbers_in(box)]
            wanted = [each.grown(round(_SURE_M / cell_m)) for each in boxes if self._is_short(each)]
            if not (cut := [each for each in wanted if each.within(window) != each]):
                return regions
            both, margin = np.array([window, *(each.grown(margin) for each in cut)]), 2 * margin
            first, last = both[:, :2].min(axis=0), (both[:, :2] + both[:, 2:]).max(axis=0)
            window = Box(*first.tolist(), *(last - first).tolist())

    def _is_short(self, box: Box) -> bool:
        return max(box.cols, box.rows) * self.surface.cell_m <= LONGEST_M

    def _ground(self, box: Box, z: Pixels) -> Pixels:
        if self.terrain is None:
            step = max(round(1 / self.surface.cell_m), 1)
            sieve, coarse = Filter(step * self.surface.cell_m), np.ascontiguousarray(z[::step, ::step])
            ground = sieve.trimmed(coarse, sieve.peeled(coarse, sieve.peeled(coarse, coarse)))
            return mesh.spread(np.pad(sieve.closed(coarse, ground), (0, 1), "edge"), box, step)
        if self.terrain.grid == self.surface.grid:
            return self.terrain.read(box).astype(np.float32)
        return mesh.spread(self.terrain.z_at(self.surface.grid.to_map(mesh.nodes(box, 2))), box, 2)

    def _outlines(self, regions: Regions, number: int) -> list[Outline]:
        box, cell_m = regions.box_of(number), self.surface.cell_m
        if not self._is_short(box) or box.cols * box.rows * cell_m**2 < self.min_area_m2:
            return []
        region = regions[number]
        if region.cells.sum() * cell_m**2 < self.min_area_m2:
            return []
        sights = Sights.of(self.scenes, self.surface.grid, cell_m, region.box, region.level_m)
        return outlined(region, sights, max(self.pixel_m, cell_m))

    def _building(
        self, regions: Regions, outline: Outline, outlines: Callable[[int], list[Outline]]
    ) -> Building | None:
        """Where two outlines overlap, the higher building has the place."""
        region, shape = outline.region, outline.shape
        for other in (each for number in regions.rivals(region) for each in outlines(number)):
            is_higher = (other.region.level_m, other.shape.bounds) > (region.level_m, outline.shape.bounds)
            if is_higher and other.shape.intersects(shape) and _is_built(other):
                shape = shape.difference(other.shape)
        if shape is not outline.shape:
            opened = shape.buffer(-_SLIVER_M, join_style="mitre").buffer(_SLIVER_M, join_style="mitre")
            shape = largest(opened.intersection(shape.buffer(1e-4, join_style="mitre")))
        shape = shapely.simplify(shape, 0.005)
        if shape.area < self.min_area_m2:
            return None
        base_z = float(np.nanmedian(region.ground[region.cells]))
        return Building(shape, forms.fitted(shape, region, outline.sights), base_z, region.level_m)


def _is_built(outline: Outline) -> bool:
    """A tree has no straight edges, no grain along two axes, and no plane. A small one may seem to."""
    region, cells = outline.region, outline.region.cells.sum()
    lines = outline.edge + 4 * outline.squareness - _BY_CHANCE_PX / np.sqrt(cells)
    is_large = outline.shape.area > _PLANE_M2
    is_tower = region.level_m - np.nanmedian(region.ground[region.cells]) > _TOWER_M
    if lines > (_TOWER_BUILT if is_tower else _BUILT) and (is_large or outline.edge > _LEAST_EDGE):
        return True
    blind = np.isnan(lines)
    if not (is_large or blind):
        return False
    return forms.fitted(outline.shape, outline.region, outline.sights).misfit_m < _PLANE_M * (1 + blind)
