"""Several pairs matched on one map grid, and read back by the box."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version

import numpy as np
from numpy.typing import NDArray

from dvpspot.arrays import Pixels
from dvpspot.progress import Progress
from dvpspot.terrain.stereo.biases import BiasField
from dvpspot.terrain.stereo.coarse_to_fine import Patch, Pyramid
from dvpspot.terrain.stereo.fusion import Layers
from dvpspot.terrain.stereo.lattice import Lattice
from dvpspot.terrain.tiles.grid import Box, MapGrid
from dvpspot.terrain.tiles.resuming import TileStore, fingerprints, tile_store
from dvpspot.terrain.tiles.workers import Workers

_LAYOUT = 2  # of the stored tiles, which a run that was begun before an update must not resume


@dataclass(frozen=True, eq=False)
class Matched:
    """Pairs go by their numbers."""

    store: TileStore
    pyramids: list[Pyramid]
    patches: list[list[Patch]]
    cell_m: float
    biases: dict[int, BiasField] = field(default_factory=dict)  # to be taken out

    def reaching(self, box: Box) -> list[int]:
        return [i for i, each in enumerate(self.patches) if any(patch.box.within(box) for patch in each)]

    def layers(self, pairs: Sequence[int], box: Box) -> Layers:
        heights = np.empty((len(pairs), box.rows, box.cols), np.float32)
        correlations = np.empty(heights.shape, np.uint8)
        for k, i in enumerate(pairs):
            heights[k], correlations[k] = self.gathered(i, box)
            if i in self.biases:
                heights[k] -= self.biases[i].over(box)
        # Cells of many pixels are matched at a coarser level.
        sizes = [max(each.lattice.pair.pixel_size_m, self.cell_m / 3) for each in self.pyramids]
        steps = [sizes[i] / self.pyramids[i].lattice.pair.base_to_height for i in pairs]
        return Layers(heights, correlations, np.array(steps, np.float32), float(np.median(sizes)))

    def gathered(self, pair: int, box: Box) -> tuple[Pixels, NDArray[np.uint8]]:
        """Where patches overlap, what was measured prevails, and then the higher surface."""
        heights = np.full((box.rows, box.cols), np.nan, np.float32)
        correlation = np.zeros(heights.shape, np.uint8)
        for patch in self.patches[pair]:
            if common := patch.box.within(box):
                arrays, here = self.pyramids[pair].read(patch.name), common.slices_in(box)
                z, new = (arrays[key][common.slices_in(patch.box)] for key in ("heights", "correlation"))
                alike = (new > 0) == (correlation[here] > 0)
                better = np.isfinite(z) & np.where(alike, ~(z <= heights[here]), new > 0)
                np.copyto(heights[here], z, where=better)
                np.copyto(correlation[here], new, where=better)
        return heights, correlation


@contextmanager
def matched(
    lattices: Sequence[Lattice], grid: MapGrid, cell_m: float, pool: Workers, progress: Progress
) -> Iterator[Matched]:
    """The caller removes its `store`, once there is nothing left to resume."""
    recipe = (
        version("dvpspot"),
        _LAYOUT,
        [(fingerprints(each.pair.scenes), each.y_parallax_m) for each in lattices],
        (grid.system.crs.to_wkt(), grid.system.heights, grid.transform, grid.box),
    )
    with tile_store(*recipe) as store:
        pyramids = [Pyramid(str(i), each, grid, cell_m, store) for i, each in enumerate(lattices)]
        total, done = sum(each.cells for each in pyramids), 0

        def advance(cells: int) -> None:
            nonlocal done
            done += cells
            progress(done / max(total, 1), "Matching")

        yield Matched(store, pyramids, [each.run(pool, advance) for each in pyramids], cell_m)
