"""Digitizing points, lines and polygons."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features.catalogue import FeatureClass
from dvpspot.features.editing import is_closed_line
from dvpspot.features.feature import MIN_VERTICES, ORIGIN, XYZ, Feature, unmeasured
from dvpspot.plotter import overlay
from dvpspot.plotter.capture import Level
from dvpspot.plotter.layers import doubt_signs
from dvpspot.plotter.mark import Mark
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.plotter.snapping import RADIUS_PX, Hit
from dvpspot.plotter.tools.in_hand import InHand, Line, Manner
from dvpspot.plotter.tools.shaping import Typed, is_complete, shaped, typed_vertex
from dvpspot.plotter.tools.storing import polygon_around, store
from dvpspot.plotter.tools.stream import Stream
from dvpspot.plotter.tools.tool import Tool
from dvpspot.plotter.tools.wire import Wire, automatic_signs
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_rows import FeatureKey

_CIRCLES = ("circle", "radius")
_NEXT_POINTS: dict[Manner, tuple[str, ...]] = {  # by how many the manner has; the last serves from then on
    "straight": ("records the first vertex at the mark", "adds a vertex"),
    "arc": ("starts the arc", "gives a point on the arc", "ends the arc"),
    "circle": ("gives a point on the circle", "gives a second point on it", "gives the third point"),
    "radius": ("gives the circle's centre", "gives a point on its rim ({typed} types the radius)"),
    "curve": ("starts the curve", "adds a point to the curve"),
    "trace": ("starts on the feature to trace", "traces along the feature to the mark"),
    "follow": ("starts on the road or edge", "takes the proposed line to the mark"),
}


class DrawTool(Tool):
    def __init__(self, plotter: Workbench, in_hand: InHand) -> None:
        super().__init__(plotter)
        self.in_hand = in_hand
        self.added: list[FeatureKey] = []  # by the last store
        self._stream: Stream | None = None
        self._polygon: Feature | None = None  # that a hole is being drawn in
        self.wire = Wire(plotter, in_hand, lambda: self._level, self._target)
        self._locked_z = False  # whether it was this tool that locked Z

    @classmethod
    def recovered(cls, plotter: Workbench) -> "DrawTool | None":
        in_hand = InHand.recovered(plotter.project.settings)
        return cls(plotter, in_hand) if in_hand and in_hand.code in plotter.project.classes else None

    @classmethod
    def continuing(cls, plotter: Workbench) -> "DrawTool":
        """From the line's end that is at the mark, or else from the selected line's nearer end."""
        features = plotter.project.features
        near = [hit.key for hit in plotter.snapping.hits(in_3d=False) if hit.kind == "end"]
        ways = {
            key: [
                part.vertices[::step]
                for part in features[key].exploded()
                for step in (1, -1)
                if not is_closed_line(part)
            ]
            for key in (*near, *plotter.selection.keys[-1:])
            if features[key].geometry == "line" and plotter.is_editable(key)
        }
        if not (keys := [key for key in ways if ways[key]]):
            raise Refusal("Bring the mark to the end of an open line, or select one, to continue it.")
        line = features[keys[0]]
        if not line.has_heights:
            raise Refusal("That line has no heights: drape it first, from the Edit menu.")
        vertices = min(ways[keys[0]], key=lambda way: float(np.hypot(*(way[-1, :2] - plotter.mark.xyz[:2]))))
        plotter.go_to(*vertices[-1, XYZ].tolist())
        plotter.selection.set()
        return cls(plotter, InHand(plotter.project.settings, line.code, vertices, keys[0]))

    @property
    def code(self) -> str:
        return self.in_hand.code

    @property
    def vertices(self) -> Floats:
        return self.in_hand.vertices

    @property
    def feature_class(self) -> FeatureClass:
        return self.plotter.project.classes[self.code]

    @property
    def is_engaged(self) -> bool:
        return len(self.in_hand) > 0

    @property
    def held_keys(self) -> tuple[FeatureKey, ...]:
        return (self.in_hand.continues,) if self.in_hand.continues and len(self.in_hand) else ()

    @property
    def hint(self) -> str:
        name, count = self.feature_class.name, len(self.in_hand)
        if self.feature_class.geometry == "point":
            return f"{name}: {{record}} records a point at the mark."
        line = self.in_hand.line
        name = "Hole" if line.is_hole else name
        if self.plotter.capture.streaming and line.manner == "straight":
            step = "pauses" if self._stream else "starts streaming"
        else:
            step = _NEXT_POINTS[line.manner][: len(line.pointed) + 1][-1]
        if not count:
            return f"{name}: {{record}} {step}."
        if line.manner in _CIRCLES:
            return f"{name}: {{record}} {step}, {{cancel}} discards."
        if line.manner == "follow":
            back = "{close_line} follows to the start, " if self.feature_class.geometry == "polygon" else ""
            return f"{name}, automatic: {{record}} {step}, {{finish}} accepts, {back}{self.wire.hint}."
        closes = "{close_line} closes, " if self.feature_class.geometry == "line" and count > 2 else ""
        return f"{name}, {count} so far: {{record}} {step}, {{finish}} finishes, {closes}{{cancel}} discards."

    @property
    def is_streaming(self) -> bool:
        return self._stream is not None

    def set_manner(self, manner: Manner) -> None:
        """How the next vertices are joined. Those that wait are joined as they were meant."""
        if self.feature_class.geometry == "point":
            raise Refusal(f"{self.feature_class.name} are points: pick a class of lines or polygons first.")
        line = self.in_hand.line
        if manner in _CIRCLES and len(self.in_hand) > 1:
            raise Refusal("A circle is a feature by itself: finish the line in hand first.")
        if not self.wire.defer(lambda: self.set_manner(manner)):
            self.in_hand.amend(replace(shaped(self.plotter, line, self._level), manner=manner))
            self._pause()

    def set_hole(self, is_hole: bool) -> None:
        if is_hole and len(self.in_hand):
            polygon_around(self.plotter, self.vertices[0, XYZ], self.code)
        self.in_hand.amend(replace(self.in_hand.line, is_hole=is_hole))

    def add_typed(self, typed: Typed) -> None:
        """The mark goes to the new vertex."""
        self._find_polygon()
        if self.in_hand.line.manner == "radius" and len(self.in_hand) and typed.length_m:
            typed = typed._replace(bearing_deg=typed.bearing_deg or 0.0)
        vertex = typed_vertex(self.plotter, self.vertices, typed, self._level)
        self.in_hand.pin(np.vstack([self.vertices[-1:], vertex]))  # or squaring would change what was typed
        self._stream = None
        self._add(vertex)
        self.plotter.go_to(*vertex[XYZ].tolist(), origin=self.plotter.carried)

    def record(self) -> None:
        self.wire.require_free()
        if self._stream:
            self._add_streamed(self._stream.passed(self.plotter.mark, self.plotter.capture.tolerance_m))
        if self._at_start():
            self.close()
            return
        hit = self._target()
        self.plotter.mark.require_images()
        self._find_polygon()
        vertex = self.plotter.snapping.vertex(hit, self._level)
        if hit:
            self.in_hand.pin(vertex)
        self._add(vertex)
        streams = self.plotter.capture.streaming and self.in_hand.line.manner == "straight"
        starting = streams and len(self.in_hand) and not self._stream
        start = self.plotter.space.to_model(vertex[XYZ])
        self._stream = Stream(start, self.plotter.mark) if starting else None

    def moved(self) -> None:
        plotter = self.plotter
        self.wire.advance()
        if self._stream and plotter.capture.streaming and self._stream.pair is plotter.view.pair:
            if cause := plotter.mark.blind:
                stream, self._stream = self._stream, None
                self._add_streamed(stream.passed(stream.here, plotter.capture.tolerance_m))
                self._add_streamed(stream.here)
                plotter.said.emit(f"{cause}, so streaming has paused: {{record}} on the images goes on.")
            else:
                self._add_streamed(self._stream.moved(plotter.mark, plotter.capture.tolerance_m))
        else:
            self._stream = None

    def finish(self, judged: bool = True) -> None:
        self.added = []
        is_first_proposal = judged and self.in_hand.line.manner == "follow" and len(self.in_hand) == 1
        if self._stream or is_first_proposal:
            self.record()
            if is_first_proposal and len(self.in_hand) == 1:
                return  # it has said why
        geometry, line = self.feature_class.geometry, self.in_hand.line
        if line.manner in _CIRCLES and len(self.in_hand):
            raise Refusal("The circle needs another point: {record} gives it, and {cancel} discards.")
        if self.wire.defer(lambda: self.finish(judged)):
            return
        is_open_ring = geometry == "polygon" and not _is_closed(line.vertices)
        if is_open_ring and line.waiting and len(self.in_hand) > 2:
            line = line.plus(line.vertices[0])  # the arc or the curve runs on to the start
        line = shaped(self.plotter, line, self._level)
        if (
            len(line.vertices) - (geometry == "polygon" and _is_closed(line.vertices))
            >= MIN_VERTICES[geometry]
        ):
            self._store(line, judged)
        elif len(line.vertices):
            self.plotter.said.emit(f"A {geometry} needs at least {MIN_VERTICES[geometry]} vertices.")

    def close(self) -> None:
        """Finish at the first vertex, in the manner in use."""
        if len(self.in_hand) < 3:
            raise Refusal("It takes three vertices to close a line.")
        line = self.in_hand.line.plus(self.vertices[0])
        if line.manner == "follow":
            self.in_hand.step(line)
            self.finish()
        else:
            self._store(self._shaped(line))

    def cancel(self) -> bool:
        if not len(self.in_hand):
            return False
        self.in_hand.discard()
        self._pause()
        self.plotter.said.emit("Discarded; {undo} brings it back.")
        return True

    def leave(self) -> None:
        self.wire.abandon()
        if self.code in self.plotter.project.classes:
            try:
                self.finish(judged=False)
            except Refusal:
                if not (self.in_hand.line.is_hole or self.in_hand.line.waiting or len(self.in_hand) < 2):
                    raise
                self.plotter.said.emit("What was in hand could not be finished, and is discarded.")
        if len(self.in_hand):
            self.in_hand.discard()
        self._pause()

    @property
    def undo_label(self) -> str | None:
        return self.in_hand.undo_label

    @property
    def redo_label(self) -> str | None:
        return self.in_hand.redo_label

    def undo(self) -> None:
        self.in_hand.undo()
        self._pause()

    def redo(self) -> None:
        self.in_hand.redo()
        self._pause()

    def batches(self) -> list[Batch]:
        plotter, line, colour = self.plotter, self.in_hand.line, self.feature_class.colour
        hit = None if self._stream else self._target()
        cue = plotter.snapping.cue(hit)
        if not len(self.in_hand):
            return cue
        points = plotter.space.to_model(self.vertices[:, XYZ])
        at_start, settled = self._at_start(), len(points) - line.waiting
        ahead = np.vstack([points[settled - 1 :], plotter.mark.model])
        if line.manner not in ("straight", "follow"):
            xyz = self.vertices[0, XYZ] if at_start else hit.xyz if hit else plotter.mark.xyz
            with suppress(Refusal):  # said when the operator records
                whole = shaped(plotter, line.plus(unmeasured(xyz[None])), self._level, sighted=False)
                ahead = plotter.space.to_model(whole.vertices[settled - 1 :, XYZ])
        if line.manner == "follow":
            ahead = plotter.mark.model[None]
        if self.feature_class.geometry == "polygon" and len(points) > 1 and line.manner not in _CIRCLES:
            ahead = np.vstack([ahead, points[0]])
        return [
            overlay.polyline(points[:settled], colour, 2.5),
            overlay.polyline(ahead, colour, 1.5),
            *(self.wire.batches() if line.manner == "follow" else []),
            *automatic_signs(points, line),
            overlay.symbols(points, colour, Symbol.DOT, 6),
            *doubt_signs(points, self.vertices[:, ORIGIN]),
            *([overlay.symbols(points[0], "#ffffff", Symbol.SQUARE, 17)] if at_start else cue),
        ]

    @property
    def _level(self) -> Level | None:
        """The height that the class's rule holds the feature at."""
        if self.plotter.capture.rule(self.code) != "level":
            return None
        if len(self.in_hand):
            return Level.of(self.vertices[-1:])
        return Level.of(self._polygon.vertices) if self._polygon else None  # an island's shore is the lake's

    def _target(self) -> Hit | None:
        if self.feature_class.geometry == "point":  # a second point on top of one is never wanted
            return self.plotter.snapping.target(lambda hit: hit.feature.code != self.code)
        return self.plotter.snapping.target(lambda hit: hit.key != self.in_hand.continues)

    def _at_start(self) -> bool:
        """Whether the mark has come back to the first vertex, after leaving it."""
        if len(self.in_hand) < 3 or self.plotter.snapping.mode == "off":
            return False
        ends = self.plotter.space.to_model(self.vertices[[0, len(self.in_hand) // 2, -1], XYZ])
        first, *others = np.linalg.norm((ends - self.plotter.mark.model)[:, :2], axis=1)
        size = np.linalg.norm((ends - ends[0])[:, :2], axis=1).max()
        return bool(first < min(RADIUS_PX * self.plotter.view.metres_per_px, size / 4, *others))

    def _add_streamed(self, place: Mark | None) -> None:
        if place:
            z, origin = self._level or (place.z, place.origin)
            self._add(place.space.measured(np.append(place.xyz[:2], z), origin))
            self.plotter.tool_changed.emit()

    def _add(self, vertex: Floats) -> None:
        if len(self.in_hand) and np.array_equal(vertex[XYZ], self.vertices[-1, XYZ]):
            return
        line = self.in_hand.line.plus(vertex)
        is_whole = self.feature_class.geometry == "point" or (is_complete(line) and line.manner in _CIRCLES)
        if is_complete(line):
            line = self._shaped(line)
        if is_whole:
            self._store(line)
        else:
            self.in_hand.step(line)
            self._hold_level()
        if line.manner == "follow":
            self.wire.advance()
        else:
            self.plotter.capture.tell_if_held(vertex)

    def _shaped(self, line: Line) -> Line:
        """One arc is followed by straight edges."""
        whole = shaped(self.plotter, line, self._level)
        if line.manner == "trace":
            self.in_hand.pin(whole.vertices[len(line.vertices) - 1 : -1])
        return replace(whole, manner="straight") if line.manner == "arc" else whole

    def _find_polygon(self) -> None:
        """A hole takes the class of the polygon that it begins in, and so its rule."""
        if self.in_hand.line.is_hole and not len(self.in_hand):
            polygon = self.plotter.project.features[polygon_around(self.plotter, self.plotter.mark.xyz)]
            self.in_hand.code, self._polygon = polygon.code, polygon

    def _pause(self) -> None:
        self._stream = self._polygon = None
        self._hold_level()
        self.wire.restart()

    def _hold_level(self) -> None:
        level = self._level
        if level is not None and not self.plotter.z_locked:
            self._locked_z = True
            self.plotter.lock_z(level.z)
        elif level is None and self._locked_z:
            self._locked_z = False
            self.plotter.lock_z(None)

    def _store(self, line: Line, judged: bool = True) -> None:
        if self.feature_class.geometry == "polygon" and _is_closed(line.vertices):
            line = replace(line, vertices=line.vertices[:-1])  # a ring does not repeat its first vertex
        self.added = store(self.plotter, self.in_hand, line, judged)
        self.in_hand.forget()
        self._pause()
        if self.added:
            self.plotter.captured.emit(self.added)


def _is_closed(vertices: Floats) -> bool:
    return len(vertices) > 1 and np.array_equal(vertices[0, :2], vertices[-1, :2])
