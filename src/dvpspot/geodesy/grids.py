"""Finding PROJ's geoid and datum grids where the system keeps them, and naming the missing ones."""

import os
import re
import sys
import threading
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pyproj import CRS, datadir, network
from pyproj.exceptions import ProjError
from pyproj.transformer import AreaOfInterest, TransformerGroup

from dvpspot.environment import prefix_database
from dvpspot.errors import DvpspotError

# A CRS in a project or a file may name a grid by its address.
network.set_network_enabled(False)  # type: ignore[attr-defined]
# Only pyproj's wheels prefer their own database to the one that PROJ_DATA names.
if not Path(datadir.__file__).with_name("proj_dir").is_dir() and (_own := prefix_database()):
    datadir.set_data_dir(_own)
_offered = threading.local()

_FETCH = "dvpspot grids fetch"
_PUBLISHED = r"[a-z]+_[A-Za-z0-9_.-]{1,100}\.(?:tif|json)"
_PREFIXES = ("/usr", "/usr/local", "/opt/homebrew", "C:/OSGeo4W", "C:/OSGeo4W64")
_BUNDLES = (
    ("/opt/local/lib", "proj*/share/proj"),  # MacPorts
    ("/Applications", "QGIS*.app/Contents/Resources/proj"),
    ("/Applications", "QGIS*.app/Contents/Resources/qgis/proj"),
    ("C:/Program Files", "QGIS*/share/proj"),
)


def user_folder() -> Path:
    return Path(datadir.get_user_data_dir())  # type: ignore[attr-defined]


def grid_folders() -> list[Path]:
    named = [part for key in ("PROJ_DATA", "PROJ_LIB") for part in os.environ.get(key, "").split(os.pathsep)]
    roots = filter(None, [sys.prefix, os.environ.get("CONDA_PREFIX"), os.environ.get("OSGEO4W_ROOT")])
    prefixes = [*(f"{root}{below}" for root in roots for below in ("", "/Library")), *_PREFIXES]
    folders = [*named, str(user_folder()), *(f"{prefix}/share/proj" for prefix in prefixes)]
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


def is_published_name(name: str) -> bool:
    """PROJ's site holds GeoTIFF grids and JSON triangulations, named after their agency."""
    return re.fullmatch(_PUBLISHED, name) is not None


def how_to_get(*names: str) -> str:
    put = f"put the file{'s' * (len(names) > 1)} in {user_folder()}"
    return f"run `{_FETCH} {' '.join(names)}`, or {put}" if all(map(is_published_name, names)) else put


def grids_asked_for(text: str) -> list[str]:
    """The grids that `how_to_get` named in a message, however that was wrapped or passed on since."""
    lists = re.findall(rf"`{_FETCH}((?: {_PUBLISHED})+)`", text)
    return [name for name in dict.fromkeys(" ".join(lists).split()) if not find_grid([name])]


def geoid_advice(crs: CRS, near: tuple[float, float] | None) -> str:
    """The end of a sentence, naming the geoid grid that PROJ knows for a compound CRS, if it knows one."""
    offer_grids_to_proj()
    area = AreaOfInterest(*near, *near) if near else None
    with warnings.catch_warnings(action="ignore"), suppress(ProjError):
        group = TransformerGroup(4979, crs, area_of_interest=area, allow_ballpark=False)
        ways = [each.definition for each in group.transformers]
        for way in ways + [each.to_proj4() or "" for each in group.unavailable_operations]:
            if len(names := re.findall(r"vgridshift \+?grids=(\S+)", way)) == 1:
                return f", such as {names[0]}" + ("" if find_grid(names) else f": {how_to_get(*names)}")
    return ""
