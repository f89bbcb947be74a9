"""An image's samples straight from its file, and how they become values."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np
from rasterio.enums import ColorInterp
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from dvpspot.arrays import Bools, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.imagery import masks
from dvpspot.imagery.image_file import ImageFile
from dvpspot.imagery.outliers import largest_value

# A reduced pixel is the mean of at most this many samples a side, so that a coarse level of a huge
# image with no overviews does not read the whole file.
MAX_SAMPLES = 4


class Header(NamedTuple):
    cols: int
    rows: int
    dtype: np.dtype
    band_count: int
    bands: tuple[int, ...]
    image_bands: tuple[int, ...]
    nodata: float
    largest: float
    mask: masks.FileMask
    block: tuple[int, int]  # (cols, rows)
    has_overviews: bool
    compression: str | None


class Decoder:
    def __init__(self, file: ImageFile, bands: tuple[int, ...] | None) -> None:
        self.file, self._given_bands = file, bands
        self._idle: list[DatasetReader] = []

    @cached_property
    def header(self) -> Header:
        with self._dataset() as dataset:
            dtype = np.dtype(dataset.dtypes[0].replace("complex_int16", "complex64"))
            if dtype.kind == "c":
                raise DvpspotError(f"{self.file} holds complex numbers, not an optical image.")
            try:
                alpha = masks.alpha_bands(dataset)
            except RasterioError as error:
                raise DvpspotError(f"{self.file} is damaged or cut short.") from error
            image_bands = tuple(band for band in dataset.indexes if band not in alpha)
            bands = self._given_bands or _display_bands(dataset.colorinterp, image_bands)
            if max(bands) > dataset.count:
                raise DvpspotError(
                    f"{self.file} has {dataset.count} band(s), but its metadata lists band {max(bands)}."
                )
            return Header(
                dataset.width,
                dataset.height,
                dtype,
                dataset.count,
                bands,
                image_bands,
                nodata=0 if dataset.nodata is None else dataset.nodata,
                largest=largest_value(self.file, bands) if dtype.kind == "f" else np.inf,
                mask=masks.FileMask(masks.masked_bands(dataset, bands), alpha),
                block=dataset.block_shapes[0][::-1],
                has_overviews=bool(dataset.overviews(1)),
                compression=self.file.compression(dataset),
            )

    def read(self, window: Window, level: int, masked: bool = True) -> Pixels:
        """A window that lies within the image, in the pixels of `level`."""
        factor = 2**level
        samples = min(factor, MAX_SAMPLES)
        part = Window(*(each * factor for each in window.flatten()))
        shape = window.height * samples, window.width * samples
        hidden = self.hidden(part, shape) if masked and self.header.mask else None
        return self.values(self.samples(self.header.bands, part, shape), hidden, samples)

    def samples(self, bands: tuple[int, ...], part: Window, shape: tuple[int, int]) -> np.ndarray:
        with self._reading(part) as dataset:
            return dataset.read(bands, window=part, out_shape=(len(bands), *shape))

    def hidden(self, part: Window, shape: tuple[int, int]) -> Bools:
        with self._reading(part) as dataset:
            return self.header.mask.hidden(dataset, part, shape)

    def values(self, raw: np.ndarray, hidden: Bools | None, samples: int) -> Pixels:
        """From (bands, rows, cols) to (rows, cols, bands), each pixel the mean of `samples` a side."""
        header = self.header
        with np.errstate(over="ignore"):
            values = np.array(np.moveaxis(raw, 0, -1), np.float32, order="C")
        nodata = int(header.nodata) if float(header.nodata).is_integer() and raw.dtype.kind != "f" else None
        missing = (raw == (header.nodata if nodata is None else nodata)).all(axis=0)  # integers are faster
        if raw.dtype.kind == "f":
            missing |= ~(np.abs(values) < header.largest).all(axis=-1)
        if hidden is not None:
            missing |= hidden
        if missing.any():
            values[missing] = np.nan
        if samples == 1:
            return values
        rows, cols = (side // samples for side in missing.shape)
        reduced = cv2.resize(values, (cols, rows), interpolation=cv2.INTER_AREA)
        return np.asarray(reduced, np.float32).reshape(rows, cols, -1)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    @contextmanager
    def _reading(self, part: Window) -> Iterator[DatasetReader]:
        try:
            with self._dataset() as dataset:
                yield dataset
        except RasterioError as error:
            raise DvpspotError(f"{self.file} is damaged or cut short near row {part.row_off}.") from error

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
