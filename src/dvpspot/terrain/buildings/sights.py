"""What the scenes show of one roof. Places are (x, y) in metres along the surface's columns and rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
import scipy

from dvpspot.arrays import Floats, Pixels
from dvpspot.imagery.scene import Scene
from dvpspot.sensors.viewing import project
from dvpspot.terrain.tiles.grid import Box, MapGrid

_MOST_SCENES = 4
_COARSER = 1.6  # than the sharpest scene: its edges would only blur the others'
_MARGIN = 12  # cells
_NOISE = 0.25  # of the window's mean gradient


@dataclass(frozen=True, eq=False)
class Sights:
    """Each scene is rectified on the roof's level, where a change of height is a shift."""

    box: Box
    cell_m: float
    level_m: float
    leans: Floats  # each scene's shift in cells, for a metre above the level
    tones: list[Pixels]
    gradients: list[Pixels]  # (rows, cols, 2), over the local contrast

    @classmethod
    def of(cls, scenes: Sequence[Scene], grid: MapGrid, cell_m: float, box: Box, level_m: float) -> "Sights":
        """In the few scenes that look most steeply down on it."""
        box = box.grown(_MARGIN)
        middle = np.array([box.cols, box.rows]) / 2
        steps = grid.to_geographic(middle + box[:2] + np.array([[0, 0], [1, 0], [0, 1], [0, 0]]))
        steps[:, 2] += level_m + np.array([0, 0, 0, 1])
        seeing = []
        for scene in scenes:
            pixels = project(scene.model, steps)
            if ((pixels[0] >= 0) & (pixels[0] < scene.raster.size)).all() and np.isfinite(pixels).all():
                per_cell, per_metre = np.split((pixels[1:] - pixels[0]).T, [2], axis=1)
                affine = np.column_stack([per_cell, pixels[0] - per_cell @ middle])
                seeing.append((scene, affine, np.linalg.solve(per_cell, per_metre)[:, 0]))
        sharpest = max((_pixels_a_cell(affine) for _, affine, _ in seeing), default=0)
        leans, tones = [], list[Pixels]()
        for scene, affine, lean in sorted(seeing, key=lambda each: np.hypot(*each[2])):
            if len(tones) < _MOST_SCENES and _pixels_a_cell(affine) * _COARSER >= min(sharpest, 1):
                image = _rectified(scene, affine, box)
                if np.isfinite(image).mean() > 0.5:
                    leans.append(lean)
                    tones.append(np.sqrt(np.maximum(image, 0)))  # so that what lies in shadow counts too
        return cls(box, cell_m, level_m, np.array(leans), tones, list(map(_gradients, tones)))

    def edges(self, places: np.ndarray, z: Floats, ways: np.ndarray, stretch: int) -> Floats:
        """How clearly all scenes show each line, at its height and in its direction, at complex places.

        Their first axis is the lines, and their last runs along them. A facade's or a shadow's edge is at
        one place in one scene and elsewhere in the next, so the mean is geometric.
        """
        cells = places.reshape(len(ways), -1) / self.cell_m - complex(*self.box[:2])
        across = (1j * ways[:, None]).astype(np.complex64)
        product = np.ones(places.shape, np.float32)
        for image, lean in zip(self.gradients, self.leans @ [1, 1j], strict=True):
            both = sampled(image, cells + ((z - self.level_m) * lean)[:, None], cv2.BORDER_CONSTANT)
            gradient = (both[..., 0] * across.real + both[..., 1] * across.imag).reshape(places.shape)
            product *= np.abs(scipy.ndimage.uniform_filter1d(gradient, max(stretch, 1))) + 0.1
        return np.asarray(product ** (1 / len(self.gradients)) - 0.1, float)

    def shading(self, xy: Floats, z: Floats, faces: np.ndarray) -> float:
        """The share of the tone's scatter at these places that is between their numbered faces."""
        cells, shares = (xy / self.cell_m - self.box[:2]) @ [1, 1j], []
        for image, lean in zip(self.tones, self.leans, strict=True):
            tone = sampled(image, (cells + (z - self.level_m) * complex(*lean))[None], cv2.BORDER_REPLICATE)[
                0
            ]
            tone = np.nan_to_num(tone - tone.mean())
            within = sum(_scatter(tone[faces == face]) for face in np.unique(faces))
            shares.append(1 - within / _scatter(tone))
        return float(np.mean(shares)) if shares else np.nan

    def grain(self, cells: np.ndarray) -> np.ndarray:
        """Of all scenes, at the true `cells` of the box as it was given. Each is complex: its angle is twice
        the direction across the lines there, and its size, up to 1, tells how straight they are.
        """
        found = [np.empty(0, complex)]
        for image in self.gradients:
            x, y = image[..., 0], image[..., 1]
            cos, sin, total = (
                cv2.GaussianBlur(each, (0, 0), 2.0)[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN][cells]
                for each in (x * x - y * y, 2 * x * y, x * x + y * y)
            )
            found.append((cos + 1j * sin) / (total + 0.2))
        return np.concatenate(found)


def sampled(image: Pixels, cells: np.ndarray, border: int) -> Pixels:
    """At complex cells, in rows and columns."""
    cols, rows = cells.real.astype(np.float32), cells.imag.astype(np.float32)
    return np.asarray(cv2.remap(image, cols, rows, cv2.INTER_LINEAR, borderMode=border), np.float32)


def _scatter(values: Pixels) -> float:
    return float(np.abs(values - np.median(values)).sum()) + 1e-9


def _pixels_a_cell(affine: Floats) -> float:
    return float(np.sqrt(abs(np.linalg.det(affine[:, :2]))))


def _rectified(scene: Scene, affine: Floats, box: Box) -> Pixels:
    level = int(np.log2(max(_pixels_a_cell(affine) * 1.2, 1)))
    affine = (affine + np.array([0, 0, 0.5])) / 2**level - [0, 0, 0.5]
    corners = affine @ [[0, box.cols, 0, box.cols], [0, 0, box.rows, box.rows], [1, 1, 1, 1]]
    col, row = (np.floor(corners.min(axis=1)).astype(int) - 3).tolist()
    cols, rows = (np.ptp(corners, axis=1).astype(int) + 8).tolist()
    affine[:, 2] -= col, row
    image = scene.raster.read_grey(col, row, cols, rows, level)
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return np.asarray(cv2.warpAffine(image, affine, (box.cols, box.rows), flags=flags), np.float32)


def _gradients(tone: Pixels) -> Pixels:
    both = np.nan_to_num(np.dstack([cv2.Scharr(tone, -1, dx, 1 - dx) for dx in (1, 0)]))
    power = np.square(both).sum(axis=2)
    contrast = np.sqrt(np.abs(cv2.blur(power, (13, 13))) + _NOISE * power.mean() + 1e-12)
    return np.asarray(both / contrast[..., None], np.float32)
