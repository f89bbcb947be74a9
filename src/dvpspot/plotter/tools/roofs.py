"""Giving a building its roof: by its form, by free lines, or with a stepped part."""

from contextlib import suppress
from functools import partial

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features import free_roofs
from dvpspot.features.feature import VERTEX_WIDTH, XYZ, Feature, Origin, following
from dvpspot.features.solid_edits import with_base
from dvpspot.features.solids import Form, roof_lines
from dvpspot.plotter import overlay
from dvpspot.plotter.buildings import even_eaves
from dvpspot.plotter.latest import Latest
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.plotter.snapping import RADIUS_PX, Hit
from dvpspot.plotter.tools.draw import DrawTool
from dvpspot.plotter.tools.holder import ToolHolder
from dvpspot.plotter.tools.roofing import Aside, Maker, Roofing, on_trial
from dvpspot.project.feature_rows import FeatureKey

IN_HAND = "roof_in_hand"  # the project's setting
_NONE = np.empty((0, VERTEX_WIDTH))
_COLOUR = "#ffffff"
_CLEAR_PX = 1.0  # of parallax above the eaves, at which the mark is taken to be on the ridge
_CLEAR_M = 1.0  # from a corner of the eaves, and between a ridge's two points
_SLACK_PX = 1.5


class _Previewed(Aside):
    def __init__(self, roofing: Roofing, key: FeatureKey) -> None:
        super().__init__(roofing, key)
        self._latest, self._shown = Latest(self.plotter), np.empty((0, 3))
        self.is_over = False  # what it had in hand is stored, discarded or passed on

    def preview(self, make: Maker) -> None:
        if not (building := self.plotter.project.features.get(self.key)):
            return

        def work() -> Floats:
            with suppress(Refusal):
                building = make(trial)
                both = [building, *filter(None, [roof_lines(building)])]
                xyz = np.vstack([each.xyz for each in both])
                return np.stack([xyz, xyz[following(both)]], axis=1).reshape(-1, 3)
            return np.empty((0, 3))

        def show(ends: Floats) -> None:
            self._shown = ends
            self.plotter.changed.emit()

        trial = on_trial(building)
        self._latest.run(work, show)

    def hand_back(self) -> None:
        if self.roofing.plotter.tool is self:
            self.is_over = True
            self.plotter.project.settings.put(IN_HAND, None)
        super().hand_back()

    def leave(self) -> None:
        if not self.is_over:
            self.plotter.project.settings.put(IN_HAND, None)

    def batches(self) -> list[Batch]:
        shown = [self.plotter.space.to_model(self._shown)] if len(self._shown) else []
        return [overlay.segments(ends, _COLOUR, 1.5) for ends in shown]

    def _target(self) -> Hit | None:
        """Not the building's own edges, which lie under its gables, nor the roof that is to go."""
        return self.plotter.snapping.target(lambda hit: hit.key != self.key)


class RidgeTool(_Previewed):
    """The form is the building's, or that of a stepped `part` of it."""

    def __init__(self, roofs: "Roofs", key: FeatureKey, form: Form, part: Feature | None = None) -> None:
        super().__init__(roofs, key)
        self._roofs, self.form, self.part = roofs, form, part

    @property
    def hint(self) -> str:
        where = "its high edge" if self.form == "shed" else "its ridge"
        return f"{self.form.capitalize()} roof: set the mark on {where}, and {{record}}; {{cancel}} lets go."

    def moved(self) -> None:
        self.preview(self._maker(self.plotter.mark.vertex[None]))

    def record(self) -> None:
        self.put(self.plotter.snapping.vertex(self._target())[None])

    finish = record

    def put(self, ridge: Floats) -> None:
        self.build(f"{self.form} roof", self._maker(ridge))
        if len(ridge) == 1 and not self.part and self.form != "shed":
            self._roofs.first_point = self.key, self.form, ridge[0]
        for vertex in ridge:
            self.plotter.capture.tell_if_held(vertex)

    def batches(self) -> list[Batch]:
        return [*super().batches(), *self.plotter.snapping.cue(self._target())]

    def _maker(self, ridge: Floats) -> Maker:
        def make(building: Feature) -> Feature:
            if not self.part:
                return self.roofing.formed(building, self.form, ridge)
            part = self.roofing.formed(on_trial(self.part), self.form, ridge)
            return free_roofs.with_step(building, part, self.roofing.unit_m)

        return make


class LinesTool(_Previewed):
    """Ridges, hips, valleys and faces. What is in hand is in the project, so that a crash keeps it."""

    def __init__(self, roofing: Roofing, key: FeatureKey) -> None:
        super().__init__(roofing, key)
        self.lines = [_NONE]  # the last is being drawn
        self._earlier: list[list[Floats]] = []

    @property
    def hint(self) -> str:
        if len(self.lines[-1]):
            return "Roof lines: {record} adds a vertex, {finish} ends the line; one that is closed is a face."
        then = ", {finish} makes the roof" * (len(self.lines) > 1)
        return f"Roof lines: {{record}} starts a ridge, hip, valley or face{then}; {{cancel}} discards."

    @property
    def slack_m(self) -> float:
        return _SLACK_PX * self.plotter.view.pair.pixel_size_m

    def record(self) -> None:
        *done, line = self.lines
        own = self._own_vertex()
        vertex = self.plotter.snapping.vertex(self._target()) if own is None else own
        if len(line) and np.array_equal(vertex[XYZ], line[-1, XYZ]):
            return
        closes = len(line) > 2 and np.array_equal(vertex[XYZ], line[0, XYZ])
        self._become([*done, np.vstack([line, vertex])])
        self.plotter.capture.tell_if_held(vertex)
        if closes:
            self.finish()

    def finish(self) -> None:
        if len(self.lines[-1]):
            self._become([*self.lines, _NONE])
        elif self.lines[1:]:
            self.build("roof lines", self._maker())

    def leave(self) -> None:
        """What is drawn is kept if it can be, as any line in hand is."""
        if self.is_over:
            return
        self.is_over = True
        self.plotter.project.settings.put(IN_HAND, None)
        if len(self.lines[0]) and self.key in self.plotter.project.features:
            try:
                self.roofing.build("roof", self.key, self.building, self._maker(), lambda: None)
            except Refusal as refusal:
                self.plotter.said.emit(f"The roof is as it was. {refusal}")

    @property
    def undo_label(self) -> str | None:
        return "vertex" if self._earlier else None

    def undo(self) -> None:
        self._become(self._earlier.pop())
        self._earlier.pop()

    def take_up(self, lines: list[Floats]) -> None:
        self._become(lines)

    def batches(self) -> list[Batch]:
        batches = [*super().batches(), *self.plotter.snapping.cue(self._target())]
        for line in filter(len, self.lines):
            points = self.plotter.space.to_model(line[:, XYZ])
            batches.append(overlay.symbols(points, _COLOUR, Symbol.DOT, 6))
            points = np.vstack([points, self.plotter.mark.model]) if line is self.lines[-1] else points
            batches.append(overlay.polyline(points, _COLOUR, 2.5))
        return batches

    def _maker(self) -> Maker:
        lines = list(filter(len, self.lines))
        return partial(free_roofs.with_lines, lines=lines, unit_m=self.roofing.unit_m, slack_m=self.slack_m)

    def _target(self) -> Hit | None:
        """The building's own corners if the mark is at their height: a gable or a step stands over them."""
        near_m = _SLACK_PX * self.plotter.view.pair.height_per_pixel_m
        return self.plotter.snapping.target(
            lambda hit: hit.key != self.key or abs(hit.xyz[2] - self.plotter.mark.z) < near_m / 2
        )

    def _own_vertex(self) -> Floats | None:
        if not len(rows := np.vstack(self.lines)) or self.plotter.snapping.mode == "off":
            return None
        gaps_m = np.hypot(*((rows[:, :2] - self.plotter.mark.xyz[:2]) * self.roofing.unit_m).T)
        reach_m = min(RADIUS_PX * self.plotter.view.metres_per_px, 2 * self.slack_m)
        return rows[gaps_m.argmin()] if gaps_m.min() <= reach_m else None

    def _become(self, lines: list[Floats]) -> None:
        record = {
            "key": self.key,
            "step": isinstance(self, StepTool),
            "system": self.plotter.project.feature_states.system[0],
            "lines": [line.astype("<f8").tobytes().hex() for line in lines],
        }
        self.plotter.project.settings.put(IN_HAND, record)
        self._earlier.append(self.lines)
        self.lines = lines
        if not isinstance(self, StepTool):
            self.preview(self._maker() if len(lines[0]) else lambda building: building)


class StepTool(LinesTool):
    """A higher or lower part, outlined at its own eaves."""

    @property
    def hint(self) -> str:
        ends = "; {finish} makes it flat, or a roof's key gives it that" * (len(self.lines[-1]) > 2)
        return f"Stepped part: {{record}} adds a corner at its own eaves{ends}; {{cancel}} discards."

    def finish(self) -> None:
        assert isinstance(self.roofing, Roofs)
        self.roofing.form("flat")

    def _maker(self) -> Maker:
        return partial(free_roofs.with_step, part=on_trial(self.outline()), unit_m=self.roofing.unit_m)

    def outline(self) -> Feature:
        """Squared as a building is, and drawn onto the walls that it is against."""
        building, vertices, capture = self.building, self.lines[-1], self.plotter.capture
        if len(vertices) > 3 and np.array_equal(vertices[0, XYZ], vertices[-1, XYZ]):
            vertices = vertices[:-1]
        if len(vertices) < 3:
            raise Refusal("A part needs at least 3 corners.")
        part = Feature(building.code, "polygon", vertices)
        if not part.shape().is_valid:
            raise Refusal("The part's outline crosses itself: {undo} takes back a corner.")
        free = np.zeros(len(vertices), bool)
        xyz = capture.squared(part.xyz, free) if capture.rule(part.code) == "square" else part.xyz
        xyz = free_roofs.against(building, xyz, self.roofing.unit_m, self.slack_m)
        return capture.reshaped(part, even_eaves(self.plotter, xyz, free), _SLACK_PX)


class Roofs(Roofing):
    """The commands that start these tools, or do without them."""

    def __init__(self, plotter: ToolHolder) -> None:
        super().__init__(plotter)
        self.first_point: tuple[FeatureKey, Form, Floats] | None = None  # of the ridge that was last made
        self._recover()

    def form(self, form: Form) -> None:
        """With the mark on the ridge that is all. The same again, further along it, gives its two ends."""
        tool, part = self.plotter.tool, None
        if isinstance(tool, StepTool | RidgeTool):
            key, part = tool.key, tool.outline() if isinstance(tool, StepTool) else tool.part
        else:
            self._finish_outline()
            if form == "flat" and len(chosen := self.buildings()) > 1:
                self._flatten(chosen)
                return
            key = self.one()
        ridge_tool, eaves = RidgeTool(self, key, form, part), part or self._features[key]
        slopes = np.ptp(even_eaves(self.plotter, eaves.xyz, np.zeros(len(eaves.xyz), bool))[:, 2]) > 0
        if self._is_on_ridge(eaves) and form != "flat":
            vertex = self.plotter.snapping.vertex(None)
            ridge_tool.put(np.vstack([*self._earlier_point(key, form, vertex), vertex]))
        elif form == "flat" or (form == "shed" and slopes):
            ridge_tool.put(_NONE)
        else:
            if isinstance(tool, _Previewed):
                tool.is_over = True  # a part stays on the disk until it has its ridge
            self.plotter.use(ridge_tool)
            ridge_tool.moved()
            return
        if isinstance(tool, _Previewed):
            tool.hand_back()

    def draw(self, kind: type[LinesTool]) -> None:
        self._finish_outline()
        self.plotter.use(kind(self, self.one()))

    def _finish_outline(self) -> None:
        """So that a roof's key closes the outline too."""
        tool = self.plotter.tool
        if isinstance(tool, DrawTool) and tool.feature_class.geometry == "polygon" and len(tool.vertices) > 2:
            self.plotter.finish()
        elif tool.is_engaged:
            raise Refusal("Finish what is in hand first, or let it go with {cancel}.")

    def _flatten(self, chosen: dict[FeatureKey, Feature]) -> None:
        def store(found: dict[FeatureKey, Floats]) -> None:
            if any(self._features.get(key) is not each for key, each in chosen.items()):
                raise Refusal("The buildings changed meanwhile, so they got no roofs.")
            if lacking := [key for key, each in chosen.items() if not (each.solid or key in found)]:
                self.plotter.selection.set(lacking)
                raise Refusal("The buildings now selected have no ground below their eaves: {base_at_mark}.")
            based = {k: with_base(each, found[k]) if k in found else each for k, each in chosen.items()}
            self.store("flat roofs", {k: self.formed(each, "flat", _NONE) for k, each in based.items()})

        plain = {key: each for key, each in chosen.items() if not each.solid}
        self.plotter.run(lambda: {k: base.foot for k, base in self.find_bases(plain).items()}, store)

    def _is_on_ridge(self, eaves: Feature) -> bool:
        mark = self.plotter.mark
        to_corner_m = np.hypot(*((eaves.xyz[:, :2] - mark.xyz[:2]) * self.unit_m).T).min()
        rise_px = (mark.z - eaves.xyz[:, 2].max()) / self.plotter.view.pair.height_per_pixel_m
        within = self.distance_m(eaves) < _CLEAR_M < to_corner_m
        return bool(within and rise_px > _CLEAR_PX and mark.origin is not Origin.HELD)

    def _earlier_point(self, key: FeatureKey, form: Form, vertex: Floats) -> list[Floats]:
        """If the roof still rests on it: after an undo it does not."""
        solid = self._features[key].solid
        if not (self.first_point and solid and self.first_point[:2] == (key, form)):
            return []
        first = self.first_point[2]
        is_kept = (solid.vertices[:, XYZ] == first[XYZ]).all(axis=1).any()
        return [first] if is_kept and np.hypot(*(first - vertex)[:2] * self.unit_m) > _CLEAR_M else []

    def _recover(self) -> None:
        project = self.plotter.project
        record = project.settings.get(IN_HAND)
        if (
            record
            and record["key"] in self._features
            and record["system"] == project.feature_states.system[0]
        ):
            tool = (StepTool if record["step"] else LinesTool)(self, record["key"])
            self.plotter.use(tool)
            tool.take_up(
                [
                    np.frombuffer(bytes.fromhex(line), "<f8").reshape(-1, VERTEX_WIDTH)
                    for line in record["lines"]
                ]
            )
