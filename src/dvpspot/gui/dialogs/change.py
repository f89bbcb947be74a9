"""Asking what to compare with."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from dvpspot.errors import DvpspotError
from dvpspot.formats.export import FORMATS
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.gui.widgets import PathField
from dvpspot.options.change import ChangeOptions
from dvpspot.progress import Progress

if TYPE_CHECKING:
    from dvpspot.operations.products.change import Change


class ChangeDialog(JobDialog):
    def __init__(self, host: Host, show: Callable[["Change"], object]) -> None:
        about = "Name the DEM or project of the other date. The raster is after less before."
        super().__init__(host, "Find changes", "Compare", about)
        self._show = show
        either = fields.RASTERS.replace("Rasters (", "DEMs and projects (*.gpkg *.vrt ")
        vectors = ";;".join(f"{title} (*{extension})" for extension, title in FORMATS.items())
        own = {name: PathField(name.capitalize(), either) for name in ("before", "after")}
        own["polygons"] = PathField("Polygons to", vectors, saving=True)
        for option in ChangeOptions.listed():
            if option.name in own:
                own[option.name].edit.setPlaceholderText(option.blank)
        self.ask(ChangeOptions, **own)
        self.ask_file("change.tif", fields.GEOTIFF)
        self._agreed: set[object] = set()

    def submit(self) -> None:
        def work(options: ChangeOptions, progress: Progress) -> "Change":
            from dvpspot.operations.products.change import find_change

            return find_change(self.project, options, progress)

        if not (self.fields["before"].path or self.fields["after"].path):
            raise DvpspotError("Name the DEM or project of the other date, as Before or as After.")
        if (polygons := self.fields["polygons"].path) and polygons not in self._agreed:
            if not self.may_replace(polygons):
                return
            self._agreed.add(polygons)
        if options := self.chosen(ChangeOptions):
            self.start(partial(work, options), self._show)
