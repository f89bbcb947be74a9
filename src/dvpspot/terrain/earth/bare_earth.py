"""The bare earth under a whole surface. It is found in cells of about 1 m, and read on the surface's."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import platformdirs
import scipy
import shapely

from dvpspot.arrays import Floats, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.progress import Progress, part
from dvpspot.terrain.earth.ground import BLOCK, TRENDS, Filter
from dvpspot.terrain.earth.mesas import Top, with_mesas
from dvpspot.terrain.elevation.quality import FILLED, NONE
from dvpspot.terrain.elevation.surface import Surface, cells_of
from dvpspot.terrain.tiles.grid import TILE, Box
from dvpspot.terrain.tiles.workers import Workers, workers

_CELL_M = 1.0
_PEELINGS = 2
_JOININGS = 2  # one roof may vouch for the next


@dataclass(frozen=True)
class _Layer:
    """A grid of heights on disk. It is mapped anew for each window, so that memory follows the window."""

    path: Path
    box: Box

    def mapped(self) -> np.memmap:
        return np.memmap(self.path, np.float32, "r+", shape=(self.box.rows, self.box.cols))

    def read(self, box: Box) -> Pixels:
        values = np.full((box.rows, box.cols), np.nan, np.float32)
        if common := box.within(self.box):
            values[common.slices_in(box)] = self.mapped()[common.slices_in(self.box)]
        return values


class BareEarth:
    """Read as a `Surface` is, on the same grid. Where the ground is open, its heights are the surface's."""

    def __init__(
        self, surface: Surface, factor: int, ground: _Layer, closed: _Layer, tops: list[Top]
    ) -> None:
        self.grid, self._surface, self._factor = surface.grid, surface, factor
        self._ground, self._closed = ground, closed
        self.tops = tops  # placed in the surface's cells

    def tile(self, box: Box) -> tuple[Floats, Floats]:
        """The heights, and their quality: the surface's where they are its own, and else filled."""
        factor, heights, codes = self._factor, self._surface.read(box), self._surface.quality(box)
        coarse = Box(
            box.col // factor, box.row // factor, box.cols // factor + 2, box.rows // factor + 2
        ).grown(2)
        fine = box.slices_in(Box(*(factor * each for each in coarse)))

        def enlarged(values: np.ndarray) -> np.ndarray:
            return cv2.resize(values, None, fx=factor, fy=factor)[fine]

        closed, around = self._closed.read(coarse), np.ones((3, 3), np.uint8)
        known = np.isfinite(closed)
        weight = enlarged(known.astype(float))
        smooth = enlarged(np.nan_to_num(closed).astype(float)) / np.where(weight > 0.25, weight, np.nan)
        # The detail of a cliff or a ridge is put back, but not a pole that is thinner than the coarse cells.
        relief = cv2.dilate(np.where(known, closed, -1e6), around) - cv2.erode(
            np.where(known, closed, 1e6), around
        )
        plausible = np.abs(heights - smooth) <= enlarged(relief.clip(0)) + _CELL_M
        own = enlarged(np.isfinite(self._ground.read(coarse)).astype(float)) * (plausible & (codes != FILLED))
        terrain = np.where(own > 0, smooth + own * (heights - smooth), smooth)
        return terrain, np.where(np.isnan(terrain), NONE, np.where(own > 0.5, codes, FILLED))

    def read(self, box: Box) -> Floats:
        return self.tile(box)[0]

    def quality(self, box: Box) -> Floats:
        return self.tile(box)[1]

    def z_at(self, xy: Floats) -> Floats:
        cells = self.grid.to_cells(xy)
        z, tiles = np.full(len(cells), np.nan), np.floor(cells / TILE).astype(int)
        for tile in np.unique(tiles, axis=0):
            own = (tiles == tile).all(axis=1)
            low = np.floor(cells[own].min(axis=0)).astype(int)
            box = Box(*low.tolist(), *(cells[own].max(axis=0) - low + 2).astype(int).tolist())
            z[own] = scipy.ndimage.map_coordinates(self.read(box), (cells[own] - low).T[::-1], order=1)
        return z


@contextmanager
def bare_earth(
    surface: Surface,
    known: Floats,
    distrusted: Sequence[shapely.Polygon],
    progress: Progress,
    tile: int = 2 * TILE,
    keep_over_m2: float = np.inf,
) -> Iterator[BareEarth]:
    """`known` are the operator's (col, row, z) of the ground. `distrusted` cells are passed over.

    Even tops that are larger than `keep_over_m2` are land, whatever they look like.
    """
    factor = max(round(_CELL_M / surface.cell_m), 1)
    sieve, cache = Filter(factor * surface.cell_m), platformdirs.user_cache_path("dvpspot", appauthor=False)
    with _scratch(cache) as folder, workers() as pool:
        passes = _Passes(folder, surface.whole(factor), pool, progress, tile)
        reduced = partial(_reduced, surface, factor, shapely.STRtree(distrusted))
        heights = passes.made(reduced, max(TILE // factor, 1), "Reading the surface")
        told = passes.made(
            partial(_burnt, (known[:, :2] + 0.5) // factor, known[:, 2]), tile, "Reading the features"
        )
        objects = heights
        for _ in range(_PEELINGS):
            objects = passes.staged(sieve.peeled, sieve.far_margin, heights, objects)
        objects = passes.staged(sieve.vouched, sieve.far_margin * bool(len(known)), heights, objects, told)
        peeled, tops = objects, list[Top]()

        def with_land(box: Box) -> Pixels:
            wide = box.grown(sieve.far_margin).within(heights.box) or box
            land, judged = with_mesas(
                heights.read(wide), peeled.read(wide), sieve.cell_m, sieve.least_m, keep_over_m2
            )
            for top in judged:
                col, row = wide.col + top.col, wide.row + top.row
                if box.within(Box(col, row, 1, 1)):
                    tops.append(replace(top, col=col * factor, row=row * factor))
            return land[box.slices_in(wide)]

        objects = passes.made(with_land, tile, "Finding the ground")
        ground = passes.staged(sieve.trimmed, sieve.near_margin, heights, objects)
        for sigma, share in TRENDS:
            level = partial(sieve.levelled, sigma, share)
            ground = passes.staged(level, sieve.trend_margin(sigma), heights, objects, ground)
        for _ in range(_JOININGS):
            ground = passes.staged(sieve.joined, sieve.island_margin, heights, objects, ground)
        if not passes.found:
            raise DvpspotError(f"{surface.dem.path} holds no measured ground to make a terrain from.")

        def close(heights: Pixels, ground: Pixels, told: Pixels) -> Pixels:
            return sieve.closed(heights, np.where(np.isnan(ground), told, ground))

        closed = passes.staged(close, sieve.far_margin, heights, ground, told)
        yield BareEarth(surface, factor, ground, closed, sorted(tops, key=lambda top: -top.area_m2))


@contextmanager
def _scratch(cache: Path) -> Iterator[Path]:
    """Not the system's folder, which may be held in memory."""
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as folder:
        yield Path(folder)


class _Passes:
    """Each goes over the whole grid, so that the next needs only its own margin."""

    _COUNT = 6 + _PEELINGS + _JOININGS + len(TRENDS)

    def __init__(self, folder: Path, box: Box, pool: Workers, progress: Progress, tile: int) -> None:
        self._folder, self._box, self._pool, self._progress, self._tile = folder, box, pool, progress, tile
        self._done = 0
        self.found = False  # whether the last pass left any height

    def made(self, work: Callable[[Box], Pixels], side: int, step: str) -> _Layer:
        layer, boxes = _Layer(self._folder / f"{self._done}.f32", self._box), list(self._box.tiles(side))
        progress = part(self._progress, self._done / self._COUNT, (self._done + 1) / self._COUNT)
        self._done, self.found = self._done + 1, False
        try:
            with layer.path.open("wb") as file:  # not through a map, on which a full disk kills the process
                for done, (box, values) in enumerate(zip(boxes, self._pool.map(work, boxes), strict=True)):
                    progress(done / len(boxes), step)
                    self.found |= bool(np.isfinite(values).any())
                    for row, line in enumerate(values.astype(np.float32), box.row):
                        file.seek(4 * (row * self._box.cols + box.col))
                        file.write(line.tobytes())
        except OSError as error:
            raise DvpspotError(
                f"The terrain needs room in {self._folder.parent}: {error.strerror}."
            ) from error
        return layer

    def staged(self, stage: Callable[..., Pixels], margin: int, *layers: _Layer) -> _Layer:
        def work(box: Box) -> Pixels:
            wide = box.grown(margin + -margin % BLOCK).within(self._box) or box
            return stage(*(layer.read(wide) for layer in layers))[box.slices_in(wide)]

        return self.made(work, self._tile, "Finding the ground")


def _reduced(surface: Surface, factor: int, distrusted: shapely.STRtree, box: Box) -> Pixels:
    """The median of each block's measured cells, if they are a third of it."""
    fine = Box(*(factor * each for each in box))
    z = surface.read(fine)
    z[(surface.quality(fine) == FILLED) | np.isinf(z)] = np.nan
    frame = fine.col - 1, fine.row - 1, fine.col + fine.cols, fine.row + fine.rows
    for number in distrusted.query(shapely.box(*frame)):
        cells = np.moveaxis(cells_of(fine), 2, 0)
        z[shapely.intersects_xy(shapely.clip_by_rect(distrusted.geometries[number], *frame), *cells)] = np.nan
    blocks = np.sort(
        z.reshape(box.rows, factor, box.cols, factor).swapaxes(1, 2).reshape(box.rows, box.cols, -1)
    )
    count = np.isfinite(blocks).sum(axis=2, keepdims=True)
    median = sum(np.take_along_axis(blocks, each.clip(0), 2) for each in ((count - 1) // 2, count // 2)) / 2
    return np.where(3 * count >= factor**2, median, np.nan)[..., 0].astype(np.float32)


def _burnt(cells: Floats, z: Floats, box: Box) -> Pixels:
    values, at = np.full((box.rows, box.cols), np.nan, np.float32), cells - (box.col, box.row)
    own = ((at >= 0) & (at < (box.cols, box.rows))).all(axis=1)
    values[tuple(at[own].astype(int).T[::-1])] = z[own]
    return values
