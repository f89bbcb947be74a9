"""The field for a DEM, which may be several files or a folder."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog

from dvpspot.gui.dialogs.fields import RASTERS
from dvpspot.gui.widgets import PathField, side_button


class TilesField(PathField):
    """Paths apart by semicolons."""

    def __init__(self, title: str) -> None:
        super().__init__(title, RASTERS.replace("*.tif ", "*.tif *.vrt ", 1))
        self.edit.setMaxLength(2**20)
        self.edit.setToolTip("A file, a folder of tiles or a VRT; or several, apart by semicolons")
        if row := self.layout():
            row.addWidget(side_button("Folder…", self._browse_folder))

    @property
    def paths(self) -> tuple[Path, ...]:
        text = self.edit.text().strip()
        names = text.split(";")
        with suppress(OSError):  # many paths are too long for one
            names = [text] if names[1:] and (self._folder / text).exists() else names
        bare = (each.strip().strip('"') for each in names)
        return tuple(self._folder / Path(name).expanduser() for name in bare if name)

    @property
    def path(self) -> Path | None:
        return next(iter(self.paths), None)

    def show_paths(self, paths: Iterable[Path | str]) -> None:
        if text := "; ".join(map(str, paths)):
            self.edit.setText(text)

    def _browse(self) -> None:
        self.show_paths(QFileDialog.getOpenFileNames(self, self._title, self._start, self._filters)[0])

    def _browse_folder(self) -> None:
        self.show_paths([QFileDialog.getExistingDirectory(self, self._title, self._start)])
