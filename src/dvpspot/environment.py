"""Holding rasterio's and fiona's GDAL to their own data, whatever the environment says.

Each wheel brings its own PROJ, which can read no database but its own. Yet both libraries hand it PROJ_DATA
or PROJ_LIB, anew at every file that they open. So those variables are hidden from them alone, and
`os.environ` stays as it was for the programs that the user's script starts.
"""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType, SimpleNamespace

_LIBRARIES = ("rasterio", "fiona")
_HIDDEN = ("PROJ_DATA", "PROJ_LIB", "GDAL_DATA")


def guard_gdal() -> None:
    """Now for a library that is loaded, and else as it loads, so that nothing heavy is loaded here."""
    sys.meta_path.insert(0, _Finder())
    for name in _LIBRARIES:
        if f"{name}.env" in sys.modules:
            _confine(name)


def prefix_database() -> str | None:
    """The folder of the Python environment's PROJ, which conda's builds share."""
    folders = (Path(sys.prefix, below, "share/proj") for below in ("", "Library"))
    return next((str(each) for each in folders if (each / "proj.db").is_file()), None)


def _confine(name: str) -> None:
    core = sys.modules[f"{name}._env"]
    if not _call(core, "OSRSetPROJEnableNetwork", 0):  # a CRS in a file may name a grid by its address
        os.environ["PROJ_NETWORK"] = "OFF"
    in_wheel = core.PROJDataFinder().search_wheel()
    if not (database := in_wheel or prefix_database()):
        return  # a build on the system's PROJ, which the variables may be there to find
    vars(core)["os"] = SimpleNamespace(**{**vars(os), "environ": _Environment()})
    core.set_proj_data_search_path(database)
    if in_wheel:
        core.set_gdal_config("GDAL_DRIVER_PATH", "disable")  # another GDAL's plugins can crash this one
    if tables := core.GDALDataFinder().search_wheel():
        core.set_gdal_config("GDAL_DATA", tables)
        _call(core, "CPLFinderClean")  # it may have looked elsewhere already


def _call(core: ModuleType, function: str, *arguments: int) -> bool:
    """A function of the library's GDAL that it does not wrap. False if it cannot be reached."""
    import ctypes

    package = Path(str(core.__file__)).parent
    # Windows finds a function only in the library that holds it, and not through one that links to it.
    for library in (*package.with_suffix(".libs").glob("gdal*.dll"), core.__file__):
        try:
            getattr(ctypes.CDLL(str(library)), function)(*arguments)
            return True
        except (OSError, AttributeError):
            continue
    return False


class _Environment(Mapping[str, str]):
    def __getitem__(self, key: str) -> str:
        if key in _HIDDEN:
            raise KeyError(key)
        return os.environ[key]

    def __iter__(self) -> Iterator[str]:
        return (key for key in os.environ if key not in _HIDDEN)

    def __len__(self) -> int:
        return sum(1 for _ in self)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _confine(self.name.removesuffix(".env"))


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in (f"{library}.env" for library in _LIBRARIES):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path)
        return spec
