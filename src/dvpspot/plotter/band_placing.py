"""Which pixel of a bundle's colour half lies under each pixel of its panchromatic scene."""

from dataclasses import dataclass

import cv2
import numpy as np

from dvpspot.arrays import Floats, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.imagery.scene import Scene
from dvpspot.sensors.viewing import inside, locate, project

_NODES_APART_PX, _MOST_NODES = 128, 193  # of the pan; and a side
_RISE_M = 100.0
_NEAR_PLACES = 49


@dataclass(frozen=True, eq=False)
class BandPlacing:
    """Both models are evaluated once, on a lattice over the pan, so that a frame only interpolates.

    It holds under any orientation, since the colour half follows its scene.
    """

    matrix: Floats  # with `offset`, the affine part
    offset: Floats
    rest: Pixels  # at each node: the (col, row) that the affine part lacks, and their change per metre
    nodes_per_px: Floats
    height_m: float
    shift_px: tuple[float, float] | None  # that correlation added to the models; None if it found none

    @classmethod
    def of(cls, pan: Scene, half: Scene, system: GroundSystem, ground: Floats) -> "BandPlacing":
        """`ground` is a geographic place whose height is known."""
        height_m, size = float(ground[2]), np.array(pan.raster.size)
        shift_px = _shift_px(pan, half, system, ground)
        counts = np.clip(size // _NODES_APART_PX + 1, 3, _MOST_NODES)
        nodes = np.stack(np.meshgrid(*map(np.linspace, (0, 0), size - 1, counts)), axis=-1)
        at, above = (project(half.model, locate(pan.model, nodes, height_m + up)) for up in (0, _RISE_M))
        # Far outside its image a model may fail or fold back.
        known = inside(half.model, at, max(half.width, half.height) / 2) & np.isfinite(above).all(axis=2)
        if known.sum() < 4:
            known = np.isfinite(at + above).all(axis=2)
        fit = np.linalg.lstsq(np.insert(nodes[known], 2, 1, axis=1), at[known], rcond=None)[0]
        rest = np.dstack([at - nodes @ fit[:2] - fit[2], (above - at) / _RISE_M]).astype(np.float32)
        rest[~known] = np.median(rest[known], axis=0)
        return cls(fit[:2], fit[2] + (shift_px or 0.0), rest, (counts - 1) / (size - 1), height_m, shift_px)

    @property
    def coarseness(self) -> float:
        """The side of a colour pixel, in the pan's."""
        return float(abs(np.linalg.det(self.matrix)) ** -0.5)

    def pixels(self, in_pan: Floats, height_m: float) -> Floats:
        """Both are (rows, cols, 2)."""
        among_nodes = (in_pan * self.nodes_per_px).astype(np.float32)
        rest = cv2.remap(self.rest, among_nodes, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        rough: Floats = in_pan @ self.matrix + self.offset
        return rough + rest[..., :2] + (height_m - self.height_m) * rest[..., 2:]


def _shift_px(pan: Scene, half: Scene, system: GroundSystem, ground: Floats) -> tuple[float, float] | None:
    """As an orthoimage finds it. With no DEM, it is sought where the ground's height is known."""
    # Loaded here, off the interface thread, so that the plotter starts no later for them.
    from dvpspot.terrain.products.band_registration import registered
    from dvpspot.terrain.products.orthoimage import Source

    height_m = float(ground[2])
    places = locate(half.model, half.raster.data_pixels(64**2), height_m)
    in_pan = project(pan.model, places)
    if not (common := pan.raster.has_data(in_pan)).any():
        raise DvpspotError(f"{half.name} and {pan.name} show no ground in common.")
    away_px = np.linalg.norm(in_pan[common] - project(pan.model, ground), axis=1)
    bands, sharp = Source.of(half, height_m), Source.of(pan, height_m)
    try:
        for chosen in (np.argsort(away_px)[:_NEAR_PLACES], slice(None)):  # the first may be all cloud or sea
            if moved := registered(bands, sharp, None, system, places[common], places[common][chosen]):
                return moved.shift_px
        return None
    finally:
        for each in (bands, sharp):
            each.scene.raster.close()
