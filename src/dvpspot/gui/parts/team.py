"""The Team menu, and the state of the line to the server."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from PyQt6.QtCore import QObject

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.gui import dialogs
from dvpspot.gui.colleagues import ColleagueMarks, Named
from dvpspot.gui.commands import Command
from dvpspot.gui.parts import overview
from dvpspot.gui.session import Session
from dvpspot.gui.theme import BAD, GOOD, WARNING
from dvpspot.gui.widgets import plain_label, plain_tip
from dvpspot.operations.team.consent import Remote, remote_of
from dvpspot.server import require_driver

if TYPE_CHECKING:  # it needs psycopg, which is an extra
    from dvpspot.gui.syncing import Syncing

COMMANDS = (
    Command("merge_copy", "Merge a copy…", "Team/copies", (), "source-merge"),
    Command("share", "Share on a server…", "Team", (), "cloud-upload-outline"),
    Command("sync", "Sync now", "Team/line", ("F9",), "sync"),
    Command("disconnect", "Work without the server", "Team/line"),
)
_DECLINED = "declined_servers"  # the preference
_MOST_DECLINED = 100
_COLOURS = {"in step": GOOD, "sending": GOOD, "offline": WARNING, "refused": BAD}


class Team(QObject):
    def __init__(self, session: Session) -> None:
        super().__init__(session)  # type: ignore[arg-type]
        self._session, self._marks = session, ColleagueMarks(session.plotter, session.viewport)
        self.remote: Remote | None = None
        self.syncing: Syncing | None = None
        self._named: Sequence[Named] = ()
        self._told: str | None = None
        self.light, self.status = plain_label("●"), plain_label(muted=True)
        for label in (self.light, self.status):
            session.add_to_status_bar(label)
        take_up = session.written.emit
        session.bind("merge_copy", lambda: dialogs.team.MergeDialog(session, take_up).open())
        session.bind("share", lambda: dialogs.team.ShareDialog(session, take_up).open())
        session.bind("sync", self._sync)
        session.bind("disconnect", self._disconnect)
        session.closing.connect(self._stop)
        session.taken_up.connect(self._follow)
        self._show_state("")
        self._follow()

    def _follow(self) -> None:
        """The project may come to name a server, or another, while it is open."""
        remote = remote_of(self._session.project, or_none=True)
        if remote == self.remote and (self.syncing or not remote or not remote.is_agreed):
            return
        self._stop()
        self.remote = remote
        if remote and remote.is_agreed:
            self._start()
        elif remote:
            self._show_unconnected()
            if _mark(remote) not in self._session.preferences.get(_DECLINED, []):
                self._ask(remote)
        else:
            self._show_state("")

    def _ask(self, remote: Remote) -> None:
        question = dialogs.team.ConsentQuestion(self._session.window, remote)

        def answered() -> None:
            self._session.closing.disconnect(question.reject)
            if question.clickedButton() is question.agree:
                remote.agree()
                self._follow()
            elif question.clickedButton():
                self._decline(remote)

        self._session.closing.connect(question.reject)
        question.finished.connect(answered)
        question.open()

    def _decline(self, remote: Remote) -> None:
        preferences = self._session.preferences
        preferences.set(_DECLINED, [_mark(remote), *preferences.get(_DECLINED, [])][:_MOST_DECLINED])
        self._session.say("Your edits are kept here. {sync} connects to the server.")

    def _start(self) -> None:
        jobs, pausing = (
            self._session.jobs,
            (dialogs.team.MERGING, dialogs.team.SHARING, f"Opening {self._session.project.path.name}"),
        )
        try:
            if self._session.is_read_only:
                raise DvpspotError("The project or its folder is read-only, so it cannot be kept in step.")
            require_driver()
            from dvpspot.gui.syncing import Syncing

            self.syncing = Syncing(self._session, lambda: any(map(jobs.is_running, pausing)))
        except DvpspotError as error:
            self._show_state("Not connected", str(error), BAD)
            self._session.say(str(error))
        else:
            self.syncing.changed.connect(self._show)
            self._show()

    def _stop(self) -> None:
        if syncing := self.syncing:
            self.syncing = None
            syncing.stop()
            syncing.deleteLater()
            self._show_colleagues(())

    def _sync(self) -> None:
        if not (remote := remote_of(self._session.project)):
            raise Refusal("This project is on no server: {share} puts it on one.")
        if not remote.is_agreed:
            self._stop()
            self._ask(remote)
            return
        self._follow()
        if self.syncing:
            self._told = None
            self.syncing.link.retry()
            self.syncing.step()
            self._session.say(self.syncing.sentence)

    def _disconnect(self) -> None:
        if not self.remote:
            raise Refusal("This project is on no server.")
        self._stop()
        self.remote.withdraw()
        self._decline(self.remote)
        self._show_unconnected()

    def _show(self) -> None:
        if not (syncing := self.syncing):
            return
        state, sentence, colleagues = syncing.link.state.value, syncing.sentence, syncing.link.colleagues
        others = f"\nAlso working: {', '.join(sorted({each.name for each in colleagues}))}" * bool(colleagues)
        self._show_state(syncing.words, sentence + others, _COLOURS.get(state, ""))
        self._show_colleagues([(each.name, each.place.geographic) for each in colleagues if each.place])
        if state in ("refused", "read-only") and sentence != self._told:  # these do not pass by themselves
            self._told = sentence
            (self._session.show_message if state == "refused" else self._session.say)(sentence)

    def _show_unconnected(self) -> None:
        assert self.remote
        self._show_state("Not connected", f"Team ▸ Sync now connects to {self.remote.url}.")

    def _show_state(self, words: str, tip: str = "", colour: str = "") -> None:
        if self.light.styleSheet() != (style := f"QLabel {{ color: {colour or '#8a9099'} }}"):
            self.light.setStyleSheet(style)
        self.status.setText(words)
        for label in (self.light, self.status):
            label.setToolTip(plain_tip(tip))
            label.setVisible(bool(words))

    def _show_colleagues(self, named: Sequence[Named]) -> None:
        if list(named) != list(self._named):
            self._named = named
            self._marks.show(named)
            overview.show_colleagues(self._session, named)


def _mark(remote: Remote) -> list[str]:
    return [remote.project_id, remote.url, remote.name]


def install(session: Session) -> None:
    Team(session)
