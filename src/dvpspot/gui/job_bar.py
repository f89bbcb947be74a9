"""The progress of the latest long job, with a button to cancel it."""

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QProgressBar, QPushButton, QWidget

from dvpspot.gui.jobs import Jobs
from dvpspot.gui.layouts import row_of
from dvpspot.gui.widgets import ElidedLabel


class JobBar(QWidget):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self._jobs = jobs
        self._label = ElidedLabel()
        self._bar = QProgressBar()
        self._bar.setFixedWidth(110)
        self.cancel = QPushButton("Cancel")
        self.cancel.clicked.connect(lambda: jobs.long[-1].cancelled.set())
        self.setLayout(row_of([self._label, self._bar, self.cancel], [self._label], (8, 1, 8, 1)))
        self._timer = QTimer(self)
        self._timer.setInterval(100)
        self._timer.timeout.connect(self._refresh)
        jobs.changed.connect(self._timer.start)
        jobs.changed.connect(lambda: None if jobs.long else self._refresh())
        self.hide()

    def _refresh(self) -> None:
        self.setVisible(bool(self._jobs.long))
        if not self._jobs.long:
            self._timer.stop()
            return
        job = self._jobs.long[-1]
        step = "cancelling" if job.cancelled.is_set() else job.step
        self._label.setText(f"{job.title}: {step[:1].lower()}{step[1:]}…" if step else f"{job.title}…")
        self._bar.setRange(0, 100 if job.share else 0)
        self._bar.setValue(round(100 * job.share))
