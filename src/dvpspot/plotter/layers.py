"""Which classes are shown, and the batches that draw their features."""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

import numpy as np

from dvpspot.arrays import Floats, Ints
from dvpspot.features.drafts import is_draft
from dvpspot.features.feature import DOUBTFUL
from dvpspot.plotter import overlay
from dvpspot.plotter.feature_index import Chunk, FeatureIndex
from dvpspot.plotter.lean import MAX_LEAN
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.plotter.view import StereoView
from dvpspot.project.class_store import ClassStore
from dvpspot.signals import Signal

_ROOF_WIDTH = 1.5
_DASH_PX, _MOST_DASHES = 6, 500  # a dash and its gap, in the images; and along one edge
_DOUBT_COLOUR = "#ff5050"


def doubt_signs(points: Floats, origins: Floats) -> list[Batch]:
    """A triangle on each vertex whose height was held, or is missing."""
    doubtful = points[np.isin(origins, DOUBTFUL)]
    return [overlay.symbols(doubtful, _DOUBT_COLOUR, Symbol.TRIANGLE, 15)] if len(doubtful) else []


def _dashes(edges: Floats, period_m: float) -> tuple[Floats, Ints]:
    """Their ends, and which edge each is of. Corners are drawn, and an edge gives the same either way."""
    runs = edges[:, 1] - edges[:, 0]
    gaps = np.clip(np.hypot(*runs[:, :2].T) // period_m, 1, _MOST_DASHES).astype(int)
    of = np.repeat(np.arange(len(edges)), gaps + 1)
    numbers = np.arange(len(of)) - (np.cumsum(gaps + 1) - gaps - 1)[of]
    shares = np.clip((numbers[:, None] + [-0.25, 0.25]) / gaps[of, None], 0, 1)
    return edges[of, :1] + shares[..., None] * runs[of, None], of


class Layers:
    def __init__(self, classes: ClassStore) -> None:
        self._classes = classes
        self._hidden: set[str] = set()
        self._batches: WeakKeyDictionary[Chunk, list[Batch]] = WeakKeyDictionary()
        self.changed: Signal[[]] = Signal()
        classes.changed.connect(self._restyle)

    def is_shown(self, code: str) -> bool:
        return code not in self._hidden

    def show(self, code: str, shown: bool = True) -> None:
        if shown != self.is_shown(code):
            self._hidden ^= {code}
            self._restyle()

    def show_only(self, codes: Iterable[str]) -> None:
        self._hidden = set(self._classes) - set(codes)
        self._restyle()

    def batches(self, index: FeatureIndex, view: StereoView) -> list[Batch]:
        half = np.array(view.size) / 2 + abs(view.x_parallax_px)
        batches = []
        for chunk in index.chunks_in(view.on_plane(-half), view.on_plane(half), view.centre[2], MAX_LEAN):
            if chunk not in self._batches:
                self._batches[chunk] = self._draw(chunk, view.pair.pixel_size_m)
            batches += self._batches[chunk]
        return batches

    def _draw(self, chunk: Chunk, pixel_m: float) -> list[Batch]:
        roofs = self._own(chunk.roofs, pixel_m, _ROOF_WIDTH)[:1] if chunk.roofs else []
        return [*roofs, *self._own(chunk, pixel_m, overlay.LINE_WIDTH)]

    def _own(self, chunk: Chunk, pixel_m: float, width: float) -> list[Batch]:
        """Its edges come first. A draft's are dashed, which shows in anaglyph too."""
        palette = [overlay.rgb(self._classes[feature.code].colour) for feature in chunk.features]
        colours = np.array(palette)[chunk.owner]
        shown = np.array([self.is_shown(feature.code) for feature in chunk.features])[chunk.owner]
        shown &= np.isfinite(chunk.points).all(axis=1)
        edges = np.flatnonzero(shown & shown[chunk.following] & (chunk.following != np.arange(len(shown))))
        alone = shown & np.array([feature.geometry == "point" for feature in chunk.features])[chunk.owner]
        ends = np.column_stack([edges, chunk.following[edges]])
        places, drafts = chunk.points[ends], np.array(list(map(is_draft, chunk.features)))[chunk.owner[edges]]
        if drafts.any():
            dashes, of = _dashes(places[drafts], _DASH_PX * pixel_m)
            places, ends = np.vstack([places[~drafts], dashes]), np.vstack([ends[~drafts], ends[drafts][of]])
        return [
            overlay.segments(places, colours[ends], width),
            overlay.symbols(chunk.points[alone], colours[alone], Symbol.CROSS, 11),
            *doubt_signs(
                chunk.points[shown], np.concatenate([each.origins for each in chunk.features])[shown]
            ),
        ]

    def _restyle(self) -> None:
        self._batches.clear()
        self.changed.emit()
