"""The project's tables, and its format version. docs/reference/project-file.md describes them."""

import json
import reprlib
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.project import geopackage
from dvpspot.project.database import Database, sqlite_uri
from dvpspot.project.versions.log import VersionLog

FORMAT_VERSION = 2
FIND_SETTINGS = "SELECT name FROM sqlite_master WHERE name IN ('dvpspot_settings', 'gpkgdvp_settings')"

PROJECT_ID = "project_id"  # a setting, the same in every copy
FIXED_LAYERS = ("feature_classes", "footprints", "control_points")
BY_OTHERS = "NOT EXISTS (SELECT 1 FROM gpkgdvp_writing)"  # a trigger's condition

# QGIS lists every table, registered or not, whose name does not start with gpkg.
_OWN_TABLES = """
CREATE TABLE gpkgdvp_settings (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE gpkgdvp_scenes (
    number INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE, sensor TEXT NOT NULL, acquired TEXT,
    simulated BOOLEAN NOT NULL, image TEXT NOT NULL, delivered_model TEXT NOT NULL, oriented_model TEXT);
CREATE TABLE gpkgdvp_points (
    id TEXT PRIMARY KEY, role TEXT NOT NULL, x REAL, y REAL, z REAL, sigma_xy REAL, sigma_z REAL,
    used BOOLEAN NOT NULL, automatic BOOLEAN NOT NULL);
CREATE TABLE gpkgdvp_measurements (
    id TEXT NOT NULL, scene INTEGER NOT NULL, col REAL NOT NULL, row REAL NOT NULL, sigma REAL NOT NULL,
    used BOOLEAN NOT NULL, PRIMARY KEY (id, scene));
CREATE TABLE feature_classes (
    fid INTEGER PRIMARY KEY AUTOINCREMENT, code TEXT NOT NULL UNIQUE, name TEXT NOT NULL,
    geometry TEXT NOT NULL, colour TEXT NOT NULL, hotkey TEXT NOT NULL DEFAULT '',
    fields TEXT NOT NULL DEFAULT '[]', rule TEXT NOT NULL DEFAULT '',
    reference BOOLEAN NOT NULL DEFAULT 0)
"""
_LAYER_TABLES = """
CREATE TABLE gpkgdvp_layers (
    id INTEGER PRIMARY KEY AUTOINCREMENT, code TEXT NOT NULL, geometry TEXT NOT NULL, name TEXT NOT NULL,
    columns TEXT NOT NULL, look TEXT NOT NULL, system TEXT NOT NULL, UNIQUE (code, geometry));
CREATE TABLE gpkgdvp_rows (
    uuid TEXT NOT NULL UNIQUE, layer INTEGER NOT NULL, fid INTEGER NOT NULL, shown BOOLEAN NOT NULL,
    version TEXT, turn INTEGER NOT NULL DEFAULT 0);
CREATE INDEX gpkgdvp_rows_turn ON gpkgdvp_rows (turn);
CREATE INDEX gpkgdvp_rows_place ON gpkgdvp_rows (layer, fid);
CREATE TABLE gpkgdvp_touched (layer INTEGER NOT NULL, fid INTEGER NOT NULL);
CREATE TABLE gpkgdvp_outdated (layer TEXT PRIMARY KEY);
CREATE TABLE gpkgdvp_writing (depth INTEGER PRIMARY KEY)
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
        mark(database)


def hide_own_tables(database: Database) -> None:
    """Give those of format 1 their present names."""
    with database.transaction() as connection:
        if not geopackage.exists(connection, "gpkgdvp_settings"):
            for name in ("settings", "scenes", "points", "measurements"):
                connection.execute(f"ALTER TABLE dvpspot_{name} RENAME TO gpkgdvp_{name}")


def mark(database: Database) -> None:
    """State the format version where every dvpspot looks for it, so that an older one says to upgrade.

    GDAL lists the tables of the type 'table'. SQLite takes 'TABLE' for the same, but its VACUUM leaves such a
    one out, so this table holds nothing else and is made again when it is gone.
    """
    if ("dvpspot_settings",) not in database.query(FIND_SETTINGS):
        with database.transaction() as connection:
            connection.execute("CREATE TABLE IF NOT EXISTS dvpspot_settings (key TEXT, value TEXT)")
            connection.execute("INSERT INTO dvpspot_settings VALUES ('format_version', ?)", [FORMAT_VERSION])
            connection.execute("PRAGMA writable_schema = ON")
            with suppress(sqlite3.OperationalError):  # a defensive build of SQLite: the table is then listed
                connection.execute("UPDATE sqlite_master SET type = 'TABLE' WHERE name = 'dvpspot_settings'")
            connection.execute("PRAGMA writable_schema = OFF")


@contextmanager
def writing(connection: sqlite3.Connection) -> Iterator[None]:
    """Within a transaction: tells the layers' triggers that these edits are our own."""
    depth = connection.execute("INSERT INTO gpkgdvp_writing VALUES (NULL)").lastrowid
    try:
        yield
    finally:
        if connection.in_transaction:  # a full disk ends it
            connection.execute("DELETE FROM gpkgdvp_writing WHERE depth = ?", [depth])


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
    with database.reading():  # another program may be converting it
        tables = sorted(name for (name,) in database.query(FIND_SETTINGS))
        if not tables:
            raise DvpspotError(f"{database.path} is not a dvpspot project.")
        stated = database.query(f"SELECT value FROM {tables[0]} WHERE key = 'format_version'")
        version = json.loads(stated[0][0]) if stated else ""
        _check_version(database, version)
        if int(version) > 1 and "gpkgdvp_settings" not in tables:
            raise DvpspotError(f"{database.path} is not a dvpspot project.")
        if not database.query(f"SELECT 1 FROM {tables[-1].replace('settings', 'scenes')}"):
            raise DvpspotError(f"The project {database.path} is damaged: it lists no scene.")
    return int(version)


def _check_version(database: Database, version: object) -> None:
    if not isinstance(version, int):
        raise DvpspotError(f"The project {database.path} is damaged: it states no format version.")
    if version > FORMAT_VERSION:
        raise DvpspotError(
            f"{database.path} is in project format {version}, newer than this dvpspot's {FORMAT_VERSION}: "
            "upgrade dvpspot to open it."
        )
