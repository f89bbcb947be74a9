"""Two states of a feature, drawn together in stereo.

Anaglyph glasses take colours away, so they differ in form: a bold line with squares, beads with diamonds.
"""

import numpy as np
import scipy

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature, following
from dvpspot.plotter import overlay
from dvpspot.plotter.instrument import Instrument
from dvpspot.plotter.overlay import Batch, Symbol

SOLID, BEADED = "#ffffff", "#ffd54f"
_BEAD_STEP_PX = 14
_MOST_BEADS = 20_000


class Comparison:
    def __init__(self, plotter: Instrument) -> None:
        self._plotter = plotter
        self.solid: Feature | None = None
        self.beaded: Feature | None = None
        self._drawn: tuple[object, list[Batch]] = None, []
        plotter.decorations.append(self.batches)

    def show(self, solid: Feature | None = None, beaded: Feature | None = None) -> None:
        if (solid, beaded) != (self.solid, self.beaded):
            self.solid, self.beaded = solid, beaded
            self._plotter.changed.emit()

    def drive(self) -> None:
        """To where the two are farthest apart."""
        if shown := [each for each in (self.solid, self.beaded) if each]:
            feature, index = _parting(shown[-1], shown[0])
            x, y, z = feature.xyz[index].tolist()
            try:
                self._plotter.go_to(x, y, z if feature.has_heights else None)
            except DvpspotError as error:  # it can still be judged by its attributes
                self._plotter.said.emit(str(error))

    def batches(self) -> list[Batch]:
        if not (self.solid or self.beaded):
            return []
        view = self._plotter.view
        cell = view.centre[:2] // view.half_size_m
        state = self.solid, self.beaded, view.pair, view.zoom, view.size, *cell.tolist()
        if state != self._drawn[0]:
            self._drawn = state, self._draw((cell - 2) * view.half_size_m, (cell + 3) * view.half_size_m)
        return self._drawn[1]

    def _draw(self, low: Floats, high: Floats) -> list[Batch]:
        drawn = []
        if self.solid:
            edges = self._edges(self.solid)
            drawn += [
                overlay.segments(edges, SOLID, 3),
                overlay.symbols(edges[:, 0], SOLID, Symbol.SQUARE, 11),
            ]
        if self.beaded:
            edges = self._edges(self.beaded)
            plan = edges[..., :2]
            near = edges[((plan.min(axis=1) <= high) & (plan.max(axis=1) >= low)).all(axis=1)]
            beads = _spaced(near, _BEAD_STEP_PX * self._plotter.view.metres_per_px)
            drawn += [
                overlay.symbols(beads, BEADED, Symbol.DOT, 7),
                overlay.symbols(edges[:, 0], BEADED, Symbol.DIAMOND, 23),
            ]
        return drawn

    def _edges(self, feature: Feature) -> Floats:
        points = self._plotter.space.to_model(feature.xyz)
        edges = np.stack([points, points[following([feature])]], axis=1)
        return edges[np.isfinite(edges).all(axis=(1, 2))]


def _spaced(edges: Floats, step_m: float) -> Floats:
    """Points at even steps in plan, along one edge after another."""
    lengths_m = np.hypot(*(edges[:, 1, :2] - edges[:, 0, :2]).T)
    ends_m, total_m = np.cumsum(lengths_m), lengths_m.sum()
    along_m = np.arange(0, total_m, max(step_m, total_m / _MOST_BEADS))
    on = np.minimum(np.searchsorted(ends_m, along_m, side="right"), len(edges) - 1)
    to_go = (ends_m[on] - along_m) / np.fmax(lengths_m[on], 1e-9)
    return edges[on, 1] + to_go[:, None] * (edges[on, 0] - edges[on, 1])


def _parting(one: Feature, other: Feature) -> tuple[Feature, int]:
    """The vertex that is farthest from any of the other's; if they share them all, the middle one."""
    apart = [
        (scipy.spatial.KDTree(rest.xyz).query(own.xyz)[0], own) for own, rest in ((one, other), (other, one))
    ]
    distances, feature = max(apart, key=lambda each: each[0].max())
    return feature, int(distances.argmax()) if distances.any() else len(feature.xyz) // 2
