"""The bare earth, and the point cloud."""

from contextlib import suppress
from functools import partial

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.operations.products.dtm import make_dtm
from dvpspot.operations.products.pointcloud import make_pointcloud
from dvpspot.operations.products.product import Product
from dvpspot.operations.project_dem import TERRAIN, open_for, remember
from dvpspot.options.relief import CORRECTING_LAYERS, CloudOptions, DtmOptions
from dvpspot.progress import Progress
from dvpspot.terrain.elevation.dem import Dem


class _AnyLayers(fields.LayerList):
    """A terrain needs no features, so none need be ticked."""

    def codes(self) -> list[str]:
        with suppress(DvpspotError):
            return super().codes()
        return []


class DtmDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        about = (
            "Takes buildings and trees off the DEM. Your spot heights, breaklines, lakes and bad patches "
            "overrule it. The result becomes the project's terrain."
        )
        super().__init__(host, "Make the terrain", "Make", about)
        self.ask(DtmOptions, layers=_AnyLayers(self.project, CORRECTING_LAYERS))
        self.ask_file("terrain.tif", fields.GEOTIFF)

    def submit(self) -> None:
        if (options := self.chosen(DtmOptions, new_dem=TERRAIN)) is None:
            return

        def work(progress: Progress) -> tuple[Product, Dem]:
            return make_dtm(self.project, options, progress), open_for(self.project, options.output, None)

        def keep(made: tuple[Product, Dem]) -> None:
            remember(self.project, made[1], TERRAIN)
            self.tell(made[0])

        self.start(work, keep)


class CloudDialog(JobDialog):
    def __init__(self, host: Host) -> None:
        about = "A point for each measured cell of the DEM, with its colour, and classed as ground or not."
        super().__init__(host, "Point cloud", "Make", about)
        self.ask(CloudOptions)
        self.ask_file("points.laz", "Compressed LAS (*.laz);;LAS (*.las)")

    def submit(self) -> None:
        if options := self.chosen(CloudOptions):
            self.start(partial(make_pointcloud, self.project, options))
