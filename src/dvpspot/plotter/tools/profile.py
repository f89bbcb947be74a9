"""Grid profiling: the mark steps from node to node and proposes a height, which the operator judges."""

from dataclasses import asdict
from typing import Any

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import ORIGIN, Feature, Origin
from dvpspot.operations.vectors.feature_precision import rated
from dvpspot.plotter import overlay
from dvpspot.plotter.ground_finder import Ground, GroundFinder, Probe
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.plotter.profile_grid import ProfileGrid, node_at
from dvpspot.plotter.tools.holder import ToolHolder
from dvpspot.plotter.tools.tool import Tool
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.personal import PROFILE_GRID, PROFILE_PLACE

_LABEL = "grid point"
_STEPS_BACK = 200
_SHOWN_AHEAD = 12
_SLIDES = 6  # along a line of sight, towards the ground


class ProfileTool(Tool):
    """`done` nodes are behind. `_recent` holds the point stored at each of the last; None if skipped."""

    plotter: ToolHolder

    def __init__(self, plotter: ToolHolder, grid: ProfileGrid) -> None:
        super().__init__(plotter)
        self.grid = grid
        self.done = 0
        self.proposal: Ground | None = None
        self._recent: list[FeatureKey | None] = []
        self._undone: list[FeatureKey | None] = []
        self._finder = GroundFinder(plotter)
        self._request: object = None  # while a proposal is awaited
        self._placed = plotter.mark.xyz
        self._driving = self._judged = self._warned = False

    @classmethod
    def start(cls, plotter: ToolHolder, grid: ProfileGrid) -> "ProfileTool":
        tool = cls(plotter, grid)
        tool._check_class()
        with plotter.project.transaction():
            plotter.project.settings.put(PROFILE_GRID, asdict(grid))
            tool._save_place(0, [])
        tool.resume()
        return tool

    @classmethod
    def unfinished(cls, plotter: ToolHolder) -> "ProfileTool | None":
        grid, place = map(plotter.project.settings.get, (PROFILE_GRID, PROFILE_PLACE))
        if not (grid and place):
            return None
        tool = cls(plotter, ProfileGrid(**grid))
        tool.done, tool._recent = place["done"], place["recent"]
        return None if tool.complete else tool

    def resume(self) -> None:
        self._check_class()
        self.plotter.layers.show(self.grid.code)
        self.plotter.use(self)
        self._arrive()

    @property
    def complete(self) -> bool:
        return self.done >= len(self.grid.nodes)

    @property
    def hint(self) -> str:
        count = len(self.grid.nodes)
        if self.complete:
            return f"All {count:,} nodes are done: {{undo}} goes back, {{cancel}} puts the tool down."
        state = "searching" if self._request else "no height found"
        if self.proposal:
            correlation = self.proposal.correlation
            state = "on the DEM" if correlation is None else f"match {correlation:.2f}"
        return (
            f"Node {self.done + 1:,} of {count:,} ({self.done / count:.0%}), {state}: "
            "{record} accepts, the wheel corrects, {finish} skips, {undo} goes back."
        )

    def record(self) -> None:
        if self.complete or self._request:
            return
        self.plotter.mark.require_images()
        if not (self.proposal or self._judged):
            self._judged = self._warned = True
            self.plotter.said.emit("No height was found here: set it, or {record} again to take it as it is.")
            return
        project = self.plotter.project
        point = rated(project, Feature(self.grid.code, "point", self.plotter.mark.vertex[None]))
        passed = {"done": self.done + 1, "recent": []}  # so that a crash cannot repeat the node
        (key,) = project.features.edit(_LABEL, add=[point], settings={PROFILE_PLACE: passed})
        self._save_place(self.done + 1, [*self._recent, key])
        self._undone.clear()
        self._arrive()
        self.plotter.capture.tell_if_held(point.vertices[0])
        self._warned = point.vertices[0, ORIGIN] == Origin.HELD

    def finish(self) -> None:
        if not self.complete:
            self._save_place(self.done + 1, [*self._recent, None])
            self._undone.clear()
            self._arrive()

    def leave(self) -> None:
        self._request = None

    def moved(self) -> None:
        mark = self.plotter.mark
        if self._driving or self.complete or np.array_equal(mark.xyz, self._placed):
            return
        if mark.z != self._placed[2]:  # the operator's height replaces any that is yet to be proposed
            self._request, self._judged = None, True
            if self.grid.scene and np.array_equal(mark.xyz[:2], self._placed[:2]):
                self._drive(mark.model[2], mark.origin)

    @property
    def undo_label(self) -> str | None:
        return ("skip" if self._recent[-1] is None else _LABEL) if self._recent else None

    @property
    def redo_label(self) -> str | None:
        return ("skip" if self._undone[-1] is None else _LABEL) if self._undone else None

    def undo(self) -> None:
        features, key = self.plotter.project.features, self._recent[-1]
        if key is not None and key in features:
            if features.undo_label == _LABEL:
                features.undo()
            else:  # from before the project was opened, or before another edit
                features.edit(f"delete {_LABEL}", {key: None})
        self._save_place(self.done - 1, self._recent[:-1])
        self._undone = [*self._undone, key] if key is None or features.redo_label == _LABEL else []
        self._arrive()

    def redo(self) -> None:
        if (key := self._undone.pop()) is not None:
            self.plotter.project.features.redo()
        self._save_place(self.done + 1, [*self._recent, key])
        self._arrive()

    def batches(self) -> list[Batch]:
        if self.complete:
            return []
        plotter, ahead = self.plotter, self.grid.nodes[self.done + 1 : self.done + 1 + _SHOWN_AHEAD]
        points = node_at(plotter.project.scenes, plotter.space, self.grid.scene, ahead, plotter.mark.model[2])
        return [overlay.symbols(points, "#ffffff", Symbol.DOT, 4)]

    def _check_class(self) -> None:
        found = self.plotter.project.classes.get(self.grid.code)
        if found is None or found.geometry != "point" or found.reference:
            raise DvpspotError(
                f"Profiling needs an editable class of points, which '{self.grid.code}' is not."
            )

    def _save_place(self, done: int, recent: list[FeatureKey | None]) -> None:
        place: dict[str, Any] = {"done": done, "recent": recent[-_STEPS_BACK:]}
        self.plotter.project.settings.put(PROFILE_PLACE, place)
        self.done, self._recent = done, place["recent"]

    def _drive(self, height_m: float, origin: Origin) -> None:
        plotter = self.plotter
        node = self.grid.nodes[self.done]
        xyz = plotter.space.to_ground(
            node_at(plotter.project.scenes, plotter.space, self.grid.scene, node, height_m)
        )
        self._driving = True
        try:
            x, y = (xyz[:2] if self.grid.scene else node).tolist()
            plotter.go_to(x, y, plotter.mark.z if plotter.z_locked else float(xyz[2]), origin=origin)
        finally:
            self._driving, self._placed = False, plotter.mark.xyz

    def _arrive(self) -> None:
        plotter, space = self.plotter, self.plotter.space
        self.proposal, self._request, self._judged = None, None, plotter.z_locked
        if self._warned:  # about another node, and it would hide this one's state
            self._warned = False
            plotter.said.emit("")
        if self.complete:
            return
        node, start_m = self.grid.nodes[self.done], float(plotter.mark.model[2])
        self._drive(start_m, Origin.HELD)
        if plotter.z_locked:
            return
        request = self._request = object()

        def search(probe: Probe) -> Ground | None:
            """Along a line of sight, the ground's height changes with the place: solve by secants."""
            height_m, last = start_m, None
            for _ in range(_SLIDES):
                ground = probe(node_at(plotter.project.scenes, space, self.grid.scene, node, height_m))
                if ground is None or self.grid.scene is None:
                    return ground
                miss_m = ground.height_m - height_m
                if abs(miss_m) < 0.15 * space.pair.height_per_pixel_m:
                    return ground
                rate = (last[1] - miss_m) / (height_m - last[0]) if last else 1.0
                last, height_m = (height_m, miss_m), height_m + miss_m / float(np.clip(rate, 0.4, 3))
            return None

        def proposed(ground: Ground | None = None) -> None:
            if self._request is request:
                self._request, self.proposal = None, ground
                if ground:
                    self._drive(ground.height_m, ground.origin)
                plotter.tool_changed.emit()

        plotter.tool_changed.emit()
        self._finder.find(self.grid.source, search, proposed, proposed)
