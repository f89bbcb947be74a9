"""The parts of the OGC GeoPackage standard (1.3) that a project uses.

It is written through SQLite, not GDAL, so that one transaction spans features and the project's own tables.
"""

import re
import sqlite3
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import count

from pyproj import CRS

from dvpspot.geodesy.ground import WGS84

Bounds = Sequence[float]  # west, south, east, north

_CUSTOM_SRS_ID = 100_000
_STANDARD = "http://www.geopackage.org/spec130/"
_NOW = "strftime('%Y-%m-%dT%H:%M:%fZ','now')"

CORE_TABLES = f"""
PRAGMA application_id = {int.from_bytes(b"GPKG")};
PRAGMA user_version = 10300;
CREATE TABLE gpkg_spatial_ref_sys (
    srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (
    table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
    description TEXT DEFAULT '', last_change DATETIME NOT NULL DEFAULT ({_NOW}),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
    srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (
    table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name), column_name TEXT NOT NULL,
    geometry_type_name TEXT NOT NULL, srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
INSERT INTO gpkg_spatial_ref_sys VALUES
    ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
    ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL)
"""
# A GIS may have made any of these already.
_EXTENSION_TABLES = f"""
CREATE TABLE IF NOT EXISTS gpkg_extensions (
    table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL, definition TEXT NOT NULL,
    scope TEXT NOT NULL, CONSTRAINT ge_tce UNIQUE (table_name, column_name, extension_name));
CREATE TABLE IF NOT EXISTS gpkg_data_columns (
    table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT, title TEXT, description TEXT,
    mime_type TEXT, constraint_name TEXT, CONSTRAINT pk_gdc PRIMARY KEY (table_name, column_name));
CREATE TABLE IF NOT EXISTS gpkg_data_column_constraints (
    constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT, min NUMERIC,
    min_is_inclusive BOOLEAN, max NUMERIC, max_is_inclusive BOOLEAN, description TEXT,
    CONSTRAINT gdcc_ntv UNIQUE (constraint_name, constraint_type, value));
DELETE FROM gpkg_extensions WHERE extension_name = 'gpkg_schema';
INSERT INTO gpkg_extensions VALUES
    ('gpkg_data_columns', NULL, 'gpkg_schema', '{_STANDARD}#extension_schema', 'read-write'),
    ('gpkg_data_column_constraints', NULL, 'gpkg_schema', '{_STANDARD}#extension_schema', 'read-write')
"""
_STYLES_TABLE = f"""CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT ({_NOW}))"""
_OUR_STYLE = "dvpspot"


def quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def free_name(wanted: str, taken: Iterable[str]) -> str:
    """As near to `wanted` as a table or column can be named. SQLite ignores case, and QGIS splits at a |."""
    name, folded = re.sub("[\x00-\x1f\ud800-\udfff|]", "_", wanted), {each.lower() for each in taken}
    names = (f"{name}_{number}" if number > 1 else name for number in count(1))
    return next(each for each in names if each.lower() not in folded)


def free_table_name(connection: sqlite3.Connection, wanted: str, taken: Collection[str] = ()) -> str:
    if re.match("(vgpkg|rtree|sqlite|dvpspot)_|gpkg|ogr_empty_table$|qgis_projects$", wanted, re.I):
        wanted = f"class_{wanted}"
    used = connection.execute(
        "SELECT name FROM sqlite_master UNION SELECT identifier FROM gpkg_contents WHERE identifier NOT NULL"
    )
    return free_name(wanted, [*taken, "layer_styles", *(name for (name,) in used)])


def exists(connection: sqlite3.Connection, table: str) -> bool:
    query = "SELECT 1 FROM sqlite_master WHERE name = ? COLLATE NOCASE AND type = 'table'"
    return bool(connection.execute(query, [table]).fetchall())


def columns_of(connection: sqlite3.Connection, table: str) -> dict[str, str]:
    """Their declared types, by name."""
    return dict(connection.execute("SELECT name, upper(type) FROM pragma_table_info(?)", [table]))


def key_columns(connection: sqlite3.Connection, table: str) -> tuple[str, str]:
    """Those of the row's number and of its geometry, quoted: another program may name them otherwise."""
    [(fid, geom)] = connection.execute(
        "SELECT (SELECT name FROM pragma_table_info(?1) WHERE pk AND upper(type) = 'INTEGER'), "
        "(SELECT name FROM pragma_table_info(?1) WHERE lower(name) = coalesce((SELECT lower(column_name) "
        "FROM gpkg_geometry_columns WHERE table_name = ?1 COLLATE NOCASE), 'geom'))",
        [table],
    )
    return quoted(fid) if fid else "rowid", quoted(geom) if geom else "NULL"


def run(connection: sqlite3.Connection, statements: str) -> None:
    """Unlike `executescript`, within the open transaction."""
    for statement in statements.split(";"):
        connection.execute(statement)


def add_extensions(connection: sqlite3.Connection) -> None:
    run(connection, _EXTENSION_TABLES)


def definition_of(crs: CRS) -> str:
    try:
        return crs.to_wkt("WKT1_GDAL") or crs.to_wkt()
    except RuntimeError:  # a projection newer than WKT 1
        return crs.to_wkt()


def register_crs(connection: sqlite3.Connection, crs: CRS) -> int:
    for each in (WGS84, crs):
        code = None if each.is_compound else each.to_epsg(min_confidence=100)
        definition = definition_of(each)
        [(srs_id,)] = connection.execute(
            "SELECT coalesce(?, (SELECT srs_id FROM gpkg_spatial_ref_sys WHERE definition = ?), "
            "(SELECT max(max(srs_id) + 1, ?) FROM gpkg_spatial_ref_sys))",
            [code, definition, _CUSTOM_SRS_ID],
        )
        names = "srs_name, srs_id, organization, organization_coordsys_id, definition"
        cells = [each.name, srs_id, "EPSG" if code else "NONE", srs_id, definition]
        if "definition_12_063" in columns_of(connection, "gpkg_spatial_ref_sys"):  # as GDAL may extend it
            names, cells = f"{names}, definition_12_063", [*cells, each.to_wkt()]
        marks = ", ".join("?" * len(cells))
        connection.execute(f"INSERT OR IGNORE INTO gpkg_spatial_ref_sys ({names}) VALUES ({marks})", cells)
    return int(srs_id)


def register_table(
    connection: sqlite3.Connection, table: str, description: str, srs_id: int | None = None
) -> None:
    """List a table for a GIS: one of features, given its srs_id, or of attributes."""
    connection.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, description, srs_id) "
        "VALUES (?, ?, ?, ?, ?)",
        [table, "attributes" if srs_id is None else "features", table, description, srs_id],
    )


def create_layer(
    connection: sqlite3.Connection,
    table: str,
    description: str,
    geometry_type: str,
    srs_id: int,
    columns: Mapping[str, str],
) -> None:
    """With `fid`, `geom`, and `columns` of the given types. `index_layer` completes it."""
    declared = "".join(f", {quoted(name)} {kind}" for name, kind in columns.items())
    connection.execute(
        f"CREATE TABLE {quoted(table)} "
        f"(fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, geom {geometry_type}{declared})"
    )
    register_table(connection, table, description, srs_id)
    connection.execute(
        "INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', ?, ?, 1, 0)", [table, geometry_type, srs_id]
    )


def index_layer(connection: sqlite3.Connection, table: str) -> None:
    """The standard's R-tree and its triggers, for a layer that is still empty."""
    index = f"rtree_{table}_geom"
    rtree, layer = quoted(index), quoted(table)
    connection.execute(f"CREATE VIRTUAL TABLE {rtree} USING rtree(id, minx, maxx, miny, maxy)")
    enter = (
        f"INSERT OR REPLACE INTO {rtree} VALUES "
        "(NEW.fid, ST_MinX(NEW.geom), ST_MaxX(NEW.geom), ST_MinY(NEW.geom), ST_MaxY(NEW.geom));"
    )
    leave = f"DELETE FROM {rtree} WHERE id = OLD.fid;"
    solid, void = (
        "(NEW.geom NOTNULL AND NOT ST_IsEmpty(NEW.geom))",
        "(NEW.geom ISNULL OR ST_IsEmpty(NEW.geom))",
    )
    for name, event, condition, action in (
        ("insert", "INSERT", solid, enter),
        ("update1", "UPDATE OF geom", f"OLD.fid = NEW.fid AND {solid}", enter),
        ("update2", "UPDATE OF geom", f"OLD.fid = NEW.fid AND {void}", leave),
        ("update3", "UPDATE", f"OLD.fid != NEW.fid AND {solid}", leave + enter),
        (
            "update4",
            "UPDATE",
            f"OLD.fid != NEW.fid AND {void}",
            f"DELETE FROM {rtree} WHERE id IN (OLD.fid, NEW.fid);",
        ),
        ("delete", "DELETE", "OLD.geom NOTNULL", leave),
    ):
        connection.execute(
            f"CREATE TRIGGER {quoted(f'{index}_{name}')} AFTER {event} ON {layer} "
            f"WHEN {condition} BEGIN {action} END"
        )
    connection.execute(
        "INSERT INTO gpkg_extensions VALUES (?, 'geom', 'gpkg_rtree_index', ?, 'write-only')",
        [table, f"{_STANDARD}#extension_rtree"],
    )


def drop_layer(connection: sqlite3.Connection, table: str, for_good: bool = True) -> None:
    """Whatever is left of it. One that is about to be made again keeps its metadata."""
    for (column,) in connection.execute(
        "SELECT column_name FROM gpkg_geometry_columns WHERE table_name = ?", [table]
    ).fetchall():
        connection.execute(f"DROP TABLE IF EXISTS {quoted(f'rtree_{table}_{column}')}")
    connection.execute(f"DROP TABLE IF EXISTS {quoted(table)}")
    lists = ["gpkg_extensions", "gpkg_geometry_columns", "gpkg_contents", "gpkg_ogr_contents"]
    for each in lists + ["gpkg_data_columns", "gpkg_metadata_reference"] * for_good:
        if exists(connection, each):
            connection.execute(f"DELETE FROM {each} WHERE table_name = ?", [table])
    if for_good and exists(connection, "layer_styles"):
        connection.execute(
            "DELETE FROM layer_styles WHERE f_table_name = ? AND styleName = ?", [table, _OUR_STYLE]
        )


def set_pick_lists(
    connection: sqlite3.Connection, table: str, prefix: str, lists: Mapping[str, Mapping[str, str]]
) -> None:
    """`lists` give, by column, the label of each value. Constraints named with `prefix` are this table's."""
    ours = [f"{prefix}*"]
    connection.execute("DELETE FROM gpkg_data_column_constraints WHERE constraint_name GLOB ?", ours)
    connection.execute(
        "UPDATE gpkg_data_columns SET constraint_name = NULL WHERE constraint_name GLOB ?", ours
    )
    connection.execute(
        "DELETE FROM gpkg_data_columns WHERE table_name = ?1 "
        "AND column_name NOT IN (SELECT name FROM pragma_table_info(?1))",
        [table],
    )
    for number, (column, labels) in enumerate(lists.items(), 1):
        connection.executemany(
            "INSERT INTO gpkg_data_column_constraints (constraint_name, constraint_type, value, description) "
            "VALUES (?, 'enum', ?, ?)",
            [(f"{prefix}{number}", *each) for each in labels.items()],
        )
        connection.execute(
            "INSERT INTO gpkg_data_columns (table_name, column_name, constraint_name) VALUES (?1, ?2, ?3) "
            "ON CONFLICT (table_name, column_name) DO UPDATE SET constraint_name = ?3",
            [table, column, f"{prefix}{number}"],
        )


def set_style(connection: sqlite3.Connection, table: str, qml: str, sld: str) -> None:
    """In QGIS's own table. It is the layer's default, unless a user has saved another as that."""
    if not exists(connection, "layer_styles"):
        connection.execute(_STYLES_TABLE)
        register_table(connection, "layer_styles", "QGIS's styles")
    connection.execute(
        "DELETE FROM layer_styles WHERE f_table_name = ? AND styleName = ?", [table, _OUR_STYLE]
    )
    connection.execute(
        "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, "
        "styleName, styleQML, styleSLD, description, owner, useAsDefault) VALUES ('', '', ?1, 'geom', "
        "?2, ?3, ?4, 'Follows the class', '', "
        "NOT EXISTS (SELECT 1 FROM layer_styles WHERE f_table_name = ?1 AND useAsDefault))",
        [table, _OUR_STYLE, qml, sld],
    )


def touch(connection: sqlite3.Connection, table: str, bounds: Bounds | None = None) -> None:
    """Record a change, and the extent. With no stored extent, a GIS computes the true one."""
    west, south, east, north = bounds or (None, None, None, None)
    connection.execute(
        f"UPDATE gpkg_contents SET last_change = {_NOW}, min_x = ?, min_y = ?, max_x = ?, max_y = ? "
        "WHERE table_name = ?",
        [west, south, east, north, table],
    )


def extent_of(connection: sqlite3.Connection, table: str) -> Bounds | None:
    query = "SELECT min_x, min_y, max_x, max_y FROM gpkg_contents WHERE table_name = ?"
    row = connection.execute(query, [table]).fetchone()
    return None if row is None or None in row else list(row)
