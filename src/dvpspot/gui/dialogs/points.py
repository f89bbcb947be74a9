"""Typing a point's coordinates, exchanging lists of points, and saving the report."""

from contextlib import suppress

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QCheckBox, QLineEdit, QWidget

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.dialogs.go_to import CoordinateFields, typed_value
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.gui.dialogs.list_preview import ListPreviewPane
from dvpspot.gui.widgets import HeightsField, PathField
from dvpspot.operations.control.measuring import IntersectedPoints, intersect_file
from dvpspot.operations.control.point_files import export_points, import_points
from dvpspot.operations.overwriting import guard
from dvpspot.options.control import IntersectOptions, ListFrame
from dvpspot.orientation.points import DEFAULT_SIGMA_XY_M, DEFAULT_SIGMA_Z_M, GroundPoint
from dvpspot.plotter.orienting.solver import Solver
from dvpspot.plotter.orienting.workspace import Workspace

_WRITTEN = "Lists (*.csv *.txt);;All files (*)"
_READ = "Lists (*.csv *.txt *.tsv *.xlsx *.points *.gcp *.shp *.gpkg *.geojson *.kml *.kmz);;All files (*)"
_ROLES = {"Control: holds the model": "control", "Check: only tests it": "check"}
_UNITS = {"As the file states, else metres": None, "Metres": "m", "Feet": "ft", "US survey feet": "us-ft"}
_ORIGINS = {"0, 0 (dvpspot)": 0.0, "0.5, 0.5 (GDAL, QGIS)": 0.5, "1, 1 (DIMAP)": 1.0}


class CoordinatesDialog(FormDialog):
    def __init__(self, parent: QWidget, workspace: Workspace) -> None:
        introduction = (
            "With no Z it is a planimetric point, with only Z a height point, with neither a tie point."
        )
        super().__init__(parent, "Name and coordinates", "Keep", introduction)
        self._workspace = workspace
        ground, name = workspace.project.ground, workspace.selected or next(workspace.points.free_ids("P"))
        point = workspace.points.ground.get(name, GroundPoint(name))
        self.name, self.role = self.row("Name", QLineEdit(name)), self.row("Role", fields.choice(_ROLES))
        self.role.setCurrentIndex(self.role.findData(point.role))
        self.fields = place = CoordinateFields(self, ground)
        self.heights = self.row("Heights above", HeightsField(f"{ground.heights.title}, as the project"))
        self.sigma_xy = self.row("Sigma of X and Y (m)", QLineEdit(f"{point.sigma_xy_m:g}"))
        self.sigma_z = self.row("Sigma of Z (m)", QLineEdit(f"{point.sigma_z_m:g}"))
        for field, value in ((place.x, point.x), (place.y, point.y), (place.z, point.z)):
            field.setText("" if value is None else str(round(value, ground.decimals + 2)))
        place.x.setFocus()

    def submit(self) -> None:
        system, x, y, z = self.fields.read(self.heights.value)
        sigma_xy, sigma_z = typed_value("Sigma", self.sigma_xy), typed_value("Sigma", self.sigma_z)
        sigmas = (
            DEFAULT_SIGMA_XY_M if sigma_xy is None else sigma_xy,
            DEFAULT_SIGMA_Z_M if sigma_z is None else sigma_z,
        )
        point = GroundPoint(self.name.text().strip(), self.role.currentData(), x, y, z, *sigmas)
        self._workspace.set_coordinates(point, system)
        if system.caveat:
            self._workspace.plotter.said.emit(system.caveat)
        self.accept()


class PointListsDialog(FormDialog):
    def __init__(self, host: Host, workspace: Workspace, saving: bool) -> None:
        verb = "Export" if saving else "Import"
        introduction = (
            "Name either file, or both.\nGround points: id,role,x,y,z,sigma_xy,sigma_z\n"
            "Measurements: id,scene,col,row,sigma"
        )
        super().__init__(host.window, f"{verb} points", verb, introduction)
        self._host, self._workspace, self._saving = host, workspace, saving
        self._confirmed: set[object] = set()
        ground, filters = host.project.ground, _WRITTEN if saving else _READ
        self.ground = self.row("Ground points", PathField("Ground points", filters, saving))
        self.crs = self.row("Coordinate system", fields.crs_line(host.project))
        own = (
            f"{ground.heights.title}, as the project"
            if saving
            else f"As stated, else the {ground.heights.title}"
        )
        self.heights = self.row("Heights above", HeightsField(own))
        if not saving:
            self.height_unit = self.row("Heights in", fields.choice(_UNITS))
        self.measurements = self.row("Measurements", PathField("Measurements", filters, saving))
        self.origin = self.row("First pixel's centre", fields.choice(_ORIGINS))
        if not saving:
            self.crs.setPlaceholderText(f"As stated, else {ground.crs_title}; or another's name or code")
            self.ground_preview = ListPreviewPane(host.jobs, self.ground, True, host.project)
            self.measurement_preview = ListPreviewPane(host.jobs, self.measurements, False, host.project)
            self.form.insertRow(5, self.measurement_preview)
            self.form.insertRow(1, self.ground_preview)
            self.setMinimumWidth(820)
            self.crs.textChanged.connect(self._described)
            for box in (self.heights, self.height_unit, self.origin):
                box.currentIndexChanged.connect(self._described)

    def _frame(self) -> ListFrame:
        return ListFrame(fields.typed(self.crs), self.heights.value, self.origin.currentData())

    def _described(self) -> None:
        with suppress(DvpspotError):  # a name is not yet whole; importing says so
            self.ground_preview.describe(self._frame(), self.height_unit.currentData())

    def submit(self) -> None:
        project, paths = self._host.project, (self.ground.path, self.measurements.path)
        for path in filter(None, paths if self._saving else ()):
            guard(project, path)
            if path not in self._confirmed and not self.may_replace(path):
                return
            self._confirmed.add(path)
        frame = self._frame()
        if self._saving:
            moved = export_points(project, paths[0], paths[1], frame)
        else:
            layouts = self.ground_preview.asked, self.measurement_preview.asked
            moved = import_points(project, paths[0], paths[1], frame, layouts)
        self.accept()
        counts = f"{moved.ground} ground point(s) and {moved.measurements} measurement(s)"
        self._host.report(f"{self.button.text()}ed {counts}.", moved.notes)
        if not (self._saving or self._workspace.selected):
            self._workspace.select_unmeasured()


class IntersectDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        about = "Reads id,scene,col,row and writes id,x,y,z with their sigmas. The project is not changed."
        super().__init__(host, "Intersect measurements", "Intersect", about)
        self.measurements = self.row("Measurements", PathField("Measurements", _READ))
        self.origin = self.row("First pixel's centre", fields.choice(_ORIGINS))
        self.ask_file("intersected.csv", _WRITTEN)

    def submit(self) -> None:
        source, origin = self.measurements.path, self.origin.currentData()
        if source is None:
            raise DvpspotError("Name the file of measurements.")

        def done(result: IntersectedPoints) -> None:
            self.host.report(f"Wrote {len(result.points)} point(s) to {path}.", result.notes)

        if path := self.target():
            self.start(lambda _: intersect_file(self.project, IntersectOptions(source, path, origin)), done)


class ReportDialog(JobDialog):
    def __init__(self, host: Host, solver: Solver) -> None:
        super().__init__(host, "Orientation report", "Save", "Residuals and precision, as one web page.")
        self._solver = solver
        self.browse = self.row("", QCheckBox("Open it in the browser"))
        self.browse.setChecked(True)
        self.ask_file("orientation.html", "Web pages (*.html)")

    def submit(self) -> None:
        solver, result, browse = self._solver, self._solver.result, self.browse.isChecked()
        if solver.busy:
            raise DvpspotError("The adjustment is still running: try again in a moment.")
        if solver.fault or result is None or not solver.in_force:
            raise DvpspotError(solver.fault or "This solution is not in force: adjust first.")
        if (path := self.target()) is None:
            return

        def write() -> None:
            from dvpspot.reports.orientation import write_report  # matplotlib is slow to load

            write_report(self.project, result, path)

        def written(_: None) -> None:
            self.host.say(f"Wrote {path}.")
            if browse:
                QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.resolve())))

        self.submit_later(self.host.jobs, write, written)
