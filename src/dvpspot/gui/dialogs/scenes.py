"""Changing a project's scenes, or its ground system.

Each change is made through a connection of its own, and the window then opens the project afresh.
"""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLineEdit, QTreeWidget, QTreeWidgetItem

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs.crs_field import CrsField
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.new_project import ScenesDialog
from dvpspot.gui.layouts import row_of
from dvpspot.gui.widgets import HeightsField, side_button
from dvpspot.operations.scenes.changing import add_scenes, remove_scenes, rename_scene
from dvpspot.operations.scenes.reprojecting import reproject
from dvpspot.options.control import ReprojectOptions
from dvpspot.project.store import ProjectStore

Reopen = Callable[[str], object]


def change(dialog: FormDialog, host: Host, work: Callable[[ProjectStore], Any], reopen: Reopen) -> None:
    if host.jobs.long:
        raise DvpspotError(f"Wait until '{host.jobs.long[0].title}' has ended, or cancel it.")

    def apart() -> Any:
        with closing(ProjectStore(host.project.path)) as store:
            return work(store)

    def done(result: Any) -> None:
        if result.notes[1:]:
            host.report(result.sentence, result.notes)
        reopen(" ".join([result.sentence, *result.notes[:1]]))

    dialog.submit_later(host.jobs, apart, done)


class AddScenesDialog(ScenesDialog):
    def __init__(self, host: Host, reopen: Reopen) -> None:
        which = "raw scenes that overlap the project's, or their colour halves"
        super().__init__(host.window, host.jobs, f"Add scenes to {host.project.path.name}", "Add", which)
        self._host, self._reopen = host, reopen

    def submit(self) -> None:
        if not (scenes := list(self._scenes)):
            raise DvpspotError("Add at least one scene to the list.")
        change(self, self._host, lambda store: add_scenes(store, scenes), self._reopen)


class ProjectScenesDialog(FormDialog):
    def __init__(self, host: Host, reopen: Reopen) -> None:
        about = (
            "Features measured in a removed scene stay, and adding its image back restores its measurements."
        )
        super().__init__(host.window, "Scenes", "Rename", about)
        self._host, self._reopen = host, reopen
        self._confirmed: list[str] = []
        self.table = QTreeWidget()
        self.table.setHeaderLabels(("Scene", "Sensor", "Date", "Oriented", "Colours", "Image"))
        self.table.setRootIsDecorated(False)
        self.table.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.table.setTextElideMode(Qt.TextElideMode.ElideLeft)
        scenes = host.project.scenes
        for name, scene in scenes.current.items():
            state = [
                "yes" if scenes.is_oriented(name) else "no",
                scene.multispectral.name if scene.multispectral else "",
            ]
            QTreeWidgetItem(
                self.table, [name, scene.sensor, (scene.acquired or "")[:10], *state, str(scene.raster.file)]
            )
        for column in range(self.table.columnCount() - 1):
            self.table.resizeColumnToContents(column)
            self.table.setColumnWidth(column, self.table.columnWidth(column) + 16)
        self.form.addRow(self.table)
        self.add, self.remove = side_button("Add…", self._add), side_button("Remove", self._remove)
        buttons = row_of([self.add, self.remove])
        buttons.addStretch()
        self.form.addRow(buttons)
        self.name = self.row("New name", QLineEdit())
        self.table.itemSelectionChanged.connect(self._follow)
        self.table.setCurrentItem(self.table.topLevelItem(0))
        self.resize(820, 380)

    @property
    def _chosen(self) -> list[str]:
        return [item.text(0) for item in self.table.selectedItems()]

    def submit(self) -> None:
        [old], new = self._chosen, self.name.text()
        change(self, self._host, lambda store: rename_scene(store, old, new), self._reopen)

    def _follow(self) -> None:
        chosen = self._chosen
        self.name.setText(chosen[0] if len(chosen) == 1 else "")
        for widget in (self.name, self.button):
            widget.setEnabled(len(chosen) == 1)
        self.remove.setEnabled(bool(chosen))
        self.fault.clear()

    def _add(self) -> None:
        self.accept()
        AddScenesDialog(self._host, self._reopen).open()

    def _remove(self) -> None:
        if (names := self._chosen) != self._confirmed:
            self._confirmed = names
            self.fault.setText(f"Press Remove again to take {', '.join(names)} out of the project.")
            return
        try:
            change(self, self._host, lambda store: remove_scenes(store, names), self._reopen)
        except DvpspotError as error:
            self.show_fault(error)


class ReprojectDialog(FormDialog):
    def __init__(self, host: Host, reopen: Reopen) -> None:
        ground = host.project.ground
        about = (
            f"The project is in {ground.title}. Its features, points and history are converted in place, and "
            "keep their place on the ground. DEMs and other files stay as they are."
        )
        super().__init__(host.window, "Change the coordinate system", "Convert", about)
        self._host, self._reopen = host, reopen
        self.crs = self.row("Coordinate system", CrsField(f"{ground.crs_title}, as it is", ground.near))
        self.heights = self.row("Heights above", HeightsField(f"{ground.heights.title}, as they are"))

    def submit(self) -> None:
        options = ReprojectOptions(self.crs.text().strip() or None, self.heights.value)
        if options == ReprojectOptions():
            raise DvpspotError("Choose another coordinate system, other heights, or both.")
        change(self, self._host, lambda store: reproject(store, options), self._reopen)
