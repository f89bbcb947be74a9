"""Buildings in a perspective view: shaded solids, which the ground and each other hide."""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from dvpspot.arrays import Floats, Pixels
from dvpspot.features.shell import Shell
from dvpspot.terrain.elevation.bridging import bridged
from dvpspot.terrain.products.block_diagram import Camera, add_triangles
from dvpspot.terrain.tiles.grid import MapGrid

_FIRST_FACE = 4  # in the frame, after the ground and the block's sides
_WALL = (240, 234, 222)
_ROOF, _TINT = (190, 180, 165), 0.45  # and the share of the class's colour in it
_AMBIENT = 0.5
_EDGE = 0.6  # darkens where faces meet
_SPREAD_M = 2.5  # by which a building is wider in a matched surface
_BANK = 0.25  # of the walls' height: so far may the ground rise beside them


class Building(NamedTuple):
    shell: Shell  # in the map's CRS, with heights above the ellipsoid
    colour: str


class Town:
    """The buildings that stand mostly on the block. Places are (col, row, height) in its grid."""

    def __init__(self, buildings: Iterable[Building], grid: MapGrid, heights: Pixels) -> None:
        self._feet: list[tuple[list[Floats], float, float]] = []  # rings, base and lowest eave
        triangles, numbers = [np.empty((0, 3, 3))], [np.empty(0, np.int64)]
        self._colours: list[Floats] = []  # of each face
        self._owners: list[int] = []
        for number, (shell, colour) in enumerate(buildings):
            places = np.column_stack([grid.to_cells(shell.xyz[:, :2]), shell.xyz[:, 2]])
            col, row = np.clip(places[:, :2].round().astype(int), 0, (grid.cols - 1, grid.rows - 1)).T
            if np.isnan(heights[row, col]).mean() > 0.5:
                continue
            base, roof = (
                places[:, 2].min(),
                np.add(_ROOF, _TINT * np.subtract([*bytes.fromhex(colour[1:])], _ROOF)),
            )
            for face in shell.faces:
                if face.kind == "ground":
                    eave = places[places[:, 2] > base, 2].min()
                    self._feet.append(([places[ring, :2] for ring in face.rings], base, eave))
                else:
                    triangles.append(places[shell.triangles(face)])
                    numbers.append(np.full(len(triangles[-1]), len(self._colours)))
                    self._colours.append(roof if face.kind == "roof" else np.array(_WALL))
                    self._owners.append(number)
        self._triangles, self._numbers = np.concatenate(triangles), np.concatenate(numbers)

    @property
    def corners(self) -> Floats:
        return self._triangles.reshape(-1, 3)

    def cleared(self, heights: Pixels, cell_m: float) -> Pixels:
        """Without what a surface has of the same buildings, which would bulge through their walls."""
        if not self._feet:
            return heights
        ceiling = np.full(heights.shape, np.inf, np.float32)
        for rings, base, eave in sorted(self._feet, key=lambda foot: -foot[1]):
            outline, level = [ring.round().astype(np.int32) for ring in rings], base + _BANK * (eave - base)
            cv2.fillPoly(ceiling, outline, (level,))
            cv2.polylines(ceiling, outline, True, (level,), 2 * round(_SPREAD_M / cell_m) + 1)
        under = np.isfinite(ceiling)
        ground = np.fmin(bridged(np.where(under, np.nan, heights).astype(np.float32)), ceiling)
        return np.where(under, np.minimum(heights, ground), heights).astype(np.float32)

    def draw(self, picture: np.ndarray, frame: Pixels, camera: Camera, metres: Floats, sun: Floats) -> None:
        """Into the picture, and into the frame, so that they hide the lines that are drawn later."""
        if not self._feet:
            return
        points = self._triangles * metres
        add_triangles(frame, camera.screen(points), self._numbers + _FIRST_FACE)
        normals = np.zeros((len(self._colours), 3))
        np.add.at(normals, self._numbers, np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0]))
        lengths = np.linalg.norm(normals, axis=1).clip(1e-12)
        facing = normals @ sun / lengths
        light = _AMBIENT + (1 - _AMBIENT) * np.interp(facing, (-1, 0, 1), (0, 0.25, 1))
        faces = frame[..., 3]
        shown = faces >= _FIRST_FACE
        numbers = faces[shown].astype(int) - _FIRST_FACE
        # A gable is two faces of one plane, and gets no seam.
        planes = np.column_stack([self._owners, (20 * normals / lengths[:, None]).round()])
        faces[shown] = _FIRST_FACE + np.unique(planes + 0.0, axis=0, return_inverse=True)[1].ravel()[numbers]
        edges = (faces != np.roll(faces, 1, axis=0)) | (faces != np.roll(faces, 1, axis=1))
        tones = (np.array(self._colours) * light[:, None])[numbers]
        picture[shown] = tones * np.where(edges[shown], _EDGE, 1)[:, None]
