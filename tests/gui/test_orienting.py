"""Orienting, through the real window."""

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtTest import QTest

import dvpspot
from dvpspot.gui.orienting.magnifiers import Magnifiers
from dvpspot.gui.orienting.point_table import PointPanel
from dvpspot.gui.orienting.residual_map import ResidualMap


@pytest.mark.slow
def test_a_newcomer_measures_a_crossroads(operator, demo_copy):
    operator.open(demo_copy)
    before = demo_copy.read_bytes()
    operator.press("F4")
    assert demo_copy.read_bytes() == before
    assert operator.window.width() == 1366 and operator.viewport.width() > 800
    workspace, project = operator.plotter.tool.workspace, operator.session.project
    name, controls = workspace.selected, project.scenes.orientation["counts"]["control"]
    assert name in workspace.points.ground and not workspace.rays

    scene, predicted = next(iter(workspace.sightings().items()))
    magnifier = operator.window.findChild(Magnifiers).panes[scene].magnifier
    spot = QPoint(magnifier.width() // 2 + 1, magnifier.height() // 2)
    QTest.mouseClick(magnifier, Qt.MouseButton.LeftButton, pos=spot)
    QTest.keyClick(magnifier, Qt.Key.Key_Down)
    offset = np.array([1 - magnifier.width() % 2 / 2, -(magnifier.height() % 2) / 2]) / magnifier.zoom
    ray = workspace.rays[scene]
    assert (ray.col, ray.row) == pytest.approx(predicted + offset + (0, 0.1), abs=0.002)
    operator.press("T")
    assert len(workspace.rays) == len(project.scenes.current)
    assert project.scenes.orientation["counts"]["control"] == controls + 1
    operator.press("Ctrl+Z", "Ctrl+Z", "Ctrl+Z")
    assert not workspace.rays

    plan = operator.window.findChild(ResidualMap)
    place = next(i for i, row in enumerate(workspace.rows) if row.state == "check")
    spot = QPoint(*plan.to_widget(workspace.places[place]).round().astype(int).tolist())
    QTest.mouseClick(plan, Qt.MouseButton.LeftButton, pos=spot)
    assert operator.window.findChild(PointPanel).chosen == [workspace.rows[place].id]

    operator.window.close_project()
    operator.open(demo_copy)
    assert operator.session.docks["Layers"].isVisible()
    assert not operator.complaints


@pytest.mark.slow
def test_tie_points_then_a_typed_control_point_orient_giza(operator, giza_project, tmp_path):
    operator.open(giza_project)
    badges = operator.window.messages.badges
    assert badges[0] == "NOT ORIENTED" and badges[1].startswith("y-parallax")
    operator.press("Ctrl+T")
    assert operator.window.messages.badges == ["RELATIVE"]

    operator.press("Ins", "B", "Space")
    x, y, z = operator.plotter.mark.xyz
    operator.press("F2")
    dialog = operator.dialog()
    operator.type(dialog.fields.x, x + 5)
    operator.push(dialog.button)
    assert "both X and Y" in dialog.fault.text()
    operator.type(dialog.fields.y, y)
    operator.type(dialog.fields.z, z)
    operator.push(dialog.button)
    assert operator.window.messages.badges == []
    assert operator.plotter.mark.xyz == pytest.approx([x + 5, y, z], abs=0.3)

    operator.window.commands["report"].trigger()
    dialog = operator.dialog()
    dialog.browse.setChecked(False)
    operator.push(dialog.button)
    assert "P1" in (tmp_path / "giza-orientation.html").read_text()
    operator.window.commands["unorient"].trigger()
    operator.wait()
    assert operator.window.messages.badges[0] == "NOT ORIENTED"


def test_a_folder_lists_all_its_scenes(operator, giza_project, data):
    operator.open(giza_project)
    operator.window.commands["add_scenes"].trigger()
    dialog = operator.dialog()
    dialog.add_scenes([data / "spot-block", data / "spot-block/nadir/IMAGERY.TIF"])
    operator.wait()
    names = [dialog.table.topLevelItem(row).text(0) for row in range(dialog.table.topLevelItemCount())]
    dialog.reject()
    assert names == ["middle", "nadir", "oblique"]


def test_a_scene_is_added_and_lists_are_imported(operator, data, tmp_path):
    block, path = data / "spot-block", tmp_path / "two.gpkg"
    dvpspot.Project.create(path, [block / "oblique", block / "nadir"]).close()
    operator.open(path)
    for scene, fault in (("nadir", "given twice"), ("middle", "")):
        operator.window.commands["add_scenes"].trigger()
        dialog = operator.dialog()
        dialog.add_scenes([block / scene])
        operator.wait()
        operator.push(dialog.button)
        if fault:
            assert fault in dialog.fault.text()
            dialog.reject()
    assert list(operator.session.project.scenes.current) == ["oblique", "nadir", "middle"]

    operator.window.commands["import_points"].trigger()
    dialog = operator.dialog()
    operator.type(dialog.ground.edit, block / "ground.csv")
    operator.type(dialog.measurements.edit, block / "measurements.csv")
    operator.push(dialog.button)
    assert operator.plotter.oriented
    panel = operator.window.findChild(PointPanel)
    panel.filter.setCurrentIndex(panel.filter.findText("Check (92)"))
    assert panel.model.rowCount() == 92
    assert sum(len(batch.vertices) for batch in operator.plotter.tool.batches()) == 92

    operator.window.commands["export_points"].trigger()
    dialog = operator.dialog()
    operator.type(dialog.ground.edit, tmp_path / "ground.csv")
    operator.push(dialog.button)
    assert len((tmp_path / "ground.csv").read_text().splitlines()) == 1 + 98
