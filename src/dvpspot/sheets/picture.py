"""The orthoimage as it is printed: on the sheet's grid, and paled so that lines show on it."""

import numpy as np
from numpy.typing import NDArray
from rasterio.enums import ColorInterp, Resampling
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.transform import from_bounds
from rasterio.vrt import WarpedVRT
from rasterio.warp import calculate_default_transform
from rasterio.windows import Window

from dvpspot.errors import DvpspotError
from dvpspot.progress import Progress
from dvpspot.sheets.layout import Layout
from dvpspot.terrain.reference.opening import picture_bands
from dvpspot.terrain.tiles.grid import Box

_PX_PER_MM, _MOST_PX = 10.0, 24e6
_DARKEST, _MIDDLE = 0.36, 0.66  # of white; and the median's place between that and white
_SAMPLE_PX = 400
_RGB = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)


def px_per_mm(layout: Layout) -> float:
    return min(_PX_PER_MM, float(np.sqrt(_MOST_PX / layout.size_mm.prod())))


def printed(image: DatasetReader, layout: Layout, progress: Progress) -> NDArray[np.uint8]:
    """Red, green and blue; white where there is no data."""
    crs, bands = layout.system.crs.to_wkt(), picture_bands(image)
    named = [image.colorinterp.index(each) + 1 for each in _RGB if each in image.colorinterp]
    bands = named if len(named) == 3 else bands[:3] if len(bands) > 2 else bands[:1]
    pixel = calculate_default_transform(image.crs, crs, image.width, image.height, *image.bounds)[0].a
    density = min(px_per_mm(layout), 3 * layout.units_per_mm / pixel)
    cols, rows = np.ceil(layout.size_mm * density).astype(int).tolist()
    nodata = {} if len(picture_bands(image)) < image.count else {"src_nodata": image.nodata or 0}

    def warped(width: int, height: int, resampling: Resampling) -> WarpedVRT:
        grid = {
            "transform": from_bounds(*layout.low, *layout.high, width, height),
            "width": width,
            "height": height,
        }
        return WarpedVRT(image, crs=crs, resampling=resampling, tolerance=0.01, **grid, **nodata)

    picture, tiles = np.full((rows, cols, 3), 255, np.uint8), list(Box(0, 0, cols, rows).tiles())
    try:
        with warped(_SAMPLE_PX, _SAMPLE_PX, Resampling.nearest) as small:
            sample = small.read(bands, masked=True).astype(float).filled(np.nan).reshape(len(bands), -1)
        if np.isnan(sample).all(axis=1).any():
            raise DvpspotError(f"{image.name} shows nothing of the sheet's area.")
        low, median, high = np.nanpercentile(sample, [0.5, 50, 99.5], axis=1)
        span = np.maximum(high - low, 1e-9)
        gamma = np.log(_MIDDLE) / np.log(np.clip(np.mean((median - low) / span), 0.15, _MIDDLE))
        with warped(cols, rows, Resampling.bilinear) as large:
            for done, box in enumerate(tiles):
                progress(done / len(tiles), "Placing the orthoimage")
                values = large.read(bands, window=Window(*box), masked=True).astype(float).filled(np.nan)
                tone = np.clip((np.moveaxis(values, 0, 2) - low) / span, 0, 1)
                tone = np.nan_to_num(_DARKEST + (0.98 - _DARKEST) * tone**gamma, nan=1)
                picture[box.slices_in(Box(0, 0, cols, rows))] = 255 * tone
    except RasterioError as error:
        raise DvpspotError(f"{image.name} is damaged or cut short.") from error
    return picture
