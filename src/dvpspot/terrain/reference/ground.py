"""An orthoimage on a DEM, and small squares of that ground as the orthoimage and the scenes show them."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from dvpspot.arrays import Floats, Pixels
from dvpspot.geodesy.ellipsoid import displaced
from dvpspot.imagery.raster import Raster
from dvpspot.matching.sampling import grid
from dvpspot.matching.structure import best_shift, edges, sampled
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.viewing import locate
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.reference.image import ReferenceImage

HALF, REACH = 24, 7  # in a patch's cells: of the window that is matched, and of the search
_RAY_STEPS = 10


@dataclass(frozen=True)
class Reference:
    image: ReferenceImage
    dem: Dem

    def on_ground(self, places: Floats) -> Floats:
        """With the DEM's ellipsoid heights, or NaN."""
        return np.insert(places[..., :2], 2, self.dem.heights_at(places[..., 0], places[..., 1]), axis=-1)

    def seen_at(self, model: SensorModel, pixels: Floats, height_m: float) -> Floats:
        """Where rays meet the DEM. Where it has no heights they stay at `height_m`."""
        start = locate(model, pixels, height_m)
        per_m = (locate(model, pixels, height_m + 500) - start) / 500
        rise = np.zeros(start.shape[:-1])
        for _ in range(_RAY_STEPS):  # damped, or it would swing on a slope that faces an oblique ray
            places = start + rise[..., None] * per_m
            rise += 0.6 * np.nan_to_num(self.on_ground(places)[..., 2] - places[..., 2])
        return start + rise[..., None] * per_m

    def slope(self, place: Floats, step_m: float) -> float:
        """Rise over run."""
        steps = np.array([[1.0, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]]) * step_m
        east, west, north, south = self.on_ground(displaced(place, steps))[:, 2]
        return float(np.hypot(*np.nan_to_num([east - west, north - south])) / (2 * step_m))

    def close(self) -> None:
        self.image.close()
        self.dem.close()


class Patch:
    """A square grid on the DEM. Images sampled on it differ by a shift only, whatever the relief."""

    def __init__(self, reference: Reference, place: Floats, step_m: float) -> None:
        self._image, self.step_m = reference.image, step_m
        cells = np.insert(grid(HALF + REACH, HALF + REACH) * step_m, 2, 0.0, axis=-1)
        self.points = reference.on_ground(displaced(place, cells))
        heights = self.points[..., 2]
        heights[np.isnan(heights)] = place[2]

    @cached_property
    def grey(self) -> Pixels:
        """Of the reference."""
        return sampled(self._image.raster, self._image.to_pixels(self.points))

    @cached_property
    def edges(self) -> Pixels:
        return edges(self.grey)

    def corner(self, reach: int) -> Floats:
        """The most distinct place of the reference within `reach` cells, which an operator can recognize."""
        known = np.isfinite(self.grey)
        strength = cv2.cornerMinEigenVal(np.where(known, self.grey, np.float32(0)), 5)
        strength[cv2.erode(known.astype(np.uint8), np.ones((15, 15), np.uint8)) == 0] = 0
        near = (slice(HALF + REACH - reach, HALF + REACH + reach + 1),) * 2
        return np.asarray(self.points[near].reshape(-1, 3)[strength[near].argmax()], float)


def middle(pixels: Floats) -> Floats:
    return np.array(pixels[HALF + REACH, HALF + REACH])


def image_shift(pixels: Floats, cells: Floats) -> Floats:
    """A shift on a patch, in the image where its cells lie at `pixels`."""
    near = pixels[HALF:-HALF, HALF:-HALF]
    by_col, by_row = (np.diff(near, axis=axis).mean(axis=(0, 1)) for axis in (1, 0))
    return np.asarray(by_col * cells[0] + by_row * cells[1], float)


def found_in(raster: Raster, pixels: Floats, wanted: Pixels, passes: int = 1) -> Floats | None:
    """The pixel that shows the middle of the edges `wanted`, for a patch expected at `pixels`.

    A second pass starts on the peak, where interpolating between scores has no bias.
    """
    for number in range(passes):
        shift = best_shift(wanted, edges(sampled(raster, pixels)), REACH)
        if shift is None or (number and np.hypot(*shift) > 1):
            return None
        pixels = pixels + image_shift(pixels, shift)
    return middle(pixels)
