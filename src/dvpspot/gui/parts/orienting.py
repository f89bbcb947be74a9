"""The Orient menu, and the workspace that it opens beside the stereo view."""

from collections.abc import Callable
from functools import cached_property

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtWidgets import QDockWidget, QSplitter, QWidget

from dvpspot.gui.commands import Command
from dvpspot.gui.dialogs.points import CoordinatesDialog, IntersectDialog, PointListsDialog, ReportDialog
from dvpspot.gui.layouts import column_of
from dvpspot.gui.orienting.magnifiers import Magnifiers
from dvpspot.gui.orienting.option_dialogs import JitterDialog, TiesDialog
from dvpspot.gui.orienting.point_table import PointPanel
from dvpspot.gui.orienting.reference_dialog import ReferenceDialog
from dvpspot.gui.orienting.residual_map import ResidualMap
from dvpspot.gui.orienting.solution import SolutionPanel
from dvpspot.gui.session import Session
from dvpspot.operations.control.tie_notes import tie_notes
from dvpspot.operations.control.tie_search import FoundTies, keep_tie_points, search_tie_points
from dvpspot.plotter.orienting.pointing import PointingTool
from dvpspot.plotter.orienting.workspace import Workspace
from dvpspot.plotter.tools.tool import Tool

_Y_STEP_PX = 0.5
_TIE_POINTS = 200
_SIDE_PX, _STRIP_PX = 490, 250

COMMANDS = (
    Command(
        "orient", "Orientation workspace", "Orient", ("F4",), "vector-triangle", checkable=True, toolbar=True
    ),
    Command("find_ties", "Find tie points", "Orient/lists", ("Ctrl+T",), "auto-fix"),
    Command("find_more_ties", "Find a number of tie points…", "Orient/lists"),
    Command("find_control", "Control from a reference…", "Orient/lists", icon="map-search-outline"),
    Command("import_points", "Import points…", "Orient/lists", icon="import"),
    Command("export_points", "Export points…", "Orient/lists", icon="export"),
    Command("intersect", "Intersect measurements…", "Orient/last"),
    Command("new_point", "New point", "Orient/point", ("Ins",), "plus"),
    Command("next_point", "Next unmeasured point", "Orient/point", ("N",), "skip-next-outline"),
    Command("transfer", "Transfer to the other scenes", "Orient/point", ("T",), "transfer"),
    Command("coordinates", "Name and coordinates…", "Orient/point", ("F2",), "map-marker-outline"),
    Command("delete_point", "Delete points", "Orient/point", icon="delete-outline"),
    Command("y_up", "Y-parallax: left image up", "Orient/point", (",",)),
    Command("y_down", "Y-parallax: left image down", "Orient/point", (".",)),
    Command("adjust", "Adjust", "Orient/solution", ("F5",), "calculator-variant-outline"),
    Command("jitter", "Correct jitter…", "Orient/solution"),
    Command("report", "Save the report…", "Orient/solution", icon="file-chart-outline"),
    Command("unorient", "Return to the delivered geometry", "Orient/solution", icon="restore"),
)


class Desk:
    """Built when first opened. It is open for as long as its tool is in use."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.workspace = workspace = Workspace(session.plotter)
        self.tool = PointingTool(workspace)
        self.points = PointPanel(workspace, session.actions)
        self.solution = SolutionPanel(workspace.solver, session.project, session.actions)
        self.magnifiers, self.map = Magnifiers(workspace), ResidualMap(workspace)
        side, strip = QWidget(), QSplitter()
        side.setLayout(column_of([self.points, self.solution], [self.points], (6, 2, 6, 4)))
        strip.addWidget(self.magnifiers)
        strip.addWidget(self.map)
        strip.setSizes([630, 260])
        self._docks = [
            session.add_dock(
                "Orientation", side, Qt.DockWidgetArea.RightDockWidgetArea, False, closable=False
            ),
            session.add_dock(
                "Magnifiers", strip, Qt.DockWidgetArea.BottomDockWidgetArea, False, closable=False
            ),
        ]
        self._docks[1].setWindowTitle("Magnifiers and residuals")
        self._displaced: dict[QDockWidget, QSize] | None = None  # None while closed
        self._handlers: dict[str, Callable[[], object]] = {
            "new_point": workspace.new_point,
            "next_point": self.tool.finish,
            "transfer": workspace.transfer,
            "coordinates": lambda: CoordinatesDialog(session.window, workspace).open(),
            "delete_point": lambda: workspace.delete(self.points.chosen),
            "y_up": lambda: self.tool.nudge_y_parallax(-_Y_STEP_PX),
            "y_down": lambda: self.tool.nudge_y_parallax(_Y_STEP_PX),
        }
        session.plotter.tool_changed.connect(lambda: self._show(session.plotter.tool is self.tool))
        session.closing.connect(lambda: self._show(False))

    def open(self) -> None:
        if self._session.plotter.tool is not self.tool:
            self._session.plotter.use(self.tool)
            self.workspace.solver.preview()
            if not self.workspace.selected:
                self.workspace.select_unmeasured()

    def _show(self, shown: bool) -> None:
        session = self._session
        if shown == (self._displaced is not None):
            return
        if shown:  # a small screen has no room for the panels of digitizing as well
            docked = (d for d in session.docks.values() if d.isVisible() and not d.isFloating())
            self._displaced = {dock: dock.size() for dock in docked}
        displaced = self._displaced or {}
        for dock in displaced:
            dock.setVisible(not shown)
        for dock in self._docks:
            dock.setVisible(shown)
        if shown:
            session.resize_docks(self._docks[:1], [_SIDE_PX], Qt.Orientation.Horizontal)
            height = max(_STRIP_PX, session.window.height() // 3)
            session.resize_docks(self._docks[1:], [height], Qt.Orientation.Vertical)
        else:
            docks, sizes, self._displaced = [*displaced], displaced.values(), None
            session.resize_docks(docks, [size.width() for size in sizes], Qt.Orientation.Horizontal)
            session.resize_docks(docks, [size.height() for size in sizes], Qt.Orientation.Vertical)
        for name, handler in self._handlers.items():
            session.actions.bind(name, handler if shown else None)
        session.actions["orient"].setChecked(shown)


class OrientMenu:
    """The commands that open the workspace if it is not."""

    def __init__(self, session: Session) -> None:
        self._session = session
        session.label_button(session.bind("orient", self._toggle), "Orient")
        session.bind("find_ties", self._find_ties)
        session.bind("find_more_ties", lambda: TiesDialog(session.window, self._find_ties).open())
        session.bind("intersect", lambda: IntersectDialog(session).open())
        session.bind(
            "jitter", lambda: JitterDialog(session.window, session.project, self._opened().solver).open()
        )
        session.bind("find_control", self._find_control)
        session.bind("import_points", lambda: PointListsDialog(session, self._opened(), False).open())
        session.bind("export_points", lambda: PointListsDialog(session, self._opened(), True).open())
        session.bind("adjust", lambda: self._opened().solver.adjust())
        session.bind("report", lambda: ReportDialog(session, self._opened().solver).open())
        session.bind("unorient", self._unorient)

    @cached_property
    def desk(self) -> Desk:
        return Desk(self._session)

    def _opened(self) -> Workspace:
        self.desk.open()
        return self.desk.workspace

    def _toggle(self, shown: bool) -> None:
        if shown:
            self._opened()
        else:
            self._session.plotter.use(Tool(self._session.plotter))

    def _find_ties(self, count: int = _TIE_POINTS) -> None:
        session, title = self._session, "Finding tie points"

        def keep(found: FoundTies) -> None:
            kept = keep_tie_points(session.project, found.measurements, found.clouds)
            session.report(f"Found {kept} tie points.", tie_notes(session.project))

        self._opened()
        if not session.jobs.is_running(title):
            session.jobs.run_long(title, lambda tell: search_tie_points(session.project, count, tell), keep)

    def _find_control(self) -> None:
        self._opened()
        ReferenceDialog(self._session, self.desk.magnifiers.reference.picker).open()

    def _unorient(self) -> None:
        self._opened().solver.return_to_delivered()
        self._session.say("The scenes are as delivered. The points are kept: {adjust} orients again.")


def install(session: Session) -> None:
    OrientMenu(session)
