"""The memory that `contours` takes, on a simulated DEM and on one of ten times its area."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import from_origin
from rasterio.windows import Window

from benchmarks.harness import Figure, command

_SIDES = (2000, 6325)


def run(scratch: Path) -> Iterator[Figure]:
    (small_s, small_gb), (large_s, large_gb) = (
        command("contours", hills(scratch / "dem.tif", side), "-o", scratch / "lines.gpkg", "--interval", 5)
        for side in _SIDES
    )
    # GDAL's cache of the DEM's blocks fills up meanwhile, to 0.13 GB.
    yield Figure("Contours of 40 million cells", large_gb, "GB", "a tenth of them", small_gb, max_ratio=2)
    yield Figure("  their time", large_s, "s", "a tenth", small_s, max_ratio=11.5)


def hills(path: Path, side: int) -> Path:
    """Knolls on a slope, so that there are both rings and lines that cross every tile."""
    place = {"crs": "EPSG:32631", "transform": from_origin(400_000, 5_000_000, 2, 2)}
    with rasterio.open(path, "w", "GTiff", side, side, 1, dtype="float32", tiled=True, **place) as file:
        for top in range(0, side, 256):
            y, x = np.ogrid[top : min(top + 256, side), :side]
            z = 500 + x / 8 + 30 * np.sin(x / 61) * np.cos(y / 47) + 3 * np.sin(x / 7) * np.sin(y / 9)
            file.write(z.astype(np.float32), 1, window=Window(0, top, side, len(z)))
    return path
