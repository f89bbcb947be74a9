"""Lines of equal value through a grid that is read tile by tile."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import contourpy
import numpy as np

from dvpspot.arrays import Floats
from dvpspot.progress import Progress, silent
from dvpspot.spool import Spool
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


@dataclass(slots=True)
class _Chain:
    start: _Edge
    end: _Edge
    pieces: list[int]


class _Joiner:
    """Chains pieces that end and start on the same edge. They wait on the disk until their line is whole."""

    def __init__(self) -> None:
        self._pieces: Spool[Floats] = Spool()
        self._by_start: dict[_Edge, _Chain] = {}
        self._by_end: dict[_Edge, _Chain] = {}

    def add(self, level: float, piece: Floats) -> Floats | None:
        """Returns the ring that this piece closes, if any."""
        if (piece[0] == piece[-1]).all():
            return piece
        start, end = _edge(level, piece[0]), _edge(level, piece[-1])
        chain = self._by_end.pop(start, None) or _Chain(start, end, [])
        after = self._by_start.pop(end, None)
        chain.pieces.append(self._pieces.append(piece))
        if after is chain:
            ring = self._joined(chain)
            ring[-1] = ring[0]
            return ring
        chain.pieces += after.pieces if after else ()
        chain.end = after.end if after else end
        self._by_start[chain.start] = self._by_end[chain.end] = chain
        return None

    def open_lines(self) -> Iterator[tuple[float, Floats]]:
        return ((edge[0], self._joined(chain)) for edge, chain in self._by_start.items())

    def _joined(self, chain: _Chain) -> Floats:
        pieces = [self._pieces[number] for number in chain.pieces]
        return np.vstack([pieces[0][:1], *(piece[1:] for piece in pieces)])


def _edge(level: float, vertex: Floats) -> _Edge:
    col, row = vertex.tolist()
    if abs(col - round(col)) <= abs(row - round(row)):
        return level, 2 * round(col), 2 * int(row // 1) + 1
    return level, 2 * int(col // 1) + 1, 2 * round(row)
