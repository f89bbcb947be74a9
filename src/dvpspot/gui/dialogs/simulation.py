"""A demo with other sensors, angles or errors."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QCheckBox, QWidget

from dvpspot.demo import default_folder, make_demo
from dvpspot.errors import DvpspotError
from dvpspot.formats import numerals
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.opening import ProjectSource
from dvpspot.simulation.block import BlockSpec
from dvpspot.simulation.town.scenes import TownSpec, TownView

_SENSORS = {"SPOT": "spot", "KOMPSAT-2": "kompsat-2", "A town at 0.5 m": "town"}


class SimulationDialog(FormDialog):
    def __init__(self, parent: QWidget, open_project: Callable[[ProjectSource], object]) -> None:
        about = "Simulates a block of raw scenes with a known truth, orients it and opens it."
        super().__init__(parent, "Simulate scenes", "Make", about)
        self._open_project, usual = open_project, BlockSpec()
        angles = " ".join(f"{angle:g}" for angle in usual.view_angles_deg)
        self.sensor = self.row("Sensor", fields.choice(_SENSORS))
        self.cols = self.row("Width", fields.number(usual.cols, " px", decimals=0))
        self.rows = self.row("Height", fields.number(usual.rows, " px", decimals=0))
        self.angles = self.row("View angles (°)", fields.line("One for each scene", angles))
        self.position = self.row("Orbit error", fields.number(usual.position_error_m, " m", decimals=1))
        attitude = fields.number(usual.attitude_error_rad * 1e6, " µrad", decimals=0)
        self.attitude = self.row("Attitude error", attitude)
        self.jitter = self.row("Jitter", fields.number(usual.jitter_px, " px", zero="None"))
        self.seed = self.row("Landscape number", fields.number(usual.seed, decimals=0))
        self.folder = self.row("Folder", fields.line(text=f"{default_folder()}-custom"))
        self.colour, self.later = (self.row("", QCheckBox(text)) for text in ("In colour", "A year on"))
        self.sensor.currentIndexChanged.connect(self._follow_sensor)
        self._was_town = False
        self._follow_sensor()

    def _follow_sensor(self) -> None:
        town = self.sensor.currentData() == "town"
        self.colour.setEnabled(town)
        self.later.setEnabled(town)
        self.jitter.setEnabled(not town)
        if town != self._was_town:
            self._was_town, usual = town, TownSpec() if town else BlockSpec()
            self.cols.setValue(usual.cols)
            self.rows.setValue(usual.rows)
            self.position.setValue(usual.position_error_m)
            self.attitude.setValue(usual.attitude_error_rad * 1e6)

    def submit(self) -> None:
        if (folder := fields.typed(self.folder)) is None:
            raise DvpspotError("Name the folder to write.")
        try:
            angles = tuple(numerals.number(word.rstrip(",;"), ".") for word in self.angles.text().split())
        except ValueError:
            raise DvpspotError("The view angles must be numbers, such as 26.2 -10.4.") from None
        size, seed = (int(self.cols.value()), int(self.rows.value())), int(self.seed.value())
        errors = self.position.value(), self.attitude.value() / 1e6
        spec: BlockSpec | TownSpec
        if (sensor := self.sensor.currentData()) == "town":
            views = tuple(TownView(angle, day=5 * number) for number, angle in enumerate(angles))
            spec = TownSpec(*size, views, *errors, seed, self.colour.isChecked(), self.later.isChecked())
        else:
            spec = BlockSpec(*size, angles, *errors, seed=seed, sensor=sensor, jitter_px=self.jitter.value())
        self.accept()
        self._open_project(partial(make_demo, Path(folder).expanduser(), spec))
