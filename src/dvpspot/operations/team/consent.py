"""Which server a project names, and whether its user has agreed to connect to it.

A project may come from anyone. So the agreement is kept among the user's own settings, never in the file.
"""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from dvpspot.errors import DvpspotError
from dvpspot.project.store import ProjectStore

SERVER = "server"  # the setting


@dataclass(frozen=True)
class Remote:
    """A project on a server. The `url` holds no password, and `name` is the project's schema there."""

    project_id: str
    url: str
    name: str

    @property
    def is_agreed(self) -> bool:
        return self._mark.is_file()

    def agree(self) -> None:
        try:
            self._mark.parent.mkdir(parents=True, exist_ok=True)
            self._mark.write_text(f"{self.url}\n", encoding="utf-8")
        except OSError as error:
            raise DvpspotError(
                f"Your agreement to connect cannot be kept in {self._mark.parent}: {error.strerror}."
            ) from error

    def withdraw(self) -> None:
        self._mark.unlink(missing_ok=True)

    @property
    def _mark(self) -> Path:
        digest = hashlib.sha256(json.dumps([self.project_id, self.url, self.name]).encode()).hexdigest()
        return platformdirs.user_config_path("dvpspot", appauthor=False) / "servers" / digest


def remote_of(project: ProjectStore, or_none: bool = False) -> Remote | None:
    """None of a project that is not shared, and with `or_none` of one whose setting is spoilt."""
    if (named := project.settings.get(SERVER)) is None:
        return None
    url, name = (named.get(key) if isinstance(named, dict) else None for key in ("url", "name"))
    if not (isinstance(url, str) and isinstance(name, str) and f"{url}{name}".isprintable()):
        if or_none:
            return None
        raise DvpspotError(f"The project {project.path} names its server wrongly: share it again.")
    return Remote(project.project_id, url, name)
