"""Merging a copy, sharing and joining, the operator's name, and the question before connecting."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from contextlib import closing
from pathlib import Path
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLineEdit, QMessageBox, QWidget

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog, Outcome
from dvpspot.gui.frame import Frame
from dvpspot.gui.widgets import PathField
from dvpspot.operations.team.consent import Remote, remote_of
from dvpspot.options.sharing import JoinOptions, ShareOptions
from dvpspot.progress import Progress
from dvpspot.project.store import SUFFIX, ProjectStore
from dvpspot.project.versions.author import author, set_author
from dvpspot.server import require_driver

MERGING, SHARING = "Merge a copy", "Share on a server"
_PROJECTS = f"Projects (*{SUFFIX})"
_ADDRESS = "postgresql://user@host/database, or service=NAME"
_PASSWORD = "A password is never stored: keep it in libpq's password file."


class _WritingDialog(JobDialog):
    """Its job works on a connection of its own, and `_done` has the window take that up."""

    _done: Callable[[], object]

    def tell(self, outcome: Outcome) -> None:
        self._done()
        super().tell(outcome)


class MergeDialog(_WritingDialog):
    def __init__(self, host: Host, done: Callable[[], object]) -> None:
        introduction = (
            "Brings in what a colleague has added, changed and deleted in a copy of this project. "
            "Their file is left as it is, and the merge can be undone."
        )
        super().__init__(host, MERGING, "Merge", introduction)
        self._done, self.file = done, self.row("Their copy", PathField("Their copy", _PROJECTS))

    def submit(self) -> None:
        from dvpspot.operations.team.merging import merge

        if not (other := self.file.path):
            raise DvpspotError("Name the colleague's copy.")
        path = self.project.path

        def work(progress: Progress) -> object:
            with closing(ProjectStore(path)) as project:
                return merge(project, other, progress)

        self.start(work)


class ShareDialog(_WritingDialog):
    def __init__(self, host: Host, done: Callable[[], object]) -> None:
        introduction = (
            "Publishes the project on a PostgreSQL server with PostGIS, for colleagues to join and for a GIS "
            f"to edit. This file stays your working copy. {_PASSWORD}"
        )
        super().__init__(host, SHARING, "Share", introduction)
        self._done = done
        self.url = self.row("Server", fields.line(_ADDRESS))
        self.name = self.row(
            "Name there", fields.line("Only needed if the database is to hold several projects")
        )
        if remote := remote_of(self.project, or_none=True):
            self.url.setPlaceholderText(f"Now {remote.url}")

    def submit(self) -> None:
        options, path = ShareOptions.of(_server(self.url, self.name)), self.project.path

        def work() -> object:
            from dvpspot.operations.team.sharing import share

            with closing(ProjectStore(path)) as project:
                return share(project, options)

        self.start(_on_server(options.url, work))


class JoinDialog(FormDialog):
    def __init__(self, frame: Frame, joined: Callable[[Path], object]) -> None:
        introduction = f"Makes your own working copy of a project that a colleague has shared. {_PASSWORD}"
        super().__init__(frame, "Join a team's project", "Join", introduction)
        self._frame, self._joined = frame, joined
        self.url = self.row("Server", fields.line(_ADDRESS))
        self.name = self.row("Name there", fields.line("Only needed if the database holds several projects"))
        folder = next((path.parent for path in frame.preferences.recent_projects), Path.home())
        self.file = self.row(
            "Working copy", PathField("Working copy", _PROJECTS, True, str(folder / f"team{SUFFIX}"))
        )

    def submit(self) -> None:
        given = _server(self.url, self.name)
        if not (path := self.file.path):
            raise DvpspotError("Name the file of your working copy.")
        options = JoinOptions.of(given | {"output": path})

        def work() -> object:
            from dvpspot.operations.team.sharing import join

            return join(options)

        def succeeded(report: Any) -> None:
            self.accept()
            self._joined(path)
            if notes := [each for each in report.notes if "relink" not in each]:  # the window asks for images
                self._frame.show_message("\n\n".join([report.sentence, *notes]), QMessageBox.Icon.Information)

        def failed(error: BaseException) -> None:
            self.show_fault(error)
            self.open()

        self.hide()
        self._frame.jobs.run_long("Joining", _on_server(options.url, work), succeeded, failed)


class NameDialog(FormDialog):
    def __init__(self, parent: QWidget) -> None:
        introduction = "Your edits are signed with it from now on, and colleagues see it beside your mark."
        super().__init__(parent, "Your name", "Set", introduction)
        self.name = self.row("Name", QLineEdit(author()))

    def submit(self) -> None:
        set_author(self.name.text())
        self.accept()


class ConsentQuestion(QMessageBox):
    def __init__(self, parent: QWidget, remote: Remote) -> None:
        text = (
            f"This project is a working copy of '{remote.name}' on the server\n\n{remote.url}\n\n"
            "Connect to it? Your edits, your name and where you are working are then sent to it, "
            "and so is your password for it. Connect only if you know this server."
        )
        super().__init__(QMessageBox.Icon.Question, "Connect to the server?", text, parent=parent)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.agree = self.addButton("Connect", QMessageBox.ButtonRole.AcceptRole)
        self.decline = self.addButton("Work without it", QMessageBox.ButtonRole.RejectRole)
        self.setDefaultButton(self.decline)  # Enter connects to nothing


def _server(url: QLineEdit, name: QLineEdit) -> dict[str, Any]:
    require_driver()
    if not (address := fields.typed(url)):
        raise DvpspotError(f"Give the server's address, as {_ADDRESS}.")
    return {"url": address, "name": fields.typed(name)}


def _on_server(url: str, work: Callable[[], object]) -> Callable[[Progress], object]:
    """A job that can be left while the server is silent, as a thread that waits in libpq cannot be stopped.

    If it is left before the server has answered, nothing is done.
    """
    outcome, answered, left = Future[object](), threading.Event(), threading.Event()

    def run() -> None:
        from dvpspot.server.address import Address
        from dvpspot.server.shared_project import SharedProject

        try:
            SharedProject(Address.parse(url)).close()
            answered.set()
            outcome.set_result(None if left.is_set() else work())
        except Exception as error:
            outcome.set_exception(error)

    def job(progress: Progress) -> object:
        threading.Thread(target=run, name="dvpspot-server", daemon=True).start()
        try:
            while not wait([outcome], 0.05).done:
                progress(*((0.3, "Exchanging the map") if answered.is_set() else (0.0, "Connecting")))
        except CancelledError:
            left.set()
            raise
        return outcome.result()

    return job
