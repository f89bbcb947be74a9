"""The main job, from raw scenes to a 3D file, through the real window."""

import fiona
import numpy as np
import pytest
from PyQt6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PyQt6.QtGui import QDragEnterEvent, QDropEvent
from PyQt6.QtWidgets import QApplication

from dvpspot.features.feature import Feature, unmeasured

APEX = (31.134202, 29.979175)
FOOT = (31.1357, 29.9792)  # 30 m east of the pyramid's east side


def drop_files(operator, paths):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    rest = Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier(0)
    for event in (QDragEnterEvent(QPoint(), *rest), QDropEvent(QPointF(), *rest)):
        QApplication.sendEvent(operator.window, event)
    operator.wait()
    return operator.dialog()


def test_the_great_pyramid_is_measured_and_exported(operator, data, tmp_path):
    dialog = drop_files(
        operator, [data / "pleiades-giza" / f"{name}.tif" for name in ("img1", "img2", "srtm")]
    )
    assert dialog.table.topLevelItemCount() == 2
    assert "EPSG:32636" in dialog.crs.placeholderText()
    operator.type(dialog.file.edit, tmp_path / "giza")
    operator.push(dialog.button)
    assert operator.window.messages.badges[0] == "NOT ORIENTED"

    operator.press("8")  # spot heights
    for lon, lat in (APEX, FOOT):
        operator.go_to(lon, lat, z=130, crs="EPSG:4326")
        assert operator.plotter.mark.z == pytest.approx(130)
        operator.press("B")
        assert operator.message.startswith("On the ground")
        operator.click()
    operator.press("1")  # a road, south from the foot
    for _ in range(3):
        operator.click()
        operator.drag(-40, 0)
    operator.right_click()

    operator.press("Ctrl+E")
    dialog = operator.dialog()
    operator.type(dialog.file.edit, tmp_path / "map.gpkg")
    operator.push(dialog.button)
    assert operator.message.startswith("Wrote 3 feature")
    with fiona.open(tmp_path / "map.gpkg", layer="spot_height") as layer:
        assert layer.crs.to_epsg() == 32636
        apex, foot = (feature.geometry.coordinates for feature in layer)
    assert 135 <= apex[2] - foot[2] <= 143
    with fiona.open(tmp_path / "map.gpkg", layer="road") as layer:
        road = np.array(next(iter(layer)).geometry.coordinates)
    assert road[0] == pytest.approx(foot)
    assert np.linalg.norm(np.diff(road, axis=0), axis=1) == pytest.approx([20, 20], rel=0.15)


def test_scenes_that_do_not_overlap_leave_the_dialog_open_and_no_project(operator, data, tmp_path):
    scenes = [data / "pleiades-giza/img1.tif", data / "spot-block/nadir"]
    dialog = drop_files(operator, scenes)
    operator.type(dialog.file.edit, tmp_path / "none.gpkg")
    operator.push(dialog.button)
    assert "do not overlap" in dialog.fault.text()
    assert dialog.isVisible() and dialog.isEnabled()
    assert not list(tmp_path.glob("*.gpkg*"))


def test_a_file_that_is_no_scene_is_named(operator, tmp_path):
    (tmp_path / "notes.tif").write_text("not an image")
    dialog = drop_files(operator, [tmp_path / "notes.tif"])
    assert "notes.tif" in dialog.fault.text()
    assert dialog.table.topLevelItemCount() == 0


def test_an_export_replaces_a_file_only_when_told_twice(operator, giza_project, tmp_path):
    target = tmp_path / "points.xyz"
    target.write_text("mine")
    operator.open(giza_project).press("8", "Space", "Ctrl+E")
    dialog = operator.dialog()
    operator.type(dialog.file.edit, target)
    operator.push(dialog.button)
    assert target.read_text() == "mine"
    operator.push(dialog.button)
    assert f"{operator.plotter.mark.xyz[0]:.1f}"[:6] in target.read_text()


def test_an_export_starts_as_the_last_one_and_without_bad_patches(operator, giza_project, tmp_path):
    operator.open(giza_project).press("8", "Space")
    corners = unmeasured(operator.plotter.mark.xyz + np.array([[0, 0, 0], [9, 0, 0], [9, 9, 0]]))
    operator.plotter.project.features.edit("patch", add=[Feature("bad_patch", "polygon", corners)])
    operator.press("Ctrl+E")
    dialog = operator.dialog()
    assert dialog.layers.codes() == ["spot_height"] and dialog.layers.count() == 2
    operator.type(dialog.crs, "EPSG:32635")
    dialog.heights.setCurrentIndex(dialog.heights.findData("egm96"))
    operator.type(dialog.file.edit, tmp_path / "map.shp")
    operator.push(dialog.button)
    operator.press("Ctrl+E")
    dialog = operator.dialog()
    assert (dialog.crs.text(), dialog.heights.value) == ("EPSG:32635", "egm96")
    assert (dialog.file.path, dialog.format.currentData()) == (tmp_path / "map.shp", ".shp")


def test_the_export_dialog_tells_cityjson_from_geojson(operator, giza_project, tmp_path):
    operator.open(giza_project).press("8", "Space", "Ctrl+E")
    dialog = operator.dialog()
    operator.type(dialog.file.edit, tmp_path / "town.city.json")
    assert dialog.format.currentData() == ".city.json"
    for extension in (".glb", ".city.json"):
        dialog.format.setCurrentIndex(index := dialog.format.findData(extension))
        dialog.format.activated.emit(index)
        assert dialog.file.path == tmp_path / f"town{extension}"
    operator.push(dialog.button)
    assert '"type":"CityJSON"' in (tmp_path / "town.city.json").read_text()
