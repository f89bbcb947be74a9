"""The fields that several dialogs have, so that each kind is asked for in one way."""

from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np
from PyQt6.QtCore import QLocale, Qt
from PyQt6.QtWidgets import QComboBox, QDoubleSpinBox, QLineEdit, QListWidget, QListWidgetItem

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.formats import numerals
from dvpspot.gui.dialogs.crs_field import CrsField
from dvpspot.gui.theme import swatch
from dvpspot.plotter.plotter import Plotter
from dvpspot.project.store import ProjectStore

RASTERS = "Rasters (*.tif *.tiff *.jp2 *.hgt *.dt1 *.dt2 *.dem *.asc *.bil *.img);;All files (*)"
GEOTIFF = "GeoTIFF (*.tif *.tiff)"
SIZES = {f"{w} × {h}": (w, h) for w, h in ((1920, 1080), (1280, 720), (3840, 2160), (3508, 2480))}
_LISTED_LAYERS = 6

_SELECTION = "Around the selection"
_MARGIN = 0.02  # of its size


def line(placeholder: str = "", text: str = "") -> QLineEdit:
    field = QLineEdit(text)
    field.setPlaceholderText(placeholder)
    return field


def typed(field: QLineEdit) -> str | None:
    return field.value if isinstance(field, CrsField) else field.text().strip() or None


def words(field: QLineEdit) -> list[str]:
    return [word.strip() for word in field.text().split(",") if word.strip()]


def choice(options: Mapping[str, object]) -> QComboBox:
    box = QComboBox()
    for text, value in options.items():
        box.addItem(text, value)
    return box


def number(
    value: float, suffix: str = "", least: float = 0, most: float = 1e8, decimals: int = 2, zero: str = ""
) -> QDoubleSpinBox:
    """`zero` words the least value, where that stands for no choice."""
    box = QDoubleSpinBox()
    box.setLocale(QLocale.c())  # a decimal point, as in every other field
    box.setDecimals(decimals)
    box.setRange(least, most)
    box.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
    box.setSuffix(suffix)
    box.setSpecialValueText(zero)
    box.setValue(value)
    return box


def crs_line(project: ProjectStore, blank: str = "") -> CrsField:
    ground = project.ground
    return CrsField(blank or f"{ground.crs_title}, as the project; or another's name or code", ground.near)


def typed_bounds(text: str) -> list[float]:
    try:
        bounds = [numerals.number(word.rstrip(",;"), ".") for word in text.split()]
    except ValueError:
        bounds = []
    if len(bounds) != 4:
        raise DvpspotError("The area must be four numbers: west, south, east and north.")
    return bounds


class AreaField(QComboBox):
    """Everything, what the view shows, the box round the selection, or typed bounds."""

    def __init__(self, plotter: Plotter, everything: str = "All there is") -> None:
        super().__init__()
        self._plotter = plotter
        self.setEditable(True)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setCompleter(None)
        self.addItems([everything, "What is in view", *[_SELECTION] * bool(plotter.selection.keys)])
        features = plotter.project.features
        self._selected = [features[key].xyz for key in plotter.selection.keys]
        self.setToolTip("Choose, or type the bounds: west south east north")

    @property
    def selected_xyz(self) -> Floats | None:
        """The vertices of the selection, if that is what is chosen."""
        return np.vstack(self._selected) if self._selected and self.currentText() == _SELECTION else None

    def bounds(self, crs: str | None = None) -> list[float] | None:
        """In `crs`, or else the project's."""
        text = self.currentText().strip()
        if text in ("", self.itemText(0)):
            return None
        view, ground = self._plotter.view, self._plotter.project.ground
        if text == self.itemText(1):
            xyz = self._plotter.space.to_ground(np.insert(view.corners, 2, view.centre[2], axis=1))
        elif (selected := self.selected_xyz) is not None:
            margin = _MARGIN * np.ptp(selected, axis=0)[:2].max() * np.array([1, 1, 0])
            xyz = np.vstack([selected - margin, selected + margin])
        else:
            return typed_bounds(text)
        xy = ground.convert(xyz, ground.variant(crs, None))[:, :2]
        return [*xy.min(axis=0).tolist(), *xy.max(axis=0).tolist()]


class LayerList(QListWidget):
    """The classes that have features, to tick."""

    def __init__(self, project: ProjectStore, ticked: Collection[str]) -> None:
        super().__init__()
        counts = Counter(feature.code for feature in project.features.values())
        for each in project.classes.values():
            if counts[each.code]:
                title = f"{each.name} ({counts[each.code]}{', reference' * each.reference})"
                item = QListWidgetItem(swatch(each.colour), title, self)
                item.setData(Qt.ItemDataRole.UserRole, each.code)
                item.setCheckState(Qt.CheckState.Checked if each.code in ticked else Qt.CheckState.Unchecked)
        if not self.count():
            QListWidgetItem("Nothing has been digitized yet", self).setFlags(Qt.ItemFlag.NoItemFlags)
        self.setFixedHeight(_LISTED_LAYERS * self.sizeHintForRow(0) + 2 * self.frameWidth())

    def codes(self) -> list[str]:
        items = filter(None, map(self.item, range(self.count())))
        ticked = [each for each in items if each.checkState() is Qt.CheckState.Checked]
        if not ticked:
            raise DvpspotError("Tick at least one layer.")
        return [item.data(Qt.ItemDataRole.UserRole) for item in ticked]
