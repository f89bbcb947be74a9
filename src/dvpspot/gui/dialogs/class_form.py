"""One feature class, as the catalogue editor shows it."""

from dataclasses import replace
from typing import cast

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
from dvpspot.features.catalogue import FIELD_TYPES, GEOMETRIES, FeatureClass, Field, Heights
from dvpspot.features.values import with_choices, with_default
from dvpspot.gui.dialogs.fields import choice
from dvpspot.gui.layouts import row_of
from dvpspot.gui.theme import swatch
from dvpspot.gui.widgets import side_button
from dvpspot.operations.vectors.catalogue_editing import Revision

_RULES = {"": "None", "level": "Level: one height", "downhill": "Never uphill", "square": "Square corners"}
_CARRIES = {"By its name": "", "Yes": "carried", "No": "own"}
_OLD_NAME = Qt.ItemDataRole.UserRole
_FIELD = _OLD_NAME + 1
_COLUMNS = {
    "Name": "",
    "Type": "",
    "Pick-list": "The values that it takes, such as: paved | gravel | dirt",
    "Default": "What a new feature starts with",
    "Required": "The form asks for it, and the check reports a feature that lacks it",
    "Carried over": "Whether a new feature takes the last one's value. By its name, all do but names and ids",
}
_NAME, _TYPE, _CHOICES, _DEFAULT, _REQUIRED, _CARRY = range(len(_COLUMNS))
_BETWEEN = " | "


def _with_list(field: Field, text: str) -> Field:
    if text == _BETWEEN.join(field.choices):  # one of them may hold a bar itself
        return field
    texts = tuple(filter(None, map(str.strip, text.split("|"))))
    try:
        return with_choices(field, texts)
    except DvpspotError:  # it stays as typed, and Apply says what is wrong
        return replace(field, choices=texts)


def _with_start(field: Field, text: str) -> Field:
    try:
        return field if text == field.default else with_default(field, text.strip())
    except DvpspotError:
        return replace(field, default=text)


class ClassForm(QWidget):
    restyled = pyqtSignal()  # type: ignore[call-arg]  # the name or the colour

    def __init__(self) -> None:
        super().__init__()
        self._was: str | None = None
        self._heights: Heights = ""
        self.code, self.name = QLineEdit(), QLineEdit()
        self.kind = choice({geometry.capitalize(): geometry for geometry in GEOMETRIES})
        self.rule = choice({title: rule for rule, title in _RULES.items()})
        self.colour = side_button("", self._choose_colour)
        self.hotkey = QKeySequenceEdit()
        self.hotkey.setMaximumSequenceLength(1)
        self.hotkey.setClearButtonEnabled(True)
        self.reference = QCheckBox("Reference: shown and snapped to, not edited")
        self.heights = QCheckBox("Heights count: the check lists those that are off the ground")
        self.fields = QTableWidget(0, len(_COLUMNS))
        for column, (title, tip) in enumerate(_COLUMNS.items()):
            heading = QTableWidgetItem(title)
            heading.setToolTip(tip)
            self.fields.setHorizontalHeaderItem(column, heading)
        columns, rows = self.fields.horizontalHeader(), self.fields.verticalHeader()
        if columns is not None and rows is not None:
            columns.setSectionResizeMode(_CHOICES, QHeaderView.ResizeMode.Stretch)
            columns.setSectionResizeMode(_REQUIRED, QHeaderView.ResizeMode.ResizeToContents)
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
        form.addRow("", self.heights)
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
        self.heights.setChecked(each.heights_count)
        self._heights = each.heights
        self.fields.setRowCount(0)
        old_names = {new: old for old, new in revision.renamed_fields.items()}
        for field in each.fields:
            self._append(field, old_names.get(field.name))

    @property
    def revision(self) -> Revision:
        fields, renamed = [], {}
        for row in range(self.fields.rowCount()):
            item, choices, default, required = (
                cast(QTableWidgetItem, self.fields.item(row, column))
                for column in (_NAME, _CHOICES, _DEFAULT, _REQUIRED)
            )
            kind, carry = (cast(QComboBox, self.fields.cellWidget(row, column)) for column in (_TYPE, _CARRY))
            field = replace(
                item.data(_FIELD),
                name=item.text().strip(),
                type=FIELD_TYPES[kind.currentIndex()],
                required=required.checkState() is Qt.CheckState.Checked,
                carry=carry.currentData(),
            )
            fields.append(_with_start(_with_list(field, choices.text()), default.text()))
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
            self._heights,
        )
        if each.heights_count != self.heights.isChecked():
            each = replace(each, heights="checked" if self.heights.isChecked() else "ignored")
        return Revision(each, self._was, renamed)

    def _append(self, field: Field, old_name: str | None) -> QTableWidgetItem:
        row, item, kind = self.fields.rowCount(), QTableWidgetItem(field.name), QComboBox()
        item.setData(_OLD_NAME, old_name)
        item.setData(_FIELD, field)
        choices = QTableWidgetItem(_BETWEEN.join(field.choices))
        choices.setToolTip(_COLUMNS["Pick-list"])
        required, carry = QTableWidgetItem(), choice(_CARRIES)
        required.setFlags(required.flags() & ~Qt.ItemFlag.ItemIsEditable)
        required.setCheckState(Qt.CheckState.Checked if field.required else Qt.CheckState.Unchecked)
        carry.setCurrentIndex(carry.findData(field.carry))
        kind.addItems(FIELD_TYPES)
        kind.setCurrentText(field.type)
        self.fields.insertRow(row)
        self.fields.setItem(row, _NAME, item)
        self.fields.setCellWidget(row, _TYPE, kind)
        self.fields.setItem(row, _CHOICES, choices)
        self.fields.setItem(row, _DEFAULT, QTableWidgetItem(field.default))
        self.fields.setItem(row, _REQUIRED, required)
        self.fields.setCellWidget(row, _CARRY, carry)
        return item

    def _set_colour(self, colour: str) -> None:
        self.colour.setText(colour)
        self.colour.setIcon(swatch(colour))

    def _choose_colour(self) -> None:
        if (colour := QColorDialog.getColor(QColor(self.colour.text()), self)).isValid():
            self._set_colour(colour.name())
            self.restyled.emit()
