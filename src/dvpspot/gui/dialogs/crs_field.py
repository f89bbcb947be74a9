"""The one field in which a CRS is asked for."""

from concurrent.futures import Future, ThreadPoolExecutor

from PyQt6.QtCore import QModelIndex, QStringListModel, QTimer
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QCompleter, QLineEdit

from dvpspot.geodesy.crs_names import Place, offered, settled
from dvpspot.gui.theme import icon

_LOOK_MS = 30
_searcher = ThreadPoolExecutor(1, "crs")


class CrsField(QLineEdit):
    """Takes a code, WKT or a name. Names are offered as it is typed, with those that suit `near` first."""

    def __init__(self, blank: str, near: Place | None) -> None:
        super().__init__()
        self.near = near
        self.setPlaceholderText(blank)
        self.setToolTip(
            "A name such as Lambert-93, or a code such as EPSG:2154. A plus adds the heights' CRS."
        )
        self.offers = QStringListModel(self)
        self._completer = QCompleter(self.offers, self)
        self._completer.setCompletionMode(QCompleter.CompletionMode.UnfilteredPopupCompletion)
        self._completer.setMaxVisibleItems(12)
        self.setCompleter(self._completer)
        self._search: Future[list[str]] | None = None
        self._timer = QTimer(self)  # unlike a callback, it goes when the field does
        self._timer.timeout.connect(self._show_found)
        self.textEdited.connect(self._look_for)
        self.suitable = QAction(icon("menu-down"), "Those that suit the scenes", self)
        self.suitable.triggered.connect(lambda: self._look_for(""))
        self.addAction(self.suitable, QLineEdit.ActionPosition.TrailingPosition)
        _searcher.submit(offered, "", near)  # the names are read while the operator looks at the form

    @property
    def value(self) -> str | None:
        """With a name replaced by its code."""
        return settled(self.text().strip() or None, self.near)[0]

    def _look_for(self, text: str) -> None:
        if self._search:
            self._search.cancel()
        self._search = _searcher.submit(offered, text, self.near)
        self._timer.start(_LOOK_MS)

    def _show_found(self) -> None:
        if self._search and self._search.done():
            self._timer.stop()
            self.offers.setStringList(self._search.result())
            if self.hasFocus() or not self.text():
                self.setFocus()
                self._completer.complete()
                if popup := self._completer.popup():  # or Enter would put the first in place of what is typed
                    popup.setCurrentIndex(QModelIndex())
