"""What to set, for what `dvpspot doctor` found. `system` is a value of `sys.platform`."""

import re
from collections.abc import Iterator
from typing import Any

_OTHER_MODES = "Anaglyph, row-interleaved, side by side and a window for each eye need none."
_NVIDIA_WINDOWS = (
    "In NVIDIA Control Panel, under Manage 3D settings, turn 'Stereo - Enable' on and choose your hardware "
    "in 'Stereo - Display mode', then start dvpspot again."
)
_NVIDIA_X = (
    'Put Option "Stereo" "N" in the Screen section of xorg.conf and restart X: N is 3 for glasses on the '
    "card's DIN socket, 4 for a monitor for each eye, 10 for 3D Vision, 12 for HDMI 3D, 14 for DisplayPort."
)
_AMD_WINDOWS = (
    "On a Radeon PRO or FirePro card, turn on quad-buffer stereo in the settings of AMD's PRO driver and "
    "choose your hardware there, then start dvpspot again."
)
_PROFESSIONAL = "They take a professional card, NVIDIA RTX/Quadro or AMD Radeon PRO, with its maker's driver."
_LEAST_SHUTTER_HZ = 100


def advice(facts: dict[str, Any], system: str) -> list[str]:
    """The gravest first."""
    return [*_graphics(facts, system), *_the_rest(facts)]


def _graphics(facts: dict[str, Any], system: str) -> Iterator[str]:
    opengl = facts["opengl"]
    if not facts["display"]:
        yield "There is no display: run dvpspot from a desktop, or set DISPLAY. The commands need none."
        if not (opengl and opengl["sufficient"]):
            yield "`dvpspot snapshot` needs OpenGL 3.3 through EGL: install libegl1 and libgl1-mesa-dri."
    elif not facts["platform"]:
        yield f"Qt cannot open a window: {_qt_remedy(facts, system)}."
    elif not (opengl and opengl["sufficient"]):
        yield f"The plotter needs OpenGL 3.3, which is not offered: {_driver_remedy(system)}."
    else:
        if opengl["software"]:
            yield f"The picture is drawn in software, which is slower: {_driver_remedy(system)}."
        if not facts["quad_buffers"]:
            yield f"No quad buffers were granted. {_quad_buffer_remedy(facts, system)} {_OTHER_MODES}"
        elif all(each["refresh_hz"] < _LEAST_SHUTTER_HZ for each in facts["screens"]):
            yield f"Shutter glasses flicker below {_LEAST_SHUTTER_HZ} Hz: raise the refresh rate for them."
        if facts["platform"].startswith("wayland"):
            yield "Wayland tells no window where it is: use row-interleaved stereo in full screen (F11)."


def _qt_remedy(facts: dict[str, Any], system: str) -> str:
    said = " ".join(facts["messages"])
    if "could not connect to display" in said:
        return "no X server answers at DISPLAY, or it refuses this user"
    named = [
        key
        for key in facts["settings"]
        if re.fullmatch(r"QT_QPA_PLATFORM(_PLUGIN_PATH)?|QT_PLUGIN_PATH", key)
    ]
    remedies = [f"unset {' and '.join(named)}, which another program may have set"] * bool(named)
    if system == "linux":
        remedies.append("install libxcb-cursor0, libxkbcommon-x11-0, libegl1 and any library named below")
    return ", or ".join([*remedies, "install dvpspot again"])


def _driver_remedy(system: str) -> str:
    if system == "win32":
        return "install the driver from the card's maker, and work at the machine, not by Remote Desktop"
    if system == "darwin":
        return "run dvpspot on the Mac itself, not in a virtual machine"
    return "install the graphics card's driver, or an up-to-date Mesa (libgl1-mesa-dri)"


def _quad_buffer_remedy(facts: dict[str, Any], system: str) -> str:
    card = f"{facts['opengl']['vendor']} {facts['opengl']['renderer']}"
    if system == "darwin":
        return "Do not count on them under macOS."
    if "NVIDIA" in card and "Mesa" not in facts["opengl"]["version"]:
        setting = _NVIDIA_WINDOWS if system == "win32" else _NVIDIA_X
        if facts["platform"].startswith("wayland") or "WAYLAND_DISPLAY" in facts["settings"]:
            setting = f"Log in to an X11 session, not Wayland. {setting}"
        return (
            f"NVIDIA documents them for RTX/Quadro cards, not GeForce. {setting}"
            if "GeForce" in card
            else setting
        )
    if system == "win32" and re.search(r"\b(AMD|ATI)\b", card):
        return _AMD_WINDOWS
    if system == "win32" and "Intel" in card:
        return f"{_PROFESSIONAL} If there is one, give it to dvpspot in Windows' Graphics settings."
    return _PROFESSIONAL


def _the_rest(facts: dict[str, Any]) -> Iterator[str]:
    if not facts["grids"]:
        yield "GDAL or PROJ cannot be loaded: install dvpspot again, in an environment of its own."
    elif not facts["grids"]["egm96"]:
        yield "Heights above sea level need a geoid: run `dvpspot grids fetch egm96`."
    for folder in facts["unwritable"]:
        yield f"{folder} cannot be written to, so nothing is kept there: check its permissions."
    if facts["spacemouse"]["state"] == "no access":
        yield "The SpaceMouse cannot be opened: get read and write access to its /dev/hidraw device."
    elif facts["spacemouse"]["state"].startswith("hidapi"):
        yield "A SpaceMouse needs the system's hidapi library: install it if you use one."
