"""The memory that `contours` takes, on a simulated DEM and on one of ten times its area."""

import os
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np
import rasterio
from rasterio.transform import from_origin
from rasterio.windows import Window

from benchmarks.harness import Figure, command

_SIDES = (2000, 6325)


def run(scratch: Path) -> Iterator[Figure]:
    for name, interval_m in (("lines.gpkg", 5), ("lines.dxf", 40)):  # ezdxf is slow, so it gets fewer
        yield from _figures(scratch, name, interval_m)


def _figures(scratch: Path, name: str, interval_m: float) -> Iterator[Figure]:
    options = "-o", scratch / name, "--interval", interval_m
    # GDAL's cache is held to what the smaller DEM fills. At its usual 128 MB it would hide our own growth.
    with patch.dict(os.environ, GDAL_CACHEMAX="16"):
        (small_s, small_gb), (large_s, large_gb) = (
            command("contours", hills(scratch / "dem.tif", side), *options) for side in _SIDES
        )
    title = f"Contours of 40 million cells, every {interval_m} m, to {name}"
    yield Figure(title, large_gb, "GB", "a tenth of them", small_gb, max_ratio=1.3)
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
