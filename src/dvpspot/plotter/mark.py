"""The floating mark: one point, in every system that the plotter needs it in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features.feature import Origin, unmeasured
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.imagery.raster import Raster
from dvpspot.orientation.pair import Eye, StereoPair
from dvpspot.sensors.viewing import inside


@dataclass(frozen=True, eq=False)
class ModelSpace:
    """Conversions between the project's (x, y, z) and a pair's (u, v, h).

    Where the view takes out a y-parallax, the mark lies on other pixels than the models give. It is those
    that are reported and stored, as they are what the operator measured.
    """

    pair: StereoPair
    ground: GroundSystem
    scene_numbers: tuple[int, int]
    y_parallax_m: float = 0.0  # left less right

    def to_model(self, xyz: ArrayLike) -> Floats:
        return self.pair.frame.from_geographic(self.ground.to_geographic(xyz))

    def to_ground(self, points: ArrayLike) -> Floats:
        return self.ground.from_geographic(self.pair.frame.to_geographic(points))

    def mark_at_ground(self, xyz: ArrayLike) -> "Mark":
        geographic = self.ground.to_geographic(xyz)
        return Mark(self, np.array(xyz, float), self.pair.frame.from_geographic(geographic), geographic)

    def mark_at(self, point: ArrayLike, z: float | None = None) -> "Mark":
        """At (u, v, h); or, given the project's `z`, at (u, v) and exactly that height."""
        model = np.append(np.asarray(point, float)[:2], 0.0) if z is not None else np.array(point, float)
        geographic = self.pair.frame.to_geographic(model)
        xyz = self.ground.from_geographic(geographic)
        if z is not None:
            model[2] = geographic[2] = z - xyz[2]
            xyz[2] = z
        return Mark(self, xyz, model, geographic)

    def pixels(self, points: Floats) -> Floats:
        """Where the left and the right scene show points (u, v, h), along a new first axis."""
        half = np.array([0.0, self.y_parallax_m / 2, 0.0])
        return np.stack(
            [self.pair.to_image(Eye.LEFT, points + half), self.pair.to_image(Eye.RIGHT, points - half)]
        )

    def measured(self, xyz: Floats, origin: Origin = Origin.POINTED) -> Floats:
        """Vertices, each with where both scenes see it."""
        sightings = [
            np.insert(pixels, 0, number, axis=-1)
            for number, pixels in zip(self.scene_numbers, self.pixels(self.to_model(xyz)), strict=True)
        ]
        return np.concatenate([xyz, *sightings, np.full_like(xyz[..., :1], origin)], axis=-1)


@dataclass(frozen=True, eq=False)
class Mark:
    space: ModelSpace
    xyz: Floats
    model: Floats
    geographic: Floats
    origin: Origin = Origin.POINTED  # of its height

    @property
    def z(self) -> float:
        return float(self.xyz[2])

    @cached_property
    def pixels(self) -> Floats:
        """(col, row) in the left and the right scene."""
        return self.space.pixels(self.model)

    @property
    def in_images(self) -> list[bool]:
        return [
            bool(inside(scene.model, pixel))
            for scene, pixel in zip(self.space.pair.scenes, self.pixels, strict=True)
        ]

    @property
    def blind(self) -> str | None:
        """Why nothing can be measured here, if so."""
        for scene, pixel, within in zip(self.space.pair.scenes, self.pixels, self.in_images, strict=True):
            if not within:
                return f"The mark is outside the image of {scene.name}"
            if not _holds_data(scene.raster, pixel):
                return f"The image of {scene.name} has no data at the mark"
        return None

    def require_images(self) -> None:
        if cause := self.blind:
            raise Refusal(f"{cause}, so nothing is recorded: move onto the images, or choose another pair.")

    @property
    def vertex(self) -> Floats:
        """A typed coordinate was not seen in the images, and does not move with their orientation."""
        if self.origin is Origin.TYPED:
            return unmeasured(self.xyz[None], self.origin).ravel()
        return self.space.measured(self.xyz, self.origin)


def _holds_data(raster: Raster, pixel: Floats) -> bool:
    """The preview answers, but near the data's edge, where it is too coarse."""
    around = pixel + np.mgrid[-1:2, -1:2].reshape(2, -1).T * 2**raster.thumbnail_level
    if raster.has_data(np.clip(around, 0, np.array(raster.size) - 1)).all():
        return True
    col, row = np.clip(pixel.round(), 0, np.array(raster.size) - 1).astype(int).tolist()
    return bool(np.isfinite(raster.read(col, row, 1, 1)).any())
