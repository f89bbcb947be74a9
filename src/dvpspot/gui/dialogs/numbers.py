"""A dialog that asks for a few numbers."""

from collections.abc import Callable, Mapping

from PyQt6.QtWidgets import QLineEdit, QWidget

from dvpspot.errors import DvpspotError
from dvpspot.formats import numerals
from dvpspot.gui.dialogs.form import FormDialog


class NumbersDialog(FormDialog):
    """`use` is given the numbers, in the order of `values`."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        values: Mapping[str, float],
        use: Callable[..., object],
        introduction: str = "",
    ) -> None:
        super().__init__(parent, title, "OK", introduction)
        self.setMinimumWidth(380)
        self._use = use
        self.fields = {name: self.row(name, QLineEdit(f"{round(v, 2):.10g}")) for name, v in values.items()}
        next(iter(self.fields.values())).selectAll()

    def submit(self) -> None:
        self._use(*(typed_number(label, field) for label, field in self.fields.items()))
        self.accept()


def typed_number(label: str, field: QLineEdit) -> float:
    try:
        return numerals.number(field.text(), ".")
    except ValueError as error:
        raise DvpspotError(f"{label}: '{field.text()}' {error}.") from error
