"""A dialog for the next vertex's length, bearing or height."""

from collections.abc import Callable

from PyQt6.QtWidgets import QComboBox, QLineEdit, QWidget

from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.dialogs.numbers import typed_number
from dvpspot.plotter.tools.shaping import Reference, Typed

_REFERENCES: dict[Reference, str] = {"grid": "Grid north", "true": "True north", "edge": "The last edge"}
_ABOUT = "What you leave empty is taken from the mark. The length is level, and the bearing clockwise."


class TypedVertexDialog(FormDialog):
    def __init__(self, parent: QWidget, reference: Reference, use: Callable[[Typed], object]) -> None:
        super().__init__(parent, "Next vertex", "Add", _ABOUT)
        self.setMinimumWidth(380)
        self._use = use
        self.fields = {name: self.row(name, QLineEdit()) for name in ("Length (m)", "Bearing (°)", "Z (m)")}
        self.reference = self.row("Bearing from", QComboBox())
        self.reference.addItems(_REFERENCES.values())
        self.reference.setCurrentText(_REFERENCES.get(reference))

    def submit(self) -> None:
        length_m, bearing_deg, z = (
            typed_number(label, field) if field.text().strip() else None
            for label, field in self.fields.items()
        )
        self._use(Typed(length_m, bearing_deg, z, [*_REFERENCES][self.reference.currentIndex()]))
        self.accept()
