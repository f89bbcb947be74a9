"""Open water in a multiband orthoimage, by McFeeters' index (green - NIR) / (green + NIR)."""

import re
from dataclasses import dataclass

import numpy as np
import shapely
from rasterio.io import DatasetReader
from rasterio.windows import Window

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.progress import Progress
from dvpspot.terrain.products.isolines import trace
from dvpspot.terrain.tiles.grid import Box

_SAMPLE_PX = 700  # a side
_DARK = 0.5  # water reflects less than this share of the near infrared that sunlit land does
_LEAST_INDEX, _ABOVE_LAND = 0.1, 0.25
_SHADE_INDEX = 0.25  # blue skylight raises the index of shaded land, but hardly beyond this
_SEPARATE = 0.8  # the share of variance between two classes; one Gaussian split in half has 0.64
_THINNING_PX = 0.3


@dataclass(frozen=True)
class WaterRule:
    bands: tuple[int, int]  # green and near infrared, counted from 1
    threshold: float
    brightest_nir: float

    @classmethod
    def of(cls, image: DatasetReader, bands: tuple[int, int] | None, threshold: float | None) -> "WaterRule":
        if image.count < 2:
            raise DvpspotError(f"{image.name} has one band: finding water needs green and near infrared.")
        if bands and not (bands[0] != bands[1] and all(1 <= band <= image.count for band in bands)):
            raise DvpspotError(f"Green and near infrared must be two of the bands 1 to {image.count}.")
        if threshold is not None and not -1 < threshold < 1:
            raise DvpspotError(f"The water index lies between -1 and 1, so {threshold:g} is no threshold.")
        shape = (image.count, min(image.height, _SAMPLE_PX), min(image.width, _SAMPLE_PX))
        sample = _pixels(image, list(image.indexes), out_shape=shape).reshape(image.count, -1)
        sample = sample[:, np.isfinite(sample).all(axis=0) & (sample > 0).any(axis=0)]
        if not sample.size:
            raise DvpspotError(f"{image.name} holds no pixels with data.")
        bands = bands or _guessed_bands(image, sample)
        green, nir = sample[bands[0] - 1], sample[bands[1] - 1]
        index = _index(green, nir)
        # Sunlit land is what is bright in the infrared, even where most of the image is water.
        sunlit = nir >= np.percentile(nir, 98) / 2
        brightest_nir = _DARK * float(np.median(nir[sunlit]))
        if threshold is None:
            least = max(_LEAST_INDEX, float(np.nanmedian(index[sunlit])) + _ABOVE_LAND)
            threshold = _above_shade(index[(nir < brightest_nir) & (index > least)], least)
        return cls(bands, threshold, brightest_nir)

    def polygons(self, image: DatasetReader, least_px: float, progress: Progress) -> list[shapely.Polygon]:
        """In (col, row), with their islands. Shores run between pixels, where the index crosses over."""
        whole = Box(0, 0, image.width, image.height)

        def wetness(box: Box) -> Floats:
            values = np.full((box.rows, box.cols), -1.0)
            if part := box.within(whole):
                green, nir = _pixels(image, list(self.bands), window=Window(*part))
                wet = np.minimum(_index(green, nir) - self.threshold, 1 - nir / self.brightest_nir)
                values[part.slices_in(box)] = np.nan_to_num(np.clip(wet, -1, 1), nan=-1)
            return values

        shores, islands = [], []
        for _, cells in trace(wetness, whole.grown(1), lambda *_: np.zeros(1), progress, "Finding water"):
            ring = shapely.Polygon(cells)
            if ring.exterior.is_ccw and ring.area >= least_px:
                shores.append(ring)
            elif not ring.exterior.is_ccw and ring.area >= least_px / 10:
                islands.append(ring)
        shores.sort(key=lambda ring: ring.area)
        holes: list[list[shapely.LinearRing]] = [[] for _ in shores]
        tree = shapely.STRtree(shores)
        for island in islands:
            if len(around := tree.query(island, "within")):
                holes[around.min()].append(island.exterior)
        lakes = (shapely.Polygon(shore.exterior, inner) for shore, inner in zip(shores, holes, strict=True))
        return [lake.simplify(_THINNING_PX) for lake in lakes if lake.area >= least_px]


def _pixels(image: DatasetReader, bands: list[int], **where: object) -> Floats:
    """GDAL takes a fourth band of bytes for alpha unless told otherwise, so its mask is not used."""
    values = image.read(bands, **where).astype(float)
    values[:, (values == (image.nodata or 0)).all(axis=0)] = np.nan
    return values


def _index(green: Floats, nir: Floats) -> Floats:
    green, nir = np.maximum(green, 0), np.maximum(nir, 0)
    with np.errstate(invalid="ignore"):
        return (green - nir) / (green + nir)


def _guessed_bands(image: DatasetReader, sample: Floats) -> tuple[int, int]:
    green, nir = (
        [band for band, name in enumerate(image.descriptions, 1) if re.search(words, name or "", re.I)]
        for words in (r"green|xs1", r"nir|near.?infra|xs3")
    )
    if green and nir:
        return green[0], nir[0]
    if image.count == 2:
        return 1, 2
    if image.count == 8:
        return 3, 7  # WorldView
    # SPOT's bands come in either order. Red is in the middle, and is more like green than like infrared.
    with np.errstate(invalid="ignore", divide="ignore"):
        like = np.asarray(np.corrcoef(sample[:4]))
    if image.count == 3:
        return (3, 1) if like[1, 0] < like[1, 2] else (1, 3)
    return (3, 1) if like[1, 0] < min(like[1, 2], like[1, 3]) else (2, 4)


def _above_shade(index: Floats, least: float) -> float:
    """Otsu's threshold if the dark pixels fall into shade and water; otherwise `least`."""
    if len(index) < 20 or np.ptp(index) == 0:
        return least
    index = np.sort(index)
    below = np.arange(1, len(index))
    low = np.cumsum(index)[:-1] / below
    high = (index.sum() - low * below) / below[::-1]
    between = below * below[::-1] * (high - low) ** 2 / len(index) ** 2
    best = int(np.argmax(between))
    apart = between[best] > _SEPARATE * index.var() and low[best] < _SHADE_INDEX < high[best]
    return float(low[best] + high[best]) / 2 if apart else least
