"""Finding PROJ's geoid and datum grids where the system keeps them, and never on the network."""

import os
import re
import sys
import threading
from collections.abc import Iterable
from pathlib import Path

from pyproj import datadir, network

from dvpspot.environment import prefix_database
from dvpspot.errors import DvpspotError

# A CRS in a project or a file may name a grid by its address.
network.set_network_enabled(False)  # type: ignore[attr-defined]
# Only pyproj's wheels prefer their own database to the one that PROJ_DATA names.
if not Path(datadir.__file__).with_name("proj_dir").is_dir() and (_own := prefix_database()):
    datadir.set_data_dir(_own)
_offered = threading.local()

_PREFIXES = ("/usr", "/usr/local", "/opt/homebrew", "C:/OSGeo4W", "C:/OSGeo4W64")
_BUNDLES = (
    ("/opt/local/lib", "proj*/share/proj"),  # MacPorts
    ("/Applications", "QGIS*.app/Contents/Resources/proj"),
    ("/Applications", "QGIS*.app/Contents/Resources/qgis/proj"),
    ("C:/Program Files", "QGIS*/share/proj"),
)


def _user_folder() -> str:
    return datadir.get_user_data_dir()  # type: ignore[attr-defined]


def grid_folders() -> list[Path]:
    named = [part for key in ("PROJ_DATA", "PROJ_LIB") for part in os.environ.get(key, "").split(os.pathsep)]
    roots = filter(None, [sys.prefix, os.environ.get("CONDA_PREFIX"), os.environ.get("OSGEO4W_ROOT")])
    prefixes = [*(f"{root}{below}" for root in roots for below in ("", "/Library")), *_PREFIXES]
    folders = [*named, _user_folder(), *(f"{prefix}/share/proj" for prefix in prefixes)]
    folders += datadir.get_data_dir().split(os.pathsep)
    bundled = [folder for parent, pattern in _BUNDLES for folder in sorted(Path(parent).glob(pattern))]
    return list(filter(os.path.isdir, dict.fromkeys([*map(Path, filter(None, folders)), *bundled])))


def find_grid(names: Iterable[str]) -> Path | None:
    candidates = (folder / name for name in names for folder in grid_folders())
    return next((path for path in candidates if os.access(path, os.R_OK) and path.is_file()), None)


def offer_grids_to_proj() -> None:
    """pyproj's wheels look only in their own folder, which holds no grid.

    Each thread has its own PROJ, which remembers a grid as missing until it is given its folders again.
    """
    folders = {str(folder): folder.stat().st_mtime_ns for folder in grid_folders()}
    if getattr(_offered, "folders", None) != folders:
        known = datadir.get_data_dir().split(os.pathsep)  # the first holds the database
        datadir.set_data_dir(os.pathsep.join(dict.fromkeys([*known, *folders])))
        _offered.folders = folders


def check_named_grids(definition: str) -> None:
    """The grids that a CRS's WKT or a pipeline names must be local; PROJ skips a missing one marked @."""
    pattern = r'PARAMETERFILE\["[^"]*",\s*"([^"]*)"|grids=(?:"+([^"]*)"|([^\s"]+))'
    for name in (name for found in re.findall(pattern, definition) for name in "".join(found).split(",")):
        bare = name.lstrip("@")
        if re.match(r"[/\\]{2}|\w{2,}://", bare):
            raise DvpspotError(f"The CRS names the grid {bare}, and grids are not read over a network.")
        if name != bare != "null" and not (Path(bare).is_file() or find_grid([bare])):
            raise DvpspotError(f"The CRS's datum shift needs the grid {bare}: {how_to_get(bare)}.")


def how_to_get(name: str) -> str:
    put = f"put the file in {_user_folder()}"
    # PROJ distributes GeoTIFF grids only, named after their agency.
    return f"run `pyproj sync --file {name}`, or {put}" if re.fullmatch(r"[a-z]+_[\w.-]+\.tif", name) else put
