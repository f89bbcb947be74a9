"""Choosing each command's keys and buttons, and the gearing of the wheel and the mouse."""

from collections.abc import Iterable

from PyQt6.QtGui import QKeySequence
from PyQt6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QKeySequenceEdit,
    QLineEdit,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from dvpspot.features.catalogue import FeatureClass
from dvpspot.gui.commands import BUTTONS, Actions
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.gearing import LIMITS, Gearing
from dvpspot.gui.layouts import row_of
from dvpspot.gui.menus import by_menu
from dvpspot.gui.widgets import plain_label, side_button

_TITLE, _MENU, _KEYS = range(3)
_SPEEDS = {
    "wheel_step_px": ("Wheel notch", " px"),
    "steering": ("Steering", " ×"),
    "spacemouse": ("SpaceMouse", " ×"),
}


class BindingsDialog(FormDialog):
    """Nothing changes until Save."""

    def __init__(self, parent: QWidget, actions: Actions, classes: Iterable[FeatureClass]) -> None:
        super().__init__(parent, "Keys, buttons and speeds", "Save")
        self._actions = actions
        self._hotkeys = {key: each.name for key, each in actions.hotkeys(classes).items()}
        self._keys = {name: actions.keys(name) for name in actions.commands}
        self._contested: dict[str, str] = {}  # key: the command that has it
        self.search = QLineEdit()
        self.search.setPlaceholderText("Search for a command or a key")
        self.search.textChanged.connect(self._filter)
        self.table = QTreeWidget()
        self.table.setHeaderLabels(["Command", "Menu", "Keys and buttons"])
        self.table.setRootIsDecorated(False)
        self.rows = {
            command.id: QTreeWidgetItem(self.table, [command.title.rstrip("…"), menu])
            for menu, commands in by_menu(actions).items()
            for command in commands
        }
        self.table.resizeColumnToContents(_TITLE)
        self.key = QKeySequenceEdit()
        self.key.setMaximumSequenceLength(1)
        self.key.editingFinished.connect(self._key_pressed)
        self.buttons = QComboBox()
        self.buttons.setPlaceholderText("or a button")
        self.buttons.addItems(BUTTONS)
        self.buttons.textActivated.connect(self._add)
        self.take, self.clear = side_button("Take it", self._take), side_button("Clear", self._clear)
        self.default, self.reset = (
            side_button("Default", self._restore),
            side_button("Reset all", self._reset),
        )
        self.speeds = {name: _speed_field(name) for name in _SPEEDS}
        self.reversed = QCheckBox("Reverse the wheel")
        labelled = [w for name, box in self.speeds.items() for w in (plain_label(_SPEEDS[name][0]), box)]
        self.form.addRow(self.search)
        self.form.addRow(self.table)
        adding = [plain_label("Add"), self.key, self.buttons, self.take, self.clear, self.default]
        self.form.addRow(row_of(adding, [self.key]))
        self.form.addRow(row_of([*labelled, self.reversed, self.reset], self.speeds.values()))
        self.table.setCurrentItem(next(iter(self.rows.values())))
        self.table.currentItemChanged.connect(lambda *_: self._show())
        self._show_gearing(Gearing.recalled(actions.preferences))
        self._show()
        self.resize(820, 620)

    def submit(self) -> None:
        speeds = {name: box.value() for name, box in self.speeds.items()}
        Gearing(wheel_reversed=self.reversed.isChecked(), **speeds).remember(self._actions.preferences)
        self._actions.rebind(self._keys)
        self.accept()

    @property
    def _current(self) -> str:
        return next(name for name, row in self.rows.items() if row is self.table.currentItem())

    def _key_pressed(self) -> None:
        if key := self.key.keySequence().toString():
            self.key.setKeySequence(QKeySequence())
            self._add(key)
            self.table.setFocus()  # or Return, meant for Save, would be taken for one more key

    def _add(self, *keys: str) -> None:
        """A key that is in use is not added: its owner is named, and a command can be made to give it up."""
        self.buttons.setCurrentIndex(-1)
        faults, contested = [], {}
        for key in keys:
            owner = next((name for name, held in self._keys.items() if key in held), None)
            if key in self._hotkeys:
                faults.append(f"{key} is the hotkey of the class {self._hotkeys[key]}: choose another key.")
            elif owner is None:
                self._keys[self._current].append(key)
            elif owner != self._current:
                faults.append(
                    f"{key} already gives “{self.rows[owner].text(_TITLE)}”. Take it moves it here."
                )
                contested[key] = owner
        self._show()
        self._contested = contested
        self.take.setEnabled(bool(contested))
        self.fault.setText(" ".join(faults))

    def _take(self) -> None:
        for key, owner in self._contested.items():
            self._keys[owner].remove(key)
        self._add(*self._contested)

    def _clear(self) -> None:
        self._keys[self._current] = []
        self._show()

    def _restore(self) -> None:
        self._clear()
        self._add(*self._actions.default_keys(self._current))

    def _reset(self) -> None:
        for name in self._keys:
            self._keys[name] = [key for key in self._actions.default_keys(name) if key not in self._hotkeys]
        self._show_gearing(Gearing())
        self._show()

    def _show(self) -> None:
        self.take.setEnabled(False)
        self.fault.clear()
        for name, row in self.rows.items():
            row.setText(_KEYS, ",  ".join(self._keys[name]))
            font = row.font(_KEYS)
            font.setBold(self._keys[name] != self._actions.default_keys(name))
            row.setFont(_KEYS, font)

    def _show_gearing(self, gearing: Gearing) -> None:
        self.reversed.setChecked(gearing.wheel_reversed)
        for name, box in self.speeds.items():
            box.setValue(getattr(gearing, name))

    def _filter(self, text: str) -> None:
        for row in self.rows.values():
            words = " ".join(row.text(column) for column in (_TITLE, _MENU, _KEYS)).casefold()
            row.setHidden(not all(word in words for word in text.casefold().split()))
        found = [row for row in self.rows.values() if not row.isHidden()]
        if found:
            self.table.setCurrentItem(found[0])
        for widget in (self.key, self.buttons, self.clear, self.default):
            widget.setEnabled(bool(found))


def _speed_field(name: str) -> QDoubleSpinBox:
    box = QDoubleSpinBox()
    box.setRange(*LIMITS[name])
    box.setSingleStep(0.05)
    box.setSuffix(_SPEEDS[name][1])
    return box
