"""Snapping, capture rules, editing and measuring, with no screen."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from dvpspot.errors import DvpspotError
from dvpspot.features import editing, rules
from dvpspot.features.feature import Feature, Origin, unmeasured
from dvpspot.plotter import edits
from dvpspot.plotter.tools.draw import DrawTool
from dvpspot.plotter.tools.edit import EditTool
from dvpspot.plotter.tools.measure import MeasureTool


class Hand:
    """Works in metres east and north of a place, at a metre to the screen pixel."""

    def __init__(self, plotter):
        self.plotter, self.features = plotter, plotter.project.features
        self.origin = np.append(plotter.mark.xyz[:2].round(), 0)
        plotter.set_zoom(plotter.view.pair.pixel_size_m)
        self.features.edit("clear", dict.fromkeys(self.features))

    def go(self, x, y, z=500.0):
        self.plotter.go_to(
            *(self.origin + np.array([x, y, self.plotter.mark.z if self.plotter.z_locked else z])),
            origin=Origin.POINTED,
        )

    def click(self, *places):
        for place in places:
            self.go(*place)
            self.plotter.record()

    def draw(self, code, *places):
        before = set(self.features)
        self.plotter.digitize(code)
        self.click(*places)
        self.plotter.finish()
        (key,) = set(self.features) - before
        return key

    def edit(self):
        self.plotter.use(EditTool(self.plotter))
        return self.plotter.tool

    def xyz(self, key):
        return (self.features[key].xyz - self.origin).round(3).tolist()


@pytest.fixture
def hand(demo_copy, open_plotter):
    return Hand(open_plotter(demo_copy))


@pytest.fixture
def road(hand):
    return hand.draw("road", (0, 0, 500), (100, 0, 504), (200, 0, 512))


@pytest.mark.parametrize(
    ("mode", "kinds", "at", "expected"),
    [
        ("3d", None, (3, 4, 501), [0, 0, 500]),
        ("3d", None, (104, 2, 503), [100, 0, 504]),
        ("3d", {"edge"}, (25, 5, 501), [25, 0, 501]),
        ("3d", {"end"}, (104, 2, 503), [104, 2, 503]),
        ("3d", None, (104, 2, 600), [104, 2, 600]),  # a bridge
        ("plan", None, (104, 2, 600), [100, 0, 600]),
        ("plan", None, (150, 6, 600), [150, 0, 600]),
        ("3d", None, (50, 15, 502), [50, 15, 502]),
        ("off", None, (3, 4, 501), [3, 4, 501]),
    ],
)
def test_snapping(hand, road, mode, kinds, at, expected):
    snapping = hand.plotter.snapping
    snapping.mode, snapping.kinds = mode, kinds or snapping.kinds
    hand.plotter.digitize("railway")
    hand.go(*at)
    assert bool(hand.plotter.tool.batches()) == (list(at) != expected)  # the cue
    assert hand.xyz(hand.draw("railway", at, (0, 300)))[0] == pytest.approx(expected, abs=0.01)


def test_a_snapped_vertex_is_the_same_bit_for_bit_and_a_hidden_layer_is_not_snapped_to(hand, road):
    branch = hand.draw("railway", (103, 2, 504), (100, 300))
    assert np.array_equal(hand.features[branch].vertices[0], hand.features[road].vertices[1])
    hand.plotter.layers.show("road", False)
    assert hand.xyz(hand.draw("railway", (3, 2), (0, -300)))[0] == [3, 2, 500]


def test_a_stream_stays_within_its_tolerance_in_3d_with_few_vertices(hand):
    capture = hand.plotter.capture
    capture.streaming, capture.chosen_tolerance_m = True, 2.0
    x = np.arange(0, 800, 4.0)
    path = np.column_stack(
        [
            x,
            np.where(x < 400, 40 * np.sin(x / 64), 0),
            500 + np.where(x < 400, 0, 30 * np.sin((x - 400) / 50)),
        ]
    )
    hand.plotter.digitize("road")
    hand.click(path[0])
    for place in path[1:]:
        hand.go(*place)
    hand.plotter.finish()
    line = np.array(hand.xyz(*hand.features))
    starts, along = line[:-1], np.diff(line, axis=0)
    shares = np.clip(((path[:, None] - starts) * along).sum(2) / (along**2).sum(1), 0, 1)
    assert (
        np.linalg.norm(path[:, None] - starts - shares[..., None] * along, axis=2).min(axis=1).max() <= 2.01
    )
    assert 10 < len(line) < 30 and line[-1] == pytest.approx(path[-1], abs=1e-3)


def test_a_stream_takes_the_height_that_each_place_ends_with(hand):
    """Terrain following moves in plan first, and then sets Z."""
    hand.plotter.capture.streaming = True
    hand.plotter.digitize("road")
    hand.click((0, 0, 500))
    for step in range(1, 6):
        hand.go(50 * step, 0, hand.plotter.mark.z)
        hand.plotter.set_z(500 + 30 * step)
    hand.plotter.finish()
    assert hand.xyz(*hand.features) == [[0, 0, 500], [250, 0, 650]]


def test_a_paused_stream_records_nothing(hand):
    hand.plotter.capture.streaming = True
    hand.plotter.digitize("road")
    hand.click((0, 0), (100, 0))
    hand.go(150, 200)
    hand.go(300, -200)
    assert len(hand.plotter.tool.vertices) == 2


def test_a_lake_locks_z_from_its_first_vertex_to_its_last(hand, road):
    plotter = hand.plotter
    plotter.digitize("lake")
    hand.click((0, 100, 503))
    plotter.raise_by(10)
    assert plotter.z_locked and plotter.mark.z == 503 and "locked" in plotter.sayings[-1]
    hand.click((102, 2), (200, 100))
    plotter.finish()
    assert hand.xyz(list(hand.features)[-1]) == [[0, 100, 503], [100, 0, 503], [200, 100, 503]]
    assert not plotter.z_locked


def test_the_next_contour_finishes_this_one_and_stays_locked(hand):
    hand.plotter.digitize("contour")
    hand.plotter.lock_at_contour(510)
    hand.click((0, 0), (100, 0))
    hand.plotter.lock_at_contour(rules.next_contour(510, 10))
    assert hand.xyz(*hand.features) == [[0, 0, 510], [100, 0, 510]]
    assert hand.plotter.z_locked and hand.plotter.mark.z == 520
    assert [rules.next_contour(z, step) for z, step in ((513, 10), (513, -10), (510, -10), (0.3, 0.1))] == [
        520,
        510,
        500,
        0.4,
    ]


def corner_angles(xy):
    walls = np.diff(np.vstack([xy, xy[:2]]), axis=0) @ (1, 1j)
    return np.abs(np.angle(walls[1:] / walls[:-1], deg=True))


def test_a_building_is_squared_and_keeps_its_oblique_wall(hand):
    true = np.array([0, 200, 200 + 80j, 140 + 140j, 80 + 140j, 80 + 240j, 240j]) * np.exp(0.4j)
    drawn = np.column_stack([true.real, true.imag]) + np.random.default_rng(1).normal(0, 2, (7, 2))
    stored = np.array(hand.xyz(hand.draw("building", *drawn)))[:, :2]
    angles = corner_angles(stored)
    assert angles[[0, 3, 4, 5, 6]] == pytest.approx(90, abs=0.01) and angles[1] == pytest.approx(45, abs=6)
    assert np.abs(stored - drawn).max() < 5


def test_three_corners_make_a_rectangle_unless_the_rules_are_off(hand):
    corners = np.array(hand.xyz(hand.draw("building", (0, 0), (100, 2), (101, 60))))
    assert corner_angles(corners[:, :2]) == pytest.approx([90] * 4, abs=0.01)
    hand.plotter.capture.use_rules = False
    assert len(hand.xyz(hand.draw("building", (0, 200), (100, 202), (101, 260)))) == 3


def test_a_creek_runs_downhill_from_its_source_and_meets_its_river(hand, road):
    creek = hand.draw(
        "creek", (101, 1, 504), (100, 100, 502), (100, 200, 520), (100, 300, 516), (100, 400, 540)
    )
    assert [z for _, _, z in hand.xyz(creek)] == [540, 518, 518, 504, 504]
    assert np.array_equal(hand.features[creek].xyz[-1], hand.features[road].xyz[1])
    hand.edit()
    hand.click((100, 300), (100, 300), (100, 300, 600))
    assert (np.diff(hand.features[creek].xyz[:, 2]) <= 0).all()


def test_coming_back_to_the_start_closes_a_line(hand):
    hand.plotter.digitize("road")
    hand.click((0, 0), (100, 0), (100, 100), (3, 2))
    assert hand.xyz(*hand.features) == [[0, 0, 500], [100, 0, 500], [100, 100, 500], [0, 0, 500]]


@pytest.mark.parametrize(("end", "place"), [((2, 2), 0), ((198, 2), -1)])
def test_a_line_is_continued_from_either_end_even_after_a_crash(
    hand, road, demo_copy, open_plotter, end, place
):
    hand.features.edit("name", {road: replace(hand.features[road], attributes={"name": "High St"})})
    hand.go(*end)
    hand.plotter.use(DrawTool.continuing(hand.plotter))
    hand.click((50, 200, 520))
    again = open_plotter(demo_copy)
    again.finish()
    (line,) = again.project.features.values()
    assert len(line.xyz) == 4 and line.attributes == {"name": "High St"}
    assert (line.xyz[place] - hand.origin).tolist() == pytest.approx([50, 200, 520])


def test_moving_a_junction_moves_both_lines_and_one_undo_restores_them(hand, road):
    branch = hand.draw("railway", (100, 0, 504), (100, 300))
    before = hand.xyz(road), hand.xyz(branch)
    hand.edit()
    hand.click((50, 3, 900), (102, 2, 900))
    assert hand.plotter.mark.z == 504 and hand.plotter.tool.batches()
    hand.click((120, -40, 507))
    assert hand.xyz(road)[1] == hand.xyz(branch)[0] == [120, -40, 507]
    hand.plotter.undo()
    assert (hand.xyz(road), hand.xyz(branch)) == before


def test_an_inserted_vertex_has_an_interpolated_height_and_can_be_deleted(hand, road):
    tool = hand.edit()
    hand.go(175, 4, 0)
    tool.insert_vertex()
    assert hand.xyz(road)[2] == pytest.approx([175, 0, 510], abs=0.01)
    assert np.isfinite(hand.features[road].vertices).all()
    tool.delete_vertex()
    hand.go(100, 0)
    tool.delete_vertex()
    assert hand.xyz(road) == [[0, 0, 500], [200, 0, 512]]
    hand.go(0, 0)
    with pytest.raises(DvpspotError, match="no vertex to spare"):
        tool.delete_vertex()


def test_split_then_join_gives_the_line_back(hand, road):
    before, tool = hand.xyz(road), hand.edit()
    hand.go(102, 1)
    tool.split()
    assert [hand.xyz(key) for key in hand.features] == [before[:2], before[1:]]
    hand.plotter.selection.set(hand.features)
    edits.join(hand.plotter)
    assert [hand.xyz(key) for key in hand.features] == [before]


@pytest.mark.parametrize(
    ("start", "end"),
    [((50, 0), (50, 100)), ((50, 100), (50, 0)), ((0, 0), (200, 100)), ((200, 50), (0, 100))],
)
def test_a_polygon_is_split_and_joined_with_its_area_and_heights(hand, start, end):
    hand.draw("forest", (0, 0, 500), (200, 0, 520), (200, 100, 520), (0, 100, 500))
    tool = hand.edit()
    hand.go(*start)
    tool.split()
    hand.click(end)
    areas = [each.shape().area for each in hand.features.values()]
    assert len(areas) == 2 and sum(areas) == pytest.approx(20_000) and min(areas) > 4900
    hand.plotter.selection.set(hand.features)
    edits.join(hand.plotter)
    xyz = np.array(hand.xyz(*hand.features))
    assert shapely.Polygon(xyz).area == pytest.approx(20_000)
    assert xyz[:, 2] == pytest.approx(500 + xyz[:, 0] / 10, abs=0.01)


def test_box_selection_move_raise_recode_and_delete_are_each_undone(hand, road):
    far = hand.draw("road", (0, 500), (100, 500))
    states, tool = [dict(hand.features)], hand.edit()
    hand.click((-50, -90), (150, 90))
    assert hand.plotter.selection.keys == (road,)
    hand.go(0, 0)
    tool.move()
    for action in (
        lambda: hand.click((10, 50, 501)),
        lambda: edits.shift(hand.plotter, np.array([0, 0, 5.0])),
        lambda: edits.recode(hand.plotter, "railway"),
    ):
        action()
        states.append(dict(hand.features))
    assert hand.xyz(road)[2] == [210, 50, 518] and hand.features[road].code == "railway"
    with pytest.raises(DvpspotError, match="polygons"):
        edits.recode(hand.plotter, "lake")
    edits.delete(hand.plotter)
    assert list(hand.features) == [far] and not hand.plotter.selection.keys
    for state in reversed(states):
        hand.plotter.undo()
        np.testing.assert_equal(*({key: vars(each[key]) for key in each} for each in (hand.features, state)))


def test_a_polygon_is_picked_from_inside_and_an_undo_lets_go_of_its_vertex(hand):
    forest = hand.draw("forest", (0, 0), (200, 0), (200, 200))
    tool = hand.edit()
    hand.click((150, 60), (200, 0))
    assert hand.plotter.selection.keys == (forest,) and tool.grip
    hand.plotter.undo()
    assert tool.grip is None and hand.plotter.picture().overlays


def test_a_reference_layer_is_snapped_to_but_not_changed(hand, road):
    classes = hand.plotter.project.classes
    classes.replace_all(replace(each, reference=each.code == "road") for each in list(classes.values()))
    branch = hand.draw("railway", (102, 1, 504), (100, 300))
    hand.edit()
    hand.click((100, 150), (100, 0), (130, 50))
    assert hand.xyz(road)[1] == [100, 0, 504] and hand.xyz(branch)[0] == [130, 50, 500]
    hand.plotter.selection.set([road])
    with pytest.raises(DvpspotError, match="reference"):
        edits.delete(hand.plotter)


def test_holes_keep_their_place_through_vertex_edits():
    rings = [(0, 0), (9, 0), (9, 9), (0, 9), (1, 1), (2, 1), (2, 2), (5, 5), (6, 5), (6, 6), (5, 6)]
    polygon = Feature("lake", "polygon", unmeasured(np.pad(rings, ((0, 0), (0, 1)))), holes=(4, 7))
    assert (
        editing.inserted(polygon, 3, unmeasured([[0, 4, 0]])[0]).shape().area == polygon.shape().area == 79.5
    )
    assert editing.without_vertex(polygon, 5).shape().area == 80
    assert editing.without_vertex(polygon, 7).shape().area == 80


def test_measures_of_a_3_4_5_triangle(hand):
    hand.plotter.use(MeasureTool(hand.plotter))
    hand.click((0, 0, 500), (300, 0, 500))
    hand.go(300, 400, 900)
    measures = hand.plotter.tool.measures  # UTM's scale is within 0.04% of 1
    assert (measures.distance_m, measures.rise_m, measures.slope_deg) == pytest.approx(
        (400, 400, 45), rel=1e-3
    )
    assert (measures.length_m, measures.area_m2) == pytest.approx((700, 60_000), rel=1e-3)
    assert "ΔZ +400.00 m" in hand.plotter.tool.hint and not hand.features


def test_a_stored_feature_carries_its_precision(hand, road):
    ce90, le90 = hand.features[road].precision_m
    assert 5 < ce90 < 15 and 10 < le90 < 25  # half a pixel of 10 m, at B/H 0.78
