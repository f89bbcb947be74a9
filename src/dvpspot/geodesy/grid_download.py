"""Downloading a grid from PROJ's site, which happens only when the user asks.

pyproj's own `sync` has no size limit, time limit or progress, and follows any redirect.
"""

import hashlib
import json
import os
import ssl
from collections.abc import Iterator
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import HTTPRedirectHandler, HTTPSHandler, Request, build_opener

import certifi

from dvpspot.errors import DvpspotError
from dvpspot.geodesy.grid_check import grid_fault
from dvpspot.geodesy.grids import grid_folders, is_published_name, user_folder
from dvpspot.geodesy.heights import GEOIDS, HeightReference
from dvpspot.outputs import staged
from dvpspot.progress import Progress, silent

_HOST = "cdn.proj.org"
_LARGEST_GRID, _LARGEST_LIST = 1000 * 10**6, 20 * 10**6  # bytes
_SILENCE_S = 15


class _NotThere(DvpspotError):
    pass


def list_grids() -> dict[str, Path | None]:
    """The two world geoids, with None for a missing one; then every other grid on this machine."""
    found = {name: HeightReference(name).file for name in GEOIDS}
    for folder in grid_folders():
        for path in sorted(folder.glob("*")):
            is_grid = path.suffix.lower() in (".tif", ".gtx", ".gsb") or is_published_name(path.name)
            if is_grid and ".schema." not in path.name and path not in found.values():
                found.setdefault(path.name, path)
    return found


def fetch_grid(name: str, progress: Progress = silent) -> Path:
    """Download `egm96`, `egm2008` or a grid of PROJ's by its file name, into PROJ's user folder."""
    name = GEOIDS[name.lower()].files[0] if name.lower() in GEOIDS else name
    if not is_published_name(name):
        raise DvpspotError(
            f"'{name}' is not {', '.join(GEOIDS)} or the name of a grid of PROJ's, such as fr_ign_RAF20.tif."
        )
    address, target = f"{site()}/{name}", user_folder() / name
    progress(0.0, "Asking for the list of grids")
    checksum = _listed_checksum(name, progress)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DvpspotError(
            f"The folder for grids, {target.parent}, cannot be made: {error.strerror}."
        ) from error
    with staged(target) as scratch:
        digest = hashlib.sha256()
        with scratch.open("wb") as file:
            for chunk, count, length in _chunks(address, _LARGEST_GRID):
                progress(0.95 * count / length if length else 0.0, f"{count / 1e6:.1f} MB of {name}")
                digest.update(chunk)
                file.write(chunk)
            file.flush()
            os.fsync(file.fileno())
        progress(0.95, f"Checking {name}")
        differs = checksum and checksum != digest.hexdigest()
        if fault := "its checksum is not the one that the site lists" if differs else grid_fault(scratch):
            raise DvpspotError(f"{address} was not kept: {fault}.")
        progress(1.0, "Done")
    return target


def site() -> str:
    address = os.environ.get("PROJ_NETWORK_ENDPOINT", "").strip().rstrip("/") or f"https://{_HOST}"
    try:
        parts = urlsplit(address)
        if parts.hostname and parts.scheme in ("http", "https"):
            return (parts._replace(scheme="https") if parts.hostname == _HOST else parts).geturl()
    except ValueError:
        pass
    raise DvpspotError(f"PROJ_NETWORK_ENDPOINT is '{address}', which is not an http or https address.")


def _listed_checksum(name: str, progress: Progress) -> str | None:
    address, text = f"{site()}/files.geojson", bytearray()
    try:
        for chunk, _, _ in _chunks(address, _LARGEST_LIST):
            progress(0.0, "Reading the list of grids")
            text += chunk
        entries = (each["properties"] for each in json.loads(text)["features"])
        return next((each.get("sha256sum", "").lower() for each in entries if each.get("name") == name), None)
    except _NotThere:
        return None  # a mirror may hold the grids alone
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise DvpspotError(f"{address} is not PROJ's list of grids: a proxy may have answered.") from error


def _chunks(address: str, limit: int) -> Iterator[tuple[bytes, int, int]]:
    """Each with the count of bytes so far, and the length that the server states, or 0."""
    trusted = ssl.create_default_context()
    trusted.load_verify_locations(certifi.where())  # python.org's builds for macOS have no others
    opener, failed = build_opener(_SameSite, HTTPSHandler(context=trusted)), f"{address} was not downloaded"
    try:
        with opener.open(Request(address, headers={"User-Agent": "dvpspot"}), timeout=_SILENCE_S) as answer:
            count, length = 0, answer.length or 0
            while max(count, length) <= limit and (chunk := answer.read1(2**18)):
                count += len(chunk)
                yield chunk, count, length
    except HTTPError as error:
        error.close()
        if error.code in (403, 404):  # an object store says 403 for a name that it does not hold
            raise _NotThere(f"{failed}: the site offers no such file (HTTP {error.code}).") from error
        raise DvpspotError(f"{failed}: the site answered HTTP {error.code}.") from error
    except (OSError, HTTPException, ValueError) as error:
        cause = getattr(error, "reason", error)
        raise DvpspotError(
            f"{failed} ({getattr(cause, 'strerror', None) or cause}): try again, "
            f"or get the grid elsewhere and put it in {user_folder()}."
        ) from error
    if max(count, length) > limit:
        raise DvpspotError(f"{failed}: it is larger than {limit / 1e6:g} MB.")
    if count < length:
        raise DvpspotError(f"{failed}: the connection was cut after {count:,} of {length:,} bytes.")


class _SameSite(HTTPRedirectHandler):
    def redirect_request(self, req: Request, fp: Any, *answer: Any) -> Request | None:
        if urlsplit(answer[-1])[:2] != urlsplit(req.full_url)[:2]:
            fp.close()
            raise DvpspotError(f"{req.full_url} was not downloaded: it leads to another site.")
        return super().redirect_request(req, fp, *answer)
