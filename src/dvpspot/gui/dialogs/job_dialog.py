"""A dialog that starts a long job, most often one that writes a file."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

from PyQt6.QtWidgets import QWidget

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.option_fields import OptionFields
from dvpspot.gui.dialogs.outdated import OutdatedQuestion
from dvpspot.gui.jobs import Done, Failed, Jobs
from dvpspot.gui.widgets import PathField
from dvpspot.operations.overwriting import guard
from dvpspot.operations.project_dem import Kind
from dvpspot.operations.provenance.job_inputs import outdated_for
from dvpspot.operations.provenance.sources import Outdated
from dvpspot.options.description import Options
from dvpspot.progress import Progress, silent

Described = TypeVar("Described", bound=Options)


class Outcome(Protocol):
    @property
    def sentence(self) -> str: ...

    @property
    def notes(self) -> Sequence[str]: ...


class _Halted(list[Outdated]):
    """What a job returns in place of its result, if these inputs are out of date."""


class JobDialog(FormDialog):
    """It hides while its job runs, leaving Cancel in reach, and comes back as it was if the job fails."""

    def __init__(self, host: Host, title: str, verb: str, introduction: str = "") -> None:
        super().__init__(host.window, title, verb, introduction)
        self.host, self.project = host, host.project
        self.options: Options | None = None  # of the job about to start, whose inputs may be out of date
        host.closing.connect(self.reject)
        self.finished.connect(lambda: host.closing.disconnect(self.reject))

    def ask(self, described: type[Options], *first: str, **own: QWidget) -> None:
        self.fields = OptionFields(self.form, self.project, described, *first, **own)

    def chosen(
        self, described: type[Described], new_dem: bool | Kind = False, **more: Any
    ) -> Described | None:
        """The options as filled in; None until the operator has agreed to replace the file."""
        given = self.fields.given() | more
        self.options = options = (
            described.of(given | {"output": path}) if (path := self.target(new_dem)) else None
        )
        return options

    def ask_file(self, ending: str, filters: str) -> None:
        """The row of the file to write, which comes last. `ending` follows the project's name."""
        own = self.project.path.resolve()
        self.file = PathField("Write to", filters, True, str(own.with_name(f"{own.stem}-{ending}")))
        self.form.addRow("Write to", self.file)

    def target(self, new_dem: bool | Kind = False) -> Path | None:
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
        self._run(work, succeeded, failed, partial(self.host.jobs.run_long, self.windowTitle()))

    def submit_later(self, jobs: Jobs, work: Callable[[], Any], done: Callable[[Any], object]) -> None:
        def succeeded(result: Any) -> None:
            self.accept()
            done(result)

        def launch(job: Callable[[Progress], Any], *ends: Any) -> None:
            self.setEnabled(False)
            jobs.run(lambda: job(silent), *ends)

        self._run(lambda _: work(), succeeded, self.show_fault, launch)

    def _run(
        self, work: Callable[[Progress], Any], done: Done, failed: Failed, launch: Callable[..., object]
    ) -> None:
        """The job itself looks at its inputs first, so that the window never waits for that."""
        options = self.options

        def checked(progress: Progress) -> Any:
            if options and (
                outdated := [each for each in outdated_for(self.project, options) if each.is_known]
            ):
                return _Halted(outdated)
            return work(progress)

        def come_back() -> None:
            self.setEnabled(True)
            self.open()

        def ended(result: Any) -> None:
            if not isinstance(result, _Halted):
                done(result)
                return
            self.setEnabled(True)
            self.hide()
            OutdatedQuestion(self.host, result, lambda: launch(work, done, shown), come_back).open()

        def shown(error: BaseException) -> None:
            self.open()
            failed(error)

        launch(checked, ended, failed)

    def tell(self, outcome: Outcome) -> None:
        self.host.report(outcome.sentence, outcome.notes)
