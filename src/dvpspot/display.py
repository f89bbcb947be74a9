"""Whether there is a screen to open a window on, and whose it is."""

import os
import sys


def has_display() -> bool:
    return sys.platform in ("win32", "darwin") or any(
        os.environ.get(key) for key in ("DISPLAY", "WAYLAND_DISPLAY")
    )


def under_wine() -> bool:
    if sys.platform != "win32":
        return False
    import ctypes

    return hasattr(ctypes.CDLL("ntdll"), "wine_get_version")
