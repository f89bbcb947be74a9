"""What fiona cannot write in a GeoPackage: a layer's default style, and its pick-lists as constraints."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature
from dvpspot.features.styles import sld
from dvpspot.formats.export.attributes import Column
from dvpspot.formats.export.job import Job
from dvpspot.formats.export.qml import style_of

_STYLES = """
CREATE TABLE IF NOT EXISTS layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')));
INSERT OR IGNORE INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('layer_styles', 'attributes', 0);
"""
_SCHEMA = """
CREATE TABLE IF NOT EXISTS gpkg_data_columns (
    table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT, title TEXT, description TEXT,
    mime_type TEXT, constraint_name TEXT,
    CONSTRAINT pk_gdc PRIMARY KEY (table_name, column_name), CONSTRAINT gdc_tn UNIQUE (table_name, name));
CREATE TABLE IF NOT EXISTS gpkg_data_column_constraints (
    constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT, min NUMERIC,
    min_is_inclusive BOOLEAN, max NUMERIC, max_is_inclusive BOOLEAN, description TEXT,
    CONSTRAINT gdcc_ntv UNIQUE (constraint_name, constraint_type, value));
INSERT INTO gpkg_extensions (table_name, extension_name, definition, scope)
    SELECT name, 'gpkg_schema', 'http://www.geopackage.org/spec/#extension_schema', 'read-write'
    FROM sqlite_master WHERE name IN ('gpkg_data_columns', 'gpkg_data_column_constraints')
    AND name NOT IN (SELECT table_name FROM gpkg_extensions WHERE extension_name = 'gpkg_schema');
"""


def add_style(
    job: Job,
    path: Path,
    layer: str,
    features: Sequence[Feature],
    columns: Sequence[Column],
    labelled: bool = True,
) -> None:
    kind = replace(job.classes[features[0].code], geometry=features[0].geometry)
    lists = {column.name: column.field.choices for column in columns if column.field and column.field.choices}
    try:
        with closing(sqlite3.connect(path)) as file, file:
            file.executescript("BEGIN;" + _STYLES + _SCHEMA * bool(lists))
            file.execute(
                "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column,"
                " styleName, styleQML, styleSLD, useAsDefault)"
                " VALUES ('', '', ?, 'geom', 'dvpspot', ?, ?, 1)",
                (layer, style_of(job, features, columns, labelled), sld(kind)),
            )
            for column, choices in lists.items():
                domain = f"{layer}.{column}".lower()  # the standard asks for lower case
                file.execute(
                    "INSERT INTO gpkg_data_columns (table_name, column_name, constraint_name)"
                    " VALUES (?, ?, ?)",
                    (layer, column, domain),
                )
                file.executemany(
                    "INSERT INTO gpkg_data_column_constraints (constraint_name, constraint_type, value,"
                    " description) VALUES (?, 'enum', ?, ?)",
                    [(domain, choice, choice) for choice in dict.fromkeys(choices)],
                )
    except sqlite3.Error as error:
        raise DvpspotError(f"{job.path} cannot be written: {error}.") from error
