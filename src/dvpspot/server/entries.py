"""The server's log: reading what is new in it, and appending to it."""

import json
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dvpspot.project.versions.version import KINDS, Batch, Version, blob_id
from dvpspot.server.connection import Connection
from dvpspot.server.names import escaped, unescaped

MOST_ENTRY_BYTES = 256 * 2**20
MOST_BYTES = 4 * 2**30  # of one exchange
_ROW_OVERHEAD_BYTES = 1000  # what Python spends on one entry, however small
_IDS = re.compile("(?:[0-9a-f]{32}(?: |$))*")
_decode, _encode = json.JSONDecoder().decode, json.JSONEncoder(separators=(",", ":")).encode


class Cursor(NamedTuple):
    """The last entry that a copy has read."""

    seq: int = 0
    token: str = ""


class GisEdit(NamedTuple):
    """What another program changed. gis_edits.sql writes it."""

    cells: dict[str, Any]
    wkb: bytes | None


@dataclass
class Entries:
    """A version that is among the `edits`, by its id, has its state yet to be worked out."""

    versions: list[Version] = field(default_factory=list)
    edits: dict[str, GisEdit] = field(default_factory=dict)
    blobs: dict[str, bytes] = field(default_factory=dict)


def last(connection: Connection) -> Cursor:
    row = connection.execute("SELECT seq, token::text FROM dvpspot_log ORDER BY seq DESC LIMIT 1").fetchone()
    return Cursor(*row or ())


def holds(connection: Connection, cursor: Cursor) -> bool:
    """False if the server has gone back to a time before that entry."""
    query = "SELECT FROM dvpspot_log WHERE seq = %s AND token::text = %s"
    return not cursor.seq or bool(connection.execute(query, cursor).rowcount)


def read(connection: Connection, after: int, until: int) -> Entries:
    """Raises ValueError of what no dvpspot wrote, and OverflowError of too much."""
    entries = Entries()
    if after == until:
        return entries
    texts = "id, kind, key, parents, author, time, state, edit::text"
    log, budget = _rows(connection, "dvpspot_log", f"{texts}, wkb", after, until, MOST_BYTES)
    blobs, _ = _rows(connection, "dvpspot_blobs", "id, content", after, until, budget)
    for row in log:
        id, kind, key, parents, author, time, state, edit, wkb = row
        if kind not in KINDS or len(id) != 32 or not _IDS.fullmatch(f"{id} {parents}"):
            raise ValueError(id)
        entries.versions.append(
            Version(
                id,
                kind,
                unescaped(key),
                tuple(parents.split()),
                unescaped(author),
                time,
                state and _object(state),
            )
        )
        if edit is not None:
            entries.edits[id] = GisEdit(_object(edit), wkb)
    for id, content in blobs:
        if blob_id(content) != id:
            raise ValueError(id)
        entries.blobs[id] = content
    return entries


def _rows(
    connection: Connection, table: str, columns: str, after: int, until: int, budget: int
) -> tuple[list[tuple[Any, ...]], int]:
    """And what is left of the budget of bytes."""
    names = columns.split(", ")
    size = " + ".join(f"coalesce(octet_length({name}), 0)::int8" for name in names)
    source = f"FROM {table} WHERE seq > {after:d} AND seq <= {until:d}"
    [(largest, total)] = connection.execute(
        f"SELECT max({size}), sum({size} + {_ROW_OVERHEAD_BYTES}) {source}"
    )
    if (largest or 0) > MOST_ENTRY_BYTES or (total or 0) > budget:
        raise OverflowError
    order, rows = "ORDER BY seq" * (table == "dvpspot_log"), []
    with connection.cursor().copy(
        f"COPY (SELECT {columns} {source} {order}) TO STDOUT (FORMAT binary)"
    ) as copy:
        copy.set_types(["bytea" if name in ("wkb", "content") else "text" for name in names])
        for row in copy.rows():  # counted again, since the server's own sum may be untrue
            if (budget := budget - _ROW_OVERHEAD_BYTES - sum(map(len, filter(None, row)))) < 0:
                raise OverflowError
            rows.append(row)
    return rows, budget


def _object(text: str) -> dict[str, Any]:
    if not isinstance(value := _decode(text), dict):
        raise ValueError("not an object")
    return value


def append(connection: Connection, batch: Batch, heads: Collection[str], after: int) -> list[Version]:
    """Under the project's lock. What the server has already is passed over. Gives what it had not."""
    lacking = _lacking(connection, "dvpspot_log", [each.id for each in batch.versions])
    if not (new := [each for each in batch.versions if each.id in lacking]):
        return []
    blobs = _lacking(connection, "dvpspot_blobs", list(batch.blobs))
    states = [None if each.state is None else _encode(each.state) for each in new]
    sizes = [*(len(batch.blobs[id]) for id in blobs), *map(len, filter(None, states))]
    if max(sizes, default=0) > MOST_ENTRY_BYTES - 2**20:  # nobody could read past it
        raise OverflowError
    with connection.cursor().copy("COPY dvpspot_blobs FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["text", "int8", "bytea"])
        for id in batch.blobs:
            if id in blobs:
                copy.write_row((id, after + 1, batch.blobs[id]))
    columns = "seq, id, kind, key, parents, author, time, state, became_head"
    with connection.cursor().copy(f"COPY dvpspot_log ({columns}) FROM STDIN") as copy:
        for seq, ((id, kind, key, parents, author, time, _), state) in enumerate(
            zip(new, states, strict=True), after + 1
        ):
            copy.write_row(
                (seq, id, kind, escaped(key), " ".join(parents), escaped(author), time, state, id in heads)
            )
    return new


def _lacking(connection: Connection, table: str, ids: Sequence[str]) -> set[str]:
    return set(ids) - {
        id for (id,) in connection.execute(f"SELECT id FROM {table} WHERE id = ANY(%b)", [ids])
    }
