"""Getting an OpenGL 3.3 core context: through Qt, or through EGL where there is no display."""

import ctypes
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

from PyQt6.QtCore import QMessageLogContext, Qt, QtMsgType, qInstallMessageHandler
from PyQt6.QtGui import QFont, QOffscreenSurface, QOpenGLContext, QSurfaceFormat
from PyQt6.QtWidgets import QApplication

from dvpspot.display import has_display, under_wine
from dvpspot.errors import DvpspotError

_NEEDED = "dvpspot needs OpenGL 3.3"
_REMEDY = "update the graphics driver, or install Mesa's software renderer"
_EGL_PLATFORM_SURFACELESS_MESA = 0x31DD

_application: QApplication | None = None  # Qt does not keep its own application alive
_for_fonts: QApplication | None = None


def surface_format(stereo: bool = False) -> QSurfaceFormat:
    wanted = QSurfaceFormat()
    wanted.setVersion(3, 3)
    wanted.setProfile(QSurfaceFormat.OpenGLContextProfile.CoreProfile)
    wanted.setStereo(stereo)
    return wanted


def application(stereo: bool = False) -> QApplication:
    """The Qt application. Quad buffers have to be asked for before it, or any window, exists."""
    global _application
    if QApplication.instance() and QApplication.instance() is not _for_fonts:
        return cast(QApplication, QApplication.instance())
    if not has_display():
        raise DvpspotError(
            "There is no display to open the plotter on; `dvpspot snapshot` works without one."
        )
    QSurfaceFormat.setDefaultFormat(surface_format(stereo))
    if sys.platform == "win32":  # else Qt falls back on an OpenGL of its own, which PyOpenGL does not call
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseDesktopOpenGL)
    if under_wine():  # Wine 8 cannot tell Qt the desktop's colours, and Qt aborts
        QApplication.setDesktopSettingsAware(False)
        QFont.insertSubstitution("MS Shell Dlg", "DejaVu Sans")  # else the first font by name stands in
    check = "check DISPLAY, and that libxcb-cursor0 is installed; " * (sys.platform == "linux")
    with _qt_messages_caught(f"Qt cannot open the display: {check}`dvpspot doctor` says more."):
        _application = QApplication(sys.argv[:1])
    return _application


def quad_buffer_granted() -> bool:
    context = QOpenGLContext()
    context.setFormat(surface_format(stereo=True))
    return context.create() and context.format().stereo()


def any_application() -> None:
    """Qt has no fonts without one. With no display it is one that can open no window."""
    global _for_fonts
    if has_display():
        application()
    elif not QApplication.instance():
        with _qt_messages_caught("Qt cannot start without a display, so it cannot draw the labels."):
            _for_fonts = QApplication([*sys.argv[:1], "-platform", "offscreen"])


@contextmanager
def offscreen_context(any_version: bool = False) -> Iterator[None]:
    """Make a context current that needs no window. `any_version` serves to name a driver that is too old."""
    with _qt_context(any_version) if has_display() else _egl_context(any_version):
        yield


@contextmanager
def _qt_context(any_version: bool) -> Iterator[None]:
    application()
    context, surface = QOpenGLContext(), QOffscreenSurface()
    missing = f"{_NEEDED}, which this machine does not offer: {_REMEDY}."
    with _qt_messages_caught(missing):
        context.setFormat(QSurfaceFormat() if any_version else surface_format())
        created = context.create()
        surface.setFormat(context.format())
        surface.create()
        if not (created and context.makeCurrent(surface)):
            raise DvpspotError(missing)
    try:
        major, minor = context.format().majorVersion(), context.format().minorVersion()
        if not any_version and ((major, minor) < (3, 3) or context.isOpenGLES()):
            raise DvpspotError(f"{_NEEDED}, but this machine offers {major}.{minor}: {_REMEDY}.")
        yield
    finally:
        context.doneCurrent()


@contextmanager
def _egl_context(any_version: bool) -> Iterator[None]:
    missing = DvpspotError(
        f"{_NEEDED}, which this machine does not offer without a display: install Mesa's EGL."
    )
    try:
        from OpenGL import EGL

        display = EGL.eglGetPlatformDisplay(_EGL_PLATFORM_SURFACELESS_MESA, EGL.EGL_DEFAULT_DISPLAY, None)
        major, minor = (1, 0) if any_version else (3, 3)
        wanted = (EGL.EGL_CONTEXT_MAJOR_VERSION, major, EGL.EGL_CONTEXT_MINOR_VERSION, minor, EGL.EGL_NONE)
        context = (
            EGL.eglInitialize(display, None, None)
            and EGL.eglBindAPI(EGL.EGL_OPENGL_API)
            and EGL.eglCreateContext(
                display, EGL.EGLConfig(), EGL.EGL_NO_CONTEXT, (ctypes.c_int * 5)(*wanted)
            )
        )
    except Exception as error:  # PyOpenGL has many ways to say that a library is missing
        raise missing from error
    if not (context and EGL.eglMakeCurrent(display, EGL.EGL_NO_SURFACE, EGL.EGL_NO_SURFACE, context)):
        raise missing
    try:
        yield
    finally:
        EGL.eglMakeCurrent(display, EGL.EGL_NO_SURFACE, EGL.EGL_NO_SURFACE, EGL.EGL_NO_CONTEXT)
        EGL.eglDestroyContext(display, context)


@contextmanager
def _qt_messages_caught(fatal_sentence: str) -> Iterator[None]:
    """Qt aborts the process on a fatal error; leave first, with one sentence."""

    def handle(kind: QtMsgType, context: QMessageLogContext, text: str | None) -> None:
        logging.getLogger("dvpspot.qt").debug("%s", text)
        if kind == QtMsgType.QtFatalMsg:
            print(f"Error: {fatal_sentence}", file=sys.stderr, flush=True)
            os._exit(1)

    previous = qInstallMessageHandler(handle)
    try:
        yield
    finally:
        qInstallMessageHandler(previous)
