"""What `dvpspot doctor` tells of the machine, in a window."""

from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFontDatabase, QGuiApplication
from PyQt6.QtWidgets import QDialog, QDialogButtonBox, QPlainTextEdit

from dvpspot.gui.frame import Frame
from dvpspot.gui.jobs import Jobs
from dvpspot.gui.layouts import column_of
from dvpspot.gui.widgets import side_button
from dvpspot.reports.workstation import doctor, report_text

_RESTART = "The driver's quad buffers have changed since this window opened: start dvpspot again."


class DoctorDialog(QDialog):
    def __init__(self, window: Frame) -> None:
        super().__init__(window)
        self.setWindowTitle("This machine")
        self._quad_buffer = window.viewport.quad_buffer
        self.page = QPlainTextEdit("Looking at the graphics driver…")
        self.page.setReadOnly(True)
        self.page.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.copy = side_button("Copy", self._copy)
        self.copy.setEnabled(False)
        self.card = side_button("Stereo test card", window.commands["stereo_card"].trigger)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.reject)
        for button in (self.copy, self.card):
            buttons.addButton(button, QDialogButtonBox.ButtonRole.ActionRole)
        self.setLayout(column_of([self.page, buttons]))
        self.resize(780, 620)
        self._jobs = Jobs()  # the window's own are dropped when a project opens or closes
        self._jobs.run(doctor, self._show)

    def _show(self, facts: dict[str, Any]) -> None:
        if facts["ready"] and facts["quad_buffers"] != self._quad_buffer:
            facts["advice"].insert(0, _RESTART)
        self.page.setPlainText(report_text(facts))
        self.copy.setEnabled(True)
        if self.isVisible():
            self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)  # only now that no job holds it
        else:
            self.deleteLater()

    def _copy(self) -> None:
        if clipboard := QGuiApplication.clipboard():
            clipboard.setText(self.page.toPlainText())
