"""Drafting through the window. `python -m benchmarks capture` is the long version, on real scenes."""

import json
import subprocess

import numpy as np
import pytest
from counted_desk import CountedOperator
from PyQt6.QtWidgets import QApplication

import dvpspot
from dvpspot.features.drafts import is_draft
from dvpspot.operations.project_dem import set_project_dem


@pytest.fixture
def desk(operator, town_copy):
    desk = CountedOperator(operator.qtbot, operator.window).open(town_copy)
    desk.viewport.setFocus()
    desk.viewport.setUpdatesEnabled(False)  # painting would take most of the time
    return desk


def test_each_input_is_counted_once(desk):
    desk.keys("F8", "Shift+S", "End")
    desk.zoom_to(4)
    far = desk.plotter.space.to_ground(desk.plotter.mark.model + np.array([0, 50, 9]))
    desk.move_to(far, within_m=1)  # to the edge, a drag, and to the place
    desk.press_button()
    assert desk.counts == {"keys": 3, "wheel": 2, "moves": 3, "clicks": 1}
    assert desk.plotter.mark.xyz == pytest.approx(far, abs=0.5)


def test_with_no_dem_the_hint_leads_to_making_one(desk):
    assert "Ctrl+B to draft the buildings" in desk.window.messages._hint
    desk.keys("Z")
    assert desk.message.startswith("There is no draft: U drafts one")
    desk.keys("Ctrl+B")
    assert desk.dialog().windowTitle() == "Make a DEM"


def test_strips_with_no_stereo_base_are_led_to_the_mosaic(operator, data, tmp_path):
    scene, strips = (
        data / "pleiades-reunion/img_01.tif",
        {tmp_path / "a.tif": "200", tmp_path / "b.tif": "400"},
    )
    for path, col in strips.items():
        subprocess.run(["gdal_translate", "-q", "-srcwin", col, "300", "400", "400", scene, path], check=True)
    dvpspot.Project.create(tmp_path / "strips.gpkg", list(strips)).close()
    hint = operator.open(tmp_path / "strips.gpkg").window.messages._hint
    assert hint.startswith("Next: Terrain ▸ Load a DEM, and then Terrain ▸ Mosaic")


def test_a_block_is_drafted_judged_and_delivered(desk, town, town_dem, tmp_path):
    project, plotter = desk.session.project, desk.plotter
    set_project_dem(project, town_dem)
    desk.keys("F8", "1")
    middle = plotter.mark.xyz
    for step in [(-60, 0, 0), (0, 60, 0), (60, 0, 0), (0, -60, 0)]:
        desk.move_to(middle + step)
        desk.press_button()
    desk.keys("Return", "Ctrl+A", "Ctrl+B", "Down", "Down", "Return")
    desk.dismiss_notes()
    drafts = {key: each for key, each in project.features.items() if is_draft(each)}
    assert len(drafts) > 3 and f"{len(drafts)} DRAFTS" in desk.window.messages.badges
    assert all(np.abs(each.shape().centroid.coords[0] - middle[:2]).sum() < 61 for each in drafts.values())

    (first,) = plotter.selection.keys
    desk.keys("Shift+V", "Z")  # the form asks, and the building stays in view till it is done
    assert QApplication.focusWidget().accessibleName() == "name" and not plotter.selection.keys
    desk.keys("Tab")
    desk.write("residential")
    desk.keys("Return", "Shift+V")
    (second,) = plotter.selection.keys
    desk.keys("Shift+Z", "Z")
    assert second not in project.features and second != first
    desk.choose("select_drafts")
    desk.keys("Z", "U")
    desk.move_to(np.append(drafts[second].shape().representative_point().coords[0][:2], plotter.mark.z))
    desk.turn_to(drafts[second].xyz[0, 2])
    desk.press_button()
    assert "1 DRAFT" in desk.window.messages.badges
    desk.keys("Z", "Ctrl+E")
    desk.type(desk.dialog().file.edit, path := tmp_path / "block.city.json")
    desk.keys("Return")
    city = json.loads(path.read_text(encoding="utf-8"))["CityObjects"].values()
    buildings = [each["attributes"] for each in city if each["type"] == "Building"]
    assert len(buildings) == len(drafts)
    assert {(each["use"], each["automatic"]) for each in buildings} == {("residential", False)}
