"""The server's PostGIS tables: one for each class, which shows its features' heads to a GIS."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from psycopg import RawCursor
from psycopg.sql import SQL, Composed, Identifier

from dvpspot.features import styles
from dvpspot.features.catalogue import FeatureClass, FieldType, Geometry
from dvpspot.features.feature import Feature
from dvpspot.project.geometry_blobs import feature_blob, wkb_of
from dvpspot.project.layer_cells import OTHERS, SQL_TYPES, Column, cells_of
from dvpspot.project.versions.states import class_state
from dvpspot.project.versions.version import CONFLICT_OF, Version, derived_id
from dvpspot.server.connection import Connection
from dvpspot.server.names import escaped, free_name, unescaped

LayerKey = tuple[str, Geometry]  # a feature may outlive its class, or the class's geometry

_STAMPS = ("created_by", "created_at", "changed_by", "changed_at")
_KEPT = ("fid", "uuid", "ce90_m", "le90_m", *_STAMPS)  # by dvpspot, whatever a GIS writes
_OWN_COLUMNS = (*_KEPT, "geom", CONFLICT_OF, OTHERS)
_SYSTEM_COLUMNS = ("tableoid", "xmin", "cmin", "xmax", "cmax", "ctid")
_POSTGIS_NAMES = (
    "geometry",
    "geography",
    "spatial_ref_sys",
    "geometry_columns",
    "geography_columns",
    "layer_styles",
)
_MOST_COLUMNS = 500  # a row must fit a page; further fields go among the other attributes
_ROWS_AT_ONCE = 5000
_CASTS: dict[FieldType, str] = {
    "text": "text",
    "integer": "int8",
    "real": "float8",
    "boolean": "bool",
    "date": "date",
    "datetime": "timestamptz",
}
_LAYERS = """
SELECT l.name, code, geometry, columns, look, count(*) FILTER (WHERE is_own OR listed_type IS NOT NULL),
    bool_or(NOT is_open OR type <> dvpspot_column_type(listed_type)) FILTER (WHERE listed_type IS NOT NULL),
    coalesce(array_agg(c.name) FILTER (WHERE NOT is_own AND listed_type IS NULL), '{}')
FROM dvpspot_layers l LEFT JOIN dvpspot_columns c ON layer = l.name
WHERE octet_length(code || look || columns::text) < 100000 GROUP BY l.name LIMIT 10000"""


@dataclass(frozen=True)
class Layer:
    name: str
    columns: tuple[Column, ...]
    look: str  # stands for the class that its style was made from
    is_whole: bool = True  # false if a GIS has dropped what dvpspot writes to
    is_intact: bool = True  # false, too, if a column would not take every value of its field
    strangers: frozenset[str] = frozenset()  # a GIS's columns, of types that no field has


@dataclass(frozen=True)
class Layers:
    listed: Mapping[LayerKey, Layer] = field(default_factory=dict)
    names: frozenset[str] = frozenset()  # of all that is in the schema


class Revision(NamedTuple):
    key: LayerKey
    layer: Layer
    kind: FeatureClass
    needs_rows: bool  # all of them, since its columns change


class Row(NamedTuple):
    head: Version
    feature: Feature | None  # in the server's ground system


def read(connection: Connection) -> Layers:
    listed = {
        (unescaped(code), geometry): Layer(
            name,
            tuple(Column(column, unescaped(its), SQL_TYPES[kind]) for column, its, kind in columns),
            look,
            count == len(_OWN_COLUMNS) + len(columns),
            count == len(_OWN_COLUMNS) + len(columns) and not narrow,
            frozenset(strangers),
        )
        for name, code, geometry, columns, look, count, narrow, strangers in connection.execute(_LAYERS)
    }
    names = connection.execute(
        "SELECT typname FROM pg_type "
        "WHERE typnamespace = quote_ident(current_schema)::regnamespace LIMIT 100000"
    )
    return Layers(listed, frozenset(name for (name,) in names))


def revisions(found: Layers, classes: Iterable[FeatureClass], in_use: Iterable[LayerKey]) -> list[Revision]:
    """What the layers lack, for these classes and for features that are `in_use`."""
    kinds = {(each.code, each.geometry): each for each in classes}
    broken = (key for key, layer in found.listed.items() if not layer.is_intact)
    for key in (set(in_use) - set(found.listed) | set(broken)) - set(kinds):
        kinds[key] = FeatureClass(key[0], key[0], key[1], "#808080")
    taken = {*found.names, *_POSTGIS_NAMES, *(layer.name for layer in found.listed.values())}
    changes = []
    for key, kind in kinds.items():
        old = found.listed.get(key) or Layer(free_name(kind.code, taken), (), "", is_intact=False)
        taken.add(old.name)
        new = Layer(old.name, _columns(kind, old), derived_id(class_state(kind, 0)))
        needs_rows = not old.is_intact or set(new.columns) != set(old.columns)
        if needs_rows or new.look != old.look:
            changes.append(Revision(key, new, kind, needs_rows))
    return changes


def _columns(kind: FeatureClass, old: Layer) -> tuple[Column, ...]:
    names = {column.field: column.name for column in old.columns}
    taken = {*_OWN_COLUMNS, *_SYSTEM_COLUMNS, *old.strangers, *names.values()}
    columns = []
    for each in kind.fields[:_MOST_COLUMNS]:
        taken.add(name := names.get(each.name) or free_name(each.name, taken))
        columns.append(Column(name, each.name, SQL_TYPES[each.type]))
    return tuple(columns)


def write(
    connection: Connection,
    found: Layers,
    changes: Sequence[Revision],
    rows: Sequence[Row],
    classes: Collection[LayerKey],
) -> None:
    """Under the lock, after the rows' versions. An empty layer goes unless it is of `classes`."""
    connection.execute("SET LOCAL dvpspot.syncing = on")
    for change in changes:
        _revise(connection, change)
    layers = dict(found.listed) | {change.key: change.layer for change in changes}
    homes = {head.key: feature and (feature.code, feature.geometry) for head, feature in rows}
    edited = [head.key for head, _ in rows if head.parents]
    for key, layer in layers.items():
        table = Identifier(layer.name)
        if left := [escaped(uuid) for uuid in edited if homes[uuid] != key]:
            _run(connection, SQL("DELETE FROM {} WHERE uuid = ANY($1)").format(table), [left])
        own = [(head, feature) for head, feature in rows if feature and homes[head.key] == key]
        for start in range(0, len(own), _ROWS_AT_ONCE):
            _write_rows(connection, layer, own[start : start + _ROWS_AT_ONCE])
        if (
            key not in classes
            and not connection.execute(SQL("SELECT FROM {} LIMIT 1").format(table)).rowcount
        ):
            connection.execute("DELETE FROM dvpspot_layers WHERE name = %s", [layer.name])


def _revise(connection: Connection, change: Revision) -> None:
    (code, geometry), layer, kind, _ = change
    columns = [[column.name, escaped(column.field), column.type] for column in layer.columns]
    qml = styles.qml(kind, _KEPT, columns={column.field: column.name for column in layer.columns})
    connection.execute(
        "INSERT INTO dvpspot_layers VALUES (%s, %s, %s, %s, %s, %s, %s) ON CONFLICT (name) DO UPDATE "
        "SET columns = excluded.columns, look = excluded.look, qml = excluded.qml, sld = excluded.sld",
        [layer.name, escaped(code), geometry, json.dumps(columns), layer.look, qml, styles.sld(kind)],
    )


def _write_rows(connection: Connection, layer: Layer, rows: Sequence[tuple[Version, Feature]]) -> None:
    """In place, so that a row keeps its fid, and what a GIS holds in columns of its own."""
    casts = {"uuid": "text", "changed_by": "text", "changed_at": "timestamptz", CONFLICT_OF: "text"}
    casts |= {"ce90_m": "float8", "le90_m": "float8"}
    casts |= {column.name: _CASTS[column.type] for column in layer.columns} | {OTHERS: "text"}
    cells = [
        [
            escaped(head.key),
            escaped(head.author) or None,
            head.time or None,
            head.state and head.state.get(CONFLICT_OF),
            *(feature.precision_m or (None, None)),
            *cells_of(feature.attributes, layer.columns),
        ]
        for head, feature in rows
    ]
    arrays = [[None if cell is None else str(cell) for cell in column] for column in zip(*cells, strict=True)]
    places = range(1, len(casts) + 1)
    statement = SQL(
        "INSERT INTO {table} AS shown (geom, created_by, created_at, {names}) "
        "SELECT ST_GeomFromWKB(wkb, (SELECT srid FROM dvpspot_project)), nullif(made.author, ''), "
        "nullif(made.time, '')::timestamptz, {values} FROM unnest({arrays}, {wkbs}) AS r({aliases}, wkb) "
        "LEFT JOIN LATERAL (SELECT author, time FROM dvpspot_log "
        "WHERE md5(key) = md5(c1) ORDER BY seq LIMIT 1) made ON true "
        "ON CONFLICT (uuid) DO UPDATE SET geom = excluded.geom, {updates}"
    ).format(
        table=Identifier(layer.name),
        names=SQL(", ").join(map(Identifier, casts)),
        values=SQL(", ".join(f"c{place}::{cast}" for place, cast in enumerate(casts.values(), 1))),
        arrays=SQL(", ".join(f"${place}::text[]" for place in places)),
        wkbs=SQL(f"${len(casts) + 1}::bytea[]"),
        aliases=SQL(", ".join(f"c{place}" for place in places)),
        updates=SQL(", ").join(SQL("{0} = excluded.{0}").format(Identifier(name)) for name in casts),
    )
    _run(
        connection,
        statement,
        [*arrays, [wkb_of(feature_blob(feature, 0, multi=True)) for _, feature in rows]],
    )


def _run(connection: Connection, statement: Composed, values: Sequence[object]) -> None:
    """With the server's own $1, since psycopg would take a % in a name for a placeholder."""
    RawCursor(connection).execute(statement, values, prepare=False)
