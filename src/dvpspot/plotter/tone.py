"""From raw values to screen brightness, so that both eyes see the same ground alike."""

from dataclasses import dataclass

import numpy as np

from dvpspot.arrays import Floats, Pixels
from dvpspot.imagery.raster import to_level
from dvpspot.matching.sampling import grid
from dvpspot.orientation.pair import Eye, StereoPair

_MIDDLE_GREY = 0.46
_TAIL_PERCENT = 0.3
_HALF_SAMPLES = 64


@dataclass(frozen=True, eq=False)
class Tone:
    """t = (value - black)/(white - black) for each band, then t/(t + bend·(1 - t)), which keeps 0 and 1."""

    black: Floats
    white: Floats
    bend: Floats

    @classmethod
    def of(cls, values: Pixels) -> "Tone":
        """From samples (count, bands): clip the tails, and bring the median to a middle grey."""
        if not len(values):
            return cls(np.zeros(1), np.ones(1), np.ones(1))
        percents = [_TAIL_PERCENT, 10, 50, 90, 100 - _TAIL_PERCENT]
        darkest, dark, median, light, lightest = np.percentile(values.astype(float), percents, axis=0)
        # Clouds, glints and fill values must not flatten the rest.
        reach = np.where(light > dark, 3 * (light - dark), np.inf)
        black, white = np.maximum(darkest, dark - reach), np.minimum(lightest, light + reach)
        span = np.where(white > black, white - black, np.maximum(np.abs(white), 1.0))
        black, white = black - 0.06 * span, white + 0.06 * span  # reduced images understate the extremes
        middle = (median - black) / (white - black)
        bend = middle * (1 - _MIDDLE_GREY) / (_MIDDLE_GREY * (1 - middle))
        return cls(black, white, np.clip(bend, 0.2, 5.0))

    def adjusted(self, brightness: float, contrast: float) -> "Tone":
        """Both run from -1 to 1, and 0 changes nothing."""
        if not (brightness or contrast):
            return self
        middle = _MIDDLE_GREY * self.bend / (1 - _MIDDLE_GREY + _MIDDLE_GREY * self.bend)
        pivot = self.black + middle * (self.white - self.black)
        gain = 4.0**contrast
        return Tone(
            pivot + (self.black - pivot) / gain,
            pivot + (self.white - pivot) / gain,
            self.bend / 6.0**brightness,
        )


def tones_of_overlap(pair: StereoPair, height_m: float) -> tuple[Tone, Tone]:
    """From the scenes' thumbnails, where both show the ground."""
    left, right = (scene.raster for scene in pair.scenes)
    values = []
    for eye, own, other in ((Eye.LEFT, left, right), (Eye.RIGHT, right, left)):
        pixels = own.data_pixels(_HALF_SAMPLES**2)
        cols, rows = to_level(pixels, own.thumbnail_level).round().astype(int).T
        common = other.has_data(pair.to_image(Eye(1 - eye), pair.to_model(eye, pixels, height_m)))
        own_values = own.preview[rows, cols]
        values.append(own_values[common] if common.sum() > 100 else own_values)
    return Tone.of(values[0]), Tone.of(values[1])


def tones_of_area(pair: StereoPair, centre: Floats, half_size_m: Floats) -> tuple[Tone, Tone] | None:
    """For the part of the model that is in view; None if it holds no data."""
    offsets = np.pad(
        grid(_HALF_SAMPLES, _HALF_SAMPLES) / _HALF_SAMPLES * half_size_m, ((0, 0), (0, 0), (0, 1))
    )
    level = max(0, int(np.log2(half_size_m.max() / pair.pixel_size_m / 400)))
    values = []
    for scene, pixels in zip(pair.scenes, pair.to_images(centre + offsets), strict=True):
        spots = np.clip(
            np.nan_to_num(to_level(pixels, level).reshape(-1, 2), nan=-1),
            -1,
            np.array(scene.raster.size) >> level,
        ).astype(int)
        low = spots.min(axis=0)
        cols, rows = (spots.max(axis=0) - low + 1).tolist()
        window = scene.raster.read(int(low[0]), int(low[1]), cols, rows, level)
        values.append(window[spots[:, 1] - low[1], spots[:, 0] - low[0]])
    common = np.isfinite(values[0][:, 0] + values[1][:, 0])
    return (Tone.of(values[0][common]), Tone.of(values[1][common])) if common.sum() > 100 else None
