"""The cache of images: its size, its limit, and clearing it."""

from collections.abc import Callable

from PyQt6.QtWidgets import QDoubleSpinBox, QHBoxLayout, QPushButton, QWidget

from dvpspot import cache
from dvpspot.gui.delay import Delay
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.jobs import Jobs
from dvpspot.gui.widgets import plain_label
from dvpspot.imagery.building import Builder

_REFRESH_MS = 2000


class CacheDialog(FormDialog):
    """`builder` is that of the open project."""

    def __init__(self, parent: QWidget, jobs: Jobs, builder: Builder | None = None) -> None:
        introduction = (
            "Large and slow images are decoded once and kept here, for all your projects. "
            "Clearing loses no work: whatever is needed is decoded again."
        )
        super().__init__(parent, "Image cache", "Set the limit", introduction)
        self._jobs, self._builder, self._is_open = jobs, builder, True
        self.limit = self.row("Limit", QDoubleSpinBox())
        self.limit.setRange(0, cache.MAX_LIMIT_GB)
        self.limit.setDecimals(1)
        self.limit.setSuffix(" GB")
        self.limit.setValue(cache.limit_bytes() / 1e9)
        self.limit.setToolTip("The least recently used pixels go first. With 0, none are kept.")
        self.held, self.clear = plain_label("Counting…"), QPushButton("Clear")
        self.clear.setAutoDefault(False)
        self.clear.clicked.connect(self._clear)
        line = QHBoxLayout()
        line.addWidget(self.held, 1)
        line.addWidget(self.clear)
        self.form.addRow("In use", line)
        self.row("Folder", plain_label(str(cache.folder()), wrap=True))
        self.progress = self.row("This pair", plain_label(wrap=True)) if builder else None
        self._again = Delay(self, _REFRESH_MS, self._count)
        self.finished.connect(lambda: setattr(self, "_is_open", False))
        self._count()

    def submit(self) -> None:
        gb, builder = self.limit.value(), self._builder
        self.submit_later(
            self._jobs, lambda: cache.set_cache_limit(gb), lambda _: builder.resume() if builder else None
        )

    def _clear(self) -> None:
        def work() -> None:
            if builder:
                builder.pause()  # or it would fill the cache again at once
            cache.clear_cache()

        builder = self._builder
        self.clear.setEnabled(False)
        self._count(work)

    def _count(self, first: Callable[[], None] | None = None) -> None:
        def work() -> cache.CacheUsage:
            if first:
                first()
            return cache.cache_usage()

        def show(usage: cache.CacheUsage) -> None:
            if self._is_open:
                self.held.setText(
                    f"{usage.images_gb:.2f} GB of images, {usage.jobs_gb:.2f} GB of unfinished jobs"
                )
                self.clear.setEnabled(self.clear.isEnabled() or bool(first))
                if self.progress and self._builder:
                    self.progress.setText(self._builder.state)
                self._again.start()

        self._again.stop()
        self._jobs.run(work, show)
