"""A user's elevation model, in any CRS and height reference."""

import threading
from collections import OrderedDict
from pathlib import Path
from typing import Self
from weakref import WeakSet

import numpy as np
from numpy.typing import ArrayLike

from dvpspot.arrays import Floats, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.terrain.elevation.georeference import Georeference
from dvpspot.terrain.elevation.opening import height_reference, height_unit_m, open_dem_file, read_metres
from dvpspot.terrain.tiles.grid import Box

_TILE = 256
_CACHED_TILES = 256  # 68 MB
_every: "WeakSet[Dem]" = WeakSet()
_every_lock = threading.Lock()


class Dem:
    """Any thread may read it. `system` is the file's; `assumed` says that nobody stated its heights."""

    def __init__(self, path: Path, heights: str | None, assumed: str | None) -> None:
        """Use `open`."""
        self.path = path
        self._arguments = (path, heights, assumed)
        self._lock = threading.Lock()
        self._tiles: OrderedDict[tuple[int, int], Pixels] = OrderedDict()
        self._dataset = dataset = open_dem_file(path)
        try:
            self._version = _version(path)
            self.georeference = place = Georeference(path, dataset)
            self.tags: dict[str, str] = dataset.tags()
            reference, self.assumed = height_reference(path, dataset, place.crs, heights, assumed)
            self._unit_m = height_unit_m(path, dataset, place.crs)
            self.system = place.plan.variant(heights=reference)
        except BaseException:
            dataset.close()
            raise
        with _every_lock:
            _every.add(self)

    @classmethod
    def open(cls, path: Path | str, heights: str | None = None, *, assumed: str | None = None) -> Self:
        """The height reference is the one that the file states, else `heights`, else `assumed`."""
        return cls(Path(path).absolute(), heights, assumed)

    def __reduce__(self) -> tuple[type, tuple[Path, str | None, str | None]]:
        return Dem, self._arguments

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def box(self) -> Box:
        return self.georeference.box

    @property
    def caveat(self) -> str | None:
        """What the user should be told."""
        in_plan = self.georeference.plan.caveat
        if not self.assumed:
            return in_plan
        assumed = f"{self.path.name} states no height reference: the {self.system.heights.title} is assumed."
        return f"{assumed} {in_plan or ''}".strip()

    @property
    def files(self) -> list[Path]:
        """Its own, and its geoid's."""
        return [self.path, *filter(None, [self.system.heights.file])]

    @property
    def fingerprint(self) -> object:
        """What tells these heights from any others."""
        return str(self.path), *self._version, self.system.heights

    def heights_at(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """Ellipsoid heights, bilinear; NaN outside the file and beside its voids."""
        lons, lats = np.broadcast_arrays(np.asarray(lon, float), np.asarray(lat, float))
        places = np.column_stack([lons.ravel(), lats.ravel()])
        heights = self.interpolated_m(self.georeference.to_cells(places))
        known = np.isfinite(heights)
        heights[known] += self.system.heights.undulation_m(places[known, 0], places[known, 1])
        return heights.reshape(lons.shape)

    def interpolated_m(self, cells: Floats) -> Floats:
        """As `heights_at`, at rows of the file's (col, row), and in its own height reference."""
        heights, size = np.full(len(cells), np.nan), np.array(self.box[2:])
        inside = np.flatnonzero(((cells >= -0.5) & (cells <= size - 0.5)).all(axis=1))
        # Rounded, so that a cell's own centre does not touch the void next to it.
        cells = np.clip(cells[inside], 0, size - 1).round(5)
        whole = cells.astype(np.int64)
        tiles = whole[:, 1] // _TILE * size[0] + whole[:, 0] // _TILE
        order = np.argsort(tiles)
        for group in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1) if len(cells) else ():
            tile = self._tile(*(whole[group[0]] // _TILE).tolist())
            (col, row), (s, t) = (whole[group] % _TILE).T, (cells[group] - whole[group]).T
            right, below = col + (s > 0), row + (t > 0)
            upper = tile[row, col] * (1 - s) + tile[row, right] * s
            lower = tile[below, col] * (1 - s) + tile[below, right] * s
            heights[inside[group]] = upper * (1 - t) + lower * t
        return heights

    def window_m(self, box: Box, stride: int = 1) -> Pixels:
        """Every `stride`-th cell, which is what `box` counts in, in the file's own height reference.

        The box may reach outside the file.
        """
        heights = np.full((box.rows, box.cols), np.nan, np.float32)
        columns = _spans(box.col, box.cols, stride, self.box.cols)
        for down, rows, own_rows in _spans(box.row, box.rows, stride, self.box.rows):
            for across, cols, own_cols in columns:
                heights[rows, cols] = self._tile(across, down)[own_rows, own_cols]
        return heights

    def close(self) -> None:
        """Let go of the file. A thread that is still reading takes it up again."""
        with self._lock:
            self._dataset.close()

    def _tile(self, across: int, down: int) -> Pixels:
        """In metres, with the first row and column of its neighbours."""
        key = across, down
        with self._lock:
            if key not in self._tiles:
                if self._dataset.closed:
                    if self.path.exists() and _version(self.path) != self._version:
                        raise DvpspotError(f"{self.path} has been replaced since it was read: load it again.")
                    self._dataset = open_dem_file(self.path)
                box = Box(across * _TILE, down * _TILE, _TILE + 1, _TILE + 1)
                self._tiles[key] = read_metres(self._dataset, box.within(self.box) or box, self._unit_m)
                if len(self._tiles) > _CACHED_TILES:
                    self._tiles.popitem(last=False)
            self._tiles.move_to_end(key)
            return self._tiles[key]


def release(path: Path) -> None:
    """Close every DEM of this file: Windows does not replace a file that is open."""
    with _every_lock:
        dems = list(_every)
    for dem in dems:
        if dem.path.resolve() == path.resolve():
            dem.close()


def _version(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _spans(first: int, count: int, stride: int, size: int) -> list[tuple[int, slice, slice]]:
    """Along one axis: each tile that a window meets, and the common cells in the window and in the tile."""
    spans, at, end = [], max(first, 0), min(first + count, -(-size // stride))
    while at < end:
        tile, offset = divmod(at * stride, _TILE)
        taken = min(-(-(_TILE - offset) // stride), end - at)
        own = slice(offset, offset + (taken - 1) * stride + 1, stride)
        spans.append((tile, slice(at - first, at - first + taken), own))
        at += taken
    return spans
