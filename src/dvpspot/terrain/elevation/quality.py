"""The raster beside a DEM that says where each height comes from."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.outputs import together
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.geotiff import geotiff
from dvpspot.terrain.tiles.grid import Box, MapGrid

NONE, FILLED, CORRECTED = 0, 1, 2
MEASURED = 3  # and above: the correlation, in percent
TAGS = {"LEGEND": "0 no height, 1 filled, 2 corrected by the operator, 3-100 measured (correlation in %)"}


def quality_path(dem: Path) -> Path:
    return dem.with_name(f"{dem.stem}-quality{dem.suffix}")


def open_quality(dem: Dem) -> Dem | None:
    """Its codes are read as heights are. None also for a file of that name which is not this DEM's."""
    try:
        found = Dem.open(quality_path(dem.path), "ellipsoid")
    except DvpspotError:
        return None
    same_grid = found.box == dem.box and found.georeference.transform == dem.georeference.transform
    if same_grid and TAGS.items() <= found.tags.items():
        return found
    found.close()
    return None


def codes_at(quality: Dem, geographic: Floats) -> Floats:
    """Of the nearest cells."""
    cells = quality.georeference.to_cells(geographic)
    codes = quality.interpolated_m(cells.reshape(-1, 2).round())
    return np.nan_to_num(codes, nan=NONE).reshape(cells.shape[:-1])


@contextmanager
def dem_with_quality(
    path: Path, grid: MapGrid, tags: Mapping[str, str] | None = None
) -> Iterator[Callable[[Box, np.ndarray, np.ndarray], None]]:
    """Write boxes of heights and their codes. Both files are replaced, or neither."""
    with (
        together(),
        geotiff(path, grid, "float32", np.nan, heights=True, tags=tags) as write_heights,
        geotiff(quality_path(path), grid, "uint8", NONE, tags=TAGS, overviews="NEAREST") as write_codes,
    ):

        def write(box: Box, heights: np.ndarray, codes: np.ndarray) -> None:
            write_heights(box, heights.astype(np.float32, copy=False))
            write_codes(box, codes.astype(np.uint8, copy=False))

        yield write
