"""A mosaic's tiles: each cell from the scene that the seams give it to, or else from one that sees it."""

import hashlib
import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np
import shapely

from dvpspot.arrays import Bools, Pixels
from dvpspot.progress import Progress
from dvpspot.terrain.products.mosaicking.cells import cells_in, grown, part_in, smoothed
from dvpspot.terrain.products.mosaicking.layers import Floor, Layer
from dvpspot.terrain.products.orthoimage import Layout
from dvpspot.terrain.products.visibility import Sight
from dvpspot.terrain.tiles.grid import TILE, Box, MapGrid
from dvpspot.terrain.tiles.resuming import Arrays
from dvpspot.terrain.tiles.workers import Workers

_BLEND = 3  # cells, to either side of a seam
_DOUBT = 3  # cells about hidden ground, where a roof's edge shows if the surface has it a little wrong
_STEP_M = 1.0
_LONGEST_LEAN_M = 600.0  # from outside the mosaic
# How well a scene shows a cell.
_NOT, _CLOUD, _DOUBTFUL, _WELL = range(4)


@dataclass(frozen=True)
class Skyline:
    """The greatest height in each tile of a box of the mosaic."""

    box: Box
    tops_m: Pixels

    @classmethod
    def of(cls, floor: Floor, cell_m: float, pool: Workers, progress: Progress) -> "Skyline":
        box = floor.grid.box.grown(TILE * int(np.ceil(_LONGEST_LEAN_M / cell_m / TILE)))
        tiles, tops = list(box.tiles(TILE)), list[float]()
        for top in pool.map(partial(_top, floor), tiles):
            progress(len(tops) / len(tiles), "Finding what stands highest")
            tops.append(top)
        return cls(box, np.array(tops, np.float32).reshape(-(-box.rows // TILE), -1))

    def rise_m(self, sight: Sight, box: Box, low_m: float) -> float:
        """Above `low_m`, of the highest that could hide part of a box."""
        top_m = float(np.fmax.reduce(self.tops_m, axis=None, initial=low_m))
        for _ in range(3):  # a lower top shortens the reach, which may leave out the tile that had it
            reach = sight.reach(box, top_m - low_m).within(self.box) or box
            rows, cols = (
                slice(each.start // TILE, -(-each.stop // TILE)) for each in reach.slices_in(self.box)
            )
            top_m = float(np.fmax.reduce(self.tops_m[rows, cols], axis=None, initial=low_m))
        return top_m - low_m


def _top(floor: Floor, box: Box) -> float:
    return float(np.fmax.reduce(floor.measured(box)[1], axis=None))


@dataclass(frozen=True)
class Composite:
    """With a `skyline` it is a true orthoimage. The first layer gives the data type."""

    floor: Floor
    layers: Sequence[Layer]
    areas: Sequence[shapely.Geometry]
    skyline: Skyline | None = None

    @property
    def grid(self) -> MapGrid:
        return self.floor.grid

    @property
    def layout(self) -> Layout:
        return self.layers[0].layout

    @property
    def recipe(self) -> object:
        surveyed = [
            (each.grey, each.footprint.wkb, each.cloud.wkb, area.wkb, each.tone and each.tone.gains.tolist())
            for each, area in zip(self.layers, self.areas, strict=True)
        ]
        digest = hashlib.sha256(pickle.dumps(surveyed)).hexdigest()
        return [each.image.recipe for each in self.layers], digest, bool(self.skyline)

    def tile(self, box: Box) -> tuple[Pixels, Arrays]:
        """With counts of cells: `taken` from each layer, `cloudy`, and `unseen` by any."""
        wide, bands = box.grown(_BLEND + _DOUBT + 3), len(self.layout.colours)
        near = [i for i, each in enumerate(self.layers) if not part_in(each.footprint, wide).is_empty]
        result = np.full((box.rows, box.cols, bands), np.nan, np.float32)
        if not near:
            return result, {}
        mesh, heights = self.floor.over(wide)
        ground = np.isfinite(heights)
        own = {i: cells for i in near if (cells := cells_in(self.areas[i], wide) & ground).any()}
        labels, best = np.zeros(heights.shape, np.uint8), np.zeros(heights.shape, np.uint8)
        values: dict[int, Pixels] = {}
        grades: dict[int, np.ndarray] = {}
        hidden: dict[int, Bools] = {}
        shown = np.zeros(heights.shape, np.uint8)  # the best grade, were nothing hidden

        def look(i: int, wanted: Bools) -> np.ndarray:
            """Rectify what is wanted of a layer, and the blend about it, if that is not yet done."""
            if i not in grades:
                grades[i] = np.zeros(heights.shape, np.uint8)
                hidden[i] = self._hidden(self.layers[i], wide, heights)
            new = (wanted if wanted.all() else smoothed(wanted, _BLEND) > 1e-4) & (grades[i] == _NOT)
            found = self.layers[i].values(
                mesh, heights if new.all() else np.where(new, heights, np.float32(np.nan))
            )
            values[i] = np.where(new[..., None], found, values[i]) if i in values else found
            has = np.isfinite(found[..., 0])
            grade = has * np.uint8(_WELL)
            if self.skyline:
                grade[has & grown(hidden[i], _DOUBT)] = _DOUBTFUL
            if not (cloud := self.layers[i].cloud).is_empty:  # cloud within its area is the seams' will
                grade[has & cells_in(cloud, wide) & ~own.get(i, np.False_)] = _CLOUD
            np.maximum(shown, grade, out=shown)
            grades[i] |= grade * ~hidden[i]
            return grades[i]

        for i, cells in own.items():
            np.copyto(best, look(i, cells), where=cells)
            labels[cells] = i
        for i in near:
            if (lacking := ground & (best < _WELL)).any():
                lacking &= cells_in(self.layers[i].footprint, wide) & ~own.get(i, np.False_)
                if lacking.any():
                    better = lacking & (look(i, lacking) > best)
                    labels[better], best[better] = i, grades[i][better]
        best[(best == _CLOUD) & (shown > _CLOUD)] = _NOT  # no white slivers behind walls
        inner = box.slices_in(wide)
        chosen = {i: cells for i in values if (cells := (labels == i) & (best > _NOT)).any()}
        if chosen:
            result = _blended(chosen, values, grades, best)[inner]
        taken, cloudy = np.zeros(len(self.layers), np.int64), 0
        for i, cells in chosen.items():
            taken[i] = np.count_nonzero(cells[inner])
            cloudy += int(np.count_nonzero(cells[inner] & cells_in(self.layers[i].cloud, box)))
        unseen = np.count_nonzero(((shown > _NOT) & (best == _NOT))[inner])
        return result, {"taken": taken, "cloudy": np.array(cloudy), "unseen": np.array(unseen)}

    def _hidden(self, layer: Layer, box: Box, heights: Pixels) -> Bools:
        if not self.skyline:
            return np.zeros(heights.shape, bool)
        low_m = float(np.nanmin(heights))
        sight = Sight.of(layer.image.sources[-1].scene.model, self.grid, box, low_m)
        rise_m = self.skyline.rise_m(sight, box, low_m)
        hidden = sight.hidden_in(box, lambda wide: self.floor.over(wide)[1], rise_m)
        # The pixels next to a roof's image are partly roof, so ground beside a wide gap is hidden too.
        wide_gaps = grown(~grown(~hidden, 1), 1)
        beside_m = cv2.dilate(np.where(wide_gaps, heights, np.float32(-1e9)), np.ones((3, 3), np.uint8))
        return np.asarray(hidden | (heights < beside_m + _STEP_M))


def _blended(
    chosen: dict[int, Bools], values: dict[int, Pixels], grades: dict[int, np.ndarray], best: np.ndarray
) -> Pixels:
    """A scene reaches over its edge only where it shows the ground as well as the one that has it."""
    first, *others = chosen
    if not others:
        values[first][~chosen[first]] = np.nan
        return values[first]
    sums, total = np.zeros_like(values[first]), np.zeros(best.shape, np.float32)
    for i, cells in chosen.items():
        weights = smoothed(cells, _BLEND)
        used = (weights > 1e-4) & (grades[i] >= np.maximum(best, _CLOUD))
        weights *= used
        sums += np.where(used[..., None], values[i], np.float32(0)) * weights[..., None]
        total += weights
    total[best == _NOT] = np.nan
    return sums / total[..., None]
