"""Two scenes set up as a stereo model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ellipsoid import LocalPlane
from dvpspot.imagery.scene import Scene
from dvpspot.orientation.intersection import Rays, intersect
from dvpspot.orientation.merit import Difference, of_geometry, of_ties
from dvpspot.orientation.model_frame import ModelFrame
from dvpspot.orientation.overlap import Overlap, find_overlap
from dvpspot.sensors.viewing import Viewing, locate, project, sight_slopes

MIN_BASE_TO_HEIGHT = 0.03  # below this, one pixel of parallax is over 30 pixels of height


class Eye(IntEnum):
    LEFT = 0
    RIGHT = 1


@dataclass(frozen=True, eq=False)
class StereoPair:
    """`u` runs from the left scene's viewpoint to the right one's, so higher ground looks nearer.

    Points are (u, v, h) in `frame`. A lone scene is shown as a pair with itself, north up.
    """

    scenes: tuple[Scene, Scene]
    overlap: Overlap
    frame: ModelFrame

    @classmethod
    def of(cls, first: Scene, second: Scene, ground_m: float | None = None) -> "StereoPair":
        overlap = find_overlap(first.model, second.model, ground_m)
        names = f"{first.name} and {second.name}"
        if overlap is None:
            raise DvpspotError(f"The scenes {names} do not overlap.")
        base = np.array([1.0, 0.0])
        if first is not second:
            if overlap.base_to_height < MIN_BASE_TO_HEIGHT:
                raise DvpspotError(
                    f"The scenes {names} are seen from nearly the same direction: their base is too small "
                    f"for stereo (B/H {overlap.base_to_height:.3f}, where {MIN_BASE_TO_HEIGHT} is needed)."
                )
            base = sight_slopes(second.model, overlap.centre) - sight_slopes(first.model, overlap.centre)
            if base[0] < 0:  # either order gives true relief; this one keeps north nearer the top
                first, second, base = second, first, -base
        plane = LocalPlane(*overlap.centre[:2])
        reach = float(np.linalg.norm(plane.to_plane(*overlap.outline.T), axis=1).max())
        pair = cls((first, second), overlap, ModelFrame(plane, base / np.hypot(*base), reach))
        return pair if first is second else pair._straightened()

    @property
    def is_stereo(self) -> bool:
        return self.scenes[0] is not self.scenes[1]

    @property
    def names(self) -> tuple[str, str]:
        return self.scenes[0].name, self.scenes[1].name

    @property
    def base_to_height(self) -> float:
        return self.overlap.base_to_height

    @cached_property
    def pixel_size_m(self) -> float:
        """Of the sharper scene."""
        height = self.overlap.centre[2]
        return min(Viewing.of(scene.model, height).mean_pixel_size_m for scene in self.scenes)

    @property
    def height_per_pixel_m(self) -> float:
        """The height that gives one pixel of x-parallax."""
        return self.pixel_size_m / (self.base_to_height if self.is_stereo else 1.0)

    @cached_property
    def outline(self) -> Floats:
        """The overlap, as (u, v)."""
        return self.frame.from_geographic(np.pad(self.overlap.outline, ((0, 0), (0, 1))))[:, :2]

    def to_image(self, eye: Eye, points: ArrayLike) -> Floats:
        return project(self.scenes[eye].model, self.frame.to_geographic(points))

    def to_images(self, points: ArrayLike) -> Floats:
        """Pixels in both scenes, along a new first axis."""
        geographic = self.frame.to_geographic(points)
        return np.stack([project(scene.model, geographic) for scene in self.scenes])

    def to_model(self, eye: Eye, pixels: ArrayLike, height_m: ArrayLike) -> Floats:
        return self.frame.from_geographic(locate(self.scenes[eye].model, pixels, height_m))

    def linearized(self, point: Floats) -> tuple[Floats, Floats]:
        """For each eye: a point's pixel, and the 2×3 matrix of its change per metre of u, v and h."""
        pixels = self.to_images(point + np.vstack([np.zeros(3), np.eye(3)]) * self.pixel_size_m)
        return pixels[:, 0], np.swapaxes(pixels[:, 1:] - pixels[:, :1], 1, 2) / self.pixel_size_m

    def intersect(self, left_pixel: Floats, right_pixel: Floats) -> tuple[Floats, float]:
        """The point that two pixels show, and their y-parallax in metres (left less right)."""
        rays = Rays.complete(np.array([[left_pixel, right_pixel]]))
        height = intersect([scene.model for scene in self.scenes], rays).points[0, 2]
        left, right = (
            self.to_model(Eye.LEFT, left_pixel, height),
            self.to_model(Eye.RIGHT, right_pixel, height),
        )
        return (left + right) / 2, float(left[1] - right[1])

    def sample_places(self) -> Floats:
        """(u, v) spread over the overlap."""
        share = np.linspace(0, 1, 5)
        low, high = self.outline.min(axis=0), self.outline.max(axis=0)
        return low + np.stack(np.meshgrid(share, share), axis=-1).reshape(-1, 2) * (high - low)

    def _straightened(self) -> "StereoPair":
        height = self.overlap.centre[2]
        places = np.pad(self.sample_places(), ((0, 0), (0, 1)), constant_values=height + 100)
        left, right = (self.to_model(eye, self.to_image(eye, places), height) for eye in Eye)
        known = np.isfinite(left + right).all(axis=1)
        frame = self.frame.straightened(((left + right) / 2)[known], (left - right)[known])
        return StereoPair(self.scenes, self.overlap, frame)


@dataclass(frozen=True)
class PairSummary:
    first: str
    second: str
    base_to_height: float
    overlap: float  # the share of the smaller scene
    difference: Difference
    pixel_size_m: float  # of the coarser scene
    matched: float | None  # the share of the tie points in it that both scenes have
    merit: float  # from 0 to 1, at a place that the pair covers

    @property
    def is_stereo(self) -> bool:
        return self.base_to_height >= MIN_BASE_TO_HEIGHT


def overlapping_pairs(
    scenes: Sequence[Scene],
    ground_m: float | None = None,
    matched: Mapping[frozenset[str], float] = {},
    y_parallaxes_px: Mapping[frozenset[str], float | None] = {},
) -> list[PairSummary]:
    """Every two scenes that overlap, the best first. `ground_m` is the ground's height.

    `matched` and `y_parallaxes_px` are what tie points have shown, by the names of two scenes.
    """
    views = {scene.name: Viewing.of(scene.model, scene.model.nominal_height_m) for scene in scenes}
    # A pair that is yet to be tried is taken to match as the others do.
    usual = float(np.median(list(matched.values()))) if matched else None
    pairs = []
    for first, second in combinations(scenes, 2):
        if overlap := find_overlap(first.model, second.model, ground_m):
            names, base = (first.name, second.name), overlap.base_to_height
            key, difference = frozenset(names), Difference.of(first, second)
            size_m = max(views[name].mean_pixel_size_m for name in names)
            worth = of_geometry(base, [views[name] for name in names]) * difference.likeness(size_m)
            worth *= of_ties(matched.get(key, usual), y_parallaxes_px.get(key))
            worth *= base >= MIN_BASE_TO_HEIGHT
            pairs.append(
                PairSummary(*names, base, overlap.share, difference, size_m, matched.get(key), worth)
            )
    finest_m = min((pair.pixel_size_m for pair in pairs), default=0.0)
    pairs = [replace(pair, merit=pair.merit * finest_m / pair.pixel_size_m) for pair in pairs]
    return sorted(pairs, key=lambda pair: (pair.merit * pair.overlap, pair.is_stereo), reverse=True)
