"""The tiles around the view, in one texture that wraps around.

Tile (col, row) sits at (col, row) modulo the texture's size. Roaming therefore uploads only the tiles that
come into view, filtering crosses tile borders with no seam, and each eye is one draw call.
"""

from itertools import product

import cv2
import numpy as np

from dvpspot.imagery.raster import Raster
from dvpspot.render import gl
from dvpspot.render.objects import new
from dvpspot.render.outlook import MAX_TEXELS_PER_PX, Outlook
from dvpspot.render.tile_cache import TILE_PX, TileCache, TileKey, full_scale, texel_type, usual_channels

_AHEAD_PX = 64  # read before it comes into view
_FIRST_SIDE_PX = 4096  # the most that is taken before it is needed
_CHANNELS = {1: gl.GL_RED, 2: gl.GL_RG, 4: gl.GL_RGBA}
_SHORTS = {1: gl.GL_R16, 2: gl.GL_RG16, 4: gl.GL_RGBA16}
_FORMATS = {
    # Held in 16 bits, as a driver may filter no finer than it stores, and the stretch would show the steps.
    "uint8": (_SHORTS, gl.GL_UNSIGNED_BYTE),
    "uint16": (_SHORTS, gl.GL_UNSIGNED_SHORT),
    "float32": ({1: gl.GL_R32F, 2: gl.GL_RG32F, 4: gl.GL_RGBA32F}, gl.GL_FLOAT),
}


class TileWindow:
    def __init__(self, cache: TileCache, blurs: bool = True) -> None:
        """A tile that has not come is shown blurred, or without `blurs` holds no data."""
        self._cache, self._blurs = cache, blurs
        self._texture = new("Textures")
        self._layout: tuple[int, int, int] | None = None
        self.size_px, self._allocated_px = [0, 0], [0, 0]
        self._raster: Raster | None = None
        # A grey image with no gaps needs no channel for validity. Drawing in software waits mostly on memory.
        self._is_whole = False
        self.max_side_px = min(gl.integer("glGetIntegerv", gl.GL_MAX_TEXTURE_SIZE), 8192)
        self._slots: dict[tuple[int, int], tuple[TileKey, bool]] = {}  # and whether it is the tile itself
        self._covered: object = None
        self._centre = [0.0, 0.0]  # in full-size pixels, when the covered tiles last changed
        self._keys: list[TileKey] = []
        self._awaited: list[TileKey] = []

    @property
    def complete(self) -> bool:
        return not self._awaited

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
        """Ask for the box from `low` to `high`, in the pixels of `level`. `fill` then takes what has come."""
        # The blank tiles just outside the image are held too, as filtering reaches into them.
        ends = [(side >> level) + 3 for side in raster.size]
        first, last = (
            [int(min(max(at + ahead, -3), end) // TILE_PX) for at, end in zip(corner, ends, strict=True)]
            for corner, ahead in ((low, -_AHEAD_PX), (high, _AHEAD_PX))
        )
        if (covered := (raster, level, first, last)) == self._covered:
            return
        if raster is not self._raster:
            self._is_whole = self._blurs and usual_channels(raster) == 1
        self._covered, self._raster = covered, raster
        for axis, side_px in enumerate(self.size_px):
            if (needed := last[axis] - first[axis] + 1) * TILE_PX > side_px:
                # Large enough for any zoom: growing again would cost a frame.
                widest_px = (high[axis] - low[axis]) * MAX_TEXELS_PER_PX / texels_per_px
                most = int(min(widest_px + 2 * _AHEAD_PX, raster.size[axis]) // TILE_PX) + 2
                tiles = max(needed, min(most, min(_FIRST_SIDE_PX, self.max_side_px) // TILE_PX))
                self.size_px[axis] = TILE_PX << (tiles - 1).bit_length()
        middle = (first[0] + last[0]) / 2, (first[1] + last[1]) / 2
        places = product(range(first[0], last[0] + 1), range(first[1], last[1] + 1))
        self._keys = [TileKey(raster, level, col, row) for col, row in places]
        self._keys.sort(key=lambda key: abs(key.col - middle[0]) + abs(key.row - middle[1]))
        self._awaited = self._keys
        before, self._centre = self._centre, [(a + b) * 2**level / 2 for a, b in zip(low, high, strict=True)]
        if not wait:
            moved = self._centre[0] - before[0], self._centre[1] - before[1]
            self._cache.request(self, [key for key in self._keys if self._cache.get(key) is None])
            self._cache.expect(self, Outlook(raster, level, low, high, moved, texels_per_px))

    def fill(self, wait: bool) -> None:
        """It is left bound."""
        gl.glBindTexture(gl.GL_TEXTURE_2D, self._texture)
        while self._awaited and self._raster:
            was_whole = self._is_whole
            self._allocate(self._raster)
            self._awaited = [key for key in self._awaited if not self._upload(key, wait)]
            if was_whole == self._is_whole:
                self._cache.request(self, self._awaited)
                return
            self._awaited = self._keys  # a gap that the preview did not show

    def _upload(self, key: TileKey, wait: bool) -> bool:
        """Put a tile, or else its stand-in, in its slot. True if the tile itself is there."""
        slot = key.col * TILE_PX % self.size_px[0], key.row * TILE_PX % self.size_px[1]
        if self._slots.get(slot) == (key, True):
            return True
        tile = self._cache.read(key) if wait else self._cache.get(key)
        content = (key, tile is not None)
        if self._slots.get(slot) != content:
            assert self._layout
            texels = self._stand_in(key) if tile is None else tile
            if (is_bare := texels.ndim == 2) and self._layout[1] != gl.GL_RED:
                texels = cv2.merge([texels, np.full_like(texels, full_scale(key.raster))])
            elif not is_bare and self._layout[1] == gl.GL_RED:
                self._is_whole &= tile is None or not _has_gaps(key, tile)
                texels = texels[..., 0]
            gl.glTexSubImage2D(
                gl.GL_TEXTURE_2D, 0, *slot, TILE_PX, TILE_PX, *self._layout[1:], gl.pointer(texels)
            )
            self._slots[slot] = content
        return tile is not None

    def _stand_in(self, key: TileKey) -> np.ndarray:
        if self._blurs:
            return self._cache.stand_in(key)
        return np.zeros((TILE_PX, TILE_PX, len(key.raster.bands) + 1), texel_type(key.raster))

    def _allocate(self, raster: Raster) -> None:
        channels = 1 if self._is_whole else len(raster.bands) + 1
        held, kind = _FORMATS[texel_type(raster).name]
        layout = (held[channels], _CHANNELS[channels], kind)
        if (layout, self.size_px) == (self._layout, self._allocated_px):
            return
        self._layout, self._allocated_px = layout, [*self.size_px]
        self._slots.clear()
        gl.glTexImage2D(gl.GL_TEXTURE_2D, 0, layout[0], *self.size_px, 0, *layout[1:], None)
        gl.glTexParameteri(
            gl.GL_TEXTURE_2D, gl.GL_TEXTURE_SWIZZLE_G, gl.GL_ONE if self._is_whole else gl.GL_GREEN
        )
        for name in (gl.GL_TEXTURE_MIN_FILTER, gl.GL_TEXTURE_MAG_FILTER):
            gl.glTexParameteri(gl.GL_TEXTURE_2D, name, gl.GL_LINEAR)


def _has_gaps(key: TileKey, texels: np.ndarray) -> bool:
    """Within the image: the shader keeps to that."""
    cols, rows = (
        max((side >> key.level) - at * TILE_PX, 0) if at >= 0 else 0
        for side, at in zip(key.raster.size, key[2:], strict=True)
    )
    return not texels[:rows, :cols, -1].all()
