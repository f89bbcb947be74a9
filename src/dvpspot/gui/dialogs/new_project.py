"""Listing scenes, and making a project from them."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PyQt6.QtCore import QStandardPaths, Qt
from PyQt6.QtWidgets import (
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from dvpspot.errors import DvpspotError
from dvpspot.formats.deliveries import open_scenes
from dvpspot.formats.scenes.map_grid import is_map_projected
from dvpspot.geodesy.ground import local_utm
from dvpspot.gui.dialogs.crs_field import CrsField
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.errors import sentence_for
from dvpspot.gui.jobs import Jobs
from dvpspot.gui.widgets import FileDrops, HeightsField, PathField
from dvpspot.imagery.scene import Scene
from dvpspot.operations.scenes.new import create_project
from dvpspot.project.store import SUFFIX
from dvpspot.sensors.viewing import Viewing

_COLUMNS = ("Scene", "Sensor", "Date", "Pixels", "Pixel size", "Incidence")
_Opened = list[tuple[Scene, Viewing] | Exception]


class ScenesDialog(FormDialog):
    """A list of scenes, to which files are added or dropped."""

    def __init__(self, parent: QWidget, jobs: Jobs, title: str, verb: str, which: str) -> None:
        super().__init__(
            parent, title, verb, f"Add or drop {which}: folders, zips, images or metadata files."
        )
        self._jobs = jobs
        self._scenes: list[Scene] = []
        self.table = QTreeWidget()
        self.table.setHeaderLabels(_COLUMNS)
        self.table.setRootIsDecorated(False)
        buttons = QHBoxLayout()
        for label, handler in {
            "Add files…": self._add_files,
            "Add a folder…": self._add_folder,
            "Remove": self._remove,
        }.items():
            button = QPushButton(label)
            button.setAutoDefault(False)
            button.clicked.connect(handler)
            buttons.addWidget(button)
        buttons.addStretch()
        self.form.addRow(self.table)
        self.form.addRow(buttons)
        self.notes = QLabel()
        self.notes.setTextFormat(Qt.TextFormat.PlainText)
        self.notes.setWordWrap(True)
        self.form.addRow(self.notes)
        self._show_notes()
        FileDrops(self, self.add_scenes)
        self.resize(880, 440)

    def add_scenes(self, paths: Sequence[Path]) -> None:
        if paths:
            self.setEnabled(False)
            self._jobs.run(lambda: _open_all(paths), self._list, self.show_fault)

    def _list(self, opened: _Opened) -> None:
        self.setEnabled(True)
        self.fault.setText("\n".join(sentence_for(each) for each in opened if isinstance(each, Exception)))
        self.grid_offer.offer_for(self.fault.text())
        for scene, viewing in (each for each in opened if isinstance(each, tuple)):
            if any(scene.raster.file == other.raster.file for other in self._scenes):
                continue  # an image and its metadata file, dropped together
            self._scenes.append(scene)
            cells = [scene.name, scene.sensor, (scene.acquired or "")[:10], f"{scene.width} × {scene.height}"]
            view = "Map-projected" if is_map_projected(scene.model) else f"{viewing.incidence_deg:.1f}°"
            QTreeWidgetItem(self.table, [*cells, f"{viewing.mean_pixel_size_m:.2f} m", view])
            self._listed(viewing)
        self._show_notes()
        for column in range(len(_COLUMNS) - 1):
            self.table.resizeColumnToContents(column)
            self.table.setColumnWidth(column, self.table.columnWidth(column) + 16)

    def _show_notes(self) -> None:
        self.notes.setText("\n".join(note for scene in self._scenes for note in scene.notes))
        self.notes.setVisible(bool(self.notes.text()))

    def _listed(self, viewing: Viewing) -> None:
        """A scene has joined the list."""

    def _add_files(self) -> None:
        self.add_scenes([Path(name) for name in QFileDialog.getOpenFileNames(self, "Scenes")[0]])

    def _add_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "A scene's folder"):
            self.add_scenes([Path(name)])

    def _remove(self) -> None:
        if (row := self.table.currentIndex().row()) >= 0:
            self.table.takeTopLevelItem(row)
            del self._scenes[row]
            self._show_notes()


class NewProjectDialog(ScenesDialog):
    def __init__(self, parent: QWidget, jobs: Jobs, created: Callable[[Path], object]) -> None:
        super().__init__(parent, jobs, "New project", "Create", "two or more raw scenes of one place")
        self._created = created
        self.crs = CrsField("The scenes' UTM zone; or a name or a code, such as Lambert-93", None)
        self.heights = HeightsField()
        self.file = PathField("Project file", f"Projects (*{SUFFIX})", saving=True, text=str(_free_name()))
        self.form.addRow("Coordinate system", self.crs)
        self.form.addRow("Heights above", self.heights)
        self.form.addRow("Project file", self.file)

    def submit(self) -> None:
        path, scenes = self.file.path, list(self._scenes)
        if path is None:
            raise DvpspotError("Give the project file a name.")
        path = path if path.suffix else path.with_suffix(SUFFIX)
        crs, heights = self.crs.text().strip() or None, self.heights.value
        self.submit_later(
            self._jobs,
            lambda: create_project(path, scenes, crs, heights).close(),
            lambda _: self._created(path),
        )

    def _listed(self, viewing: Viewing) -> None:
        if len(self._scenes) == 1:
            self.crs.near = viewing.lon, viewing.lat
            zone = local_utm(*self.crs.near)
            self.crs.setPlaceholderText(f"EPSG:{zone.to_epsg()}, {zone.name}; or another's name or code")


def _open_all(paths: Sequence[Path]) -> _Opened:
    opened: _Opened = []
    for path in paths:
        try:
            opened += [
                (each, Viewing.of(each.model, each.model.nominal_height_m)) for each in open_scenes(path)
            ]
        except (DvpspotError, OSError) as error:
            opened.append(error)
    return opened


def _free_name() -> Path:
    documents = Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation))
    folder, number = documents if documents.is_dir() else Path.home(), 1
    while (path := folder / f"project-{number}{SUFFIX}").exists():
        number += 1
    return path
