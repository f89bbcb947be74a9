"""A user's elevation model, in any CRS and height reference."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self
from weakref import WeakSet

import numpy as np
from numpy.typing import ArrayLike

from dvpspot.arrays import Floats, Pixels
from dvpspot.geodesy.heights import GEOIDS, HeightReference
from dvpspot.terrain.elevation.gathering import gather
from dvpspot.terrain.elevation.mosaic import Mosaic
from dvpspot.terrain.elevation.opening import Told
from dvpspot.terrain.tiles.grid import Box

_TILE = 256
_CACHED_TILES = 256  # 68 MB
_SAMPLES, _SAMPLE_BYTES = 256, 2**16
_every: "WeakSet[Dem]" = WeakSet()
_every_lock = threading.Lock()


class Dem:
    """One file, or tiles. Any thread may read it.

    `system` is the file's; `assumed` says that nobody stated its heights. `notes` are for the user,
    and so is the `warning` that whoever compared it with other heights has left.
    """

    def __init__(self, sources: tuple[Path, ...], told: Told) -> None:
        """Use `open`."""
        self.sources, self.told, self.path = sources, told, sources[0]
        self.warning: str | None = None
        self._lock = threading.Lock()
        self._tiles: OrderedDict[tuple[int, int], Pixels] = OrderedDict()
        self.parts, self._listed, self.notes = gather(sources, told)
        self._raster = self.parts[0] if len(self.parts) == 1 else Mosaic(self.parts)
        self.georeference = self._raster.georeference
        self.system = self.georeference.plan.variant(heights=self._raster.heights)
        self.tags = self.parts[0].tags if len(self.parts) == 1 else {}
        self.assumed = any(part.assumed for part in self.parts)
        self.notes += [*(note for part in self.parts for note in part.notes), *self._raster.notes]
        with _every_lock:
            _every.add(self)

    @classmethod
    def open(
        cls,
        path: Path | str | Sequence[Path],
        heights: str | None = None,
        *,
        assumed: str | None = None,
        unit: str | None = None,
    ) -> Self:
        """Of files, folders or VRTs. The reference is as each file states, else `heights`, else `assumed`."""
        if heights and heights.lower() in ("ellipsoid", *GEOIDS):
            heights = heights.lower()
        paths = [path] if isinstance(path, Path | str) else path
        return cls(
            tuple(dict.fromkeys(Path(each).absolute() for each in paths)), Told(heights, assumed, unit)
        )

    def __reduce__(self) -> tuple[type, tuple[tuple[Path, ...], Told]]:
        return Dem, (self.sources, self.told)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def box(self) -> Box:
        return self.georeference.box

    @property
    def name(self) -> str:
        return self.path.name + (f" (with {len(self.sources) - 1} more)" if self.sources[1:] else "")

    @property
    def caveat(self) -> str | None:
        """What the user should be told."""
        notes = [*self.notes, *(part.georeference.plan.caveat for part in self.parts)]
        if self.assumed:
            title = HeightReference(self.told.assumed or "ellipsoid").title
            notes.insert(0, f"{self.name} states no height reference: the {title} is assumed.")
        return " ".join(dict.fromkeys(filter(None, [self.warning, *notes]))) or None

    @property
    def files(self) -> list[Path]:
        """Its own, and its geoids'."""
        grids = (HeightReference(name).file for name in {part.heights for part in self.parts})
        return [*self._listed, *filter(None, [self.system.heights.file, *grids])]

    @property
    def fingerprint(self) -> object:
        """What tells these heights from any others."""
        return [(str(part.path), part.version, part.heights, part.unit_m) for part in self.parts]

    @property
    def digest(self) -> str:
        """What tells its files from others, wherever they are moved. Large ones are only sampled."""
        files, digest = [file for part in self.parts for file in part.files[:1]], hashlib.sha256()
        for file in files:
            with suppress(OSError), file.open("rb") as stream:
                size = file.stat().st_size
                digest.update(str(size).encode())
                for start in range(0, size, max(_SAMPLE_BYTES, size * len(files) // _SAMPLES)):
                    stream.seek(start)
                    digest.update(stream.read(_SAMPLE_BYTES))
        return digest.hexdigest()[:16]

    @property
    def is_open(self) -> bool:
        return any(part.is_open for part in self.parts)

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
            self._raster.close()

    def _tile(self, across: int, down: int) -> Pixels:
        """In metres, with the first row and column of its neighbours."""
        key = across, down
        with self._lock:
            if key not in self._tiles:
                box = Box(across * _TILE, down * _TILE, _TILE + 1, _TILE + 1)
                self._tiles[key] = self._raster.read(box.within(self.box) or box)
                if len(self._tiles) > _CACHED_TILES:
                    self._tiles.popitem(last=False)
            self._tiles.move_to_end(key)
            return self._tiles[key]


def release(path: Path) -> None:
    """Close every DEM of this file: Windows does not replace a file that is open."""
    with _every_lock:
        dems = list(_every)
    for dem in dems:
        if any(path.resolve() == file.resolve() for part in dem.parts for file in part.files):
            dem.close()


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
