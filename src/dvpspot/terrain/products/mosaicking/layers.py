"""What a mosaic is made of: each scene in the common bands and tones, and the surface under them."""

from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from rasterio.enums import ColorInterp

from dvpspot.arrays import Floats, Pixels
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.products.mosaicking.cells import coarser, enlarged, smoothed
from dvpspot.terrain.products.orthoimage import Layout, Orthoimage
from dvpspot.terrain.products.rectification import Mesh
from dvpspot.terrain.tiles.grid import Box, MapGrid

_RIM = 12  # cells, within which a hole follows the heights around it
_LOWER_M = 2.0  # of two heights beside a hole, one that is this much lower weighs e times as much


@dataclass(frozen=True)
class Tone:
    """A gain for each band, and an offset that varies slowly: (rows, cols, bands), `stride` cells apart."""

    gains: Floats
    offsets: Pixels
    stride: float

    def applied(self, values: Pixels, box: Box, stride: int) -> Pixels:
        for band, gain in enumerate(self.gains):
            values[..., band] *= gain
            values[..., band] += enlarged(self.offsets[..., band], box, self.stride / stride)
        return values


@dataclass(frozen=True)
class Layer:
    """With `grey`, the mean of the image's bands. The survey adds what follows that field."""

    name: str
    image: Orthoimage
    grey: bool
    footprint: shapely.Geometry  # encloses its data
    obscured: shapely.Geometry | None  # the vendor's mask, in the pixels of its sharpest source
    tone: Tone | None = None
    cloud: shapely.Geometry = field(default_factory=shapely.Polygon)

    @property
    def layout(self) -> Layout:
        return self.image.layout._replace(colours=[ColorInterp.gray]) if self.grey else self.image.layout

    def values(self, mesh: Mesh, heights: Pixels, stride: int = 1) -> Pixels:
        """On the mosaic's grid, or one `stride` times as coarse. Cells with no height are not rectified."""
        values = replace(self.image, resolution_m=self.image.resolution_m * stride).draped(mesh, heights)
        if self.grey and values.shape[2] > 1:
            values = values.mean(axis=2, keepdims=True)
        return self.tone.applied(values, mesh.box, stride) if self.tone else values


@dataclass(frozen=True)
class Floor:
    """The surface with its holes closed by the survey's `rough` heights, which are `stride` cells apart."""

    grid: MapGrid
    dem: Dem
    cell_px: float
    rough: Pixels | None = None
    stride: int = 1

    def over(self, box: Box, stride: int = 1) -> tuple[Mesh, Pixels]:
        mesh, heights = self.measured(box, stride)
        if self.rough is None or not np.isnan(heights).any():
            return mesh, heights
        wide = box.grown(2 * _RIM)
        rough = enlarged(self.rough, wide, self.stride / stride)
        if not (holes := np.isnan(heights) & np.isfinite(rough[box.slices_in(wide)])).any():
            return mesh, heights
        above = self.measured(wide, stride)[1] - rough
        known = np.isfinite(above)
        above[~known] = 0
        # A hole beside a wall is the ground that the wall hid, so the lower side has its way.
        weights = known * np.exp(-np.clip(above / _LOWER_M, -5, 5))
        sums, total, near = (
            smoothed(smoothed(each, _RIM // 2), _RIM // 2) for each in (weights * above, weights, known)
        )
        closed = rough + np.clip(4 * near, 0, 1) * sums / np.maximum(total, 1e-5)
        return mesh, np.where(holes, closed[box.slices_in(wide)], heights).astype(np.float32)

    def measured(self, box: Box, stride: int = 1) -> tuple[Mesh, Pixels]:
        mesh = Mesh.over(coarser(self.grid, stride), box, self.cell_px * stride)
        return mesh, mesh.heights(self.dem)
