"""An operator at the real window: only mouse and key events go in."""

import numpy as np
from PyQt6.QtCore import QPoint, QPointF, Qt
from PyQt6.QtGui import QKeySequence, QWheelEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QDialog, QMessageBox

from dvpspot.gui.main_window import MainWindow
from dvpspot.gui.preferences import Preferences

NO_KEY = Qt.KeyboardModifier.NoModifier


def seated(qtbot, folder):
    """At a new window, whose preferences are kept in that folder."""
    window = MainWindow(Preferences(folder / "preferences.json"))
    window.setWindowState(Qt.WindowState.WindowNoState)
    window.setGeometry(0, 0, 1366, 768)
    qtbot.addWidget(window)
    with qtbot.waitExposed(window):
        window.show()
    return Operator(qtbot, window)


class Operator:
    def __init__(self, qtbot, window):
        self.qtbot, self.window, self.viewport = qtbot, window, window.viewport

    @property
    def session(self):
        return self.window.session

    @property
    def plotter(self):
        return self.session.plotter

    @property
    def message(self):
        return self.window.messages.line.text()

    @property
    def complaints(self):
        return [box.text() for box in self.window.findChildren(QMessageBox) if box.isVisible()]

    def dismiss_notes(self):
        for box in self.window.findChildren(QMessageBox):
            if box.icon() is QMessageBox.Icon.Information:
                box.close()

    def wait(self):
        QApplication.processEvents()
        self.qtbot.waitUntil(lambda: self.window.jobs.idle, timeout=120_000)
        QApplication.processEvents()

    def open(self, path):
        self.window.open_project(path)
        self.wait()
        return self

    def press(self, *keys):
        """Through the window system's path, so that shortcuts and focus count."""
        for key in keys:
            self.window.activateWindow()
            self.qtbot.waitUntil(self.window.isActiveWindow)
            self.viewport.setFocus()
            combination = QKeySequence(key)[0]
            QTest.keyClick(self.window.windowHandle(), combination.key(), combination.keyboardModifiers())
            self.wait()

    def at(self, right, up):
        """Logical pixels from the middle of the view."""
        return QPoint(self.viewport.width() // 2 + round(right), self.viewport.height() // 2 - round(up))

    def click(self, right=0, up=0, button=Qt.MouseButton.LeftButton):
        QTest.mouseClick(self.viewport, button, NO_KEY, self.at(right, up))
        self.wait()

    def right_click(self):
        self.click(button=Qt.MouseButton.RightButton)

    def hover(self, right, up):
        QTest.mouseMove(self.window.windowHandle(), self.viewport.mapTo(self.window, self.at(right, up)))

    def drag(self, right, up):
        QTest.mousePress(self.viewport, Qt.MouseButton.LeftButton, NO_KEY, self.at(0, 0))
        QTest.mouseMove(self.viewport, self.at(right, up))
        QTest.mouseRelease(self.viewport, Qt.MouseButton.LeftButton, NO_KEY, self.at(right, up))
        self.wait()

    def wheel(self, notches, modifier=NO_KEY):
        position = QPointF(self.at(0, 0))
        turn = QPoint(0, 120 * notches)
        event = QWheelEvent(
            position,
            position,
            QPoint(),
            turn,
            Qt.MouseButton.NoButton,
            modifier,
            Qt.ScrollPhase.NoScrollPhase,
            False,
        )
        QApplication.sendEvent(self.viewport, event)

    def dialog(self):
        (dialog,) = [each for each in self.window.findChildren(QDialog) if each.isVisible()]
        return dialog

    def type(self, field, text):
        field.selectAll()
        QTest.keyClick(field, Qt.Key.Key_Delete)
        QTest.keyClicks(field, str(text))

    def push(self, button):
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)
        self.wait()

    def go_to(self, x, y, z="", crs=""):
        self.press("G")
        dialog = self.dialog()
        fields = dialog.fields
        for field, text in zip((fields.x, fields.y, fields.z, fields.crs), (x, y, z, crs), strict=True):
            self.type(field, text)
        self.push(dialog.button)
        return dialog

    def picture(self):
        """The view's pixels as RGB, once every tile has come."""
        self.qtbot.waitUntil(
            lambda: bool(self.viewport.grabFramebuffer()) and self.viewport.complete, timeout=60_000
        )
        image = self.viewport.grabFramebuffer()
        image = image.convertToFormat(image.Format.Format_RGBX8888)
        data = image.constBits().asstring(image.sizeInBytes())
        return np.frombuffer(data, np.uint8).reshape(image.height(), image.width(), 4)[..., :3]
