"""The broad bright areas of a scene. They may be cloud, but as well snow, sand or roofs."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
import rasterio.features
import shapely

from dvpspot.arrays import NMAD, Bools, Floats
from dvpspot.imagery.raster import Raster, from_level
from dvpspot.imagery.scene import Scene

_MIN_CONTRAST = 1.4  # of their grey values to the others'
_MIN_SHARE = 0.002
_NARROWEST_PX, _MARGIN_PX = 20, 4  # the first is a matcher's window
_VEIL_SIGMAS, _VEILED = 3.0, (0.05, 0.5)  # above the dark ground; within these shares of the way to bright
_EDGES, _SOFT_PX = 24, 3.2  # the optics alone spread an edge over about two pixels
_GLARE_SIGMAS = 10.0


@dataclass(frozen=True, eq=False)
class BrightAreas:
    scene: Scene
    core: Bools  # in the pixels of the preview
    outline: shapely.Geometry  # with a margin, in the scene's pixels
    share: float  # of the scene's data
    soft: bool  # whether they fade out, as cloud does, where a roof or a snowy cliff has an edge
    wispy: bool  # whether even scraps of them may outweigh the ground's texture. The outline then holds these

    @classmethod
    def of(cls, scene: Scene) -> "BrightAreas | None":
        raster = scene.raster
        grey, known, step = (
            raster.preview.mean(axis=2),
            raster.data_map(clear=True),
            2**raster.thumbnail_level,
        )
        if (levels := _two_levels(grey[known])) is None or levels[1] < _MIN_CONTRAST * levels[0]:
            return None
        dark, contrast = levels[0], levels[1] - levels[0]
        bright = known & (grey > dark + contrast / 2)
        core = cv2.morphologyEx(bright.view(np.uint8), cv2.MORPH_OPEN, _disc(_NARROWEST_PX / 2 / step)) > 0
        if core.sum() < _MIN_SHARE * known.sum():
            return None
        soft, veil = _is_soft(raster, core, contrast), core
        usual = np.median(darker := grey[known & ~bright])
        spread = NMAD * np.median(np.abs(darker - usual))
        if wispy := bool(soft or contrast > _GLARE_SIGMAS * spread):
            veil = known & (grey > usual + np.clip(_VEIL_SIGMAS * spread, *np.multiply(_VEILED, contrast)))
        wide = cv2.dilate(veil.view(np.uint8), _disc(_MARGIN_PX / step))
        parts = [shapely.geometry.shape(each) for each, _ in rasterio.features.shapes(wide, wide > 0)]
        outline = shapely.transform(shapely.MultiPolygon(parts).simplify(0.8), lambda xy: xy * step - 0.5)
        return cls(scene, core, outline.buffer(0), float(veil.sum() / known.sum()), soft, wispy)

    def holds(self, pixels: Floats) -> Bools:
        """Whether a matcher's window about each pixel would meet them."""
        return np.asarray(shapely.dwithin(self.outline, shapely.points(pixels), _NARROWEST_PX / 2))

    def pixels(self) -> Floats:
        """Well within them."""
        return _pixels(self.scene.raster, _inner(self.core))

    def hidden(self) -> Scene:
        """The scene, in which matchers see none of them."""
        old = self.scene.raster
        area = self.outline if old.obscured is None else self.outline | old.obscured
        raster = Raster(old.file, old.given_bands, old.expected, area)
        if old.is_surveyed:
            vars(raster)["thumbnail"] = old.thumbnail  # which may have taken a reading of the whole file
        return replace(self.scene, raster=raster)


def _is_soft(raster: Raster, core: Bools, contrast: float) -> bool:
    edges, half = _pixels(raster, core & ~_inner(core)), max(8, 2**raster.thumbnail_level)
    steepest = []
    for col, row in edges[:: len(edges) // _EDGES + 1].astype(int).tolist():
        grey = raster.read_grey(col - half, row - half, 2 * half, 2 * half)
        if np.isfinite(grey).all():
            steepest.append(np.hypot(*np.gradient(grey)).max())
    return bool(steepest) and bool(np.median(steepest) < contrast / _SOFT_PX)


def _inner(area: Bools) -> Bools:
    return np.asarray(cv2.erode(area.view(np.uint8), _disc(1)) > 0)


def _pixels(raster: Raster, area: Bools) -> Floats:
    return from_level(np.argwhere(area)[:, ::-1].astype(float), raster.thumbnail_level)


def _two_levels(values: np.ndarray) -> tuple[float, float] | None:
    """The mean dark and the mean bright value, as Otsu's method parts them."""
    if len(values) < 2:
        return None
    ordered = np.sort(values[:: len(values) // 20_000 + 1]).astype(float)
    sums, below = np.cumsum(ordered)[:-1], np.arange(1, len(ordered))
    dark, bright = sums / below, (ordered.sum() - sums) / below[::-1]
    best = np.argmax(below * below[::-1] * (bright - dark) ** 2)
    return (float(dark[best]), float(bright[best])) if bright[best] > dark[best] else None


def _disc(radius: float) -> np.ndarray:
    side = 2 * max(round(radius), 1) + 1
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
