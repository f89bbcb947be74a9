"""Small widgets that several windows share."""

from collections.abc import Callable
from html import escape
from pathlib import Path

from PyQt6.QtCore import QEvent, QObject, QSize, Qt
from PyQt6.QtGui import QDropEvent, QPainter, QPaintEvent, QPalette
from PyQt6.QtWidgets import QComboBox, QFileDialog, QHBoxLayout, QLabel, QLineEdit, QPushButton, QWidget

from dvpspot.geodesy.heights import GEOIDS


def plain_label(text: str = "", muted: bool = False, wrap: bool = False) -> QLabel:
    """Names typed by users are shown as they are, never as markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wrap)
    if muted:
        label.setForegroundRole(QPalette.ColorRole.PlaceholderText)
    return label


def plain_tip(text: str) -> str:
    """A tooltip has no plain mode: Qt guesses whether it is markup, so it is made so."""
    return text and f"<span style='white-space: pre-wrap'>{escape(text)}</span>"


class FileDrops(QObject):
    """Has a widget accept dropped files, and hands on their paths."""

    def __init__(self, widget: QWidget, take: Callable[[list[Path]], object]) -> None:
        super().__init__(widget)  # type: ignore[arg-type]
        self._take = take
        widget.setAcceptDrops(True)
        widget.installEventFilter(self)  # type: ignore[arg-type]

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if not (isinstance(event, QDropEvent) and (data := event.mimeData())):
            return False
        if paths := [Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()]:
            event.acceptProposedAction()
            if event.type() == QEvent.Type.Drop:
                self._take(paths)
        return True


class ElidedLabel(QLabel):
    """One line of plain text that gives way when the window is narrow."""

    def minimumSizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height())

    def sizeHint(self) -> QSize:
        return QSize(self.fontMetrics().horizontalAdvance(self.text()) + 4, self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent | None) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        QPainter(self).drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, text)


class PathField(QWidget):
    """A path to type, or to browse for."""

    def __init__(self, title: str, filters: str, saving: bool = False, text: str = "") -> None:
        super().__init__()
        self._title, self._filters, self._saving = title, filters, saving
        self.edit = QLineEdit(text)
        self.setFocusProxy(self.edit)  # type: ignore[arg-type]
        browse = QPushButton("Browse…")
        browse.setAutoDefault(False)
        browse.clicked.connect(self._browse)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.edit)
        layout.addWidget(browse)

    @property
    def path(self) -> Path | None:
        text = self.edit.text().strip()
        return Path(text).expanduser() if text else None

    def _browse(self) -> None:
        arguments = (self, self._title, self.edit.text(), self._filters)
        name, _ = (
            QFileDialog.getSaveFileName(*arguments, options=QFileDialog.Option.DontConfirmOverwrite)
            if self._saving
            else QFileDialog.getOpenFileName(*arguments)
        )
        if name:
            self.edit.setText(name)


class HeightsField(QComboBox):
    """A height reference. `unchanged` words a first choice that names none."""

    def __init__(self, unchanged: str | None = None) -> None:
        super().__init__()
        if unchanged:
            self.addItem(unchanged, None)
        self.addItem("WGS 84 ellipsoid", "ellipsoid")
        for name, geoid in GEOIDS.items():
            self.addItem(f"{geoid.title} geoid", name)
        self.addItem("Another geoid grid…")
        self.activated.connect(self._chosen)

    @property
    def value(self) -> str | None:
        return self.currentData()

    def _chosen(self, index: int) -> None:
        if index == self.count() - 1:
            name, _ = QFileDialog.getOpenFileName(self, "Geoid grid", "", "Grids (*.tif *.gtx)")
            if name:
                self.insertItem(index, Path(name).name, name)
            self.setCurrentIndex(index if name else 0)
