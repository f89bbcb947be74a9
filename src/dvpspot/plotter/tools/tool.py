"""What every tool answers to. A tool acts at the floating mark, never at the mouse pointer."""

from collections.abc import Collection

from dvpspot.plotter.overlay import Batch
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_rows import FeatureKey


class Tool:
    """By itself, the tool for only looking around."""

    def __init__(self, plotter: Workbench) -> None:
        self.plotter = plotter

    @property
    def hint(self) -> str:
        return "Pick a feature class to digitize it."

    @property
    def is_streaming(self) -> bool:
        return False

    @property
    def is_engaged(self) -> bool:
        """Whether it is between the first and the last click of something."""
        return False

    @property
    def held_keys(self) -> Collection[FeatureKey]:
        """The stored features that it is changing just now."""
        return ()

    def record(self) -> None:
        """The operator's main button."""

    def finish(self) -> None:
        """End what is in hand, and keep it."""

    def cancel(self) -> bool:
        """Drop what is in hand. False if there was nothing."""
        return False

    def leave(self) -> None:
        """Another tool takes over."""

    def moved(self) -> None:
        """The mark has moved."""

    @property
    def undo_label(self) -> str | None:
        """The tool's own last step, which is undone before any stored edit."""
        return None

    @property
    def redo_label(self) -> str | None:
        return None

    def undo(self) -> None:
        """Called only while there is an `undo_label`."""

    def redo(self) -> None:
        """Called only while there is a `redo_label`."""

    def batches(self) -> list[Batch]:
        return []
