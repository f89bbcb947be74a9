"""The operator's corrections to a DEM. All geometry here is in the grid's columns and rows."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import scipy
import shapely

from dvpspot.arrays import Bools, Floats
from dvpspot.terrain.elevation.quality import CORRECTED, NONE
from dvpspot.terrain.elevation.surface import Surface, cells_of, metres_per_xy
from dvpspot.terrain.elevation.tin import Tin
from dvpspot.terrain.tiles.grid import Box, MapGrid

_NEIGHBOURS = 8
_RIM_CELLS = 1.5  # outside a patch by this much, a bilinear height touches none of its cells


class Heights(Protocol):
    """A `Surface`, or the bare earth under one."""

    grid: MapGrid

    def read(self, box: Box) -> Floats: ...

    def quality(self, box: Box) -> Floats: ...

    def z_at(self, xy: Floats) -> Floats: ...


class Corrections:
    """Heights pull the surface, then patches are re-interpolated, then lakes are levelled."""

    def __init__(
        self,
        surface: Heights,
        points: Floats,
        lines: Sequence[Floats],
        lakes: Sequence[tuple[shapely.Polygon, float]],
        patches: Sequence[shapely.Polygon],
        radius_m: float,
    ) -> None:
        grid = surface.grid
        self._surface, self._radius_m = surface, radius_m
        self._cell_m = grid.step * metres_per_xy(grid.system, grid.north - grid.step * grid.rows / 2)
        self._lakes, self._water = lakes, shapely.STRtree([lake for lake, _ in lakes])
        outlines = shapely.get_parts(shapely.union_all(shapely.force_2d(patches)))
        self._bad = shapely.STRtree(outlines)

        breaklines = np.array([shapely.linestrings(line) for line in lines], object)
        dense = shapely.segmentize(breaklines[shapely.length(breaklines) > 0], 1.0)
        samples = np.vstack([points, shapely.get_coordinates(dense, include_z=True)])
        for tree in (self._water, self._bad):
            samples = np.delete(samples, tree.query(shapely.points(samples), "intersects")[0], axis=0)
        residuals = samples[:, 2] - surface.z_at(grid.to_map(samples[:, :2]))
        known = np.isfinite(residuals)
        self.unused = int((~known).sum())  # heights over holes, or off the DEM
        self._pulls, self._residuals = (
            scipy.spatial.KDTree(samples[known, :2] * self._cell_m),
            residuals[known],
        )
        self._tins = [self._patched(outline, points, breaklines) for outline in outlines]
        self.rimless = self._tins.count(None)

    def tile(self, box: Box) -> tuple[Floats, Floats, int]:
        """The corrected heights, their quality, and how many cells were corrected."""
        heights, cells = self._surface.read(box), cells_of(box)
        known = np.isfinite(heights)
        shift, touched = np.zeros(heights.shape), np.zeros(heights.shape, bool)
        reach_m = self._radius_m + np.hypot(*self._cell_m * (box.cols, box.rows)) / 2
        if self._pulls.query(cells.mean(axis=(0, 1)) * self._cell_m)[0] <= reach_m:
            shift[known], touched[known] = self._pull(cells[known])
        heights += shift
        frame = shapely.box(box.col, box.row, box.col + box.cols, box.row + box.rows)
        for number in self._bad.query(frame):
            if tin := self._tins[number]:
                patch = tin.gridded(box)
                inside = _inside(self._bad.geometries[number], cells) & np.isfinite(patch)
                heights[inside], touched[inside] = patch[inside], True
        for number in sorted(self._water.query(frame)):
            lake, level = self._lakes[number]
            inside = _inside(lake, cells)
            heights[inside], touched[inside] = level, True
        quality = np.where(touched, CORRECTED, np.where(known, self._surface.quality(box), NONE))
        return heights, quality, int(touched.sum())

    def _pull(self, cells: Floats) -> tuple[Floats, Bools]:
        """Shepard's mean of the nearest residuals, fading to nothing at the radius; and where it acts."""
        shift, places = np.zeros(len(cells)), cells * self._cell_m
        near = np.isfinite(self._pulls.query(places, distance_upper_bound=self._radius_m)[0])
        distance, source = self._pulls.query(
            places[near], _NEIGHBOURS + 1, distance_upper_bound=self._radius_m
        )
        distance = np.clip(distance, 1e-6, self._radius_m)
        # Each weight is nothing where its height drops out of the nearest few, so the surface has no steps.
        weights = (1 / distance[:, :-1] - 1 / (distance[:, -1:] + 1e-6)) ** 2 * (
            source[:, :-1] < self._pulls.n
        )
        mean = (weights * np.append(self._residuals, 0)[source[:, :-1]]).sum(axis=1) / weights.sum(axis=1)
        shift[near] = mean * (1 - (distance[:, 0] / self._radius_m) ** 2) ** 2
        return shift, near

    def _patched(self, outline: shapely.Polygon, points: Floats, breaklines: np.ndarray) -> Tin | None:
        """None if the DEM has no height on the rim."""
        rims = []
        for ring in shapely.get_rings(outline.buffer(_RIM_CELLS, quad_segs=2)):
            cells = shapely.get_coordinates(ring.segmentize(1.0))[:-1]
            z = self._surface.z_at(self._surface.grid.to_map(cells)) + self._pull(cells)[0]
            for number in self._water.query(ring):
                lake, level = self._lakes[number]
                z[_inside(lake, cells)] = level
            if len(known := np.flatnonzero(np.isfinite(z))):
                bridged = np.interp(np.arange(len(z)), known, z[known], period=len(z))
                rims.append(np.column_stack([cells, bridged]))
        if not rims:
            return None
        parts = shapely.get_parts(shapely.intersection(breaklines, outline))
        lines = [shapely.get_coordinates(part, include_z=True) for part in parts if part.length > 0]
        spots = np.vstack([*rims, points[_inside(outline, points)]])
        lakes = [self._lakes[number] for number in self._water.query(outline, "intersects")]
        return Tin.of(spots, lines, self._cell_m, lakes)


def corrected_le90_m(surface: Surface, box: Box, heights: Floats, quality: Floats) -> Floats | None:
    """For `Corrections.tile`. A correction takes off what it moved, down to the DEM's usual error."""
    if (usual_m := surface.usual_le90_m) is None:
        return None
    before, moved = surface.le90_m(box), np.abs(heights - surface.read(box))
    return np.where((quality == CORRECTED) & (moved != 0), np.fmax(before - moved, usual_m), before)


def _inside(shape: shapely.Geometry, cells: Floats) -> Bools:
    west, top, east, bottom = shape.bounds
    x, y = cells[..., 0], cells[..., 1]
    inside = (x >= west) & (x <= east) & (y >= top) & (y <= bottom)
    shapely.prepare(shape)
    inside[inside] = shapely.intersects_xy(shape, x[inside], y[inside])
    return inside
