"""Naming the reference, and finding control in it."""

from PyQt6.QtWidgets import QCheckBox

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.widgets import HeightsField, PathField
from dvpspot.operations.control.control_search import (
    Accuracy,
    FoundControl,
    keep_control,
    open_reference,
    search_control,
)
from dvpspot.plotter.orienting.picking import Picker
from dvpspot.terrain.reference.ground import Reference

_TITLE = "Finding control"


class ReferenceDialog(FormDialog):
    def __init__(self, host: Host, picker: Picker) -> None:
        introduction = (
            "Control takes X and Y from an orthoimage, and Z from a DEM. The orthoimage then stands beside "
            "the magnifiers, where a click picks a point by hand."
        )
        super().__init__(host.window, "Control from a reference", "Use", introduction)
        self._host, self._picker = host, picker
        self.ortho, self.dem = (
            PathField("Reference orthoimage", fields.RASTERS),
            PathField("Reference DEM", fields.RASTERS),
        )
        self.heights = HeightsField("As the file states, else as the project")
        if known := picker.reference:
            self.ortho.edit.setText(str(known.image.path))
            self.dem.edit.setText(str(known.dem.path))
            heights = known.dem.system.heights
            if heights.is_grid_file:
                self.heights.insertItem(1, heights.title, heights.name)
            self.heights.setCurrentIndex(self.heights.findData(heights.name))
            self.dem.edit.textChanged.connect(lambda: self.heights.setCurrentIndex(0))
        self.ortho_sigma = fields.number(picker.accuracy.ortho_m, " m")
        self.dem_sigma = fields.number(picker.accuracy.dem_m, " m")
        self.search, self.count = QCheckBox("Find control automatically"), fields.number(60, "", 3, 1000, 0)
        self.search.setChecked(True)
        self.search.toggled.connect(self.count.setEnabled)
        self.form.addRow("Orthoimage", self.ortho)
        self.form.addRow("Its sigma", self.ortho_sigma)
        self.form.addRow("DEM", self.dem)
        self.form.addRow("Its heights above", self.heights)
        self.form.addRow("Its sigma", self.dem_sigma)
        self.form.addRow("", self.search)
        self.form.addRow("Points in each scene", self.count)

    def submit(self) -> None:
        host, picker, project = self._host, self._picker, self._host.project
        ortho, dem, heights = self.ortho.path, self.dem.path, self.heights.value
        if not (ortho and dem):
            raise DvpspotError("Name both the orthoimage and the DEM.")
        if host.jobs.is_running(_TITLE):
            raise DvpspotError("Control is still being sought: wait for that, or cancel it.")
        accuracy = Accuracy(self.ortho_sigma.value(), self.dem_sigma.value())
        count = int(self.count.value()) if self.search.isChecked() else None

        def opened(reference: Reference) -> None:
            def keep(found: FoundControl) -> None:
                picker.use(reference, accuracy)
                host.report(str(keep_control(project, found)), found.notes)

            if count:
                host.jobs.run_long(
                    _TITLE, lambda tell: search_control(project, reference, count, accuracy, tell), keep
                )
            else:
                picker.use(reference, accuracy)
                host.say(reference.dem.caveat or "Click the reference to give a point its coordinates.")

        self.submit_later(host.jobs, lambda: open_reference(project, ortho, dem, heights), opened)
