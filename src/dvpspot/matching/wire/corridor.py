"""The raw images between two places, laid on a guess of the ground."""

from collections.abc import Callable

import numpy as np

from dvpspot.arrays import Floats, Pixels
from dvpspot.errors import Refusal
from dvpspot.matching.sampling import sample
from dvpspot.matching.wire.evidence import REACH_PX
from dvpspot.orientation.pair import StereoPair

Surface = Callable[[Floats], Floats]  # the heights at rows of (u, v); NaN where it has none
_MARGINS = np.array([0.1, 0.45])  # of the distance between the ends: beyond them, and to each side


class Corridor:
    """Places are (col, row) of its `pictures`, whose columns run from the first end to the second.

    Unless `both` are wanted, it has only the image that is seen more steeply.
    """

    def __init__(
        self, pair: StereoPair, ends: Floats, ground: Surface, y_parallax_m: float, both: bool
    ) -> None:
        self._start, self._ground, chord = ends[0], ground, (ends[1] - ends[0])[:2]
        self.length_px = float(np.hypot(*chord)) / pair.pixel_size_m
        self._axes = np.array([chord, [-chord[1], chord[0]]]) / self.length_px
        first = _MARGINS * self.length_px + 12 + REACH_PX
        self.ends = np.array([first, first + np.array([self.length_px, 0])])
        jacobians = pair.linearized(ends[0])[1]
        if not np.isfinite(jacobians).all():
            raise Refusal("The stretch is outside the images.")
        leans = [np.linalg.norm(np.linalg.solve(each[:, :2], each[:, 2])) for each in jacobians]
        # The sensor models are asked at a few nodes only, between which they are as good as linear.
        size = np.ceil(self.ends.sum(axis=0)).astype(int)
        places = np.stack(np.meshgrid(*(np.linspace(0, n - 1, min(n // 12, 32)) for n in size)), axis=-1)
        nodes = self.to_model(places.reshape(-1, 2))
        self.pictures: list[Pixels] = []
        for eye in (0, 1) if both and pair.is_stereo else (int(np.argmin(leans)),):
            pixels = pair.to_images(nodes + np.array([0, y_parallax_m * (0.5 - eye), 0]))[eye]
            pixels = _stretched(_stretched(pixels.reshape(places.shape), size[0], 1), size[1], 0)
            self.pictures.append(_comparable(sample(pair.scenes[eye].raster, pixels)))
        self.mean: Pixels = np.mean(self.pictures, axis=0, dtype=np.float32)
        self.noise = 0.02 + 0.25 * float(np.median(np.abs(np.diff(self.mean[::4], axis=1))))

    def to_model(self, places: Floats) -> Floats:
        plan = self._start[:2] + (places - self.ends[0]) @ self._axes
        heights = self._ground(plan)
        known = heights[np.isfinite(heights)]
        return np.column_stack([plan, np.nan_to_num(heights, nan=np.median(known) if len(known) else 0)])


def _stretched(values: Floats, count: int, axis: int) -> Floats:
    at = np.linspace(0, values.shape[axis] - 1, count)
    below = np.minimum(at.astype(int), values.shape[axis] - 2)
    share = np.expand_dims(at - below, [each for each in range(3) if each != axis])
    return np.asarray(values.take(below, axis) + np.diff(values, axis=axis).take(below, axis) * share)


def _comparable(grey: Pixels) -> Pixels:
    """About 0, and within a half of it, so that a white roof or car counts for no more than a shadow."""
    known = grey[::3, ::3][np.isfinite(grey[::3, ::3])]
    if not len(known):
        raise Refusal("The images have no data there.")
    low, middle, high = np.percentile(known, [5, 50, 95]).tolist()
    return np.asarray(np.tanh(2 * np.nan_to_num((grey - middle) / max(high - low, 1e-9))) / 2, np.float32)
