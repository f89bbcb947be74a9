"""A list of places to look at, which drives the mark to each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from PyQt6.QtCore import QAbstractTableModel, QModelIndex, Qt
from PyQt6.QtWidgets import QTreeView, QWidget

from dvpspot.gui.layouts import column_of, row_of
from dvpspot.gui.widgets import panel_button, plain_label


@dataclass(frozen=True)
class Place:
    cells: Sequence[str]
    visit: Callable[[], object]


class _Places(QAbstractTableModel):
    def __init__(self, headings: Sequence[str]) -> None:
        super().__init__()
        self.headings = headings
        self.places: Sequence[Place] = ()

    def rowCount(self, parent: QModelIndex = QModelIndex()) -> int:  # noqa: B008
        return 0 if parent.isValid() else len(self.places)

    def columnCount(self, parent: QModelIndex = QModelIndex()) -> int:  # noqa: B008
        return len(self.headings)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        return self.places[index.row()].cells[index.column()] if role == Qt.ItemDataRole.DisplayRole else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        return self.headings[section] if role == Qt.ItemDataRole.DisplayRole else None


class PlaceList(QWidget):
    """`step` is for a list whose owner knows better which place is next."""

    def __init__(
        self, headings: Sequence[str], summary: str = "", step: Callable[[int], object] | None = None
    ) -> None:
        super().__init__()
        self._model = _Places(headings)
        self.summary = plain_label(summary, muted=True, wrap=True)
        self.table = QTreeView()
        self.table.setModel(self._model)
        self.table.setRootIsDecorated(False)
        self.table.setUniformRowHeights(True)
        self.table.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys stay with the stereo view
        self.table.clicked.connect(lambda index: self.visit(index.row()))
        self._buttons = row_of([self.summary], [self.summary])
        self.add_button("Previous", lambda: (step or self.step)(-1))
        self.add_button("Next", lambda: (step or self.step)(1))
        self.setLayout(column_of([self.table, self._buttons], margins=(6, 2, 6, 4)))

    @property
    def places(self) -> Sequence[Place]:
        return self._model.places

    def add_button(self, text: str, action: Callable[[], object]) -> None:
        self._buttons.addWidget(panel_button(text, action))

    def show_places(self, places: Sequence[Place], summary: str) -> None:
        self._model.beginResetModel()
        self._model.places = places
        self._model.endResetModel()
        self.summary.setText(summary)
        for column in range(len(self._model.headings) - 1):
            self.table.resizeColumnToContents(column)
            self.table.setColumnWidth(column, self.table.columnWidth(column) + 16)

    def step(self, by: int) -> None:
        """To the next or the previous place, round and round."""
        if self.places:
            row = self.table.currentIndex().row()
            self.visit((row + by if row >= 0 else min(by, 0)) % len(self.places))

    def point_at(self, row: int) -> None:
        self.table.setCurrentIndex(self._model.index(row, 0))

    def visit(self, row: int) -> None:
        self.point_at(row)
        self.places[row].visit()
