"""What dvpspot.exe and dvpspot-window.exe run."""

import ctypes
import io
import sys
import traceback
from pathlib import Path

_ERROR_ICON = 0x10


class ErrorBoxes(io.StringIO):
    """Standard error where there is no console. Without it, a window that cannot open would say nothing."""

    def write(self, text: str) -> int:
        if text.startswith("Error: "):
            ctypes.windll.user32.MessageBoxW(None, text.removeprefix("Error: "), "dvpspot", _ERROR_ICON)
        return len(text)


def main() -> None:
    if Path(sys.executable).stem == "pythonw":
        sys.stdout = sys.stderr = ErrorBoxes()
        sys.excepthook = lambda *fault: sys.stderr.write(
            "Error: " + "".join(traceback.format_exception(*fault, limit=-3))
        )
    from dvpspot import cli

    cli.main()


if __name__ == "__main__":
    main()
