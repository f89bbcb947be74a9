"""What `dvpspot doctor` finds on this machine. It loads no Qt, and reports whatever is broken."""

import json
import os
import platform
import re
import subprocess
import sys
from importlib import import_module, metadata
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import platformdirs

from dvpspot.display import has_display
from dvpspot.reports.workstation_advice import advice

PROBE_MARK = "dvpspot-probe "
_PROBE_LIMIT_S = 60
_LIBRARIES = ("PyQt6", "PyOpenGL", "numpy", "numba", "scipy", "opencv-python-headless", "rasterio", "fiona")
_SOFTWARE = r"llvmpipe|softpipe|SwiftShader|Basic Render|GDI Generic|Software Renderer"
# They choose the display, the driver or the scale. Nothing else of the environment belongs in a bug report.
_SETTINGS = (
    r"(WAYLAND_)?DISPLAY|QT_(QPA_\w+|\w*SCALE\w+|OPENGL|PLUGIN_PATH)|(LIBGL|MESA|PYOPENGL|GALLIUM)_\w+"
)


def doctor() -> dict[str, Any]:
    """What `dvpspot doctor --json` prints: the graphics, screens, grids and input devices, with advice."""
    found = _probed()
    versions = {"dvpspot": _version("dvpspot"), "Python": platform.python_version(), "Qt": found.get("qt")}
    versions |= {name: _version(name) for name in _LIBRARIES}
    if opengl := found.get("opengl"):
        opengl["software"] = bool(re.search(_SOFTWARE, opengl["renderer"]))
    folders = {
        "program": Path(__file__).parents[1],
        "preferences": platformdirs.user_config_path("dvpspot", appauthor=False),
        "cache": platformdirs.user_cache_path("dvpspot", appauthor=False),
        "log": platformdirs.user_log_path("dvpspot", appauthor=False),
    }
    facts: dict[str, Any] = {
        "ready": bool(found.get("screens") and opengl and opengl["sufficient"]),
        "system": platform.platform(),
        "versions": versions,
        "folders": {name: str(path) for name, path in folders.items()},
        "settings": {key: value for key, value in sorted(os.environ.items()) if re.fullmatch(_SETTINGS, key)},
        "display": has_display(),
        "platform": found.get("platform"),
        "screens": found.get("screens", []),
        "opengl": opengl,
        "quad_buffers": found.get("quad_buffers", False),
        "devices": found.get("devices", []),
        "spacemouse": _spacemouse(),
        "grids": {},
        "messages": found["messages"],
    }
    _add_geodesy(facts)
    facts["unwritable"] = [
        path for name, path in facts["folders"].items() if name != "program" and not _writable(Path(path))
    ]
    return facts | {"advice": advice(facts, sys.platform)}


def report_text(facts: dict[str, Any]) -> str:
    """The same for the terminal and the clipboard."""
    opengl, spacemouse = facts["opengl"], facts["spacemouse"]
    graphics = [("Windows through", facts["platform"] or "none can be opened")]
    if opengl:
        graphics += [
            ("OpenGL", opengl["version"]),
            ("Vendor", opengl["vendor"]),
            ("Renderer", opengl["renderer"] + ", in software" * opengl["software"]),
            ("Largest texture", f"{opengl['max_texture_px']} px"),
        ]
    else:
        graphics.append(("OpenGL", "none"))
    screen = "{width_px} x {height_px} px, scale {scale:.0%}, {refresh_hz} Hz"
    sections = {
        "Graphics": [*graphics, ("Quad buffers", "granted" if facts["quad_buffers"] else "not granted")],
        "Screens": [(each["name"], screen.format(**each)) for each in facts["screens"]],
        "Input devices": [
            *((each["kind"].capitalize(), each["name"]) for each in facts["devices"]),
            ("SpaceMouse", ", ".join(spacemouse["connected"]) or spacemouse["state"]),
        ],
        "Grids": [(name, path or "missing") for name, path in facts["grids"].items()],
        "Versions": [("System", facts["system"]), *((k, v or "none") for k, v in facts["versions"].items())],
        "Folders": [(name.capitalize(), path) for name, path in facts["folders"].items()],
        "Settings": list(facts["settings"].items()),
    }
    lines = [f"The plotter {'can' if facts['ready'] else 'cannot'} run here."]
    for title, sentences in (("Advice", facts["advice"]), ("What the libraries said", facts["messages"])):
        lines += ["", title, *(f"  - {each}" for each in sentences)] * bool(sentences)
    for title, rows in sections.items():
        width = max((len(name) for name, _ in rows), default=0)
        lines += ["", title, *(f"  {name:{width}}  {value}" for name, value in rows)] * bool(rows)
    return "\n".join(lines)


def _probe_command() -> list[str]:
    if getattr(sys, "frozen", False):  # the program is then its own interpreter
        return [sys.executable, "doctor", "--probe"]
    start = f"import sys; sys.path[:] = {list(map(str, sys.path))!a}; from dvpspot.cli import main; main()"
    return [sys.executable, *["-I"] * sys.flags.isolated, "-c", start, "doctor", "--probe"]


def _probed() -> dict[str, Any]:
    output, ending = b"", []
    # Not pipes: on Windows, run outwaits its limit for whatever inherits one, as Wine's desktop does.
    try:
        with TemporaryFile() as told, TemporaryFile() as errors:
            try:
                status = subprocess.run(
                    _probe_command(),
                    stdin=subprocess.DEVNULL,  # a program with no console has no handle to pass on
                    stdout=told,
                    stderr=errors,
                    timeout=_PROBE_LIMIT_S,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                ).returncode
            except subprocess.TimeoutExpired:
                status, ending = 0, [f"The graphics check gave no answer in {_PROBE_LIMIT_S} s."]
            told.seek(0)
            errors.seek(0)
            output = told.read()
            if status:
                ending = errors.read().decode(errors="replace").splitlines()[-3:]
                ending.append(f"The graphics check ended with status {status}.")
    except OSError as error:
        ending = [f"The graphics check could not be started: {error}."]
    found: dict[str, Any] = {}
    said = []
    for line in re.findall(rf"^{PROBE_MARK}(\{{.*\}})\r?$", output.decode(errors="replace"), re.MULTILINE):
        found |= json.loads(line)
        said.append(found.pop("said", ""))
    said = [" ".join(each.split()) for each in said + ending if not each.startswith("Error: ")]
    return found | {"messages": list(dict.fromkeys(filter(None, said)))}


def _add_geodesy(facts: dict[str, Any]) -> None:
    try:
        import pyproj
        import rasterio

        from dvpspot.geodesy.grid_download import list_grids
        from dvpspot.geodesy.grids import user_folder

        facts["versions"] |= {"GDAL": rasterio.__gdal_version__, "PROJ": pyproj.proj_version_str}
        facts["folders"]["grids"] = str(user_folder())
        facts["grids"] = {name: path and str(path) for name, path in list_grids().items()}
    except Exception as error:  # a library that cannot load raises what it likes
        facts["ready"] = False
        facts["messages"].append(f"{type(error).__name__}: {error}")


def _spacemouse() -> dict[str, Any]:
    """It is not opened, which would take it from a plotter that is using it."""
    try:
        connected = import_module("pyspacemouse").get_connected_devices_by_path()
    except Exception as error:  # it and the HID layers under it share no error type
        absent = isinstance(error, ModuleNotFoundError)
        return {"state": "support is not installed" if absent else "hidapi cannot be loaded", "connected": []}
    barred = any(path.startswith("/dev/") and not os.access(path, os.R_OK | os.W_OK) for path in connected)
    state = "no access" if barred else "connected" if connected else "none is connected"
    return {"state": state, "connected": sorted(set(connected.values()))}


def _version(distribution: str) -> str | None:
    return next((each.version for each in metadata.distributions(name=distribution)), None)


def _writable(folder: Path) -> bool:
    nearest = next((each for each in (folder, *folder.parents) if os.path.lexists(each)), folder)
    return os.access(nearest, os.W_OK) and nearest.is_dir()
