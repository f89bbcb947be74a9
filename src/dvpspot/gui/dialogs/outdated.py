"""Bringing the project up to date, and asking before what is out of date is used."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QMessageBox

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.gui.dialogs.host import Host
from dvpspot.operations.provenance.sources import Outdated
from dvpspot.progress import part

_TITLE = "Bringing up to date"
_LISTED = 8
Action = Callable[[], object]


def bring_up_to_date(host: Host, then: Action | None = None, stopped: Action = lambda: None) -> None:
    """`then` follows if it ran to its end, and `stopped` if it was cancelled or failed."""
    from dvpspot.operations.updating import Updater, resumed  # with every product's maker

    if host.jobs.is_running(_TITLE):
        stopped()
        raise Refusal("The project is being brought up to date already.")
    updater = Updater(host.project)
    steps, result = updater.steps(), updater.result

    def advance(outcome: object) -> None:
        if work := resumed(steps, outcome):
            host.jobs.run_long(
                _TITLE, lambda progress: work(part(progress, *updater.shares)), advance, failed
            )
        else:
            host.report(" ".join([result.sentence, *result.done]), result.notes)
            if then:
                then()

    def failed(error: BaseException) -> None:
        if isinstance(error, DvpspotError):
            return advance(error)
        stopped()
        if not isinstance(error, CancelledError):
            raise error
        return host.say("Cancelled. What was finished is kept, and {update} does the rest.")

    advance(None)


class OutdatedQuestion(QMessageBox):
    """Bring up to date and `go_on`; `go_on` as it is; or `cancel`."""

    def __init__(
        self, host: Host, outdated: Sequence[Outdated], go_on: Action, cancel: Action = lambda: None
    ) -> None:
        lines = [f"{each.title}: {each.amount}" for each in outdated[:_LISTED]]
        lines += [f"and {len(outdated) - _LISTED} more"] * (len(outdated) > _LISTED)
        cause = "surface" if all(each.is_overtaken for each in outdated) else "orientation"
        text = "\n".join([f"The {cause} has changed, and this is out of date:", "", *lines])
        super().__init__(QMessageBox.Icon.Warning, "Out of date", text, parent=host.window)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.renew = self.addButton("Bring up to date", QMessageBox.ButtonRole.AcceptRole)
        self.go_on = self.addButton("Go on", QMessageBox.ButtonRole.DestructiveRole)
        self.cancel = self.addButton(QMessageBox.StandardButton.Cancel)
        self.setDefaultButton(self.renew)

        def answered() -> None:
            host.closing.disconnect(self._abandon)
            if self._closing:
                return
            if self.clickedButton() is self.renew:
                bring_up_to_date(host, go_on, cancel)
            else:
                (go_on if self.clickedButton() is self.go_on else cancel)()

        self._closing = False
        host.closing.connect(self._abandon)
        self.finished.connect(answered)

    def _abandon(self) -> None:
        self._closing = True
        self.reject()
