"""Paths as a project stores them: relative to it, so that both can move together.

Merely asking after \\\\host\\share makes Windows call that host and log in. So a stored path is
never followed to a share, unless the project itself is on that host.
"""

import os
import re
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.geodesy.heights import GEOIDS, HeightReference

_LONG_DRIVE = re.compile(r"[/\\]{2}\?[/\\](?=[a-z]:)", re.IGNORECASE)
_HOST = re.compile(r"(?:[/\\]{2}|[/\\](?=\?\?))(?:\?[/\\]UNC[/\\])?([^/\\]*)", re.IGNORECASE)


def stored(path: Path, project: Path) -> dict[str, str]:
    absolute = path.resolve()
    if _is_foreign(str(absolute), project):
        absolute = path.absolute()  # resolving turns a drive's letter into its share
    if _is_foreign(str(absolute), project):
        raise DvpspotError(
            f"{path} is on another computer than the project: open it by a drive letter for its share."
        )
    try:
        relative = Path(os.path.relpath(absolute, project.resolve().parent))
    except ValueError:  # on another Windows drive
        relative = absolute
    return {"relative": relative.as_posix(), "absolute": absolute.as_posix()}


def restored(record: dict[str, str], project: Path) -> Path:
    """By the relative path; by the absolute one if the project moved alone."""
    relative, absolute = (_local(record[key], project) for key in ("relative", "absolute"))
    return absolute if not relative.exists() and absolute.exists() else relative


def stored_heights(heights: HeightReference, project: Path) -> str | dict[str, str]:
    return stored(Path(heights.name), project) if heights.is_grid_file else heights.name


def restored_heights(record: str | dict[str, str], project: Path) -> str:
    if not isinstance(record, str):
        return str(restored(record, project))
    if record not in ("ellipsoid", *GEOIDS):
        raise DvpspotError(f"The project {project} is damaged: '{record}' is not a height reference.")
    return record


def _local(text: str, project: Path) -> Path:
    """A file on another host is looked for beside the project."""
    name = re.split(r"[/\\]", text)[-1] if _is_foreign(text, project) else text
    return (project.resolve().parent / name).resolve()


def _is_foreign(text: str, project: Path) -> bool:
    return _host(text) not in (None, _host(str(project.resolve())))


def _host(text: str) -> str | None:
    match = None if _LONG_DRIVE.match(text) else _HOST.match(text)
    return match[1].lower() if match else None
