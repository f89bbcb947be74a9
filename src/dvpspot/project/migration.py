"""From format 1 to format 2, in one transaction.

All that is made here is derived from the file's content, so that copies migrated apart still merge.
"""

import json
import os
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from uuid import UUID

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass, Field, Geometry
from dvpspot.features.feature import Feature
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.project import format_1, former_layers, geopackage, schema
from dvpspot.project.class_store import unlisted
from dvpspot.project.database import Database
from dvpspot.project.gis_layers import GisLayers
from dvpspot.project.layer_cells import Column
from dvpspot.project.schema import PROJECT_ID
from dvpspot.project.versions.states import catalogue_states
from dvpspot.project.versions.version import Record, State, Version, derived_id

_PATIENCE_S = 120.0  # for another program's converting of the same file
_MOST_DELETED = 100_000  # of a table: a GIS may have skipped to any number
_JOURNAL_MODE = slice(18, 20)  # of SQLite's header


def migrate(database: Database, ground: Callable[[], GroundSystem]) -> list[str]:
    """Returns what the user should be told. A read-only project is converted in a temporary copy."""
    with ExitStack() as kept, database.upkeep(_PATIENCE_S) as connection:
        if schema.check(database) == schema.FORMAT_VERSION:  # another program came first
            return []
        notes = []
        if database.is_writable:
            copy = kept.enter_context(_old_copy(connection, database.path))
            notes.append(f"{database.path.name} is now in format 2. The old file is kept as {copy.name}.")
        schema.hide_own_tables(database)
        schema.complete(database)
        layers = GisLayers.first(database, ground())
        _convert(database, layers)
    return notes + layers.notes


@contextmanager
def _old_copy(connection: sqlite3.Connection, path: Path) -> Iterator[Path]:
    """The file as it is, with what waits in its log. The connection holds the write lock.

    SQLite hands over the bytes: to open and close the file here would drop that lock.
    """
    content = bytearray(connection.serialize())
    content[_JOURNAL_MODE] = b"\1\1"
    part, made = path.with_name(f".{path.name}.part"), None
    try:
        try:
            for number in count(1):
                copy = path.with_name(f"{path.stem}.format1{f'-{number}' * (number > 1)}{path.suffix}")
                if not os.path.lexists(copy):
                    with part.open("wb") as file:
                        file.write(content)
                        file.flush()
                        os.fsync(file.fileno())
                    made = part.rename(copy)
                    break
                if copy.is_file() and copy.stat().st_size == len(content) and copy.read_bytes() == content:
                    break  # from an attempt that was cut short
        except OSError as error:
            raise DvpspotError(
                f"The project {path} is in format 1, and the copy that is kept before converting it "
                f"could not be written: {error.strerror or error}."
            ) from error
        del content
        yield copy
    except Exception:
        for each in filter(None, (part, made)):
            with suppress(OSError):
                each.unlink()
        raise


def _convert(database: Database, layers: GisLayers) -> None:
    log, states, classes = layers.log, layers.states, layers.classes
    with database.transaction() as connection:
        identity = _identity(database)
        tables = {g: t for g, t in former_layers.TABLES.items() if geopackage.exists(connection, t)}
        catalogue = {each.code: each for each in classes.read()}
        layers.notes += classes.bad_cells
        features: dict[str, Feature] = {}
        places, unread, added = [], [], {}
        for geometry, table in tables.items():
            columns = format_1.added_columns(connection, table)
            rows = list(format_1.read_rows(connection, geometry, table, columns, layers.notes))
            added[table] = _as_fields(columns, rows, geometry, catalogue)
            # So that a merge can tell a row that was deleted here from one that only another copy added.
            log.append(
                [
                    first_version(Record("feature", _key(identity, table, fid)), None)
                    for fid in _deleted(connection, table, rows)
                ]
            )
            for row in rows:
                attributes = row.attributes | {
                    c.field: row.added[c.name] for c in added[table] if c.name in row.added
                }
                if row.feature:
                    key = _key(identity, table, row.fid)
                    features[key] = replace(row.feature, code=row.code, attributes=attributes)
                    places.append((key, table, row.fid))
                else:
                    unread.append((row.code, geometry, row.blob, attributes))
        firsts = catalogue_states(catalogue.values())
        made = states.states(list(features.values()))
        firsts |= {Record("feature", key): state for key, state in zip(features, made, strict=True)}
        versions = [first_version(record, state) for record, state in firsts.items()]
        log.append(versions)
        classes.write()
        written = layers.tables(connection)
        written.conform()
        # Rows keep their numbers, which the attribute table has shown and other tables may refer to.
        connection.executemany(
            "INSERT INTO gpkgdvp_rows (uuid, layer, fid, shown) VALUES (?, ?, ?, 0)",
            [
                (key, written.layer(features[key].code, features[key].geometry).id, fid)
                for key, _, fid in places
            ],
        )
        written.show([each for each in versions if each.kind == "feature"], features)
        for code, geometry, blob, attributes in unread:
            written.keep_row(written.layer(code, geometry), None, blob, attributes)
        for table in ("dvpspot_sightings", "dvpspot_origins"):
            connection.execute(f"DROP TABLE IF EXISTS {table}")
        former_layers.keep(connection, places, added)
        database.settings.put(PROJECT_ID, identity)
        _rekey_settings(database, identity)


def _deleted(connection: sqlite3.Connection, table: str, rows: Sequence[format_1.Row]) -> list[int]:
    """The numbers that the table has given out, and no longer holds."""
    [(last,)] = connection.execute("SELECT max(seq) FROM sqlite_sequence WHERE name = ?", [table])
    given = range(1, min(last or 0, len(rows) + _MOST_DELETED) + 1)
    return sorted({*given} - {row.fid for row in rows})


def first_version(record: Record, state: State | None) -> Version:
    """Format 1 did not keep who made a thing, nor when."""
    return Version(derived_id(*record, state), *record, (), "", "", state)


def _identity(database: Database) -> str:
    """By the first scene, since a copy may have been given more, and by the ground system."""
    [(image,)] = database.query("SELECT image FROM gpkgdvp_scenes ORDER BY number LIMIT 1")
    ground = database.settings.get("ground")
    heights = Path(str(ground["heights"])).name if isinstance(ground["heights"], str) else None
    return str(UUID(derived_id(json.loads(image)["identity"], ground["crs"], heights), version=4))


def _key(identity: str, table: str, fid: int) -> str:
    return str(UUID(derived_id(identity, table, fid), version=4))


def _as_fields(
    columns: Sequence[Column],
    rows: Sequence[format_1.Row],
    geometry: Geometry,
    catalogue: dict[str, FeatureClass],
) -> list[Column]:
    """Make each a field of the classes that shared the table, under a name that overwrites no attribute."""
    named: list[Column] = []
    for column in columns:
        used = [row for row in rows if column.name in row.added]
        name = column.name
        if any(row.attributes.get(name) not in (None, row.added[name]) for row in used):
            taken = {*(n for row in rows for n in row.attributes), *(c.name for c in columns)}
            name = geopackage.free_name(name, {*taken, *(c.field for c in named)})
        named.append(column._replace(field=name))
        codes = [code for code, each in catalogue.items() if each.geometry == geometry]
        for code in dict.fromkeys([*codes, *(row.code for row in used)]):
            kind = catalogue.get(code) or unlisted(code, geometry)
            if all(field.name != name for field in kind.fields):
                catalogue[code] = replace(kind, fields=(*kind.fields, Field(name, column.type)))
    return named


def _rekey_settings(database: Database, identity: str) -> None:
    """The line in hand names the line that it continues, and a profile its last points."""
    settings = database.settings
    if (draft := settings.get("draft")) and draft.get("continues"):
        settings.put("draft", draft | {"continues": _key(identity, "lines", draft["continues"])})
    if place := settings.get("profile_place"):
        recent = [None if fid is None else _key(identity, "points", fid) for fid in place["recent"]]
        settings.put("profile_place", place | {"recent": recent})
