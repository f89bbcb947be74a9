"""The tiles around the view, in one texture that wraps around.

Tile (col, row) sits at (col, row) modulo the texture's size. Roaming therefore uploads only the tiles that
come into view, filtering crosses tile borders with no seam, and each eye is one draw call.
"""

from itertools import product

import numpy as np

from dvpspot.imagery.raster import Raster
from dvpspot.render import gl
from dvpspot.render.objects import new
from dvpspot.render.outlook import MAX_TEXELS_PER_PX, Outlook
from dvpspot.render.tile_cache import TILE_PX, TileCache, TileKey, texel_type

_AHEAD_PX = 64  # read before it comes into view
_FIRST_SIDE_PX = 4096  # the most that is taken before it is needed
_FORMATS = {
    # Held in 16 bits, as a driver may filter no finer than it stores, and the stretch would show the steps.
    "uint8": (gl.GL_RG16, gl.GL_RGBA16, gl.GL_UNSIGNED_BYTE),
    "uint16": (gl.GL_RG16, gl.GL_RGBA16, gl.GL_UNSIGNED_SHORT),
    "float32": (gl.GL_RG32F, gl.GL_RGBA32F, gl.GL_FLOAT),
}


class TileWindow:
    def __init__(self, cache: TileCache, blurs: bool = True) -> None:
        """A tile that has not come is shown blurred, or without `blurs` holds no data."""
        self._cache, self._blurs = cache, blurs
        self._texture = new("Textures")
        self._layout: tuple[int, int, int] | None = None
        self.side_px = 0
        self.max_side_px = min(gl.integer("glGetIntegerv", gl.GL_MAX_TEXTURE_SIZE), 8192)
        self._slots: dict[tuple[int, int], tuple[TileKey, bool]] = {}  # and whether it is the tile itself
        self._covered: object = None
        self._centre = [0.0, 0.0]  # in full-size pixels, when the covered tiles last changed
        self._awaited: list[TileKey] = []

    @property
    def complete(self) -> bool:
        return not self._awaited

    def bind(self) -> None:
        gl.glBindTexture(gl.GL_TEXTURE_2D, self._texture)

    def fits(self, extent_px: float) -> bool:
        return extent_px + 2 * (_AHEAD_PX + TILE_PX) <= self.max_side_px

    def cover(
        self,
        raster: Raster,
        level: int,
        low: list[float],
        high: list[float],
        wait: bool,
        texels_per_px: float,
    ) -> None:
        """Hold the box from `low` to `high`, in the pixels of `level`."""
        # The blank tiles just outside the image are held too, as filtering reaches into them.
        ends = [(side >> level) + 3 for side in raster.size]
        first, last = (
            [int(min(max(at + ahead, -3), end) // TILE_PX) for at, end in zip(corner, ends, strict=True)]
            for corner, ahead in ((low, -_AHEAD_PX), (high, _AHEAD_PX))
        )
        covered = (raster, level, first, last)
        if covered == self._covered and not self._awaited:
            return
        self.bind()
        outlook = None
        if covered != self._covered:
            self._covered = covered
            tiles = max(last[0] - first[0], last[1] - first[1]) + 1
            if not wait and not self.side_px:  # large enough for any zoom: growing later would cost a frame
                widest_px = max(high[0] - low[0], high[1] - low[1]) * MAX_TEXELS_PER_PX / texels_per_px
                most = int(min(widest_px + 2 * _AHEAD_PX, max(raster.size)) // TILE_PX) + 2
                tiles = max(tiles, min(most, _FIRST_SIDE_PX // TILE_PX, self.max_side_px // TILE_PX))
            self._allocate(raster, tiles)
            middle = (first[0] + last[0]) / 2, (first[1] + last[1]) / 2
            places = product(range(first[0], last[0] + 1), range(first[1], last[1] + 1))
            self._awaited = [TileKey(raster, level, col, row) for col, row in places]
            self._awaited.sort(key=lambda key: abs(key.col - middle[0]) + abs(key.row - middle[1]))
            before, self._centre = (
                self._centre,
                [(a + b) * 2**level / 2 for a, b in zip(low, high, strict=True)],
            )
            if not wait:
                moved = self._centre[0] - before[0], self._centre[1] - before[1]
                outlook = Outlook(raster, level, low, high, moved, texels_per_px)
        self._awaited = [key for key in self._awaited if not self._upload(key, wait)]
        self._cache.request(self, self._awaited)
        if outlook:
            self._cache.expect(self, outlook)

    def _upload(self, key: TileKey, wait: bool) -> bool:
        """Put a tile, or else its stand-in, in its slot. True if the tile itself is there."""
        slot = key.col * TILE_PX % self.side_px, key.row * TILE_PX % self.side_px
        if self._slots.get(slot) == (key, True):
            return True
        tile = self._cache.read(key) if wait else self._cache.get(key)
        content = (key, tile is not None)
        if self._slots.get(slot) != content:
            assert self._layout
            texels = self._stand_in(key) if tile is None else tile
            gl.glTexSubImage2D(
                gl.GL_TEXTURE_2D, 0, *slot, TILE_PX, TILE_PX, *self._layout[1:], gl.pointer(texels)
            )
            self._slots[slot] = content
        return tile is not None

    def _stand_in(self, key: TileKey) -> np.ndarray:
        if self._blurs:
            return self._cache.stand_in(key)
        return np.zeros((TILE_PX, TILE_PX, len(key.raster.bands) + 1), texel_type(key.raster))

    def _allocate(self, raster: Raster, tiles: int) -> None:
        grey, colour, kind = _FORMATS[texel_type(raster).name]
        layout = (grey, gl.GL_RG, kind) if len(raster.bands) == 1 else (colour, gl.GL_RGBA, kind)
        if layout == self._layout and tiles * TILE_PX <= self.side_px:
            return
        self._layout, self.side_px = layout, TILE_PX << (tiles - 1).bit_length()
        self._slots.clear()
        gl.glTexImage2D(gl.GL_TEXTURE_2D, 0, layout[0], self.side_px, self.side_px, 0, *layout[1:], None)
        for name in (gl.GL_TEXTURE_MIN_FILTER, gl.GL_TEXTURE_MAG_FILTER):
            gl.glTexParameteri(gl.GL_TEXTURE_2D, name, gl.GL_LINEAR)
