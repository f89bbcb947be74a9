"""The button that offers to download the grids that a message says are missing."""

from collections.abc import Callable, Sequence

from PyQt6.QtCore import QObject, QTimer, pyqtSignal
from PyQt6.QtWidgets import QPushButton

from dvpspot.geodesy.grids import grids_asked_for
from dvpspot.gui.jobs import Failed, Job, Jobs
from dvpspot.progress import Progress, part


class GridDownloads(QObject):
    """A window's. Its dialogs find it among their window's children."""

    fetched = pyqtSignal(list)  # type: ignore[call-arg]  # the files' names

    def __init__(self, window: QObject, jobs: Jobs) -> None:
        super().__init__(window)  # type: ignore[arg-type]
        self._jobs = jobs

    def start(
        self, names: Sequence[str], done: Callable[[], object] = lambda: None, failed: Failed | None = None
    ) -> Job:
        def work(progress: Progress) -> list[str]:
            from dvpspot.geodesy.grid_download import fetch_grid

            steps = (part(progress, i / len(names), (i + 1) / len(names)) for i in range(len(names)))
            return [path.name for path in map(fetch_grid, names, steps)]

        def succeeded(files: list[str]) -> None:
            done()
            self.fetched.emit(files)

        return self._jobs.run_long("Downloading", work, succeeded, failed)


def offer_text(names: Sequence[str]) -> str:
    return f"Download the grid{'s' * (len(names) > 1)} from PROJ's site"


class GridOffer(QPushButton):
    """For a modal dialog, which keeps the operator from the job bar: pressed again, it cancels."""

    def __init__(self, done: Callable[[], object], failed: Failed) -> None:
        super().__init__()
        self._done, self._failed = done, failed
        self._names: list[str] = []
        self._job: Job | None = None
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._refresh)
        self.setAutoDefault(False)
        self.clicked.connect(self._press)
        self.hide()

    def offer_for(self, sentence: str) -> None:
        if not self._job:
            self._names = grids_asked_for(sentence) if self._downloads() else []
            self._refresh()

    def abandon(self) -> None:
        """The dialog is closing, and is told nothing more."""
        if job := self._job:
            self._job = None
            job.cancelled.set()

    def _downloads(self) -> GridDownloads | None:
        top: QObject = self
        while parent := top.parent():
            top = parent
        return top.findChild(GridDownloads)

    def _press(self) -> None:
        if self._job:
            self._job.cancelled.set()
        elif downloads := self._downloads():
            self._job = downloads.start(self._names, self._ended, self._ended)
            self._timer.start(100)
            self._refresh()

    def _ended(self, error: BaseException | None = None) -> None:
        if not self._job:
            return
        self._job, names = None, self._names
        self._timer.stop()
        if error:
            self._failed(error)
        else:
            self._done()
        self._names = names if error else []  # to try again
        self._refresh()

    def _refresh(self) -> None:
        self.setText(f"Cancel the download ({self._job.share:.0%})" if self._job else offer_text(self._names))
        self.setVisible(bool(self._names))
