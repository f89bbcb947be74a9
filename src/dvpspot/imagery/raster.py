"""Reading any part of an image, at full or reduced resolution, from any thread."""

import threading
import time
from functools import cached_property
from typing import Any

import cv2
import numpy as np
import shapely
from rasterio.windows import Window

from dvpspot.arrays import Bools, Floats, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.imagery import masks, precedence
from dvpspot.imagery.cached_image import LARGE_PX, CachedImage
from dvpspot.imagery.decoder import Decoder, Header
from dvpspot.imagery.image_file import RELINK, ImageFile
from dvpspot.imagery.signature import bears, signature_of
from dvpspot.imagery.stamp import stamp_of

Fingerprint = dict[str, Any]  # as JSON: an image's size and its signature

_QUICK_PX = LARGE_PX
_RECHECK_S = 1.0  # whether the file has changed under its cache
_SKETCH_BUDGET_PX, _SKETCH_SIDES = 2**24, (6, 12)


def to_level(pixels: Floats, level: int) -> Floats:
    """Full-resolution (col, row) at a level whose pixels are 2**level times as large."""
    return (pixels + 0.5) / 2**level - 0.5


def from_level(pixels: Floats, level: int) -> Floats:
    return (pixels + 0.5) * 2**level - 0.5


class Raster:
    """An image's pixels. The file is opened on first use, and never written to.

    A slow or large image is read through the cache, which gives the same pixels.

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
        self._cached: CachedImage | None = None
        self._checked_at = 0.0
        self._opening = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Raster, (self.file, self.given_bands, self.expected, self.obscured)

    @property
    def identity(self) -> Fingerprint:
        return self.expected or {
            "size": list(self.size),
            "signature": signature_of(self._unmasked, *self.size),
        }

    @property
    def cached(self) -> CachedImage:
        """The image as it now is on the disk."""
        if (image := self._cached) and image.is_used and time.monotonic() > self._checked_at + _RECHECK_S:
            if not image.is_current():
                self._verified = self.expected is None
                return self._open(image)  # while that fails, every read tries again
            self._checked_at = time.monotonic()
        return image or self._open()

    def _open(self, outdated: CachedImage | None = None) -> CachedImage:
        with self._opening:
            if self._cached is None or self._cached is outdated:
                stamp = stamp_of(self.file)  # first, so that a change in between is noticed
                self._cached = CachedImage(Decoder(self.file, self.given_bands), stamp)
                self._checked_at = time.monotonic()
            return self._cached

    @property
    def _header(self) -> Header:
        return (self._cached or self._open()).decoder.header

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
        self._verify()
        return self._read(col, row, cols, rows, level)

    def _verify(self) -> None:
        self.cached  # noqa: B018
        if not self._verified and self.expected:
            if list(self.size) != self.expected["size"] or not bears(
                self._unmasked, self.expected["signature"]
            ):
                raise DvpspotError(f"{self.file} is not the image that the project was made with{RELINK}")
            self._verified = True

    def _unmasked(self, col: int, row: int, cols: int, rows: int) -> Pixels:
        """An image stays the same one when it is given a mask."""
        return self._read(col, row, cols, rows, masked=False)

    def _read(self, col: int, row: int, cols: int, rows: int, level: int = 0, masked: bool = True) -> Pixels:
        image = self._cached or self._open()
        header, left, top = image.decoder.header, int(max(col, 0)), int(max(row, 0))
        width = int(min(col + cols, header.cols >> level) - left)
        height = int(min(row + rows, header.rows >> level) - top)
        window = np.full((rows, cols, len(header.bands)), np.nan, np.float32)
        if width > 0 and height > 0:
            values = image.read(Window(left, top, width, height), int(level), masked)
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
        header = self._header
        return "thumbnail" in vars(self) or header.has_overviews or header.cols * header.rows <= _QUICK_PX

    def survey(self) -> None:
        """Wait for the thumbnail, so that `has_data` and `data_pixels` are as fine as it is."""
        self.thumbnail  # noqa: B018

    def survey_when_idle(self) -> None:
        """The same, piece by piece, and giving way to the stereo view."""
        level = self.thumbnail_level
        for area in self.cached.areas():
            precedence.give_way()
            self.read(area.col_off >> level, area.row_off >> level, area.width >> level, 1, level)
        self.survey()

    @cached_property
    def _sketch(self) -> Pixels:
        """From single pixels on a coarse grid: reducing the image would mean reading all of it."""
        count = int(np.clip(np.sqrt(_SKETCH_BUDGET_PX / np.prod(self._header.block)), *_SKETCH_SIDES))
        cols, rows = (((np.arange(count) + 0.5) / count * side).astype(int).tolist() for side in self.size)
        self._verify()
        read = self.cached.decoder.read  # the cache would decode far more around each
        probes = np.array([[read(Window(col, row, 1, 1), 0)[0, 0] for col in cols] for row in rows])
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

    def data_hull(self) -> Floats:
        """The (col, row) of the corners of a convex outline of the data, as finely as the preview tells."""
        rims, _ = cv2.findContours(self.data_map().view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
        corners = cv2.convexHull(np.vstack(rims)).reshape(-1, 2) if rims else np.empty((0, 2))
        return from_level(corners.astype(float), self.thumbnail_level)

    def close(self) -> None:
        if self._cached:
            self._cached.decoder.close()
