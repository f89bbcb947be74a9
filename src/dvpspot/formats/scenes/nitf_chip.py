"""An NITF chip: a part of a scene that keeps the whole scene's RPCs, and its place in an ICHIPB extension."""

import numpy as np
from rasterio.io import DatasetReader

from dvpspot.errors import DvpspotError


def is_chip(dataset: DatasetReader) -> bool:
    return "ICHIP_SCALE_FACTOR" in dataset.tags() or "ICHIPB" in dataset.tags(ns="TRE")


def chip_window(dataset: DatasetReader, source: str) -> tuple[tuple[float, float], tuple[float, float]]:
    """Its corner and its pixel size in the full image.

    ICHIPB gives four points in the chip (OP) and in the full image (FI); a first pixel's centre is 0.5.
    """
    tags = dataset.tags()
    try:
        corners = [f"{axis}_{corner}" for corner in (11, 12, 21, 22) for axis in ("COL", "ROW")]
        values = [float(tags[f"ICHIP_{grid}_{corner}"]) for grid in ("OP", "FI") for corner in corners]
        chip, full = np.reshape(values, (2, 4, 2))
    except (KeyError, ValueError) as error:
        raise DvpspotError(
            f"{source} is a warped NITF chip, which its RPCs do not describe: use the whole scene."
        ) from error
    with np.errstate(all="ignore"):
        step = (full[3] - full[0]) / (chip[3] - chip[0])
        corner = full[0] - step * chip[0]
        upright = (step > 0).all() and np.allclose(corner + step * chip, full, rtol=0, atol=0.01)
    if not upright:
        raise DvpspotError(f"{source} is an NITF chip that is turned or mirrored: use the whole scene.")
    if dataset.driver != "NITF" and not np.allclose(chip[3] + 0.5, dataset.shape[::-1], rtol=0, atol=0.5):
        raise DvpspotError(
            f"{source} was cut from an NITF chip, and has lost its place: use the chip itself."
        )
    return (corner[0], corner[1]), (step[0], step[1])
