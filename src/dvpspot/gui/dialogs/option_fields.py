"""A form's rows, made from an operation's description."""

from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QFormLayout, QLineEdit, QWidget

from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.tiles_field import TilesField
from dvpspot.gui.widgets import HeightsField, PathField
from dvpspot.operations.project_dem import SURFACE, project_dem_path
from dvpspot.options.description import Option, Options
from dvpspot.options.shared import HEIGHTS
from dvpspot.project.store import ProjectStore


class OptionFields(dict[str, Any]):
    """A field for each option that has a label, by its keyword. Those named in `first` come first.

    `own` are the dialog's hand-made fields, in place of the plain ones.
    """

    def __init__(
        self, form: QFormLayout, project: ProjectStore, described: type[Options], *first: str, **own: QWidget
    ) -> None:
        self._form, self._options = form, {option.name: option for option in described.listed()}
        for name in dict.fromkeys([*first, *self._options]):
            if (option := self._options[name]).label:
                self[name] = field = own[name] if name in own else _field(option, project)
                form.addRow("" if isinstance(field, QCheckBox) else option.label, field)
        if "dem" in self and not self._options["dem"].required:
            path = project_dem_path(project, getattr(described, "dem", SURFACE))
            self["dem"].edit.setPlaceholderText(
                f"The project's, {path.name}" if path else "The project has none"
            )
            self["dem"].edit.textChanged.connect(self._follow_dem)
            self._follow_dem()

    def given(self) -> dict[str, Any]:
        """For `Options.of`. A field that is switched off gives nothing."""
        live = {name: field for name, field in self.items() if field.isEnabledTo(self._form.parentWidget())}
        crs = fields.typed(live["crs"]) if "crs" in live else None
        return {name: _value(field, self._options[name], crs) for name, field in live.items()}

    def _follow_dem(self) -> None:
        for name, field in self.items():
            if name.startswith("dem_"):
                field.setEnabled(self["dem"].path is not None)


def _field(option: Option, project: ProjectStore) -> QWidget:
    if option.kind is bool:
        box = QCheckBox(option.label)
        box.setChecked(option.default)
        return box
    if option.kind in (int, float):
        return fields.number(option.default or 0, option.unit, *option.span, option.blank)
    if option.choices:
        choice = QComboBox()
        if option.default is None:
            choice.addItem(option.blank, None)
        for each in option.choices:
            choice.addItem(each, each)
        choice.setCurrentIndex(max(choice.findData(option.default), 0))
        return choice
    if option.kind is Path and option.repeats:
        return TilesField(option.label)
    if option.kind is Path:
        path = PathField(option.label, fields.RASTERS if option.metavar == "TIF" else "")
        path.edit.setPlaceholderText(option.blank)
        return path
    if option.metavar == "CRS":
        return fields.crs_line(project, option.blank)
    return HeightsField(option.blank) if option.metavar == HEIGHTS else fields.line(option.blank)


def _value(field: Any, option: Option, crs: str | None) -> Any:
    match field:
        case QCheckBox():
            return field.isChecked()
        case QDoubleSpinBox():
            return option.kind(field.value()) if field.value() or option.default is not None else None
        case QLineEdit():
            return fields.words(field) if option.repeats else fields.typed(field)
        case TilesField():
            return field.paths
        case PathField():
            return field.path
        case fields.AreaField():
            return field.bounds(crs)
        case fields.LayerList():
            return field.codes()
        case QComboBox():
            return field.currentData()
    raise TypeError(f"{option.name} has a field that cannot be read")
