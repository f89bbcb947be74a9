"""Contours, the TIN, corrections, lakes and the map sheet."""

from functools import partial
from itertools import pairwise

from PyQt6.QtWidgets import QCheckBox

from dvpspot.errors import DvpspotError
from dvpspot.formats.export import FORMATS
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.operations.products.contours import make_contours
from dvpspot.operations.products.correct_dem import NewDem, correct_dem
from dvpspot.operations.products.lakes import LAKE, find_lakes
from dvpspot.operations.products.product import Product, add_to_layer
from dvpspot.operations.products.tin import make_tin
from dvpspot.operations.project_dem import set_project_dem
from dvpspot.options.relief import (
    CORRECTING_LAYERS,
    TIN_LAYERS,
    ContourOptions,
    CorrectionOptions,
    LakeOptions,
    SheetOptions,
    TinOptions,
)
from dvpspot.options.shared import DemSource
from dvpspot.progress import Progress
from dvpspot.sheets.layout import PAPERS_MM
from dvpspot.terrain.products.contours import CONTOUR

_DEM_ROWS = [option.name for option in DemSource.listed()]
_VECTORS = ";;".join(f"{title} (*{extension})" for extension, title in FORMATS.items())


class ContourDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        super().__init__(host, "Contours", "Make", "3D lines, in the format that the extension names.")
        self.ask(ContourOptions)
        self.ask_file("contours.gpkg", _VECTORS)

    def submit(self) -> None:
        def make(options: ContourOptions, progress: Progress) -> Product:
            made = make_contours(self.project, options, progress)
            if options.add:
                self.project.features.aside(partial(add_to_layer, self.project, CONTOUR, made.features))
            return made

        if options := self.chosen(ContourOptions):
            self.start(partial(make, options))


class TinDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        about = "Triangulates the digitized heights. A .tif holds its grid; a vector format, its triangles."
        super().__init__(host, "TIN", "Make", about)
        self.ask(TinOptions, "layers", layers=fields.LayerList(self.project, TIN_LAYERS))
        self.ask_file("tin.tif", f"{fields.GEOTIFF};;{_VECTORS}")

    def submit(self) -> None:
        if options := self.chosen(TinOptions):
            self.start(partial(make_tin, self.project, options))


class CorrectionDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        about = (
            "Lakes are levelled, bad patches are re-interpolated, and spot heights and breaklines pull the "
            "surface to them. The new DEM becomes the project's."
        )
        super().__init__(host, "Correct the DEM", "Correct", about)
        layers = fields.LayerList(self.project, CORRECTING_LAYERS)
        self.ask(CorrectionOptions, *_DEM_ROWS, "layers", layers=layers)
        path, number = self.project.path, 1
        while path.with_name(f"{path.stem}-corrected-{number}.tif").exists():
            number += 1
        self.ask_file(f"corrected-{number}.tif", fields.GEOTIFF)

    def submit(self) -> None:
        def keep(made: NewDem) -> None:
            set_project_dem(self.project, made.path, self.project.ground.heights.name, made.kind)
            self.tell(made)

        if options := self.chosen(CorrectionOptions):
            self.start(partial(correct_dem, self.project, options), keep)


class LakeDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        about = "Adds the water of a multiband orthoimage to the lake layer, for you to review."
        super().__init__(host, "Find lakes", "Find", about)
        self.ask(LakeOptions)
        self.green, self.nir = (fields.number(0, decimals=0, zero="Automatic") for _ in range(2))
        for label, band in (("Green band", self.green), ("Near-infrared band", self.nir)):
            self.form.insertRow(self.form.getWidgetPosition(self.fields["threshold"])[0], label, band)
        for field, following in pairwise([self.fields[_DEM_ROWS[-1]], self.green, self.nir]):
            self.setTabOrder(field, following)

    def submit(self) -> None:
        green, nir = int(self.green.value()), int(self.nir.value())
        if bool(green) != bool(nir):
            raise DvpspotError("Give both bands, or neither.")
        self.options = options = LakeOptions.of(
            self.fields.given() | {"bands": (green, nir) if green else None}
        )

        def keep(found: Product) -> None:
            add_to_layer(self.project, LAKE, found.features)
            self.tell(found)

        self.start(partial(find_lakes, self.project, options), keep)


class SheetDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        about = "A PDF at a true scale, with contours and features over the orthoimage."
        super().__init__(host, "Map sheet", "Make", about)
        title, area = fields.line(text=self.project.path.stem), fields.AreaField(host.plotter)
        paper = fields.choice({name: name for name in PAPERS_MM})
        paper.setCurrentText(SheetOptions.paper)
        self.at_mark = QCheckBox("Centre the sheet on the mark instead")
        self.at_mark.toggled.connect(area.setDisabled)
        first = "title", "paper", "scale", "bounds"
        self.ask(SheetOptions, *first, title=title, paper=paper, bounds=area, centre=self.at_mark)
        self.fields["scale"].setPrefix("1:")
        self.ask_file("sheet.pdf", "PDF (*.pdf)")

    def submit(self) -> None:
        def work(options: SheetOptions, progress: Progress) -> Product:
            from dvpspot.operations.products.mapsheet import make_sheet  # matplotlib is slow to load

            return make_sheet(self.project, options, progress)

        centre = self.host.plotter.mark.xyz[:2].tolist() if self.at_mark.isChecked() else None
        if options := self.chosen(SheetOptions, centre=centre):
            self.start(partial(work, options))
