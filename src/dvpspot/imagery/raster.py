"""Reading any part of an image, at full or reduced resolution, from any thread."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import cv2
import numpy as np
import shapely
from rasterio.enums import ColorInterp
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from dvpspot.arrays import Bools, Floats, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.imagery import masks
from dvpspot.imagery.image_file import RELINK, ImageFile
from dvpspot.imagery.outliers import largest_value
from dvpspot.imagery.signature import bears, signature_of

Fingerprint = dict[str, Any]  # as JSON: an image's size and its signature

# A reduced pixel is the mean of at most this many samples a side, so that a coarse level of a huge
# image with no overviews does not read the whole file.
_MAX_SAMPLES = 4
_QUICK_PX = 64 * 2**20
_SKETCH_BUDGET_PX, _SKETCH_SIDES = 2**24, (6, 12)


def to_level(pixels: Floats, level: int) -> Floats:
    """Full-resolution (col, row) at a level whose pixels are 2**level times as large."""
    return (pixels + 0.5) / 2**level - 0.5


def from_level(pixels: Floats, level: int) -> Floats:
    return (pixels + 0.5) * 2**level - 0.5


class _Header(NamedTuple):
    cols: int
    rows: int
    dtype: np.dtype
    bands: tuple[int, ...]
    nodata: float | None
    block_px: int
    quick_to_reduce: bool
    largest: float
    image_bands: tuple[int, ...]
    mask: masks.FileMask


class Raster:
    """An image's pixels. The file is opened on first use, and never written to.

    `bands` are the one or three that are shown. Where the file declares no no-data value, 0 in every
    band is taken for it, as vendors fill with it; NaN, infinities and wild values are never data,
    nor is what the file's mask or alpha band hides.

    `obscured` is an area, in pixels, that is shown but not matched, such as the vendor's clouds.
    """

    def __init__(
        self,
        file: ImageFile,
        bands: tuple[int, ...] | None = None,
        expected: Fingerprint | None = None,
        obscured: shapely.Geometry | None = None,
    ) -> None:
        """An image that is not the `expected` one is refused, when first it is read."""
        self.file, self.given_bands, self.expected, self.obscured = file, bands, expected, obscured
        self._verified = expected is None
        self._idle: list[DatasetReader] = []

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Raster, (self.file, self.given_bands, self.expected, self.obscured)

    @property
    def identity(self) -> Fingerprint:
        return self.expected or {
            "size": list(self.size),
            "signature": signature_of(self._unmasked, *self.size),
        }

    @cached_property
    def _header(self) -> _Header:
        with self._dataset() as dataset:
            dtype = np.dtype(dataset.dtypes[0].replace("complex_int16", "complex64"))
            if dtype.kind == "c":
                raise DvpspotError(f"{self.file} holds complex numbers, not an optical image.")
            try:
                alpha = masks.alpha_bands(dataset)
            except RasterioError as error:
                raise DvpspotError(f"{self.file} is damaged or cut short.") from error
            image_bands = tuple(band for band in dataset.indexes if band not in alpha)
            bands = self.given_bands or _display_bands(dataset.colorinterp, image_bands)
            if max(bands) > dataset.count:
                raise DvpspotError(
                    f"{self.file} has {dataset.count} band(s), but its metadata lists band {max(bands)}."
                )
            nodata = 0 if dataset.nodata is None else dataset.nodata
            quick = dataset.width * dataset.height <= _QUICK_PX or bool(dataset.overviews(1))
            block_px = int(np.prod(dataset.block_shapes[0]))
            largest = largest_value(self.file, bands) if dtype.kind == "f" else np.inf
            mask = masks.FileMask(masks.masked_bands(dataset, bands), alpha)
            size = dataset.width, dataset.height
            return _Header(*size, dtype, bands, nodata, block_px, quick, largest, image_bands, mask)

    @property
    def size(self) -> tuple[int, int]:
        """(cols, rows)"""
        return self._header.cols, self._header.rows

    @property
    def dtype(self) -> np.dtype:
        return self._header.dtype

    @property
    def bands(self) -> tuple[int, ...]:
        return self._header.bands

    @property
    def image_bands(self) -> tuple[int, ...]:
        """All the file's bands but an alpha band."""
        return self._header.image_bands

    def level_fitting(self, side_px: int) -> int:
        """The first level at which the whole image is at most `side_px` a side."""
        return max(0, int(np.ceil(np.log2(max(self.size) / side_px))))

    def read(self, col: int, row: int, cols: int, rows: int, level: int = 0) -> Pixels:
        """A window, in the pixels of `level`, as (rows, cols, bands). It may reach outside the image."""
        if not self._verified and self.expected:
            if list(self.size) != self.expected["size"] or not bears(
                self._unmasked, self.expected["signature"]
            ):
                raise DvpspotError(f"{self.file} is not the image that the project was made with{RELINK}")
            self._verified = True
        return self._read(col, row, cols, rows, level)

    def _unmasked(self, col: int, row: int, cols: int, rows: int) -> Pixels:
        """An image stays the same one when it is given a mask."""
        return self._read(col, row, cols, rows, masked=False)

    def _read(self, col: int, row: int, cols: int, rows: int, level: int = 0, masked: bool = True) -> Pixels:
        header, factor = self._header, 2**level
        window = np.full((rows, cols, len(header.bands)), np.nan, np.float32)
        left, top = max(col, 0), max(row, 0)
        width, height = (
            min(col + cols, header.cols // factor) - left,
            min(row + rows, header.rows // factor) - top,
        )
        if width <= 0 or height <= 0:
            return window
        samples = min(factor, _MAX_SAMPLES)
        part = Window(left * factor, top * factor, width * factor, height * factor)
        shape = height * samples, width * samples
        try:
            with self._dataset() as dataset:
                raw = dataset.read(header.bands, window=part, out_shape=(len(header.bands), *shape))
                hidden = header.mask.hidden(dataset, part, shape) if masked and header.mask else None
        except RasterioError as error:
            raise DvpspotError(f"{self.file} is damaged or cut short near row {top * factor}.") from error
        with np.errstate(over="ignore"):
            values = np.ascontiguousarray(np.moveaxis(raw, 0, -1), np.float32)
        values[(raw == header.nodata).all(axis=0) | ~(np.abs(values) < header.largest).all(axis=-1)] = np.nan
        if hidden is not None:
            values[hidden] = np.nan
        if samples > 1:
            reduced = cv2.resize(values, (width, height), interpolation=cv2.INTER_AREA)
            values = np.asarray(reduced, np.float32).reshape(height, width, -1)
        window[top - row : top - row + height, left - col : left - col + width] = values
        return window

    def read_grey(self, col: int, row: int, cols: int, rows: int, level: int = 0) -> Pixels:
        """A window as every matcher sees it: one band, with no data where it is obscured."""
        window = self.read(col, row, cols, rows, level)
        grey = window[..., 0] if window.shape[2] == 1 else window.mean(axis=2)
        if self.obscured is not None and grey.size:
            grey[masks.covered(self.obscured, col, row, cols, rows, level)] = np.nan
        return grey

    def read_whole(self, level: int) -> Pixels:
        cols, rows = self.size
        return self.read(0, 0, max(cols >> level, 1), max(rows >> level, 1), level)

    @cached_property
    def thumbnail(self) -> Pixels:
        """The whole image at `thumbnail_level`, kept in memory."""
        return self.read_whole(self.thumbnail_level)

    @property
    def preview(self) -> Pixels:
        """The thumbnail, or until someone has waited for that of a huge image, a sketch of the same shape."""
        return self.thumbnail if self.is_surveyed else self._sketch

    @property
    def is_surveyed(self) -> bool:
        return "thumbnail" in vars(self) or self._header.quick_to_reduce

    def survey(self) -> None:
        """Wait for the thumbnail, so that `has_data` and `data_pixels` are as fine as it is."""
        self.thumbnail  # noqa: B018

    @cached_property
    def _sketch(self) -> Pixels:
        """From single pixels on a coarse grid: reducing the image would mean reading all of it."""
        count = int(np.clip(np.sqrt(_SKETCH_BUDGET_PX / self._header.block_px), *_SKETCH_SIDES))
        cols, rows = (((np.arange(count) + 0.5) / count * side).astype(int).tolist() for side in self.size)
        probes = np.array([[self.read(col, row, 1, 1)[0, 0] for col in cols] for row in rows])
        width, height = (max(side >> self.thumbnail_level, 1) for side in self.size)
        return probes[np.arange(height) * count // height][:, np.arange(width) * count // width]

    @property
    def thumbnail_level(self) -> int:
        return self.level_fitting(512)

    def data_map(self, clear: bool = False) -> Bools:
        """Which pixels of the preview hold data; with `clear`, data that is not obscured."""
        valid = np.isfinite(self.preview[..., 0])
        if clear and self.obscured is not None:
            valid &= ~masks.covered(self.obscured, 0, 0, valid.shape[1], valid.shape[0], self.thumbnail_level)
        return valid

    def has_data(self, pixels: Floats, clear: bool = False) -> Bools:
        """Whether the image holds data at each (col, row), as finely as the preview tells."""
        spots = np.nan_to_num(to_level(pixels, self.thumbnail_level), nan=-1).round()
        padded = np.clip(spots + 1, 0, np.array(self.preview.shape[1::-1]) + 1).astype(int)
        return np.pad(self.data_map(clear), 1)[padded[..., 1], padded[..., 0]]

    def data_pixels(self, count: int, clear: bool = False) -> Floats:
        """About `count` evenly spread (col, row) that hold data."""
        valid = self.data_map(clear)
        step = max(1, int(np.sqrt(valid.sum() / count)))
        rows, cols = np.nonzero(valid[step // 2 :: step, step // 2 :: step])
        return from_level(np.column_stack([cols, rows]) * float(step) + step // 2, self.thumbnail_level)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    @contextmanager
    def _dataset(self) -> Iterator[DatasetReader]:
        """A GDAL dataset serves one thread at a time, so each reader borrows its own."""
        try:
            dataset = self._idle.pop()
        except IndexError:
            dataset = self.file.open()
        try:
            yield dataset
        except BaseException:
            dataset.close()  # asked again for a block that it failed to read, GDAL may give no error
            raise
        self._idle.append(dataset)


def _display_bands(colours: tuple[ColorInterp, ...], image_bands: tuple[int, ...]) -> tuple[int, ...]:
    wanted = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
    if all(colour in colours for colour in wanted):
        return tuple(colours.index(colour) + 1 for colour in wanted)
    return image_bands[:3] if len(image_bands) >= 3 else (1,)
