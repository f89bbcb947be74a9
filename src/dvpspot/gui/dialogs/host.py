"""All that a dialog may ask of the open project's window."""

from collections.abc import Sequence
from typing import Protocol

from PyQt6.QtWidgets import QWidget

from dvpspot.gui.jobs import Jobs
from dvpspot.plotter.plotter import Plotter
from dvpspot.project.store import ProjectStore
from dvpspot.signals import Signal


class Host(Protocol):
    """For a dialog that runs jobs or tells how they ended. One that needs less takes a parent and a model."""

    window: QWidget  # the dialog's parent
    project: ProjectStore
    plotter: Plotter
    jobs: Jobs
    closing: Signal[[]]

    def say(self, message: str) -> None: ...

    def report(self, sentence: str, notes: Sequence[str] = ()) -> None: ...
