"""The half of an exchange that touches the project. It never waits for the network."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from pyproj.exceptions import CRSError

from dvpspot.operations.team import server_ground
from dvpspot.operations.team.consent import SERVER, Remote
from dvpspot.operations.team.server_edits import ServerEdits
from dvpspot.project.store import ProjectStore
from dvpspot.project.versions.log import Taken
from dvpspot.project.versions.states import FeatureStates, catalogue_of
from dvpspot.project.versions.version import Batch, Version
from dvpspot.server import layers
from dvpspot.server.entries import Cursor
from dvpspot.server.shared_project import News, Outgoing, damaged


@dataclass
class Exchanged:
    """What one exchange, or several, came to."""

    taken: Taken = field(default_factory=Taken)
    sent: int = 0
    notes: list[str] = field(default_factory=list)

    def add(self, other: "Exchanged") -> None:
        self.taken.versions += other.taken.versions
        self.taken.moves += other.taken.moves
        self.taken.clashes += other.taken.clashes
        self.sent += other.sent
        self.notes += other.notes


class WorkingCopy:
    """The project's versions up to `_pushed` are all on the server, at or before `cursor`.

    The two are stored together, with what was taken. Too little stored only makes an exchange longer.
    """

    def __init__(self, project: ProjectStore, remote: Remote) -> None:
        self._project, self._log, self.remote = project, project.versions, remote
        self.cursor, self._pushed = Cursor(), 0
        match project.settings.get(SERVER):
            case {"url": remote.url, "name": remote.name, "at": [int(seq), str(token), int(pushed)]}:
                if 0 <= seq < 2**63 and token.isprintable() and 0 <= pushed <= self._log.sequence:
                    self.cursor, self._pushed = Cursor(seq, token), pushed
        self._news: News | None = None
        self._held: set[str] = set()  # ids after `_pushed` that the server is known to have

    @property
    def may_write(self) -> bool:
        return bool(self._news and self._news.may_write)

    @property
    def most_unsent(self) -> int:
        """Told without reading them."""
        return self._log.sequence - self._pushed

    def unsent(self) -> list[Version]:
        return [each for each in self._log.since(self._pushed) if each.id not in self._held]

    def receive(self, news: News) -> Exchanged:
        """One transaction. The stores follow, and emit their signals."""
        done, pushed, held = Exchanged(sent=news.sent), self._pushed, self._held
        if news.was_restored:
            pushed, held = 0, set()
            done.notes.append(
                "The server has gone back to an earlier state, as after a restore: "
                + ("what it lost is sent again." if news.may_write else "what it lost stays in this copy.")
            )
        if news.accepted:
            pushed, held = news.accepted.sequence, set()
            done.notes += [
                f"The server's layer {each.layer.name} was dropped or altered, and has been made again."
                for each in news.accepted.revisions
                if each.key in news.accepted.found.listed
                and not news.accepted.found.listed[each.key].is_whole
            ]
        self._news = news
        if (news.cursor, pushed) == (self.cursor, self._pushed):
            return done
        with self._project.transaction(), self._distrusting():
            before = self._log.sequence
            if news.entries.versions:
                edits = ServerEdits(self._log, self._states, server_ground.system_blob(news.ground))
                done.taken = self._log.take(Batch(edits.worked_out(news.entries), news.entries.blobs))
            held = held | {each.id for each in news.entries.versions}
            is_all_taken = pushed == before and self._log.sequence - before == len(done.taken.versions)
            if all(
                each.id in held for each in (done.taken.versions if is_all_taken else self._log.since(pushed))
            ):
                pushed, held = self._log.sequence, set()
            self._store(news.cursor, pushed)
        self.cursor, self._pushed, self._held = news.cursor, pushed, held
        return done

    def remember(self) -> None:
        """From now on the project names this server."""
        self._store(self.cursor, self._pushed)

    def outgoing(self) -> Outgoing | None:
        """What the server lacks, as of the last `receive`. None if that is nothing, or may not be sent."""
        if not (news := self._news) or not news.may_write:
            return None
        log = self._log
        with self._project.reading(), self._distrusting():
            sequence, versions = log.sequence, self.unsent()
            heads = log.heads_of({each.record for each in versions})
            classes = catalogue_of({code: head.state for code, head in log.heads("class").items()})
            shown = {head.key: head for head in heads.values() if head.kind == "feature"}
            in_use = {(each.state["code"], each.state["geometry"]) for each in shown.values() if each.state}
            revisions = layers.revisions(news.layers, classes, in_use)
            if not versions and not revisions:
                return None
            if refilled := {
                each.key for each in revisions if each.needs_rows and each.key in news.layers.listed
            }:
                for key, head in log.heads("feature").items():
                    if head.state and (head.state["code"], head.state["geometry"]) in refilled:
                        shown[key] = head
            return Outgoing(
                self.cursor,
                news.layers,
                log.batch(versions),
                {head.id for head in heads.values()},
                revisions,
                self._rows(list(shown.values())),
                {(each.code, each.geometry) for each in classes},
                sequence,
            )

    def _rows(self, heads: Sequence[Version]) -> list[layers.Row]:
        features = iter(self._states.features([each.state for each in heads if each.state]))
        return [layers.Row(each, next(features) if each.state else None) for each in heads]

    @cached_property
    def _states(self) -> FeatureStates:
        """In the server's ground system."""
        assert self._news
        ground = server_ground.loaded(self._news.ground, self._project.path, self._project.ground)
        return FeatureStates(self._log.blobs, lambda: ground)

    def _store(self, cursor: Cursor, pushed: int) -> None:
        named = {"url": self.remote.url, "name": self.remote.name, "at": [*cursor, pushed]}
        self._project.settings.put(SERVER, named)

    def _distrusting(self) -> AbstractContextManager[None]:
        return distrusting(self.remote.url)


@contextmanager
def distrusting(url: str) -> Iterator[None]:
    """Anyone who may write to a server may write nonsense to it."""
    try:
        yield
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        RecursionError,
        struct.error,
        CRSError,
    ) as error:
        raise damaged(url) from error
