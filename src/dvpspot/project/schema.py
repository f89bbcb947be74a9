"""The project's tables, and its format version. docs/reference/project-file.md describes them."""

import reprlib
import sqlite3
from contextlib import closing
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import Geometry
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.project import geopackage
from dvpspot.project.database import Database, sqlite_uri

FORMAT_VERSION = 1
FIND_SETTINGS = "SELECT 1 FROM sqlite_master WHERE name = 'dvpspot_settings'"

FEATURE_TABLES: dict[Geometry, str] = {"point": "points", "line": "lines", "polygon": "polygons"}
_GEOMETRY_TYPES = {"point": "POINT", "line": "LINESTRING", "polygon": "POLYGON"}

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
CREATE TABLE dvpspot_sightings (
    geometry TEXT NOT NULL, fid INTEGER NOT NULL, checksum INTEGER NOT NULL, sightings BLOB NOT NULL,
    PRIMARY KEY (geometry, fid));
CREATE TABLE feature_classes (
    fid INTEGER PRIMARY KEY AUTOINCREMENT, code TEXT NOT NULL UNIQUE, name TEXT NOT NULL,
    geometry TEXT NOT NULL, colour TEXT NOT NULL, hotkey TEXT NOT NULL DEFAULT '',
    fields TEXT NOT NULL DEFAULT '[]', rule TEXT NOT NULL DEFAULT '',
    reference BOOLEAN NOT NULL DEFAULT 0)
"""
# The first projects of format 1 lack this table, until a feature is stored in them.
ORIGINS_TABLE = """CREATE TABLE IF NOT EXISTS dvpspot_origins (
    geometry TEXT NOT NULL, fid INTEGER NOT NULL, checksum INTEGER NOT NULL, origins BLOB NOT NULL,
    places BLOB NOT NULL, orientation TEXT, PRIMARY KEY (geometry, fid))"""


def bad_cell(table: str, fid: int, column: str, value: object, instead: str) -> str:
    cell = f"the table {table}, row {fid}, the column '{column}'"
    return f"In {cell} cannot hold {reprlib.repr(value)}: {instead}."


def create(database: Database, ground: GroundSystem) -> None:
    with database.transaction() as connection:
        for statement in f"{geopackage.CORE_TABLES};{_OWN_TABLES};{ORIGINS_TABLE}".split(";"):
            connection.execute(statement)
        srs_id = geopackage.register_crs(connection, ground.full_crs)
        for geometry, table in FEATURE_TABLES.items():
            connection.execute(
                f"CREATE TABLE {table} (fid INTEGER PRIMARY KEY AUTOINCREMENT, "
                f"geom {_GEOMETRY_TYPES[geometry]}, code TEXT, attributes TEXT, ce90_m REAL, le90_m REAL)"
            )
            geopackage.register_table(connection, table, ground.title, (_GEOMETRY_TYPES[geometry], srs_id))
        geopackage.register_table(connection, "feature_classes", "The feature catalogue")
        database.settings.put("format_version", FORMAT_VERSION)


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


def check(database: Database) -> None:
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
