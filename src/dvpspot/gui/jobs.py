"""Slow work, kept off the interface thread."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

from PyQt6.QtCore import QObject, Qt, pyqtSignal

from dvpspot.progress import Progress

Done = Callable[[Any], object]
Failed = Callable[[BaseException], object]


class Job:
    """A long job, which the operator watches and may cancel."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.share = 0.0
        self.step = ""
        self.cancelled = threading.Event()

    def report(self, share: float, step: str) -> None:
        if self.cancelled.is_set():
            raise CancelledError
        self.share, self.step = share, step


class Jobs(QObject):
    """`done` and `failed` are called on the interface thread. Without `failed`, an error is raised there."""

    changed = pyqtSignal()  # type: ignore[call-arg]  # the list of long jobs
    _ended = pyqtSignal(object)  # type: ignore[call-arg]

    def __init__(self) -> None:
        super().__init__()
        self.long: list[Job] = []
        self._pool = ThreadPoolExecutor(8, "job")
        self._waiting: dict[Future[Any], tuple[Done, Failed | None, Job | None]] = {}
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def idle(self) -> bool:
        return not self._waiting

    def is_running(self, title: str) -> bool:
        return any(job.title == title for job in self.long)

    def run(self, work: Callable[[], Any], done: Done, failed: Failed | None = None) -> None:
        self._submit(work, done, failed, None)

    def run_long(
        self, title: str, work: Callable[[Progress], Any], done: Done, failed: Failed | None = None
    ) -> Job:
        job = Job(title)
        self.long.append(job)
        self._submit(lambda: work(job.report), done, failed, job)
        self.changed.emit()
        return job

    def abandon(self) -> None:
        """Cancel everything, and wait until nothing is running. No result is delivered."""
        waiting, self._waiting = self._waiting, {}
        for job in self.long:
            job.cancelled.set()
        for future in waiting:
            if not future.cancel():
                future.exception()
        self.long.clear()
        self.changed.emit()

    def _submit(self, work: Callable[[], Any], done: Done, failed: Failed | None, job: Job | None) -> None:
        future = self._pool.submit(work)
        self._waiting[future] = (done, failed, job)
        future.add_done_callback(self._ended.emit)

    def _deliver(self, future: Future[Any]) -> None:
        if future not in self._waiting:
            return
        done, failed, job = self._waiting.pop(future)
        if job:
            self.long.remove(job)
            self.changed.emit()
        error = future.exception()
        if error is None:
            done(future.result())
        elif failed:
            failed(error)
        elif not isinstance(error, CancelledError):
            raise error
