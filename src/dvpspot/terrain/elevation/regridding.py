"""A DEM read by whole windows of a map grid, far faster than place by place."""

import numpy as np

from dvpspot.arrays import Floats, Pixels
from dvpspot.geodesy.ellipsoid import offsets
from dvpspot.kernels import kernel
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.tiles.grid import Box, MapGrid
from dvpspot.terrain.tiles.mesh import nodes, spread

_MAX_WINDOW_CELLS = 8 * 10**6
_SNAP = 1e-3  # of a cell: so that a cell's own centre does not touch the void next to it


def heights_over(dem: Dem, geographic: Floats, box: Box, spacing: int) -> Pixels:
    """As `Dem.heights_at`, at each cell of a map's box. `geographic` is where its `mesh.nodes` lie."""
    heights = resampled(dem, dem.georeference.to_cells(geographic), box, spacing)
    if heights is None:
        lon, lat = np.moveaxis(geographic[..., :2], -1, 0)
        lon = lon - 360 * np.round((lon - np.nanmax(lon)) / 360)
        return dem.heights_at(*(spread(each, box, spacing, float) for each in (lon, lat))).astype(np.float32)
    undulation = dem.system.heights.undulation_m(geographic[..., 0], geographic[..., 1])
    if np.any(undulation):
        heights += spread(np.asarray(undulation), box, spacing)
    return heights


def resampled(dem: Dem, cells: Floats, box: Box, spacing: int, dtype: type = np.float32) -> Pixels | None:
    """In the DEM's own height reference, over a box whose `mesh.nodes` lie at these `cells` of the DEM.

    None if that is too much to read: the DEM is much finer than the map, or cut by its own edge of longitude.
    """
    known, window = cells[np.isfinite(cells).all(axis=-1)], None
    if len(known):
        first, last = np.floor(known.min(axis=0)).astype(int), np.ceil(known.max(axis=0)).astype(int)
        window = Box(*first.tolist(), *(last - first + 1).tolist()).grown(1).within(dem.box)
    if window is None:
        return np.full((box.rows, box.cols), np.nan, np.float32)
    torn = any((np.abs(np.diff(cells[..., 0], axis=axis)) > dem.box.cols / 2).any() for axis in (0, 1))
    if torn or window.cols * window.rows > _MAX_WINDOW_CELLS:
        return None
    cols, rows = (spread(cells[..., axis] - window[axis], box, spacing, dtype) for axis in (0, 1))
    return bilinear(dem.window_m(window), cols, rows)


def cell_sides_m(grid: MapGrid, box: Box, spacing: int = 64) -> tuple[Pixels, Pixels]:
    """On the ground, along the rows and down the columns, at each cell."""
    here, *others = (grid.to_geographic(nodes(box, spacing) + step) for step in ((0, 0), (1, 0), (0, 1)))
    across, down = (spread(np.linalg.norm(offsets(here, each), axis=-1), box, spacing) for each in others)
    return across, down


@kernel
def bilinear(values: Pixels, cols: Pixels, rows: Pixels) -> Pixels:
    """Out to the outer edges of the border cells; NaN beyond them and beside voids."""
    last_row, last_col = values.shape[0] - 1, values.shape[1] - 1
    result = np.full(cols.shape, np.nan, np.float32)
    for i in range(cols.shape[0]):
        for j in range(cols.shape[1]):
            x, y = cols[i, j], rows[i, j]
            if x >= -0.5 and y >= -0.5 and x <= last_col + 0.5 and y <= last_row + 0.5:
                x, y = min(max(x, 0.0), last_col), min(max(y, 0.0), last_row)
                col, row = int(x + _SNAP), int(y + _SNAP)
                s, t = x - col, y - row
                right, below = col + (s > _SNAP), row + (t > _SNAP)
                upper = values[row, col] + s * (values[row, right] - values[row, col])
                lower = values[below, col] + s * (values[below, right] - values[below, col])
                result[i, j] = upper + t * (lower - upper)
    return result
