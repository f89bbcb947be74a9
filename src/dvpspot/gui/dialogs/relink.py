"""Asking where a project's scenes have gone."""

from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QLineEdit, QWidget

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.jobs import Jobs
from dvpspot.gui.widgets import plain_label, side_button
from dvpspot.operations.scenes.relinking import relink
from dvpspot.project.store import ProjectStore


class RelinkDialog(FormDialog):
    def __init__(
        self, parent: QWidget, jobs: Jobs, path: Path, lost: Mapping[str, str], done: Callable[[], object]
    ) -> None:
        about = f"Some images of {path.name} are not where they were. Name a folder to search, or an image."
        super().__init__(parent, "Find the scenes", "Search", about)
        self._jobs, self._path, self._done = jobs, path, done
        for name, fault in list(lost.items())[:6]:
            self.form.addRow(plain_label(name), plain_label(fault.partition(": `")[0], wrap=True))
        self.place = self.row("Look in", QLineEdit(str(path.resolve().parent)))
        self.row("", side_button("Choose a folder…", self._browse))

    def submit(self) -> None:
        if not (text := self.place.text().strip()):
            raise DvpspotError("Name a folder to search.")

        def search() -> None:
            with closing(ProjectStore(self._path)) as project:
                relink(project, [Path(text).expanduser()])

        self.submit_later(self._jobs, search, lambda _: self._done())

    def _browse(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Look in", self.place.text()):
            self.place.setText(name)
