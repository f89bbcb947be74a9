"""The orientation workspace in the window: its docks, its tool and its keys."""

from collections.abc import Callable

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtWidgets import QDockWidget, QSplitter, QWidget

from dvpspot.gui import dialogs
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

_Y_STEP_PX = 0.5
_TIE_POINTS = 200
_SIDE_PX, _STRIP_PX = 490, 250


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
            "coordinates": lambda: dialogs.points.CoordinatesDialog(session.window, workspace).open(),
            "delete_point": lambda: workspace.delete(self.points.chosen),
            "y_up": lambda: self.tool.nudge_y_parallax(-_Y_STEP_PX),
            "y_down": lambda: self.tool.nudge_y_parallax(_Y_STEP_PX),
        }
        solver = workspace.solver
        self.commands: dict[str, Callable[[], object]] = {  # those that also open it
            "find_ties": self._find_ties,
            "find_more_ties": lambda: TiesDialog(session.window, self._find_ties).open(),
            "find_control": lambda: ReferenceDialog(session, self.magnifiers.reference.picker).open(),
            "import_points": lambda: dialogs.points.PointListsDialog(session, workspace, False).open(),
            "export_points": lambda: dialogs.points.PointListsDialog(session, workspace, True).open(),
            "adjust": solver.adjust,
            "jitter": lambda: JitterDialog(session.window, session.project, solver).open(),
            "report": lambda: dialogs.points.ReportDialog(session, solver).open(),
            "unorient": self._unorient,
        }
        session.plotter.tool_changed.connect(lambda: self._show(session.plotter.tool is self.tool))
        session.closing.connect(lambda: self._show(False))

    def open(self) -> None:
        if self._session.plotter.tool is not self.tool:
            self._session.plotter.use(self.tool)
            self.workspace.solver.preview()
            if not self.workspace.selected:
                self.workspace.select_unmeasured()

    def _find_ties(self, count: int = _TIE_POINTS) -> None:
        session, title = self._session, "Finding tie points"

        def keep(found: FoundTies) -> None:
            kept = keep_tie_points(session.project, found.measurements, found.clouds)
            session.report(f"Found {kept} tie points.", tie_notes(session.project))

        if not session.jobs.is_running(title):
            session.jobs.run_long(title, lambda tell: search_tie_points(session.project, count, tell), keep)

    def _unorient(self) -> None:
        self.workspace.solver.return_to_delivered()
        self._session.say("The scenes are as delivered. The points are kept: {adjust} orients again.")

    def _show(self, shown: bool) -> None:
        session = self._session
        if shown == (self._displaced is not None):
            return
        if shown:  # a small screen has no room for the panels of digitizing as well
            docked = (d for d in session.docks.values() if d.isVisible() and not d.isFloating())
            self._displaced = {dock: dock.size() for dock in docked}
        displaced = self._displaced or {}
        going, coming = ([*displaced], self._docks) if shown else (self._docks, [*displaced])
        for dock in going:  # first, or the window would grow to hold both
            dock.hide()
        for dock in coming:
            dock.show()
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
