"""Choosing the keys and buttons, and driving with a SpaceMouse."""

from time import monotonic

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication

from dvpspot.errors import DvpspotError
from dvpspot.gui import dialogs
from dvpspot.gui.commands import SPACEMOUSE_BUTTONS, Command
from dvpspot.gui.gearing import Gearing
from dvpspot.gui.session import Session
from dvpspot.plotter.spacemouse import SpaceMouse, drive

COMMANDS = (
    Command("rebind", "Keys, buttons and speeds…", "Edit/last"),
    Command("spacemouse", "Drive with a SpaceMouse", "Mark/mode", checkable=True),
)
_POLL_MS = 15


class SpaceMouseDriver:
    def __init__(self, session: Session) -> None:
        self._session, self._preferences = session, session.preferences
        self._device: SpaceMouse | None = None
        self._polled_at = 0.0
        self._timer = QTimer(session)
        self._timer.timeout.connect(self._poll)

    def switch(self, on: bool) -> None:
        self.stop()
        if on:
            self.start()
        self._preferences.set("spacemouse", self._device is not None)

    def start(self) -> None:
        try:
            self._device = SpaceMouse()
        except DvpspotError as error:
            self._session.say(str(error))
            return
        self._polled_at = monotonic()
        self._timer.start(_POLL_MS)
        self._session.actions["spacemouse"].setChecked(True)
        self._session.say(f"The {self._device.name} drives the mark.")

    def stop(self) -> None:
        self._timer.stop()
        self._session.actions["spacemouse"].setChecked(False)
        if self._device:
            self._device.close()
        self._device = None

    def _poll(self) -> None:
        assert self._device
        try:
            travel, pressed = self._device.read()
        except DvpspotError as error:
            self.stop()
            self._session.say(str(error))
            return
        before, self._polled_at = self._polled_at, monotonic()
        if QApplication.activeWindow() is None or QApplication.activeModalWidget():
            return  # the device reports whichever program is in front
        speed = Gearing.recalled(self._preferences).spacemouse
        drive(self._session.plotter, travel, self._polled_at - before, speed)
        for number in pressed:
            if command := self._session.actions.for_key(SPACEMOUSE_BUTTONS.get(number)):
                self._session.actions[command].trigger()


def install(session: Session) -> None:
    actions, classes = session.actions, session.project.classes

    def rebind() -> None:
        dialog = dialogs.bindings.BindingsDialog(session.window, actions, classes.values())
        dialog.accepted.connect(session.plotter.tool_changed.emit)  # the hint names keys
        dialog.open()

    session.bind("rebind", rebind)
    driver = SpaceMouseDriver(session)
    session.bind("spacemouse", driver.switch)
    session.on_close(driver.stop)
    if session.preferences.get("spacemouse", False):
        driver.start()
