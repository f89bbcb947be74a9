"""How the selection is drawn: bold, with a handle on each vertex."""

from collections.abc import Callable

from dvpspot.plotter import overlay
from dvpspot.plotter.feature_index import FeatureIndex
from dvpspot.plotter.instrument import Instrument
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.plotter.selection import Selection

_COLOUR = "#ffffff"
_MOST_HANDLES = 5000


class Highlight:
    def __init__(self, plotter: Instrument, selection: Selection, index: Callable[[], FeatureIndex]) -> None:
        self._selection, self._index = selection, index
        self._batches: list[Batch] | None = None
        for signal in (selection.changed, plotter.pair_changed, plotter.project.features.changed):
            signal.connect(self._forget)

    def batches(self) -> list[Batch]:
        if self._batches is None:
            edges = self._index().edges_of(self._selection.keys)
            handles = edges[:, 0]
            if len(handles) > _MOST_HANDLES:  # only points, and the ends of lines
                handles = handles[(handles == edges[:, 1]).all(axis=1)]
            drawn = [
                overlay.segments(edges, _COLOUR, 2.5),
                overlay.symbols(handles, _COLOUR, Symbol.SQUARE, 9),
            ]
            self._batches = drawn if len(edges) else []
        return self._batches

    def _forget(self, *cause: object) -> None:
        self._batches = None
