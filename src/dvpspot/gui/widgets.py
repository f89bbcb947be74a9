"""Small widgets that several windows share."""

from collections.abc import Callable
from html import escape
from pathlib import Path

from PyQt6.QtCore import QEvent, QItemSelectionModel, QObject, QSize, Qt
from PyQt6.QtGui import QDropEvent, QPainter, QPaintEvent, QPalette
from PyQt6.QtWidgets import QComboBox, QFileDialog, QLabel, QLineEdit, QPushButton, QWidget

from dvpspot.geodesy.heights import GEOIDS
from dvpspot.gui.layouts import FLUSH, row_of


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


def side_button(text: str, action: Callable[[], object]) -> QPushButton:
    """One that Enter does not press."""
    button = QPushButton(text)
    button.setAutoDefault(False)
    button.clicked.connect(lambda: action())
    return button


def panel_button(text: str, action: Callable[[], object]) -> QPushButton:
    """One that leaves the keys with the stereo view."""
    button = side_button(text, action)
    button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return button


def selected_rows(selection: QItemSelectionModel) -> list[int]:
    """Qt's own `selectedRows` visits every cell."""
    spans = selection.selection()
    return [row for i in range(len(spans)) for row in range(spans[i].top(), spans[i].bottom() + 1)]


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
    """A path to type, or to browse for. Both start from the open project's folder."""

    def __init__(self, title: str, filters: str, saving: bool = False, text: str = "") -> None:
        super().__init__()
        self._title, self._filters, self._saving = title, filters, saving
        self.edit = QLineEdit(text)
        self.takes_names = False  # whether what is no file may name something in the project
        self.setFocusProxy(self.edit)  # type: ignore[arg-type]
        self.setLayout(row_of([self.edit, side_button("Browse…", self._browse)], margins=FLUSH))

    @property
    def path(self) -> Path | None:
        text = self.edit.text().strip()
        if not text:
            return None
        path = self._folder / Path(text).expanduser()
        return Path(text) if self.takes_names and not path.exists() else path

    @property
    def _folder(self) -> Path:
        """Someone who started the window from a menu has never seen its working directory."""
        window: QWidget = self
        while parent := window.parentWidget():
            window = parent
        return Path(window.windowFilePath()).parent

    @property
    def _start(self) -> str:
        return str(self.path or self._folder)

    def _browse(self) -> None:
        arguments = (self, self._title, self._start, self._filters)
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
