"""The orientation's settings that few jobs need."""

from collections.abc import Callable
from dataclasses import replace

from PyQt6.QtWidgets import QWidget

from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.dialogs.option_fields import OptionFields
from dvpspot.operations.control.orienting import name_reference_dem
from dvpspot.options.control import TieOptions
from dvpspot.options.shared import DemSource
from dvpspot.orientation.priors import JITTER_ROWS
from dvpspot.plotter.orienting.solver import Solver
from dvpspot.project.store import ProjectStore


class TiesDialog(FormDialog):
    def __init__(self, parent: QWidget, find: Callable[[int], object]) -> None:
        about = "They replace those found before. Correcting jitter takes thousands."
        super().__init__(parent, "Find tie points", "Find", about)
        self._find = find
        option = next(TieOptions.listed())
        self.count = self.row(option.label, fields.number(2000, option.unit, *option.span))

    def submit(self) -> None:
        self.accept()
        self._find(int(self.count.value()))


class JitterDialog(FormDialog):
    def __init__(self, parent: QWidget, project: ProjectStore, solver: Solver) -> None:
        about = "Follows the attitude's quick changes through dense tie points. A DEM holds the heights."
        super().__init__(parent, "Correct jitter", "Adjust", about)
        self._project, self._solver = project, solver
        rows = fields.number(solver.settings.jitter_rows or JITTER_ROWS, " rows", 1, decimals=0)
        self.rows = self.row("A knot every", rows)
        self.fields = OptionFields(self.form, project, DemSource)
        self.fields["dem"].edit.setPlaceholderText("The reference DEM, if one has been named")

    def submit(self) -> None:
        settings = replace(self._solver.settings, jitter_rows=int(self.rows.value()))
        if (dem := DemSource.of(self.fields.given())).file:
            name_reference_dem(self._project, dem, settings.jitter_rows)
        self._solver.adjust(settings)
        self.accept()
