"""The project's tables, and its format version. docs/reference/project-file.md describes them."""

import reprlib
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.project import geopackage
from dvpspot.project.database import Database, sqlite_uri
from dvpspot.project.versions.log import VersionLog

FORMAT_VERSION = 2
FIND_SETTINGS = "SELECT 1 FROM sqlite_master WHERE name = 'dvpspot_settings'"

PROJECT_ID = "project_id"  # a setting, the same in every copy
FIXED_LAYERS = ("feature_classes", "footprints", "control_points")
BY_OTHERS = "NOT EXISTS (SELECT 1 FROM dvpspot_writing)"  # a trigger's condition

_OWN_TABLES = """
CREATE TABLE dvpspot_settings (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE dvpspot_scenes (
    number INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE, sensor TEXT NOT NULL, acquired TEXT,
    simulated BOOLEAN NOT NULL, image TEXT NOT NULL, delivered_model TEXT NOT NULL, oriented_model TEXT);
CREATE TABLE dvpspot_points (
    id TEXT PRIMARY KEY, role TEXT NOT NULL, x REAL, y REAL, z REAL, sigma_xy REAL, sigma_z REAL,
    used BOOLEAN NOT NULL, automatic BOOLEAN NOT NULL);
CREATE TABLE dvpspot_measurements (
    id TEXT NOT NULL, scene INTEGER NOT NULL, col REAL NOT NULL, row REAL NOT NULL, sigma REAL NOT NULL,
    used BOOLEAN NOT NULL, PRIMARY KEY (id, scene));
CREATE TABLE feature_classes (
    fid INTEGER PRIMARY KEY AUTOINCREMENT, code TEXT NOT NULL UNIQUE, name TEXT NOT NULL,
    geometry TEXT NOT NULL, colour TEXT NOT NULL, hotkey TEXT NOT NULL DEFAULT '',
    fields TEXT NOT NULL DEFAULT '[]', rule TEXT NOT NULL DEFAULT '',
    reference BOOLEAN NOT NULL DEFAULT 0)
"""
_LAYER_TABLES = """
CREATE TABLE dvpspot_layers (
    id INTEGER PRIMARY KEY AUTOINCREMENT, code TEXT NOT NULL, geometry TEXT NOT NULL, name TEXT NOT NULL,
    columns TEXT NOT NULL, look TEXT NOT NULL, system TEXT NOT NULL, UNIQUE (code, geometry));
CREATE TABLE dvpspot_rows (
    uuid TEXT NOT NULL UNIQUE, layer INTEGER NOT NULL, fid INTEGER NOT NULL, shown BOOLEAN NOT NULL,
    version TEXT, turn INTEGER NOT NULL DEFAULT 0);
CREATE INDEX dvpspot_rows_turn ON dvpspot_rows (turn);
CREATE INDEX dvpspot_rows_place ON dvpspot_rows (layer, fid);
CREATE TABLE dvpspot_touched (layer INTEGER NOT NULL, fid INTEGER NOT NULL);
CREATE TABLE dvpspot_outdated (layer TEXT PRIMARY KEY);
CREATE TABLE dvpspot_writing (depth INTEGER PRIMARY KEY)
"""


def bad_cell(table: str, fid: int, column: str, value: object, instead: str) -> str:
    cell = f"the table {table}, row {fid}, the column '{column}'"
    return f"In {cell} cannot hold {reprlib.repr(value)}: {instead}."


def create(database: Database) -> None:
    with database.transaction() as connection:
        geopackage.run(connection, f"{geopackage.CORE_TABLES};{_OWN_TABLES}")
        geopackage.register_table(connection, "feature_classes", "The feature catalogue")
        complete(database)


def complete(database: Database) -> None:
    """Add what format 1 lacks."""
    with database.transaction() as connection:
        geopackage.run(connection, _LAYER_TABLES)
        geopackage.add_extensions(connection)
        VersionLog(database).create_tables()
        database.settings.put("format_version", FORMAT_VERSION)


@contextmanager
def writing(connection: sqlite3.Connection) -> Iterator[None]:
    """Within a transaction: tells the layers' triggers that these edits are our own."""
    depth = connection.execute("INSERT INTO dvpspot_writing VALUES (NULL)").lastrowid
    try:
        yield
    finally:
        if connection.in_transaction:  # a full disk ends it
            connection.execute("DELETE FROM dvpspot_writing WHERE depth = ?", [depth])


def guard(connection: sqlite3.Connection, table: str, advice: str, named: str | None = None) -> None:
    """Have a GIS's edit of a table that only shows something refused, with `advice`."""
    for event in ("insert", "update", "delete"):
        connection.execute(f"DROP TRIGGER IF EXISTS dvpspot_guard_{table}_{event}")
        connection.execute(
            f"CREATE TRIGGER dvpspot_guard_{table}_{event} BEFORE {event} "
            f"ON {geopackage.quoted(named or table)} WHEN {BY_OTHERS} BEGIN "
            f"SELECT RAISE(ABORT, 'The layer {table} is read-only: {advice}.'); END"
        )


def guarded(connection: sqlite3.Connection, table: str) -> str | None:
    """Its present name, unless a GIS has removed or replaced it."""
    query = "SELECT tbl_name FROM sqlite_master WHERE type = 'trigger' AND name = ?"
    row = connection.execute(query, [f"dvpspot_guard_{table}_insert"]).fetchone()
    return str(row[0]) if row else None


def is_project_file(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(f"{sqlite_uri(path.resolve())}?immutable=1", uri=True)) as connection:
            if connection.execute(FIND_SETTINGS).fetchall():
                return True
    except sqlite3.Error:
        pass
    if not Path(f"{path.resolve()}-wal").is_file():
        return False
    # An immutable reading waits for no lock, but it passes over what is in a write-ahead log.
    try:
        with closing(Database(path)) as database:
            return bool(database.query(FIND_SETTINGS))
    except DvpspotError:
        return False


def check(database: Database) -> int:
    """Returns its format version."""
    if not database.query(FIND_SETTINGS):
        raise DvpspotError(f"{database.path} is not a dvpspot project.")
    version = database.settings.get("format_version")
    if not isinstance(version, int):
        raise DvpspotError(f"The project {database.path} is damaged: it states no format version.")
    if version > FORMAT_VERSION:
        raise DvpspotError(
            f"{database.path} is in project format {version}, newer than this dvpspot's {FORMAT_VERSION}: "
            "upgrade dvpspot to open it."
        )
    if not database.query("SELECT 1 FROM dvpspot_scenes"):
        raise DvpspotError(f"The project {database.path} is damaged: it lists no scene.")
    return version
