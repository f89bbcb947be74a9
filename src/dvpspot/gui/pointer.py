"""The mouse over a stereo view."""

from collections.abc import Sequence

from PyQt6.QtCore import QEvent, QObject, QPointF, Qt
from PyQt6.QtGui import QCursor, QKeyEvent, QMouseEvent, QWheelEvent
from PyQt6.QtWidgets import QAbstractSpinBox, QApplication, QLineEdit

from dvpspot.gui.commands import Actions
from dvpspot.gui.gearing import Gearing
from dvpspot.gui.viewport import Viewport
from dvpspot.plotter.plotter import Plotter

_ZOOM_STEP = 2**0.25
_COARSE, _FINE = 10.0, 0.2
_NOTCH = 120
_DRAG_START_PX = 4
_Type = QEvent.Type
_Modifier = Qt.KeyboardModifier
_CTRL_SHIFT = _Modifier.ControlModifier | _Modifier.ShiftModifier  # for desktops that keep Alt to themselves


class Pointer(QObject):
    """Dragging moves the images, and a click gives the button's command.

    While `steering`, the pointer is held in the view and the mouse itself drives the fixed mark, as on
    an analytical plotter.
    """

    def __init__(self, viewport: Viewport, plotter: Plotter, actions: Actions, parent: QObject) -> None:
        super().__init__(parent)  # type: ignore[arg-type]
        self._viewport, self._plotter, self._actions = viewport, plotter, actions
        self.steering = False
        self._pressed_at: QPointF | None = None
        self._last = QPointF()
        self._dragging = False
        self._warping = False
        self.watch([viewport])

    @property
    def gearing(self) -> Gearing:
        return Gearing.recalled(self._actions.preferences)

    def watch(self, viewports: Sequence[Viewport]) -> None:
        """Take the mouse from these views, and no others."""
        if self.steering:
            self._actions["steer"].trigger()
        self._viewports, self._viewport = viewports, viewports[0]
        self._pressed_at, self._dragging = None, False
        for viewport in viewports:
            viewport.installEventFilter(self)  # type: ignore[arg-type]
        self.show_cursor()

    def steer(self, steering: bool) -> None:
        self.steering, self._pressed_at, self._dragging = steering, None, False
        if steering:
            self._viewport.activateWindow()
            self._viewport.setFocus()
            self._viewport.grabMouse()
            self._last = QPointF(QCursor.pos())
            self._recentre()
        else:
            self._viewport.releaseMouse()
        self.show_cursor()

    def show_cursor(self) -> None:
        """A pointer lies at the screen's depth and disturbs fusion, so the mark replaces it if it can."""
        hidden = self.steering or self._plotter.roaming
        hand = Qt.CursorShape.ClosedHandCursor if self._dragging else Qt.CursorShape.OpenHandCursor
        for viewport in self._viewports:
            viewport.show_pointer(Qt.CursorShape.BlankCursor if hidden else hand)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Alt:
            event.accept()  # or letting go of the fine gear would hand the keyboard to the menu bar
            return True
        if not (isinstance(watched, Viewport) and watched in self._viewports):
            return False
        if isinstance(event, QMouseEvent) and not self.steering:
            self._viewport = watched
        if isinstance(event, QWheelEvent):
            self._wheel(event)
        elif isinstance(event, QMouseEvent):
            if event.type() == _Type.MouseMove:
                self._move(event)
            elif event.type() == _Type.MouseButtonRelease:
                self._release(event)
            else:
                self._press(event)
        elif event and event.type() == _Type.Enter:
            if not isinstance(QApplication.focusWidget(), QLineEdit | QAbstractSpinBox):
                watched.setFocus()
        elif event and event.type() == _Type.FocusOut and self.steering and watched is self._viewport:
            self._actions["steer"].trigger()
        return False

    def _wheel(self, event: QWheelEvent) -> None:
        notches = (event.angleDelta().y() or event.angleDelta().x()) / _NOTCH  # Qt turns Alt+wheel sideways
        if event.modifiers() & _CTRL_SHIFT == _Modifier.ControlModifier:
            self._plotter.set_zoom(self._plotter.view.zoom * _ZOOM_STEP**notches)
        else:
            step_px = self.gearing.wheel_step_px * (-1 if self.gearing.wheel_reversed else 1)
            self._plotter.raise_by(notches * step_px * _gear(event.modifiers(), _COARSE))

    def _press(self, event: QMouseEvent) -> None:
        if self.steering:
            self._click(event)
        else:
            self._pressed_at = self._last = event.position()

    def _move(self, event: QMouseEvent) -> None:
        # A window's place is rounded to logical pixels, so the pointer's jumps are reckoned on the screen.
        position = event.globalPosition() if self.steering else event.position()
        if self._pressed_at is not None and not self._dragging:
            self._dragging = (position - self._pressed_at).manhattanLength() > _DRAG_START_PX
            self.show_cursor()
        from_middle = (position - self._middle).manhattanLength()
        if self.steering and self._warping and from_middle <= (position - self._last).manhattanLength():
            self._last, self._warping = self._middle, False  # events from before the jump may come first
        step = (position - self._last) * self._viewport.devicePixelRatioF() * _gear(event.modifiers(), 4.0)
        if self.steering:
            self._last, step = position, step * self.gearing.steering
            if not step.isNull():
                self._plotter.move_by([step.x(), -step.y()])
            if from_middle > min(self._viewport.width(), self._viewport.height()) / 4:
                self._recentre()
        elif self._dragging:
            self._last = position
            self._plotter.move_by([-step.x(), step.y()])
        if self._plotter.roaming and not self.steering:
            self._plotter.point_at(self._viewport.to_screen(position))

    def _release(self, event: QMouseEvent) -> None:
        clicked = self._pressed_at is not None and not self._dragging
        self._pressed_at, self._dragging = None, False
        self.show_cursor()
        if clicked:
            self._click(event)

    def _click(self, event: QMouseEvent) -> None:
        command = self._actions.for_button(event.button())
        if command == "centre" or (command == "record" and self._plotter.only_looking):
            if not self.steering:
                self._plotter.point_at(self._viewport.to_screen(event.position()))
        elif command:
            self._actions[command].trigger()

    @property
    def _middle(self) -> QPointF:
        return QPointF(self._viewport.mapToGlobal(self._viewport.rect().center()))

    def _recentre(self) -> None:
        self._warping = True
        QCursor.setPos(self._viewport.screen(), self._middle.toPoint())


def _gear(modifiers: Qt.KeyboardModifier, coarse: float) -> float:
    if modifiers & _Modifier.AltModifier or modifiers & _CTRL_SHIFT == _CTRL_SHIFT:
        return _FINE
    return coarse if modifiers & _Modifier.ShiftModifier else 1.0
