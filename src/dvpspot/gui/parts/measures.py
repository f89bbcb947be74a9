"""The volume inside the selected polygons, and the cross-section along the selected line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from PyQt6.QtWidgets import QWidget

from dvpspot.errors import Refusal
from dvpspot.features.feature import Feature
from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.layouts import column_of, row_of
from dvpspot.gui.session import Session
from dvpspot.gui.widgets import panel_button, plain_label
from dvpspot.operations.provenance.sources import warnings_of
from dvpspot.operations.provenance.survey import outdated_inputs
from dvpspot.options.shared import OWN_DEM

if TYPE_CHECKING:
    from dvpspot.terrain.change.measures import Section

COMMANDS = (
    Command("volume", "Volume inside the selection…", "Terrain/change"),
    Command("cross_section", "Cross-section along the selection", "Terrain/change"),
)
_HEIGHT_PX = 260


class SectionPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.section: Section | None = None
        self.plot: Any = None  # made on first use: matplotlib is slow to load
        self.readout = plain_label("Select a line, and ask for its cross-section.", muted=True)
        buttons = row_of([self.readout, panel_button("Save as CSV…", self._save)], [self.readout])
        self._column = column_of([buttons], margins=(6, 2, 6, 4))
        self.setLayout(self._column)
        self._show_dock = session.add_results_dock("Cross-section", self, _HEIGHT_PX)

    def trace(self) -> None:
        project = self._session.project
        if len(lines := _selected(self._session, "line", "polygon")) != 1:
            raise Refusal("Select one line, or one polygon, for its cross-section.")

        def work() -> "tuple[Section, list[str]]":
            from dvpspot.operations.products.measures import cross_section

            import_module("dvpspot.gui.section_plot")
            return cross_section(project, lines[0]), warnings_of(outdated_inputs(project, OWN_DEM))

        self._session.jobs.run(work, lambda made: self._show(*made))

    def _show(self, section: "Section", notes: list[str]) -> None:
        from dvpspot.gui.section_plot import SectionPlot

        if self.plot is None:
            self.plot = SectionPlot(self._drive)
            self._column.insertWidget(0, self.plot, 1)
        self.section = section
        self.plot.show_section(section)
        self.readout.setText("Click or drag in the plot to drive the mark along the line.")
        self._session.report(f"The cross-section is {section.distance_m[-1]:,.1f} m long.", notes)
        self._show_dock()

    def _drive(self, index: int) -> None:
        assert self.section
        heights = {name: float(z[index]) for name, z in self.section.heights.items() if np.isfinite(z[index])}
        words = [
            f"At {self.section.distance_m[index]:,.1f} m",
            *(f"{name} {z:.2f} m" for name, z in heights.items()),
        ]
        self.readout.setText(", ".join(words))
        x, y = self.section.xy[index].tolist()
        self._session.plotter.go_to(x, y, next(iter(heights.values()), None))

    def _save(self) -> None:
        if self.section:
            dialogs.measures.SaveSectionDialog(self._session, self.section).open()


def _selected(session: Session, *geometries: str) -> list[Feature]:
    features = (session.project.features[key] for key in session.plotter.selection.keys)
    return [each for each in features if each.geometry in geometries]


def install(session: Session) -> None:
    def ask_volume() -> None:
        if not (polygons := _selected(session, "polygon")):
            raise Refusal("Select the polygon whose volume you want.")
        dialogs.measures.VolumeDialog(session, polygons).open()

    session.bind("volume", ask_volume)
    session.bind("cross_section", SectionPanel(session).trace)
