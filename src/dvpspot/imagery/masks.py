"""Which pixels a file marks as no data, by a mask or an alpha band; and which lie in an outline."""

from dataclasses import dataclass

import cv2
import numpy as np
import shapely
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.io import DatasetReader
from rasterio.windows import Window

from dvpspot.arrays import Bools
from dvpspot.imagery.image_file import has_stored_mask
from dvpspot.imagery.outliers import probed

_OPAQUE_SHARE = 0.9  # of an alpha band's values above 0: the rest may be a feathered edge
_PROBES = 9
_FRACTION_BITS = 8


@dataclass(frozen=True)
class FileMask:
    masked_bands: tuple[int, ...]  # whose GDAL masks are read
    alpha_bands: dict[int, float]  # each with its value for full opacity

    def __bool__(self) -> bool:
        return bool(self.masked_bands or self.alpha_bands)

    def hidden(self, dataset: DatasetReader, window: Window, shape: tuple[int, int]) -> Bools:
        hidden = [dataset.read_masks(band, window=window, out_shape=shape) == 0 for band in self.masked_bands]
        # Not just 0: lossy compression leaves ripples in the transparent part.
        hidden += [
            dataset.read(band, window=window, out_shape=shape) < opaque / 2
            for band, opaque in self.alpha_bands.items()
        ]
        return np.asarray(np.logical_or.reduce(hidden))


def masked_bands(dataset: DatasetReader, bands: tuple[int, ...]) -> tuple[int, ...]:
    """Those with a stored mask. Of a mask that all share, only the first."""
    masked = tuple(band for band in bands if has_stored_mask(dataset, band))
    shared = masked and MaskFlags.per_dataset in dataset.mask_flag_enums[masked[0] - 1]
    return masked[:1] if shared else masked


def alpha_bands(dataset: DatasetReader) -> dict[int, float]:
    """The tag is not enough: GDAL gives it to the fourth band of any 8-bit TIFF, infrared or not."""
    tagged = (band for band, kind in enumerate(dataset.colorinterp, 1) if kind == ColorInterp.alpha)
    return {band: opaque for band in tagged if band > 1 and (opaque := _full_opacity(dataset, band))}


def _full_opacity(dataset: DatasetReader, band: int) -> float | None:
    """None if the band holds something else."""
    picture, values = probed(dataset, (1, band), _PROBES)
    if not len(values := values[values > 0]):
        # Only fill was met; or, under a picture, the band is just empty.
        return 1.0 if len(np.unique(picture)) == 1 else None
    opaque = float(values.max())
    return (
        opaque if np.log2(opaque + 1) % 1 == 0 and (values >= 0.98 * opaque).mean() >= _OPAQUE_SHARE else None
    )


def covered(area: shapely.Geometry, col: int, row: int, cols: int, rows: int, level: int) -> Bools:
    """The pixels of a window of `level` that lie in, or on the edge of, an area in full-size pixels."""
    factor, corner = 2**level, np.array([col, row])
    part = shapely.clip_by_rect(area, *(corner - 2.0) * factor, *(corner + 2.0 + (cols, rows)) * factor)
    inside = np.zeros((rows, cols), np.uint8)
    if not part.is_empty:
        rings = [
            (shapely.get_coordinates(ring) + 0.5) / factor - 0.5 - corner
            for ring in shapely.get_rings(shapely.get_parts(part))
        ]
        whole = [np.rint(ring * 2**_FRACTION_BITS).astype(np.int32) for ring in rings]
        cv2.fillPoly(inside, whole, (1,), shift=_FRACTION_BITS)
    return inside.view(bool)
