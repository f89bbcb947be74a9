"""What dvpspot.exe and dvpspot-window.exe run."""

import ctypes
import io
import os
import sys
import traceback
from pathlib import Path

import platformdirs

_ERROR_ICON = 0x10


class ErrorBoxes(io.StringIO):
    """Standard error where there is no console. Without it, a window that cannot open would say nothing."""

    def write(self, text: str) -> int:
        if text.startswith("Error: "):
            ctypes.windll.user32.MessageBoxW(None, text.removeprefix("Error: "), "dvpspot", _ERROR_ICON)
        return len(text)


def main() -> None:
    # numba would first try beside the code, and on Windows it never gives up on a folder that refuses it.
    kernels = platformdirs.user_cache_path("dvpspot", appauthor=False) / "kernels"
    os.environ.setdefault("NUMBA_CACHE_DIR", str(kernels))
    if Path(sys.executable).stem == "pythonw":
        sys.stdout = sys.stderr = ErrorBoxes()
        sys.excepthook = lambda *fault: sys.stderr.write(
            "Error: " + "".join(traceback.format_exception(*fault, limit=-3))
        )
    from dvpspot import cli

    cli.main()


if __name__ == "__main__":
    main()
