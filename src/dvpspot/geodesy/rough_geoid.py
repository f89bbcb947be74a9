"""A geoid that needs no grid on the machine. It tells a mix-up of heights, and never converts one."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dvpspot.arrays import Floats


def rough_undulation_m(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """EGM96's height above the ellipsoid, to a few metres."""
    from scipy.ndimage import map_coordinates

    rows, cols = np.broadcast_arrays(np.asarray(lat, float) + 90, (np.asarray(lon, float) + 180) % 360)
    found = map_coordinates(_table(), [rows.ravel(), cols.ravel()], order=1, cval=np.nan)
    return np.asarray(found).reshape(rows.shape)


@cache
def _table() -> Floats:
    """The NGA's EGM96 (public domain) in whole metres, at each whole degree from 90° S, 180° W."""
    with np.load(Path(__file__).with_suffix(".npz")) as file:
        return np.asarray(file["metres"], float)
