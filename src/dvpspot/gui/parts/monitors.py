"""Moving the stereo view out of the main window: to a whole monitor, or to a window for each eye."""

from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QScreen
from PyQt6.QtWidgets import QDialog, QVBoxLayout, QWidget

from dvpspot.gui.commands import Command
from dvpspot.gui.dialogs.monitors import Monitors, MonitorsDialog
from dvpspot.gui.session import Session
from dvpspot.gui.stereo_window import StereoWindow
from dvpspot.gui.widgets import plain_label
from dvpspot.render.context import application

COMMANDS = (
    Command("full_screen", "Full screen", "View/monitors", ("F11",), checkable=True),
    Command("two_windows", "A window for each eye", "View/monitors", ("Shift+F11",), checkable=True),
    Command("monitors", "Monitors…", "View/monitors", ("Ctrl+F11",)),
)


class StereoWindows:
    """The main view stays where it is, blank, so its keys still work while a panel is in use."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.windows: list[StereoWindow] = []
        self._in_use: QWidget | None = None  # the window that a dialog was called from
        self._in_dialog = False
        self._notice = plain_label(wrap=True)
        self._notice.setStyleSheet("color: #9aa0a8")
        self._notice.setAlignment(Qt.AlignmentFlag.AlignCenter)
        layout = session.viewport.layout()  # an empty one is false
        (QVBoxLayout(session.viewport) if layout is None else layout).addWidget(self._notice)
        self._notice.hide()
        session.on_close(self._notice.deleteLater)

    def toggle(self, count: int, checked: bool) -> None:
        """Full screen's key leads back from two windows as well."""
        wanted = checked and not (self.windows and count == 1)
        self.leave()
        if wanted:
            self._open(count)

    def leave(self) -> None:
        session = self._session
        windows, self.windows = self.windows, []
        self._tick()
        if not windows:
            return
        session.pointer.watch([session.viewport])
        session.viewport.drop_twins()
        for window in windows:
            window.dismiss()
        self._notice.hide()
        session.window.setWindowState(session.window.windowState() & ~Qt.WindowState.WindowMinimized)
        session.window.activateWindow()
        session.viewport.setFocus()

    def screen_lost(self, screen: QScreen) -> None:
        if self.windows:
            self.leave()
            self._session.say("A monitor was disconnected, so the stereo view is back in the main window.")

    def follow_focus(self, old: QWidget | None, new: QWidget | None) -> None:
        """Dialogs belong to the main window: they would not block these windows, nor lead back to them."""
        window = new.window() if new and self.windows else None
        if window is None:
            return
        if window in self.windows and (modal := application().activeModalWidget()):
            _bring_forward(modal)
        elif isinstance(window, QDialog):
            self._in_dialog = True
        elif self._in_dialog and self._in_use in self.windows:
            self._in_dialog = False
            for each in sorted(self.windows, key=lambda each: each is self._in_use):
                _bring_forward(each)
        else:
            self._in_use, self._in_dialog = window, False

    def set_up(self) -> None:
        count = len(self.windows)
        self.leave()
        dialog = MonitorsDialog(self._session.window, self._session.preferences)
        if count:
            dialog.finished.connect(lambda _: self._open(count))
        dialog.open()

    def _open(self, count: int) -> None:
        session = self._session
        for place in Monitors.recalled(session.preferences).places(count, session.window.screen()):
            self.windows.append(StereoWindow(session, self.leave, place.eye, place.mirror))
            place.show(self.windows[-1])
        session.pointer.watch([window.viewport for window in self.windows])
        self.windows[0].activateWindow()
        self._notice.setText(session.actions.worded("The stereo view is away: {full_screen} brings it back."))
        self._notice.show()
        self._tick()

    def _tick(self) -> None:
        self._session.actions["full_screen"].setChecked(len(self.windows) == 1)
        self._session.actions["two_windows"].setChecked(len(self.windows) == 2)


def _bring_forward(window: QWidget) -> None:
    window.raise_()
    window.activateWindow()


def install(session: Session) -> None:
    windows = StereoWindows(session)
    session.bind("full_screen", partial(windows.toggle, 1))
    session.bind("two_windows", partial(windows.toggle, 2))
    session.bind("monitors", windows.set_up)
    application().screenRemoved.connect(windows.screen_lost)
    session.on_close(lambda: application().screenRemoved.disconnect(windows.screen_lost))
    application().focusChanged.connect(windows.follow_focus)
    session.on_close(lambda: application().focusChanged.disconnect(windows.follow_focus))
    session.closing.connect(windows.leave)
