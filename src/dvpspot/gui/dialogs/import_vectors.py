"""Importing a vector file. Faults of the file show in the dialog; draping goes on after it has closed."""

from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
from PyQt6.QtWidgets import QLabel

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.gui.dialogs.outdated import OutdatedQuestion
from dvpspot.gui.widgets import PathField
from dvpspot.operations.project_dem import open_dem, project_dem_path
from dvpspot.operations.provenance.sources import Outdated
from dvpspot.operations.provenance.survey import outdated_inputs
from dvpspot.options.shared import DemSource
from dvpspot.options.vectors import ImportOptions
from dvpspot.progress import Progress

if TYPE_CHECKING:
    from dvpspot.operations.vectors.importing import VectorImport

_PATTERNS = "*.gpkg *.shp *.geojson *.json *.fgb *.dxf *.dgn *.gml *.kml *.kmz *.gpx *.tab *.mif *.csv *.zip"
_FILTERS = f"Vector files ({_PATTERNS});;All files (*)"


class ImportDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        introduction = "Each layer becomes a class. Features with no heights are draped."
        super().__init__(host, "Import features", "Import", introduction)
        self.file = PathField("Import from", _FILTERS)
        use = fields.choice({"Editable features": False, "Reference: shown and snapped to, not edited": True})
        self.ask(ImportOptions, "vectors", "reference", "layers", vectors=self.file, reference=use)
        dem = self.fields["dem"]
        cast(QLabel, self.form.labelForField(dem)).setText("DEM for 2D data")
        if not project_dem_path(self.project):
            dem.edit.setPlaceholderText("None: by correlation")

    def submit(self) -> None:
        from dvpspot.operations.vectors import importing  # fiona is slow to load

        if self.file.path is None:
            raise DvpspotError("Name the file to import.")
        host, options = self.host, ImportOptions.of(self.fields.given())

        def read() -> "tuple[VectorImport, list[Outdated]]":
            found = importing.read(host.project, options)
            if options.dem.file:
                open_dem(host.project, options.dem).close()  # so that its faults show here
            flat = any(np.isnan(each.xyz[:, 2]).any() for each in found.features)
            return found, [
                e for e in outdated_inputs(host.project, options.dem) if e.is_known
            ] if flat else []

        def go_on(result: "tuple[VectorImport, list[Outdated]]") -> None:
            drape = partial(_drape_and_store, host, result[0], options.dem)
            if result[1]:
                OutdatedQuestion(host, result[1], drape).open()
            else:
                drape()

        self.submit_later(host.jobs, read, go_on)


def _drape_and_store(host: Host, found: "VectorImport", source: DemSource) -> None:
    from dvpspot.operations.vectors import importing

    def drape(progress: Progress) -> None:
        with open_dem(host.project, source) if source.file else nullcontext() as dem:
            importing.give_heights(host.project, found, dem, progress)
        progress(1.0, "Storing the features")
        host.project.features.aside(partial(importing.store, host.project, found))

    def show(_: None) -> None:
        for code in found.counts:
            host.plotter.layers.show(code)
        host.report(found.sentence, found.notes)

    host.jobs.run_long(f"Importing {found.path.name}", drape, show)
