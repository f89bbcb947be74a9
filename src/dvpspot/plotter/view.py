"""The stereo view's geometry: which part of the model is on the screen.

The screen is a level plane of the model, with x along the base. Each eye's picture is its raw image
projected onto that plane by the sensor model. Screen positions are device pixels from the centre of one
eye's picture, x to the right and y up.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from dvpspot.arrays import Floats
from dvpspot.orientation.pair import Eye, StereoPair
from dvpspot.plotter.lean import Lean
from dvpspot.sensors.viewing import centre_pixel, footprint, inside, project

MAX_ZOOM = 16.0
CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])  # of a box, from its centre, in half sides
_MESH_STEP_PX = 96


@dataclass(frozen=True, eq=False)
class Mesh:
    """The image pixel under each node of a grid that spans the picture."""

    nodes: Floats  # (rows, cols, 2), in screen pixels
    pixels: Floats  # (eye, rows, cols, 2)


class StereoView:
    def __init__(self, pair: StereoPair, lean: Lean, centre: Floats) -> None:
        self.pair = pair
        self.lean = lean
        self.centre = centre.copy()  # (u, v, h): the point in the middle of the screen's plane
        self.zoom = 1.0  # screen pixels to one of the sharper scene's
        self.size = (1280, 720)
        self.x_parallax_px = 0.0  # positive pushes the whole model behind the screen
        self.y_parallax_m = 0.0  # left less right, taken out of a pair that is not oriented
        self.swapped = False
        frame, height = pair.frame, centre[2]
        self.footprints = [
            frame.from_geographic(np.pad(footprint(scene.model, height, 4), ((0, 0), (0, 1))))[:, :2]
            for scene in pair.scenes
        ]
        self._affines = [self._affine(eye, height) for eye in Eye]

    @property
    def metres_per_px(self) -> float:
        return self.pair.pixel_size_m / self.zoom

    @property
    def half_size_m(self) -> Floats:
        return np.array(self.size) / 2 * self.metres_per_px

    @cached_property
    def extent(self) -> tuple[Floats, Floats]:
        """The corners of a box around both scenes, in (u, v)."""
        corners = np.vstack(self.footprints)
        return np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)

    @property
    def whole_zoom(self) -> float:
        """The zoom at which both scenes just fit."""
        return self.zoom_fitting(*self.extent)

    def zoom_fitting(self, low: Floats, high: Floats) -> float:
        return float(0.96 * self.pair.pixel_size_m * np.min(np.array(self.size) / (high - low)))

    def set_zoom(self, zoom: float) -> None:
        self.zoom = float(np.clip(zoom, min(self.whole_zoom / 2, 1.0), MAX_ZOOM))

    def scene_for(self, eye: Eye) -> Eye:
        """Which of the pair's scenes the operator's `eye` is shown."""
        return Eye(eye ^ self.swapped)

    def shift_px(self, eye: Eye) -> float:
        return self.x_parallax_px * (eye - 0.5) if self.pair.is_stereo else 0.0

    def on_plane(self, screen: ArrayLike) -> Floats:
        """(u, v) under a screen position."""
        return self.centre[:2] + np.asarray(screen) * self.metres_per_px

    @property
    def corners(self) -> Floats:
        """(u, v) under the picture's four corners."""
        return self.on_plane(CORNERS * self.size / 2)

    def to_screen(self, points: Floats, scene: Eye | None = None) -> Floats:
        """Where points appear in one scene's picture, or by default midway between the two."""
        seen = [self.lean.seen(each, points, self.centre[2]) for each in (Eye if scene is None else [scene])]
        return (np.mean(seen, axis=0) - self.centre[:2]) / self.metres_per_px

    def y_offset_m(self, scene: Eye) -> float:
        return self.y_parallax_m * (0.5 - scene)

    def mesh(self) -> Mesh:
        nodes = _nodes(*self.size)
        level = np.empty((*nodes.shape[:2], 3))
        level[..., :2], level[..., 2] = self.on_plane(nodes), self.centre[2]
        pixels, geographic = np.empty((2, *nodes.shape)), None
        for eye, scene in zip(Eye, self.pair.scenes, strict=True):
            slide = (-self.shift_px(self.scene_for(eye)) * self.metres_per_px, self.y_offset_m(eye), 0.0)
            points = level + slide if any(slide) else level
            if geographic is None or any(slide):
                geographic = self.pair.frame.to_geographic(points)
            pixels[eye] = project(scene.model, geographic)
            # Far outside its image a model may fail, or fold back and paint a ghost of the scene.
            matrix, offset = self._affines[eye]
            margin_px = 0.25 * max(scene.width, scene.height) + 3 * _MESH_STEP_PX / self.zoom
            corners = points[:: len(points) - 1, :: points.shape[1] - 1] @ matrix + offset
            if np.isnan(pixels[eye].sum()) or not inside(scene.model, corners, margin_px).all():
                rough = points @ matrix + offset
                far = ~inside(scene.model, rough, margin_px) | np.isnan(pixels[eye, ..., 0])
                pixels[eye][far] = rough[far]
        return Mesh(nodes, pixels)

    def _affine(self, eye: Eye, height_m: float) -> tuple[Floats, Floats]:
        pixel = centre_pixel(self.pair.scenes[eye].model)
        point = self.pair.to_model(eye, pixel, height_m)
        matrix = self.pair.linearized(point)[1][eye].T
        return matrix, pixel - point @ matrix


@lru_cache(maxsize=4)
def _nodes(width: float, height: float) -> Floats:
    # A node is at the centre, so that a fixed mark is placed exactly. Cells are square but at the edge:
    # a software renderer shades blocks of 4 × 4 pixels, and does those that a triangle's side crosses twice.
    halves = (np.append(np.arange(0, side / 2, _MESH_STEP_PX), side / 2) for side in (width, height))
    x, y = (np.concatenate([-half[:0:-1], half]) for half in halves)
    return np.stack(np.meshgrid(x, y), axis=-1)
