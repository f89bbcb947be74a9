"""Row-interleaved stereo as the X screen shows it, at the display scale in QT_SCALE_FACTOR.

    QT_SCALE_FACTOR=1.25 python tests/screen_rows.py PROJECT [--all]

Each image is made one flat grey, so the grey of a row tells its eye. The windows are
placed by X itself in device pixels, as a window manager does. It prints the rows and wrong rows of each case.
"""

import ctypes
import json
import sys
import tempfile
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from PIL import ImageGrab
from PyQt6.QtCore import QPoint
from PyQt6.QtTest import QTest

from dvpspot.gui.main_window import MainWindow
from dvpspot.gui.preferences import Preferences
from dvpspot.render.context import application

GREYS = (77, 179)  # of the left image and the right; nothing else in the window has them
PATIENCE_S = 15

x11 = ctypes.CDLL("libX11.so.6")
x11.XOpenDisplay.restype = ctypes.c_void_p
display = ctypes.c_void_p(x11.XOpenDisplay(None))


def place(window, top, height, width=1500):
    x11.XMoveResizeWindow(display, ctypes.c_ulong(int(window.winId())), 0, top, width, height)
    x11.XSync(display, 0)


def rows_on_screen():
    """Each row of the screen that shows a picture, and which eye's."""
    screen = np.asarray(ImageGrab.grab())[:, ::8]
    counts = np.array([(screen == grey).all(axis=2).sum(axis=1) for grey in GREYS])
    rows = np.flatnonzero(counts.max(axis=0) > 20)
    return rows, counts.argmax(axis=0)[rows]


def verdict(view):
    """A frame takes its time to come, so a wrong screen is looked at again for a while."""
    give_up, right = time.monotonic() + PATIENCE_S, 0
    while True:
        QTest.qWait(120)
        rows, eyes = rows_on_screen()
        astray = abs(int(view.height() * view.devicePixelRatioF() + 0.5) - len(rows))  # missing, or stale
        wrong = int((rows % 2 != eyes).sum()) + max(astray - 1, 0)  # a neighbour may round over one
        top = view.window().geometry().top() + view.mapTo(view.window(), QPoint()).y()
        if len(rows) and abs(rows[0] - top * view.devicePixelRatioF()) > 3:
            wrong = len(rows)  # the picture is not where its widget is
        right = 0 if wrong else right + 1
        if right == 2 or (wrong and time.monotonic() > give_up):
            return len(rows), wrong


def cases(window, thorough):
    heights = range(1201, 1204) if thorough else (1202,)
    for height, top in product(heights, range(3)):
        place(window, top, height)
        yield f"top {top}, height {height}", window.viewport
    window.toolbar.hide()
    yield "no toolbar", window.viewport
    if thorough:
        for name, dock in window.session.docks.items():
            if dock.isVisible():
                window.addDockWidget(window.dockWidgetArea(dock).TopDockWidgetArea, dock)
                yield f"{name} on top", window.viewport
                dock.hide()
                yield f"{name} closed", window.viewport
                break
    window.commands["full_screen"].trigger()
    (twin,) = window.viewport.twins
    yield "full screen", twin
    for top, height in ((1, 1002), (2, 1002), (2, 1003), (3, 1001))[: 4 if thorough else 1]:
        place(twin.window(), top, height)
        yield f"stereo window, top {top}, height {height}", twin
    window.commands["full_screen"].trigger()
    yield "back from full screen", window.viewport


def main(project, thorough):
    application()
    with tempfile.TemporaryDirectory() as folder:
        window = MainWindow(Preferences(Path(folder, "preferences.json")))
        window.showNormal()
        window.open_project(project)
        while not window.jobs.idle:
            QTest.qWait(20)
        plotter = window.session.plotter
        plotter.view.zoom = 8
        plotter.tones = [
            replace(
                tone, black=np.array([-grey * 1e7]), white=np.array([(255 - grey) * 1e7]), bend=np.ones(1)
            )
            for tone, grey in zip(plotter.tones, GREYS, strict=True)
        ]
        QTest.qWait(100)
        window.commands["mode_interleaved"].trigger()
        found = {name: verdict(view) for name, view in cases(window, thorough)}
        window.close()
    print(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]), "--all" in sys.argv)
