import json

import pytest
import shapely
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeySequence
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QMessageBox

from dvpspot.features.catalogue import TOPOGRAPHIC
from dvpspot.features.feature import Feature

X, Y = 320000, 3317950
LEFT = Qt.MouseButton.LeftButton


def import_roads(operator, folder, reference=False):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "lanes": 2},
            "geometry": {"type": "LineString", "coordinates": [[X, Y + north, 80], [X + 40, Y + north, 81]]},
        }
        for name, north in (("North", 30), ("East", 0))
    ]
    (folder / "old.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    operator.press("Ctrl+I")
    dialog = operator.dialog()
    operator.type(dialog.file.edit, folder / "old.geojson")
    dialog.fields["reference"].setCurrentIndex(int(reference))
    operator.push(dialog.button)
    assert "name its CRS" in dialog.fault.text()
    operator.type(dialog.fields["crs"], "EPSG:32636")
    operator.push(dialog.button)
    for box in operator.window.findChildren(QMessageBox):
        box.close()
    assert "Imported 2 feature(s)" in operator.message


def test_import_then_find_and_edit_in_the_table(operator, giza_project, tmp_path):
    import_roads(operator.open(giza_project), tmp_path)
    operator.press("F6")
    panel, features = operator.session.docks["Attributes"].widget(), operator.session.project.features
    north, east = features
    panel.view.horizontalHeader().setSortIndicator(2, Qt.SortOrder.AscendingOrder)
    assert panel.table.keys == [east, north]
    QTest.mouseClick(panel.view.viewport(), LEFT, pos=panel.view.visualRect(panel.model.index(1, 3)).center())
    assert operator.plotter.selection.keys == (north,)
    for text, lanes, said in (("x", 2, "whole number"), ("4", 4, "1 feature")):
        panel.refresh()  # as after any edit: the cell in hand stays in hand
        QTest.keyClick(panel.view, Qt.Key.Key_F2)
        editor = panel.view.indexWidget(panel.view.currentIndex())
        operator.type(editor, text)
        QTest.keyClick(editor, Qt.Key.Key_Return)
        QApplication.processEvents()
        assert features[north].attributes["lanes"] == lanes
        assert said in operator.message
    operator.push(panel.go)
    assert operator.plotter.mark.xyz == pytest.approx([X + 40, Y + 30, 81], abs=0.01)
    operator.plotter.selection.set([east])
    assert [index.row() for index in panel.view.selectionModel().selectedRows()] == [0]
    operator.press("Ctrl+Z")
    assert features[north].attributes["lanes"] == 2
    operator.plotter.digitize("old")
    operator.press("Ctrl+Z")
    assert "old" not in operator.session.project.classes
    assert operator.plotter.only_looking
    operator.qtbot.waitUntil(lambda: panel.model.rowCount() == 0)


def test_a_reference_layer_is_not_digitized_until_made_editable(operator, giza_project, tmp_path):
    import_roads(operator.open(giza_project), tmp_path, reference=True)
    layers = operator.session.docks["Layers"].widget()
    layers.itemClicked.emit(layers.rows["old"], 1)
    assert operator.plotter.only_looking
    assert "reference layer" in operator.message
    {action.text(): action for action in layers.menu_for("old").actions()}["Make editable"].trigger()
    layers.itemClicked.emit(layers.rows["old"], 1)
    assert operator.plotter.tool.code == "old"


def test_the_catalogue_editor(operator, giza_project, tmp_path):
    import_roads(operator.open(giza_project), tmp_path)
    operator.session.actions["catalogue"].trigger()
    dialog = operator.dialog()
    dialog.save(str(tmp_path / "classes.csv"))
    operator.push(dialog.remove)
    dialog.load(str(tmp_path / "classes.csv"))
    dialog.classes.setCurrentRow(len(TOPOGRAPHIC))
    assert not dialog.remove.isEnabled()
    operator.type(dialog.editor.code, "track")
    dialog.editor.fields.item(0, 0).setText("title")
    dialog.editor.hotkey.setKeySequence(QKeySequence("F6"))
    operator.push(dialog.add)
    operator.push(dialog.button)
    assert "belongs to 'Attribute table'" in dialog.fault.text()
    dialog.classes.setCurrentRow(len(TOPOGRAPHIC))
    dialog.editor.hotkey.setKeySequence(QKeySequence("Ctrl+Alt+7"))
    operator.push(dialog.button)
    project = operator.session.project
    assert len(project.classes) == len(TOPOGRAPHIC) + 2
    assert [(each.code, each.attributes["title"]) for each in project.features.values()] == [
        ("track", "North"),
        ("track", "East"),
    ]
    operator.press("Ctrl+Alt+7")
    assert operator.plotter.tool.code == "track"


def test_a_pick_list_from_the_form_to_the_table_and_parts_from_the_keys(operator, giza_project):
    features = operator.open(giza_project).session.project.features
    lines = [shapely.LineString([(X, Y + north, 80), (X + 40, Y + north, 81)]) for north in (0, 30)]
    keys = features.edit("add", add=[Feature.from_shape("road", line) for line in lines])
    operator.session.actions["catalogue"].trigger()
    dialog = operator.dialog()
    dialog.editor.fields.item(1, 2).setText("paved | gravel|dirt")
    dialog.editor.fields.item(2, 2).setText("1 | many")
    operator.push(dialog.button)
    assert "whole number, not 'many'" in dialog.fault.text()
    dialog.editor.fields.item(2, 2).setText("")
    operator.push(dialog.button)
    operator.plotter.show_feature(keys[0])
    operator.plotter.selection.set(keys)
    operator.press("Shift+J")
    assert [each.parts for each in features.values()] == [(2,)]
    operator.press("F6")
    panel = operator.session.docks["Attributes"].widget()
    panel.view.setCurrentIndex(
        panel.model.index(0, [each.title for each in panel.table.columns].index("surface"))
    )
    for text, said in (("gr", "1 feature"), ("tar", "takes one of paved, gravel, dirt")):
        QTest.keyClick(panel.view, Qt.Key.Key_F2)
        editor = panel.view.indexWidget(panel.view.currentIndex())
        QTest.keyClicks(editor, text)
        QTest.keyClick(editor, Qt.Key.Key_Return)
        QApplication.processEvents()
        assert said in operator.message
        assert features[keys[0]].attributes == {"surface": "gravel"}
    operator.press("Shift+K")
    assert [each.shape() for each in features.values()] == lines
