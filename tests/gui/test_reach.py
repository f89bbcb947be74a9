"""What the commands do is in the window too, and the window says what comes next."""

import csv

import cv2
import numpy as np
import pytest
from PyQt6.QtWidgets import QComboBox, QFileDialog, QPushButton

from dvpspot import Project
from dvpspot.gui.menus import by_menu
from dvpspot.orientation.points import GroundPoint


def choose(operator, command):
    operator.window.commands[command].trigger()
    return operator.dialog()


@pytest.fixture
def oriented_giza(giza_project):
    with Project.open(giza_project) as project:
        project.find_tie_points()
        project.orient()
    return giza_project


def test_the_mark_drops_where_the_project_opens(operator, oriented_giza):
    z = operator.open(oriented_giza).plotter.mark.z
    operator.press("B")
    assert operator.message.startswith("On the ground")
    assert operator.plotter.mark.z == pytest.approx(z, abs=1)


@pytest.mark.slow
def test_changed_points_are_marked_until_they_are_adjusted(operator, oriented_giza):
    points, bar = operator.open(oriented_giza).session.project.points, operator.window.messages
    assert "POINTS CHANGED" not in bar.badges
    points.edit("add", points.current.adding([GroundPoint("A", z=80.0)]))
    assert "POINTS CHANGED" in bar.badges
    operator.open(oriented_giza)
    assert "POINTS CHANGED" in bar.badges
    operator.press("F5")
    assert "POINTS CHANGED" not in bar.badges


def test_the_next_step_is_shown_at_once_after_the_first_opening(operator, giza_project):
    operator.open(giza_project).open(giza_project)
    assert operator.message.startswith("Next: F4 orients")


def test_a_snapshot_is_the_view(operator, giza_project):
    shown = operator.open(giza_project).picture()
    dialog = choose(operator, "snapshot")
    path = dialog.file.path
    operator.push(dialog.button)
    assert np.abs(cv2.imread(str(path))[..., ::-1].astype(int) - shown).mean() < 1
    assert (operator.picture() == shown).all()


def test_information_describes_scenes_and_pairs(operator, giza_project):
    text = choose(operator.open(giza_project), "information").page.toPlainText()
    assert all(fact in text for fact in ("Pléiades 1B", "800 × 801", "B/H 0.09", "Not oriented"))


def test_measurements_are_intersected(operator, giza_project, tmp_path):
    mark = operator.open(giza_project).plotter.mark
    rays = zip(mark.space.pair.names, mark.pixels, strict=True)
    (tmp_path / "m.csv").write_text("id,scene,col,row\n" + "".join(f"A,{n},{c},{r}\n" for n, (c, r) in rays))
    dialog = choose(operator, "intersect")
    path = dialog.file.path
    operator.type(dialog.measurements.edit, tmp_path / "m.csv")
    operator.push(dialog.button)
    (row,) = csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())
    assert [float(row[axis]) for axis in "xyz"] == pytest.approx(mark.xyz, abs=0.5)


def test_an_area_is_the_view_or_typed_bounds(operator, giza_project):
    area = choose(operator.open(giza_project), "make_dem").fields["bounds"]
    assert area.bounds() is None
    area.setCurrentIndex(1)
    assert np.reshape(area.bounds(), (2, 2)).mean(axis=0) == pytest.approx(operator.plotter.mark.xyz[:2])
    assert area.bounds("EPSG:4326")[:2] == pytest.approx([31.13, 29.98], abs=0.01)
    area.setEditText("1, 2, 3.5, 4")
    assert area.bounds() == [1, 2, 3.5, 4]
    area.setEditText("1 2 3")
    operator.push(operator.dialog().button)
    assert "four numbers" in operator.dialog().fault.text()


def test_the_toolbar_fits_and_no_two_buttons_look_alike(operator, giza_project):
    window = operator.open(giza_project).window
    assert window.findChild(QComboBox, "pairs").isVisible()
    assert window.toolbar.sizeHint().width() <= 1366
    icons = [each.icon for menu in by_menu(window.commands).values() for each in menu if each.toolbar]
    assert len(set(icons)) == len(icons)


def test_the_panels_come_back_from_orienting_as_they_were(operator, giza_project):
    layers = operator.open(giza_project).session.docks["Layers"]
    size, whole = layers.size(), operator.window.size()
    operator.press("F4", "F4")
    assert (layers.size(), operator.window.size()) == (size, whole)


def test_a_project_opened_over_another_keeps_the_window_and_its_panels(operator, giza_project):
    operator.open(giza_project).session.docks["Display"].close()
    operator.wait()
    size, layers = operator.window.size(), operator.session.docks["Layers"].size()
    docks = operator.open(giza_project).session.docks
    assert not docks["Display"].isVisible()
    assert (operator.window.size(), docks["Layers"].size()) == (size, layers)


def test_lists_of_results_share_their_place_as_tabs(operator, giza_project, qtbot):
    docks, width = operator.open(giza_project).session.docks, operator.viewport.width()
    for command, title in (("outdated", "Out of date"), ("deleted", "History"), ("outdated", "Out of date")):
        operator.window.commands[command].trigger()
        operator.wait()
        qtbot.waitUntil(lambda title=title: docks[title].visibleRegion().boundingRect().width() == width)


def test_files_are_named_and_browsed_from_the_projects_folder(operator, giza_project, monkeypatch):
    folder, starts = giza_project.resolve().parent, []
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *asked: (starts.append(asked[2]) or "", ""))
    field = choose(operator.open(giza_project), "assess_heights").reference
    operator.push(field.findChild(QPushButton))
    assert starts == [str(folder)]
    operator.type(field.edit, "truth/dem.tif")
    assert field.path == folder / "truth/dem.tif"
    operator.dialog().reject()
    tiles = choose(operator, "load_dem").file
    operator.type(tiles.edit, f"north.tif; {folder.parent / 'south.tif'}")
    assert tiles.paths == (folder / "north.tif", folder.parent / "south.tif")
    operator.dialog().reject()
    colours = choose(operator, "ortho").fields["multiband"]
    operator.type(colours.edit, "img2")
    assert str(colours.path) == "img2"  # a scene of the project


def test_typing_starts_in_the_first_field(operator, giza_project):
    dialog = choose(operator.open(giza_project), "load_dem")
    assert dialog.focusWidget() is dialog.file.edit


@pytest.mark.slow
def test_a_block_is_simulated_as_asked(operator, tmp_path):
    dialog = choose(operator, "simulate")
    dialog.cols.setValue(1)
    operator.type(dialog.folder, tmp_path / "block")
    operator.push(dialog.button)
    assert dialog.fault.text()
    for side in (dialog.cols, dialog.rows):
        side.setValue(1000)
    operator.push(dialog.button)
    assert [scene.width for scene in operator.plotter.view.pair.scenes] == [1000, 1000]


@pytest.mark.slow
def test_ties_are_counted_and_jitter_is_set(operator, giza_project):
    dialog = choose(operator.open(giza_project), "find_more_ties")
    dialog.count.setValue(30)
    operator.push(dialog.button)
    assert 10 < len(operator.session.project.points.current.ids) < 60
    dialog = choose(operator, "jitter")
    dialog.rows.setValue(200)
    operator.push(dialog.button)
    assert operator.plotter.tool.workspace.solver.settings.jitter_rows == 200


def test_repeats_are_assessed_from_a_file(operator, giza_project, tmp_path):
    (tmp_path / "r.csv").write_text("id,x,y,z\nA,320000,3317950,80\nA,320000,3317950,82\n")
    dialog = choose(operator.open(giza_project), "assess_repeats")
    operator.type(dialog.measured.edit, tmp_path / "r.csv")
    operator.type(dialog.crs, "EPSG:32636")
    operator.push(dialog.button)
    assert operator.message.startswith("Assessed")


def test_the_hidden_start_screen_takes_no_room_from_the_panels(operator, giza_project):
    operator.open(giza_project).press("Ctrl+W")
    operator.open(giza_project).press("F4")
    assert operator.session.docks["Magnifiers"].height() >= operator.window.height() // 3
