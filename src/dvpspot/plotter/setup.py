"""The slow part of putting a pair on the plotter, which runs off the interface thread."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.matching.landing import Landing, find_ground, middle_of_data
from dvpspot.orientation.pair import Eye, StereoPair
from dvpspot.plotter.lean import Lean
from dvpspot.plotter.tone import Tone, tones_of_overlap
from dvpspot.sensors.model import HIGHEST_M, LOWEST_M


@dataclass(frozen=True, eq=False)
class Setup:
    pair: StereoPair
    lean: Lean
    tones: tuple[Tone, Tone]
    start: Floats  # (u, v, h)
    y_parallax_m: float | None  # at the start; None where correlation found no ground
    data_box: Floats  # the low and the high (u, v) of the pixels that hold data

    @classmethod
    def of(cls, pair: StereoPair, ground: dict[str, Floats] | None = None) -> "Setup":
        """`ground` is that of an earlier setup of the same images, which spares searching for it."""
        for scene in pair.scenes:
            if scene.raster.size != (scene.width, scene.height):
                raise DvpspotError(
                    f"{scene.raster.file} is not the image of {scene.name}: it has another size."
                )
            if np.isnan(scene.raster.preview).all() and np.isnan(scene.raster.thumbnail).all():
                raise DvpspotError(f"{scene.raster.file} is blank: every pixel is no-data.")
        landing = Landing(*shown_at(pair, ground, pair.overlap.centre[2])) if ground else None
        if not (landing and LOWEST_M < landing.point[2] < HIGHEST_M):
            landing = find_ground(pair)
        start = landing.point if landing else middle_of_data(pair)
        y_parallax_m = landing.y_parallax_m if landing else None
        lean, tones = Lean.fit(pair, start[2]), tones_of_overlap(pair, start[2])
        return cls(pair, lean, tones, start, y_parallax_m, _data_box(pair, start[2]))

    @cached_property
    def ground(self) -> dict[str, Floats]:
        """The start's pixel in each scene, which holds under any orientation."""
        half = np.array([0.0, (self.y_parallax_m or 0.0) / 2, 0.0])
        return {
            scene.name: self.pair.to_image(eye, self.start + (1 - 2 * eye) * half)
            for eye, scene in zip(Eye, self.pair.scenes, strict=True)
        }

    def reoriented(self, pair: StereoPair) -> "Setup":
        """For the same scenes under other models: the ground is already found, in the images."""
        start, y_parallax_m = shown_at(pair, self.ground, self.start[2])
        left, right = (self.tones[self.pair.names.index(name)] for name in pair.names)
        return Setup(
            pair, Lean.fit(pair, start[2]), (left, right), start, y_parallax_m, _data_box(pair, start[2])
        )


def shown_at(pair: StereoPair, pixels: dict[str, Floats], height_m: float) -> tuple[Floats, float]:
    """The point at these pixels, by scene, and its y-parallax. `height_m` is a first guess."""
    # A least-squares intersection would turn part of a large y-parallax into height; the mark must not.
    for _ in range(4):
        heights = np.array([height_m, height_m + 1.0])
        left, right = (
            pair.to_model(eye, np.tile(pixels[name], (2, 1)), heights)
            for eye, name in zip(Eye, pair.names, strict=True)
        )
        x_parallax_m = (left - right)[:, 0]
        if pair.is_stereo:
            height_m -= x_parallax_m[0] / (x_parallax_m[1] - x_parallax_m[0])
    return (left[0] + right[0]) / 2, float(left[0, 1] - right[0, 1])


def _data_box(pair: StereoPair, height_m: float) -> Floats:
    places = np.vstack(
        [pair.to_model(eye, pair.scenes[eye].raster.data_hull(), height_m)[:, :2] for eye in Eye]
    )
    low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
    margin = 0.01 * (high - low) + pair.pixel_size_m  # the hull stops short of the edges
    return np.array([low - margin, high + margin])
