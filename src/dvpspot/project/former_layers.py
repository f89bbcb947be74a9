"""`points`, `lines` and `polygons` of a migrated project, kept current for the GIS projects that name them.

They are only written. Each part of a feature is a row, since they hold no multi-geometries.
"""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping

from dvpspot.features.catalogue import Geometry
from dvpspot.features.feature import Feature
from dvpspot.project import geopackage
from dvpspot.project.geometry_blobs import feature_blob
from dvpspot.project.geopackage import quoted
from dvpspot.project.layer_cells import Column, cells_of
from dvpspot.project.schema import guard, guarded

TABLES: dict[Geometry, str] = {"point": "points", "line": "lines", "polygon": "polygons"}
_SETTING = "former_columns"  # by table, those that a GIS had added, each with its field


def keep(
    connection: sqlite3.Connection,
    rows: Iterable[tuple[str, str, int]],
    added: Mapping[str, Iterable[Column]],
) -> None:
    """`rows` give the uuid, table and fid of each feature, and `added` the columns of each table."""
    geopackage.run(
        connection,
        "CREATE TABLE gpkgdvp_former_rows (uuid TEXT NOT NULL, name TEXT NOT NULL, fid INTEGER NOT NULL, "
        "PRIMARY KEY (uuid, name, fid)) WITHOUT ROWID",
    )
    connection.executemany("INSERT INTO gpkgdvp_former_rows VALUES (?, ?, ?)", rows)
    connection.execute("INSERT INTO gpkgdvp_settings VALUES (?, ?)", [_SETTING, json.dumps(added)])
    for table in added:
        guard(connection, table, "edit the layer of the class instead")


def reproject(connection: sqlite3.Connection, srs_id: int, title: str) -> None:
    """Their features are to be shown again."""
    for table in filter(None, (guarded(connection, each) for each in TABLES.values())):
        connection.execute(
            "UPDATE gpkg_geometry_columns SET srs_id = ? WHERE table_name = ?", [srs_id, table]
        )
        connection.execute(
            "UPDATE gpkg_contents SET srs_id = ?, description = ? WHERE table_name = ?",
            [srs_id, title, table],
        )


def show(connection: sqlite3.Connection, features: Mapping[str, Feature | None]) -> None:
    run = connection.execute
    if not (setting := run("SELECT value FROM gpkgdvp_settings WHERE key = ?", [_SETTING]).fetchone()):
        return
    fids: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    query = "SELECT * FROM gpkgdvp_former_rows WHERE uuid IN (SELECT value FROM json_each(?)) ORDER BY fid"
    for key, name, fid in run(query, [json.dumps(list(features))]):
        fids[name][key].append(fid)
    for geometry, name in TABLES.items():
        own = {key: each for key, each in features.items() if each and each.geometry == geometry}
        if (own or fids[name]) and (table := guarded(connection, name)):
            added = tuple(Column(*each) for each in json.loads(setting[0])[name])
            _write(connection, name, table, added, own, fids[name])


def _write(
    connection: sqlite3.Connection,
    name: str,
    table: str,
    added: tuple[Column, ...],
    features: Mapping[str, Feature],
    fids: Mapping[str, list[int]],
) -> None:
    """A feature keeps its fids through a deletion, so that undoing it breaks no join."""
    run, present = connection.execute, geopackage.columns_of(connection, table)
    found = run("SELECT srs_id FROM gpkg_geometry_columns WHERE table_name = ?", [table]).fetchone()
    connection.executemany(
        f"DELETE FROM {quoted(table)} WHERE fid = ?", [(fid,) for own in fids.values() for fid in own]
    )
    added = tuple(each for each in added if each.name in present)
    names = ["fid", "geom", "code", *(each.name for each in added), "attributes", "ce90_m", "le90_m"]
    used = [i for i, each in enumerate(names) if each in present]
    insert = (  # OR REPLACE gives a NOT NULL column its default
        f"INSERT OR REPLACE INTO {quoted(table)} ({', '.join(quoted(names[i]) for i in used)}) "
        f"VALUES ({', '.join('?' * len(used))})"
    )
    for key, feature in features.items():
        cells = [feature.code, *cells_of(feature.attributes, added), *(feature.precision_m or (None, None))]
        spare = iter(fids.get(key, ()))
        for part in feature.exploded():
            row = [next(spare, None), feature_blob(part, found[0] if found else 0, multi=False), *cells]
            fid = run(insert, [row[i] for i in used]).lastrowid
            run("INSERT OR IGNORE INTO gpkgdvp_former_rows VALUES (?, ?, ?)", [key, name, fid])
    geopackage.touch(connection, table)
