"""The catalogue editor. Nothing changes until it is applied, as one undoable action."""

from dataclasses import replace
from itertools import count
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QGridLayout, QListWidget, QListWidgetItem

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass, spare_colour
from dvpspot.features.catalogue_checks import check_catalogue
from dvpspot.formats.catalogue_file import read_catalogue, write_catalogue
from dvpspot.gui.commands import Actions
from dvpspot.gui.dialogs.class_form import ClassForm
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.theme import swatch
from dvpspot.gui.widgets import side_button
from dvpspot.operations.overwriting import guard
from dvpspot.operations.vectors.catalogue_editing import Revision, revise
from dvpspot.plotter.tools.tool import Tool

_FILTERS = "Catalogues (*.csv *.txt *.tsv);;All files (*)"


class CatalogueDialog(FormDialog):
    def __init__(self, host: Host, actions: Actions, code: str | None = None) -> None:
        super().__init__(host.window, "Feature catalogue", "Apply")
        self._host, self._actions = host, actions
        if not host.plotter.only_looking:  # what it has in hand counts among the features
            host.plotter.use(Tool(host.plotter))
        self._in_use = {feature.code for feature in host.project.features.values()}
        self._revisions = [_unchanged(each) for each in host.project.classes.values()]
        self._row = -1
        self.classes, self.editor = QListWidget(), ClassForm()
        self.add, self.remove = side_button("Add class", self._add), side_button("Remove class", self._remove)
        up = side_button("Move up", lambda: self._move(-1))
        down = side_button("Move down", lambda: self._move(1))
        load = side_button(
            "Load…", lambda: self.load(QFileDialog.getOpenFileName(self, "Load", "", _FILTERS)[0])
        )
        save = side_button(
            "Save as…",
            lambda: self.save(QFileDialog.getSaveFileName(self, "Save", "catalogue.csv", _FILTERS)[0]),
        )
        grid = QGridLayout()
        grid.addWidget(self.classes, 0, 0, 1, 2)
        for place, button in enumerate((self.add, self.remove, up, down, load, save)):
            grid.addWidget(button, 1 + place // 2, place % 2)
        grid.addWidget(self.editor, 0, 2, 4, 1)
        grid.setColumnStretch(2, 1)
        self.form.addRow(grid)
        self.resize(1000, 560)
        self.classes.currentRowChanged.connect(self._turn_to)
        self.editor.restyled.connect(self._keep)
        self._list(list(host.project.classes).index(code) if code else 0)

    def submit(self) -> None:
        self._keep()
        revise(self._host.project, self._revisions, self._actions.titles_by_key())
        self.accept()

    def load(self, name: str) -> None:
        """The file's classes take the place of these, but for those that have features."""
        if not name:
            return
        try:
            loaded = read_catalogue(Path(name))
        except DvpspotError as error:
            self.show_fault(error)
            return
        codes, keys = {each.code for each in loaded}, {each.hotkey for each in loaded}
        present = self._host.project.classes
        kept = [each for code, each in present.items() if code in self._in_use - codes]
        kept = [replace(each, hotkey="") if each.hotkey in keys else each for each in kept]
        self._revisions = [
            _unchanged(each) if each.code in present else Revision(each) for each in loaded + kept
        ]
        self._list(0)
        names = ", ".join(each.name for each in kept)
        self.fault.setText(f"Kept although not in the file, as they have features: {names}." if kept else "")

    def save(self, name: str) -> None:
        if not name:
            return
        self._keep()
        classes = [revision.kind for revision in self._revisions]
        try:
            check_catalogue(classes)
            guard(self._host.project, Path(name))
            write_catalogue(Path(name), classes)
        except DvpspotError as error:
            self.show_fault(error)
        else:
            self._host.say(f"Saved {len(classes)} classes to {name}.")

    def _list(self, row: int) -> None:
        self._row = -1
        self.classes.blockSignals(True)
        self.classes.clear()
        self.classes.blockSignals(False)
        for revision in self._revisions:
            QListWidgetItem(swatch(revision.kind.colour), revision.kind.name, self.classes)
        self.classes.setCurrentRow(row)

    def _keep(self) -> None:
        if item := self.classes.item(self._row):
            revision = self._revisions[self._row] = self.editor.revision
            item.setText(revision.kind.name)
            item.setIcon(swatch(revision.kind.colour))

    def _turn_to(self, row: int) -> None:
        self._keep()
        self._row = row
        if row >= 0:
            has_features = self._revisions[row].was in self._in_use
            self.editor.fill(self._revisions[row], has_features)
            self.remove.setEnabled(not has_features and len(self._revisions) > 1)
            self.remove.setToolTip("A class that has features stays" * has_features)

    def _add(self) -> None:
        self._keep()
        codes = {revision.kind.code for revision in self._revisions} | self._in_use
        code = next(f"class_{number}" for number in count(1) if f"class_{number}" not in codes)
        self._revisions.append(Revision(FeatureClass(code, "New class", "line", spare_colour(len(codes)))))
        self._list(len(self._revisions) - 1)
        self.editor.code.setFocus()
        self.editor.code.selectAll()

    def _remove(self) -> None:
        del self._revisions[self._row]
        self._list(min(self._row, len(self._revisions) - 1))

    def _move(self, by: int) -> None:
        self._keep()
        if 0 <= (row := self._row + by) < len(self._revisions):
            self._revisions.insert(row, self._revisions.pop(self._row))
            self._list(row)


def _unchanged(each: FeatureClass) -> Revision:
    return Revision(each, each.code, {field.name: field.name for field in each.fields})
