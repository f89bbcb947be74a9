"""Qt's face of the attribute table."""

from typing import Any

from PyQt6.QtCore import QAbstractTableModel, QModelIndex, Qt, pyqtSignal
from PyQt6.QtWidgets import QComboBox, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from dvpspot.features.values import shown
from dvpspot.plotter.attribute_table import AttributeTable

_Role = Qt.ItemDataRole


class AttributeModel(QAbstractTableModel):
    entered = pyqtSignal(int, int, str)  # type: ignore[call-arg]  # row, column, and what was typed

    def __init__(self, table: AttributeTable) -> None:
        super().__init__()
        self.table = table

    def refresh(self) -> None:
        self.beginResetModel()
        self.table.refresh()
        self.endResetModel()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.table.keys)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.table.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if role == _Role.DisplayRole and orientation is Qt.Orientation.Horizontal:
            return self.table.columns[section].title
        return None

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        cell = index.row(), index.column()
        if role in (_Role.DisplayRole, _Role.EditRole):
            return shown(self.table.value(*cell))
        if role == _Role.TextAlignmentRole and type(self.table.value(*cell)) in (int, float):
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role == _Role.ToolTipRole and (field := self.table.field(*cell)):
            return f"Double-click or type to edit ({'a pick-list' if field.choices else field.type})"
        return None

    def flags(self, index: QModelIndex) -> Qt.ItemFlag:
        flags = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
        editable = index.isValid() and self.table.field(index.row(), index.column())
        return flags | Qt.ItemFlag.ItemIsEditable if editable else flags

    def setData(self, index: QModelIndex, value: Any, role: int = _Role.EditRole) -> bool:
        if value != self.data(index):  # an editor that is opened and left changes no other row
            self.entered.emit(index.row(), index.column(), value)
        return True


class PickListDelegate(QStyledItemDelegate):
    """A field's choices drop down from its cell. Typing completes one, and the table refuses any other."""

    def createEditor(
        self, parent: QWidget | None, option: QStyleOptionViewItem, index: QModelIndex
    ) -> QWidget | None:
        model = index.model()
        field = model.table.field(index.row(), index.column()) if isinstance(model, AttributeModel) else None
        if not (field and field.choices):
            return super().createEditor(parent, option, index)
        editor = QComboBox(parent)
        editor.setEditable(True)
        editor.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        editor.addItems(["", *field.choices])
        editor.activated.connect(lambda: self.commitData.emit(editor))
        return editor

    def setEditorData(self, editor: QWidget | None, index: QModelIndex) -> None:
        if isinstance(editor, QComboBox) and (line := editor.lineEdit()):
            editor.setCurrentIndex(editor.findText(index.data()))
            line.setText(index.data())  # an imported value may be none of the choices
            line.selectAll()
        else:
            super().setEditorData(editor, index)
