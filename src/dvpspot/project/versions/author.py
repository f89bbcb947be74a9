"""Who is making the edits. It is the user's own setting, and no project's."""

import getpass
import os
from contextlib import suppress
from pathlib import Path

import platformdirs

from dvpspot.errors import DvpspotError

VARIABLE = "DVPSPOT_USER"
_LONGEST = 100


def author() -> str:
    """The name that the user has set, or else the login name."""
    name = os.environ.get(VARIABLE, "").strip()
    with suppress(OSError):
        name = name or _file().read_text(encoding="utf-8-sig", errors="replace").strip()
    with suppress(OSError, KeyError, ImportError):  # an account with no name, as in some containers
        name = name or getpass.getuser()
    return "".join(filter(str.isprintable, name))[:_LONGEST] or "unknown"


def set_author(name: str) -> None:
    """For all projects, from now on. An empty name goes back to the login name."""
    if not (name := name.strip()).isprintable() or len(name) > _LONGEST:
        raise DvpspotError(f"A name is one line of at most {_LONGEST} characters.")
    try:
        _file().parent.mkdir(parents=True, exist_ok=True)
        _file().write_text(name, encoding="utf-8")
    except OSError as error:
        raise DvpspotError(f"Your name cannot be kept in {_file()}: {error.strerror}.") from error


def _file() -> Path:
    return platformdirs.user_config_path("dvpspot", appauthor=False) / "user.txt"
