"""Wild values in a floating-point image: undeclared fill values, and divisions by nearly nothing."""

import numpy as np
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from dvpspot.imagery.image_file import ImageFile

_FILL = 1e30  # programs fill with the largest number that they have
_TIMES_BRIGHT = 1000  # snow is some 100 times as bright as dark water
_PROBES, _PROBE_PX = 5, 32


def probed(dataset: DatasetReader, bands: tuple[int, ...], per_side: int) -> np.ndarray:
    """The values of small windows spread over an image, as (bands, values)."""
    cols, rows = (((np.arange(per_side) + 0.5) / per_side * side).astype(int) for side in dataset.shape[::-1])
    windows = [Window(col, row, _PROBE_PX, _PROBE_PX) for row in rows for col in cols]
    return np.hstack([dataset.read(bands, window=each).reshape(len(bands), -1) for each in windows])


def largest_value(file: ImageFile, bands: tuple[int, ...]) -> float:
    """The magnitude beyond which a value is no measurement. One would swamp a correlation window."""
    with file.open() as dataset:
        try:
            sizes = np.abs(probed(dataset, bands, _PROBES))
        except RasterioError:
            return _FILL  # whoever reads the damaged part is told
    sizes = sizes[(sizes > 0) & (sizes < _FILL)]
    return min(_TIMES_BRIGHT * float(np.quantile(sizes, 0.9)), _FILL) if len(sizes) else _FILL
