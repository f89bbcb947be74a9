"""What Qt and the graphics driver offer. It runs in a process of its own, since either may abort or hang.

Each fact is written as soon as it is known, so the last one tells how far the process came.
"""

import json
import logging
import os
import sys
from typing import Any

from dvpspot.display import has_display
from dvpspot.errors import DvpspotError
from dvpspot.reports.workstation import PROBE_MARK


def probe() -> None:
    qt_log = logging.getLogger("dvpspot.qt")
    qt_log.setLevel(logging.DEBUG)
    qt_log.addHandler(_Relay())
    try:
        _look()
    except Exception as error:  # a library that cannot load raises what it likes
        _tell(said=str(error) if isinstance(error, DvpspotError) else f"{type(error).__name__}: {error}")


def _look() -> None:
    from PyQt6.QtCore import qVersion

    _tell(qt=qVersion())
    from dvpspot.render import context

    if has_display():
        _tell(platform=context.application(stereo=True).platformName(), **_screens_and_devices())
    try:
        with context.offscreen_context():
            _tell(opengl=_driver() | {"sufficient": True})
    except DvpspotError:
        with context.offscreen_context(any_version=True):
            _tell(opengl=_driver() | {"sufficient": False})
    if has_display():
        _tell(quad_buffers=context.quad_buffer_granted())


def _screens_and_devices() -> dict[str, Any]:
    from PyQt6.QtGui import QGuiApplication, QInputDevice

    screens = [
        {
            "name": " ".join(filter(None, [each.name(), each.manufacturer(), each.model()])),
            "width_px": round(each.size().width() * each.devicePixelRatio()),
            "height_px": round(each.size().height() * each.devicePixelRatio()),
            "scale": round(each.devicePixelRatio(), 3),
            "refresh_hz": round(each.refreshRate()),
        }
        for each in QGuiApplication.screens()
    ]
    devices = [
        {"name": "".join(filter(str.isprintable, each.name())), "kind": str(each.type().name).lower()}
        for each in QInputDevice.devices()
    ]
    return {"screens": screens, "devices": devices}


def _driver() -> dict[str, Any]:
    from dvpspot.render import gl

    names = {"vendor": gl.GL_VENDOR, "renderer": gl.GL_RENDERER, "version": gl.GL_VERSION}
    facts = {key: gl.string(name) for key, name in names.items()}
    return facts | {"max_texture_px": gl.integer("glGetIntegerv", gl.GL_MAX_TEXTURE_SIZE)}


def _tell(**facts: Any) -> None:
    os.write(1, f"\n{PROBE_MARK}{json.dumps(facts)}\n".encode())  # drivers print here too


class _Relay(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _tell(said=record.getMessage())
        if sys.platform == "win32" and "the Qt platform plugin" in record.getMessage():
            os._exit(1)  # Qt's next step is a message box, which nobody is there to close
