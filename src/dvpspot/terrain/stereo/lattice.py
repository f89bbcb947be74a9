"""The cells on which a pair is matched.

They are a grid in the pair's (u, v), and each stands for a line that leans midway between the two scenes'
lines of sight. Climbing it slides the two images by equal and opposite amounts, so a window keeps showing
the same ground however oblique the views. A cell and its height are a point: nothing is triangulated.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dvpspot.arrays import Floats, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.imagery.raster import to_level
from dvpspot.matching.dense import Sighted
from dvpspot.orientation.pair import Eye, StereoPair
from dvpspot.sensors.viewing import Viewing
from dvpspot.terrain.tiles import mesh
from dvpspot.terrain.tiles.grid import Box

_TOP_SIDE = 220  # cells, at the level where every height is tried
_TOP_LABELS = 400
_IMAGE_MARGIN_PX = 20


@dataclass(frozen=True, eq=False)
class Lattice:
    """Heights are ellipsoid metres above `datum_m`. A cell of level n is 2ⁿ pixels wide."""

    pair: StereoPair
    datum_m: float
    lean: Floats  # metres of (u, v) for a metre of height
    low: Floats  # the corner of the first cell
    high: Floats
    heights_m: tuple[float, float]  # the lowest and the highest that the ground can be
    y_parallax_m: float
    own_levels: tuple[int, ...]  # for each eye, the level whose cells are the size of its pixels

    @classmethod
    def of(cls, pair: StereoPair, y_parallax_m: float = 0.0) -> Self:
        centre = pair.frame.from_geographic(pair.overlap.centre)
        _, jacobians = pair.linearized(centre)
        lean = -np.linalg.solve(jacobians[..., :2], jacobians[..., 2:])[..., 0].mean(axis=0)
        boxes = []
        for eye, scene in zip(Eye, pair.scenes, strict=True):
            scene.raster.survey()
            if not len(pixels := scene.raster.data_pixels(10**5)):
                raise DvpspotError(f"{scene.raster.file} is blank: every pixel is no-data.")
            if not scene.raster.data_map(clear=True).any():
                raise DvpspotError(
                    f"The vendor's masks leave nothing of {scene.name} to match: it is all cloud."
                )
            rim = pixels[np.unique([each(pixels @ way) for way in _WAYS for each in (np.argmin, np.argmax)])]
            places = pair.to_model(eye, rim, centre[2])[:, :2]
            slack = 3 * 2**scene.raster.thumbnail_level * pair.pixel_size_m
            boxes.append((np.nanmin(places, axis=0) - slack, np.nanmax(places, axis=0) + slack))
        lows, highs = np.swapaxes(boxes, 0, 1)
        ranges = np.array([scene.model.height_range_m for scene in pair.scenes]) - centre[2]
        heights = float(ranges[:, 0].min()), float(ranges[:, 1].max())
        # A cell lies midway between its places in the two images, which differ only along u.
        half_parallax = np.abs(heights).max() * pair.base_to_height / 2
        low = np.array([max(lows[:, 0].mean(), lows[:, 0].max() - half_parallax), lows[:, 1].max()])
        high = np.array([min(highs[:, 0].mean(), highs[:, 0].min() + half_parallax), highs[:, 1].min()])
        slack = np.array([0, abs(y_parallax_m) / 2])
        if (high + slack <= low - slack).any():
            raise DvpspotError(f"The scenes {' and '.join(pair.names)} have no pixels of the same ground.")
        pixels_m = (Viewing.of(scene.model, centre[2]).mean_pixel_size_m for scene in pair.scenes)
        levels = tuple(int(np.log2(each / pair.pixel_size_m) + 0.3) for each in pixels_m)
        return cls(pair, float(centre[2]), lean, low - slack, high + slack, heights, y_parallax_m, levels)

    @property
    def finest_level(self) -> int:
        """Detail that only the sharper scene has is noise to a matcher."""
        return max(self.own_levels)

    @property
    def top_level(self) -> int:
        side = np.sqrt(np.prod(self.high - self.low)) / self.pair.pixel_size_m
        labels = np.ptp(self.heights_m) / self.pair.height_per_pixel_m
        # Coarser to spare the labels, but never so coarse that there is no picture left.
        by_labels = min(labels / _TOP_LABELS, side / 200)
        return max(int(np.ceil(np.log2(max(side / _TOP_SIDE, by_labels)))), self.finest_level + 1)

    def box(self, level: int) -> Box:
        cols, rows = (
            np.ceil((self.high - self.low) / (self.pair.pixel_size_m * 2**level)).astype(int).tolist()
        )
        return Box(0, 0, cols, rows)

    def metres_per_px(self, level: int) -> float:
        """Of height, for one pixel of parallax."""
        return self.pair.height_per_pixel_m * 2**level

    def points(self, cells: Floats, level: int, heights_m: Floats | float) -> Floats:
        """(u, v, h)"""
        heights = np.broadcast_to(heights_m, cells.shape[:-1])[..., None]
        places = self.low + (cells + 0.5) * (self.pair.pixel_size_m * 2**level) + heights * self.lean
        return np.concatenate([places, heights + self.datum_m], axis=-1)

    def sighted(self, eye: Eye, box: Box, level: int, base_m: float, parallax: Pixels) -> Sighted | None:
        """One image, for a surface near `parallax`, which counts from the height `base_m`."""
        at_nodes = mesh.at_nodes(parallax)
        cells, step_m = mesh.nodes(box), self.metres_per_px(level)
        across = np.array([0.0, self.y_parallax_m * (0.5 - eye), 0.0])
        points = (self.points(cells, level, base_m + step_m * (at_nodes + rise)) for rise in (0.0, 1.0))
        reduced = level - self.own_levels[eye]
        here, above = (to_level(self.pair.to_image(eye, each + across), reduced) for each in points)
        slopes = above - here
        raster = self.pair.scenes[eye].raster
        if not np.isfinite(slopes).any():
            return None
        level_with = here - at_nodes[..., None] * slopes
        reached = np.concatenate([here, level_with]).reshape(-1, 2)
        limit = np.array(raster.size) >> reduced
        first = np.clip(np.nanmin(reached, axis=0) - _IMAGE_MARGIN_PX, 0, limit).astype(int)
        last = np.clip(np.nanmax(reached, axis=0) + _IMAGE_MARGIN_PX, 0, limit).astype(int)
        if (last - first).min() < 8:
            return None
        (col, row), (cols, rows) = first.tolist(), (last - first).tolist()
        image = np.ascontiguousarray(raster.read_grey(col, row, cols, rows, reduced))
        if np.isnan(image).all():
            return None
        per_cell = np.stack([np.gradient(level_with, mesh.SPACING, axis=axis) for axis in (1, 0)], axis=-1)
        drift = np.linalg.solve(per_cell, slopes[..., None])[..., 0]
        planes = np.concatenate([level_with - first, slopes, drift], axis=-1, dtype=np.float64)
        spread = np.stack([mesh.spread(planes[..., i], box) for i in range(6)])
        return Sighted(image, spread[:4], spread[4:])


_WAYS = [(np.cos(angle), np.sin(angle)) for angle in np.linspace(0, np.pi, 16, endpoint=False)]
