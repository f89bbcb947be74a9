"""The proposed line: from the last vertex to the mark, and for each stretch that the operator has taken."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.feature import ORIGIN, XYZ, Origin
from dvpspot.matching.wire.corridor import Surface
from dvpspot.matching.wire.evidence import Kind
from dvpspot.matching.wire.proposal import Proposal, Request, propose
from dvpspot.operations.project_dem import SURFACE, TERRAIN, held_path, project_dem
from dvpspot.operations.project_dem import Kind as DemKind
from dvpspot.plotter import overlay
from dvpspot.plotter.capture import Level
from dvpspot.plotter.latest import Latest
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.plotter.snapping import Hit
from dvpspot.plotter.tools.in_hand import EMPTY, InHand, Line
from dvpspot.plotter.workbench import Workbench

_RIBBONS = ("road", "railway", "creek")
_ORIGINS = {"correlation": Origin.CORRELATED, "dem": Origin.DRAPED, "ends": Origin.HELD}
_COLOUR, _FAILED_COLOUR = "#ffffff", "#ff5050"
_NAMES = {"ribbon": "a road's middle", "edge": "an edge"}


def automatic_signs(points: Floats, line: Line) -> list[Batch]:
    """A diamond on each vertex of the stretches that the machine drew: anaglyph glasses hide colours."""
    spans = (span for span in line.spans if span.manner == "follow")
    return [
        overlay.symbols(points[span.first : span.last + 1], _COLOUR, Symbol.DIAMOND, 11) for span in spans
    ]


class Wire:
    """One search runs at a time, off the plotter's thread. Stretches that were taken go before the mark's."""

    def __init__(
        self,
        plotter: Workbench,
        in_hand: InHand,
        level: Callable[[], Level | None],
        target: Callable[[], Hit | None],
    ) -> None:
        self._plotter, self._in_hand, self._level, self._target = plotter, in_hand, level, target
        self._runner = Latest(plotter)
        self._chosen: Kind | None = None
        self._last: tuple[Request, Proposal | str] | None = None  # with its answer, or why there is none
        self._then: Callable[[], object] | None = None
        self._abandoned = False

    @property
    def kind(self) -> Kind | None:
        own = self._plotter.project.classes[self._in_hand.code]
        by_class: Kind | None = (
            "edge" if own.geometry == "polygon" else "ribbon" if own.code in _RIBBONS else None
        )
        return self._chosen or by_class

    @property
    def hint(self) -> str:
        return f"{{follow_other}} follows {_NAMES[self._other]}"

    def switch(self) -> None:
        self._chosen = self._other
        self._plotter.said.emit(f"Following {_NAMES[self._chosen]}.")
        self.advance()

    def defer(self, action: Callable[[], object]) -> bool:
        """If stretches are yet to be found, do this once they are."""
        if not (self._in_hand.line.manner == "follow" and self._in_hand.line.waiting):
            return False
        self._then = action
        self.advance()
        return True

    def abandon(self) -> None:
        """The clicks are kept, joined straight, though their stretches have not been found."""
        self._abandoned, line = True, self._in_hand.line
        if line.manner == "follow" and line.waiting:
            self._in_hand.amend(line.joined([EMPTY] * line.waiting))
            self._plotter.said.emit(
                "The last stretch had not been found yet, so it is straight in the draft."
            )

    def restart(self) -> None:
        """The line in hand has changed under what was deferred."""
        self._then = None
        self.advance()

    def require_free(self) -> None:
        if self._then:
            raise Refusal("The last stretch is still being found: try again in a moment.")

    def advance(self) -> None:
        """Take up what has been found, and look for what is wanted next."""
        while not self._abandoned and (request := self._wanted()):
            if not (self._last and _is_same(request, self._last[0])):
                if not self._runner.busy:
                    work = partial(propose, request, self._plotter.capture.tolerance_m)
                    self._runner.run(work, partial(self._found, request), partial(self._failed, request))
                return
            if not self._in_hand.line.waiting:
                return
            self._take(self._last[1])

    def batches(self) -> list[Batch]:
        line, plotter = self._in_hand.line, self._plotter
        pointed = plotter.space.to_model(line.pointed[:, XYZ])
        answer = self._last[1] if self._last and np.allclose(self._last[0].ends[0], pointed[0]) else None
        if not isinstance(answer, Proposal) or line.waiting:
            straight = np.vstack([pointed, plotter.mark.model])
            if not isinstance(answer, str):
                return [overlay.polyline(straight, _COLOUR, 1.0)]
            middle = overlay.symbols(straight[-2:].mean(axis=0), _FAILED_COLOUR, Symbol.CROSS, 21)
            return [overlay.polyline(straight, _FAILED_COLOUR, 1.0), middle]
        return [
            overlay.polyline(answer.points, plotter.project.classes[self._in_hand.code].colour, 2.5),
            overlay.polyline(np.vstack([answer.points[-1], plotter.mark.model]), _COLOUR, 1.0),
            overlay.symbols(answer.points, _COLOUR, Symbol.DIAMOND, 11),
        ]

    @property
    def _other(self) -> Kind:
        seen = self._last[1].kind if self._last and isinstance(self._last[1], Proposal) else None
        return "ribbon" if (self.kind or seen) == "edge" else "edge"

    def _wanted(self) -> Request | None:
        line, plotter = self._in_hand.line, self._plotter
        if line.manner != "follow" or not len(line.vertices):
            return None
        level, hit = self._level(), self._target()
        end = line.pointed[1, XYZ] if line.waiting else hit.xyz if hit else plotter.mark.xyz
        ends = plotter.space.to_model(np.array([line.pointed[0, XYZ], end]))
        is_level = bool(level or plotter.z_locked)
        dems = self._surface(TERRAIN), self._surface(SURFACE)
        return Request(plotter.space.pair, ends, self.kind, plotter.space.y_parallax_m, is_level, *dems)

    def _surface(self, kind: DemKind) -> Surface | None:
        project, frame = self._plotter.project, self._plotter.space.pair.frame

        def heights_m(plan: Floats) -> Floats:
            lon, lat, _ = frame.to_geographic(np.pad(plan, ((0, 0), (0, 1)))).T
            dem = project_dem(project, kind)
            return dem.heights_at(lon, lat) if dem else np.full(len(plan), np.nan)

        return heights_m if held_path(project, kind) else None

    def _found(self, request: Request, answer: Proposal | str) -> None:
        self._last = request, answer
        was_waiting = self._in_hand.line.waiting
        try:
            self.advance()
        except Refusal as refusal:  # of what was deferred
            self._plotter.said.emit(str(refusal))
        if was_waiting:
            self._plotter.tool_changed.emit()
        self._plotter.changed.emit()

    def _failed(self, request: Request, error: Exception) -> None:
        self._found(
            request, str(error) if isinstance(error, DvpspotError) else "The line could not be found."
        )
        if not isinstance(error, DvpspotError):
            raise error

    def _take(self, answer: Proposal | str) -> None:
        if isinstance(answer, str):
            self._then = None
            self._in_hand.withdraw()
            self._plotter.said.emit(f"{answer} Nothing was added; {{draw_follow}} goes on by hand.")
            return
        self._in_hand.amend(self._joined(answer))
        if answer.source == "ends" and len(answer.points) > 2:
            self._plotter.said.emit(
                "The images give no heights along that stretch: they are held between its ends."
            )
        if self._then and not self._in_hand.line.waiting:
            then, self._then = self._then, None
            then()

    def _joined(self, proposal: Proposal) -> Line:
        """An end takes the height that was found, unless it is snapped, typed, or part of the line."""
        line, plotter = self._in_hand.line, self._plotter
        ends, first = line.pointed[:2], len(line.vertices) - line.waiting - 1
        xyz = plotter.space.to_ground(proposal.points)
        xyz[[0, -1], :2] = ends[:, :2]
        if proposal.source == "level":
            xyz[:, 2], origin = Level.of(ends)
        else:
            origin = _ORIGINS[proposal.source]
        made, vertices = plotter.space.measured(xyz, origin), line.vertices.copy()
        closes = first > 0 and np.array_equal(ends[1, XYZ], vertices[0, XYZ])
        for index, found, is_free in ((first, made[0], first == 0), (first + 1, made[-1], not closes)):
            is_stated = self._in_hand.is_pinned(vertices[index]) or vertices[index, ORIGIN] == Origin.TYPED
            if is_free and not is_stated and proposal.source in ("correlation", "dem"):
                same = (vertices[:, XYZ] == vertices[index, XYZ]).all(axis=1)
                vertices[same] = found
        return replace(line, vertices=vertices).joined([made[1:-1]])


def _is_same(first: Request, second: Request) -> bool:
    return (
        first.pair is second.pair
        and (first.kind, first.is_level) == (second.kind, second.is_level)
        and np.allclose(first.ends, second.ends, rtol=0, atol=1e-3)
    )
