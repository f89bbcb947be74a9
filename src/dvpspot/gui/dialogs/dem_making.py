"""Asking for the automatic DEM."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.operations.project_dem import open_for, remember
from dvpspot.options.relief import DemOptions
from dvpspot.progress import Progress
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.geotiff import check_name
from dvpspot.terrain.tiles.grid import round_resolution

if TYPE_CHECKING:
    from dvpspot.terrain.stereo.reconstruction import DemReport


class MakeDemDialog(JobDialog):
    def __init__(self, host: Host, why: str = "", then: Callable[[], object] = lambda: None) -> None:
        about = "Matches the scenes pixel by pixel, in the background. The result becomes the project's DEM."
        super().__init__(host, "Make a DEM", "Make", why + about)
        self._then = then
        pairs = {f"{p.first} + {p.second}": (p.first, p.second) for p in self.project.scenes.pairs}
        choices = {"The best pairs, fused": None, **pairs} if len(pairs) > 1 else dict.fromkeys(pairs)
        area = fields.AreaField(host.plotter, "All that is seen in stereo")
        cell = fields.number(round_resolution(host.plotter.view.pair.pixel_size_m), " m", 0.01)
        self.ask(DemOptions, "pair", "bounds", pair=fields.choice(choices), bounds=area, resolution=cell)
        self.fields["fill"].setChecked(True)
        self.ask_file("dem.tif", fields.GEOTIFF)

    def submit(self) -> None:
        if (options := self.chosen(DemOptions, new_dem=True)) is None:
            return
        project, path = self.project, options.output
        check_name(path)

        def work(progress: Progress) -> "tuple[DemReport, Dem]":
            from dvpspot.operations.products.dem import make_dem

            return make_dem(project, options, progress), open_for(project, path, None)

        def done(result: "tuple[DemReport, Dem]") -> None:
            remember(project, result[1])
            self._then()
            self.tell(result[0])

        self.start(work, done)
