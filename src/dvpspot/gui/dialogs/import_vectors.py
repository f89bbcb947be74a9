"""Importing a vector file. Faults of the file show in the dialog; draping goes on after it has closed."""

from contextlib import closing, nullcontext
from typing import TYPE_CHECKING

from PyQt6.QtWidgets import QComboBox, QLineEdit

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.widgets import HeightsField, PathField
from dvpspot.operations.project_dem import open_dem, project_dem_path
from dvpspot.progress import Progress

if TYPE_CHECKING:
    from dvpspot.operations.vectors.importing import VectorImport
    from dvpspot.terrain.elevation.dem import Dem

_PATTERNS = "*.gpkg *.shp *.geojson *.json *.fgb *.dxf *.dgn *.gml *.kml *.gpx *.tab *.mif *.csv *.zip"
_FILTERS = f"Vector files ({_PATTERNS});;All files (*)"


class ImportDialog(FormDialog):
    def __init__(self, host: Host) -> None:
        introduction = "Each layer becomes a class. Features with no heights are draped."
        super().__init__(host.window, "Import features", "Import", introduction)
        self._host = host
        self.file = PathField("Import from", _FILTERS)
        self.use = QComboBox()
        self.use.addItem("Editable features", False)
        self.use.addItem("Reference: shown and snapped to, not edited", True)
        self.layers, self.crs = QLineEdit(), QLineEdit()
        self.layers.setPlaceholderText("All, or their names apart by commas")
        self.crs.setPlaceholderText("As the file states, or a code such as EPSG:4326")
        self.heights = HeightsField("As the file states")
        self.dem = PathField("Drape on", fields.RASTERS)
        own_dem = project_dem_path(host.project)
        self.dem.edit.setPlaceholderText(
            f"The project's, {own_dem.name}" if own_dem else "None: by correlation"
        )
        self.form.addRow("File", self.file)
        self.form.addRow("Import as", self.use)
        self.form.addRow("Layers", self.layers)
        self.form.addRow("Coordinate system", self.crs)
        self.form.addRow("Heights above", self.heights)
        self.form.addRow("DEM for 2D data", self.dem)
        self.dem_heights = HeightsField("As the file states")
        self.form.addRow("Its heights above", self.dem_heights)

    def submit(self) -> None:
        from dvpspot.operations.vectors import importing  # fiona is slow to load

        path, dem, project = self.file.path, self.dem.path, self._host.project
        if path is None:
            raise DvpspotError("Name the file to import.")
        reference, crs, heights = self.use.currentData(), self.crs.text().strip() or None, self.heights.value
        dem_heights = self.dem_heights.value
        layers = [name.strip() for name in self.layers.text().split(",") if name.strip()]

        def read() -> "tuple[VectorImport, Dem | None]":
            found = importing.read(project, path, reference, crs, heights, layers)
            return found, open_dem(project, dem, dem_heights) if dem else None

        host = self._host
        self.submit_later(host.jobs, read, lambda result: _drape_and_store(host, *result))


def _drape_and_store(host: Host, found: "VectorImport", dem: "Dem | None") -> None:
    from dvpspot.operations.vectors import importing

    def drape(progress: Progress) -> None:
        with closing(dem) if dem else nullcontext():
            importing.give_heights(host.project, found, dem, progress)

    def store(_: None) -> None:
        importing.store(host.project, found)
        for code in found.counts:
            host.plotter.layers.show(code)
        host.report(found.sentence, found.notes)

    host.jobs.run_long(f"Importing {found.path.name}", drape, store)
