"""An open window's line to its server. The network is on a thread of its own, so the window never waits.

Call `server.require_driver` before importing this.
"""

import logging
import math
import selectors
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import Enum

from dvpspot.errors import DvpspotError
from dvpspot.operations.team.presence import Colleague, Place, Presence
from dvpspot.operations.team.sharing import READ_ONLY, agreed_remote, connected
from dvpspot.operations.team.working_copy import Exchanged, WorkingCopy
from dvpspot.project.store import ProjectStore
from dvpspot.project.versions.version import Version
from dvpspot.server import Unreachable
from dvpspot.server.shared_project import News, Outgoing, SharedProject

_TICK_S = 0.25
_ASK_ANYWAY_S = 10.0  # no notice comes of an added column, of new rights, or from a standby
_RETRY_S = (0.5, 1, 2, 5, 10)


class State(Enum):
    CONNECTING = "connecting"
    IN_STEP = "in step"
    SENDING = "sending"
    OFFLINE = "offline"  # it keeps trying
    READ_ONLY = "read-only"
    REFUSED = "refused"  # it waits for `retry`


class Link:
    """Call `step` on the thread that owns the project: after each edit, and whenever `wake` has been called.

    `wake` is called on the link's thread when there is news, or `state` or `colleagues` have changed.
    """

    def __init__(self, project: ProjectStore, wake: Callable[[], object]) -> None:
        """Raises unless the user has agreed: see `consent.remote_of`."""
        self.remote = agreed_remote(project)
        self._project, self._wake, self._copy = project, wake, WorkingCopy(project, self.remote)
        self._presence = Presence()
        self._counted: tuple[object, int] = None, 0
        self._fault: DvpspotError | None = None
        self._last: News | None = None  # taken since connecting
        self._planned_at: int | None = None  # the log's sequence when `_outgoing` was last worked out
        # The link's thread waits while there is `_news`, and `step` plans nothing while that is sending.
        self._turn = threading.Lock()
        self._news: News | None = None
        self._outgoing: Outgoing | None = None
        self._is_sending = self._is_closed = self._is_fresh = False
        self._bell, self._ear = socket.socketpair()
        self._bell.setblocking(False)
        self._retry = threading.Event()
        self._thread = threading.Thread(target=self._run, name="dvpspot-link", daemon=True)
        self._thread.start()

    @property
    def state(self) -> State:
        if fault := self._fault:
            return State.OFFLINE if isinstance(fault, Unreachable) else State.REFUSED
        if not (last := self._last):
            return State.CONNECTING
        if not last.may_write:
            return State.READ_ONLY
        return State.SENDING if self._outgoing or self._is_sending else State.IN_STEP

    @property
    def sentence(self) -> str:
        """The state, and its cause."""
        if fault := self._fault:
            return f"{fault} Edits are kept here meanwhile."
        told = {State.CONNECTING: "Connecting to", State.SENDING: "Sending to"}.get(
            state := self.state, "In step with"
        )
        return READ_ONLY if state is State.READ_ONLY else f"{told} {self.remote.url}."

    @property
    def arrived(self) -> Sequence[Version]:
        """What the next `step` would take. It waits for as long as none is made."""
        return news.entries.versions if (news := self._news) else ()

    @property
    def waiting(self) -> int:
        """How many changes the server lacks. For the project's thread."""
        with suppress(DvpspotError):  # the file is busy, and the last count stands
            if (when := (self._project.versions.sequence, self._copy.cursor)) != self._counted[0]:
                self._counted = when, len(self._copy.unsent())
        return self._counted[1]

    @property
    def colleagues(self) -> tuple[Colleague, ...]:
        return self._presence.colleagues

    def announce(self, place: Place | None) -> None:
        """As often as the mark moves: only the latest is sent."""
        self._presence.place = place

    @property
    def to_hand_over(self) -> int:
        """At most how many changes the next `step` would hand over, unless there is news."""
        is_free = self._last and self._last.may_write and not (self._news or self._is_sending or self._fault)
        return (
            self._copy.most_unsent if is_free and self._project.versions.sequence != self._planned_at else 0
        )

    def step(self, taking: bool = True) -> Exchanged | None:
        """Take what has arrived, if anything has, and hand over what is new here. It costs by the changes."""
        done = None
        with self._turn:
            news, may_plan = self._news if taking else None, not self._is_sending and not self._fault
        try:
            if news:
                done, self._last, self._planned_at = self._copy.receive(news), news, None
            sequence = self._project.versions.sequence
            if may_plan and self._last and sequence != self._planned_at:
                out = self._copy.outgoing()
                with self._turn:
                    if (
                        not self._is_sending and self._news is news
                    ):  # else it is out of date, and `wake` follows
                        self._outgoing, self._planned_at = out, sequence
        except DvpspotError as error:
            # The file may be busy for a moment, so the news is asked for again.
            self._fault = Unreachable(str(error))
        finally:
            with self._turn:
                self._news = None if news else self._news
            self._ring()
        return done

    def retry(self) -> None:
        """Connect again now."""
        self._retry.set()

    def close(self, wait_s: float = 0.0) -> None:
        """What `step` has handed over is still sent, for as long as this waits or the program runs."""
        self._is_closed = True
        self._retry.set()
        self._ring()
        self._thread.join(wait_s)

    def _ring(self) -> None:
        with suppress(OSError):
            self._bell.send(b".")

    def _run(self) -> None:
        failures = 0
        while not self._is_closed:
            started = time.monotonic()
            try:
                with connected(self.remote) as server:
                    self._serve(server)
            except DvpspotError as error:
                self._fault = error
            except Exception as error:
                logging.getLogger(__name__).exception("The link to the server failed")
                self._fault = DvpspotError(
                    f"Syncing has stopped on an error ({type(error).__name__}): see the log."
                )
            with self._turn:
                self._outgoing, self._is_sending, self._last = None, False, None
            self._presence.forget()
            self._tell()
            failures = (
                0 if time.monotonic() - started > _RETRY_S[-1] else min(failures + 1, len(_RETRY_S) - 1)
            )
            if not self._is_closed:
                self._retry.wait(_RETRY_S[failures] if isinstance(self._fault, Unreachable) else None)
                self._retry.clear()
        self._bell.close()
        self._ear.close()

    def _serve(self, server: SharedProject) -> None:
        """Until the link is closed, or `step` has met a fault."""
        server.listen()
        self._fault, self._is_fresh, asked_at = None, True, -math.inf
        with selectors.DefaultSelector() as waiting:
            waiting.register(server.fileno(), selectors.EVENT_READ)
            waiting.register(self._ear, selectors.EVENT_READ)
            while not self._fault:
                is_last = self._is_closed
                if self._exchange(server, may_have_news=time.monotonic() - asked_at >= _ASK_ANYWAY_S):
                    asked_at = time.monotonic()
                if is_last:
                    return server.say(self._presence.farewell)
                if words := self._presence.due():
                    server.say(words)
                if not (heard := server.heard()) and any(
                    key.fileobj is self._ear for key, _ in waiting.select(_TICK_S)
                ):
                    self._ear.recv(4096)
                heard += server.heard()
                if "" in heard:
                    asked_at = -math.inf
                if self._presence.hear(list(filter(None, heard))):
                    self._tell()

    def _exchange(self, server: SharedProject, may_have_news: bool) -> bool:
        with self._turn:
            if self._news or not (self._outgoing or may_have_news):
                return False
            out, self._outgoing, self._is_sending = self._outgoing, None, bool(self._outgoing)
            cursor, last = self._copy.cursor, self._last
        news = server.push(out) if out else server.pull(cursor)
        is_same = last and (news.cursor, news.layers, news.may_write) == (cursor, last.layers, last.may_write)
        if out or self._is_fresh or not is_same:
            self._is_fresh = False
            with self._turn:
                self._news, self._outgoing, self._is_sending = news, None, False
            self._tell()
        return True

    def _tell(self) -> None:
        if not self._is_closed:
            self._wake()
