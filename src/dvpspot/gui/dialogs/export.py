"""Exporting the features."""

from pathlib import Path

from dvpspot.formats.export import FORMATS
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.gui.widgets import HeightsField
from dvpspot.operations.vectors.exporting import export_features
from dvpspot.options.vectors import ExportOptions


class ExportDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        super().__init__(host, "Export features", "Export", "A 3D vector file, for a GIS or for CAD.")
        ground = self.project.ground
        own = [each.code for each in self.project.classes.values() if not each.reference]
        self.layers = fields.LayerList(self.project, own)
        self.crs = fields.line(f"{ground.crs_title}, as the project (GeoJSON: WGS 84)")
        self.heights = HeightsField(f"{ground.heights.title}, as the project")
        self.ask(ExportOptions, "layers", layers=self.layers, crs=self.crs, heights=self.heights)
        formats = {f"{title} ({extension})": extension for extension, title in FORMATS.items()}
        self.format = self.row("Format", fields.choice(formats))
        self.ask_file("export.gpkg", "")
        self.format.activated.connect(self._set_extension)
        self.file.edit.textChanged.connect(self._follow_name)

    def submit(self) -> None:
        if options := self.chosen(ExportOptions):
            self.submit_later(self.host.jobs, lambda: export_features(self.project, options), self.tell)

    def _set_extension(self) -> None:
        if (path := self.file.path) and path.name:
            self.file.edit.setText(str(path.with_suffix(self.format.currentData())))

    def _follow_name(self, text: str) -> None:
        if (index := self.format.findData(Path(text).suffix.lower())) >= 0:
            self.format.setCurrentIndex(index)
