"""Which cells of a surface a satellite cannot see."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dvpspot.arrays import Bools, Floats, Pixels
from dvpspot.geodesy.ellipsoid import displaced
from dvpspot.kernels import kernel
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.viewing import sight_slopes
from dvpspot.terrain.tiles.grid import Box, MapGrid

_SLACK_M = 1.0  # a surface's roughness hides nothing


@dataclass(frozen=True)
class Sight:
    """The way to a satellite: the columns and rows of a grid that it gains per metre of height."""

    cols: float
    rows: float

    @classmethod
    def of(cls, model: SensorModel, grid: MapGrid, box: Box, height_m: float) -> "Sight":
        """From the middle of a box, at an ellipsoid height."""
        place = grid.to_geographic(np.array([box.col + box.cols / 2, box.row + box.rows / 2]))
        place[2] = height_m
        ends: Floats = np.array([place, displaced(place, np.append(sight_slopes(model, place), 1.0))])
        foot, head = grid.to_cells(grid.system.from_geographic(ends))
        return cls(*np.nan_to_num(head - foot).tolist())

    def reach(self, box: Box, rise_m: float) -> Box:
        """The box, with the ground from which something this much higher could hide part of it."""
        cols, rows = (int(np.ceil(abs(each) * max(rise_m, 0))) + 1 for each in (self.cols, self.rows))
        col, row = box.col - cols * (self.cols < 0), box.row - rows * (self.rows < 0)
        return Box(col, row, box.cols + cols, box.rows + rows)

    def hidden(self, heights_m: Pixels, box: Box) -> Bools:
        """Of the heights of a box. A void hides nothing, and is not hidden."""
        heights_m, along, across, first = np.asarray(heights_m, np.float32), self.rows, self.cols, box.row
        if turned := abs(across) > abs(along):
            heights_m, along, across, first = heights_m.T, across, along, box.col
        if not along:
            return np.zeros((box.rows, box.cols), bool)
        # Counted from the grid's edge, so that neighbouring boxes follow the same lines of cells.
        shifts = np.rint((first + np.arange(len(heights_m))) * across / along).astype(np.int64)
        hidden = _swept(np.ascontiguousarray(heights_m), shifts.max() - shifts, 1 / along)
        return hidden.T if turned else hidden

    def hidden_in(self, box: Box, read: Callable[[Box], Pixels], rise_m: float) -> Bools:
        """Also by what stands outside the box, up to `rise_m` above its lowest cell."""
        wide = self.reach(box, rise_m)
        return self.hidden(read(wide), wide)[box.slices_in(wide)]


@kernel
def _swept(heights: Pixels, shifts: np.ndarray, rise_a_row_m: float) -> Bools:
    """Away from the satellite, row by row, keeping the height of each line's shadow."""
    rows, cols = heights.shape
    hidden = np.zeros((rows, cols), np.bool_)
    shadows = np.full(cols + shifts.max(), -np.inf)
    for step in range(rows):
        row = rows - 1 - step if rise_a_row_m > 0 else step
        for col in range(cols):
            line = col + shifts[row]
            shadow = shadows[line] - abs(rise_a_row_m)
            hidden[row, col] = heights[row, col] < shadow - _SLACK_M
            shadows[line] = heights[row, col] if heights[row, col] > shadow else shadow
    return hidden
