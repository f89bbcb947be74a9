"""The floating mark: one point, in every system that the plotter needs it in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dvpspot.arrays import Floats
from dvpspot.features.feature import Origin
from dvpspot.geodesy.ground import GroundSystem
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
    def vertex(self) -> Floats:
        return self.space.measured(self.xyz)
