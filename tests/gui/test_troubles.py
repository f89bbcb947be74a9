"""Whatever goes wrong, the operator is told, the log has it, and the application goes on."""

import shutil
import subprocess
import sys

import pytest
from PyQt6.QtCore import QEvent
from PyQt6.QtWidgets import QApplication, QMessageBox

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.gui.app import report_errors_in
from dvpspot.gui.opening import claim
from dvpspot.imagery.raster import Raster


@pytest.fixture
def giza(operator, giza_project, monkeypatch):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    report_errors_in(operator.window)
    return operator.open(giza_project)


def goes_on(giza):
    for box in giza.window.findChildren(QMessageBox):
        box.accept()
    count = len(giza.session.project.features)
    giza.press("8", "Shift+Up", "Space")
    return len(giza.session.project.features) == count + 1 and giza.picture().std() > 10


def test_an_exception_in_a_handler(giza, caplog):
    giza.window.commands.bind("drop", lambda: 1 / 0)
    giza.press("B")
    assert "ZeroDivisionError" in giza.complaints[0] and "Traceback" in caplog.text
    assert goes_on(giza)


def test_an_unreadable_tile(giza, caplog, monkeypatch, qtbot):
    giza.picture()

    def damaged(self, *window):
        raise DvpspotError(f"{self.file} is damaged.")

    with monkeypatch.context() as patch:
        patch.setattr(Raster, "read", damaged)
        giza.viewport.show_plotter(giza.plotter)
        qtbot.waitUntil(lambda: "is damaged" in giza.message)
    assert "is damaged" in caplog.text
    giza.viewport.show_plotter(giza.plotter)
    assert goes_on(giza)


def test_a_lost_graphics_context(giza, caplog):
    before = giza.picture()
    # What Qt itself sends when the device is lost: the widget drops its context, and makes another.
    for kind in (215, 213):
        QApplication.sendEvent(giza.viewport, QEvent(QEvent.Type(kind)))
    assert (giza.picture() == before).all()
    assert "context was lost" in giza.message and "context was lost" in caplog.text
    assert goes_on(giza)


def test_a_full_disk_keeps_the_line_in_hand(giza):
    giza.press("1", "Space", "Shift+Up", "Space")
    giza.session.project.database.query("PRAGMA query_only = 1")
    giza.press("Return")
    assert "read-only" in giza.complaints[0] and len(giza.plotter.tool.vertices) == 2
    giza.session.project.database.query("PRAGMA query_only = 0")
    giza.window.findChild(QMessageBox).accept()
    giza.press("Return")
    assert len(giza.session.project.features) == 1


@pytest.mark.slow
def test_a_second_plotter_is_refused_until_the_first_closes(giza, giza_project):
    with pytest.raises(DvpspotError, match="already open"):
        claim(giza_project)
    giza.open(giza_project)  # the same window may open it again
    assert not giza.complaints
    giza.press("Ctrl+W")
    assert claim(giza_project).isLocked()


def test_a_gis_edit_shows_up(giza, giza_project, qtbot):
    giza.press("8", "Space")
    for sql in (
        "UPDATE spot_height SET name = 'Well'",
        "UPDATE feature_classes SET code = 'well' WHERE fid = 1",
    ):
        subprocess.run(["ogrinfo", "-q", giza_project, "-sql", sql], check=True)
        qtbot.waitUntil(lambda: "changed 1 feature" in giza.message)
    qtbot.waitUntil(lambda: "well" in giza.session.docks["Layers"].widget().rows)


@pytest.mark.slow
def test_missing_scenes_are_asked_for(operator, data, tmp_path):
    scenes = shutil.copytree(data / "pleiades-giza", tmp_path / "here", copy_function=shutil.copyfile)
    scenes.chmod(0o755)
    dvpspot.Project.create(tmp_path / "p.gpkg", sorted(scenes.glob("img?.tif"))).close()
    scenes.rename(tmp_path / "there")
    operator.open(tmp_path / "p.gpkg")
    assert operator.session is None
    operator.push(operator.dialog().button)
    assert operator.picture().std() > 10
