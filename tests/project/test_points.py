from dataclasses import replace

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dvpspot.errors import DvpspotError
from dvpspot.operations.control.point_files import export_points, import_points
from dvpspot.operations.control.tie_search import keep_tie_points
from dvpspot.options.control import ListFrame
from dvpspot.orientation.points import GroundPoint, Measurement, PointSet
from dvpspot.project.point_store import PointStore


def rays(name, col=10.1):
    return [Measurement(name, scene, col, 20.3) for scene in ("img1", "img2")]


def stored(project):
    return PointStore(project.database, project.scenes.numbers).current


def test_undo_redo_and_reopening(project, reopen):
    store, signals = project.points, []
    store.changed.connect(lambda: signals.append(store.current))
    first = PointSet().adding(
        [GroundPoint("007", "check", z=5.0), GroundPoint("7", x=1.0, y=2.0)], rays("007")
    )
    second = first.switched(False, ["7"], [("007", "img2")])
    for label, points in (("add", first), ("switch", second), ("nothing", replace(second))):
        store.edit(label, points)
    assert reopen(project.path).points.current == second
    store.undo()
    assert (store.undo_label, store.redo_label, stored(project)) == ("add", "switch", first)
    store.redo()
    store.redo()
    assert signals == [first, second, first, second]
    for _ in range(3):
        store.undo()
    assert stored(project) == PointSet()
    store.edit("other", second)
    assert store.redo_label is None


ACTIONS = {
    "survey": lambda points, name: points.adding([GroundPoint(name, z=float(len(points.ids)))]),
    "measure": lambda points, name: points.adding(measurements=rays(name, len(points.ids))),
    "find": lambda points, name: points.adding(measurements=rays(name), automatic=True),
    "delete": lambda points, name: points.without([name]),
    "drop ray 1": lambda points, name: points.without(rays=[(name, "img1")]),
    "drop ray 2": lambda points, name: points.without(rays=[(name, "img2")]),
    "make a tie": lambda points, name: points.without(coordinates=[name]),
    "switch": lambda points, name: points.switched(name in points.off, {name} & set(points.ids)),
    "ray off": lambda points, name: points.switched(False, rays={(name, "img1")} & set(points.measurements)),
}


@settings(max_examples=25, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.sampled_from([*ACTIONS, "undo", "redo"]), st.sampled_from("ab")), min_size=8))
def test_the_file_follows_any_edits(project, steps):
    store = project.points
    with project.database.transaction():  # one write to the disk
        for action, name in steps:
            if action in ACTIONS:
                store.edit(action, ACTIONS[action](store.current, name))
            else:
                getattr(store, action)()
            assert stored(project) == store.current


def test_an_edit_among_many_ties_builds_only_its_own_rows(project, monkeypatch):
    store = project.points
    store.edit("find", PointSet().adding(measurements=[ray for i in range(2000) for ray in rays(f"t{i}")]))
    built, build = [], store._point_row
    monkeypatch.setattr(store, "_point_row", lambda points, name: built.append(name) or build(points, name))
    with project.database.transaction() as connection:
        before = connection.total_changes
        store.edit("move", store.current.adding(measurements=rays("t7", 99)[:1]))
        store.undo()
        assert connection.total_changes - before <= 12  # two rows, a note of each and a setting, twice
    assert built == ["t7", "t7"]


def test_a_failed_write_changes_nothing(project):
    project.database.query("PRAGMA query_only = ON")
    with pytest.raises(DvpspotError, match="read-only"):
        project.points.edit("add", PointSet().adding(measurements=rays("a")))
    assert (project.points.current, project.points.undo_label) == (PointSet(), None)


def test_a_second_search_replaces_the_first_but_for_the_operators_points(project):
    store = project.points
    store.edit("measure", PointSet().adding(measurements=rays("tie-1", 1)))
    assert keep_tie_points(project, rays("a", 2) + rays("b", 3) + rays("c", 4)) == 3
    store.edit("move", store.current.adding(measurements=rays("tie-3", 5)))
    keep_tie_points(project, rays("a", 6))
    points = stored(project)
    assert {ray.id: ray.col for ray in points.measurements.values()} == {"tie-1": 1, "tie-3": 5, "tie-2": 6}
    assert points.automatic == {"tie-2"}


def test_an_imported_id_is_not_merged_with_an_automatic_point(project, tmp_path):
    keep_tie_points(project, rays("a", 2) + rays("b", 3))
    project.points.edit("off", project.points.current.switched(False, ["tie-1"], [("tie-2", "img2")]))
    (ground := tmp_path / "g.csv").write_text("id,z\ntie-2,80\n")
    (listed := tmp_path / "m.csv").write_text("id,scene,col,row\ntie-1,img1,50,50\ntie-3,img1,60,60\n")
    assert "renamed" in import_points(project, ground, listed).notes[0]
    points = stored(project)
    assert sorted((ray.id, ray.col) for ray in points.measurements.values()) == [
        ("tie-1", 50), ("tie-3", 60), ("tie-4", 2), ("tie-4", 2), ("tie-5", 3), ("tie-5", 3),
    ]  # fmt: skip
    assert points.automatic == {"tie-4", "tie-5"}
    assert (points.off, points.rays_off) == ({"tie-4"}, {("tie-5", "img2")})


def test_exported_automatic_points_come_back_as_themselves(project, tmp_path):
    keep_tie_points(project, rays("a", 0.1) + rays("b", 3))
    project.points.edit("off", project.points.current.switched(False, rays=[("tie-1", "img2")]))
    before, lists = project.points.current, (tmp_path / "g.csv", tmp_path / "m.csv")
    assert "switched off: tie-1" in export_points(project, *lists, ListFrame(pixel_origin=1)).notes[0]
    assert import_points(project, *lists, ListFrame(pixel_origin=1)).notes == ()
    assert project.points.current == before
