"""Features of several parts, and with holes: no edge runs from one part to the next."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from dvpspot.errors import Refusal
from dvpspot.features import checks, editing
from dvpspot.features.feature import Feature, following
from dvpspot.features.joints import moved_together
from dvpspot.features.network import Network
from dvpspot.operations.products.product import levelled
from dvpspot.plotter import edits
from dvpspot.plotter.tools.draw import DrawTool
from dvpspot.plotter.tools.edit import EditTool

SPOTS = "MULTIPOINT Z ((0 0 1), (60 0 2), (60 60 3))"
ROADS = "MULTILINESTRING Z ((0 0 1, 40 0 2, 80 0 3), (0 60 9, 40 60 8, 80 60 7))"
WOODS = (
    "MULTIPOLYGON Z (((0 0 1, 40 0 1, 40 40 1, 0 40 1, 0 0 1)), "
    "((80 0 5, 200 0 5, 200 90 5, 80 90 5, 80 0 5), (150 30 5, 180 30 5, 180 60 5, 150 30 5)))"
)


def made(wkt, code="road"):
    return Feature.from_shape(code, shapely.from_wkt(wkt))


def network(*features):
    return Network(features, np.ones(2))


@pytest.fixture
def plotter(demo_copy, open_plotter):
    plotter = open_plotter(demo_copy)
    plotter.project.features.edit("clear", dict.fromkeys(plotter.project.features))
    plotter.set_zoom(8)
    return plotter


def put(plotter, wkt, code):
    feature = made(wkt, code)
    feature.xyz[:] += plotter.mark.xyz
    (key,) = plotter.project.features.edit("add", add=[feature])
    return key, feature


@pytest.mark.parametrize("wkt", [SPOTS, ROADS, WOODS, "POINT Z (1 2 3)", "LINESTRING Z (0 0 1, 1 1 2)"])
def test_a_shape_comes_back_from_its_feature(wkt):
    assert made(wkt).shape().wkt == wkt
    assert made(wkt).shape(multi=True).geom_type.startswith("Multi")


def test_edges_stay_within_their_paths():
    assert following([made(SPOTS), made(ROADS)]).tolist() == [0, 1, 2, 4, 5, 5, 7, 8, 8]
    assert following([made(WOODS)]).tolist() == [1, 2, 3, 0, 5, 6, 7, 4, 9, 10, 8]


def test_vertices_come_and_go_in_their_own_part():
    woods, roads = made(WOODS), made(ROADS)
    more = editing.inserted(woods, 3, woods.vertices[[3, 0]].mean(axis=0))
    assert (more.parts, more.holes, more.shape().area) == ((5,), (9,), woods.shape().area)
    assert editing.without_vertex(more, 4).shape().wkt == WOODS
    assert editing.without_vertex(woods, 9).shape().area == 40 * 40 + 120 * 90
    assert editing.without_part(woods, 5).shape().area == 40 * 40
    assert editing.without_vertex(editing.without_vertex(roads, 0), 0).shape() == roads.shape().geoms[1]
    assert editing.without_vertex(made(SPOTS), 1).shape().wkt == "MULTIPOINT Z ((0 0 1), (60 60 3))"


def test_splitting_and_joining_keep_the_other_parts():
    woods, roads = made(WOODS), made(ROADS)
    head, tail = editing.split_line(roads, 1)
    assert (head.shape().length, tail.shape().length) == (40, 120)
    assert editing.joined([head, tail]).shape().wkt == ROADS
    with pytest.raises(Refusal, match="at its end"):
        editing.split_line(roads, 2)
    cut = editing.inserted(woods, 4, woods.vertices[4] + np.eye(10)[0] * 40)
    halves = editing.split_polygon(cut, 5, 8)
    assert [(len(half.parts), len(half.holes)) for half in halves] == [(1, 1), (0, 0)]
    assert editing.joined(halves).shape().equals(woods.shape())
    with pytest.raises(Refusal, match="straight cut"):
        editing.split_polygon(woods, 1, 4)
    with pytest.raises(Refusal, match="joined, not combined"):
        editing.combined(halves)


def test_the_check_sees_each_part_and_no_line_between_them():
    streets = made("MULTILINESTRING Z ((0 0 0, 100 0 0), (50 -50 0, 50 50 0), (70 50 0, 70 1 0))")
    overlap = made("MULTIPOLYGON Z (((0 9 0, 9 9 0, 9 19 0, 0 9 0)), ((5 9 0, 15 9 0, 9 15 0, 5 9 0)))")
    both, every = network(streets, overlap), np.array([True, True])
    (fault,) = checks.self_intersections(both, every)
    assert (fault.feature, fault.remark) == (1, "Two of its parts overlap, or share a side")
    (fault,) = checks.dangles(both, every, ~every, 2.0)
    assert (fault.feature, fault.xyz, fault.remark) == (0, (70, 1, 0), "Stops short of a road by 1.00 m")


def test_each_part_of_a_lake_keeps_a_level_of_its_own():
    lakes = made(WOODS, "lake")
    assert [z for _, z in levelled([lakes])] == [1, 5]
    lakes.origins[:] = 1
    wanted = lakes.xyz + np.arange(11)[:, None] * [0, 0, 1]
    assert moved_together(network(lakes), wanted, np.array([False]))[:, 2].tolist() == [2.5] * 4 + [12] * 7


def test_a_gap_in_heights_is_filled_from_its_own_part():
    roads = made(ROADS)
    assert roads.filled(np.array([1, 2, np.nan, np.nan, 8, 7])).tolist() == [1, 2, 2, 8, 8, 7]
    assert roads.filled(np.array([1, np.nan, 3, *[np.nan] * 3]))[[1, 3, 5]].tolist() == [2, 1, 3]


def test_parts_are_drawn_and_snapped_to_apart(plotter):
    origin = plotter.mark.xyz.copy()
    _, roads = put(plotter, ROADS, "road")
    put(plotter, SPOTS.replace("(0 0 1)", "(9 9 1)"), "spot_height")
    batches = plotter.layers.batches(plotter.index, plotter.view)
    assert [len(batch.vertices) for batch in batches] == [2 * 4, 3]
    for index, kind in enumerate(["end", "vertex", "end", "end"]):
        plotter.go_to(*roads.xyz[index])
        assert plotter.snapping.target().kind == kind
    plotter.go_to(*np.add(origin, [40, 30, 6]))
    assert not plotter.snapping.hits(in_3d=False)


def test_combine_explode_and_delete_a_hole_are_one_undo_each(plotter):
    features = plotter.project.features
    key, woods = put(plotter, WOODS, "forest")
    features.edit("name", {key: replace(woods, attributes={"cover": "oak"})})
    plotter.selection.set([key])
    edits.explode(plotter)
    assert [(len(each.xyz), each.attributes["cover"]) for each in features.values()] == [
        (4, "oak"),
        (7, "oak"),
    ]
    edits.combine(plotter)
    assert [each.shape() for each in features.values()] == [woods.shape()]
    plotter.go_to(*woods.xyz[9])
    EditTool(plotter).delete_part()
    assert (features[key].parts, features[key].holes) == ((4,), ())
    for _ in range(3):
        features.undo()
    assert [each.shape() for each in features.values()] == [woods.shape()]


def test_a_part_is_continued_and_each_runs_downhill_by_itself(plotter):
    key, creek = put(plotter, ROADS, "creek")
    plotter.go_to(*creek.xyz[2])
    plotter.use(DrawTool.continuing(plotter))
    plotter.go_to(*(further := creek.xyz[2] + [40, 0, 1]))
    plotter.record()
    plotter.finish()
    first, second = plotter.project.features[key].paths()
    assert first == pytest.approx(np.vstack([further, creek.xyz[2::-1]]), abs=1e-3)
    assert np.array_equal(second, creek.xyz[3:])
