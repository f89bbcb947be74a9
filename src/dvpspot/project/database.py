"""The project's SQLite connection: transactions, settings, and errors in the user's words."""

import json
import re
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import Any

from dvpspot.errors import DvpspotError
from dvpspot.project.geopackage import register_index_functions

_BUSY_TIMEOUT_S = 3.0
_CAUSES = {
    "SQLITE_FULL": "the disk is full",
    "SQLITE_READONLY": "it, or its folder, is read-only",
    "SQLITE_CANTOPEN": "it, or its folder, is not accessible",
    "SQLITE_BUSY": "another program is writing to it",
    "SQLITE_NOTADB": "it is not a GeoPackage",
    "SQLITE_CORRUPT": "it is damaged",
    "SQLITE_IOERR": "the disk reported an error, and may be full",
}


def sqlite_uri(path: PurePath) -> str:
    """SQLite takes the host of a Windows share only as part of the path."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri())


class Database:
    """SQLite's default rollback journal is kept, so that between actions the project is one whole file."""

    def __init__(self, path: Path, create: bool = False, known_as: Path | None = None) -> None:
        """A file that is being made in a scratch folder is `known_as` the path that it will have."""
        self.path = known_as or path
        self.lock = threading.RLock()  # also for what is held in memory and must agree with the file
        self.settings = Settings(self)
        with self._translated("opened"):
            self._connection = sqlite3.connect(
                f"{sqlite_uri(path.resolve())}?mode={'rwc' if create else 'rw'}",
                uri=True,
                timeout=_BUSY_TIMEOUT_S,
                isolation_level=None,
                check_same_thread=False,
            )
        register_index_functions(self._connection)

    def close(self) -> None:
        self._connection.close()

    @property
    def version(self) -> int:
        """Changes whenever another connection commits."""
        return int(self.query("PRAGMA data_version")[0][0])

    def was_changed_since(self, version: int) -> bool:
        """Without waiting: while another program writes, the answer is no."""
        with self.lock:
            self._connection.execute("PRAGMA busy_timeout = 0")
            try:
                return self.version != version
            except DvpspotError:
                return False
            finally:
                self._connection.execute(f"PRAGMA busy_timeout = {1000 * _BUSY_TIMEOUT_S:.0f}")

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        with self.lock, self._translated("read"):
            return self._connection.execute(sql, parameters).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All or nothing, and on the disk when the block ends. An inner one joins the outer."""
        with self.lock, self._translated("changed"):
            if self._connection.in_transaction:
                yield self._connection
                return
            self._connection.execute("BEGIN IMMEDIATE")
            try:
                yield self._connection
                self._connection.commit()
            except BaseException:
                self._connection.rollback()
                raise

    @contextmanager
    def _translated(self, done: str) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            name = getattr(error, "sqlite_errorname", "")
            cause = next((text for code, text in _CAUSES.items() if name.startswith(code)), str(error))
            raise DvpspotError(f"The project {self.path} could not be {done}: {cause}.") from error


class Settings:
    """JSON values by name: all that the rest of dvpspot may store outside the stores' own tables."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def get(self, key: str, default: Any = None) -> Any:
        rows = self._database.query("SELECT value FROM dvpspot_settings WHERE key = ?", [key])
        return json.loads(rows[0][0]) if rows else default

    def put(self, key: str, value: Any) -> None:
        """None removes it."""
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM dvpspot_settings WHERE key = ?", [key])
            if value is not None:
                connection.execute("INSERT INTO dvpspot_settings VALUES (?, ?)", [key, json.dumps(value)])
