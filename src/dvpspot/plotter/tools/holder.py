"""The one tool in use, and undo and redo across its own steps and the stored edits."""

from collections.abc import Callable

from dvpspot.plotter.instrument import Runner
from dvpspot.plotter.setup import Setup
from dvpspot.plotter.tools.tool import Tool
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_store import FeatureStore
from dvpspot.project.store import ProjectStore


class ToolHolder(Workbench):
    def __init__(self, project: ProjectStore, setup: Setup, run: Runner) -> None:
        super().__init__(project, setup, run)
        self.tool = Tool(self)
        self._undone_under_tool = 0  # stored edits undone since the tool's own steps were, so redone first
        self.mark_moved.connect(lambda: self.tool.moved())
        self.selection.changed.connect(self._acted)
        project.features.changed.connect(lambda _: self._acted())

    @property
    def only_looking(self) -> bool:
        return type(self.tool) is Tool

    def use(self, tool: Tool) -> None:
        self.tool.leave()
        self.tool = tool
        self._acted()

    def act(self, action: Callable[[], object]) -> None:
        """Run one of a tool's own actions, and show what comes of it."""
        try:
            action()
        finally:
            self._acted()

    def record(self) -> None:
        self.act(self.tool.record)

    def finish(self) -> None:
        self.act(self.tool.finish)

    def cancel(self) -> None:
        """Drop what the tool has in hand, or else put the tool down."""
        if self.tool.cancel():
            self._acted()
        else:
            self.use(Tool(self))

    @property
    def undo_label(self) -> str | None:
        return self.tool.undo_label or self.project.features.undo_label

    @property
    def redo_label(self) -> str | None:
        return self._next_to_redo.redo_label

    @property
    def _next_to_redo(self) -> Tool | FeatureStore:
        return self.tool if self.tool.redo_label and not self._undone_under_tool else self.project.features

    def large_step(self, back: bool) -> Callable[[], None] | None:
        """The next undo or redo, if it is one to make aside. `stepped` comes after it."""
        features = self.project.features
        is_stored = not self.tool.undo_label if back else self._next_to_redo is features
        if is_stored and self.project.steps.is_large(undone=not back):
            return features.undo if back else features.redo
        return None

    def stepped(self, back: bool) -> None:
        self._undone_under_tool = max(self._undone_under_tool + (1 if back else -1), 0)
        self._acted()

    def undo(self) -> None:
        if self.tool.undo_label:
            self.tool.undo()
        elif self.project.features.undo_label:
            self.project.features.undo()
            self._undone_under_tool += 1
        self._acted()

    def redo(self) -> None:
        self._next_to_redo.redo()
        self.stepped(back=False)

    def _acted(self) -> None:
        if not (self.tool.redo_label and self.project.features.redo_label):
            self._undone_under_tool = 0
        self.tool_changed.emit()
        self.changed.emit()
