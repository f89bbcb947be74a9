"""Undo and redo, kept in the file. Taking a step appends versions, so history loses nothing by it."""

import json
from collections.abc import Sequence

from dvpspot.errors import Refusal
from dvpspot.project.database import Database
from dvpspot.project.versions.log import VersionLog
from dvpspot.project.versions.merging import three_way
from dvpspot.project.versions.version import Move, Record, State

MAP, POINTS = "map", "points"  # the stacks: of features and classes, and of the orientation workspace
_KEPT_STEPS = 1000


class Steps:
    """One stack. It is this copy's own, and is not shared."""

    def __init__(self, database: Database, log: VersionLog, stack: str = MAP) -> None:
        self._database, self._log, self._stack = database, log, stack

    def push(self, label: str, moves: Sequence[Move]) -> None:
        """Call it with what `commit` or `apply` returned, in the same transaction."""
        pairs = json.dumps([(before and before.id, after.id) for before, after in moves])
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM dvpspot_steps WHERE stack = ? AND undone", [self._stack])
            number = connection.execute(
                "INSERT INTO dvpspot_steps VALUES (NULL, ?, ?, 0, ?)", [self._stack, label, pairs]
            ).lastrowid
            connection.execute(
                "DELETE FROM dvpspot_steps WHERE number <= ? - ? AND stack = ?",
                [number, _KEPT_STEPS, self._stack],
            )

    @property
    def undo_label(self) -> str | None:
        return step[1] if (step := self._next(undone=False)) else None

    @property
    def redo_label(self) -> str | None:
        return step[1] if (step := self._next(undone=True)) else None

    def undo(self) -> None:
        """The stores follow. A step that would overwrite a later edit is refused, and dropped."""
        self._travel(undone=False)

    def redo(self) -> None:
        self._travel(undone=True)

    def _next(self, undone: bool) -> tuple[int, str] | None:
        rows = self._database.query(
            "SELECT number, label FROM dvpspot_steps WHERE stack = ? AND undone = ? "
            f"ORDER BY number {'' if undone else 'DESC'} LIMIT 1",
            [self._stack, undone],
        )
        return rows[0] if rows else None

    def _travel(self, undone: bool) -> None:
        with self._database.transaction() as connection:
            self._log.catching_up.emit()
            if not (step := self._next(undone)):
                return
            [(pairs,)] = connection.execute("SELECT moves FROM dvpspot_steps WHERE number = ?", step[:1])
            if (states := self._states(json.loads(pairs), forward=undone)) is not None:
                self._log.apply(states)
                connection.execute(
                    "UPDATE dvpspot_steps SET undone = ? WHERE number = ?", [not undone, step[0]]
                )
                return
            connection.execute("DELETE FROM dvpspot_steps WHERE number = ?", step[:1])
        raise Refusal("Another program has changed that since, so it is left as it is.")

    def _states(self, pairs: list[list[str]], forward: bool) -> dict[Record, State | None] | None:
        versions = self._log.named(each for pair in pairs for each in pair if each)
        heads, states = self._log.heads_of({each.record for each in versions.values()}), {}
        for before, after in pairs:
            record = versions[after].record
            ends = versions[before].state if before else None, versions[after].state
            start, end = ends if forward else ends[::-1]
            states[record], clash = three_way(start, end, heads[record].state)
            if clash is not None:
                return None
        return states
