"""Streaming: vertices that come of moving the mark, with no click for each."""

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.plotter.mark import Mark


class Stream:
    """Thins the mark's path as it comes: a place is kept when a chord past it would stray too far.

    A place counts once the mark has left it in plan, so it has the height that the wheel or the terrain
    following settled on there.
    """

    def __init__(self, start: Floats, mark: Mark) -> None:
        self._path = [start]  # since the last place kept, in the model
        self._last = self.here = mark
        self.pair = mark.space.pair  # whose model the path is in

    def moved(self, mark: Mark, tolerance_m: float) -> Mark | None:
        """The place to keep, if there is one."""
        left, self.here = self.here, mark
        return None if np.array_equal(left.xyz[:2], mark.xyz[:2]) else self.passed(left, tolerance_m)

    def passed(self, mark: Mark, tolerance_m: float) -> Mark | None:
        path, chord = np.array(self._path) - self._path[0], mark.model - self._path[0]
        shares = np.clip(path @ chord / max(float(chord @ chord), 1e-18), 0, 1)
        bends = np.linalg.norm(path - shares[:, None] * chord, axis=1).max() > tolerance_m
        self._path = [self._path[-1], mark.model] if bends else [*self._path, mark.model]
        before, self._last = self._last, mark
        return before if bends else None
