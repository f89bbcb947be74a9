"""The colour of each cell of a surface, from the first scene that sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dvpspot.arrays import Bools, Floats, Pixels
from dvpspot.terrain.elevation.surface import Surface
from dvpspot.terrain.products.orthoimage import Orthoimage
from dvpspot.terrain.products.visibility import Sight
from dvpspot.terrain.tiles.grid import Box

_SKETCH_CELLS = 200  # a side
_TAIL_PERCENT = 0.5
_TALLEST_M = 300.0  # of what may hide a cell from outside its tile
_GAMMA = 0.7  # raw radiances look dark on a screen
_UNSEEN = 0.5


@dataclass(frozen=True)
class Palette:
    """One scene on the surface's grid, in red, green and blue from 0 to 1."""

    image: Orthoimage

    def _shown(self, values: Pixels) -> Pixels:
        source = self.image.source
        return values[..., [source.scene.raster.bands.index(band) for band in source.shown]]

    @cached_property
    def _stretch(self) -> tuple[Floats | float, Floats | float, float]:
        """Black, white and the gamma. A picture that is ready for a screen is left as it is."""
        image, grid = self.image, self.image.grid
        if len(image.source.shown) == 3 and image.source.scene.raster.dtype == np.uint8:
            return 0.0, 255.0, 1.0
        times = -(-max(grid.cols, grid.rows) // _SKETCH_CELLS)
        coarse = replace(
            grid, step=grid.step * times, cols=-(-grid.cols // times), rows=-(-grid.rows // times)
        )
        sketch = replace(image, grid=coarse, resolution_m=image.resolution_m * times, pan=None)
        values = self._shown(sketch.values(coarse.box))
        if not len(values := values[np.isfinite(values).all(axis=2)]):
            return 0.0, 1.0, 1.0
        black, white = np.percentile(values, [_TAIL_PERCENT, 100 - _TAIL_PERCENT], axis=0)
        slack = np.maximum(0.1 * (white - black), 1e-6)  # a reduced image understates the extremes
        return black - slack, white + slack, _GAMMA

    def colours(self, box: Box, ellipsoid_heights: Pixels) -> Pixels:
        black, white, gamma = self._stretch
        values = self._shown(self.image.draped(self.image.mesh(box), ellipsoid_heights))
        return np.asarray(np.clip((values - black) / (white - black), 0, 1) ** gamma, np.float32)


def coloured(surface: Surface, palettes: Sequence[Palette], box: Box, wanted: Bools) -> tuple[Pixels, Bools]:
    """The colours of the `wanted` cells, and which of them no scene sees: those are grey."""
    rgb, left = np.full((box.rows, box.cols, 3), _UNSEEN, np.float32), wanted.copy()
    z = surface.read(box)
    for palette in palettes:
        if not left.any():
            break
        image = palette.image
        # The geoid's slope across a tile moves nothing by a pixel.
        heights = (
            z + surface.grid.to_geographic(np.array([box.col + box.cols / 2, box.row + box.rows / 2]))[2]
        )
        heights = np.where(left, heights, np.nan).astype(np.float32)
        sight = Sight.of(image.sources[-1].scene.model, surface.grid, box, float(np.nanmedian(heights)))
        hidden = sight.hidden_in(box, lambda wide: surface.read(wide).astype(np.float32), _TALLEST_M)
        values = palette.colours(box, heights)
        seen = left & ~hidden & np.isfinite(values).all(axis=2)
        rgb[seen] = values[seen]
        left &= ~seen
    return rgb[wanted], left[wanted]
