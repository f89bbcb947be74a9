"""A dialog that starts a long job, most often one that writes a file."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, Protocol, TypeVar

from PyQt6.QtWidgets import QWidget

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.option_fields import OptionFields
from dvpspot.gui.widgets import PathField
from dvpspot.operations.overwriting import guard
from dvpspot.options.description import Options
from dvpspot.progress import Progress

Described = TypeVar("Described", bound=Options)


class Outcome(Protocol):
    @property
    def sentence(self) -> str: ...

    @property
    def notes(self) -> Sequence[str]: ...


class JobDialog(FormDialog):
    """It hides while its job runs, leaving Cancel in reach, and comes back as it was if the job fails."""

    def __init__(self, host: Host, title: str, verb: str, introduction: str = "") -> None:
        super().__init__(host.window, title, verb, introduction)
        self.host, self.project = host, host.project
        host.closing.connect(self.reject)
        self.finished.connect(lambda: host.closing.disconnect(self.reject))

    def ask(self, described: type[Options], *first: str, **own: QWidget) -> None:
        self.fields = OptionFields(self.form, self.project, described, *first, **own)

    def chosen(self, described: type[Described], new_dem: bool = False, **more: Any) -> Described | None:
        """The options as filled in; None until the operator has agreed to replace the file."""
        given = self.fields.given() | more
        return described.of(given | {"output": path}) if (path := self.target(new_dem)) else None

    def ask_file(self, ending: str, filters: str) -> None:
        """The row of the file to write, which comes last. `ending` follows the project's name."""
        own = self.project.path.resolve()
        self.file = PathField("Write to", filters, True, str(own.with_name(f"{own.stem}-{ending}")))
        self.form.addRow("Write to", self.file)

    def target(self, new_dem: bool = False) -> Path | None:
        """The file to write; None until the operator has agreed to replace it."""
        if (path := self.file.path) is None:
            raise DvpspotError("Name the file to write.")
        guard(self.project, path, new_dem=new_dem)
        return path if self.may_replace(path) else None

    def start(self, work: Callable[[Progress], Any], done: Callable[[Any], object] | None = None) -> None:
        """With no `done`, the job gives an Outcome, which is told."""

        def succeeded(result: Any) -> None:
            self.accept()
            (done or self.tell)(result)

        def failed(error: BaseException) -> None:
            if isinstance(error, CancelledError):
                self.reject()
            else:
                self.show_fault(error)
                self.open()

        self.hide()
        self.host.jobs.run_long(self.windowTitle(), work, succeeded, failed)

    def tell(self, outcome: Outcome) -> None:
        self.host.report(outcome.sentence, outcome.notes)
