"""Naming the reference, and finding control in it."""

from PyQt6.QtWidgets import QCheckBox

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.option_fields import OptionFields
from dvpspot.gui.widgets import HeightsField
from dvpspot.operations.control.control_search import (
    FoundControl,
    keep_control,
    open_reference,
    search_control,
)
from dvpspot.options.control import ControlOptions
from dvpspot.options.shared import DemSource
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
        self.heights = HeightsField("As the file states, else as the project")
        first = "ortho", "ortho_sigma", *(option.name for option in DemSource.listed()), "dem_sigma"
        self.fields = OptionFields(self.form, host.project, ControlOptions, *first, dem_heights=self.heights)
        self.ortho, self.dem, self.count = (self.fields[name] for name in ("ortho", "dem", "count"))
        self.ortho_sigma, self.dem_sigma = self.fields["ortho_sigma"], self.fields["dem_sigma"]
        if known := picker.reference:
            self.ortho.edit.setText(str(known.image.path))
            self.dem.show_paths(known.dem.sources)
            unit = self.fields["dem_unit"]
            unit.setCurrentIndex(max(unit.findData(known.dem.told.unit), 0))
            self.dem.edit.textChanged.connect(lambda: unit.setCurrentIndex(0))
            heights = known.dem.system.heights
            if heights.is_grid_file:
                self.heights.insertItem(1, heights.title, heights.name)
            self.heights.setCurrentIndex(self.heights.findData(heights.name))
            self.dem.edit.textChanged.connect(lambda: self.heights.setCurrentIndex(0))
        self.ortho_sigma.setValue(picker.accuracy.ortho_m)
        self.dem_sigma.setValue(picker.accuracy.dem_m)
        self.search = QCheckBox("Find control automatically")
        self.search.setChecked(True)
        self.search.toggled.connect(self.count.setEnabled)
        self.form.insertRow(len(first), "", self.search)

    def submit(self) -> None:
        host, picker, project = self._host, self._picker, self._host.project
        if not (self.ortho.path and self.dem.path):
            raise DvpspotError("Name both the orthoimage and the DEM.")
        if host.jobs.is_running(_TITLE):
            raise DvpspotError("Control is still being sought: wait for that, or cancel it.")
        options, search = ControlOptions.of(self.fields.given()), self.search.isChecked()

        def opened(reference: Reference) -> None:
            def keep(found: FoundControl) -> None:
                picker.use(reference, options.accuracy)
                host.report(str(keep_control(project, found)), found.notes)

            if search:
                host.jobs.run_long(
                    _TITLE, lambda tell: search_control(project, reference, options, tell), keep
                )
            else:
                picker.use(reference, options.accuracy)
                host.say(reference.dem.caveat or "Click the reference to give a point its coordinates.")

        self.submit_later(host.jobs, lambda: open_reference(project, options), opened)
