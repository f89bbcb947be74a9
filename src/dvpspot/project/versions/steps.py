"""Undo and redo, kept in the file. Undoing an edit appends versions, so history loses nothing by it."""

import json
from collections.abc import Sequence
from typing import Any

from dvpspot.errors import Refusal
from dvpspot.project.database import Database
from dvpspot.project.versions.log import VersionLog
from dvpspot.project.versions.merging import three_way
from dvpspot.project.versions.version import SHAPE, Batch, Move, Record, State, Version

MAP, POINTS = "map", "points"  # the stacks: of features and classes, and of the orientation workspace
_KEPT_STEPS = 1000
_LARGE_STEP_BYTES, _LARGE_SHAPES_BYTES = 7_000, 2_000_000  # some 100 features, or 15,000 vertices
_SERVER = "server"  # the setting of a shared project
_Step = dict[str, Any]


class Steps:
    """One stack. It is this copy's own, and is not shared.

    A program takes the steps that it found on opening, and its own: not those of another that runs beside it.
    """

    def __init__(self, database: Database, log: VersionLog, stack: str = MAP) -> None:
        self._database, self._log, self._stack = database, log, stack
        self._found: int | None = None  # the last step's number at the first look
        self._own: list[int] = []

    def push(self, label: str, moves: Sequence[Move], taken: Sequence[Version] = ()) -> None:
        """Call it with what `commit`, `apply` or `take` returned, in the same transaction."""
        with self._database.transaction() as connection:
            if connection.execute(
                f"DELETE FROM gpkgdvp_steps WHERE stack = ? AND undone AND {self._ours()}", [self._stack]
            ).rowcount:
                connection.execute("DELETE FROM gpkgdvp_withdrawn WHERE ?", [self._stack == MAP])
            number = connection.execute(
                "INSERT INTO gpkgdvp_steps VALUES (NULL, ?, ?, 0, ?)",
                [self._stack, label, json.dumps(_step(moves, taken))],
            ).lastrowid
            self._database.after_commit(lambda: self._own.append(number or 0), on_any_thread=True)
            connection.execute(
                "DELETE FROM gpkgdvp_steps WHERE number <= ? - ? AND stack = ?",
                [number, _KEPT_STEPS, self._stack],
            )

    def extend(self, label: str, moves: Sequence[Move]) -> None:
        """Have the last step end where these moves do, if they go on from it. Otherwise `push`."""
        with self._database.transaction() as connection:
            if (found := self._next(undone=False)) and not self._next(undone=True):
                [(text,)] = connection.execute("SELECT moves FROM gpkgdvp_steps WHERE number = ?", found[:1])
                step, later = json.loads(text), dict(_step(moves, ())["moves"])
                if not step["taken"] and later.keys() <= {after for _, after in step["moves"]}:
                    step["moves"] = [(before, later.get(after, after)) for before, after in step["moves"]]
                    connection.execute(
                        "UPDATE gpkgdvp_steps SET moves = ? WHERE number = ?", [json.dumps(step), found[0]]
                    )
                    return
            self.push(label, moves)

    def clear(self) -> None:
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM gpkgdvp_steps WHERE stack = ?", [self._stack])

    @property
    def undo_label(self) -> str | None:
        return step[1] if (step := self._next(undone=False)) else None

    @property
    def redo_label(self) -> str | None:
        return step[1] if (step := self._next(undone=True)) else None

    def is_large(self, undone: bool) -> bool:
        """Whether the next undo, or if `undone` the next redo, would take long enough to be noticed."""
        if not (found := self._next(undone)):
            return False
        step = "(SELECT moves FROM gpkgdvp_steps WHERE number = ?)"
        query = (
            f"SELECT total(length(content)) FROM json_tree({step}) t CROSS JOIN gpkgdvp_versions v "
            f"ON v.id = t.atom CROSS JOIN gpkgdvp_blobs b ON b.id = json_extract(v.state, '$.{SHAPE}')"
        )
        return bool(
            self._database.query(f"SELECT length({step})", found[:1])[0][0] > _LARGE_STEP_BYTES
            or self._database.query(query, found[:1])[0][0] > _LARGE_SHAPES_BYTES
        )

    def undo(self) -> None:
        """The stores follow. A step that would overwrite a later edit is refused, and dropped."""
        self._travel(undone=False)

    def redo(self) -> None:
        self._travel(undone=True)

    def _next(self, undone: bool) -> tuple[int, str] | None:
        rows = self._database.query(
            "SELECT number, label FROM gpkgdvp_steps WHERE stack = ? AND undone = ? "
            f"AND {self._ours()} ORDER BY number {'' if undone else 'DESC'} LIMIT 1",
            [self._stack, undone],
        )
        return rows[0] if rows else None

    def _ours(self) -> str:
        if self._found is None:
            [(self._found,)] = self._database.query("SELECT coalesce(max(number), 0) FROM gpkgdvp_steps")
        del self._own[:-_KEPT_STEPS]
        return f"(number <= {self._found} OR number IN (SELECT value FROM json_each('{self._own}')))"

    def _travel(self, undone: bool) -> None:
        with self._database.transaction() as connection:
            self._log.catching_up.emit()
            if not (found := self._next(undone)):
                return
            [(text,)] = connection.execute("SELECT moves FROM gpkgdvp_steps WHERE number = ?", found[:1])
            if step := self._taken(json.loads(text), forward=undone):
                connection.execute(
                    "UPDATE gpkgdvp_steps SET undone = ?, moves = ? WHERE number = ?",
                    [not undone, json.dumps(step), found[0]],
                )
                return
            connection.execute("DELETE FROM gpkgdvp_steps WHERE number = ?", found[:1])
        raise Refusal("Another program has changed that since, so it is left as it is.")

    def _taken(self, step: _Step, forward: bool) -> _Step | None:
        """Returns the step to keep, or None if it cannot be taken."""
        log = self._log
        if step.get("withdrawn"):
            again = log.take(Batch(list(log.withdrawn(step["taken"]).values())))
            return _step(again.moves, again.versions)
        ids = [each for pair in step["moves"] for each in pair if each]
        versions = log.withdrawn(ids) | log.named(ids)
        moves = [Move(versions.get(before), versions[after]) for before, after in step["moves"]]
        heads = {record: head.state for record, head in log.heads_of([m.after.record for m in moves]).items()}
        # Versions that reverse a merge would reach the colleague, and delete their work. But a server has
        # been told of it already, and there they are what is meant.
        if (
            not forward
            and step["taken"]
            and self._database.settings.get(_SERVER) is None
            and all(heads.get(after.record) == after.state for _, after in moves)
        ):
            log.withdraw(step["taken"][0], {after.record: before for before, after in moves})
            return step | {"withdrawn": True}
        states: dict[Record, State | None] = {}
        for move in moves:
            record, ends = move.after.record, (move.was, move.after.state)
            start, end = ends if forward else ends[::-1]
            states[record], clash = three_way(start, end, heads.get(record), record.kind)
            if clash is not None:
                return None
        log.apply(states)
        return step


def _step(moves: Sequence[Move], taken: Sequence[Version]) -> _Step:
    pairs = [(before and before.id, after.id) for before, after in moves]
    return {"moves": pairs, "taken": [each.id for each in taken]}
