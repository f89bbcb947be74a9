"""Two dates' surfaces, read on one grid."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from dvpspot.arrays import Bools, Floats, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ellipsoid import offsets
from dvpspot.geodesy.ground import GroundSystem, local_utm
from dvpspot.matching.interest import farthest_first
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.quality import FILLED, open_le90, open_quality
from dvpspot.terrain.elevation.regridding import heights_over, resampled
from dvpspot.terrain.elevation.surface import Surface
from dvpspot.terrain.tiles import mesh
from dvpspot.terrain.tiles.grid import Box, MapGrid

REACH_M = 100.0  # how far apart the two may lie
_PROBES = ((0.5, 0.5), (0.2, 0.2), (0.8, 0.2), (0.2, 0.8), (0.8, 0.8))
_MOST_SAMPLES = 4  # along a cell's side, of a DEM that is finer
_ALIKE = 1.5  # cell sizes within this ratio
_NODES_APART_M = 500.0


class Epoch:
    """A DEM, with the rasters beside it that say how far to trust it. `opened` closes those."""

    def __init__(self, dem: Dem, opened: ExitStack) -> None:
        self.dem = dem
        self.cell_m = float(_sides_m(dem.georeference.to_geographic(_corner(dem.box))).prod() ** 0.5)
        self._quality, self._errors = open_quality(dem), open_le90(dem)
        for each in filter(None, (self._quality, self._errors)):
            opened.enter_context(each)

    def read(self, frame: "Frame", box: Box, shift: Floats) -> tuple[Pixels, Bools]:
        """Ellipsoid heights `shift` (east, north, in metres) from each cell, and which were measured."""
        count = int(np.clip(round(frame.cell_m / self.cell_m), 1, _MOST_SAMPLES))
        fine = frame.scaled(1 / count)
        z = heights_over(self.dem, *fine.nodes(Box(*(count * each for each in box)), shift))
        if count > 1:
            z = averaged(z, count)
        measured = np.isfinite(z)
        if self._quality:
            places, _, spacing = frame.nodes(box, shift)
            cells = np.moveaxis(self._quality.georeference.to_cells(places), -1, 0)
            nearest = (
                np.dstack([mesh.spread(each, box, spacing, float) for each in cells]).astype(float).round()
            )
            measured &= self._quality.interpolated_m(nearest.reshape(-1, 2)).reshape(z.shape) != FILLED
        return z, measured

    def measured(self, frame: "Frame", box: Box, shift: Floats) -> Pixels:
        z, measured = self.read(frame, box, shift)
        return np.where(measured, z, np.nan)

    def le90_m(self, frame: "Frame", box: Box, shift: Floats) -> Pixels:
        """Zero where it is not stated."""
        errors = None
        if self._errors:
            places, _, spacing = frame.nodes(box, shift)
            errors = resampled(self._errors, self._errors.georeference.to_cells(places), box, spacing)
        return np.zeros((box.rows, box.cols), np.float32) if errors is None else np.nan_to_num(errors)


@dataclass(frozen=True)
class Frame:
    """A grid in a map projection. `cell_m` is on the ground, whatever the projection's scale."""

    grid: MapGrid
    cell_m: float

    def scaled(self, factor: float) -> "Frame":
        cols, rows = (int(np.ceil(side / factor)) for side in self.grid.box[2:])
        return Frame(
            replace(self.grid, step=self.grid.step * factor, cols=cols, rows=rows), self.cell_m * factor
        )

    def nodes(self, box: Box, shift: Floats) -> tuple[Floats, Box, int]:
        """The arguments of `heights_over`."""
        spacing = int(np.clip(_NODES_APART_M / self.cell_m, 1, mesh.SPACING))
        return self.grid.to_geographic(mesh.nodes(box, spacing) + shift * (1, -1) / self.cell_m), box, spacing

    def metres(self, cols: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """East and north of the grid's corner."""
        return (cols + 0.5) * self.cell_m, (rows + 0.5) * -self.cell_m


@dataclass(frozen=True)
class Epochs:
    before: Epoch
    after: Epoch

    @cached_property
    def frame(self) -> Frame:
        """The earlier DEM's own grid, but no finer than the later one, nor much larger than their overlap."""
        dem, system = self.before.dem, self.before.dem.system
        if system.crs.is_geographic:
            system = GroundSystem(local_utm(*(system.near or (0, 0))), system.heights, system.near)
        surface = Surface(dem, system)
        surface.close()
        frame = Frame(
            surface.grid, float(_sides_m(surface.grid.to_geographic(_corner(surface.grid.box))).prod() ** 0.5)
        )
        if (ratio := self.after.cell_m / frame.cell_m) > _ALIKE:
            frame = frame.scaled(round(ratio))
        grid, outline = frame.grid, self.after.dem.georeference.outline(21)
        cells = grid.to_cells(system.from_geographic(outline))
        cells, common = cells[np.isfinite(cells).all(axis=1)].clip(-1e9, 1e9), None
        if len(cells):
            low, high = np.floor(cells.min(axis=0)).astype(int), np.ceil(cells.max(axis=0)).astype(int)
            common = Box(*(low + 1).tolist(), *(high - low - 1).tolist()).within(grid.box)
        if common is None:
            raise self.apart()
        common = common.grown(int(REACH_M / frame.cell_m) + 1).within(grid.box) or common
        west, north = grid.to_map(np.array(common[:2]) - 0.5).tolist()
        return replace(frame, grid=replace(grid, west=west, north=north, cols=common.cols, rows=common.rows))

    def apart(self) -> DvpspotError:
        names = f"{self.before.dem.name} and {self.after.dem.name}"
        return DvpspotError(f"{names} do not overlap: they have too little measured ground in common.")

    def windows(self, frame: Frame, side: int, most: int) -> list[Box]:
        """Tiles that both surfaces have heights in: all of them, or an even sample."""
        tiles = list(frame.grid.box.tiles(side))
        if len(tiles) > most:
            probes = np.array([[t.col + a * t.cols, t.row + b * t.rows] for t in tiles for a, b in _PROBES])
            lon, lat, _ = frame.grid.to_geographic(probes).T
            both = np.isfinite(self.before.dem.heights_at(lon, lat) + self.after.dem.heights_at(lon, lat))
            held = np.flatnonzero(both.reshape(len(tiles), -1).any(axis=1))
            held = held if len(held) else np.arange(len(tiles))
            places = np.array([tiles[i][:2] for i in held], float)
            tiles = [tiles[i] for i in held[farthest_first(places, min(most, len(held)))]]
        return tiles


def averaged(z: Pixels, count: int) -> Pixels:
    """Over blocks of `count` cells a side; NaN where under half of one has heights."""
    known, size = np.isfinite(z), (z.shape[1] // count, z.shape[0] // count)
    parts = (
        each[: count * size[1], : count * size[0]].astype(float) for each in (np.where(known, z, 0), known)
    )
    total, share = (cv2.resize(each, size, interpolation=cv2.INTER_AREA) for each in parts)
    return np.asarray(total / np.where(share >= 0.5, share, np.nan), np.float32)


def blurred(z: Pixels, sigma: float) -> Pixels:
    """Across small voids; NaN in larger ones, and near them and the edge, where a slope would be biased."""
    known = np.isfinite(z)
    parts = (each.astype(float) for each in (np.where(known, z, 0), known))
    total, share = (cv2.GaussianBlur(each, (0, 0), sigma, borderType=cv2.BORDER_CONSTANT) for each in parts)
    return np.asarray(total / np.where(share > 0.85, share, np.nan), np.float32)


def slopes(z: Pixels, cell_m: float) -> Floats:
    """Eastwards and northwards, along a last axis."""
    z = np.pad(z, 1, constant_values=np.nan)
    return np.dstack([z[1:-1, 2:] - z[1:-1, :-2], z[:-2, 1:-1] - z[2:, 1:-1]]).astype(float) / (2 * cell_m)


def _corner(box: Box) -> Floats:
    """The middle cell, and its neighbours to the right and below."""
    return np.array([[0, 0], [1, 0], [0, 1]]) + np.array([box.cols, box.rows]) / 2


def _sides_m(corner: Floats) -> Floats:
    return np.asarray(np.linalg.norm(offsets(corner[:1], corner[1:])[:, :2], axis=1))
