"""Connecting, and PostgreSQL's errors in the user's words."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg

from dvpspot.errors import DvpspotError
from dvpspot.server import Unreachable
from dvpspot.server.address import Address

Connection = psycopg.Connection[tuple[Any, ...]]

# A line that goes dead is noticed within half a minute.
_PATIENCE = {"keepalives_idle": "10", "keepalives_interval": "5", "keepalives_count": "3"}
_CONNECT_TIMEOUT_S = "10"
# A client that stops while it holds the project's lock must not stop the team.
_SESSION = """SET lock_timeout = '20s'; SET idle_in_transaction_session_timeout = '60s';
SET default_transaction_isolation = 'read committed'; SET standard_conforming_strings = on; SET jit = off"""
_REFUSALS = {
    "password authentication failed|no password supplied": "the password is wrong or missing: put it in "
    "libpq's password file (~/.pgpass, or pgpass.conf on Windows)",
    r'database ".*" does not exist': "it has no such database",
    r'role ".*" (does not exist|is not permitted to log in)': "it lets no such user log in",
    "pg_hba.conf|authentication failed": "it does not admit this user from this machine (pg_hba.conf)",
    "permission denied for database": "this user may not connect to that database",
    r"definition of service|service file": "libpq's service file does not define that service",
    r"invalid .*(value|option)": "one of the address's parameters has a value that libpq does not take",
}
_PASSING = ("08", "40", "53300", "55P03", "57", "25P03")  # the line, a deadlock, a lock, a shutdown
_MOST_QUOTED = 200

_typed: dict[str, dict[str, str]] = {}  # secrets given in an address, for as long as this program runs


def connect(address: Address) -> Connection:
    secrets = dict(address.secrets) or _typed.get(str(address), {})
    defaults = _PATIENCE | {"fallback_application_name": "dvpspot"}
    if "PGCONNECT_TIMEOUT" not in os.environ:
        defaults["connect_timeout"] = _CONNECT_TIMEOUT_S
    parameters: dict[str, Any] = defaults | dict(address.public) | secrets | {"client_encoding": "UTF8"}
    try:
        connection = psycopg.connect(autocommit=True, **parameters)
    except (psycopg.Error, UnicodeError) as error:
        words = str(error)
    else:
        _typed[str(address)] = secrets
        with translated(address):
            connection.execute(_SESSION)
        return connection
    # Outside the handler: psycopg's error holds the connection's parameters.
    if cause := next((text for sign, text in _REFUSALS.items() if re.search(sign, words)), None):
        raise DvpspotError(f"The server {address} cannot be used: {cause}.")
    cause = quoted(words.partition("\n")[0].rpartition("failed: ")[2].removeprefix("FATAL:"))
    for secret in filter(None, secrets.values()):
        cause = cause.replace(secret, "...")
    raise Unreachable(f"The server {address} cannot be reached ({cause}): check that it is running.")


@contextmanager
def translated(address: Address) -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        state, cause = error.sqlstate or "", quoted(error.diag.message_primary or str(error))
        if state == "55P03":
            raise Unreachable(
                f"The server {address} is busy with an edit that another program has not saved: try again."
            ) from None
        if state.startswith(_PASSING) or (not state and isinstance(error, psycopg.OperationalError)):
            raise Unreachable(f"The connection to {address} was lost ({cause}): try again.") from None
        if state in ("42501", "25006"):
            raise DvpspotError(
                f"The server {address} does not allow this ({cause}): ask its owner for the right."
            ) from None
        raise DvpspotError(f"The server {address} reported an error: {cause}.") from None


def quoted(words: str) -> str:
    """Another program's words, on one short line that cannot steer a terminal."""
    line = words.strip().partition("\n")[0][:_MOST_QUOTED].rstrip(".")
    return "".join(each if each.isprintable() else " " for each in line)
