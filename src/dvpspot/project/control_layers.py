"""The layers `footprints` and `control_points`, which show the scenes and the points to a GIS.

A GIS's edit of them is refused: control is changed where it can be measured and adjusted.
"""

import json
import sqlite3
from statistics import median
from typing import Any

import numpy as np
import shapely

from dvpspot.features.catalogue import FeatureClass
from dvpspot.features.styles import qml, sld
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.project import geopackage
from dvpspot.project.geometry_blobs import to_blob
from dvpspot.project.ground_height import MATCHED
from dvpspot.project.scene_records import SET_ASIDE
from dvpspot.project.schema import guard, guarded, writing
from dvpspot.sensors.records import load_model
from dvpspot.sensors.viewing import footprint

_FOOTPRINTS = FeatureClass("footprints", "The scenes' footprints", "polygon", "#90a4ae")
_CONTROL = FeatureClass("control_points", "Control and check points", "point", "#e53935")
_COLUMNS = {
    _FOOTPRINTS.code: {"name": "TEXT", "sensor": "TEXT", "acquired": "TEXT", "oriented": "BOOLEAN"},
    _CONTROL.code: {"id": "TEXT", "role": "TEXT", "x": "REAL", "y": "REAL", "z": "REAL"}
    | {"sigma_xy": "REAL", "sigma_z": "REAL", "used": "BOOLEAN"},
}
_ADVICE = {
    _FOOTPRINTS.code: "it follows the scenes and their orientation",
    _CONTROL.code: "change the points in dvpspot, or import them again",
}
_Row = tuple[Any, ...]  # its shape or None, and then its cells


def watch(connection: sqlite3.Connection) -> None:
    """Whoever writes the scenes or the points need not know of these layers."""
    for layer, table in ((_FOOTPRINTS.code, "scenes"), (_CONTROL.code, "points")):
        for event, rows in (("insert", ["NEW"]), ("update", ["OLD", "NEW"]), ("delete", ["OLD"])):
            shown = " OR ".join(f"{row}.role != 'tie'" for row in rows) if table == "points" else "1"
            connection.execute(
                f"CREATE TRIGGER dvpspot_outdate_{layer}_{event} AFTER {event} ON gpkgdvp_{table} "
                f"WHEN ({shown}) AND '{layer}' NOT IN gpkgdvp_outdated "
                f"BEGIN INSERT INTO gpkgdvp_outdated VALUES ('{layer}'); END"
            )
        connection.execute("INSERT INTO gpkgdvp_outdated VALUES (?)", [layer])


def update(connection: sqlite3.Connection, ground: GroundSystem) -> None:
    """Those that the transaction has outdated."""
    for (layer,) in connection.execute("SELECT layer FROM gpkgdvp_outdated").fetchall():
        if layer == _FOOTPRINTS.code:
            _write(connection, _FOOTPRINTS, _footprints(connection, ground), ground)
        else:
            _write(connection, _CONTROL, _control(connection), ground)
        connection.execute("DELETE FROM gpkgdvp_outdated WHERE layer = ?", [layer])


def _control(connection: sqlite3.Connection) -> list[_Row]:
    """A point known only in height has no geometry, and one known only in plan has Z = 0."""
    names = ", ".join(_COLUMNS[_CONTROL.code])
    rows = connection.execute(f"SELECT {names} FROM gpkgdvp_points WHERE role != 'tie' ORDER BY rowid")
    return [(None if None in row[2:4] else shapely.Point(*row[2:4], row[4] or 0), *row) for row in rows]


def _footprints(connection: sqlite3.Connection, ground: GroundSystem) -> list[_Row]:
    matched = connection.execute("SELECT value FROM gpkgdvp_settings WHERE key = ?", [MATCHED]).fetchone()
    known = [z for (z,) in connection.execute("SELECT z FROM gpkgdvp_points WHERE z NOT NULL")]
    level_m = json.loads(matched[0]) if matched else median(known) if known else None
    rows = []
    for name, sensor, acquired, delivered, oriented in connection.execute(
        "SELECT name, sensor, acquired, delivered_model, oriented_model FROM gpkgdvp_scenes "
        "WHERE instr(name, ?) != 1 ORDER BY rowid",
        [SET_ASIDE],
    ):
        model = load_model(oriented or delivered)
        height_m = model.nominal_height_m if level_m is None else level_m
        with np.errstate(invalid="ignore"):
            border = footprint(model, height_m, per_side=8)
            xyz = ground.from_geographic(np.insert(border, 2, height_m, axis=1))
        shape = shapely.Polygon(xyz) if np.isfinite(xyz).all() else None
        rows.append((shape, name, sensor, acquired, oriented is not None))
    return rows


def _write(
    connection: sqlite3.Connection, kind: FeatureClass, rows: list[_Row], ground: GroundSystem
) -> None:
    """A table of that name that a GIS made is left alone."""
    run, columns = connection.execute, _COLUMNS[kind.code]
    description = f"{kind.name}: {ground.title}"
    table = guarded(connection, kind.code)
    query = "SELECT srs_id, description FROM gpkg_contents WHERE table_name = ?"
    srs_id, described = run(query, [table]).fetchone() or (0, None)
    if not table or described != description or not {*columns} <= {*geopackage.columns_of(connection, table)}:
        table = table or geopackage.free_table_name(connection, kind.code)
        geopackage.drop_layer(connection, table, for_good=False)
        srs_id = geopackage.register_crs(connection, ground.full_crs)
        geopackage.create_layer(connection, table, description, kind.geometry.upper(), srs_id, columns)
        geopackage.index_layer(connection, table)
        geopackage.set_style(connection, table, qml(kind, read_only=columns), sld(kind))
        guard(connection, kind.code, _ADVICE[kind.code], table)
    with writing(connection):
        run(f"DELETE FROM {geopackage.quoted(table)}")
        connection.executemany(
            f"INSERT INTO {geopackage.quoted(table)} (fid, geom, {', '.join(columns)}) "
            f"VALUES (?, ?{', ?' * len(columns)})",
            [(fid, shape and to_blob(shape, srs_id), *cells) for fid, (shape, *cells) in enumerate(rows, 1)],
        )
    shapes = [row[0] for row in rows if row[0]]
    geopackage.touch(connection, table, shapely.total_bounds(shapes).tolist() if shapes else None)
