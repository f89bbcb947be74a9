"""Starting the plotter."""

import logging
import signal
import sys
from logging.handlers import RotatingFileHandler
from pathlib import Path
from types import TracebackType

import platformdirs
from PyQt6.QtGui import QOpenGLContext, QSurfaceFormat

from dvpspot.gui.errors import sentence_for
from dvpspot.gui.main_window import MainWindow
from dvpspot.gui.opening import ProjectSource
from dvpspot.gui.preferences import Preferences
from dvpspot.project.store import ProjectStore
from dvpspot.render.context import application, offscreen_context, surface_format


def run(project: ProjectSource | None = None) -> None:
    if isinstance(project, Path):
        project = ProjectStore(project)  # a wrong file is the command line's error, not the window's
    qt = application(stereo=True)
    qt.setApplicationName("dvpspot")
    with offscreen_context():  # says so if there is no OpenGL 3.3
        pass
    quad_buffer = _quad_buffer_granted()
    QSurfaceFormat.setDefaultFormat(surface_format(quad_buffer))
    window = MainWindow(Preferences(), quad_buffer)
    _start_log()
    report_errors_in(window)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # every action is already stored
    window.show()
    if project is not None:
        window.open_project(project)
    qt.exec()


def report_errors_in(window: MainWindow) -> None:
    """Handlers just raise: whatever reaches Qt becomes a message, and the application goes on."""

    def report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        window.show_message(sentence_for(error))

    sys.excepthook = report


def _quad_buffer_granted() -> bool:
    context = QOpenGLContext()
    context.setFormat(surface_format(stereo=True))
    return context.create() and context.format().stereo()


def _start_log() -> None:
    try:
        folder = platformdirs.user_log_path("dvpspot", appauthor=False, ensure_exists=True)
        handler = RotatingFileHandler(folder / "dvpspot.log", maxBytes=2**20, backupCount=1, encoding="utf-8")
    except OSError:
        return  # the log then goes to stderr
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.getLogger("dvpspot").addHandler(handler)
