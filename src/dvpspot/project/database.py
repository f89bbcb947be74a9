"""The project's SQLite connection: transactions, settings, and errors in the user's words."""

import json
import os
import re
import shutil
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any

from dvpspot.errors import DvpspotError, file_fault
from dvpspot.project.geometry_blobs import register_index_functions
from dvpspot.signals import Signal

_BUSY_TIMEOUT_S = 3.0
_ANY_READ = "PRAGMA schema_version"
_CAUSES = {
    "SQLITE_FULL": "the disk is full",
    "SQLITE_READONLY": "it, or its folder, is read-only",
    "SQLITE_CANTOPEN": "it, or its folder, is not accessible",
    "SQLITE_BUSY": "another program is writing to it",
    "SQLITE_NOTADB": "it is not a GeoPackage",
    "SQLITE_CORRUPT": "it is damaged, so go back to a copy of it",
    "SQLITE_IOERR": "the disk reported an error, and may be full",
}


def sqlite_uri(path: PurePath) -> str:
    """SQLite takes the host of a Windows share only as part of the path."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri())


def _connect(file: Path, opened: ExitStack, create: bool = False) -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{sqlite_uri(file)}?mode={'rwc' if create else 'rw'}",
        uri=True,
        timeout=_BUSY_TIMEOUT_S,
        isolation_level=None,
        check_same_thread=False,
    )
    opened.callback(connection.close)
    return connection


def _must_write_to_read(connection: sqlite3.Connection) -> bool:
    """A read-only folder takes no index for a log, and no rolling back of a crash's journal."""
    try:
        connection.execute(_ANY_READ).fetchall()
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
            return True
        raise
    return False


class Database:
    """SQLite's default rollback journal is kept, so that between actions the project is one whole file."""

    def __init__(self, path: Path, create: bool = False, known_as: Path | None = None) -> None:
        """A file that is being made in a scratch folder is `known_as` the path that it will have."""
        self.path = known_as or path
        self.lock = threading.RLock()  # also for what is held in memory and must agree with the file
        self.settings = Settings(self)
        self._file, self._kept_whole = path.resolve(), False
        self.committing: Signal[[]] = Signal()  # the last chance to write within a transaction
        self._committed: Signal[[]] = Signal()
        self._is_private = False
        self.is_aside = False
        self._untold: list[Callable[[], object]] = []
        with self._translated("opened"), ExitStack() as opened:
            self._connection = _connect(self._file, opened, create)
            if _must_write_to_read(self._connection):
                opened.close()
                self._connection = _connect(self._private_copy(opened), opened)
                self._connection.execute("PRAGMA query_only = ON")
                self._is_private = True
            self._opened = opened.pop_all()
        register_index_functions(self._connection)

    def close(self) -> None:
        self._make_whole()
        self._opened.close()

    def keep_whole(self) -> None:
        """From now on, undo the write-ahead log (WAL) that QGIS switches on and cannot switch off."""
        self._kept_whole = self.is_writable
        self._make_whole()

    @property
    def is_writable(self) -> bool:
        return not self._is_private and all(
            os.access(each, os.W_OK) for each in (self._file, self._file.parent)
        )

    def detach(self) -> None:
        """Go on with a temporary copy, which refuses edits and does not follow the file."""
        with self.lock, self._translated("opened"):
            if not self._is_private:
                copy = sqlite3.connect("", isolation_level=None, check_same_thread=False)
                self._opened.callback(copy.close)
                with self.reading() as connection:
                    connection.backup(copy)
                self._connection.close()
                self._connection, self._is_private, self._kept_whole = copy, True, False
                register_index_functions(copy)
                copy.execute("PRAGMA query_only = ON")

    @contextmanager
    def upkeep(self, patience_s: float = _BUSY_TIMEOUT_S) -> Iterator[sqlite3.Connection]:
        """A transaction that reading depends on. Of a read-only project it changes a temporary copy."""
        with self.lock, ExitStack() as ending:
            if not self._connection.in_transaction and not self.is_writable:
                self.detach()
                self._connection.execute("PRAGMA query_only = OFF")
                ending.callback(self._connection.execute, "PRAGMA query_only = ON")
            with self._waiting(patience_s), self.transaction() as connection:
                yield connection

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """All that is read within it is of one moment."""
        with self.lock, self._translated("read"), ExitStack() as ending:
            if not self._connection.in_transaction:
                self._connection.execute("BEGIN")
                ending.callback(self._connection.rollback)
                self._connection.execute(_ANY_READ).fetchall()
            yield self._connection

    @property
    def version(self) -> int:
        """Changes whenever another connection commits."""
        return int(self.query("PRAGMA data_version")[0][0])

    def was_changed_since(self, version: int) -> bool:
        """Without waiting: while another program writes, the answer is no."""
        self._make_whole()  # the other program may have let go
        with self._waiting(0):
            try:
                return self.version != version
            except DvpspotError:
                return False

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
            committed = self._committed = Signal()
            try:
                yield self._connection
                self.committing.emit()
                self._connection.commit()
            except BaseException:
                self._connection.rollback()
                raise
            self._make_whole()
            committed.emit()

    def after_commit(self, callback: Callable[[], object], on_any_thread: bool = False) -> None:
        """Within a transaction: call this once the outermost is on the disk, and never if it fails."""
        waits = self.is_aside and not on_any_thread
        self._committed.connect((lambda: self._untold.append(callback)) if waits else callback)

    @contextmanager
    def aside(self) -> Iterator[None]:
        """For a job's thread, which has the file to itself. What follows its commits waits for `tell`."""
        with self.lock, self.settings.as_they_are():
            self.is_aside = True
            try:
                yield
            finally:
                self.is_aside = False

    def tell(self) -> None:
        with self.lock:
            while self._untold:
                self._untold.pop(0)()

    def _make_whole(self) -> None:
        """Move the log into the file, and end it unless another program has the file open."""
        if not self._kept_whole:
            return
        with suppress(sqlite3.Error), self._waiting(0):  # what cannot be done now is tried again later
            run = self._connection.execute
            run(_ANY_READ).fetchall()  # only a read shows that another program has changed the mode
            if run("PRAGMA journal_mode").fetchall() == [("wal",)]:
                run("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
                run("PRAGMA journal_mode = DELETE").fetchall()

    def _private_copy(self, opened: ExitStack) -> Path:
        """With its log. Reading the file as immutable would miss the edits that are still there."""
        try:
            copy = Path(opened.enter_context(TemporaryDirectory(prefix="dvpspot-")), "project")
            for ending in ("", "-wal", "-journal"):
                with suppress(FileNotFoundError):
                    shutil.copyfile(f"{self._file}{ending}", f"{copy}{ending}")
        except OSError as error:
            raise DvpspotError(f"The project {self.path} could not be opened: {file_fault(error)}") from error
        return copy

    @contextmanager
    def _waiting(self, patience_s: float) -> Iterator[None]:
        with self.lock:
            self._connection.execute(f"PRAGMA busy_timeout = {1000 * patience_s:.0f}")
            try:
                yield
            finally:
                self._connection.execute(f"PRAGMA busy_timeout = {1000 * _BUSY_TIMEOUT_S:.0f}")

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
        self._kept: tuple[int, dict[str, str]] | None = None

    @contextmanager
    def as_they_are(self) -> Iterator[None]:
        """Meanwhile other threads read them as they are now, and do not wait for the file."""
        rows = self._database.query("SELECT key, value FROM gpkgdvp_settings")
        self._kept = threading.get_ident(), dict(rows)
        try:
            yield
        finally:
            self._kept = None

    def get(self, key: str, default: Any = None) -> Any:
        if (kept := self._kept) and kept[0] != threading.get_ident():
            return json.loads(kept[1][key]) if key in kept[1] else default
        rows = self._database.query("SELECT value FROM gpkgdvp_settings WHERE key = ?", [key])
        return json.loads(rows[0][0]) if rows else default

    def beginning(self, prefix: str) -> list[str]:
        """The keys that begin so."""
        rows = self._database.query("SELECT key FROM gpkgdvp_settings WHERE instr(key, ?) = 1", [prefix])
        return [key for (key,) in rows]

    def put(self, key: str, value: Any) -> None:
        """None removes it."""
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM gpkgdvp_settings WHERE key = ?", [key])
            if value is not None:
                connection.execute("INSERT INTO gpkgdvp_settings VALUES (?, ?)", [key, json.dumps(value)])
