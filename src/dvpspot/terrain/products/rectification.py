"""Where each cell of a map lies in a raw scene, given its height: IGN's level 3."""

from dataclasses import dataclass

import numpy as np
import scipy

from dvpspot.arrays import Floats, Pixels
from dvpspot.imagery.scene import Scene
from dvpspot.kernels import kernel
from dvpspot.sensors.viewing import Viewing, footprint, inside, project
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.regridding import heights_over
from dvpspot.terrain.tiles.grid import Box, MapGrid
from dvpspot.terrain.tiles.mesh import nodes

_NODES_APART_PX = 32  # well under the 80 rows between the attitude records of SPOT 1-4
_PROBES_A_SIDE = 200


@dataclass(frozen=True)
class Cover:
    """The ground that a scene shows and a DEM holds, from a lattice of probes."""

    outline: Floats  # (lon, lat) of places that enclose it
    places: Floats  # (lon, lat, ellipsoid height) of the probes on it
    void: float  # the share of it that lies in the DEM's holes
    viewing: Viewing

    @classmethod
    def of(cls, scene: Scene, dem: Dem) -> "Cover | None":
        model, size = scene.model, np.array(dem.box[2:])
        low, high = model.height_range_m
        for _ in range(2):  # the second time, between the heights that the DEM has there
            border = dem.georeference.to_cells(
                np.vstack([footprint(model, height, 4) for height in (low, high)])
            )
            ends = np.clip([np.fmin.reduce(border), np.fmax.reduce(border)], -0.5, size - 0.5)
            sides = np.linspace(ends[0] + 0.01, ends[1] - 0.01, _PROBES_A_SIDE)
            lonlat = dem.georeference.to_geographic(np.stack(np.meshgrid(*sides.T), axis=-1))[..., :2]
            places = np.dstack([lonlat, dem.heights_at(lonlat[..., 0], lonlat[..., 1])])
            known = places[np.isfinite(places[..., 2]), 2]
            if not len(known) or (low <= known.min() and known.max() <= high):
                break
            low, high = min(low, known.min()), max(high, known.max())
        pixels = project(model, places)
        scene.raster.survey()
        seen = inside(model, pixels) & scene.raster.has_data(pixels)
        if not seen.any():
            return None
        # The probes, and the thumbnail that tells data, both miss the very edge.
        near = scipy.ndimage.binary_dilation(seen, iterations=3)
        holes = (scipy.ndimage.binary_fill_holes(seen) & np.isnan(places[..., 2])).sum()
        viewing = Viewing.of(model, float(np.median(places[seen, 2])))
        return cls(lonlat[near], places[seen], float(holes / (holes + seen.sum())), viewing)


@dataclass(frozen=True)
class Mesh:
    """A box of a map, with the geographic places of its nodes."""

    box: Box
    spacing: int
    geographic: Floats

    @classmethod
    def over(cls, grid: MapGrid, box: Box, cell_px: float) -> "Mesh":
        """Spacings are powers of two, so that neighbouring tiles share their nodes."""
        spacing = int(np.clip(2 ** np.round(np.log2(_NODES_APART_PX / cell_px)), 2, _NODES_APART_PX))
        return cls(box, spacing, grid.to_geographic(nodes(box, spacing)))

    def heights(self, dem: Dem) -> Pixels:
        return heights_over(dem, self.geographic, self.box, self.spacing)

    def pixels(self, scene: Scene, heights: Pixels) -> tuple[Pixels, Pixels]:
        """Each cell's col and row. The model is evaluated at the nodes, as a parabola in height."""
        low, high = float(np.fmin.reduce(heights, axis=None)), float(np.fmax.reduce(heights, axis=None))
        middle, half = (low + high) / 2, max((high - low) / 2, 1.0)
        lon, lat = self.geographic[..., 0], self.geographic[..., 1]
        under, at, over = (np.array(scene.model.to_image(lon, lat, middle + k * half)) for k in (-1, 0, 1))
        terms = np.stack([at, (over - under) / (2 * half), (over + under - 2 * at) / (2 * half**2)], axis=1)
        cols, rows = (_parabolas(each, self.spacing, heights, middle) for each in terms)
        return cols, rows


@kernel
def _parabolas(terms: Floats, spacing: int, heights: Pixels, middle: float) -> Pixels:
    """`terms` are (3, node rows, node cols), in rising powers of the height above `middle`."""
    rows, cols = heights.shape
    result = np.empty((rows, cols), np.float32)
    line = np.empty((3, terms.shape[2]))
    for row in range(rows):
        above, t = row // spacing, row % spacing / spacing
        for power in range(3):
            for node in range(terms.shape[2]):
                line[power, node] = (1 - t) * terms[power, above, node] + t * terms[power, above + 1, node]
        for node in range((cols - 1) // spacing + 1):
            a, b, c = line[0, node], line[1, node], line[2, node]
            da, db, dc = line[0, node + 1] - a, line[1, node + 1] - b, line[2, node + 1] - c
            span, out = heights[row, node * spacing : (node + 1) * spacing], result[row, node * spacing :]
            for k in range(len(span)):
                s, h = k * (1 / spacing), span[k] - middle
                out[k] = a + s * da + h * (b + s * db + h * (c + s * dc))
    return result
