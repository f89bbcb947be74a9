"""Reading an image through the cache: a copy of a slow one's samples, and a pyramid for a large one.

Both are kept in square chunks. A unit is the chunks that are made together, as the file's blocks span them.
"""

import hashlib
import threading
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from functools import partial
from itertools import product

import numpy as np
import rasterio
from rasterio.windows import Window

from dvpspot.arrays import Pixels
from dvpspot.errors import DvpspotError
from dvpspot.imagery.chunks import Chunks, Made
from dvpspot.imagery.decoder import MAX_SAMPLES, Decoder
from dvpspot.imagery.image_file import JPEG_2000
from dvpspot.imagery.stamp import stamp_of

LARGE_PX = 64 * 2**20  # up to this, reading a whole plain image is quick
_SMALL_PX = 2**22
_CHUNK_PX, _CELL_PX = 512, 2048  # of the copy; and of the pyramid, in full-size pixels
_FAST_BLOCK_PX, _FAST_STRIP_PX = 1024, 8192  # the widest compressed block, and plain one, that needs no copy
_UNIT_BYTES = 96 * 2**20
_FIRST_LEVEL = 2  # the level below it is quickly made from the full-size pixels
_LAYOUT = 1  # changes with what a chunk holds
_FLOAT, _BOOL = np.dtype(np.float32), np.dtype(bool)

Step = Callable[[], bool]  # False if the cache would not take what it made


class CachedImage:
    def __init__(self, decoder: Decoder, stamp: str) -> None:
        self.decoder, self.stamp = decoder, stamp
        header = self._header = decoder.header
        file, (block_cols, block_rows), area = decoder.file, header.block, header.cols * header.rows
        is_packed = bool(header.compression or file.member)
        if header.compression == JPEG_2000:
            self._is_copied = True  # a small one only in memory, so that threads share its decoding
        elif is_packed:
            self._is_copied = area > _SMALL_PX and (bool(file.member) or max(header.block) > _FAST_BLOCK_PX)
        else:  # GDAL reads parts of strips only from a lone file with no overviews
            self._is_copied = block_cols > _FAST_STRIP_PX and bool(file.tiles or header.has_overviews)
        self.is_kept = area > LARGE_PX or (self._is_copied and area > _SMALL_PX)
        top = min(_CELL_PX, header.cols, header.rows).bit_length() - 1
        self._levels = range(_FIRST_LEVEL, top + 1) if self.is_kept else range(0)
        # From this level on the file gives samples without decoding all: from overviews, or skipping rows.
        self._sampled_level = _FIRST_LEVEL + 1
        if is_packed and not header.has_overviews:
            self._sampled_level = _FIRST_LEVEL + (4 * block_rows - 1).bit_length()
        self._unit = self._unit_size() if self._is_copied else (_CHUNK_PX, _CHUNK_PX)
        # Where units cut through blocks, they take turns at one dataset, in which GDAL keeps the blocks.
        cuts = [*zip(self._unit, header.block, (header.cols, header.rows), strict=True)]
        is_aligned = all(unit % block == 0 or unit >= side for unit, block, side in cuts) and not any(
            tile.col % self._unit[0] or tile.row % self._unit[1] for tile in file.tiles
        )
        self._turn = nullcontext() if is_aligned else threading.Lock()
        key = _digest(_LAYOUT, rasterio.__gdal_version__, stamp, _CHUNK_PX, _CELL_PX, length=24)
        self._chunks = Chunks(key, self.is_current, self.is_kept)
        self._mask_name = f"mask-{_digest(header.mask)}"
        self._pyramid_name = f"level-{_digest(header.bands, header.mask)}"

    @property
    def is_used(self) -> bool:
        return self._is_copied or self.is_kept

    def is_current(self) -> bool:
        return stamp_of(self.decoder.file) == self.stamp

    def read(self, window: Window, level: int, masked: bool = True) -> Pixels:
        """As `Decoder.read`."""
        with suppress(DvpspotError):  # the damage may lie outside the window
            if level in self._levels and masked:
                chunk = partial(self._reduced, level)
                return np.moveaxis(_assembled(window, self._side(level), chunk), 0, -1)
            if self._is_copied and 2**level <= MAX_SAMPLES:
                part = Window(*(each << level for each in window.flatten()))
                return self.decoder.values(*self._full_size(part, masked), 2**level)
        return self.decoder.read(window, level, masked)

    def areas(self) -> list[Window]:
        """The parts in which the whole is built."""
        cols, rows = (_rounded_up(side, _CELL_PX) for side in self._unit)
        corners = product(range(0, self._header.rows, rows), range(0, self._header.cols, cols))
        return [self._within(col, row, cols, rows) for row, col in corners] if self.is_kept else []

    def size_bytes(self, area: Window) -> float:
        header = self._header
        copy = self._is_copied * (header.band_count * header.dtype.itemsize + bool(header.mask))
        pyramid = sum(len(header.bands) * _FLOAT.itemsize / 4**level for level in self._levels)
        return area.width * area.height * (copy + pyramid)

    def steps(self, area: Window) -> Iterator[Step]:
        """Those that put an area in the cache. Each decodes at most one unit, and none that is there."""
        kinds = ["raw", *[self._mask_name] * bool(self._header.mask)] if self._is_copied else []
        for kind, (col, row) in product(kinds, _places(area, _CHUNK_PX)):
            yield partial(self._chunks.keep, *self._copy_recipe(kind, col, row))
        for level in self._levels:
            left, top, cols, rows = (each >> level for each in area.flatten())
            part = self._within(left, top, cols, rows, level)
            for col, row in _places(part, self._side(level)):
                yield partial(self._chunks.keep, *self._pyramid_recipe(level, col, row))

    def _unit_size(self) -> tuple[int, int]:
        header = self._header
        cols, rows = (_rounded_up(side, _CHUNK_PX) for side in header.block)
        if header.compression == JPEG_2000:
            cols, rows = max(cols, 2 * _CHUNK_PX), max(rows, 2 * _CHUNK_PX)
        chunks = max(_UNIT_BYTES // (_CHUNK_PX**2 * header.band_count * header.dtype.itemsize), 1)
        cols = min(cols, chunks * _CHUNK_PX)
        return cols, min(rows, chunks // (cols // _CHUNK_PX) * _CHUNK_PX)

    def _within(self, col: int, row: int, cols: int, rows: int, level: int = 0) -> Window:
        right, bottom = self._header.cols >> level, self._header.rows >> level
        return Window(col, row, max(min(cols, right - col), 0), max(min(rows, bottom - row), 0))

    def _full_size(self, part: Window, masked: bool = True) -> tuple[np.ndarray, np.ndarray | None]:
        """The samples of the bands that are shown, and which of them the mask hides."""
        header, shape = self._header, (part.height, part.width)
        masked = masked and bool(header.mask)
        if not self._is_copied:
            raw = self.decoder.samples(header.bands, part, shape)
            return raw, self.decoder.hidden(part, shape) if masked else None
        raw = _assembled(part, _CHUNK_PX, partial(self._copied, "raw"), header.bands)
        return raw, _assembled(part, _CHUNK_PX, partial(self._copied, self._mask_name))[0] if masked else None

    def _copied(self, kind: str, col: int, row: int) -> np.ndarray:
        part = self._within(col * _CHUNK_PX, row * _CHUNK_PX, _CHUNK_PX, _CHUNK_PX)
        count, dtype = (self._header.band_count, self._header.dtype) if kind == "raw" else (1, _BOOL)
        name, unit, make = self._copy_recipe(kind, col, row)
        return self._chunks.get(name, (count, part.height, part.width), dtype, unit, make)

    def _copy_recipe(self, kind: str, col: int, row: int) -> tuple[str, str, Callable[[], Made]]:
        """All the bands are copied, so that whoever wants others shares the decoding."""
        left, top = (at * _CHUNK_PX // side * side for at, side in zip((col, row), self._unit, strict=True))

        def make() -> Made:
            unit = self._within(left, top, *self._unit)
            bands, shape = tuple(range(1, self._header.band_count + 1)), (unit.height, unit.width)
            with self._turn:
                if kind == "raw":
                    return _cut(kind, self.decoder.samples(bands, unit, shape), unit, _CHUNK_PX)
                return _cut(kind, self.decoder.hidden(unit, shape)[None], unit, _CHUNK_PX)

        return f"{kind}-{col}-{row}", f"{kind}-{left}-{top}", make

    def _side(self, level: int) -> int:
        """Of a chunk of the pyramid. With overviews, a wide area is as quick to read as a cell."""
        return max(_CELL_PX >> level, _CELL_PX // 32 if self._header.has_overviews else 1)

    def _reduced(self, level: int, col: int, row: int) -> np.ndarray:
        side = self._side(level)
        part = self._within(col * side, row * side, side, side, level)
        name, unit, make = self._pyramid_recipe(level, col, row)
        return self._chunks.get(name, (len(self._header.bands), part.height, part.width), _FLOAT, unit, make)

    def _pyramid_recipe(self, level: int, col: int, row: int) -> tuple[str, str, Callable[[], Made]]:
        kind, side = f"{self._pyramid_name}-{level}", self._side(level)
        if level < self._sampled_level:
            return f"{kind}-{col}-{row}", f"{self._pyramid_name}-{col}-{row}", partial(self._cell, col, row)
        across = 1 if self._header.has_overviews else -(-self._unit[0] // _CELL_PX)
        left = col // across * across

        def make() -> Made:
            unit = self._within(left * side, row * side, across * side, side, level)
            return _cut(kind, np.moveaxis(self.decoder.read(unit, level), -1, 0), unit, side)

        return f"{kind}-{col}-{row}", f"{kind}-{left}-{row}", make

    def _cell(self, col: int, row: int) -> Made:
        """Every level that comes from the full-size pixels, of the very samples that GDAL would pick."""
        raw, hidden = self._full_size(self._within(col * _CELL_PX, row * _CELL_PX, _CELL_PX, _CELL_PX))
        made = {}
        for level in self._levels[:1] if self._header.has_overviews else self._levels:
            step = 2**level // MAX_SAMPLES
            rows, cols = (slice(step // 2, side >> level << level, step) for side in raw.shape[1:])
            if (picked := raw[:, rows, cols]).size:
                values = self.decoder.values(
                    picked, hidden if hidden is None else hidden[rows, cols], MAX_SAMPLES
                )
                made[f"{self._pyramid_name}-{level}-{col}-{row}"] = np.moveaxis(values, -1, 0)
        return made


def _digest(*parts: object, length: int = 12) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:length]


def _rounded_up(value: int, step: int) -> int:
    return -(-value // step) * step


def _places(window: Window, side: int) -> list[tuple[int, int]]:
    """The (col, row) of the chunks that a window touches."""
    col, row, cols, rows = window.flatten()
    spans = (range(at // side, -(-(at + size) // side)) for at, size in ((row, rows), (col, cols)))
    return [(x, y) for y, x in product(*spans)] if cols and rows else []


def _cut(kind: str, array: np.ndarray, window: Window, side: int) -> Made:
    return {
        f"{kind}-{col}-{row}": array[:, row * side - window.row_off :, col * side - window.col_off :][
            :, :side, :side
        ]
        for col, row in _places(window, side)
    }


def _assembled(
    window: Window, side: int, chunk: Callable[[int, int], np.ndarray], bands: tuple[int, ...] | None = None
) -> np.ndarray:
    """A window, as (bands, rows, cols), from the chunks under it."""
    whole = None
    for col, row in _places(window, side):
        x, y = col * side - window.col_off, row * side - window.row_off
        part = chunk(col, row)[:, max(-y, 0) : window.height - y, max(-x, 0) : window.width - x]
        if bands and bands != tuple(range(1, len(part) + 1)):
            part = part[[band - 1 for band in bands]]
        if whole is None:
            whole = np.empty((len(part), window.height, window.width), part.dtype)
        whole[:, max(y, 0) : y + side, max(x, 0) : x + side] = part
    assert whole is not None
    return whole
