"""Making an orthoimage, a mosaic, a stereomate, a hillshade or a perspective view."""

from collections.abc import Callable, Iterable
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.gui.widgets import PathField
from dvpspot.operations.products.mosaic import make_mosaic
from dvpspot.operations.products.ortho import make_ortho
from dvpspot.operations.products.product import Product, add_to_layer
from dvpspot.operations.products.relief_views import make_hillshade, make_perspective
from dvpspot.operations.products.seam_lines import SEAM, own_seams
from dvpspot.operations.project_dem import project_dem
from dvpspot.options.description import Options
from dvpspot.options.pictures import (
    Drape,
    HillshadeOptions,
    MosaicOptions,
    OrthoOptions,
    PerspectiveOptions,
    StereomateOptions,
)


class _ImageDialog(JobDialog):
    def __init__(
        self, host: Host, title: str, about: str, described: type[Options], make: Callable[..., Product]
    ) -> None:
        super().__init__(host, title, "Make", about)
        self._described, self._make = described, make

    def submit(self) -> None:
        if self.fields["dem"].path is None and project_dem(self.project) is None:
            raise DvpspotError("The project has no DEM: choose a file, or make one from the Terrain menu.")
        if options := self.chosen(self._described):
            self.start(partial(self._make, self.project, options), self._made)

    def _made(self, product: Product) -> None:
        self.tell(product)

    def _ask_drape(self, *then: str, **own: QWidget) -> None:
        scenes = {name: name for name in self.project.scenes.images}
        bundle = any(scene.multispectral for scene in self.project.scenes.current.values())
        scene = fields.choice({f"The {'bundle' if bundle else 'one'} nearest the vertical": None, **scenes})
        colours = PathField("Multiband scene", "")
        colours.takes_names = True
        colours.edit.setPlaceholderText(
            "The scene's own bundle" if bundle else "To pan-sharpen: a scene's name or file"
        )
        first = [*(option.name for option in Drape.listed()), "bounds", *then]
        area = fields.AreaField(self.host.plotter)
        self.ask(self._described, *first, scene=scene, multiband=colours, bounds=area, **own)
        self.fields["panchromatic"].toggled.connect(colours.setDisabled)
        self.form.setRowVisible(self.fields["panchromatic"], bundle)


class OrthoDialog(_ImageDialog):
    def __init__(self, host: Host) -> None:
        about = "A scene on the map, with its relief taken out."
        super().__init__(host, "Orthoimage", about, OrthoOptions, make_ortho)
        self._ask_drape(crs=fields.crs_line(self.project))
        self.ask_file("ortho.tif", fields.GEOTIFF)


class _SceneList(fields.LayerList):
    def __init__(self, names: Iterable[str]) -> None:
        QListWidget.__init__(self)
        for name in names:
            item = QListWidgetItem(name, self)
            item.setCheckState(Qt.CheckState.Checked)
        self.setFixedHeight(min(self.count(), 5) * self.sizeHintForRow(0) + 2 * self.frameWidth())

    def codes(self) -> list[str]:
        """An empty list stands for all, so that an update takes in the scenes added since."""
        items = filter(None, map(self.item, range(self.count())))
        if not (ticked := [each.text() for each in items if each.checkState() is Qt.CheckState.Checked]):
            raise DvpspotError("Tick at least one scene.")
        return ticked if len(ticked) < self.count() else []


class MosaicDialog(_ImageDialog):
    def __init__(self, host: Host) -> None:
        about = "One orthoimage from all scenes, in even tones, with seams that keep off buildings and cloud."
        super().__init__(host, "Mosaic", about, MosaicOptions, make_mosaic)
        scenes, area = _SceneList(self.project.scenes.current), fields.AreaField(host.plotter)
        self.ask(MosaicOptions, scenes=scenes, bounds=area, crs=fields.crs_line(self.project))
        has_seams = bool(own_seams(self.project))
        self.form.setRowVisible(self.fields["own_seams"], has_seams)
        self.form.setRowVisible(self.fields["add"], not has_seams)
        self.ask_file("mosaic.tif", fields.GEOTIFF)

    def _made(self, product: Product) -> None:
        add_to_layer(self.project, SEAM, product.features)
        self.tell(product)


class StereomateDialog(_ImageDialog):
    def __init__(self, host: Host) -> None:
        about = "The right eye's partner of the orthoimage that the same settings give."
        super().__init__(host, "Stereomate", about, StereomateOptions, make_ortho)
        self._ask_drape("resolution", "crs", "base_to_height", crs=fields.crs_line(self.project))
        self.ask_file("stereomate.tif", fields.GEOTIFF)


class HillshadeDialog(_ImageDialog):
    def __init__(self, host: Host) -> None:
        about = "The DEM under an artificial sun."
        super().__init__(host, "Hillshade", about, HillshadeOptions, make_hillshade)
        self.ask(HillshadeOptions)
        self.form.setRowVisible(self.fields["dem_heights"], False)
        self.ask_file("hillshade.tif", fields.GEOTIFF)


class PerspectiveDialog(_ImageDialog):
    def __init__(self, host: Host) -> None:
        about = "The image and the features draped on the DEM."
        super().__init__(host, "Perspective view", about, PerspectiveOptions, make_perspective)
        self._ask_drape(size=fields.choice(fields.SIZES))
        self.ask_file("view.png", "PNG (*.png)")
