from dataclasses import replace

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeySequence
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication


def keys(operator, *names):
    """To whatever has the keyboard, by way of the shortcuts."""
    for name in names:
        if len(name) == 1:
            QTest.keyClick(operator.window.windowHandle(), name)
        else:
            combination = QKeySequence(name)[0]
            QTest.keyClick(operator.window.windowHandle(), combination.key(), combination.keyboardModifiers())
        QApplication.processEvents()


def road(operator, up):
    operator.plotter.move_by((0, up))
    operator.press("Space")
    operator.plotter.move_by((90, 0))
    operator.press("Space", "Return")


def test_the_form_from_the_keyboard(operator, giza_project):
    project, plotter = operator.open(giza_project).session.project, operator.plotter

    def values():
        return [dict(each.attributes) for each in project.features.values()]

    operator.press("1")
    road(operator, 0)
    assert operator.viewport.hasFocus()
    keys(operator, "Tab", *"Glad 5", "Tab", "g", "Tab", "x", "Return")
    assert "whole number" in operator.message
    keys(operator, "2", "Return")
    assert values() == [{"name": "Glad 5", "surface": "gravel", "lanes": 2}]
    assert operator.viewport.hasFocus()
    assert (plotter.tool.code, plotter.z_locked, plotter.capture.streaming) == ("road", False, False)

    road(operator, 40)
    keys(operator, "Tab", *"no", "Esc")
    assert values()[1] == {"surface": "gravel", "lanes": 2}
    assert plotter.tool.code == "road"

    keys(operator, "Shift+V")
    road(operator, 40)
    keys(operator, "Tab", "d", "Return", "Shift+V")
    assert values()[2] == {"surface": "dirt", "lanes": 2}
    keys(operator, "Ctrl+Z")
    assert len(values()) == 2

    operator.session.actions["catalogue"].trigger()
    dialog = operator.dialog()
    dialog.editor.fields.item(0, 4).setCheckState(Qt.CheckState.Checked)
    dialog.editor.fields.item(2, 3).setText("4.0")
    operator.push(dialog.button)
    name, _, lanes = project.classes["road"].fields
    assert (name.required, lanes.default) == (True, "4")
    operator.press("1")
    road(operator, 40)
    keys(operator, "Return")
    assert (len(values()), operator.viewport.hasFocus()) == (3, False)
    keys(operator, *"B")
    operator.viewport.setFocus()  # as a click does
    assert values()[2]["name"] == "B"

    before = values()
    plotter.selection.set(project.features)
    keys(operator, "Shift+F6")
    edits = operator.session.docks["Form"].widget().edits
    assert [each.text() or each.placeholderText() for each in edits] == ["(mixed)", "(mixed)", "2"]
    keys(operator, "Tab", "c")
    operator.picture()
    keys(operator, "Return")
    assert values() == [each | {"surface": "cobbles"} for each in before]
    keys(operator, "Ctrl+Z")
    assert values() == before

    key = next(iter(project.features))
    project.features.edit("rename", {key: replace(project.features[key], attributes={"name": "Çarşı Οδός"})})
    labelled = operator.picture()
    keys(operator, "Ctrl+L")
    assert (operator.picture() != labelled).any()
