"""A scripted operator maps real pixels under a recovered orbit."""

import shutil

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest

import dvpspot
from dvpspot.gui.orienting.solution import SolutionPanel

STEPS_PX = ((-150, -100), (0, -120), (160, -60))


@pytest.mark.slow
def test_a_line_is_where_the_rpcs_put_it(operator, giza_project, tmp_path):
    with dvpspot.Project.open(giza_project) as project:
        project.find_tie_points(100)
        ties = [point for point in project.orient()["points"] if point["status"] == "used"][::20]
        project.export_points(measurements=tmp_path / "ties.csv")
        header, *rays = (tmp_path / "ties.csv").read_text().splitlines()
        rays = [f"c{ray}" for ray in rays if ray.split(",")[0] in {tie["id"] for tie in ties}]
        rows = ["c{},control,{},{},{}".format(tie["id"], *np.add(tie["xyz"], (4, -3, 2))) for tie in ties]
        (tmp_path / "ground.csv").write_text("\n".join(["id,role,x,y,z", *rows]))
        (tmp_path / "rays.csv").write_text("\n".join([header, *rays]))
        project.import_points(tmp_path / "ground.csv", tmp_path / "rays.csv")
        assert project.orient()["counts"]["control"] >= 4
    under_rpcs = shutil.copy(giza_project, tmp_path / "rpc.gpkg")

    operator.open(giza_project).press("F4")
    panel = operator.window.findChild(SolutionPanel)
    QTest.mouseClick(panel.model, Qt.MouseButton.LeftButton)
    for key in (Qt.Key.Key_Down, Qt.Key.Key_Return):
        QTest.keyClick(panel.model.view(), key)
    operator.wait()
    assert panel.model.currentText() == "Recovered orbit" and panel.state.text() == "In force."
    assert "recovered from the RPCs: img1, img2" in panel.warnings.toPlainText()
    operator.window.close_project()

    operator.open(giza_project).press("1")
    scenes = operator.plotter.view.pair.scenes
    assert all(scene.model.acquisition.recovered for scene in scenes)
    pointings = ["id,scene,col,row"]
    for number, step in enumerate(STEPS_PX):
        operator.drag(*step)
        operator.press("B", "Space")
        lon, lat, height = operator.session.project.ground.to_geographic(np.array(operator.plotter.mark.xyz))
        pointings += [
            "{},{},{},{}".format(number, each.name, *each.model.to_image(lon, lat, height)) for each in scenes
        ]
    operator.press("Return")
    operator.press("Ctrl+E")
    dialog = operator.dialog()
    operator.type(dialog.file.edit, tmp_path / "line.xyz")
    operator.push(dialog.button)

    (tmp_path / "pointings.csv").write_text("\n".join(pointings))
    with dvpspot.Project.open(under_rpcs) as project:
        project.intersect(tmp_path / "pointings.csv", tmp_path / "rpc.csv")
    wanted = np.genfromtxt(tmp_path / "rpc.csv", delimiter=",", names=True)
    exported = np.loadtxt(tmp_path / "line.xyz", usecols=(0, 1, 2))
    assert np.linalg.norm(np.diff(exported, axis=0), axis=1).min() > 20
    assert np.linalg.norm(exported - np.column_stack([wanted[axis] for axis in "xyz"]), axis=1).max() < 0.1
