"""Contours, the TIN, corrections, lakes and the map sheet."""

from pathlib import Path

from PyQt6.QtWidgets import QCheckBox, QDoubleSpinBox

from dvpspot.errors import DvpspotError
from dvpspot.formats.export import FORMATS
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.gui.widgets import PathField
from dvpspot.operations.products import correct_dem as dem_correcting
from dvpspot.operations.products import tin as tin_making
from dvpspot.operations.products.contours import make_contours
from dvpspot.operations.products.lakes import LAKE, find_lakes
from dvpspot.operations.products.product import Product, add_to_layer
from dvpspot.operations.project_dem import set_project_dem
from dvpspot.progress import Progress
from dvpspot.sheets.layout import PAPERS_MM
from dvpspot.terrain.products.contours import CONTOUR, ContourStyle

_VECTORS = ";;".join(f"{title} (*{extension})" for extension, title in FORMATS.items())


def _optional(suffix: str, decimals: int = 2) -> QDoubleSpinBox:
    return fields.number(0, suffix, decimals=decimals, zero="Automatic")


def _ortho_field(placeholder: str) -> PathField:
    field = PathField("Orthoimage", fields.RASTERS)
    field.edit.setPlaceholderText(placeholder)
    return field


class ContourDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        super().__init__(host, "Contours", "Make", "3D lines, in the format that the extension names.")
        self.dem = fields.DemField(self.project, self.form)
        self.interval = self.row("Interval", _optional(" m"))
        index = fields.number(ContourStyle.index, " contours", decimals=0, zero="None")
        self.index = self.row("Index contour every", index)
        smoothing = fields.number(ContourStyle.smoothing, " cells", decimals=1, zero="None")
        self.smoothing = self.row("Smoothing", smoothing)
        self.min_length = self.row("Shortest line", _optional(" m"))
        self.add = self.row("", QCheckBox("Also add them to the contour layer"))
        self.ask_file("contours.gpkg", _VECTORS)

    def submit(self) -> None:
        interval, shortest = self.interval.value() or None, self.min_length.value() or None
        style = ContourStyle(interval, int(self.index.value()), self.smoothing.value(), shortest)
        project, dem, add = self.project, self.dem.chosen, self.add.isChecked()

        def keep(made: Product) -> None:
            add_to_layer(project, CONTOUR, made.features if add else ())
            self.tell(made)

        if path := self.target():
            self.start(lambda progress: make_contours(project, path, style, *dem, progress), keep)


class TinDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        about = "Triangulates the digitized heights. A .tif holds its grid; a vector format, its triangles."
        super().__init__(host, "TIN", "Make", about)
        self.layers = self.row("Layers", fields.LayerList(self.project, tin_making.LAYERS))
        self.resolution = self.row("Cell size", _optional(" m"))
        self.ask_file("tin.tif", f"{fields.GEOTIFF};;{_VECTORS}")

    def submit(self) -> None:
        settings = self.resolution.value() or None, self.layers.codes()
        if path := self.target():
            self.start(lambda progress: tin_making.make_tin(self.project, path, *settings, progress))


class CorrectionDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        about = (
            "Lakes are levelled, bad patches are re-interpolated, and spot heights and breaklines pull the "
            "surface to them. The new DEM becomes the project's."
        )
        super().__init__(host, "Correct the DEM", "Correct", about)
        self.dem = fields.DemField(self.project, self.form)
        self.layers = self.row("Layers", fields.LayerList(self.project, dem_correcting.LAYERS))
        self.radius = self.row("Heights pull within", _optional(" m"))
        path, number = self.project.path, 1
        while path.with_name(f"{path.stem}-corrected-{number}.tif").exists():
            number += 1
        self.ask_file(f"corrected-{number}.tif", fields.GEOTIFF)

    def submit(self) -> None:
        project, settings = self.project, (*self.dem.chosen, self.radius.value() or None, self.layers.codes())
        if (path := self.target()) is None:
            return

        def keep(made: Product) -> None:
            set_project_dem(project, path, project.ground.heights.name)
            self.tell(made)

        self.start(lambda progress: dem_correcting.correct_dem(project, path, *settings, progress), keep)


class LakeDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        about = "Adds the water of a multiband orthoimage to the lake layer, for you to review."
        super().__init__(host, "Find lakes", "Find", about)
        self.ortho = self.row("Orthoimage", _ortho_field("Made from the project's multiband scene"))
        self.dem = fields.DemField(self.project, self.form)
        self.green = self.row("Green band", _optional("", 0))
        self.nir = self.row("Near-infrared band", _optional("", 0))
        self.threshold = self.row("Water index over", _optional(""))
        self.min_area = self.row("Smallest lake", _optional(" m²", 0))

    def submit(self) -> None:
        green, nir = int(self.green.value()), int(self.nir.value())
        if bool(green) != bool(nir):
            raise DvpspotError("Give both bands, or neither.")
        sources, bands = (self.ortho.path, *self.dem.chosen), (green, nir) if green else None
        limits = self.threshold.value() or None, self.min_area.value() or None

        def keep(found: Product) -> None:
            add_to_layer(self.project, LAKE, found.features)
            self.tell(found)

        self.start(lambda progress: find_lakes(self.project, None, *sources, bands, *limits, progress), keep)


class SheetDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        about = "A PDF at a true scale, with contours and features over the orthoimage."
        super().__init__(host, "Map sheet", "Make", about)
        self.title = self.row("Title", fields.line(text=self.project.path.stem))
        self.paper = self.row("Paper", fields.choice({name: name for name in PAPERS_MM}))
        self.paper.setCurrentText("A3")
        self.scale = self.row("Scale", fields.number(0, decimals=0, zero="The largest that fits"))
        self.scale.setPrefix("1:")
        self.area = self.row("Area", fields.AreaField(host.plotter))
        self.at_mark = self.row("", QCheckBox("Centre the sheet on the mark instead"))
        self.at_mark.toggled.connect(self.area.setDisabled)
        self.interval = self.row("Contour interval", _optional(" m"))
        self.ortho = self.row("Orthoimage", _ortho_field("Made for the sheet"))
        self.dem = fields.DemField(self.project, self.form)
        self.ask_file("sheet.pdf", "PDF (*.pdf)")

    def submit(self) -> None:
        centre = self.host.plotter.mark.xyz[:2].tolist() if self.at_mark.isChecked() else None
        paper = self.scale.value() or None, self.paper.currentText(), self.title.text().strip()
        area = centre, None if centre else self.area.bounds()
        settings = *paper, *area, self.interval.value() or None, self.ortho.path, *self.dem.chosen

        def work(path: Path, progress: Progress) -> Product:
            from dvpspot.operations.products.mapsheet import (
                SheetPlan,
                make_sheet,
            )  # matplotlib is slow to load

            return make_sheet(self.project, path, SheetPlan(*settings), progress)

        if path := self.target():
            self.start(lambda progress: work(path, progress))
