"""What the window shows while no project is open."""

from pathlib import Path

from PyQt6.QtCore import QSize, Qt, pyqtSignal
from PyQt6.QtWidgets import QCommandLinkButton, QGridLayout, QListWidget, QListWidgetItem, QWidget

from dvpspot.gui.commands import Actions
from dvpspot.gui.theme import ACCENT, icon
from dvpspot.gui.widgets import plain_label

_CHOICES = {
    "new": "Pick raw scenes, or drop them on this window.",
    "open": "Carry on with a project's GeoPackage.",
    "join_team": "Make your working copy of a project on a server.",
    "demo": "Practise on a simulated SPOT pair of mountains.",
}


class StartScreen(QWidget):
    chosen = pyqtSignal(Path)  # type: ignore[call-arg]

    def __init__(self, actions: Actions) -> None:
        super().__init__()
        title = plain_label("dvpspot")
        font = title.font()
        font.setPointSizeF(font.pointSizeF() * 3.2)
        title.setFont(font)
        self.recent = QListWidget()
        self.recent.setFixedWidth(400)
        self.recent.setSpacing(3)
        self.recent.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.recent.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.recent.itemClicked.connect(self._choose)
        self.recent.itemActivated.connect(self._choose)
        grid = QGridLayout(self)
        grid.setHorizontalSpacing(32)
        grid.addWidget(title, 1, 1, 1, 2)
        grid.addWidget(plain_label("A stereo plotter for raw pushbroom satellite images", muted=True), 2, 1)
        grid.setRowMinimumHeight(3, 28)
        for column, heading in enumerate(("Start", "Recent projects"), 1):
            grid.addWidget(plain_label(heading, muted=True), 4, column)
        self.buttons: dict[str, QCommandLinkButton] = {}
        for row, (name, description) in enumerate(_CHOICES.items(), 5):
            command = actions.commands[name]
            button = self.buttons[name] = QCommandLinkButton(command.title, description)
            button.setIcon(icon(command.icon or "", ACCENT))
            button.setIconSize(QSize(32, 32))
            button.setFixedSize(400, 76)
            button.clicked.connect(actions[name].trigger)
            grid.addWidget(button, row, 1)
        grid.addWidget(self.recent, 5, 2, len(_CHOICES), 1)
        self.recent.setFixedHeight(len(_CHOICES) * (76 + grid.verticalSpacing()) - grid.verticalSpacing())
        for row, stretch in ((0, 2), (5 + len(_CHOICES), 3)):
            grid.setRowStretch(row, stretch)
        for column in (0, 3):
            grid.setColumnStretch(column, 1)

    def list_recent(self, paths: list[Path]) -> None:
        self.recent.clear()
        for path in paths:
            item = QListWidgetItem(f"{path.stem}\n{path.parent}", self.recent)
            item.setData(Qt.ItemDataRole.UserRole, path)
        if not paths:
            QListWidgetItem("None yet", self.recent).setFlags(Qt.ItemFlag.NoItemFlags)

    def _choose(self, item: QListWidgetItem) -> None:
        if self.recent.currentItem() is item:  # some styles report one click both ways
            self.recent.setCurrentRow(-1)
            self.chosen.emit(item.data(Qt.ItemDataRole.UserRole))
