"""Changing a project in the window, and finding it as it was left."""

from contextlib import closing

import numpy as np
import pytest
from PyQt6.QtCore import Qt

import dvpspot
from dvpspot.gui.left_off import LeftOff
from dvpspot.plotter import setup
from dvpspot.project.store import ProjectStore
from dvpspot.render.outputs import StereoMode


def test_the_ground_is_not_searched_again_in_the_same_images(
    operator, giza_project, block_project, monkeypatch
):
    searches, find = [], setup.find_ground
    monkeypatch.setattr(setup, "find_ground", lambda pair: searches.append(pair) or find(pair))
    operator.open(giza_project)
    first = operator.plotter.setup
    operator.window.close_project()
    operator.open(giza_project)
    again = operator.plotter.setup
    assert len(searches) == 1
    assert [*again.start, again.y_parallax_m] == pytest.approx([*first.start, first.y_parallax_m], abs=0.02)
    assert LeftOff.of(operator.window.preferences, giza_project).landing(first.pair)
    with closing(ProjectStore(block_project)) as other:  # as if it had been given this one's name
        assert LeftOff.of(operator.window.preferences, giza_project).landing(other.scenes.pair()) is None


def test_the_window_reopens_where_it_was_left(operator, block_project):
    operator.open(block_project)
    first = {*operator.plotter.view.pair.names}
    operator.window.commands["next_pair"].trigger()
    operator.wait()
    operator.drag(120, -60)
    for command in ("zoom_out", f"mode_{StereoMode.SIDE_BY_SIDE}", "roam"):
        operator.window.commands[command].trigger()
    plotter, stored = operator.plotter, block_project.read_bytes()
    pair, xyz, zoom = plotter.view.pair.names, plotter.mark.xyz, plotter.view.zoom
    operator.window.close_project()
    operator.window.preferences.set("stereo_mode", "anaglyph")  # as in another project
    operator.open(block_project)
    plotter = operator.plotter
    assert plotter.view.pair.names == pair and {*pair} != first
    assert plotter.mark.xyz == pytest.approx(xyz, abs=1e-3) and plotter.view.zoom == zoom
    assert operator.window.viewport.mode is StereoMode.SIDE_BY_SIDE and plotter.roaming
    assert block_project.read_bytes() == stored

    with dvpspot.Project.open(block_project) as other:
        other.remove_scenes(pair[0])
    operator.qtbot.waitUntil(lambda: len(operator.session.project.scenes.current) == 2, timeout=60_000)
    assert operator.plotter.mark.xyz == pytest.approx(xyz, abs=1e-3)


def test_scenes_are_renamed_removed_and_dropped(operator, block_project, data):
    operator.open(block_project)
    operator.window.commands["scenes"].trigger()
    dialog = operator.dialog()
    operator.type(dialog.name, "west")
    operator.push(dialog.button)
    assert list(operator.session.project.scenes.current) == ["west", "nadir", "middle"]
    operator.window.commands["scenes"].trigger()
    dialog = operator.dialog()
    operator.push(dialog.remove)
    assert "again" in dialog.fault.text()
    operator.push(dialog.remove)
    assert list(operator.session.project.scenes.current) == ["nadir", "middle"]
    operator.window._take_dropped([data / "spot-block/oblique"])
    operator.wait()
    operator.push(operator.dialog().button)
    assert list(operator.session.project.scenes.current) == ["oblique", "nadir", "middle"]


def test_a_crs_is_offered_and_found_by_name(operator, giza_project):
    operator.open(giza_project)
    place = operator.plotter.mark.geographic
    operator.window.commands["go_to"].trigger()
    dialog = operator.dialog()
    field = dialog.fields.crs
    field.suitable.trigger()
    operator.qtbot.waitUntil(
        lambda: "Egypt 1907 / Red Belt (EPSG:22992)" in field.offers.stringList(), timeout=30_000
    )
    popup = field.completer().popup()
    popup.hide()
    operator.qtbot.keyClicks(field, "belt")
    operator.qtbot.waitUntil(lambda: "Belt" in field.offers.stringList()[0], timeout=30_000)
    operator.qtbot.keyClick(popup, Qt.Key.Key_Return)
    assert field.text() == "belt"  # nothing was chosen
    dialog.reject()
    operator.go_to(place[0] + 1e-4, place[1], place[2], crs="wgs 84")
    assert operator.plotter.mark.geographic == pytest.approx(place + np.array([1e-4, 0, 0]), abs=1e-6)


@pytest.mark.slow
def test_the_window_converts_the_project_and_stays_in_place(operator, giza_project):
    operator.open(giza_project)
    operator.drag(60, 40)
    place = operator.plotter.mark.geographic
    operator.window.commands["reproject"].trigger()
    dialog = operator.dialog()
    operator.type(dialog.crs, "Red Belt")
    dialog.crs.completer().popup().hide()
    operator.push(dialog.button)
    assert operator.session.project.ground.crs_title == "EPSG:22992"
    assert operator.plotter.mark.geographic == pytest.approx(place, abs=1e-6)
    with dvpspot.Project.open(giza_project) as other:
        other.reproject("EPSG:4326")
    operator.qtbot.waitUntil(lambda: operator.session.project.ground.crs.is_geographic, timeout=60_000)
