"""Digitizing points, lines and polygons."""

from dataclasses import replace

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features.catalogue import FeatureClass
from dvpspot.features.editing import is_closed_line, with_part
from dvpspot.features.feature import MIN_VERTICES, ORIGIN, XYZ, Feature
from dvpspot.plotter import overlay
from dvpspot.plotter.capture import Level
from dvpspot.plotter.layers import doubt_signs
from dvpspot.plotter.mark import Mark
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.plotter.snapping import RADIUS_PX, Hit
from dvpspot.plotter.tools.in_hand import InHand
from dvpspot.plotter.tools.stream import Stream
from dvpspot.plotter.tools.tool import Tool
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.personal import DRAFT


class DrawTool(Tool):
    def __init__(self, plotter: Workbench, in_hand: InHand) -> None:
        super().__init__(plotter)
        self.in_hand = in_hand
        self._stream: Stream | None = None
        self._pins: set[tuple[float, ...]] = set()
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
        if self.plotter.capture.streaming:
            step = "pauses" if self._stream else "starts streaming"
        else:
            step = "adds a vertex" if count else "records the first vertex at the mark"
        if not count:
            return f"{name}: {{record}} {step}."
        closes = "{close_line} closes, " if self.feature_class.geometry == "line" and count > 2 else ""
        return f"{name}, {count} so far: {{record}} {step}, {{finish}} finishes, {closes}{{cancel}} discards."

    @property
    def is_streaming(self) -> bool:
        return self._stream is not None

    def record(self) -> None:
        if self._stream:
            self._add_streamed(self._stream.passed(self.plotter.mark, self.plotter.capture.tolerance_m))
        if self._at_start():
            self.close()
            return
        hit = self._target()
        vertex = self.plotter.snapping.vertex(hit, self._level)
        if hit:
            self._pins.add(tuple(vertex[XYZ].tolist()))
        if self.feature_class.geometry == "point":
            self._store(vertex[None])
            self.plotter.capture.tell_if_held(vertex)
            return
        self._add(vertex)
        starting = self.plotter.capture.streaming and not self._stream
        start = self.plotter.space.to_model(vertex[XYZ])
        self._stream = Stream(start, self.plotter.mark) if starting else None

    def moved(self) -> None:
        plotter = self.plotter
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

    def finish(self) -> None:
        if self._stream:
            self.record()
        geometry, vertices = self.feature_class.geometry, self.vertices
        if geometry == "polygon" and len(vertices) > 1 and np.array_equal(vertices[0, :2], vertices[-1, :2]):
            vertices = vertices[:-1]  # closed by hand: a ring does not repeat its first vertex
        if len(vertices) >= MIN_VERTICES[geometry]:
            self._store(vertices)
        elif len(vertices):
            self.plotter.said.emit(f"A {geometry} needs at least {MIN_VERTICES[geometry]} vertices.")

    def close(self) -> None:
        """Finish at the first vertex."""
        if len(self.in_hand) < 3:
            raise Refusal("It takes three vertices to close a line.")
        is_line = self.feature_class.geometry == "line"
        self._store(np.vstack([self.vertices, self.vertices[0]]) if is_line else self.vertices)

    def cancel(self) -> bool:
        if not len(self.in_hand):
            return False
        self.in_hand.discard()
        self._pause()
        self.plotter.said.emit("Discarded; {undo} brings it back.")
        return True

    def leave(self) -> None:
        if self.code in self.plotter.project.classes:
            self.finish()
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
        cue = [] if self._stream else self.plotter.snapping.cue(self._target())
        if not len(self.in_hand):
            return cue
        points = self.plotter.space.to_model(self.vertices[:, XYZ])
        closing = points[:1] if self.feature_class.geometry == "polygon" and len(points) > 1 else points[:0]
        colour = self.feature_class.colour
        return [
            overlay.polyline(points, colour, 2.5),
            overlay.polyline(np.vstack([points[-1], self.plotter.mark.model, closing]), colour, 1.5),
            overlay.symbols(points, colour, Symbol.DOT, 6),
            *doubt_signs(points, self.vertices[:, ORIGIN]),
            *([overlay.symbols(points[0], "#ffffff", Symbol.SQUARE, 17)] if self._at_start() else cue),
        ]

    @property
    def _level(self) -> Level | None:
        """The height that the class's rule holds the feature at."""
        is_level = len(self.in_hand) and self.plotter.capture.rule(self.code) == "level"
        return Level.of(self.vertices[-1:]) if is_level else None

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
        if not (len(self.in_hand) and np.array_equal(vertex[XYZ], self.vertices[-1, XYZ])):
            self.in_hand.add(vertex)
            self._hold_level()
            self.plotter.capture.tell_if_held(vertex)

    def _pause(self) -> None:
        self._stream = None
        self._hold_level()

    def _hold_level(self) -> None:
        level = self._level
        if level is not None and not self.plotter.z_locked:
            self._locked_z = True
            self.plotter.lock_z(level.z)
        elif level is None and self._locked_z:
            self._locked_z = False
            self.plotter.lock_z(None)

    def _store(self, vertices: Floats) -> None:
        features, capture, key = self.plotter.project.features, self.plotter.capture, self.in_hand.continues
        added: list[FeatureKey] = []
        if key and (line := self._continued(vertices)):
            changed = capture.finished(line, {*self._pins, *map(tuple, features[key].xyz.tolist())})
            if len(line.vertices) > len(features[key].vertices):
                features.edit(f"continue {self.code}", {key: changed}, settings={DRAFT: None})
            else:
                self.in_hand.discard()
        else:
            feature = Feature(self.code, self.feature_class.geometry, vertices)
            feature = capture.finished(feature, self._pins, new=True)
            added = features.edit(f"add {self.code}", add=[feature], settings={DRAFT: None})
            if feature.geometry == "polygon" and not feature.shape().is_valid:
                self.plotter.said.emit("Stored, but the outline crosses itself; {undo} takes it back.")
        self.in_hand.forget()
        self._pins.clear()
        self._pause()
        if added:
            self.plotter.captured.emit(added)

    def _continued(self, vertices: Floats) -> Feature | None:
        """The stored line with the new vertices, in its own direction, if they still begin with it."""
        line = self.plotter.project.features.get(self.in_hand.continues) if self.in_hand.continues else None
        if line is None:
            return None
        for number, part in enumerate(line.exploded()):
            for step in (1, -1):
                if np.array_equal(vertices[: len(part.xyz), XYZ], part.xyz[::step]):
                    return with_part(line, number, replace(part, vertices=vertices[::step]))
        return None
