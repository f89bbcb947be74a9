"""Doing once what a burst of changes asks for many times."""

from collections.abc import Callable

from PyQt6.QtCore import QObject, QTimer


class Delay(QTimer):
    def __init__(self, parent: QObject, delay_ms: int, action: Callable[[], object]) -> None:
        super().__init__(parent)
        self.setSingleShot(True)
        self.setInterval(delay_ms)
        self.timeout.connect(action)

    def soon(self) -> None:
        """At a steady pace, for as long as the changes go on."""
        if not self.isActive():
            self.start()

    def once_settled(self, *_: object) -> None:
        """When the changes have paused."""
        self.start()
