import sqlite3
from contextlib import closing

import fiona
import numpy as np
import pytest

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.plotter.tools.draw import DrawTool
from dvpspot.project import database

SQUARE = [(0, 0), (50, 0), (0, 50), (-50, 0)]


@pytest.fixture
def plotter(demo_copy, open_plotter):
    plotter = open_plotter(demo_copy)
    plotter.project.features.edit("clear", dict.fromkeys(plotter.project.features))
    plotter.project.steps.clear()
    return open_plotter(demo_copy)


def trace(plotter, code, steps):
    plotter.digitize(code)
    xyz = []
    for step in steps:
        plotter.move_by(step)
        plotter.raise_by(1)
        plotter.record()
        xyz.append(plotter.mark.xyz)
    return np.array(xyz)


def on_disk(plotter, geometry):
    """As GDAL reads the project, while the plotter has it open."""
    found = []
    for code in (code for code, each in plotter.project.classes.items() if each.geometry == geometry):
        with fiona.open(plotter.project.path, layer=code) as layer:
            found += [(each.properties["created_at"], code, each.geometry.coordinates) for each in layer]
    return [(code, np.squeeze(xyz)) for _, code, xyz in sorted(found)]


def edges(plotter):
    ends = [batch.vertices[:, :3] for batch in plotter.picture().overlays if batch.kind == "lines"]
    return np.vstack([np.empty((0, 3)), *ends]).reshape(-1, 2, 3)


@pytest.mark.parametrize(
    ("code", "geometry", "count", "order", "edge_count"),
    [
        ("spot_height", "point", 1, 0, 0),
        ("road", "line", 4, [0, 1, 2, 3], 3),
        ("lake", "polygon", 4, [0, 1, 2, 3, 0], 4),
    ],
)
def test_a_feature_is_stored_and_shown_at_once(plotter, code, geometry, count, order, edge_count):
    xyz = trace(plotter, code, SQUARE[:count])
    plotter.finish()
    for _ in range(2):
        [(stored_code, stored)] = on_disk(plotter, geometry)
        assert stored_code == code
        assert np.array_equal(stored, xyz[order])
        assert len(edges(plotter)) == edge_count
        assert plotter.undo_label == f"add {code}"
        plotter.undo()
        assert not on_disk(plotter, geometry)
        assert len(plotter.picture().overlays) == 1, "only the mark"
        plotter.redo()


def test_a_vertex_keeps_its_image_positions(plotter, open_plotter):
    trace(plotter, "spot_height", [(10, 10)])
    [feature] = open_plotter(plotter.project.path).project.features.values()
    for scene, (number, *pixel) in zip(
        plotter.view.pair.scenes, feature.vertices[0, 3:9].reshape(2, 3), strict=True
    ):
        assert number == plotter.project.scenes.numbers[scene.name]
        assert pixel == pytest.approx(scene.model.to_image(*plotter.mark.geographic), abs=1e-3)


@pytest.mark.parametrize(("code", "anchors"), [("road", [1]), ("lake", [1, 0])])
def test_the_rubber_band_follows_the_mark_in_three_dimensions(plotter, code, anchors):
    points = plotter.space.to_model(trace(plotter, code, SQUARE[:2]))
    plotter.move_by([7, 30])
    plotter.raise_by(9)
    ends = edges(plotter)
    at_mark = np.abs(ends - plotter.mark.model).max(axis=2) < 0.01
    assert ends[at_mark[:, ::-1]] == pytest.approx(points[anchors], abs=0.01)


def test_a_second_press_at_the_same_place_adds_no_vertex(plotter):
    trace(plotter, "road", SQUARE[:2])
    plotter.record()
    assert len(plotter.tool.vertices) == 2


def test_a_polygon_closed_by_hand_has_no_doubled_corner(plotter):
    xyz = trace(plotter, "forest", SQUARE)
    plotter.go_to(*xyz[0])
    plotter.record()
    plotter.finish()
    assert len(on_disk(plotter, "polygon")[0][1]) == 5
    assert not plotter.sayings


def test_a_crossed_outline_is_kept_with_a_warning(plotter):
    trace(plotter, "forest", [(0, 0), (50, 50), (0, -50), (-50, 50)])
    plotter.finish()
    assert len(on_disk(plotter, "polygon")) == 1
    assert "crosses itself" in plotter.sayings[-1]


def test_too_few_vertices_are_kept_in_hand(plotter):
    trace(plotter, "forest", SQUARE[:2])
    plotter.finish()
    assert plotter.sayings == ["A polygon needs at least 3 vertices."]
    assert len(plotter.tool.vertices) == 2
    assert not on_disk(plotter, "polygon")


def test_redo_retraces_undo_through_vertices_and_features(plotter):
    def state():
        return len(on_disk(plotter, "line")), len(plotter.tool.vertices)

    trace(plotter, "road", SQUARE)
    plotter.finish()
    trace(plotter, "road", SQUARE[:2])
    states = [state()]
    while plotter.undo_label:
        plotter.undo()
        states.append(state())
    assert states == [(1, 2), (1, 1), (1, 0), (0, 0)]
    plotter.undo()
    for expected in states[-2::-1]:
        plotter.redo()
        assert state() == expected
    assert plotter.redo_label is None


def test_a_discarded_line_comes_back_and_a_second_cancel_puts_the_tool_down(plotter):
    xyz = trace(plotter, "road", SQUARE)
    plotter.cancel()
    assert not len(edges(plotter))
    plotter.undo()
    assert np.array_equal(plotter.tool.vertices[:, :3], xyz)
    plotter.cancel()
    plotter.cancel()
    assert not isinstance(plotter.tool, DrawTool)
    assert not on_disk(plotter, "line")


def test_changing_class_finishes_the_line_in_hand(plotter):
    trace(plotter, "road", SQUARE)
    plotter.digitize("creek")
    assert [code for code, _ in on_disk(plotter, "line")] == ["road"]
    with pytest.raises(DvpspotError, match="no feature class 'canal'"):
        plotter.digitize("canal")


def test_a_line_in_hand_survives_a_crash(plotter, open_plotter):
    xyz = trace(plotter, "road", SQUARE)
    plotter.undo()
    reopened = open_plotter(plotter.project.path)
    assert np.array_equal(reopened.tool.vertices, plotter.tool.vertices)
    reopened.undo()
    reopened.finish()
    [(code, stored)] = on_disk(reopened, "line")
    assert code == "road"
    assert np.array_equal(stored, xyz[:2])
    assert not isinstance(open_plotter(plotter.project.path).tool, DrawTool)


def test_a_locked_file_loses_nothing(demo_copy, open_plotter, monkeypatch):
    monkeypatch.setattr(database, "_BUSY_TIMEOUT_S", 0.01)
    plotter = open_plotter(demo_copy)
    xyz = trace(plotter, "road", SQUARE)
    plotter.move_by([9, 9])
    with closing(sqlite3.connect(demo_copy)) as other:
        other.execute("BEGIN IMMEDIATE")
        for action in (plotter.record, plotter.undo, plotter.finish, plotter.cancel):
            with pytest.raises(DvpspotError, match="another program"):
                action()
    plotter.finish()
    assert np.array_equal(on_disk(plotter, "line")[-1][1], xyz)


def test_a_hidden_class_is_not_drawn_until_it_is_digitized(plotter):
    trace(plotter, "road", SQUARE)
    plotter.digitize("creek")
    plotter.layers.show("road", False)
    assert not len(edges(plotter))
    plotter.digitize("road")
    assert len(edges(plotter)) == 3


def test_a_feature_of_an_unlisted_class_is_drawn(plotter):
    xyz = plotter.mark.xyz + np.array([[0, 0, 0], [100, 0, 0]])
    plotter.project.features.edit("import", add=[Feature("canal", "line", unmeasured(xyz))])
    assert len(edges(plotter)) == 1
