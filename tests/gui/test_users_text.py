"""The point lists' preview, and a project full of awkward names."""

import csv
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from lxml import html
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction, QTextDocument
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QAbstractItemView, QLabel, QWidget

import dvpspot
from dvpspot.features.catalogue import FeatureClass, Field
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.formats.points.lists import (
    read_ground_points,
    read_measurements,
    write_ground_points,
    write_measurements,
)
from dvpspot.project.store import ProjectStore

AWKWARD = "<b>R&D $\\x{$ {{7}} %s');--"


def awkward_project(block, folder):
    """Every name holds markup, mathtext, a template and SQL, and ids start as formulas do."""
    scenes = [replace(dvpspot.open_scene(block / name), name=AWKWARD + name) for name in ("oblique", "nadir")]
    ground = [replace(p, id=f"={AWKWARD}{p.id}") for p in read_ground_points(block / "ground.csv")]
    rays = [m for m in read_measurements(block / "measurements.csv") if m.scene != "middle"]
    rays = [replace(m, id=f"={AWKWARD}{m.id}", scene=AWKWARD + m.scene) for m in rays]
    rays[0] = replace(rays[0], row=rays[0].row + 30)  # a blunder, which gets remarks
    write_ground_points(folder / "g.csv", ground)
    write_measurements(folder / "m.csv", rays)
    path = folder / "R&D 'b' $x$.gpkg"
    with dvpspot.Project.create(path, scenes) as project:
        project.import_points(folder / "g.csv", folder / "m.csv")
        project.orient(report=folder / "report.html")
    with closing(ProjectStore(path)) as store:
        kind = FeatureClass("odd", AWKWARD, "point", "#ff0000", "", (Field(AWKWARD, "text"),))
        place = unmeasured(np.array([[ground[0].x, ground[0].y, ground[0].z]]))
        feature = Feature("odd", "point", place, {AWKWARD: f"={AWKWARD}"})
        store.features.edit("add", add=[feature], classes=[*store.classes.values(), kind])
    return path


def shown(text):
    document = QTextDocument()
    document.setHtml(text) if Qt.mightBeRichText(text) else document.setPlainText(text)
    return document.toPlainText()


@pytest.mark.slow
def test_awkward_names_stay_text(operator, data, tmp_path):
    block = data / "spot-block"
    path = awkward_project(block, tmp_path)
    page = html.parse(tmp_path / "report.html").getroot()
    assert f"{AWKWARD}nadir" in page.text_content()
    assert not [each for each in page.iter("b") if each.text_content().startswith("R&D $")]
    with dvpspot.Project.open(path) as project:
        project.export(tmp_path / "map.csv")
        project.export_points(tmp_path / "g2.csv", tmp_path / "m2.csv")
        project.intersect(tmp_path / "m2.csv", tmp_path / "xyz.csv")
        dem = {"dem": block / "reference-dem.tif", "dem_heights": "ellipsoid"}
        project.mapsheet(
            tmp_path / "s.pdf", title=AWKWARD, paper="A4", ortho=block / "reference-ortho.tif", **dem
        )
    for name in ("map.csv", "g2.csv", "m2.csv", "xyz.csv"):
        cells = [cell for row in csv.reader((tmp_path / name).read_text().splitlines()) for cell in row]
        assert any(cell.startswith(f"'={AWKWARD}") for cell in cells)
        assert not any(cell.startswith("=") for cell in cells)

    operator.open(path).press("F4")
    window = operator.window
    window.show_message(AWKWARD)
    texts = [each.toolTip() for each in window.findChildren(QWidget)]
    labels = [
        each
        for each in window.findChildren(QLabel)
        if "paintEvent" not in vars(type(each)) or type(each) is QLabel
    ]
    texts += [each.text() for each in labels if each.textFormat() != Qt.TextFormat.PlainText]
    for model in filter(None, (view.model() for view in window.findChildren(QAbstractItemView))):
        texts += [model.index(row, 0).data(Qt.ItemDataRole.ToolTipRole) for row in range(model.rowCount())]
    named = [text for text in texts if text and "%s" in text]
    assert len(named) > 2 and all(AWKWARD in shown(text) for text in named)
    assert not [each.text() for each in window.findChildren(QAction) if "R&D" in each.text()]


def test_columns_are_previewed_and_reassigned(operator, giza_project, tmp_path):
    (tmp_path / "g.csv").write_text("Marke;N;E;Kote\n007;3317945,25;319995,5;215\n")
    operator.open(giza_project).window.commands["import_points"].trigger()
    dialog = operator.dialog()
    pane = dialog.ground_preview
    operator.type(dialog.ground.edit, tmp_path / "g.csv")
    operator.qtbot.waitUntil(pane.isVisible)
    assert [box.currentData() for box in pane.boxes] == ["-", "y", "x", "-"]
    assert "is named id" in pane.verdict.text()
    for column, key in ((0, "i"), (3, "z")):
        QTest.keyClicks(pane.boxes[column], key)
        operator.wait()
    assert pane.verdict.text() == "1 point(s)"
    operator.push(dialog.button)
    point = operator.session.project.points.current.ground["007"]
    assert (point.x, point.y, point.z) == (319995.5, 3317945.25, 215)


def test_the_preview_asks_which_geoid_and_shows_the_answer(operator, giza_project, tmp_path):
    (tmp_path / "g.csv").write_text(
        "Point Id,Easting,Northing,Ortho. Height [ft]\nA,319995.5,3317945.25,100\n"
    )
    operator.open(giza_project).window.commands["import_points"].trigger()
    dialog = operator.dialog()
    pane = dialog.ground_preview
    operator.type(dialog.ground.edit, tmp_path / "g.csv")
    operator.qtbot.waitUntil(lambda: "which geoid" in pane.verdict.text())
    QTest.keyClicks(dialog.heights, "EGM9")
    operator.qtbot.waitUntil(lambda: "A becomes 319995.50, 3317945.25, 45.94" in pane.outcome.text())
    operator.push(dialog.button)
    assert round(operator.session.project.points.current.ground["A"].z, 2) == 45.94
