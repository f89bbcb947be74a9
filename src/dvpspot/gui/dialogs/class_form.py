"""One feature class, as the catalogue editor shows it."""

from dataclasses import replace

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QColor, QKeySequence
from PyQt6.QtWidgets import (
    QCheckBox,
    QColorDialog,
    QComboBox,
    QFormLayout,
    QHeaderView,
    QKeySequenceEdit,
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FIELD_TYPES, GEOMETRIES, FeatureClass, Field
from dvpspot.features.values import with_choices
from dvpspot.gui.dialogs.fields import choice
from dvpspot.gui.layouts import row_of
from dvpspot.gui.theme import swatch
from dvpspot.gui.widgets import side_button
from dvpspot.operations.vectors.catalogue_editing import Revision

_RULES = {"": "None", "level": "Level: one height", "downhill": "Never uphill", "square": "Square corners"}
_OLD_NAME = Qt.ItemDataRole.UserRole
_FIELD = _OLD_NAME + 1
_BETWEEN = " | "


def _with_list(field: Field, text: str) -> Field:
    if text == _BETWEEN.join(field.choices):  # one of them may hold a bar itself
        return field
    texts = tuple(filter(None, map(str.strip, text.split("|"))))
    try:
        return with_choices(field, texts)
    except DvpspotError:  # it stays as typed, and Apply says what is wrong
        return replace(field, choices=texts)


class ClassForm(QWidget):
    restyled = pyqtSignal()  # type: ignore[call-arg]  # the name or the colour

    def __init__(self) -> None:
        super().__init__()
        self._was: str | None = None
        self.code, self.name = QLineEdit(), QLineEdit()
        self.kind = choice({geometry.capitalize(): geometry for geometry in GEOMETRIES})
        self.rule = choice({title: rule for rule, title in _RULES.items()})
        self.colour = side_button("", self._choose_colour)
        self.hotkey = QKeySequenceEdit()
        self.hotkey.setMaximumSequenceLength(1)
        self.hotkey.setClearButtonEnabled(True)
        self.reference = QCheckBox("Reference: shown and snapped to, not edited")
        self.fields = QTableWidget(0, 3)
        self.fields.setHorizontalHeaderLabels(["Name", "Type", "Pick-list"])
        columns, rows = self.fields.horizontalHeader(), self.fields.verticalHeader()
        if columns is not None and rows is not None:
            columns.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
            rows.hide()
        self.add_field = side_button("Add field", lambda: self.fields.editItem(self._append(Field(""), None)))
        self.remove_field = side_button(
            "Remove field", lambda: self.fields.removeRow(self.fields.currentRow())
        )
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow("Code", self.code)
        form.addRow("Name", self.name)
        form.addRow("Geometry", self.kind)
        form.addRow("Colour", self.colour)
        form.addRow("Hotkey", self.hotkey)
        form.addRow("Rule", self.rule)
        form.addRow("", self.reference)
        form.addRow("Fields", self.fields)
        form.addRow("", row_of([self.add_field, self.remove_field]))
        self.name.textEdited.connect(self.restyled)

    def fill(self, revision: Revision, has_features: bool) -> None:
        each, self._was = revision.kind, revision.was
        self.code.setText(each.code)
        self.name.setText(each.name)
        self.kind.setCurrentIndex(self.kind.findData(each.geometry))
        self.kind.setEnabled(not has_features)
        self.kind.setToolTip("A class that has features keeps its geometry" * has_features)
        self._set_colour(each.colour)
        self.hotkey.setKeySequence(QKeySequence(each.hotkey))
        self.rule.setCurrentIndex(self.rule.findData(each.rule))
        self.reference.setChecked(each.reference)
        self.fields.setRowCount(0)
        old_names = {new: old for old, new in revision.renamed_fields.items()}
        for field in each.fields:
            self._append(field, old_names.get(field.name))

    @property
    def revision(self) -> Revision:
        fields, renamed = [], {}
        for row in range(self.fields.rowCount()):
            item, kind, choices = (
                self.fields.item(row, 0),
                self.fields.cellWidget(row, 1),
                self.fields.item(row, 2),
            )
            if item and choices and isinstance(kind, QComboBox):
                field = replace(
                    item.data(_FIELD), name=item.text().strip(), type=FIELD_TYPES[kind.currentIndex()]
                )
                fields.append(_with_list(field, choices.text()))
                if item.data(_OLD_NAME) is not None:
                    renamed[item.data(_OLD_NAME)] = fields[-1].name
        code = self.code.text().strip()
        each = FeatureClass(
            code,
            self.name.text().strip() or code,
            self.kind.currentData(),
            self.colour.text(),
            self.hotkey.keySequence().toString(),
            tuple(fields),
            self.rule.currentData(),
            self.reference.isChecked(),
        )
        return Revision(each, self._was, renamed)

    def _append(self, field: Field, old_name: str | None) -> QTableWidgetItem:
        row, item, kind = self.fields.rowCount(), QTableWidgetItem(field.name), QComboBox()
        item.setData(_OLD_NAME, old_name)
        item.setData(_FIELD, field)
        choices = QTableWidgetItem(_BETWEEN.join(field.choices))
        choices.setToolTip("The values that it takes, such as: paved | gravel | dirt")
        kind.addItems(FIELD_TYPES)
        kind.setCurrentText(field.type)
        self.fields.insertRow(row)
        self.fields.setItem(row, 0, item)
        self.fields.setCellWidget(row, 1, kind)
        self.fields.setItem(row, 2, choices)
        return item

    def _set_colour(self, colour: str) -> None:
        self.colour.setText(colour)
        self.colour.setIcon(swatch(colour))

    def _choose_colour(self) -> None:
        if (colour := QColorDialog.getColor(QColor(self.colour.text()), self)).isValid():
            self._set_colour(colour.name())
            self.restyled.emit()
