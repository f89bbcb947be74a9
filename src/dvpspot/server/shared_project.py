"""A connection to one project on a server. It is for one thread at a time."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Self

import psycopg
from psycopg.sql import SQL, Identifier
from pyproj import CRS

from dvpspot.errors import DvpspotError
from dvpspot.project.versions.version import Batch
from dvpspot.server import entries, layers, schema
from dvpspot.server.address import Address
from dvpspot.server.connection import connect, translated
from dvpspot.server.entries import Cursor, Entries
from dvpspot.server.layers import LayerKey, Layers, Revision, Row

DEFAULT_NAME = "dvpspot"
_CREATING = 0x64767073  # the advisory lock of whoever is making a project's schema
_MOST_GROUND_CHARACTERS = 100_000
_ROWS_WORTH_ANALYSING = 1000
_RIGHTS = """
SELECT NOT current_setting('transaction_read_only')::bool, has_table_privilege('dvpspot_log', 'INSERT'),
    EXISTS (SELECT FROM dvpspot_columns
        WHERE NOT is_own AND listed_type IS NULL AND field_type IS NOT NULL)"""


@dataclass(frozen=True)
class Outgoing:
    """Worked out from the server as it was at `cursor`, with the layers `found` then."""

    cursor: Cursor
    found: Layers
    batch: Batch
    heads: Collection[str]  # ids
    revisions: Sequence[Revision]
    rows: Sequence[Row]
    classes: Collection[LayerKey]
    sequence: int  # of the copy's own log


@dataclass
class News:
    cursor: Cursor
    layers: Layers
    may_write: bool
    ground: str  # of the layers
    entries: Entries = field(default_factory=Entries)
    was_restored: bool = False  # the server has gone back in time, and `entries` are all that it holds
    accepted: Outgoing | None = None
    sent: int = 0


class SharedProject:
    def __init__(self, address: Address) -> None:
        """Then `enter` or `create`."""
        self.address, self._connection = address, connect(address)
        self.name = self.project_id = self.ground = self._channel = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def enter(self, name: str | None, advice: str = "") -> None:
        """With no name, the database's only project, or else the one that was shared with no name."""
        with translated(self.address):
            names = schema.project_names(self._connection)
            name = name or (names[0] if len(names) == 1 else None)
            if (name or DEFAULT_NAME) not in names:
                held = f"holds {schema.listed(names)}" if names else "holds no dvpspot project"
                advice = advice or ("name one" if names else "share one first")
                asked = f", and none named '{name}'" if name and names else ""
                raise DvpspotError(f"The database {self.address} {held}{asked}: {advice}.")
            self.name = name or DEFAULT_NAME
            schema.enter(self._connection, self.name)
            self._identify()

    def _identify(self) -> None:
        table = Identifier(self.name, "dvpspot_project")  # by its full name, a lack of rights is told as such
        found = self._connection.execute(SQL("SELECT max(protocol) FROM {}").format(table)).fetchone()
        if not found or not isinstance(protocol := found[0], int):
            raise self._damaged()
        if protocol != schema.PROTOCOL:
            raise DvpspotError(
                f"The project on {self.address} was shared by another version of "
                f"dvpspot (protocol {protocol}, and this one speaks {schema.PROTOCOL}): "
                "upgrade dvpspot wherever it is older."
            )
        [(self.project_id, self.ground, self._channel)] = self._connection.execute(
            "SELECT left(project_id, 100), left(ground, %s), left(channel, 63) FROM dvpspot_project LIMIT 1",
            [_MOST_GROUND_CHARACTERS],
        )

    @contextmanager
    def creating(self, name: str | None, project_id: str, ground: str, crs: CRS) -> Iterator[list[str]]:
        """Enter the project, or make it: it appears with what the block pushes, or never. Yields notes."""
        with translated(self.address), self._connection.transaction():
            self._connection.execute(
                "SET LOCAL idle_in_transaction_session_timeout = '1h'"
            )  # a map takes time
            self._connection.execute("SELECT pg_advisory_xact_lock(%s)", [_CREATING])
            name, notes = name or DEFAULT_NAME, []
            if name not in schema.project_names(self._connection):
                notes = schema.create(self._connection, self.address, name, project_id, ground, crs)
            self.enter(name)
            yield notes

    @contextmanager
    def held(self) -> Iterator[None]:
        """Nobody else writes until the block ends, and what it pushes is committed then."""
        with translated(self.address), self._connection.transaction():
            self._connection.execute("SELECT FROM dvpspot_project FOR UPDATE")
            yield

    def pull(self, cursor: Cursor) -> News:
        connection = self._connection
        with translated(self.address), self._bounded():
            self._identify()
            [(is_writable, may_write, has_new_columns)] = connection.execute(_RIGHTS)
            if is_writable and has_new_columns:
                connection.execute("SELECT dvpspot_notice_columns()")
            # The layers first: a class's entry is then never missed while its new column is seen.
            found, was_restored = layers.read(connection), not entries.holds(connection, cursor)
            last = entries.last(connection)
            new = entries.read(connection, 0 if was_restored else cursor.seq, last.seq)
        return News(last, found, is_writable and may_write, self.ground, new, was_restored)

    def push(self, out: Outgoing) -> News:
        """All of it or none: none if it must first be merged with what has come meanwhile.

        So each head on the server builds on the one before, and only who has edited a record merges it.
        """
        with self.held(), self._bounded():
            news = self.pull(out.cursor)
            arrived = {each.record for each in news.entries.versions}
            if (
                news.was_restored
                or news.layers != out.found
                or (arrived and out.revisions)
                or any(record.kind == "class" for record in arrived)
                or any(each.record in arrived for each in out.batch.versions)
                or any(row.head.record in arrived for row in out.rows)
            ):
                return news
            news.sent = len(entries.append(self._connection, out.batch, out.heads, news.cursor.seq))
            if news.sent > _ROWS_WORTH_ANALYSING:
                self._connection.execute("ANALYZE dvpspot_log, dvpspot_blobs")
            layers.write(self._connection, out.found, out.revisions, out.rows, out.classes)
            news.accepted, news.cursor, news.layers = (
                out,
                entries.last(self._connection),
                layers.read(self._connection),
            )
            self.say("")
        return news

    def listen(self) -> None:
        """A standby cannot, and is merely asked from time to time."""
        with translated(self.address), suppress(psycopg.errors.ReadOnlySqlTransaction):
            self._connection.execute(SQL("LISTEN {}").format(Identifier(self._channel)))

    def say(self, words: str) -> None:
        """To all who listen. No words mean that the log has grown."""
        with translated(self.address), suppress(psycopg.errors.ReadOnlySqlTransaction):
            self._connection.execute("SELECT pg_notify(%s, %s)", [self._channel, words])

    def heard(self) -> list[str]:
        """Without waiting. `select` on this object tells when there is more."""
        with translated(self.address):
            return [each.payload for each in self._connection.notifies(timeout=0)]

    def fileno(self) -> int:
        with translated(self.address):
            return self._connection.fileno()

    @contextmanager
    def _bounded(self) -> Iterator[None]:
        try:
            yield
        except OverflowError:
            raise DvpspotError(
                f"The changes are too large to exchange with {self.address}: the limits are "
                f"{entries.MOST_ENTRY_BYTES >> 20} MB for one and {entries.MOST_BYTES >> 30} GB in all."
            ) from None
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise self._damaged() from error

    def _damaged(self) -> DvpspotError:
        return damaged(self.address)


def damaged(address: object) -> DvpspotError:
    return DvpspotError(
        f"The project on {address} is damaged, since dvpspot's own tables there were altered: "
        "restore them from a backup, or share a working copy under another name."
    )
