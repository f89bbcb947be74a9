import numpy as np
import pytest
from PyQt6.QtWidgets import QLabel
from terrain_truth import dem_heights

from dvpspot.features.feature import Feature
from dvpspot.gui.parts.readouts import Readouts


def test_following_profiling_checking_and_moving(operator, demo_copy, demo_project, qtbot):
    operator.open(demo_copy)
    plotter, dem, window = operator.plotter, demo_project.parent / "truth/dem.tif", operator.window
    features, confidence = plotter.project.features, window.findChild(QLabel, "confidence")
    assert window.findChild(Readouts).precision.text().startswith("CE90")
    assert "(relative " in window.findChild(Readouts).precision.text()

    operator.press("F", "Shift+Right", "Shift+Up")
    assert confidence.text().startswith("Match 0.")
    assert plotter.mark.z == pytest.approx(dem_heights(dem, plotter.mark.xyz)[0], abs=15)
    assert window.width() == 1366
    operator.press("Shift+F")
    dialog = operator.dialog()
    operator.type(dialog.file.edit, dem)
    dialog.heights.setCurrentIndex(1)
    operator.push(dialog.button)
    operator.press("Shift+Left")
    assert confidence.text() == "On the DEM"
    assert plotter.mark.z == pytest.approx(dem_heights(dem, plotter.mark.xyz)[0], abs=0.01)

    features.edit("clear", dict.fromkeys(features))
    operator.press("P")
    dialog = operator.dialog()
    dialog.source.setCurrentIndex(1)
    operator.push(dialog.button)
    operator.press("Space", "Return", "Space", "Space", "Backspace", "Esc", "P")
    assert len(features) == 2 and plotter.tool.hint.startswith("Node 4 of")
    plotter.tool.proposal = None  # as over water
    operator.press("Space")
    assert operator.message.startswith("No height was found")
    operator.press("Return")
    assert operator.message.startswith("Node 5 of")

    knot = plotter.mark.xyz + np.array([(0, 0, 0), (200, 200, 0), (200, 0, 0), (0, 200, 0)])
    (key,) = features.edit("add", add=[Feature("road", "line", plotter.space.measured(knot))])
    operator.press("Esc", "Ctrl+K")
    operator.push(operator.dialog().button)
    assert operator.session.docks["Check"].isVisible()
    operator.press("F3")
    assert plotter.mark.xyz[:2] == pytest.approx(knot[0, :2] + 100) and plotter.selection.keys == (key,)

    operator.session.actions["unorient"].trigger()
    qtbot.waitUntil(lambda: "the features have not" in operator.message, timeout=30_000)
    operator.session.actions["move_features"].trigger()
    operator.wait()
    assert operator.message.startswith("Moved 3 features") and not operator.complaints


def test_a_large_step_is_undone_by_a_job(operator, demo_copy):
    operator.open(demo_copy)
    plotter, features = operator.plotter, operator.plotter.project.features
    before, line = len(features), plotter.space.measured(plotter.mark.xyz + np.eye(3))
    features.edit("add many", add=[Feature("road", "line", line) for _ in range(300)])
    operator.press("Ctrl+Z")
    operator.wait()
    assert len(features) == before and operator.session.actions["redo"].text() == "Redo add many"
    operator.session.actions["redo"].trigger()
    assert operator.window.jobs.is_running("Redoing") and len(features) == before
    operator.wait()
    assert len(features) == before + 300 and not operator.complaints
