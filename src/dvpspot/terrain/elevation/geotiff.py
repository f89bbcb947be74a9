"""Writing a map grid, tile by tile, as a Cloud-Optimized GeoTIFF."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.crs import CRS
from rasterio.enums import ColorInterp
from rasterio.errors import RasterioError
from rasterio.windows import Window

from dvpspot.errors import DvpspotError
from dvpspot.outputs import staged
from dvpspot.terrain.elevation.dem import release
from dvpspot.terrain.tiles.grid import TILE, Box, MapGrid

Write = Callable[[Box, np.ndarray], None]  # values are (rows, cols) or (rows, cols, bands)
_CACHE_MB = 64


def check_name(path: Path) -> None:
    """Before the work, not after it."""
    if path.suffix.lower() not in (".tif", ".tiff"):
        raise DvpspotError(f"{path} must end in .tif: the result is a GeoTIFF.")
    if not path.parent.is_dir() or path.is_dir():
        raise DvpspotError(
            f"{path} cannot be written: {'it is a folder' if path.is_dir() else 'its folder does not exist'}."
        )


@contextmanager
def geotiff(
    path: Path,
    grid: MapGrid,
    dtype: str,
    nodata: float,
    bands: int = 1,
    *,
    heights: bool = False,
    tags: Mapping[str, str] | None = None,
    overviews: str = "AVERAGE",
    colours: Sequence[ColorInterp] = (),
) -> Iterator[Write]:
    """The file appears, whole, when the block ends. With `heights` it states their reference."""
    check_name(path)
    crs = CRS.from_wkt((grid.system.full_crs if heights else grid.system.crs).to_wkt())
    stated = {"HEIGHT_REFERENCE": grid.system.heights.name} if heights else {}
    layout = {"tiled": True, "blockxsize": TILE, "blockysize": TILE, "sparse_ok": True, "bigtiff": "IF_SAFER"}
    outdated = [path.with_name(path.name + end) for end in (".aux.xml", ".ovr")]  # a GIS's, of the old file
    try:
        with (
            staged(path, outdated) as scratch,
            rasterio.Env(GDAL_CACHEMAX=_CACHE_MB * 2**20, GDAL_PAM_ENABLED=False),
        ):
            plain = scratch.with_name("plain.tmp")
            shape = {
                "width": grid.cols,
                "height": grid.rows,
                "count": bands,
                "dtype": dtype,
                "nodata": nodata,
            }
            with rasterio.open(
                plain, "w", "GTiff", crs=crs, transform=grid.transform, **shape, **layout
            ) as file:
                file.update_tags(**stated, **(tags or {}))
                if colours:  # else GDAL takes the fourth of four byte bands for opacity
                    file.colorinterp = colours
                if heights:
                    file.units = ("metre",)
                yield lambda box, values: file.write(
                    np.moveaxis(np.atleast_3d(values), 2, 0), window=Window(*box)
                )
            options = {"compress": "DEFLATE", "level": 1, "predictor": "YES", "num_threads": "ALL_CPUS"}
            rasterio.shutil.copy(
                plain, scratch, driver="COG", resampling=overviews, bigtiff="IF_SAFER", **options
            )
            plain.unlink()
            release(path)
    except (RasterioError, CPLE_BaseError) as error:
        raise DvpspotError(f"{path} could not be written: the disk may be full.") from error
