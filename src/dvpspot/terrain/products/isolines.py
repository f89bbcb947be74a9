"""Lines of equal value through a grid that is read tile by tile."""

from collections import deque
from collections.abc import Callable, Iterator

import contourpy
import numpy as np

from dvpspot.arrays import Floats
from dvpspot.progress import Progress, silent
from dvpspot.terrain.tiles.grid import TILE, Box

_NUDGE = 1e-6  # so that no line runs through a cell's centre, where several could meet
_Edge = tuple[float, int, int]  # a level, and twice the middle of the edge between two centres


def trace(
    read: Callable[[Box], Floats],
    area: Box,
    levels_for: Callable[[float, float], Floats],
    progress: Progress = silent,
    step: str = "",
) -> Iterator[tuple[float, Floats]]:
    """Whole lines, as a level and (col, row) vertices. They stop at NaN; a ring repeats its first vertex.

    With rows drawn downward, higher values lie on a line's right. `levels_for` is given a tile's range.
    """
    joiner = _Joiner()
    tiles = list(Box(area.col, area.row, area.cols - 1, area.rows - 1).tiles(TILE))
    for done, tile in enumerate(tiles):
        progress(done / len(tiles), step)
        box = Box(tile.col, tile.row, tile.cols + 1, tile.rows + 1)
        values = read(box)
        if np.isnan(values).all():
            continue
        cols, rows = box.col + np.arange(box.cols), box.row + np.arange(box.rows)
        tracer = contourpy.contour_generator(cols, rows, values, corner_mask=False, line_type="Separate")
        for level in levels_for(np.nanmin(values), np.nanmax(values)).tolist():
            for piece in map(np.asarray, tracer.lines(level - _NUDGE)):
                if (ring := joiner.add(level, piece)) is not None:
                    yield level, ring
    yield from joiner.open_lines()


class _Joiner:
    """Chains pieces that end and start on the same edge."""

    def __init__(self) -> None:
        self._by_start: dict[_Edge, deque[Floats]] = {}
        self._by_end: dict[_Edge, deque[Floats]] = {}

    def add(self, level: float, piece: Floats) -> Floats | None:
        """Returns the ring that this piece closes, if any."""
        if (piece[0] == piece[-1]).all():
            return piece
        before = self._by_end.pop(_edge(level, piece[0]), None) or deque()
        after = self._by_start.pop(_edge(level, piece[-1]), None)
        before.append(piece)
        if after is before:
            ring = _joined(before)
            ring[-1] = ring[0]
            return ring
        before.extend(after or ())
        self._by_start[_edge(level, before[0][0])] = self._by_end[_edge(level, before[-1][-1])] = before
        return None

    def open_lines(self) -> Iterator[tuple[float, Floats]]:
        return ((edge[0], _joined(chain)) for edge, chain in self._by_start.items())


def _edge(level: float, vertex: Floats) -> _Edge:
    col, row = vertex.tolist()
    if abs(col - round(col)) <= abs(row - round(row)):
        return level, 2 * round(col), 2 * int(row // 1) + 1
    return level, 2 * int(col // 1) + 1, 2 * round(row)


def _joined(chain: deque[Floats]) -> Floats:
    return np.vstack([chain[0][:1], *(piece[1:] for piece in chain)])
