"""Drafting all the buildings of an area."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import shapely

from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.options.relief import BuildingOptions
from dvpspot.progress import Progress

if TYPE_CHECKING:
    from dvpspot.operations.products.buildings import Drafts


class BuildingsDialog(JobDialog):
    def __init__(self, host: Host, review: Callable[[], object]) -> None:
        about = (
            "Proposes each building that the map lacks, with its height and roof. The mark then drives "
            "to each draft, for you to accept, adjust or drop it. "
            "To draft one block, select its streets first."
        )
        super().__init__(host, "Draft all buildings", "Draft", about)
        self._review = review
        area = fields.AreaField(host.plotter, "All of the DEM")
        self.ask(BuildingOptions, "bounds", "min_area", "min_height", bounds=area)
        self.form.removeRow(self.fields.pop("add"))  # here they are for the map, or for nothing

    def submit(self) -> None:
        self.options = options = BuildingOptions.of(self.fields.given() | {"add": True})
        around = self.fields["bounds"].selected_xyz

        def work(progress: Progress) -> "Drafts":
            from dvpspot.operations.products.buildings import find_buildings

            found = find_buildings(self.project, options, progress)
            if around is None or not found.features:
                return found
            block = shapely.multipoints(around).convex_hull  # streets seldom run along the grid
            own = [each for each in found.features if block.contains(each.shape().centroid)]
            return replace(found, features=own, sentence=f"Added {len(own):,} draft(s) within the selection.")

        def done(found: "Drafts") -> None:
            from dvpspot.operations.products.buildings import keep

            keep(self.project, found, add=True)
            self._review()
            self.tell(found)

        self.start(work, done)
