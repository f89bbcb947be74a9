"""Driving to a typed coordinate."""

import re

from PyQt6.QtWidgets import QLineEdit, QWidget

from dvpspot.errors import DvpspotError
from dvpspot.formats import numerals
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.gui.dialogs.crs_field import CrsField
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.plotter.plotter import Plotter


class CoordinateFields:
    """X, Y, Z and their CRS, as rows of a form."""

    def __init__(self, dialog: FormDialog, ground: GroundSystem) -> None:
        self._ground = ground
        labels = ("X or longitude", "Y or latitude", "Z")
        self.x, self.y, self.z = (dialog.row(label, QLineEdit()) for label in labels)
        blank = f"{ground.crs_title}; or another's name or code"
        self.crs = dialog.row("Coordinate system", CrsField(blank, ground.near))
        self.x.textEdited.connect(self._spread)

    def read(
        self, heights: str | None = None
    ) -> tuple[GroundSystem, float | None, float | None, float | None]:
        """The system that they are typed in, and the values; None for an empty field."""
        system = self._ground.variant(self.crs.value, heights)
        angles = system.crs.is_geographic
        x, y = typed_value("X", self.x, "EW" * angles), typed_value("Y", self.y, "NS" * angles)
        return system, x, y, typed_value("Z", self.z, "")

    def _spread(self, text: str) -> None:
        """A whole coordinate pasted into X fills all the fields."""
        values = re.split(r"[,;]?\s+|;", text.strip())
        if len(values) in (2, 3) and all(re.fullmatch(r"-?\d+\.\d+", value) for value in values[:2]):
            for field, value in zip((self.x, self.y, self.z), values, strict=False):
                field.setText(value)


class GoToDialog(FormDialog):
    def __init__(self, parent: QWidget, plotter: Plotter) -> None:
        super().__init__(parent, "Go to", "Go")
        self._plotter = plotter
        ground = plotter.project.ground
        self.fields = CoordinateFields(self, ground)
        self.fields.z.setPlaceholderText("Leave empty to land on the ground")
        for field, value in zip((self.fields.x, self.fields.y), plotter.mark.xyz, strict=False):
            field.setText(f"{value:.{ground.decimals}f}")
        self.fields.x.selectAll()

    def submit(self) -> None:
        system, x, y, z = self.fields.read()
        if x is None or y is None:
            raise DvpspotError("Type both X and Y.")
        x, y, height = system.convert([x, y, z or 0.0], self._plotter.project.ground).tolist()
        self._plotter.go_to(x, y, None if z is None else height)
        if system.caveat:
            self._plotter.said.emit(system.caveat)
        self.accept()


def typed_value(name: str, field: QLineEdit, hemispheres: str = "") -> float | None:
    if not (text := field.text().strip()):
        return None
    try:
        return numerals.degrees(text, hemispheres) if hemispheres else numerals.number(text, ".")
    except ValueError as error:
        raise DvpspotError(f"{name} '{text}' {error}.") from error
