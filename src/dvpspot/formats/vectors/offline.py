"""Opening a vector file with GDAL, which would otherwise follow the addresses that a file names."""

import logging
import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import fiona
from fiona._err import CPLE_BaseError
from fiona.errors import FionaError

from dvpspot.errors import DvpspotError
from dvpspot.formats.vectors import encodings

# No driver here opens other data sets by design, as those of VRT and WFS do.
_DRIVERS = [
    *("GPKG", "ESRI Shapefile", "FlatGeobuf", "GeoJSON", "GeoJSONSeq", "TopoJSON", "ESRIJSON", "DXF", "DGN"),
    *("CSV", "GML", "GPX", "MapInfo File", "OpenFileGDB", "OGR_GMT", "S57", "SQLite"),
]
_SETTINGS = {
    "GDAL_HTTP_PROXY": "offline://offline",  # curl knows no such scheme, and gives up before it connects
    "GDAL_HTTPS_PROXY": "offline://offline",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "GPX_ELE_AS_25D": "YES",
    "DXF_INCLUDE_RAW_CODE_VALUES": "TRUE",
}
_POINTER = re.compile(rb"<(OGRVRTDataSource|OGRWFSDataSource|(\w+:)?WFS_Capabilities)", re.IGNORECASE)
_LINKED_CRS = re.compile(rb'"crs"\s*:\s*\{[^}]{0,400}?"(href|url)"\s*:', re.IGNORECASE)
_CSV_AXES = {
    "X_POSSIBLE_NAMES": "x,lon,long,longitude,easting",
    "Y_POSSIBLE_NAMES": "y,lat,latitude,northing",
    "Z_POSSIBLE_NAMES": "z",
    "KEEP_GEOM_COLUMNS": "NO",
    "EMPTY_STRING_AS_NULL": "YES",
}
_OPTIONS = {".csv": _CSV_AXES, ".tsv": _CSV_AXES, ".gml": {"WRITE_GFS": "NO"}, ".xml": {"WRITE_GFS": "NO"}}


class _Faults(logging.Handler):
    """GDAL reports a record that it cannot read, and goes on without it."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            self.messages.append(record.getMessage())
        elif "Failed to decode" in record.getMessage():  # fiona then leaves the value empty
            self.messages.append("some of its text is not in the encoding that it states: save it as UTF-8")


@contextmanager
def layers_of(path: Path, copy: Path | None = None) -> Iterator[Iterator[Any]]:
    """The layers of a file or of its tidied `copy`, as fiona's collections. Any fault of GDAL's is raised."""
    faults, log = _Faults(), logging.getLogger("fiona")
    log.addHandler(faults)
    try:
        with fiona.Env(**_SETTINGS, **encodings.drawing_settings(path)):
            yield _layers(path, copy or path, faults)
    except (FionaError, CPLE_BaseError, UnicodeError) as error:
        raise _damaged(path, str(error)) from error
    finally:
        log.removeHandler(faults)


def _layers(path: Path, copy: Path, faults: _Faults) -> Iterator[Any]:
    """By number, since `fiona.listlayers` would try every driver. To fiona, layer 0 is None."""
    source = f"/vsizip/{{{copy.resolve()}}}" if copy.suffix.lower() == ".zip" else str(copy.resolve())
    options = _OPTIONS.get(copy.suffix.lower(), {})
    is_table = options is _CSV_AXES
    for number in count():
        opened = partial(
            fiona.open,
            source,
            layer=number or None,
            enabled_drivers=_DRIVERS,
            allow_unsupported_drivers=True,
            **options,
        )
        try:
            # With no encoding named, fiona would take the computer's own.
            is_unstated = encodings.is_unstated(copy)
            layer = opened(encoding=encodings.RAW if is_unstated else "UTF-8" if is_table else None)
            if layer.driver == "ESRI Shapefile":
                with layer:
                    stated = layer.tags(ns="SHAPEFILE")
                layer = opened(encoding=encodings.RAW)
                layer.code_page = encodings.stated_by_shapefile(stated)
            elif is_unstated:
                layer.code_page = ""
        except (FionaError, ValueError) as error:
            if number and "Null layer" in str(error):
                return
            raise DvpspotError(
                f"{path} is not a vector file that GDAL reads, or is empty, damaged or lacks a sidecar."
            ) from error
        with layer:
            faults.messages.clear()
            yield layer
        if faults.messages:
            raise _damaged(path, faults.messages[0])


def _damaged(path: Path, cause: str) -> DvpspotError:
    return DvpspotError(f"{path} cannot be read whole: {' '.join(cause.split()).rstrip('.')}.")


def check_local(path: Path) -> None:
    if re.match(r"[/\\]vsi|\w{2,}:", str(path)) and not path.exists():
        raise DvpspotError(f"{path} is an address, and only local files are imported: download it first.")
    if path.is_dir():
        return
    try:
        with path.open("rb") as file:
            head = file.read(4096)
            linked = _POINTER.search(head)
            if head.lstrip(b"\xef\xbb\xbf\x1e \t\r\n").startswith(b"{"):
                with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as whole:
                    if _LINKED_CRS.search(whole):
                        raise DvpspotError(
                            f"{path} gives its CRS as a link, which is not followed: remove it."
                        )
    except OSError as error:
        raise DvpspotError(f"{path} cannot be read: {error.strerror or error}.") from error
    if linked:
        raise DvpspotError(
            f"{path} only points to other data, which may be on the network: import that itself."
        )
