"""A DEM from one or more stereo pairs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.progress import Progress
from dvpspot.terrain.elevation import quality
from dvpspot.terrain.elevation.quality import dem_with_quality
from dvpspot.terrain.stereo.coarse_to_fine import Patch, Pyramid
from dvpspot.terrain.stereo.fusion import fused
from dvpspot.terrain.stereo.lattice import Lattice
from dvpspot.terrain.tiles.grid import Box, MapGrid
from dvpspot.terrain.tiles.resuming import TileStore, fingerprints
from dvpspot.terrain.tiles.workers import workers

_MATCHING_SHARE = 0.92
_MIN_MEASURED = 0.01  # of the cells that the scenes show: less is chance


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
    scheduler: str | None,
    progress: Progress,
    tags: Mapping[str, str] | None = None,
) -> DemReport:
    """Without `bounds`, the grid is cut to what was found."""
    grid = MapGrid.covering(system, np.vstack([_outline(each) for each in lattices]), resolution_m, bounds)
    store = TileStore(
        version("dvpspot"),
        [(fingerprints(each.pair.scenes), each.y_parallax_m) for each in lattices],
        (system.crs.to_wkt(), system.heights, grid.transform, grid.box),
    )
    pyramids = [Pyramid(str(i), each, grid, resolution_m, store) for i, each in enumerate(lattices)]
    total, done = sum(each.cells for each in pyramids), 0

    def advance(cells: int) -> None:
        nonlocal done
        done += cells
        progress(_MATCHING_SHARE * done / max(total, 1), "Matching")

    with workers(scheduler) as pool:
        patches = {each: each.run(pool, advance) for each in pyramids}
    if not any(patches.values()):
        store.remove()
        raise DvpspotError(
            f"No two scenes show the area of {path}"
            + ": check the bounds." * bool(bounds)
            + "." * (not bounds)
        )
    window = grid.box if bounds else _covered(patches)
    west, north = grid.to_map(np.array(window[:2]) - 0.5).tolist()
    output = MapGrid(system, west, north, grid.step, window.cols, window.rows)
    measured = _write(path, output, window, patches, fill, progress, tags)
    store.remove()
    pairs = tuple(each.pair.names for each in lattices)
    return DemReport(
        path, quality.quality_path(path), resolution_m, window.cols, window.rows, pairs, measured
    )


def _outline(lattice: Lattice) -> np.ndarray:
    """Of all the ground that its cells can stand on."""
    box, share = lattice.box(0), np.linspace(0, 1, 5)
    cells = np.stack(np.meshgrid(share * box.cols, share * box.rows), axis=-1).reshape(-1, 2)
    return lattice.pair.frame.to_geographic(
        np.vstack([lattice.points(cells, 0, h) for h in lattice.heights_m])
    )


def _covered(patches: dict[Pyramid, list[Patch]]) -> Box:
    boxes = np.array([patch.box for each in patches.values() for patch in each])
    first, last = boxes[:, :2].min(axis=0), (boxes[:, :2] + boxes[:, 2:]).max(axis=0)
    return Box(*first.tolist(), *(last - first).tolist())


def _write(
    path: Path,
    grid: MapGrid,
    window: Box,
    patches: dict[Pyramid, list[Patch]],
    fill: bool,
    progress: Progress,
    tags: Mapping[str, str] | None,
) -> float:
    tiles, measured, seen = list(window.tiles()), 0, 0
    with dem_with_quality(path, grid, tags) as write:
        for count, tile in enumerate(tiles):
            progress(_MATCHING_SHARE + (1 - _MATCHING_SHARE) * count / len(tiles), "Writing")
            if not (
                reaching := [
                    each for each in patches if any(patch.box.within(tile) for patch in patches[each])
                ]
            ):
                continue
            layers = [_gathered(each, patches[each], tile) for each in reaching]
            steps = np.array([each.lattice.metres_per_px(0) for each in reaching])
            heights, codes = fused(*map(np.stack, zip(*layers, strict=True)), steps)  # type: ignore[call-arg]
            measured, seen = measured + int((codes >= quality.MEASURED).sum()), seen + int((codes > 0).sum())
            if not fill:
                heights[codes == quality.FILLED], codes[codes == quality.FILLED] = np.nan, quality.NONE
            place = tile._replace(col=tile.col - window.col, row=tile.row - window.row)
            write(place, heights, codes)
        if measured <= _MIN_MEASURED * seen:
            raise DvpspotError(
                f"{path} was not written: the scenes do not match. "
                "They may show cloud or water, or need orienting."
            )
    return measured / seen


def _gathered(pyramid: Pyramid, patches: Sequence[Patch], tile: Box) -> tuple[np.ndarray, np.ndarray]:
    """Where patches overlap, the higher surface hides the lower."""
    heights = np.full((tile.rows, tile.cols), np.nan, np.float32)
    correlation = np.zeros(heights.shape, np.uint8)
    for patch in patches:
        if common := patch.box.within(tile):
            arrays, here, there = (
                pyramid.read(patch.name),
                common.slices_in(tile),
                common.slices_in(patch.box),
            )
            higher = np.isfinite(arrays["heights"][there]) & ~(arrays["heights"][there] <= heights[here])
            np.copyto(heights[here], arrays["heights"][there], where=higher)
            np.copyto(correlation[here], arrays["correlation"][there], where=higher)
    return heights, correlation
