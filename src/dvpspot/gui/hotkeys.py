"""The keys that pick a feature class to digitize."""

from functools import partial

from PyQt6.QtGui import QKeySequence, QShortcut
from PyQt6.QtWidgets import QWidget

from dvpspot.gui.commands import Actions
from dvpspot.plotter.plotter import Plotter


class ClassHotkeys:
    """They work throughout the widget's window, and follow the catalogue until they are removed."""

    def __init__(self, widget: QWidget, actions: Actions, plotter: Plotter) -> None:
        self._widget, self._actions, self._plotter = widget, actions, plotter
        self._shortcuts: list[QShortcut] = []
        plotter.project.classes.changed.connect(self._make)
        self._make()

    def remove(self) -> None:
        self._plotter.project.classes.changed.disconnect(self._make)
        self._clear()

    def _clear(self) -> None:
        while self._shortcuts:
            self._shortcuts[-1].setEnabled(False)
            self._shortcuts.pop().deleteLater()

    def _make(self) -> None:
        self._clear()
        for key, each in self._actions.hotkeys(self._plotter.project.classes.values()).items():
            self._shortcuts.append(QShortcut(QKeySequence(key), self._widget))
            self._shortcuts[-1].activated.connect(partial(self._plotter.digitize, each.code))
