"""Starting the plotter."""

import gc
import logging
import signal
import sys
from logging.handlers import RotatingFileHandler
from pathlib import Path
from types import TracebackType
from typing import Protocol

import platformdirs
from PyQt6.QtCore import QTimer
from PyQt6.QtGui import QSurfaceFormat

from dvpspot.gui.errors import sentence_for
from dvpspot.gui.opening import Begun, ProjectSource
from dvpspot.gui.preferences import Preferences
from dvpspot.kernels.loading import Loader
from dvpspot.project.store import ProjectStore
from dvpspot.render.context import application, offscreen_context, quad_buffer_granted, surface_format

# Each call to Qt or OpenGL lets go of the GIL, and a busy job keeps it this long: at Python's own 5 ms, a
# frame would take a second.
_SWITCH_S = 2e-4
_STARTED_MS = 60_000  # if no picture has come by then


class _Window(Protocol):
    def show_message(self, text: str, /) -> object: ...


def run(project: ProjectSource | None = None) -> None:
    gc.disable()  # starting makes many objects and no garbage
    kernels, preferences = Loader(), Preferences()
    if isinstance(project, Path):
        # A wrong file is the command line's error, not the window's.
        project = Begun(ProjectStore(project), preferences)
    from dvpspot.gui.main_window import MainWindow  # with all its parts, while the project loads

    qt = application(stereo=True)
    qt.setApplicationName("dvpspot")
    with offscreen_context():  # says so if there is no OpenGL 3.3
        pass
    quad_buffer = quad_buffer_granted()
    QSurfaceFormat.setDefaultFormat(surface_format(quad_buffer))
    window = MainWindow(preferences, quad_buffer, project)
    _start_log()
    report_errors_in(window)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # every action is already stored
    window.show()

    def started() -> None:
        if not kernels.is_started:
            gc.freeze()  # until the project is closed
            gc.enable()
            sys.setswitchinterval(_SWITCH_S)
            kernels.start()

    window.viewport.frameSwapped.connect(lambda: window.viewport.complete and QTimer.singleShot(0, started))
    QTimer.singleShot(_STARTED_MS if isinstance(project, Begun) else 0, started)
    qt.exec()
    kernels.stop()


def report_errors_in(window: _Window) -> None:
    """Handlers just raise: whatever reaches Qt becomes a message, and the application goes on."""

    def report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        window.show_message(sentence_for(error))

    sys.excepthook = report


def _start_log() -> None:
    try:
        folder = platformdirs.user_log_path("dvpspot", appauthor=False, ensure_exists=True)
        handler = RotatingFileHandler(folder / "dvpspot.log", maxBytes=2**20, backupCount=1, encoding="utf-8")
    except OSError:
        return  # the log then goes to stderr
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.getLogger("dvpspot").addHandler(handler)
