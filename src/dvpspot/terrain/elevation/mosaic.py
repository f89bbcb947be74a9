"""A DEM's tiles as one raster, on the lattice of the finest."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, islice

import numpy as np
import scipy

from dvpspot.arrays import Floats, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ellipsoid import offsets
from dvpspot.geodesy.heights import HeightReference
from dvpspot.terrain.elevation.georeference import Georeference
from dvpspot.terrain.elevation.opening import DemFile
from dvpspot.terrain.tiles.grid import Box

_MOST_OPEN = 32
_OVERLAPS_TRIED, _TRIED_CELLS, _CLIFF_M = 20, 16, 10.0


@dataclass
class _Lattice:
    """Tiles whose cells line up, so that they are joined before any is resampled."""

    georeference: Georeference
    tiles: dict[DemFile, Box] = field(default_factory=dict)


class Mosaic:
    """Read as a `DemFile` is. The finer tile prevails, then the earlier; the others fill its voids."""

    def __init__(self, parts: list[DemFile]) -> None:
        parts = sorted(parts, key=lambda part: float(f"{_cell_m(part.georeference):.2g}"))
        self.heights, first = parts[0].heights, parts[0].georeference
        self._references = {name: HeightReference.parse(name) for name in {part.heights for part in parts}}
        reaches = [first.box_of(part.georeference) or _reach(first, part) for part in parts]
        low = np.min([box[:2] for box in reaches], axis=0)
        high = np.max([np.add(box[:2], box[2:]) for box in reaches], axis=0)
        self.georeference = first.over(Box(*low.tolist(), *(high - low).tolist()))
        self._reaches = {
            part: Box(box.col - int(low[0]), box.row - int(low[1]), box.cols, box.rows)
            for part, box in zip(parts, reaches, strict=True)
        }
        self._lattices, self._open = [_Lattice(self.georeference)], list[DemFile]()
        for part in parts:
            for lattice in self._lattices:
                if box := lattice.georeference.box_of(part.georeference):
                    lattice.tiles[part] = box
                    break
            else:
                self._lattices.append(_Lattice(part.georeference, {part: part.georeference.box}))

    def close(self) -> None:
        while self._open:
            self._open.pop().close()

    def read(self, box: Box) -> Pixels:
        heights = self._joined(self._lattices[0], box)
        for lattice in self._lattices[1:]:
            if any(box.within(self._reaches[part]) for part in lattice.tiles):
                if not (wanted := np.isnan(heights)).any():
                    break
                heights[wanted] = self._resampled(lattice, _cells(box)[wanted])
        return heights

    @cached_property
    def notes(self) -> list[str]:
        """Of tiles that overlap and disagree, which no choice between them can mend."""
        overlaps = (
            (a, b, common)
            for (a, box), (b, other) in combinations(self._reaches.items(), 2)
            if (common := box.within(other))
        )
        lattice_of = {part: lattice for lattice in self._lattices for part in lattice.tiles}
        for a, b, common in islice((each for each in overlaps if min(each[2][2:]) > 2), _OVERLAPS_TRIED):
            middle = Box(common.col + common.cols // 2, common.row + common.rows // 2, 1, 1)
            cells = _cells(middle.grown(_TRIED_CELLS).within(common) or middle).reshape(-1, 2)
            alone = (_Lattice(lattice_of[p].georeference, {p: lattice_of[p].tiles[p]}) for p in (a, b))
            steps = np.subtract(*(self._resampled(each, cells) for each in alone))
            self.close()
            if len(steps := steps[np.isfinite(steps)]) and (step := abs(np.median(steps))) > _CLIFF_M:
                return [
                    f"{a.path.name} and {b.path.name} differ by about {step:.0f} m where they overlap, and "
                    "the first is used there: check their height references and units."
                ]
        return []

    def _joined(self, lattice: _Lattice, box: Box) -> Pixels:
        """In the mosaic's height reference."""
        heights = np.full((box.rows, box.cols), np.nan, np.float32)
        for part, place in lattice.tiles.items():
            if (common := box.within(place)) and np.isnan(window := heights[common.slices_in(box)]).any():
                own = Box(common.col - place.col, common.row - place.row, common.cols, common.rows)
                np.copyto(window, self._converted(part, own), where=np.isnan(window))
        return heights

    def _converted(self, part: DemFile, box: Box) -> Pixels:
        if part not in self._open:
            self._open.append(part)
            if len(self._open) > _MOST_OPEN:
                self._open.pop(0).close()
        heights = part.read(box)
        if part.heights != self.heights:
            known = np.isfinite(heights)
            lon, lat, _ = part.georeference.to_geographic(_cells(box)[known]).T
            own, common = (self._references[name] for name in (part.heights, self.heights))
            heights[known] += own.undulation_m(lon, lat) - common.undulation_m(lon, lat)
        return heights

    def _resampled(self, lattice: _Lattice, cells: Floats) -> Floats:
        """Bilinear, at rows of the mosaic's cells, out to the very edges of the lattice's own."""
        own = lattice.georeference.to_cells(self.georeference.to_geographic(cells))
        heights, placed = np.full(len(own), np.nan), np.isfinite(own).all(axis=1)
        if placed.any():
            low, high = np.floor(own[placed].min(axis=0)), np.ceil(own[placed].max(axis=0))
            box = Box(*map(int, low), *map(int, high - low + 1)).grown(2)
            values, at = self._joined(lattice, box), (own[placed] - box[:2]).T[::-1]
            # A centre that lies on the edge between two tiles belongs to both.
            held = [np.isfinite(values[tuple((at + nudge).round().astype(int))]) for nudge in (-1e-4, 1e-4)]
            between = scipy.ndimage.map_coordinates(_continued(_continued(values).T).T, at, order=1)
            heights[placed] = np.where(held[0] | held[1], between, np.nan)
        return heights


def _continued(values: Pixels) -> Pixels:
    """Each column's slope carried one cell into a gap: a level edge would be a step at the next tile."""
    wide = np.pad(values, ((2, 2), (0, 0)), constant_values=np.nan)
    for guess in (2 * wide[1:-3] - wide[:-4], 2 * wide[3:-1] - wide[4:], wide[1:-3], wide[3:-1]):
        values = np.where(np.isnan(values), guess, values)
    return values


def _cells(box: Box) -> Floats:
    cols, rows = np.meshgrid(box.col + np.arange(box.cols), box.row + np.arange(box.rows))
    return np.stack([cols, rows], axis=-1).astype(float)


def _cell_m(place: Georeference) -> float:
    near = place.to_geographic(np.array([[0.0, 0], [1, 0], [0, 1]]) + np.divide(place.box[2:], 2))
    return float(np.sqrt(np.linalg.norm(offsets(near[:1], near[1:]), axis=1).prod()))


def _reach(lattice: Georeference, part: DemFile) -> Box:
    """The cells of a lattice whose centres a tile may hold."""
    cells = lattice.to_cells(part.georeference.outline(9))
    if not np.isfinite(cells).all():
        raise DvpspotError(
            f"{part.path} lies too far from the other tiles to share {lattice.plan.crs_title}."
        )
    low, high = np.ceil(cells.min(axis=0) - 0.01), np.floor(cells.max(axis=0) + 0.01)
    return Box(*map(int, low), *map(int, np.maximum(high - low + 1, 1)))
