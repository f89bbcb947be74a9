"""The satellites that a block can be simulated for, and how each one's scenes are delivered."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.windows import Window

from dvpspot.formats.scenes import scene_file
from dvpspot.formats.scenes.spot_dimap import SIMULATED_PRODUCER
from dvpspot.outputs import staged
from dvpspot.sensors.orbit_attitude import Acquisition
from dvpspot.simulation import dimap_writer
from dvpspot.simulation.acquisitions import KOMPSAT_2, SPOT, Satellite
from dvpspot.simulation.rendering import Exposure


@dataclass(frozen=True)
class Mission:
    satellite: Satellite
    first_date: datetime  # in local solar time
    metadata_name: str
    image_name: str
    write_metadata: Callable[[Path, Acquisition, datetime, Exposure], None]
    swath_cols: int | None = None  # of every scene, however few of them hold pixels
    land_scale: float = 1.0  # the landscape is shrunk for a finer sensor, to give it detail to see


def _write_kompsat(path: Path, acquisition: Acquisition, time: datetime, exposure: Exposure) -> None:
    acquired = time.strftime("%Y-%m-%dT%H:%M:%SZ")
    scene_file.write_scene_file(
        path, acquisition, "image.tif", sensor="KOMPSAT-2-like", acquired=acquired, simulated=True
    )


MISSIONS = {
    "spot": Mission(
        SPOT, datetime(1989, 9, 12, 10, 30), "METADATA.DIM", "IMAGERY.TIF", dimap_writer.write_metadata
    ),
    "kompsat-2": Mission(
        KOMPSAT_2,
        datetime(2007, 9, 12, 10, 20),
        scene_file.GENERIC_NAME,
        "image.tif",
        _write_kompsat,
        15000,
        0.25,
    ),
}


def write_image(path: Path, pixels: NDArray[np.unsignedinteger], first_col: int, cols: int) -> None:
    """An image `cols` wide, with `pixels` from `first_col` on. The rest is 0, and takes no room on disk."""
    bands = np.moveaxis(np.atleast_3d(pixels), 2, 0)
    count, rows, filled = bands.shape
    layout: dict[str, object] = {"tiled": True, "sparse_ok": True} if filled < cols else {}
    if count == 3:
        layout["photometric"] = "RGB"
    with (
        staged(path) as scratch,
        warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning),
        rasterio.open(scratch, "w", "GTiff", cols, rows, count, dtype=pixels.dtype, **layout) as image,
    ):
        image.write(bands, window=Window(first_col, 0, filled, rows))
        image.update_tags(TIFFTAG_IMAGEDESCRIPTION="Simulated scene", TIFFTAG_SOFTWARE=SIMULATED_PRODUCER)
