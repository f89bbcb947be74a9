"""Making an orthoimage, a stereomate, a hillshade or a perspective view."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QCheckBox

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.gui.widgets import PathField
from dvpspot.operations.products.ortho import Drape, make_ortho
from dvpspot.operations.products.product import Product
from dvpspot.operations.products.relief_views import make_hillshade, make_perspective, strokes_of
from dvpspot.operations.project_dem import project_dem
from dvpspot.progress import Progress
from dvpspot.terrain.products.hillshade import MAX_EXAGGERATION, Aspect

Work = Callable[[Progress], Product]
SIZES = {f"{w} × {h}": (w, h) for w, h in ((1920, 1080), (1280, 720), (3840, 2160), (3508, 2480))}


class _ImageDialog(JobDialog):
    def __init__(self, host: Host, title: str, introduction: str) -> None:
        super().__init__(host, title, "Make", introduction)
        self.dem = fields.DemField(self.project, self.form)

    def work(self, path: Path) -> Work:
        raise NotImplementedError

    def submit(self) -> None:
        if self.dem.path is None and project_dem(self.project) is None:
            raise DvpspotError("The project has no DEM: choose a file, or make one from the Terrain menu.")
        if path := self.target():
            self.start(self.work(path))

    def _ask_aspect(self, whose: str, azimuth_deg: float, elevation_deg: float) -> Callable[[], Aspect]:
        azimuth = self.row(f"{whose} azimuth", fields.number(azimuth_deg, "°", 0, 360, 0))
        elevation = self.row(f"{whose} elevation", fields.number(elevation_deg, "°", 1, 90, 0))
        exaggeration = self.row("Exaggeration", fields.number(1, " ×", 0.1, MAX_EXAGGERATION, 1))
        return lambda: Aspect(azimuth.value(), elevation.value(), exaggeration.value())


class _DrapingDialog(_ImageDialog):
    def __init__(self, host: Host, title: str, introduction: str) -> None:
        super().__init__(host, title, introduction)
        scenes = {name: name for name in self.project.scenes.images}
        bundle = any(scene.multispectral for scene in self.project.scenes.current.values())
        default = f"The {'bundle' if bundle else 'one'} nearest the vertical"
        self.scene = self.row("Scene", fields.choice({default: None, **scenes}))
        self.multiband = self.row("Colours from", PathField("Multiband scene", ""))
        hint = "The scene's own bundle" if bundle else "To pan-sharpen: a scene's name or file"
        self.multiband.edit.setPlaceholderText(hint)
        self.panchromatic = self.row("", QCheckBox("Panchromatic only"))
        self.panchromatic.toggled.connect(self.multiband.setDisabled)
        self.form.setRowVisible(self.panchromatic, bundle)
        self.area = self.row("Area", fields.AreaField(host.plotter))

    def _drape(self, crs: str | None = None) -> Drape:
        grey = self.panchromatic.isChecked()
        sources = self.scene.currentData(), None if grey else self.multiband.path, *self.dem.chosen
        return Drape(*sources, bounds=self.area.bounds(crs), crs=crs, panchromatic=grey)


class OrthoDialog(_DrapingDialog):
    def __init__(self, host: Host, mate: bool = False) -> None:
        if mate:
            about = "The right eye's partner of the orthoimage that the same settings give."
        else:
            about = "A scene on the map, with its relief taken out."
        super().__init__(host, "Stereomate" if mate else "Orthoimage", about)
        self.resolution = self.row("Pixel size", fields.number(0, " m", zero="About the scene's"))
        self.crs = self.row("Coordinate system", fields.crs_line(self.project))
        self.base_to_height = self.row("B/H", fields.number(0.5, "", 0.01, 2)) if mate else None
        self.scheduler = self.row("Run on", fields.scheduler_line())
        self.ask_file("stereomate.tif" if mate else "ortho.tif", fields.GEOTIFF)

    def work(self, path: Path) -> Work:
        drape = replace(self._drape(fields.typed(self.crs)), resolution_m=self.resolution.value() or None)
        base_to_height = self.base_to_height.value() if self.base_to_height else None
        return partial(make_ortho, self.project, path, drape, base_to_height, fields.typed(self.scheduler))


class HillshadeDialog(_ImageDialog):
    def __init__(self, host: Host) -> None:
        super().__init__(host, "Hillshade", "The DEM under an artificial sun.")
        self.form.setRowVisible(self.dem.heights, False)
        self._sun = self._ask_aspect("Sun's", 315, 45)
        self.ask_file("hillshade.tif", fields.GEOTIFF)

    def work(self, path: Path) -> Work:
        return partial(make_hillshade, self.project, path, self.dem.path, None, self._sun())


class PerspectiveDialog(_DrapingDialog):
    def __init__(self, host: Host) -> None:
        super().__init__(host, "Perspective view", "The image and the features draped on the DEM.")
        self._eye = self._ask_aspect("Eye's", 160, 30)
        self.picture_size = self.row("Size", fields.choice(SIZES))
        self.features = self.row("", QCheckBox("Draw the features"))
        self.features.setChecked(True)
        self.ask_file("view.png", "PNG (*.png)")

    def work(self, path: Path) -> Work:
        size = self.picture_size.currentData()
        strokes = strokes_of(self.project) if self.features.isChecked() else []
        return partial(make_perspective, self.project, path, self._drape(), strokes, self._eye(), size)
