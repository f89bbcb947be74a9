"""The artificial x-parallax that turns an orthoimage into its stereomate."""

from dataclasses import dataclass

import numpy as np

from dvpspot.arrays import Floats, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.kernels import kernel
from dvpspot.terrain.elevation.regridding import cell_sides_m
from dvpspot.terrain.products.rectification import Mesh
from dvpspot.terrain.tiles.grid import Box, MapGrid
from dvpspot.terrain.tiles.mesh import spread

_MAX_BASE_TO_HEIGHT = 2.0
_MAX_MARGIN = 8192


@dataclass(frozen=True)
class Parallax:
    """The right eye's view: ground moves west by `base_to_height` times its height above `datum_m`."""

    base_to_height: float
    datum_m: float  # in the map's height reference
    margin: int  # cells: more than any ground moves

    @classmethod
    def over(cls, grid: MapGrid, places: Floats, base_to_height: float) -> "Parallax":
        """`places` sample the ground, as (lon, lat, ellipsoid height)."""
        if not 0 < base_to_height <= _MAX_BASE_TO_HEIGHT:
            raise DvpspotError(
                f"B/H must be more than 0 and at most {_MAX_BASE_TO_HEIGHT:g}, not {base_to_height:g}."
            )
        heights = grid.system.from_geographic(places)[:, 2]
        datum_m = float(np.round(np.median(heights)))
        reach_m = 1.5 * base_to_height * np.abs(heights - datum_m).max()  # a summit may lie between samples
        margin = 32 * int(reach_m / cell_sides_m(grid, Box(0, 0, 1, 1))[0].item() / 32 + 2)
        if margin > _MAX_MARGIN:
            raise DvpspotError(
                f"A B/H of {base_to_height:g} moves this ground by thousands of cells: "
                "choose a smaller one, or a coarser resolution."
            )
        return cls(base_to_height, datum_m, margin)

    def widened(self, box: Box) -> Box:
        return box._replace(col=box.col - self.margin, cols=box.cols + 2 * self.margin)

    def displaced(
        self, grid: MapGrid, mesh: Mesh, heights: Pixels, pixels: list[tuple[Pixels, Pixels]]
    ) -> list[tuple[Pixels, Pixels]]:
        """From the positions in the scenes of a widened box, those of the stereomate's own box."""
        rise_m = heights - spread(mesh.geographic[..., 2] + self.datum_m, mesh.box, mesh.spacing)
        shifts = np.asarray(self.base_to_height * rise_m / cell_sides_m(grid, mesh.box)[0], np.float32)
        return [
            (_moved(cols, shifts, self.margin), _moved(rows, shifts, self.margin)) for cols, rows in pixels
        ]


@kernel
def _moved(values: Pixels, shifts: Pixels, margin: int) -> Pixels:
    """Each row moved west. It is drawn from the west, so that higher ground covers what it hides."""
    cols = values.shape[1] - 2 * margin
    result = np.full((values.shape[0], cols), np.nan, np.float32)
    for row in range(values.shape[0]):
        for col in range(values.shape[1] - 1):
            start, end = col - margin - shifts[row, col], col + 1 - margin - shifts[row, col + 1]
            if end > start:
                slope = (values[row, col + 1] - values[row, col]) / (end - start)
                for cell in range(max(int(np.ceil(start)), 0), min(int(np.floor(end)) + 1, cols)):
                    result[row, cell] = values[row, col] + slope * (cell - start)
    return result
