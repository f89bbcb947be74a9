import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dvpspot.features.feature import Feature, unmeasured
from dvpspot.project.store import ProjectStore

X, Y = 320000, 3317950


def road(name, north, bend=0):
    xyz = np.array([[X, Y + north, 80], [X + 30, Y + north + bend, 81], [X + 60, Y + north, 82]], float)
    return Feature("road", "line", unmeasured(xyz), {"name": name})


def edit(path, monkeypatch, who, changes=(), add=()):
    monkeypatch.setenv("DVPSPOT_USER", who)
    with closing(ProjectStore(path)) as project:
        return project.features.edit("edit", dict(changes), add)


def rows(operator, title):
    return [tuple(place.cells) for place in operator.session.docks[title].widget().places]


def names(operator):
    return sorted(each.attributes["name"] for each in operator.session.project.features.values())


def test_a_copy_is_merged_and_its_conflicts_settled_by_keys(operator, giza_project, tmp_path, monkeypatch):
    a, b, c = edit(giza_project, monkeypatch, "first", add=[road("A", 0), road("B", 30), road("C", 60)])
    copy = shutil.copy(giza_project, tmp_path / "copy.gpkg")
    edit(giza_project, monkeypatch, "north", {a: road("A", 0, 10), b: road("B north", 30), c: None})
    edit(copy, monkeypatch, "<b>south", {a: road("A", 0, -20), b: road("B south", 30), c: road("C kept", 60)})
    operator.open(giza_project).window.commands["merge_copy"].trigger()
    dialog = operator.dialog()
    operator.type(dialog.file.edit, giza_project)
    operator.push(dialog.button)
    assert "the project itself" in dialog.fault.text()
    operator.type(dialog.file.edit, copy)
    operator.push(dialog.button)
    operator.dismiss_notes()
    assert "3 CONFLICTS" in operator.window.messages.badges
    operator.press("Alt+1")
    assert "No conflict is in hand" in operator.message

    operator.press("Ctrl+F3")
    listed = {row[3]: [cell.split(",")[0] for cell in row[1:3]] for row in rows(operator, "Conflicts")}
    assert listed.pop("deleted | edited") == ["north", "<b>south"]
    north_s_key = f"Alt+{1 + listed.pop('geometry: 3 | 3 vertices').index('north')}"
    assert listed in (  # either may be the solid one
        {"name: B south | B north": ["<b>south", "north"]},
        {"name: B north | B south": ["north", "<b>south"]},
    )
    table = operator.session.docks["Conflicts"].widget().table
    for _ in range(3):  # each choice drives on to the next
        differences = rows(operator, "Conflicts")[table.currentIndex().row()][3]
        north, key = {"g": (-20, north_s_key), "n": (30, "Alt+3"), "d": (60, "Alt+1")}[differences[0]]
        assert abs(operator.plotter.mark.xyz[1] - Y - north) in (0, 30 * (north < 0))
        operator.press(key)
    assert names(operator) == ["A", "B north", "B south"]
    assert operator.session.project.features[a].xyz[1, 1] == Y + 10
    assert "last conflict" in operator.message
    assert not any("CONFLICT" in each for each in operator.window.messages.badges)
    operator.press("Ctrl+Z")
    assert "1 CONFLICT" in operator.window.messages.badges


def test_an_earlier_state_is_seen_by_both_eyes_and_restored(operator, giza_project, monkeypatch):
    a, b = edit(giza_project, monkeypatch, "first", add=[road("A", 0, 25), road("B", 60)])
    edit(giza_project, monkeypatch, "second", {a: replace(road("A", 0), attributes={"name": "New"}), b: None})
    features = operator.open(giza_project).session.project.features
    operator.press("F6")
    table = operator.session.docks["Attributes"].widget().table
    cells = {column.title: table.value(0, number) for number, column in enumerate(table.columns)}
    assert (cells["Made by"], cells["Changed by"]) == ("first", "second")
    assert cells["Made"] <= cells["Changed"]
    operator.press("F6")
    operator.plotter.selection.set([a])
    operator.press("Ctrl+H")
    assert [row[1:] for row in rows(operator, "History")] == [
        ("second", "changed geometry, name", "Roads", "name: New"),
        ("first", "made", "Roads", "name: A"),
    ]
    operator.plotter.go_to(X + 30, Y + 25, 81)
    without = operator.picture().astype(int)
    panel = operator.session.docks["History"].widget()
    panel.visit(1)
    assert operator.plotter.mark.xyz == pytest.approx([X + 30, Y + 25, 81])
    lighter = operator.picture() - without > 40
    assert min(lighter[..., 0].sum(), lighter[..., 1].sum()) > 150  # through the red filter, and the cyan
    operator.window.commands["restore"].trigger()
    assert (features[a].attributes, features[a].xyz[1, 1]) == ({"name": "A"}, Y + 25)
    assert len(rows(operator, "History")) == 3

    operator.press("Ctrl+Shift+H")
    assert [row[1:] for row in rows(operator, "History")] == [("second", "deleted", "Roads", "name: B")]
    panel.visit(0)
    operator.window.commands["restore"].trigger()
    assert (names(operator), operator.plotter.selection.keys, rows(operator, "History")) == (
        ["A", "B"],
        (b,),
        [],
    )
    operator.press("Ctrl+Z")
    assert names(operator) == ["A"]


def test_a_migration_is_told_once(operator, tmp_path):
    path = shutil.copytree(Path(__file__).parents[1] / "project/formats/1", tmp_path / "old") / "project.gpkg"
    operator.open(path)
    assert "kept as project.format1.gpkg" in operator.dialog().text()
    operator.dialog().close()
    operator.open(path)
    assert not operator.complaints
