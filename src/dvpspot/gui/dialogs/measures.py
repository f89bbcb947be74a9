"""Asking for a volume, and saving a cross-section."""

from functools import partial
from typing import TYPE_CHECKING

from dvpspot.features.feature import Feature
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.operations.project_dem import SURFACE, TERRAIN, held_path
from dvpspot.operations.provenance.sources import warnings_of
from dvpspot.operations.provenance.survey import outdated_inputs
from dvpspot.options.shared import OWN_DEM
from dvpspot.progress import Progress

if TYPE_CHECKING:
    from dvpspot.terrain.change.measures import Section


class VolumeDialog(JobDialog):
    def __init__(self, host: Host, polygons: list[Feature]) -> None:
        about = "Cut is what stands above the base, and fill is what would bring the surface up to it."
        super().__init__(host, "Volume", "Measure", about)
        self._polygons = polygons
        bases = {"The surface along the rim": "rim", "A level": None}
        if held_path(self.project, SURFACE) and held_path(self.project, TERRAIN):
            bases["The terrain"] = "terrain"
        self.base = self.row("Base", fields.choice(bases))
        self.level = self.row("Level", fields.number(host.plotter.mark.z, " m", -1000, 10_000))
        self.level.setEnabled(False)
        self.base.currentIndexChanged.connect(lambda: self.level.setEnabled(not self.base.currentData()))

    def submit(self) -> None:
        base = self.base.currentData() or self.level.value()
        named = f"the {base}" if isinstance(base, str) else f"the level {base:.2f} m"

        def work(progress: Progress) -> list[str]:
            from dvpspot.operations.products.measures import measure_volume

            volume = measure_volume(self.project, self._polygons, base, progress)
            return [volume.sentence, *warnings_of(outdated_inputs(self.project, OWN_DEM))]

        self.start(work, lambda said: self.host.report(said[0], [f"The base is {named}.", *said[1:]]))


class SaveSectionDialog(JobDialog):
    def __init__(self, host: Host, section: "Section") -> None:
        super().__init__(host, "Save the cross-section", "Save")
        self._section = section
        self.ask_file("section.csv", "CSV (*.csv)")

    def submit(self) -> None:
        if path := self.target():
            self.submit_later(
                self.host.jobs, partial(self._section.save, path), lambda _: self.host.say(f"Wrote {path}.")
            )
