"""A DEM from one or more stereo pairs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dvpspot.arrays import Bools, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.progress import Progress
from dvpspot.terrain.elevation import quality
from dvpspot.terrain.elevation.quality import dem_with_quality
from dvpspot.terrain.stereo import edges, filling, fusion
from dvpspot.terrain.stereo.biases import BiasField, biases_m
from dvpspot.terrain.stereo.cloud import cloud_note
from dvpspot.terrain.stereo.filling import STRIDE, Sketch
from dvpspot.terrain.stereo.lattice import Lattice
from dvpspot.terrain.stereo.matched import Matched, matched
from dvpspot.terrain.stereo.tile_fusion import FusionJob, fuse_tile
from dvpspot.terrain.tiles.grid import Box, MapGrid
from dvpspot.terrain.tiles.workers import Workers

_MATCHED, _VOTED = 0.8, 0.85  # shares of the work
_MIN_MEASURED = 0.01  # of the cells that the scenes show: less is chance
_CLOUD_SAMPLES = 200  # a side


@dataclass(frozen=True)
class DemReport:
    path: Path
    quality_path: Path
    resolution_m: float
    cols: int
    rows: int
    pairs: tuple[tuple[str, str], ...]
    measured: float  # the share of the cells that two scenes show
    notes: tuple[str, ...] = ()

    @property
    def le90_path(self) -> Path:
        return quality.le90_path(self.path)

    @property
    def sentence(self) -> str:
        return (
            f"Wrote {self.path}: {self.cols} × {self.rows} cells of {self.resolution_m:g} m, "
            f"{self.measured:.1%} of the stereo cover measured."
        )


def write_dem(
    path: Path,
    lattices: Sequence[Lattice],
    system: GroundSystem,
    resolution_m: float,
    bounds: Sequence[float] | None,
    fill: bool,
    pool: Workers,
    progress: Progress,
    tags: Mapping[str, str] | None = None,
) -> DemReport:
    """Without `bounds`, the grid is cut to what was found."""
    grid = MapGrid.covering(system, np.vstack([_outline(each) for each in lattices]), resolution_m, bounds)
    matching = matched(
        lattices, grid, resolution_m, pool, lambda share, step: progress(_MATCHED * share, step)
    )
    with matching as pairs:
        if not any(pairs.patches):
            pairs.store.remove()
            raise DvpspotError(f"No two scenes show the area of {path}{': check the bounds' * bool(bounds)}.")
        window = grid.box if bounds else _covered(pairs)
        tiles = [tile for tile in window.tiles() if pairs.reaching(tile)]
        _level(pairs, window, tiles, progress)
        heights, slopes, covered = _vote(pairs, window, tiles, progress)
        west, north = grid.to_map(np.array(window[:2]) - 0.5).tolist()
        output = MapGrid(system, west, north, grid.step, window.cols, window.rows)
        sketch, measured, seen = Sketch.of(heights, slopes), 0, 0
        with dem_with_quality(path, output, tags, with_le90=True) as write:
            results = pool.map(fuse_tile, _jobs(pairs, grid, window, tiles, sketch)) if sketch else ()
            for count, (tile, result) in enumerate(zip(tiles, results, strict=False)):
                progress(_VOTED + (1 - _VOTED) * count / len(tiles), "Fusing")
                z, codes, le90 = (result[key] for key in ("heights", "codes", "le90"))
                measured += int((codes >= quality.MEASURED).sum())
                seen += int((codes > 0).sum())
                if not fill:
                    holes = codes == quality.FILLED
                    z, le90, codes = np.where(holes, np.nan, z), np.where(holes, np.nan, le90), codes * ~holes
                write(_in_window(tile, window), z, codes, le90)
            if not sketch or measured <= _MIN_MEASURED * seen:
                raise DvpspotError(
                    f"{path} was not written: the scenes do not match. "
                    "They may show cloud or water, or need orienting."
                )
        pairs.store.remove()
    names = tuple(each.pair.names for each in lattices)
    notes = tuple(filter(None, [_cloud_note(lattices, output, sketch, covered)]))
    return DemReport(
        path, quality.quality_path(path), resolution_m, *window[2:], names, measured / seen, notes
    )


def _outline(lattice: Lattice) -> np.ndarray:
    """Of all the ground that its cells can stand on."""
    box, share = lattice.box(0), np.linspace(0, 1, 5)
    cells = np.stack(np.meshgrid(share * box.cols, share * box.rows), axis=-1).reshape(-1, 2)
    return lattice.pair.frame.to_geographic(
        np.vstack([lattice.points(cells, 0, h) for h in lattice.heights_m])
    )


def _covered(pairs: Matched) -> Box:
    boxes = np.array([patch.box for each in pairs.patches for patch in each])
    first, last = boxes[:, :2].min(axis=0), (boxes[:, :2] + boxes[:, 2:]).max(axis=0)
    return Box(*first.tolist(), *(last - first).tolist())


def _in_window(box: Box, window: Box) -> Box:
    return box._replace(col=box.col - window.col, row=box.row - window.row)


def _level(pairs: Matched, window: Box, tiles: Sequence[Box], progress: Progress) -> None:
    """Find the pairs' biases."""
    found: dict[int, dict[Box, float]] = {}
    for tile in tiles:
        progress(_MATCHED, "Comparing the pairs")
        if len(reaching := pairs.reaching(tile)) > 1:
            for i, bias_m in zip(reaching, biases_m(pairs.layers(reaching, tile)), strict=True):
                found.setdefault(i, {})[tile] = bias_m
    pairs.biases.update({i: BiasField(window, each) for i, each in found.items()})


def _vote(
    pairs: Matched, window: Box, tiles: Sequence[Box], progress: Progress
) -> tuple[Pixels, Pixels, Bools]:
    """Store each tile's heights. Gives the window's heights, slopes and cover, at the sketch's stride."""
    whole = filling.reduced(_in_window(window, window))
    heights, slopes = np.full((2, whole.rows, whole.cols), np.nan, np.float32)
    covered = np.zeros(heights.shape, bool)
    for count, tile in enumerate(tiles):
        progress(_MATCHED + (_VOTED - _MATCHED) * count / len(tiles), "Comparing the pairs")
        wide = tile.grown(fusion.MARGIN)
        layers, own = pairs.layers(pairs.reaching(wide), wide), tile.slices_in(wide)
        pairs.store.put(_voted_name(tile), {"heights": (voted := layers.voted()[own])})
        here = filling.reduced(_in_window(tile, window)).slices_in(whole)
        heights[here], slopes[here] = filling.sketched(voted, pairs.cell_m)
        covered[here] = np.isfinite(layers.heights[:, *own][:, ::STRIDE, ::STRIDE]).any(axis=0)
    return heights, slopes, covered


def _voted_name(tile: Box) -> str:
    return f"voted-{tile.col}-{tile.row}"


def _jobs(
    pairs: Matched, grid: MapGrid, window: Box, tiles: Sequence[Box], sketch: Sketch
) -> Iterator[FusionJob]:
    for tile in tiles:
        # Whole cells of the sketch, also at the window's edge.
        wide = tile._replace(cols=tile.cols + -tile.cols % STRIDE, rows=tile.rows + -tile.rows % STRIDE)
        wide = wide.grown(filling.MARGIN)
        voted = np.full((wide.rows, wide.cols), np.nan, np.float32)
        for other in tiles:
            if common := other.within(wide):
                stored = pairs.pyramids[0].read(_voted_name(other))["heights"]
                voted[common.slices_in(wide)] = stored[common.slices_in(other)]
        reaching = pairs.reaching(tile.grown(edges.MARGIN))
        layers = pairs.layers(reaching, tile.grown(edges.MARGIN))
        scenes = [pairs.pyramids[i].lattice.pair.scenes for i in reaching]
        part = sketch.part(filling.reduced(_in_window(wide, window)))
        yield FusionJob(grid, tile, pairs.cell_m, voted, part, layers, scenes)


def _cloud_note(lattices: Sequence[Lattice], grid: MapGrid, sketch: Sketch, covered: Bools) -> str | None:
    step = max(covered.shape) // _CLOUD_SAMPLES + 1
    rows, cols = (step * each for each in np.nonzero(covered[::step, ::step]))
    places = grid.to_geographic((np.column_stack([cols, rows]) + 0.5) * STRIDE)
    places[:, 2] += sketch.heights[rows, cols]
    holes = sketch.gaps[rows, cols] > 0
    scenes = {scene.name: scene for each in lattices for scene in each.pair.scenes}
    return cloud_note(scenes.values(), places[holes], places[~holes])
