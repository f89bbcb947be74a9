"""An operator whose every input is counted, as the window system delivers it.

A key or a chord, a click, a turn of the wheel however far, a drag, and a move of the pointer are one each.
"""

from collections import Counter

import numpy as np
from operator_desk import NO_KEY, Operator
from PyQt6.QtCore import QEvent, QObject, Qt
from PyQt6.QtGui import QKeySequence, QWindow
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

_MODIFIERS = (Qt.Key.Key_Shift, Qt.Key.Key_Control, Qt.Key.Key_Alt)
_LEFT = Qt.MouseButton.LeftButton


class _Tally(QObject):
    def __init__(self, viewport):
        super().__init__(viewport)
        self.counts, self._viewport, self._dragged = Counter(), viewport, False

    def eventFilter(self, watched, event):
        kind = event.type()
        if kind == QEvent.Type.Wheel and watched is self._viewport:
            self.counts["wheel"] += 1
        elif not isinstance(watched, QWindow):
            pass  # the widgets get the same events again
        elif kind == QEvent.Type.ShortcutOverride and event.key() not in _MODIFIERS:
            self.counts["keys"] += 1  # a key that is a command never becomes a KeyPress
        elif kind == QEvent.Type.MouseMove:
            self._dragged = bool(event.buttons())
            self.counts["moves"] += 1
        elif kind == QEvent.Type.MouseButtonRelease:
            self.counts["clicks"] += not self._dragged
            self._dragged = False
        return False


class CountedOperator(Operator):
    """Works with the roaming mark, which takes the fewest inputs. Keys go wherever the focus is."""

    def __init__(self, qtbot, window):
        super().__init__(qtbot, window)
        self._tally, self._pointer = _Tally(window.viewport), (0, 0)
        self.counts = self._tally.counts
        QApplication.instance().installEventFilter(self._tally)

    def keys(self, *keys):
        for key in keys:
            chord = QKeySequence(key)[0]
            QTest.keyClick(self._front(), chord.key(), chord.keyboardModifiers())
            self.wait()

    def write(self, text):
        for letter in text:
            QTest.keyClick(self._front(), letter)

    def choose(self, command_id):
        """From its menu."""
        action, bar = self.session.actions[command_id], self.window.menuBar()
        menu = next(each for each in self.window.menus.values() if action in each.actions())
        QTest.mouseClick(bar, _LEFT, pos=bar.actionGeometry(menu.menuAction()).center())
        QTest.mouseClick(menu, _LEFT, pos=menu.actionGeometry(action).center())
        self.wait()

    def press_button(self, button=_LEFT):
        QTest.mouseClick(self.window.windowHandle(), button, NO_KEY, self._in_window(self._pointer))
        self.wait()

    def zoom_to(self, zoom):
        if notches := round(4 * np.log2(zoom / self.plotter.view.zoom)):
            self.wheel(notches, Qt.KeyboardModifier.ControlModifier)

    def move_to(self, xyz, within_m=None):
        """In plan, dragging the images if the place is out of view; then in height, if it is further off."""
        view, point = self.plotter.view, self.plotter.space.to_model(xyz)
        reach = 0.46 * np.array([self.viewport.width(), self.viewport.height()])
        while (np.abs(place := (point - view.centre)[:2] / view.metres_per_px) > reach).any():
            stroke = place / max((np.abs(place) / reach).max(), 2)
            self._move(stroke)
            handle = self.window.windowHandle()
            QTest.mousePress(handle, _LEFT, NO_KEY, self._in_window(stroke))
            self._move(-stroke)
            QTest.mouseRelease(handle, _LEFT, NO_KEY, self._in_window(-stroke))
        self._move(place)
        if within_m and abs(xyz[2] - self.plotter.mark.z) > within_m:
            self.turn_to(xyz[2])

    def turn_to(self, z):
        view = self.plotter.view
        step_m = self.session.pointer.gearing.wheel_step_px * view.pair.height_per_pixel_m / view.zoom
        self.wheel(round((z - self.plotter.mark.z) / step_m))

    def _move(self, place):
        self._pointer = place
        self.hover(*place)
        self.wait()

    def _in_window(self, place):
        return self.viewport.mapTo(self.window, self.at(*place))

    def _front(self):
        front = QApplication.activeModalWidget() or self.window
        if not front.isActiveWindow():  # as a window manager would
            front.activateWindow()
            self.qtbot.waitUntil(front.isActiveWindow)
        return front.windowHandle()
