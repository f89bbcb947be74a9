"""Who is making the edits."""

import getpass
import os

VARIABLE = "DVPSPOT_USER"


def author() -> str:
    """The name that the user has set, or else the login name."""
    try:
        return os.environ.get(VARIABLE, "").strip() or getpass.getuser()
    except (OSError, KeyError, ImportError):  # an account with no name, as in some containers
        return "unknown"
