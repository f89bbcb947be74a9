"""Matching one pair from coarse to fine, tile by tile."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dvpspot.arrays import Pixels
from dvpspot.errors import DvpspotError
from dvpspot.terrain.stereo.lattice import Lattice
from dvpspot.terrain.stereo.tile_matching import TileJob, coarser_box, match_tile
from dvpspot.terrain.tiles.grid import Box, MapGrid
from dvpspot.terrain.tiles.resuming import Arrays, TileStore
from dvpspot.terrain.tiles.workers import Workers

_MAX_SIDE = 640
_SLACK_PX = 6  # of parallax: how far the finer levels can still move the surface


@dataclass(frozen=True)
class Patch:
    """A finished tile of one pair, on the map grid."""

    name: str
    box: Box


class Pyramid:
    """Only what can reach `grid` is matched, and only down to the level that its cells need."""

    def __init__(
        self, name: str, lattice: Lattice, grid: MapGrid, resolution_m: float, store: TileStore
    ) -> None:
        self.lattice = lattice
        self._name, self._grid, self._store = name, grid, store
        finest = int(np.log2(max(resolution_m / lattice.pair.pixel_size_m / 2, 1.0)))
        self._top = lattice.top_level
        self._last = min(max(finest, lattice.finest_level), self._top - 1)
        self._tiles = self._planned(lattice.heights_m)

    def _planned(self, heights_m: tuple[float, float]) -> dict[int, list[Box]]:
        """The tiles of each level, for ground between two heights."""
        planned, needed = {}, self._reaching_grid(heights_m)
        for level in range(self._last, self._top + 1):
            whole = self.lattice.box(level)
            tiles = [whole] if level == self._top else _even_tiles(whole)
            planned[level] = tiles = [tile for tile in tiles if needed and tile.within(needed)]
            if tiles:
                (col, row, _, _), last = tiles[0], tiles[-1]
                needed = coarser_box(Box(col, row, last.col + last.cols - col, last.row + last.rows - row))
        return planned

    @property
    def cells(self) -> int:
        return sum(tile.cols * tile.rows for tiles in self._tiles.values() for tile in tiles)

    def run(self, workers: Workers, advance: Callable[[int], None]) -> list[Patch]:
        """`advance` is told the cells of each tile that is done, or was done by an earlier run."""
        for level in range(self._top, self._last - 1, -1):
            todo = [tile for tile in self._tiles[level] if self._store.get(self._key(level, tile)) is None]
            advance(sum(tile.cols * tile.rows for tile in set(self._tiles[level]) - set(todo)))
            for tile, arrays in zip(todo, workers.map(match_tile, self._jobs(level, todo)), strict=True):
                self._store.put(self._key(level, tile), arrays)
                advance(tile.cols * tile.rows)
            if level == self._top and self._tiles[level]:  # the ground's heights are now roughly known
                heights, before = self._surface(level, self.lattice.box(level))[0], self.cells
                slack_m = _SLACK_PX * self.lattice.metres_per_px(level)
                low, high = np.clip(
                    [heights.min() - slack_m, heights.max() + slack_m], *self.lattice.heights_m
                )
                self._tiles = self._planned((low, high))
                advance(before - self.cells)
        names = [self._key(self._last, tile) for tile in self._tiles[self._last]]
        patches = [Patch(name, Box(*self.read(name, "box")["box"].tolist())) for name in names]
        return [patch for patch in patches if patch.box.cols]

    def read(self, name: str, *wanted: str) -> Arrays:
        if (arrays := self._store.get(name, *wanted)) is None:
            raise DvpspotError(f"A finished tile has gone from {self._store.folder}: run the job again.")
        return arrays

    def _key(self, level: int, tile: Box) -> str:
        return f"{self._name}-{level}-{tile.col}-{tile.row}"

    def _jobs(self, level: int, tiles: list[Box]) -> Iterator[TileJob]:
        for tile in tiles:
            coarser = None if level == self._top else self._surface(level + 1, coarser_box(tile))
            yield TileJob(self.lattice, level, tile, coarser, self._grid if level == self._last else None)

    def _surface(self, level: int, box: Box) -> Pixels:
        """Heights, stacked with 1 where measured. Held level beyond the lattice's edge."""
        inner = box.within(self.lattice.box(level))
        assert inner
        heights = np.empty((2, inner.rows, inner.cols), np.float32)
        for tile in self._tiles[level]:
            if common := tile.within(inner):
                heights[:, *common.slices_in(inner)] = self.read(self._key(level, tile))["surface"][
                    :, *common.slices_in(tile)
                ]
        top, left = inner.row - box.row, inner.col - box.col
        return np.pad(
            heights,
            ((0, 0), (top, box.rows - inner.rows - top), (left, box.cols - inner.cols - left)),
            "edge",
        )

    def _reaching_grid(self, heights_m: tuple[float, float]) -> Box | None:
        """The cells of the last level whose lines can cross the grid."""
        lattice, share = self.lattice, np.linspace(0, 1, 5)
        outline = np.stack(np.meshgrid(share * self._grid.cols, share * self._grid.rows), axis=-1).reshape(
            -1, 2
        )
        places = lattice.pair.frame.from_geographic(self._grid.to_geographic(outline - 0.5))[:, :2]
        places = np.vstack([places - height * lattice.lean for height in heights_m])
        cells = (places - lattice.low) / (lattice.pair.pixel_size_m * 2**self._last)
        if not np.isfinite(cells).all():
            return None
        first, last = np.floor(cells.min(axis=0)).astype(int), np.ceil(cells.max(axis=0)).astype(int)
        return Box(*first.tolist(), *(last - first).tolist()).grown(4).within(lattice.box(self._last))


def _even_tiles(whole: Box) -> list[Box]:
    """Of nearly one size, so that no core waits for another; each starts on a cell of the level above."""
    cols, rows = (
        [*(np.linspace(0, side / 2, -(-side // _MAX_SIDE) + 1)[:-1].astype(int) * 2).tolist(), side]
        for side in (whole.cols, whole.rows)
    )
    return [
        Box(col, row, next_col - col, next_row - row)
        for row, next_row in pairwise(rows)
        for col, next_col in pairwise(cols)
    ]
