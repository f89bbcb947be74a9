"""The window and the graphics driver: rows on a scaled screen, what is left in OpenGL, and labels."""

import gc
import json
import os
import subprocess
import sys
import threading
import weakref
from pathlib import Path

import numpy as np
import pytest
from OpenGL import GL
from operator_desk import Operator
from PyQt6.QtCore import QEvent
from PyQt6.QtWidgets import QApplication

from dvpspot.features.feature import Feature, unmeasured
from dvpspot.render.outputs import Mirror, StereoMode
from dvpspot.render.snapshot import snapshot

KINDS = ("Texture", "Buffer", "VertexArray", "Framebuffer", "Renderbuffer", "Program", "Shader")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it grabs the X screen")
def test_every_row_has_its_eye_on_a_screen_at_125_percent(giza_project):
    command = [sys.executable, Path(__file__).parents[1] / "screen_rows.py", giza_project]
    done = subprocess.run(
        command, env=os.environ | {"QT_SCALE_FACTOR": "1.25"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    cases = json.loads(done.stdout)
    assert len(cases) == 7 and min(rows for rows, _ in cases.values()) > 900
    assert {name: wrong for name, (_, wrong) in cases.items() if wrong} == {}


def live_objects(view):
    """As the driver counts them."""
    view.makeCurrent()
    counts = {kind: sum(bool(getattr(GL, f"glIs{kind}")(name)) for name in range(1, 400)) for kind in KINDS}
    view.doneCurrent()
    return counts


def add_lake(plotter):
    view = plotter.view
    corners = view.on_plane(np.array([[-60, 30], [60, 30], [60, 110], [-60, 110]]))
    xyz = plotter.space.to_ground(np.insert(corners, 2, view.centre[2] + 40, axis=1))
    lake = Feature("lake", plotter.project.classes["lake"].geometry, unmeasured(xyz), {"name": "Moeris"})
    plotter.project.features.edit("add", add=[lake])


@pytest.mark.slow
def test_a_closed_project_leaves_nothing_behind(operator, block_project):
    def work():
        add_lake(operator.open(block_project).plotter)
        operator.picture()
        in_use, plotter = live_objects(operator.viewport), weakref.ref(operator.plotter)
        pair = operator.plotter.view.pair.names
        operator.press("Ctrl+Tab")
        operator.picture()
        assert operator.plotter.view.pair.names != pair
        assert live_objects(operator.viewport)["Texture"] == in_use["Texture"]
        operator.press("Shift+F11")
        for twin in operator.viewport.twins:
            twin.grabFramebuffer()
        operator.window.close_project()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        operator.wait()
        return in_use, live_objects(operator.viewport), plotter

    operator.window.resize(900, 600)
    readers = {each for each in threading.enumerate() if "tile" in each.name}
    (in_use, first, plotter), (_, second, _) = work(), work()
    assert in_use["Texture"] >= first["Texture"] + 3 and in_use["Program"] > first["Program"]
    assert second == first
    assert {each for each in threading.enumerate() if "tile" in each.name} <= readers
    gc.collect()
    assert plotter() is None


def test_labels_reach_each_quad_buffer_and_each_window(operator, giza_project, monkeypatch):
    """No driver here grants quad buffers, so the view is told which one Qt is painting."""
    operator.window.resize(900, 600)
    view, plotter = operator.viewport, operator.open(giza_project).plotter
    add_lake(plotter)

    def check(desk, eye, mirror=Mirror.NONE):
        seen = desk.picture()[:, :: -1 if mirror is Mirror.HORIZONTAL else 1].copy()
        assert np.array_equal(seen, snapshot(plotter, eye, seen.shape[1::-1]))
        operator.press("Ctrl+L")
        assert (desk.picture()[:, :: -1 if mirror is Mirror.HORIZONTAL else 1] != seen).any(
            axis=2
        ).sum() > 300
        operator.press("Ctrl+L")

    eyes = (StereoMode.LEFT, StereoMode.RIGHT)
    view.set_mode(StereoMode.QUAD_BUFFER)
    for eye, buffer in zip(eyes, view.TargetBuffer, strict=True):
        monkeypatch.setattr(view, "currentTargetBuffer", lambda buffer=buffer: buffer)
        check(operator, eye)
    operator.press("Shift+F11")
    for eye, twin in zip(eyes, view.twins, strict=True):
        twin.window().resize(480, 400)
        operator.qtbot.wait(50)
        desk = Operator(operator.qtbot, operator.window)
        desk.viewport = twin
        check(desk, eye, twin.mirror)
