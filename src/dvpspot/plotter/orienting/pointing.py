"""Measuring control, check and tie points with the floating mark."""

import numpy as np

from dvpspot.plotter import overlay
from dvpspot.plotter.orienting.rows import COLOURS
from dvpspot.plotter.orienting.workspace import Workspace
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.plotter.tools.tool import Tool

_SYMBOLS = {"control": (Symbol.TRIANGLE, 25), "check": (Symbol.SQUARE, 17), "tie": (Symbol.CIRCLE, 9)}


class PointingTool(Tool):
    """While it is in use, undo and redo act on the points."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace.plotter)
        self.workspace, self._store = workspace, workspace.project.points
        self._batches: list[Batch] | None = None
        for signal in (self._store.changed, workspace.surveyed, workspace.chosen, self.plotter.pair_changed):
            signal.connect(self._redraw)

    @property
    def hint(self) -> str:
        workspace = self.workspace
        name, count = workspace.selected, len(workspace.rays)
        waiting = any(row.state == "unmeasured" and row.id != name for row in workspace.rows)
        onward = (
            "{next_point} goes to the next unmeasured point" if waiting else "{new_point} starts a new point"
        )
        if not name:
            if not workspace.rows:
                return "{find_ties} finds tie points, {new_point} starts a point; or import a list."
            return f"Pick a point in the table or on the map; {onward}."
        if not count:
            return f"{name}: click it in a magnifier, or set the floating mark on it and record ({{record}})."
        if count < len(workspace.sightings()):
            return f"{name}: {{transfer}} matches it in the other scenes, or click it there."
        if name not in workspace.points.ground:
            return f"{name} is a tie point: {{coordinates}} types its coordinates; {onward}."
        return f"{name} is measured: {onward}."

    def record(self) -> None:
        if self.workspace.selected:
            mark = self.plotter.mark
            self.workspace.measure(dict(zip(mark.space.pair.names, mark.pixels, strict=True)))
        else:
            self.plotter.said.emit("No point is in hand: pick one, or start a new one with {new_point}.")

    def finish(self) -> None:
        if not self.workspace.select_unmeasured():
            self.plotter.said.emit("Every listed point is measured: {new_point} starts a new one.")

    def cancel(self) -> bool:
        had_one = self.workspace.selected is not None
        self.workspace.select(None)
        return had_one

    def leave(self) -> None:
        if self.plotter.oriented:
            self.plotter.set_y_parallax(0.0)  # a nudge would go into everything digitized next

    def nudge_y_parallax(self, screen_px: float) -> None:
        view = self.plotter.view
        if view.pair.is_stereo:
            self.plotter.set_y_parallax(view.y_parallax_m + screen_px * view.metres_per_px)

    @property
    def undo_label(self) -> str | None:
        return self._store.undo_label

    @property
    def redo_label(self) -> str | None:
        return self._store.redo_label

    def undo(self) -> None:
        self._store.undo()

    def redo(self) -> None:
        self._store.redo()

    def batches(self) -> list[Batch]:
        if self._batches is None:
            rows, self._batches = self.workspace.rows, []
            places = self.plotter.view.pair.frame.from_geographic(self.workspace.places)
            placed = np.isfinite(places.sum(axis=1))
            # A prediction's symbol would hide the very detail that the operator is about to point at.
            name, listed = self.workspace.selected, self.workspace.listed
            placed &= np.array([row.rays if row.id == name else row.is_among(listed) for row in rows], bool)
            for role, (symbol, size) in _SYMBOLS.items():
                if chosen := [i for i, row in enumerate(rows) if row.role == role and placed[i]]:
                    colours = np.array([overlay.rgb(COLOURS[rows[i].state]) for i in chosen])
                    self._batches.append(overlay.symbols(places[chosen], colours, symbol, size))
        return self._batches

    def _redraw(self) -> None:
        self._batches = None
        if self.workspace.plotter.tool is self:
            self.plotter.tool_changed.emit()
            self.plotter.changed.emit()
