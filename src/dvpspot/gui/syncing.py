"""An open window's exchange with its server. The link's own thread has the network; this has the project."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from PyQt6.QtCore import QObject, QTimer, pyqtSignal
from PyQt6.QtWidgets import QMessageBox

from dvpspot.errors import DvpspotError
from dvpspot.gui.delay import Delay
from dvpspot.gui.session import Session
from dvpspot.operations.team.link import Link, State
from dvpspot.operations.team.merging import clash_notes
from dvpspot.operations.team.presence import Place
from dvpspot.operations.team.working_copy import Exchanged
from dvpspot.project.versions.block import IN_FORCE
from dvpspot.project.versions.version import Version

_AFTER_EDIT_MS = 40  # the edit is drawn first
_ANYWAY_MS = 400  # for what emits no signal, such as a command's edit or a grip let go
_FAREWELL_S = 1.0
_MANY = 150  # versions, above which a job stores those that arrive, or packs those that leave
_TAKING, _PACKING = "Taking in the team's changes", "Packing your changes for the team"


class Syncing(QObject):
    """Importing this loads psycopg. `is_paused` tells when another connection of ours is writing the file."""

    changed = pyqtSignal()  # type: ignore[call-arg]  # the link's state, or the colleagues
    _woken = pyqtSignal()  # type: ignore[call-arg]

    def __init__(self, session: Session, is_paused: Callable[[], bool]) -> None:
        self.link = Link(session.project, self._wake)
        super().__init__(session)  # type: ignore[arg-type]
        self._session, self._is_paused = session, is_paused
        self.is_holding = self._is_stopped = False
        self._soon, self._anyway = Delay(self, _AFTER_EDIT_MS, self.step), QTimer(self)
        self._woken.connect(self.step)
        self._anyway.timeout.connect(self.step)
        self._anyway.start(_ANYWAY_MS)
        session.project.features.changed.connect(self._edited)

    @property
    def words(self) -> str:
        """For the status bar."""
        state, count = self.link.state, self.link.waiting
        waiting = f"{count:,} change{'s' * (count != 1)} waiting"
        if self.is_holding:
            return "News waiting"
        if state is State.SENDING and count:
            return waiting
        return state.value.capitalize() + f", {waiting}" * (bool(count) and state is not State.IN_STEP)

    @property
    def sentence(self) -> str:
        if self.is_holding:
            return "A colleague's change waits until you finish what is in hand."
        return self.link.sentence

    def step(self) -> None:
        jobs, project = self._session.jobs, self._session.project
        is_at_work = project.database.is_aside or any(map(jobs.is_running, (_TAKING, _PACKING)))
        if self._is_stopped or self._is_paused() or is_at_work:
            return
        plotter = self._session.plotter
        lon, lat, height = plotter.mark.geographic.tolist()
        self.link.announce(Place((lon, lat, height), plotter.view.pair.names))
        was_holding, self.is_holding = self.is_holding, any(map(self._would_disturb, self.link.arrived))
        if self.is_holding and not was_holding:
            self._session.say(self.sentence)
        if self.is_holding:
            self.changed.emit()
        elif len(self.link.arrived) > _MANY and all(each.kind != "scene" for each in self.link.arrived):
            jobs.run_long(_TAKING, lambda _: project.features.aside(self.link.step), self._tell)
        elif self.link.to_hand_over > _MANY:
            pack = partial(self.link.step, taking=False)
            jobs.run_long(_PACKING, lambda _: project.features.aside(pack), self._tell)
        else:
            self._tell(self.link.step())

    def stop(self) -> None:
        """The last edit is sent if the server is at hand. If not, it waits in the file."""
        self._is_stopped, link, deadline = True, self.link, time.monotonic() + _FAREWELL_S
        self._session.project.features.changed.disconnect(self._edited)
        with suppress(DvpspotError):
            while (
                link.state in (State.IN_STEP, State.SENDING) and link.waiting and time.monotonic() < deadline
            ):
                if self._is_paused() or any(map(self._would_disturb, link.arrived)):
                    break
                link.step()
                time.sleep(0.01)
        link.close()

    def _wake(self) -> None:
        with suppress(RuntimeError, AttributeError):  # this is not made yet, or is gone
            self._woken.emit()

    def _edited(self, _: object) -> None:
        self._soon.soon()

    def _would_disturb(self, version: Version) -> bool:
        """What waits is merged with the operator's edit afterwards, as if the line had been down."""
        session = self._session
        if version.kind == "scene":  # the project is opened afresh for it
            return session.is_busy
        if version.record == IN_FORCE:  # one line is measured under one orientation
            return session.plotter.tool.is_engaged
        return version.kind == "feature" and version.key in session.plotter.tool.held_keys

    def _tell(self, done: Exchanged | None) -> None:
        self.changed.emit()
        if not done:
            return
        if any(clash.winner.kind == "feature" for clash in done.taken.clashes):
            self._session.say("A colleague changed the same feature: {next_conflict} shows both.")
        if notes := [*done.notes, *clash_notes(self._session.project, done.taken.clashes)]:
            self._session.show_message("\n\n".join(notes), QMessageBox.Icon.Information)
