"""The stereo view in a window of its own: a whole monitor, or one eye of a beam-splitter."""

from collections.abc import Callable

from PyQt6.QtCore import QEvent, QObject, QRectF, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QColor, QKeyEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from dvpspot.gui.hotkeys import ClassHotkeys
from dvpspot.gui.layouts import FLUSH, column_of
from dvpspot.gui.session import Session
from dvpspot.gui.viewport import Viewport
from dvpspot.orientation.pair import Eye
from dvpspot.render.outputs import Mirror, StereoMode

_REFRESH_MS = 80
_MARGIN_PX = 8


class Readout(QWidget):
    """The mark's position and the main window's message, turned over with the picture."""

    def __init__(self, session: Session, viewport: Viewport) -> None:
        super().__init__()
        self._session, self._viewport = session, viewport
        self.lines = ("", "")
        self.setFixedHeight(2 * self.fontMetrics().height() + _MARGIN_PX)
        self.timer = QTimer(self)
        self.timer.timeout.connect(self._refresh)
        self.timer.start(_REFRESH_MS)
        self._shown: object = None

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), Qt.GlobalColor.black)
        painter.setPen(QColor("#d0d0d0"))
        painter.setTransform(self._viewport.turned_over(self))
        copies = 2 if self._viewport.mode is StereoMode.SIDE_BY_SIDE else 1
        width = self.width() // copies
        metrics, room = self.fontMetrics(), width - 2 * _MARGIN_PX
        text = "\n".join(metrics.elidedText(line, Qt.TextElideMode.ElideRight, room) for line in self.lines)
        for copy in range(copies):
            box = QRectF(copy * width + _MARGIN_PX, 0, width, self.height())
            painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, text)

    def _refresh(self) -> None:
        session, bar = self._session, self._session.messages
        (x, y, z), places = session.plotter.mark.xyz, session.project.ground.decimals
        position = f"X {x:.{places}f}   Y {y:.{places}f}   Z {z:.2f} m"
        way_back = session.actions.worded("{full_screen} returns")
        self.lines = ("      ".join([position, *bar.badges, way_back]), bar.line.text())
        if self._shown != (self.lines, self._viewport.mode):
            self._shown = (self.lines, self._viewport.mode)
            self.update()


class StereoWindow(QWidget):
    """It has no parent, which would hold it above the main window and its dialogs."""

    def __init__(
        self, session: Session, leave: Callable[[], object], eye: Eye | None, mirror: Mirror
    ) -> None:
        super().__init__()
        self._plotter, self._leave = session.plotter, leave
        self.viewport = session.viewport.twin(eye, mirror)
        self.readout = Readout(session, self.viewport)
        self.setWindowTitle(f"{'Stereo' if eye is None else eye.name.capitalize() + ' eye'} – dvpspot")
        self.setWindowIcon(session.window.windowIcon())
        stack = [self.readout, self.viewport] if mirror is Mirror.VERTICAL else [self.viewport, self.readout]
        self.setLayout(column_of(stack, margins=FLUSH, spacing=0))
        self.addActions(session.window.actions())
        self.viewport.addActions(session.viewport.actions())
        self.viewport.installEventFilter(self)  # type: ignore[arg-type]
        self.viewport.setFocus()
        self._hotkeys = ClassHotkeys(self, session.actions, session.plotter)

    def dismiss(self) -> None:
        self._hotkeys.remove()
        self.readout.timer.stop()
        self.hide()
        self.deleteLater()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            idle = event.key() == Qt.Key.Key_Escape and self._plotter.only_looking
            event.setAccepted(idle)  # with no tool to put down, Esc comes to keyPressEvent
            return idle
        return False

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        """These two lead back however the keys are bound."""
        if event and event.key() in (Qt.Key.Key_Escape, Qt.Key.Key_F11):
            self._leave()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._leave()
