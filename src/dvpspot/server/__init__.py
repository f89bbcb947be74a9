"""A team's PostgreSQL server: its tables, and the exchange of versions with it."""

from importlib.util import find_spec

from dvpspot.errors import DvpspotError


class Unreachable(DvpspotError):
    """The server is away or busy. Trying again may be all that is needed."""


def require_driver() -> None:
    """Before importing any module here that speaks to a server."""
    try:
        if find_spec("psycopg"):
            import psycopg  # noqa: F401  # without libpq it is found, and fails

            return
    except (ImportError, ValueError):
        pass
    raise DvpspotError("Working with a server needs psycopg: run pip install 'dvpspot[team]'.")
