"""Exporting the features."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import WORKING_CLASSES
from dvpspot.formats.export import FORMATS, MODELS, ExportReport, extension_of
from dvpspot.geodesy.heights import HeightReference
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.gui.widgets import HeightsField
from dvpspot.operations.vectors.exporting import export_features
from dvpspot.options.vectors import ExportOptions
from dvpspot.project import paths

_SETTING = "last_export"


class ExportDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        super().__init__(host, "Export features", "Export", "A 3D vector file, for a GIS, CAD or a viewer.")
        ground = self.project.ground
        own = [
            each.code
            for each in self.project.classes.values()
            if not each.reference and each.code not in WORKING_CLASSES
        ]
        self.layers = fields.LayerList(self.project, own)
        self.crs = fields.crs_line(self.project, f"{ground.crs_title}, as the project (GeoJSON: WGS 84)")
        self.heights = HeightsField(f"{ground.heights.title}, as the project")
        self.ask(ExportOptions, "layers", layers=self.layers, crs=self.crs, heights=self.heights)
        formats = {f"{title} ({extension})": extension for extension, title in (FORMATS | MODELS).items()}
        self.format = self.row("Format", fields.choice(formats))
        self.ask_file("export.gpkg", "")
        self.format.activated.connect(self._set_extension)
        self.file.edit.textChanged.connect(self._follow_name)
        self._recall()

    def submit(self) -> None:
        if options := self.chosen(ExportOptions):
            work = partial(export_features, self.project, options)
            self.submit_later(self.host.jobs, work, partial(self._exported, options))

    def _exported(self, options: ExportOptions, report: ExportReport) -> None:
        self.tell(report)
        heights = options.heights and paths.stored_heights(
            HeightReference(options.heights), self.project.path
        )
        file = paths.stored(options.output, self.project.path)
        with suppress(DvpspotError):  # a project that is read-only is still exported
            self.project.settings.put(_SETTING, {"crs": options.crs, "heights": heights, "file": file})

    def _recall(self) -> None:
        """The last export's choices, which the project keeps."""
        if not (last := self.project.settings.get(_SETTING)):
            return
        self.crs.setText(last["crs"] or "")
        if last["heights"]:
            name = paths.restored_heights(last["heights"], self.project.path)
            if self.heights.findData(name) < 0:
                self.heights.insertItem(self.heights.count() - 1, Path(name).name, name)
            self.heights.setCurrentIndex(self.heights.findData(name))
        path = paths.restored(last["file"], self.project.path)
        folder = path.parent if path.parent.is_dir() else self.project.path.resolve().parent
        self.file.edit.setText(str(folder / path.name))

    def _set_extension(self) -> None:
        if (path := self.file.path) and path.name:
            stem = path.with_suffix("") if extension_of(path) == ".city.json" else path
            self.file.edit.setText(str(stem.with_name(stem.stem + self.format.currentData())))

    def _follow_name(self, text: str) -> None:
        if (index := self.format.findData(extension_of(Path(text)))) >= 0:
            self.format.setCurrentIndex(index)
