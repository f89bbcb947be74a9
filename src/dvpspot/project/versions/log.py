"""The log of versions, and each record's head.

A store keeps its own tables as a view of the heads. For an edit of its own, it writes its rows and calls
`commit` in one transaction. For all else (`take`, `apply`, undo) it is told through `follow`.
"""

import json
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dvpspot.errors import DvpspotError
from dvpspot.project.database import Database
from dvpspot.project.versions import rules
from dvpspot.project.versions.author import author
from dvpspot.project.versions.blobs import Blobs
from dvpspot.project.versions.merging import History
from dvpspot.project.versions.version import (
    KINDS,
    SHAPE,
    Batch,
    Clash,
    Kind,
    Move,
    Record,
    State,
    Version,
    derived_id,
    now,
)
from dvpspot.signals import Signal

TABLES = """
CREATE TABLE IF NOT EXISTS gpkgdvp_versions (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, kind TEXT NOT NULL,
    key TEXT NOT NULL, parents TEXT NOT NULL, author TEXT NOT NULL, time TEXT NOT NULL, state TEXT);
CREATE INDEX IF NOT EXISTS gpkgdvp_versions_record ON gpkgdvp_versions (kind, key);
CREATE TABLE IF NOT EXISTS gpkgdvp_heads (
    kind TEXT NOT NULL, key TEXT NOT NULL, sequence INTEGER NOT NULL, PRIMARY KEY (kind, key)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS gpkgdvp_withdrawn (
    sequence INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, kind TEXT NOT NULL,
    key TEXT NOT NULL, parents TEXT NOT NULL, author TEXT NOT NULL, time TEXT NOT NULL, state TEXT);
CREATE TABLE IF NOT EXISTS gpkgdvp_blobs (id TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS gpkgdvp_steps (
    number INTEGER PRIMARY KEY AUTOINCREMENT, stack TEXT NOT NULL, label TEXT NOT NULL,
    undone BOOLEAN NOT NULL, moves TEXT NOT NULL)
"""
_COLUMNS = "v.id, v.kind, v.key, v.parents, v.author, v.time, v.state"
_HEADS = f"SELECT {_COLUMNS} FROM gpkgdvp_heads h CROSS JOIN gpkgdvp_versions v USING (sequence)"
_LISTED = "(SELECT value FROM json_each(?))"
_encode, _decode = json.JSONEncoder(separators=(",", ":")).encode, json.JSONDecoder().raw_decode

Follower = Callable[[Sequence[Move]], Callable[[], object] | None]


@dataclass
class Taken:
    versions: list[Version] = field(default_factory=list)  # those new to the log, merges included
    moves: list[Move] = field(default_factory=list)
    clashes: list[Clash] = field(default_factory=list)


class VersionLog:
    def __init__(self, database: Database) -> None:
        self._database = database
        self.blobs = Blobs(database)
        self._followers: dict[Kind, Follower] = {}
        # Emitted before heads are read for others, or moved: a store commits what a GIS has left it.
        self.catching_up: Signal[[]] = Signal()

    def create_tables(self) -> None:
        with self._database.transaction() as connection:
            for statement in TABLES.split(";"):
                connection.execute(statement)

    def follow(self, kind: Kind, follower: Follower) -> None:
        """`follower(moves)` writes its store's tables, within the transaction that moved the heads.

        Kinds are told in the order of `KINDS`. What it returns is called once that transaction is on the
        disk, and never if it fails: there the store updates what it holds in memory, and emits its signals.
        """
        self._followers[kind] = follower

    @property
    def sequence(self) -> int:
        """Of the last version. It is this file's own count, and only grows."""
        rows = self._database.query("SELECT seq FROM sqlite_sequence WHERE name = 'gpkgdvp_versions'")
        return int(rows[0][0]) if rows else 0

    def head(self, kind: Kind, key: str) -> Version | None:
        return self.heads(kind, [key]).get(key)

    def heads(self, kind: Kind, keys: Iterable[str] | None = None) -> dict[str, Version]:
        """By key, deletions included: of these records, or of all."""
        if keys is None:
            found = self._read(f"{_HEADS} WHERE h.kind = ?", kind)
        else:
            found = self._read(f"{_HEADS} WHERE h.kind = ? AND h.key IN {_LISTED}", kind, _encode(list(keys)))
        return {each.key: each for each in found}

    def history(self, kind: Kind, key: str) -> list[Version]:
        """Parents first."""
        return self._select("kind = ? AND key = ?", kind, key)

    def signatures(self, kind: Kind, keys: Iterable[str]) -> dict[str, tuple[str, ...]]:
        """By key: who made each record and when, and then who last changed it and when."""
        query = (
            "SELECT h.key, f.author, f.time, v.author, v.time FROM gpkgdvp_heads h "
            "CROSS JOIN gpkgdvp_versions v USING (sequence) CROSS JOIN gpkgdvp_versions f ON f.sequence = "
            "(SELECT min(sequence) FROM gpkgdvp_versions WHERE kind = h.kind AND key = h.key) "
            f"WHERE h.kind = ? AND h.key IN {_LISTED}"
        )
        return {row[0]: row[1:] for row in self._database.query(query, [kind, _encode(list(keys))])}

    def named(self, ids: Iterable[str]) -> dict[str, Version]:
        return {each.id: each for each in self._select(f"id IN {_LISTED}", _encode(list(ids)))}

    def withdrawn(self, ids: Iterable[str]) -> dict[str, Version]:
        query = f"SELECT {_COLUMNS} FROM gpkgdvp_withdrawn v WHERE id IN {_LISTED} ORDER BY sequence"
        return {each.id: each for each in self._read(query, _encode(list(ids)))}

    def known(self, ids: Iterable[str]) -> set[str]:
        query = f"SELECT id FROM gpkgdvp_versions WHERE id IN {_LISTED}"
        return {row[0] for row in self._database.query(query, [_encode(list(ids))])}

    def since(self, sequence: int = 0) -> list[Version]:
        """What was added after that, parents first. `batch` makes it fit to hand over."""
        return self._select("sequence > ?", sequence)

    def batch(self, versions: Sequence[Version]) -> Batch:
        return Batch(versions, self.blobs.named_by(versions))

    def commit(self, states: Mapping[Record, State | None]) -> list[Move]:
        """Edits made here and now. A state that the head has already makes no version. Nobody is told.

        An id comes from what the edit is, so two copies that take up the same edit of a GIS make one version.
        """
        who, when, moves = author(), now(), []
        with self._database.transaction():
            heads = self.heads_of(states)
            for record, state in states.items():
                head = heads.get(record)
                if state != (head.state if head else None):
                    parents = (head.id,) if head else ()
                    name = derived_id(*record, parents, state)
                    moves.append(Move(head, Version(name, *record, parents, who, when, state)))
            self.append([move.after for move in moves])
        return moves

    def apply(self, states: Mapping[Record, State | None]) -> list[Move]:
        """As `commit`, and the stores follow."""
        with self._database.transaction():
            self.catching_up.emit()
            moves = self.commit(states)
            self.tell(moves)
        return moves

    def append(self, versions: Sequence[Version]) -> None:
        """New versions as they are, each becoming its record's head: for a migration. Nobody is told."""
        with self._database.transaction() as connection:
            last = self.sequence
            connection.executemany(
                "INSERT INTO gpkgdvp_versions (id, kind, key, parents, author, time, state) "
                "VALUES (?, ?, ?, ?, ?, ?, ?)",
                (
                    (id, kind, key, " ".join(parents), who, when, None if state is None else _encode(state))
                    for id, kind, key, parents, who, when, state in versions
                ),
            )
            connection.execute(
                "INSERT OR REPLACE INTO gpkgdvp_heads "
                "SELECT kind, key, sequence FROM gpkgdvp_versions WHERE sequence > ? ORDER BY sequence",
                [last],
            )

    def take(self, batch: Batch) -> Taken:
        """Add another copy's versions, merge where both sides have edited, and have the stores follow.

        It is one transaction, or part of the caller's. Versions that are known already are passed over.
        What the merging adds comes with the next `since`, like any edit.
        """
        taken = Taken()
        with self._database.transaction():
            self.catching_up.emit()
            self.blobs.add(batch.blobs)
            moves: dict[Record, Move] = {}
            waiting = batch.versions
            while waiting:
                waiting = self._take_round(waiting, taken, moves)
            self.blobs.check(taken.versions)
            self._revive_classes(taken, moves)
            taken.moves = list(moves.values())
            self.tell(taken.moves)
        return taken

    def withdraw(self, first: str, heads: Mapping[Record, Version | None]) -> None:
        """Put these records back at earlier heads, as if nothing from that version on had ever come."""
        later = "FROM gpkgdvp_versions WHERE kind = ? AND key = ? AND sequence >= ?"
        with self._database.transaction() as connection:
            [(start,)] = connection.execute("SELECT sequence FROM gpkgdvp_versions WHERE id = ?", [first])
            current, rows = self.heads_of(heads), [(*record, start) for record in heads]
            connection.executemany(f"INSERT OR REPLACE INTO gpkgdvp_withdrawn SELECT * {later}", rows)
            connection.executemany(f"DELETE {later}", rows)
            connection.executemany("DELETE FROM gpkgdvp_heads WHERE kind = ? AND key = ?", heads)
            self._point_at(filter(None, heads.values()))
            self.tell([Move(each, heads[key] or each._replace(state=None)) for key, each in current.items()])

    def tell(self, moves: Sequence[Move]) -> None:
        """Have the stores follow, within the caller's transaction."""
        for kind in KINDS:
            own = [move for move in moves if move.after.kind == kind and move.was != move.after.state]
            if own and kind in self._followers and (publish := self._followers[kind](own)):
                self._database.after_commit(publish)

    def heads_of(self, records: Collection[Record]) -> dict[Record, Version]:
        return {
            head.record: head
            for kind in {record.kind for record in records}
            for head in self.heads(kind, [key for own, key in records if own == kind]).values()
        }

    def _take_round(
        self, versions: Sequence[Version], taken: Taken, moves: dict[Record, Move]
    ) -> list[Version]:
        """Returns the versions of the features that keep the losing sides."""
        known = self.known(each.id for each in versions)
        arrivals: dict[Record, list[Version]] = defaultdict(list)
        for each in {each.id: each for each in versions if each.id not in known}.values():
            arrivals[each.record].append(each)
        heads, added, rivals, behind = self.heads_of(arrivals), [], [], []
        for record, new in arrivals.items():
            head = heads.get(record)
            if _continues(head, new):
                last = new[-1]
            else:
                old = self.history(*record)
                new = _parents_first(new, {each.id for each in old})
                last, clashes, copies = History(
                    [*old, *new], self._are_one, self._is_same_measurement
                ).merged()
                new += [last] * all(each.id != last.id for each in (*old, *new))
                behind += [last] * (not new or new[-1].id != last.id)
                if head is None or head.id != last.id:
                    taken.clashes += clashes
                    rivals += copies
            added += new
            moves[record] = Move(moves[record].before if record in moves else head, last)
        self.append(added)
        self._point_at(behind)
        taken.versions += added
        return rivals

    def _are_one(self, first: Version, second: Version) -> bool:
        one, other = first.state or {}, second.state or {}
        if first.kind == "feature":
            blobs = self.blobs.get([one[SHAPE], other[SHAPE]])
            return rules.are_one_feature(one, other, blobs[one[SHAPE]], blobs[other[SHAPE]])
        return first.kind != "point" or rules.are_one_point(one, other)

    def _is_same_measurement(self, shape: str, later: str) -> bool:
        blobs = self.blobs.get([shape, later])
        return rules.is_same_measurement(blobs[shape], blobs[later])

    def _revive_classes(self, taken: Taken, moves: dict[Record, Move]) -> None:
        """A class that one side has removed comes back if the other has features in it."""
        heads = [move.after for move in moves.values()]
        used = {each.state["code"] for each in heads if each.kind == "feature" and each.state}
        if any(each.kind == "class" and not each.state for each in heads):
            used |= {each.state["code"] for each in self.heads("feature").values() if each.state}
        for code, head in self.heads("class", used).items():
            if not head.state and (past := [each for each in self.history("class", code) if each.state]):
                [(_, revived)] = self.commit({head.record: max(past, key=lambda v: (v.time, v.id)).state})
                moves[head.record] = Move(moves.get(head.record, (head,))[0], revived)
                taken.versions.append(revived)
                taken.clashes.append(Clash(revived, head, ()))

    def _point_at(self, heads: Iterable[Version]) -> None:
        with self._database.transaction() as connection:
            connection.executemany(
                "INSERT OR REPLACE INTO gpkgdvp_heads SELECT kind, key, sequence FROM gpkgdvp_versions "
                "WHERE id = ?",
                [(each.id,) for each in heads],
            )

    def _select(self, condition: str, *values: Any) -> list[Version]:
        return self._read(
            f"SELECT {_COLUMNS} FROM gpkgdvp_versions v WHERE {condition} ORDER BY sequence", *values
        )

    def _read(self, query: str, *values: Any) -> list[Version]:
        try:
            return [
                Version(id, kind, key, tuple(parents.split()), who, when, state and _decode(state)[0])
                for id, kind, key, parents, who, when, state in self._database.query(query, values)
            ]
        except (ValueError, TypeError) as error:
            raise DvpspotError(
                f"The project {self._database.path} is damaged: its history was altered."
            ) from error


def _continues(head: Version | None, versions: Sequence[Version]) -> bool:
    for each in versions:
        if each.parents != ((head.id,) if head else ()):
            return False
        head = each
    return True


def _parents_first(versions: Sequence[Version], known: set[str]) -> list[Version]:
    ordered, waiting, passed = [], deque(versions), 0
    while waiting:
        if known.issuperset((each := waiting.popleft()).parents):
            ordered.append(each)
            known.add(each.id)
            passed = 0
        elif (passed := passed + 1) > len(waiting):
            raise DvpspotError(f"A change to the {each.kind} {each.key} came without the one before it.")
        else:
            waiting.append(each)
    return ordered
