"""The other operators' marks in the stereo view, each with its name."""

from collections.abc import Sequence

import numpy as np
from PyQt6.QtWidgets import QWidget

from dvpspot.arrays import Bools
from dvpspot.gui.lettering import lettering
from dvpspot.plotter import overlay
from dvpspot.plotter.instrument import Instrument
from dvpspot.plotter.overlay import Batch, Symbol

COLOUR = "#9fe8ff"
Named = tuple[str, tuple[float, float, float]]  # a name, at a (lon, lat, height)
_SIZE_PX = 21
_REACH = 2.0  # in half pictures: a name may reach in from outside


class ColleagueMarks:
    def __init__(self, plotter: Instrument, viewport: QWidget) -> None:
        self._plotter, self._viewport = plotter, viewport
        self._named: Sequence[Named] = ()
        self._drawn: tuple[object, list[list[Batch]]] = None, []
        self._points = np.empty((0, 3))
        plotter.decorations.append(self.batches)
        plotter.pair_changed.connect(self._place)

    def show(self, named: Sequence[Named]) -> None:
        """Those who are far away cost no frame."""
        before, self._named = self._near().any(), named
        self._place()
        if before or self._near().any():
            self._plotter.changed.emit()

    def batches(self) -> list[Batch]:
        if not self._named or not (near := np.flatnonzero(self._near()).tolist()):
            return []
        size_m = self._plotter.view.metres_per_px * self._viewport.devicePixelRatioF()
        if self._drawn[0] != (size_m, near):
            self._drawn = (size_m, near), [self._draw(each, size_m) for each in near]
        return [batch for batches in self._drawn[1] for batch in batches]

    def _draw(self, number: int, size_m: float) -> list[Batch]:
        point = self._points[number]
        start = point + np.array([_SIZE_PX * size_m, 0, 0])
        return [
            overlay.symbols(point, COLOUR, Symbol.CIRCLE, _SIZE_PX),
            overlay.symbols(point, COLOUR, Symbol.DOT, 4),
            lettering(self._named[number][0], start, size_m, COLOUR),
        ]

    def _place(self) -> None:
        places = np.reshape([place for _, place in self._named], (-1, 3))
        self._points, self._drawn = self._plotter.view.pair.frame.from_geographic(places), (None, [])

    def _near(self) -> Bools:
        view = self._plotter.view
        return (np.abs(self._points[:, :2] - view.centre[:2]) / view.half_size_m).max(axis=1) <= _REACH
