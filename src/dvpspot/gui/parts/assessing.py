"""The Assess menu, and the dock with its tables and its worst places."""

from functools import partial
from typing import TYPE_CHECKING

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QHeaderView, QPlainTextEdit, QSplitter, QTabWidget, QTreeWidget, QTreeWidgetItem

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError, Refusal
from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.place_list import Place, PlaceList
from dvpspot.gui.session import Session
from dvpspot.plotter.tools.repeat import RepeatTool

if TYPE_CHECKING:
    from dvpspot.assessment.results import Assessment, WorstPlace
    from dvpspot.reports.assessment_tables import Table

COMMANDS = (
    Command("assess_vectors", "Features against a map…", "Assess"),
    Command("assess_heights", "Heights against a reference…", "Assess"),
    Command("repeat_pointing", "Repeat pointing…", "Assess"),
    Command("assess_repeats", "Repeated points of a file…", "Assess"),
    Command("next_worst", "Next worst place", "Assess/result", ("Shift+F3",)),
    Command("assessment_report", "Save the report…", "Assess/result"),
)
_HEIGHT_PX = 220


class Assessor:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.result: Assessment | None = None
        self.tabs = QTabWidget()
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.worst = PlaceList(("Finding", "Of", "Size"), "Nothing has been assessed yet.")
        self.worst.add_button("Report…", lambda: session.actions["assessment_report"].trigger())
        panel = QSplitter()
        panel.addWidget(self.tabs)
        panel.addWidget(self.worst)
        panel.setSizes([900, 450])
        self._show_dock = session.add_results_dock("Accuracy", panel, _HEIGHT_PX)
        session.bind("assess_vectors", lambda: dialogs.assessment.VectorsDialog(session, self._show).open())
        session.bind("assess_heights", lambda: dialogs.assessment.HeightsDialog(session, self._show).open())
        session.bind(
            "repeat_pointing",
            lambda: dialogs.assessment.RepeatDialog(session.window, self._start_pointing).open(),
        )
        session.bind(
            "assess_repeats", lambda: dialogs.assessment.RepeatFileDialog(session, self._show).open()
        )
        session.bind("next_worst", lambda: self.worst.step(1))
        session.bind("assessment_report", self._report)

    def _start_pointing(self, rounds: int) -> None:
        plotter = self._session.plotter
        if not plotter.view.pair.is_stereo:
            raise DvpspotError("Repeat pointing needs a stereo pair.")
        plotter.use(RepeatTool(plotter, rounds, self._pointed))

    def _pointed(self, names: list[str], xyz: Floats) -> None:
        def work() -> "Assessment":
            from dvpspot.operations.assessing import assess_pointings

            return assess_pointings(self._session.project, names, xyz)

        self._session.jobs.run(work, self._show)

    def _report(self) -> None:
        if self.result is None:
            raise Refusal("Nothing has been assessed yet.")
        dialogs.assessment.ReportDialog(self._session, self.result).open()

    def _show(self, result: "Assessment") -> None:
        from dvpspot.reports.assessment_tables import tables, worst_table

        self.result = result
        while page := self.tabs.widget(0):
            self.tabs.removeTab(0)
            page.deleteLater()
        for table in tables(result):
            if not table.detail:
                self.tabs.addTab(_view(table), table.title)
        lines = [*result.notes, *(f"{name}: {words}" for name, words in result.compared.items())]
        compared = QPlainTextEdit("\n".join(lines))
        compared.setReadOnly(True)
        noted = f" ({len(result.notes)} note(s))" * bool(result.notes)
        self.tabs.addTab(compared, f"What was compared{noted}")
        rows = zip(worst_table(result).rows, result.worst, strict=True)
        places = [Place(tuple(cells[:3]), partial(self._visit, place)) for cells, place in rows]
        self.worst.show_places(places, f"{len(places)} worst place(s)")
        onward = ["{next_worst} drives to the worst places."] * bool(places)
        self._session.say(" ".join(["Assessed.", *result.notes, *onward]))
        self._show_dock()

    def _visit(self, place: "WorstPlace") -> None:
        """A height's place is shown at the height that was measured, so that its error can be seen."""
        height = place.ellipsoid_height_m
        x, y, z = self._session.project.ground.from_geographic([place.lon, place.lat, height or 0.0]).tolist()
        self._session.plotter.go_to(x, y, None if height is None else z)


def _view(table: "Table") -> QTreeWidget:
    view = QTreeWidget()
    view.setRootIsDecorated(False)
    view.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    heading, rows = QTreeWidgetItem(table.headings), [QTreeWidgetItem(row) for row in table.rows]
    for item in (heading, *rows):
        for column in range(1, len(table.headings)):
            item.setTextAlignment(column, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
    view.setHeaderItem(heading)
    view.addTopLevelItems(rows)
    if header := view.header():
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setMinimumSectionSize(60)
    return view


def install(session: Session) -> None:
    Assessor(session)
