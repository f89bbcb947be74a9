"""The table of points."""

from collections import Counter
from typing import Any

from PyQt6.QtCore import QAbstractTableModel, QModelIndex, QPoint, QSize, Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QComboBox, QMenu, QTableView, QToolBar, QWidget

from dvpspot.gui.commands import Actions
from dvpspot.gui.layouts import FLUSH, column_of, row_of
from dvpspot.gui.theme import BAD, swatch
from dvpspot.gui.widgets import plain_tip, selected_rows
from dvpspot.plotter.orienting.rows import COLOURS, PointRow, sorted_rows
from dvpspot.plotter.orienting.workspace import Workspace

_Role = Qt.ItemDataRole
_COLUMNS = (  # title, width in digits, tip
    ("Point", 13, "Untick a point to leave it out of the adjustment"),
    ("Role", 8, "XY is a planimetric point, and Z a height point"),
    ("Rays", 5, "The scenes in which it is measured"),
    *((f"d{axis}", 6, "Measured less known, in metres") for axis in "XYZ"),
    ("px", 5, "Its largest image residual"),
    ("Remark", 4, ""),
)
_FILTERS = ("all", "control", "check", "tie", "unmeasured", "rejected", "off")
_TOOLS = ("new_point", "next_point", "transfer", "coordinates", "delete_point", "find_ties", "import_points")


class PointModel(QAbstractTableModel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.rows: list[PointRow] = []
        self._swatches = {state: swatch(colour) for state, colour in COLOURS.items()}

    def show(self, rows: list[PointRow]) -> None:
        if rows and [row.id for row in rows] == [row.id for row in self.rows]:
            self.rows = rows
            self.dataChanged.emit(self.index(0, 0), self.index(len(rows) - 1, len(_COLUMNS) - 1))
        else:
            self.beginResetModel()
            self.rows = rows
            self.endResetModel()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(_COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation is Qt.Orientation.Horizontal and role in (_Role.DisplayRole, _Role.ToolTipRole):
            return _COLUMNS[section][0 if role == _Role.DisplayRole else 2]
        return None

    def flags(self, index: QModelIndex) -> Qt.ItemFlag:
        flags = super().flags(index)
        return flags if index.column() else flags | Qt.ItemFlag.ItemIsUserCheckable

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        row, column = self.rows[index.row()], index.column()
        cell = row[column]
        match role:
            case _Role.DisplayRole if isinstance(cell, float):
                return f"{cell:z.{(abs(cell) < 10) + (abs(cell) < 100)}f}"
            case _Role.DisplayRole:
                return cell
            case _Role.CheckStateRole if not column:
                return Qt.CheckState.Unchecked if row.state == "off" else Qt.CheckState.Checked
            case _Role.DecorationRole if not column:
                return self._swatches[row.state]
            case _Role.ForegroundRole if row.state in ("rejected", "off"):
                return QColor(BAD if row.state == "rejected" else COLOURS["off"])
            case _Role.TextAlignmentRole if not isinstance(cell, str):
                return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            case _Role.ToolTipRole:
                return plain_tip(f"{row.id}: {row.remark}") if row.remark else None
        return None

    def setData(self, index: QModelIndex, value: Any, role: int = _Role.EditRole) -> bool:
        self._workspace.switch([self.rows[index.row()].id], Qt.CheckState(value) is Qt.CheckState.Checked)
        return True


class PointPanel(QWidget):
    def __init__(self, workspace: Workspace, actions: Actions) -> None:
        super().__init__()
        self._workspace, self._actions = workspace, actions
        self._following = False
        self.model, self.table, self.filter = PointModel(workspace), QTableView(), QComboBox()
        self.filter.addItems(_FILTERS)
        self.filter.setToolTip("The points in the table and in the stereo view")
        self.filter.setMinimumContentsLength(15)
        self.filter.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        table = self.table
        table.setModel(self.model)
        table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        table.setShowGrid(False)
        table.setWordWrap(False)
        table.setAlternatingRowColors(True)
        table.setIconSize(QSize(8, 8))
        table.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        header, side, selection = table.horizontalHeader(), table.verticalHeader(), table.selectionModel()
        assert header is not None and side is not None and selection is not None
        self._header, self._selection = header, selection
        side.hide()
        side.setDefaultSectionSize(self.fontMetrics().height() + 5)
        header.setHighlightSections(False)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.setSortIndicatorShown(True)
        header.setSortIndicatorClearable(True)
        for column, (_, digits, _) in enumerate(_COLUMNS):
            table.setColumnWidth(column, self.fontMetrics().horizontalAdvance("0" * digits))
        header.setSectionResizeMode(len(_COLUMNS) - 1, header.ResizeMode.Stretch)
        tools = QToolBar()
        tools.setIconSize(QSize(20, 20))
        tools.addActions([actions[name] for name in _TOOLS])
        self.setLayout(column_of([row_of([tools, self.filter], [tools]), table], margins=FLUSH, spacing=2))
        header.sortIndicatorChanged.connect(lambda *_: self._list())
        self.filter.currentIndexChanged.connect(lambda index: workspace.list_only(_FILTERS[index]))
        selection.currentRowChanged.connect(self._picked)
        table.clicked.connect(self._picked)
        table.doubleClicked.connect(lambda: actions["coordinates"].trigger())
        table.customContextMenuRequested.connect(self._show_menu)
        workspace.surveyed.connect(self._list)
        workspace.chosen.connect(self._follow)

    @property
    def chosen(self) -> list[str]:
        """The highlighted points, or else the one in hand."""
        rows = selected_rows(self._selection)
        return [self.model.rows[row].id for row in rows] or [*filter(None, [self._workspace.selected])]

    def _list(self) -> None:
        rows = self._workspace.rows
        counts = Counter(word for row in rows for word in {"all", row.role, row.state})
        for i, word in enumerate(_FILTERS):
            self.filter.setItemText(i, f"{word.capitalize()} ({counts[word]})")
        rows = [row for row in rows if row.is_among(self._workspace.listed)]
        if 0 <= (column := self._header.sortIndicatorSection()) < len(_COLUMNS):
            descending = self._header.sortIndicatorOrder() is Qt.SortOrder.DescendingOrder
            rows = sorted_rows(rows, column, descending)
        self.model.show(rows)
        self._follow()

    def _follow(self) -> None:
        name = self._workspace.selected
        place = next((i for i, row in enumerate(self.model.rows) if row.id == name), None)
        self._following = True
        if place is None:
            self._selection.clear()
        elif place != self.table.currentIndex().row():
            index, flag = self.model.index(place, 0), self._selection.SelectionFlag
            self._selection.setCurrentIndex(index, flag.ClearAndSelect | flag.Rows)
            self.table.scrollTo(index)
        self._following = False

    def _picked(self, index: QModelIndex) -> None:
        if index.isValid() and not self._following:
            self._workspace.select(self.model.rows[index.row()].id)

    def _show_menu(self, position: QPoint) -> None:
        workspace, ids, menu = self._workspace, self.chosen, QMenu(self)
        if ids:
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            menu.addAction("Use as control", lambda: workspace.set_role(ids, "control"))
            menu.addAction("Use as check", lambda: workspace.set_role(ids, "check"))
            menu.addAction("Switch on", lambda: workspace.switch(ids, True))
            menu.addAction("Switch off", lambda: workspace.switch(ids, False))
            menu.addSeparator()
            menu.addActions([self._actions[name] for name in ("coordinates", "transfer", "delete_point")])
            menu.popup(self.table.mapToGlobal(position + QPoint(0, self._header.height())))
