"""Which tiles a view is likely to need next."""

import math
from itertools import product
from typing import NamedTuple

from dvpspot.imagery.raster import Raster

TILE_PX = 256
MAX_TEXELS_PER_PX = 1.5  # beyond this, bilinear sampling would skip pixels
_LEAD_PX = 3 * TILE_PX  # along the motion
_ZOOM_STEP = 1.45  # a little more than a key's


class TileKey(NamedTuple):
    raster: Raster
    level: int
    col: int
    row: int


class Outlook(NamedTuple):
    """A view's box and its last move, in the pixels of `level`."""

    raster: Raster
    level: int
    low: list[float]
    high: list[float]
    moved: tuple[float, float]
    texels_per_px: float

    def tiles(self) -> list[TileKey]:
        """The likeliest first: around the view, then a step of zoom away, then further along the motion."""
        tiles = self._around(self.level, 1, TILE_PX)
        if self.texels_per_px * _ZOOM_STEP > MAX_TEXELS_PER_PX:
            tiles += self._around(self.level + 1, _ZOOM_STEP, TILE_PX)
        if self.level and 2 * self.texels_per_px / _ZOOM_STEP <= MAX_TEXELS_PER_PX:
            tiles += self._around(self.level - 1, MAX_TEXELS_PER_PX / 2 / self.texels_per_px, TILE_PX)
        return list(dict.fromkeys(tiles + self._around(self.level, 1, TILE_PX, _LEAD_PX)))

    def _around(
        self, level: int, growth: float, margin_px: int, lead_px: int = TILE_PX // 2
    ) -> list[TileKey]:
        scale, length = 2.0 ** (self.level - level), math.hypot(*self.moved) or 1
        spans, middle = [], []
        for low, high, moved, side in zip(self.low, self.high, self.moved, self.raster.size, strict=True):
            centre, half = (low + high) / 2 * scale, (high - low) / 2 * scale * growth + margin_px
            lead, end = lead_px * moved / length, (side >> level) + 3
            first, last = (
                int(min(max(at, -3), end) // TILE_PX)
                for at in (centre - half + min(lead, 0), centre + half + max(lead, 0))
            )
            spans.append(range(first, last + 1))
            middle.append((centre + lead) / TILE_PX - 0.5)
        places = sorted(product(*spans), key=lambda place: math.dist(place, middle))
        return [TileKey(self.raster, level, col, row) for col, row in places]
