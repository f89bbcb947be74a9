"""An orthoimage, tile by tile: of one scene, or of a multiband scene sharpened by a panchromatic one."""

from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from rasterio.enums import ColorInterp

from dvpspot.arrays import Pixels
from dvpspot.errors import DvpspotError
from dvpspot.imagery.raster import Raster
from dvpspot.imagery.scene import Scene
from dvpspot.kernels import kernel
from dvpspot.progress import Progress
from dvpspot.sensors.viewing import Viewing
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.geotiff import geotiff
from dvpspot.terrain.products.rectification import Mesh
from dvpspot.terrain.products.resampling import Resampler
from dvpspot.terrain.products.stereomate import Parallax
from dvpspot.terrain.tiles.grid import Box, MapGrid
from dvpspot.terrain.tiles.resuming import Arrays, TileStore, fingerprints, tile_store
from dvpspot.terrain.tiles.workers import workers

_TILES_SHARE = 0.8  # the rest is compression
_MAX_GAIN = 4.0  # of sharpening, against noise in the darkest pixels


class Layout(NamedTuple):
    dtype: np.dtype
    nodata: float
    colours: list[ColorInterp]  # one for each band


class Picture(Protocol):
    """What `write_orthoimage` writes. Its `recipe` holds everything that the tiles depend on."""

    @property
    def grid(self) -> MapGrid: ...

    @property
    def layout(self) -> Layout: ...

    @property
    def recipe(self) -> object: ...

    def tile(self, box: Box) -> tuple[Pixels, Arrays]:
        """(rows, cols, bands), NaN where there is no data; and counts, which are summed over the tiles."""


@dataclass(frozen=True)
class Source:
    """A scene with all its bands. `shift_px` is added to the (col, row) that its model gives."""

    scene: Scene
    pixel_m: tuple[float, float]
    nodata: float
    shown: tuple[int, ...]  # the bands for grey, or for red, green and blue
    shift_px: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(cls, scene: Scene, height_m: float) -> "Source":
        with scene.raster.file.open() as file:
            declared = file.nodata
        nodata = np.nan if scene.raster.dtype.kind == "f" else declared or 0
        whole = replace(scene, raster=Raster(scene.raster.file, scene.raster.image_bands))
        return cls(whole, Viewing.of(scene.model, height_m).pixel_size_m, nodata, scene.raster.bands)

    @property
    def colours(self) -> list[ColorInterp]:
        names = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
        named = dict(zip(self.shown, names, strict=True)) if len(self.shown) == 3 else {1: ColorInterp.gray}
        return [named.get(band, ColorInterp.undefined) for band in self.scene.raster.bands]

    def pixels(self, mesh: Mesh, heights: Pixels) -> tuple[Pixels, Pixels]:
        cols, rows = mesh.pixels(self.scene, heights)
        return (cols + self.shift_px[0], rows + self.shift_px[1]) if any(self.shift_px) else (cols, rows)

    def values(self, pixels: tuple[Pixels, Pixels], cell_m: float) -> Pixels:
        return Resampler(self.scene.raster, (cell_m / self.pixel_m[0], cell_m / self.pixel_m[1])).at(*pixels)


@dataclass(frozen=True)
class Orthoimage:
    """With a `parallax` it is the stereomate."""

    grid: MapGrid
    resolution_m: float
    dem: Dem
    source: Source
    pan: Source | None = None
    parallax: Parallax | None = None

    @property
    def sources(self) -> list[Source]:
        return [self.source, self.pan] if self.pan else [self.source]

    @property
    def layout(self) -> Layout:
        return Layout(self.source.scene.raster.dtype, self.source.nodata, self.source.colours)

    @property
    def recipe(self) -> object:
        scenes = fingerprints(each.scene for each in self.sources)
        return (
            scenes,
            self.source.scene.raster.bands,
            self.source.shift_px,
            self.dem.fingerprint,
            self.parallax,
        )

    def tile(self, box: Box) -> tuple[Pixels, Arrays]:
        return self.values(box), {}

    def mesh(self, box: Box) -> Mesh:
        return Mesh.over(self.grid, box, self.resolution_m / min(self.sources[-1].pixel_m))

    def values(self, box: Box) -> Pixels:
        """(rows, cols, bands), NaN where there is no data."""
        mesh = self.mesh(self.parallax.widened(box) if self.parallax else box)
        return self.draped(mesh, mesh.heights(self.dem))

    def draped(self, mesh: Mesh, heights: Pixels) -> Pixels:
        pixels = [each.pixels(mesh, heights) for each in self.sources]
        if self.parallax:
            pixels = self.parallax.displaced(self.grid, mesh, heights, pixels)
        values = self.source.values(pixels[0], self.resolution_m)
        coarse_m = float(np.mean(self.source.pixel_m))
        if self.pan and coarse_m > self.resolution_m:
            # High-pass modulation: the pan over itself as blurred as the bands. The bands' ratios stay.
            sharp, blurred = (self.pan.values(pixels[1], size) for size in (self.resolution_m, coarse_m))
            gain = np.divide(sharp, blurred, out=np.ones_like(sharp), where=(blurred > 0) & (sharp > 0))
            values *= np.clip(gain, 1 / _MAX_GAIN, _MAX_GAIN)
        return values

    def close(self) -> None:
        self.dem.close()
        for each in self.sources:
            each.scene.raster.close()


def write_orthoimage(
    path: Path, image: Picture, tags: Mapping[str, str], scheduler: str | None, progress: Progress
) -> Arrays:
    """Returns the sums of the tiles' counts."""
    grid, (dtype, nodata, colours) = image.grid, image.layout
    recipe = (
        version("dvpspot"),
        image.recipe,
        (grid.system.crs.to_wkt(), grid.system.heights, tuple(grid.transform), grid.box),
    )
    count, written = sum(1 for _ in grid.box.tiles()), 0
    sums: Arrays = {}
    with tile_store(*recipe) as store:
        with geotiff(path, grid, dtype.name, nodata, len(colours), tags=tags, colours=colours) as write:
            with closing(_tiles(image, store, scheduler)) as tiles:
                for done, (box, arrays) in enumerate(tiles, 1):
                    if "values" in arrays:
                        write(box, arrays.pop("values"))
                        written += 1
                    sums |= {name: each + sums.get(name, 0) for name, each in arrays.items()}
                    progress(_TILES_SHARE * done / count, "Rectifying")
            if not written:
                store.remove()
                raise DvpspotError(
                    f"{path} was not written: no ground within its bounds has both pixels and heights."
                )
            progress(_TILES_SHARE, "Compressing")
        store.remove()
    return sums


def _tiles(
    image: Picture, store: TileStore, scheduler: str | None
) -> Generator[tuple[Box, Arrays], None, None]:
    """First those of an interrupted run. A tile with no data has no values."""
    missing = []
    for box in image.grid.box.tiles():
        if (arrays := store.get(f"{box.col}-{box.row}")) is None:
            missing.append(box)
        else:
            yield box, arrays
    with workers(scheduler) as pool:
        for box, arrays in zip(missing, pool.map(partial(_tile, image), missing), strict=True):
            store.put(f"{box.col}-{box.row}", arrays, is_needed=False)
            yield box, arrays


def _tile(image: Picture, box: Box) -> Arrays:
    (values, counts), (dtype, nodata, _) = image.tile(box), image.layout
    if np.isnan(values[..., 0]).all():
        return counts
    if dtype.kind == "f":
        return counts | {"values": values.astype(dtype, copy=False)}
    whole, limits = np.empty(values.shape, dtype), np.iinfo(dtype)
    _round(values.ravel(), float(limits.min), float(limits.max), float(nodata), whole.ravel())
    return counts | {"values": whole}


@kernel
def _round(values: Pixels, least: float, most: float, nodata: float, result: np.ndarray) -> None:
    """Data that would round to the no-data value goes one step off it."""
    beside = nodata - 1 if nodata == most else nodata + 1
    for i in range(len(values)):
        value = min(max(np.rint(values[i]), least), most)
        result[i] = nodata if np.isnan(values[i]) else beside if value == nodata else value
