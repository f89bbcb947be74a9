"""What is remembered from one run to the next, apart from any project."""

import json
import logging
from pathlib import Path
from typing import Any

import platformdirs

from dvpspot.errors import DvpspotError
from dvpspot.outputs import staged

_RECENT_COUNT = 8


class Preferences:
    """One JSON file. If it cannot be read or written, the plotter runs on its defaults."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path or platformdirs.user_config_path("dvpspot", appauthor=False) / "preferences.json"
        self._values = self._read()

    def get(self, key: str, default: Any) -> Any:
        value = self._values.get(key)
        return value if type(value) is type(default) else default

    def refresh(self) -> None:
        """Another plotter may have stored its own meanwhile."""
        self._values |= self._read()

    def set(self, key: str, value: Any) -> None:
        self.refresh()
        self._values[key] = value
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with staged(self.path) as scratch:
                scratch.write_text(json.dumps(self._values, indent=1), encoding="utf-8")
        except (OSError, DvpspotError):
            logging.getLogger(__name__).exception("The preferences were not stored")

    @property
    def recent_projects(self) -> list[Path]:
        return [Path(name) for name in self.get("recent", []) if isinstance(name, str)]

    def remember_project(self, path: Path) -> None:
        recent = dict.fromkeys([path.resolve(), *self.recent_projects])
        self.set("recent", [str(each) for each in recent][:_RECENT_COUNT])

    def _read(self) -> dict[str, Any]:
        try:
            values = json.loads(self.path.read_bytes())
        except (OSError, ValueError):
            return {}
        return values if isinstance(values, dict) else {}
