"""Working with a team's server."""

from pathlib import Path
from typing import Annotated

from dvpspot.options.description import Option, Options

_URL = Option(metavar="URL", label="Server", flags="url", blank="postgresql://user@host/database")
_IS_NAME = (
    lambda name: name.isprintable() and 0 < len(name.encode()) < 64 and not name.startswith(("pg_", "$")),
    "A project's name on a server has 1 to 63 bytes of printable text, and starts with neither pg_ nor $.",
)


class ShareOptions(Options):
    """Publish a project on a PostgreSQL server with PostGIS, for a team to join.

    URL is libpq's, such as postgresql://user@host:5432/maps, or service=NAME. Keep the password in libpq's
    password file: dvpspot stores none.
    """

    url: Annotated[str, _URL]
    name: Annotated[
        str | None,
        Option(
            "Its schema, in a database of several projects. Default: dvpspot.",
            "NAME",
            "Name",
            "dvpspot",
            check=_IS_NAME,
        ),
    ] = None


class JoinOptions(Options):
    """Make a working copy of a project that is shared on a server.

    URL is libpq's, such as postgresql://user@host:5432/maps, or service=NAME.
    """

    url: Annotated[str, _URL]
    output: Annotated[
        Path, Option("The working copy to make.", "PROJECT", "Working copy", flags="-o --output")
    ]
    name: Annotated[
        str | None,
        Option("Which project, in a database of several.", "NAME", "Name", "The only one", check=_IS_NAME),
    ] = None


class SyncOptions(Options):
    """Send a working copy's changes to its server, and bring in the team's."""

    agree: Annotated[
        bool, Option("Agree to connect to the server that a project from someone else names.")
    ] = False
