"""The shape that most dialogs share."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, TypeVar

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QPushButton, QVBoxLayout, QWidget

from dvpspot.errors import DvpspotError
from dvpspot.gui.errors import sentence_for
from dvpspot.gui.grid_offer import GridOffer
from dvpspot.gui.jobs import Jobs
from dvpspot.gui.theme import BAD
from dvpspot.gui.widgets import plain_label

Field = TypeVar("Field", bound=QWidget)


class FormDialog(QDialog):
    """Fields and one button. A fault is shown under the fields, and what was typed stays."""

    def __init__(self, parent: QWidget, title: str, verb: str, introduction: str = "") -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(560)
        self._asked_about: Path | None = None
        self.form = QFormLayout()
        self.fault = plain_label(wrap=True)
        self.fault.setStyleSheet(f"color: {BAD}")
        self.fault.setMinimumHeight(2 * self.fontMetrics().height())
        self.grid_offer = GridOffer(self.fault.clear, self.show_fault)
        self.finished.connect(self.grid_offer.abandon)
        self.button = QPushButton(verb)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        buttons.addButton(self.button, QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self._submit)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        if introduction:
            layout.addWidget(plain_label(introduction, muted=True, wrap=True))
        layout.addLayout(self.form, 1)
        layout.addWidget(self.fault)
        layout.addWidget(self.grid_offer, alignment=Qt.AlignmentFlag.AlignLeft)
        layout.addWidget(buttons)
        self.button.setDefault(True)  # only now is it the dialog's, and not just its box's

    def row(self, label: str, field: Field) -> Field:
        self.form.addRow(label, field)
        return field

    def showEvent(self, event: QShowEvent | None) -> None:
        """Typing starts in the first field, though the buttons were made before it."""
        first = self.form.itemAt(0, QFormLayout.ItemRole.FieldRole)
        focused: QWidget | None = self.focusWidget()
        if first and (field := first.widget()) and (focused is None or focused is self.button):
            field.setFocus()
        super().showEvent(event)

    def submit(self) -> None:
        """Do the dialog's work and accept it, or raise a DvpspotError."""
        raise NotImplementedError

    def submit_later(self, jobs: Jobs, work: Callable[[], Any], done: Callable[[Any], object]) -> None:
        """For slow work: the dialog is locked until it ends, and closes if it succeeds."""

        def succeeded(result: Any) -> None:
            self.accept()
            done(result)

        self.setEnabled(False)
        jobs.run(work, succeeded, self.show_fault)

    def may_replace(self, path: Path) -> bool:
        """Asks if the file exists: pressing the button a second time says yes."""
        if not path.exists() or self._asked_about == path:
            return True
        self._asked_about = path
        self.fault.setText(f"{path.name} exists. Press {self.button.text()} again to replace it.")
        return False

    def show_fault(self, error: BaseException) -> None:
        self.setEnabled(True)
        self.fault.setText("" if isinstance(error, CancelledError) else sentence_for(error))
        self.grid_offer.offer_for(self.fault.text())

    def reject(self) -> None:
        if self.isEnabled():
            super().reject()

    def _submit(self) -> None:
        self.fault.clear()
        self.grid_offer.offer_for("")
        try:
            self.submit()
        except DvpspotError as error:
            self.show_fault(error)
