import subprocess
import sys

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtTest import QTest

from dvpspot.gui.app import report_errors_in
from dvpspot.gui.parts.readouts import Readouts
from dvpspot.gui.preferences import Preferences

Modifier = Qt.KeyboardModifier


@pytest.fixture
def giza(operator, giza_project):
    return operator.open(giza_project)


def test_the_wheel_sets_z_in_three_gears_and_zooms_with_ctrl(giza):
    steps = []
    for modifier in (Modifier.AltModifier, Modifier.NoModifier, Modifier.ShiftModifier):
        before = giza.plotter.mark.xyz
        giza.wheel(1, modifier)
        assert giza.plotter.mark.xyz[:2] == pytest.approx(before[:2], abs=1e-6)
        steps.append(giza.plotter.mark.z - before[2])
    assert steps[0] > 0 and np.array(steps) / steps[1] == pytest.approx([0.2, 1, 10])
    giza.wheel(4, Modifier.ControlModifier)
    assert giza.plotter.view.zoom == pytest.approx(2)
    giza.wheel(100, Modifier.ControlModifier)
    assert giza.plotter.view.zoom == 16


def test_dragging_carries_the_picture_with_the_pointer(giza):
    giza.press("Ctrl+5")
    before = giza.picture().astype(int)
    giza.drag(30, 20)
    after = giza.picture().astype(int)
    assert np.median(np.abs(after[80:280, 430:630] - before[100:300, 400:600])) <= 1
    assert before[100:300, 400:600].std() > 10


def test_a_roaming_mark_follows_the_pointer_over_still_images(giza):
    centre = giza.plotter.view.centre.copy()
    giza.press("F8")
    giza.hover(100, -50)
    assert giza.plotter.view.to_screen(giza.plotter.mark.model) == pytest.approx([100, -50], abs=1)
    assert giza.plotter.view.centre[:2] == pytest.approx(centre[:2])
    giza.press("F8")
    assert giza.plotter.view.to_screen(giza.plotter.mark.model) == pytest.approx([0, 0], abs=1e-3)


def test_the_status_bar_shows_the_mark_in_every_system(giza, qtbot):
    giza.go_to(319990.25, 3317940.5, 100)
    readouts = giza.window.findChild(Readouts)
    qtbot.waitUntil(
        lambda: readouts.position.text().split() == ["X", "319990.25", "Y", "3317940.50", "Z", "100.00", "m"]
    )
    assert "EPSG:32636" in readouts.system.text() and "ellipsoid" in readouts.system.text()
    assert all(f"{value:.2f}" in readouts.pixels.text() for value in giza.plotter.mark.pixels.ravel())


@pytest.mark.parametrize(
    ("x", "fault"), [("12x", "X '12x' is not"), ("5", "outside the scenes"), ("", "both")]
)
def test_a_wrong_coordinate_is_explained_and_moves_nothing(giza, x, fault):
    before = giza.plotter.mark
    assert fault in giza.go_to(x, 3317940).fault.text()
    assert giza.plotter.mark is before


def test_without_quad_buffers_it_is_anaglyph_and_says_why(giza):
    assert "no quad buffers" in giza.message
    assert not giza.window.commands["mode_quad-buffer"].isEnabled()
    anaglyph = giza.picture()[100:300, 400:600]
    for key, channel in (("Ctrl+5", 0), ("Ctrl+6", 2)):
        giza.press(key)
        assert (
            np.abs(giza.picture()[100:300, 400:600, channel].astype(int) - anaglyph[..., channel]).max() <= 1
        )


def test_interleaved_rows_keep_their_eyes_when_the_window_moves_by_one_row(giza, qtbot):
    area = np.s_[100:300, 400:600, 0]
    giza.press("Ctrl+5")
    left = giza.picture()[area]
    giza.press("Ctrl+3")
    for y in (40, 41):
        giza.window.move(0, y)
        qtbot.wait(200)
        on_screen = giza.window.screen().grabWindow(0).toImage()  # as last painted: nothing forces a frame
        origin = giza.viewport.mapToGlobal(giza.viewport.rect().topLeft())
        for row in range(10):
            shown = [
                on_screen.pixelColor(origin.x() + 400 + col, origin.y() + 100 + row).red()
                for col in range(200)
            ]
            assert (shown == left[row].tolist()) == ((origin.y() + 100 + row) % 2 == 0)


def test_undo_and_redo_reach_the_project(giza):
    features = giza.session.project.features
    assert not giza.window.commands["undo"].isEnabled()
    giza.press("6", "Space", "Shift+Left", "Space", "Shift+Up", "Space", "Return")
    assert [len(each.vertices) for each in features.values()] == [3]
    giza.press("Ctrl+Z")
    assert not features
    giza.press("Ctrl+Y")
    assert len(features) == 1


def test_the_overview_drives_the_mark_and_lands_it(giza):
    overview = giza.session.docks["Overview"].widget()
    apex = np.array([31.134202, 29.979175, 0])
    giza.go_to(31.1357, 29.9792, crs="EPSG:4326")
    QTest.mouseClick(overview, Qt.MouseButton.LeftButton, pos=QPoint(*map(round, overview.to_widget(apex))))
    giza.wait()
    assert giza.plotter.mark.geographic[:2] == pytest.approx(apex[:2], abs=4e-5)
    assert giza.plotter.mark.z > 200


def test_any_pair_of_a_block_can_be_put_up(operator, block_project):
    operator.open(block_project)
    seen = set()
    for _ in range(3):
        operator.press("Ctrl+Tab")
        seen.add(frozenset(operator.plotter.view.pair.names))
    assert len(seen) == 3


def test_a_closed_project_is_listed_and_opens_again_with_its_work(giza, giza_project, tmp_path):
    giza.press("8", "Space", "Ctrl+W")
    assert giza.session is None and not giza.window.commands["drop"].isEnabled()
    assert Preferences(tmp_path / "preferences.json").recent_projects == [giza_project.resolve()]
    recent = giza.window.start_screen.recent
    QTest.mouseClick(
        recent.viewport(), Qt.MouseButton.LeftButton, pos=recent.visualItemRect(recent.item(0)).center()
    )
    giza.wait()
    giza.press("8", "Shift+Up", "Space")
    assert len(giza.session.project.features) == 2


def test_a_project_that_fails_to_open_leaves_the_open_one(giza, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    report_errors_in(giza.window)
    session = giza.session
    giza.open(tmp_path / "gone.gpkg")
    assert giza.complaints == [f"The project {tmp_path / 'gone.gpkg'} does not exist."]
    assert giza.session is session


def test_f1_lists_every_key_and_no_key_serves_twice(giza):
    giza.press("F1")
    text, actions = giza.dialog().text.toPlainText(), giza.window.commands
    keys = [key for command in actions.commands for key in actions.keys(command)]
    keys += [each.hotkey for each in giza.session.project.classes.values()]
    assert len(keys) == len(set(keys))
    unfolded = [each for each in actions.commands.values() if not each.id.startswith(("step_", "stride_"))]
    assert all(each.title.rstrip("…") in text for each in unfolded if each.keys)
    assert "Shift+Arrows" in text and "Stride left" not in text


@pytest.mark.parametrize("content", ["", "[1]", '{"recent": 3, "dark": "yes"}', "\0\0"])
def test_damaged_preferences_give_the_defaults(tmp_path, content):
    (tmp_path / "p.json").write_text(content)
    preferences = Preferences(tmp_path / "p.json")
    assert preferences.recent_projects == [] and preferences.get("dark", True) is True


def test_the_window_starts_without_the_libraries_that_only_jobs_need():
    """Each would add a twentieth of a second or more. A plain `import scipy` is lazy."""
    program = "import sys, dvpspot.gui.app, dvpspot.gui.main_window; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout.split()
    heavy = (
        "scipy.sparse",
        "scipy.special",
        "scipy.linalg",
        "matplotlib",
        "fiona",
        "ezdxf",
        "jinja2",
        "openpyxl",
        "numba",
        "OpenGL.GL",
        "dvpspot.gui.dialogs.job_dialog",
        "dvpspot.orientation.orient",
        "dvpspot.formats.deliveries",
    )
    assert "dvpspot.gui.parts" in loaded and not set(heavy) & set(loaded)
