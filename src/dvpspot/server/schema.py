"""Making a project's schema on a server, and finding one."""

from contextlib import suppress
from importlib.resources import files

import psycopg
from psycopg.sql import SQL, Identifier
from pyproj import CRS
from pyproj.exceptions import CRSError

from dvpspot.errors import DvpspotError
from dvpspot.server.address import Address
from dvpspot.server.connection import Connection, quoted

PROTOCOL = 1  # of the tables here, and of the versions that they hold
_OLDEST_POSTGRESQL = 13
_OWN_SRIDS = (900_914, 998_999)  # above those that PostGIS ships, and below those that it reserves
_MOST_LISTED = 20


def project_names(connection: Connection) -> list[str]:
    query = (
        "SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace "
        "WHERE relname = 'dvpspot_project' ORDER BY 1 LIMIT 10000"
    )
    return [name for (name,) in connection.execute(query)]


def listed(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:_MOST_LISTED])) + ", ..." * (len(names) > _MOST_LISTED)


def enter(connection: Connection, name: str) -> None:
    """From now on, a table's bare name is this project's."""
    postgis = connection.execute(
        "SELECT nspname FROM pg_extension JOIN pg_namespace n ON n.oid = extnamespace "
        "WHERE extname = 'postgis'"
    )
    path = SQL(", ").join(map(Identifier, [name, *(each for (each,) in postgis), "pg_temp"]))
    connection.execute(SQL("SET search_path = {}").format(path))


def create(
    connection: Connection, address: Address, name: str, project_id: str, ground: str, crs: CRS
) -> list[str]:
    """Within the caller's transaction. Gives notes."""
    _check_server(connection, address)
    held = connection.execute(
        "SELECT (SELECT count(*) FROM pg_class WHERE relnamespace = n.oid) "
        "FROM pg_namespace n WHERE nspname = %s",
        [name],
    ).fetchone()
    if held is None:
        connection.execute(SQL("CREATE SCHEMA {}").format(Identifier(name)))
    elif held[0]:
        raise DvpspotError(
            f"The schema '{name}' of {address} holds other tables: give the project another name."
        )
    enter(connection, name)
    for script in ("schema.sql", "gis_edits.sql"):
        connection.execute(files(__package__).joinpath(script).read_bytes())
    srid, notes = _srid(connection, crs), []
    if srid is None:
        srid = _known_srid(connection, crs.sub_crs_list[0] if crs.is_compound else crs) or 0
        notes.append(
            f"This user may not add {crs.name} to the server's spatial_ref_sys, so its layers state "
            f"{'only the horizontal CRS' if srid else 'no CRS: choose it in your GIS'}."
        )
    connection.execute(
        "INSERT INTO dvpspot_project VALUES (%s, %s, %s, %s)", [PROTOCOL, project_id, ground, srid]
    )
    return notes


def _check_server(connection: Connection, address: Address) -> None:
    if connection.info.server_version < _OLDEST_POSTGRESQL * 10_000:
        raise DvpspotError(
            f"The server {address} is too old: PostgreSQL {_OLDEST_POSTGRESQL} or later is needed."
        )
    if (encoding := connection.info.parameter_status("server_encoding")) not in ("UTF8", "SQL_ASCII"):
        raise DvpspotError(
            f"The database {address} holds its text as {encoding}, which lacks many letters: "
            "make one with ENCODING 'UTF8'."
        )
    if connection.execute("SELECT FROM pg_extension WHERE extname = 'postgis'").rowcount:
        return
    refusals = (
        psycopg.errors.InsufficientPrivilege,
        psycopg.errors.FeatureNotSupported,
        psycopg.errors.UndefinedFile,
    )
    with suppress(*refusals), connection.transaction():
        connection.execute("CREATE EXTENSION postgis SCHEMA public")
        return
    raise DvpspotError(
        f"The database {address} has no PostGIS: have its administrator run CREATE EXTENSION postgis in it."
    )


def _srid(connection: Connection, crs: CRS) -> int | None:
    """A CRS that the server lacks is added. None if it may not be."""
    if srid := _known_srid(connection, crs):
        return srid
    try:
        wkt = crs.to_wkt("WKT1_GDAL")
    except CRSError:
        wkt = crs.to_wkt()
    if same := connection.execute("SELECT srid FROM spatial_ref_sys WHERE srtext = %s", [wkt]).fetchone():
        return int(same[0])
    with suppress(psycopg.errors.InsufficientPrivilege, psycopg.DataError), connection.transaction():
        [(srid,)] = connection.execute(
            "INSERT INTO spatial_ref_sys (srid, auth_name, auth_srid, srtext, proj4text) "
            "SELECT coalesce(max(srid) + 1, %s), %s, %s, %s, '' "
            "FROM spatial_ref_sys WHERE srid BETWEEN %s AND %s "
            "RETURNING srid",
            [_OWN_SRIDS[0], *_authority(crs), wkt, *_OWN_SRIDS],
        )
    return srid


def _known_srid(connection: Connection, crs: CRS) -> int | None:
    query = "SELECT min(srid) FROM spatial_ref_sys WHERE auth_name = %s AND auth_srid = %s"
    [(srid,)] = connection.execute(query, _authority(crs))
    return srid and int(srid)


def _authority(crs: CRS) -> tuple[str | None, int | None]:
    found = crs.to_authority(min_confidence=100)
    return (found[0], int(found[1])) if found and found[1].isdigit() else (None, None)
