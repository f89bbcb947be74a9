"""Picking features, and changing them at the mark."""

from collections.abc import Collection

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features import editing
from dvpspot.features.feature import Feature, Origin
from dvpspot.plotter import edits, shared_edges
from dvpspot.plotter.overlay import Batch
from dvpspot.plotter.snapping import KINDS, Hit, Kind
from dvpspot.plotter.tools.grips import BoxGrip, CutGrip, Grip, VertexGrip, WallGrip
from dvpspot.plotter.tools.line_ends import ExtendGrip, TrimGrip
from dvpspot.plotter.tools.placing import CopyGrip, MoveGrip, RotateGrip
from dvpspot.plotter.tools.reshaping import ReshapeGrip
from dvpspot.plotter.tools.roof_grip import RoofGrip
from dvpspot.plotter.tools.tool import Tool
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_rows import FeatureKey


class EditTool(Tool):
    """Things are picked in plan, so the mark need not be at their height."""

    def __init__(self, plotter: Workbench) -> None:
        super().__init__(plotter)
        self._grip: Grip | None = None

    @classmethod
    def recovered(cls, plotter: Workbench) -> "EditTool | None":
        """With the stretch that was being redrawn when the program was last ended."""
        tool = cls(plotter)
        tool._grip = ReshapeGrip.recovered(plotter)
        return tool if tool._grip else None

    def _take(self, grip: Grip | None) -> None:
        old, self._grip = self._grip, grip
        if old:
            old.drop()

    @property
    def grip(self) -> Grip | None:
        """What is in hand. It is dropped if an undo, or another edit, changes its features."""
        if self._grip and not self._grip.holds:
            self._take(None)
        return self._grip

    @property
    def is_engaged(self) -> bool:
        return bool(self.grip and self.grip.is_engaged)

    @property
    def held_keys(self) -> Collection[FeatureKey]:
        return self.grip.features.keys() if self.grip else ()

    @property
    def hint(self) -> str:
        if self.grip:
            return f"{self.grip.hint}; {{cancel}} lets go."
        if not (count := len(self.plotter.selection.keys)):
            return "Select: {record} picks the feature at the mark (Shift adds), or starts a box."
        return (
            f"{count} selected: {{record}} on a vertex or a wall moves it, {{insert_vertex}} inserts one; "
            "{move} moves all, {copy} copies, {rotate} turns, {delete} deletes."
        )

    def record(self) -> None:
        if grip := self.grip:
            grip.put()
            if not grip.goes_on:
                self._take(None)
        elif corner := RoofGrip.at_mark(self.plotter):
            self._grip = corner
        elif (hit := self._on_selection()) and hit.kind != "edge" and self.plotter.is_editable(hit.key):
            self._grip = VertexGrip(self.plotter, hit.key, hit.index)
        elif hit and self._is_wall(hit):
            self._grip = WallGrip(self.plotter, hit)
        elif key := self._picked():
            self.plotter.selection.set([key])
        elif self.plotter.selection.keys:
            self.plotter.selection.set()
        else:
            self._grip = BoxGrip(self.plotter)

    def toggle(self) -> None:
        if key := self._picked():
            self.plotter.selection.toggle(key)

    def finish(self) -> None:
        if grip := self.grip:
            grip.finish()
            self._take(None)

    def leave(self) -> None:
        self._take(None)

    @property
    def undo_label(self) -> str | None:
        return self.grip.undo_label if self.grip else None

    def undo(self) -> None:
        if self.grip:
            self.grip.undo()

    def cancel(self) -> bool:
        if self.grip:
            self._take(None)
        elif self.plotter.selection.keys:
            self.plotter.selection.set()
        else:
            return False
        return True

    def insert_vertex(self) -> None:
        """On the edge at the mark, at its interpolated height; it is then in hand, to be moved."""
        hit = self._editable_at_mark("an edge", ["edge"])
        if not 0 < hit.share < 1:
            raise Refusal("There is a vertex here already.")
        feature, index = self._with_vertex_at(hit)
        changes = shared_edges.with_vertex(self.plotter, hit.key, feature, index)
        edits.store(self.plotter, "insert vertex", changes)
        stored = self.plotter.project.features[hit.key]
        index = int(np.argmin(np.abs(stored.xyz - feature.xyz[index])[:, :2].sum(axis=1)))
        self._grip = VertexGrip(self.plotter, hit.key, index)

    def delete_vertex(self) -> None:
        hit = self._editable_at_mark("a vertex", ["end", "vertex"])
        edits.store(
            self.plotter, "delete vertex", shared_edges.without_vertex(self.plotter, hit.key, hit.index)
        )

    def delete_part(self) -> None:
        """The hole or the part whose outline is at the mark."""
        hit = self._editable_at_mark("a part or a hole")
        edits.store(self.plotter, "delete part", {hit.key: editing.without_part(hit.feature, hit.index)})

    def move(self) -> None:
        self._take(MoveGrip(self.plotter, self._handle()))

    def copy(self) -> None:
        self._take(CopyGrip(self.plotter, self._handle()))

    def rotate(self) -> None:
        self.require_selection()
        self._take(RotateGrip(self.plotter))

    def rotate_by(self, angle_deg: float) -> None:
        """Clockwise, about the centre that was pointed, or else about the selection's middle."""
        places = self.grip.places if isinstance(self.grip, RotateGrip) else []
        edits.rotate(self.plotter, angle_deg, places[0] if places else None)
        self._take(None)

    def reshape(self) -> None:
        hit = self._editable_at_mark("a line or an outline")
        if hit.feature.geometry == "point":
            raise Refusal("A point has no shape to redraw: {move} moves it.")
        if not hit.feature.has_heights:
            raise Refusal("It has no heights: drape it first, from the Edit menu.")
        feature, index = self._with_vertex_at(hit)
        self._grip = ReshapeGrip(self.plotter, hit.key, feature.vertices[index][None])
        self._grip.take_up(hit.xyz)

    def extend(self) -> None:
        self._take(ExtendGrip(self.plotter))

    def trim(self) -> None:
        self._take(TrimGrip(self.plotter))

    def require_selection(self) -> None:
        """With nothing selected, the feature at the mark is meant."""
        if not self.plotter.selection.keys and (key := self._picked()):
            self.plotter.selection.set([key])
        edits.selected(self.plotter)

    def _handle(self) -> Floats:
        self.require_selection()
        return hit.xyz if (hit := self._on_selection()) else self.plotter.mark.xyz

    def _is_wall(self, hit: Hit) -> bool:
        """Among several selected, a click on an edge picks that one."""
        is_building = self.plotter.project.classes[hit.feature.code].rule == "square"
        return is_building and len(self.plotter.selection.keys) == 1 and self.plotter.is_editable(hit.key)

    def split(self) -> None:
        """A line at the mark; a polygon from here to a second place on its outline."""
        hit = self._editable_at_mark("a line or an outline")
        feature, index = self._with_vertex_at(hit)
        if feature.geometry == "polygon":
            self._grip = CutGrip(self.plotter, hit.key, feature, index)
        else:
            first, second = editing.split_line(feature, index)
            edits.store(self.plotter, "split", {hit.key: first}, [second])

    def batches(self) -> list[Batch]:
        return self.grip.batches() if self.grip else self.plotter.snapping.cue(self._at_mark())

    def _with_vertex_at(self, hit: Hit) -> tuple[Feature, int]:
        if hit.share in (0, 1):
            return hit.feature, hit.next if hit.share else hit.index
        vertex = self.plotter.space.measured(hit.xyz, hit.origin(if_measured=Origin.DERIVED))
        return editing.inserted(hit.feature, hit.index, vertex), hit.index + 1

    def _hits(self) -> list[Hit]:
        """The selection's first."""
        keys = set(self.plotter.selection.keys)
        return sorted(self.plotter.snapping.hits(in_3d=False), key=lambda hit: hit.key not in keys)

    def _at_mark(self) -> Hit | None:
        return next(iter(self._hits()), None)

    def _on_selection(self) -> Hit | None:
        hit = self._at_mark()
        return hit if hit and hit.key in self.plotter.selection.keys else None

    def _editable_at_mark(self, what: str, kinds: Collection[Kind] = KINDS) -> Hit:
        """Its feature becomes the selection."""
        self._take(None)
        hits = (hit for hit in self._hits() if hit.kind in kinds and self.plotter.is_editable(hit.key))
        if not (hit := next(hits, None)):
            raise Refusal(f"Bring the mark to {what} of an editable feature first.")
        self.plotter.selection.set([hit.key])
        return hit

    def _picked(self) -> FeatureKey | None:
        """The nearest feature; failing that, the smallest polygon around the mark."""
        if hits := self.plotter.snapping.hits(in_3d=False):
            return min(hits, key=lambda hit: (hit.feature.geometry != "point", hit.distance_px)).key
        here = self.plotter.mark.model[:2]
        shapes = {
            key: feature.shape()
            for chunk in self.plotter.index.chunks_in(here, here)
            for key, feature in zip(chunk.keys, chunk.features, strict=True)
            if feature.geometry == "polygon" and self.plotter.layers.is_shown(feature.code)
        }
        around = [
            key for key, shape in shapes.items() if shapely.contains_xy(shape, *self.plotter.mark.xyz[:2])
        ]
        return min(around, key=lambda key: shapes[key].area, default=None)
