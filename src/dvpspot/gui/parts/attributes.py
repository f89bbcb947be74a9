"""The attribute table. Its rows and the plotter's selection follow each other."""

from collections.abc import Iterable
from itertools import groupby

from PyQt6.QtCore import QEvent, QItemSelection, QItemSelectionModel, QModelIndex, QSize, Qt
from PyQt6.QtGui import QKeyEvent, QShowEvent
from PyQt6.QtWidgets import QComboBox, QHeaderView, QLineEdit, QPushButton, QTableView, QWidget

from dvpspot.errors import DvpspotError
from dvpspot.gui.attribute_model import AttributeModel, PickListDelegate
from dvpspot.gui.commands import Command
from dvpspot.gui.delay import Delay
from dvpspot.gui.layouts import column_of, row_of
from dvpspot.gui.session import Session
from dvpspot.gui.theme import swatch
from dvpspot.gui.widgets import plain_label, selected_rows
from dvpspot.plotter.attribute_table import AttributeTable
from dvpspot.project.feature_rows import FeatureKey

TITLE = "Attributes"
COMMANDS = (Command("attributes", "Attribute table", "Edit/map", ("F6",), "table"),)
_SETTLING_MS = 250  # a burst of edits or of typing makes one refresh
_CHORD = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier
_Select = QItemSelectionModel.SelectionFlag


class _TableView(QTableView):
    def event(self, event: QEvent | None) -> bool:
        """On a cell that can be edited, a character starts the entry, and is nobody's hotkey."""
        if isinstance(event, QKeyEvent) and event.type() is QEvent.Type.ShortcutOverride:
            chord = event.modifiers() & _CHORD
            editable = self.currentIndex().flags() & Qt.ItemFlag.ItemIsEditable
            typing = event.key() == Qt.Key.Key_F2 or (event.text() and event.text().isprintable())
            if editable and typing and not chord:
                event.accept()
                return True
        return super().event(event)


class AttributePanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._plotter, self._project = session, session.plotter, session.project
        self.table = AttributeTable(session.project)
        self.model = AttributeModel(self.table)
        self._following = False
        self._settling = Delay(self, _SETTLING_MS, self.refresh)
        self.layer, self.search, self.count = QComboBox(), QLineEdit(), plain_label(muted=True)
        self.layer.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.search.setPlaceholderText("Find in the attributes")
        self.search.setMinimumWidth(self.fontMetrics().horizontalAdvance(self.search.placeholderText()) + 40)
        self.go = QPushButton("Go to feature")
        self.view = self._table_view()
        self._picked = self.view.selectionModel() or QItemSelectionModel()
        bar = row_of([self.layer, self.search, self.count, self.go], [self.search, self.count])
        self.setLayout(column_of([bar, self.view], margins=(4, 4, 4, 0)))

        self.layer.activated.connect(self.refresh)
        self.search.textChanged.connect(self._settling.once_settled)
        self.go.clicked.connect(lambda: self._drive(self.view.currentIndex()))
        self.view.doubleClicked.connect(self._double_clicked)
        self.model.entered.connect(self._enter)
        self._picked.selectionChanged.connect(self._set_selection)
        self._plotter.selection.changed.connect(self._follow_selection)
        self._project.features.changed.connect(self._features_changed)
        self._project.classes.changed.connect(self._list_layers)
        self._list_layers()

    def sizeHint(self) -> QSize:
        return QSize(700, 200)

    def showEvent(self, event: QShowEvent | None) -> None:
        self.search.setClearButtonEnabled(True)  # only now: for its icon Qt loads every image plugin
        self.refresh()

    def show_layer(self, code: str) -> None:
        self.layer.setCurrentIndex(self.layer.findData(code))
        self.refresh()

    def refresh(self) -> None:
        if self.view.state() is QTableView.State.EditingState:
            self._settling.once_settled()
        elif self.isVisible():  # a hidden table costs nothing
            self.table.layer, self.table.search = self.layer.currentData(), self.search.text().strip()
            at = self.view.currentIndex()  # which the model's reset forgets
            key, column = self.table.keys[at.row()] if at.isValid() else None, at.column()
            self.model.refresh()
            if key in self.table.row_of:
                self._picked.setCurrentIndex(
                    self.model.index(self.table.row_of[key], column), _Select.NoUpdate
                )
            self.count.setText(f"{len(self.table.keys):,} of {len(self._project.features):,} features")
            self._follow_selection()

    def _table_view(self) -> QTableView:
        view = _TableView()
        view.setModel(self.model)
        view.setItemDelegate(PickListDelegate(view))
        view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        view.setAlternatingRowColors(True)
        view.setWordWrap(False)
        rows, columns = view.verticalHeader(), view.horizontalHeader()
        assert rows is not None
        assert columns is not None
        rows.hide()
        rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        rows.setDefaultSectionSize(view.fontMetrics().height() + 6)
        # To highlight a section, or to select a column on a click, Qt would visit every row.
        columns.setSelectionModel(QItemSelectionModel(self.model, view))
        columns.sectionPressed.disconnect()
        columns.setSortIndicatorShown(True)
        columns.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        columns.sortIndicatorChanged.connect(self._sort)
        return view

    def _sort(self, column: int, order: Qt.SortOrder) -> None:
        if 0 <= column < len(self.table.columns):
            self.table.order = self.table.columns[column].title, order is Qt.SortOrder.DescendingOrder
            self.refresh()

    def _list_layers(self) -> None:
        chosen = self.layer.currentData()
        self.layer.clear()
        self.layer.addItem("All layers", None)
        for code, each in self._project.classes.items():
            self.layer.addItem(swatch(each.colour), each.name, code)
        self.layer.setCurrentIndex(max(self.layer.findData(chosen), 0))
        self._settling.once_settled()

    def _features_changed(self, keys: Iterable[FeatureKey]) -> None:
        if self.isVisible() and (viewport := self.view.viewport()):
            viewport.update()
            if not self.table.holds(keys):
                self._settling.once_settled()

    def _enter(self, row: int, column: int, text: str) -> None:
        rows = selected_rows(self._picked)
        try:
            count = self.table.enter(rows if row in rows else [row], column, text)
        except DvpspotError as error:
            self._session.say(str(error))
        else:
            self._session.say(f"Set '{self.table.columns[column].title}' of {count} feature(s).")

    def _double_clicked(self, index: QModelIndex) -> None:
        if not self.table.field(index.row(), index.column()):
            self._drive(index)

    def _drive(self, index: QModelIndex) -> None:
        if index.isValid() and (key := self.table.keys[index.row()]) in self._project.features:
            self._plotter.show_feature(key)
            self._session.viewport.setFocus()

    def _set_selection(self) -> None:
        if not self._following:
            self._following = True
            try:
                self._plotter.selection.set(self.table.keys[row] for row in selected_rows(self._picked))
            finally:
                self._following = False

    def _follow_selection(self) -> None:
        if self._following or not self.isVisible():
            return
        row_of = self.table.row_of
        rows = sorted(row_of[key] for key in self._plotter.selection.keys if key in row_of)
        spans = QItemSelection()
        for _, group in groupby(enumerate(rows), lambda pair: pair[1] - pair[0]):
            run = [row for _, row in group]
            spans.select(self.model.index(run[0], 0), self.model.index(run[-1], self.model.columnCount() - 1))
        self._following = True
        self._picked.select(spans, _Select.ClearAndSelect)
        if rows and self.view.currentIndex().row() not in rows:
            self._picked.setCurrentIndex(self.model.index(rows[0], 0), _Select.NoUpdate)
            self.view.scrollTo(self.view.currentIndex())
        self._following = False


def show_layer(session: Session, code: str) -> None:
    dock = session.docks[TITLE]
    dock.show()
    if isinstance(panel := dock.widget(), AttributePanel):
        panel.show_layer(code)


def install(session: Session) -> None:
    dock = session.add_dock(
        TITLE, AttributePanel(session), Qt.DockWidgetArea.BottomDockWidgetArea, shown=False
    )
    session.bind("attributes", lambda: dock.setVisible(not dock.isVisible()))
