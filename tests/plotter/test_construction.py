"""Arcs, circles, curves, holes, parallels, tracing and typed values, held to GEOS and to PROJ's geodesics."""

from contextlib import closing

import numpy as np
import pytest
import shapely
from pyproj import Geod

import dvpspot
from dvpspot.errors import Refusal
from dvpspot.features import curves
from dvpspot.features.feature import ORIGIN, Origin
from dvpspot.features.parallels import parallel
from dvpspot.features.solids import roofed
from dvpspot.plotter.tools.parallel import ParallelTool
from dvpspot.plotter.tools.shaping import Typed


@pytest.fixture
def plotter(town_copy, open_plotter):
    plotter = open_plotter(town_copy)
    plotter.home, plotter.caught = plotter.mark.xyz.round(), []
    plotter.captured.connect(plotter.caught.extend)
    plotter.set_zoom(4)
    return plotter


def go(plotter, east, north, up=0):
    plotter.go_to(*(plotter.home + np.array([east, north, up])), origin=Origin.POINTED)
    plotter.picture()


def point(plotter, *places):
    for place in places:
        go(plotter, *place)
        plotter.record()


def draw(plotter, code, *places):
    plotter.digitize(code)
    point(plotter, *places)
    plotter.finish()
    return last(plotter)


def last(plotter):
    return plotter.project.features[plotter.caught[-1]]


def test_manners_mix_in_one_line_and_are_undone_step_by_step(plotter):
    plotter.digitize("road")
    point(plotter, (-40, -20), (-20, 0))
    plotter.tool.set_manner("arc")
    point(plotter, (0, 20, 2), (20, 0, 4), (20, -20, 4))
    with_arc = plotter.tool.vertices
    plotter.tool.set_manner("curve")
    point(plotter, (30, -30), (40, -20), (50, -30))
    plotter.tool.set_manner("straight")
    point(plotter, (50, -50))
    counts = []
    while plotter.tool.undo_label:
        plotter.undo()
        counts.append(len(plotter.tool.vertices) - len(with_arc))
    assert counts[0] > 5 and counts[1:5] == [2, 1, 0, -1] and len(counts) == 9
    while plotter.tool.redo_label:
        plotter.redo()
    plotter.finish()
    road = last(plotter)
    arc = road.xyz[1 : len(with_arc) - 1] - plotter.home
    assert np.hypot(*arc[:, :2].T) == pytest.approx(20, abs=0.005)
    assert 20 - np.hypot(*((arc[1:] + arc[:-1]) / 2)[:, :2].T).min() <= plotter.capture.tolerance_m
    assert arc[:, 2] == pytest.approx(
        4 - 4 * np.arctan2(arc[:, 1].round(6) + 0.0, arc[:, 0]) / np.pi, abs=0.01
    )
    assert set(road.origins) == {Origin.POINTED, Origin.DERIVED} and np.isfinite(road.vertices).all()
    plotter.undo()
    assert not plotter.project.features


def test_what_is_in_hand_survives_a_kill(plotter, open_plotter):
    plotter.digitize("road")
    plotter.tool.set_manner("arc")
    point(plotter, (-20, 0), (0, 20), (20, 0))
    plotter.tool.set_manner("arc")
    point(plotter, (30, -10))
    again = open_plotter(plotter.project.path)
    again.home = plotter.home
    for each in (plotter, again):
        point(each, (40, 0))
    assert np.array_equal(again.tool.vertices, plotter.tool.vertices) and len(again.tool.vertices) > 15
    for _ in range(3):
        again.undo()
    assert again.tool.vertices[-1, :3] == pytest.approx(plotter.home + np.array([0, 20, 0])), (
        "the arc's half in one step"
    )


def test_circles_are_round_and_are_not_squared(plotter):
    plotter.digitize("building")
    plotter.tool.set_manner("circle")
    point(plotter, (10, 0, 1), (0, 10, 0), (-10, 0, -1))
    ring = last(plotter).xyz - plotter.home
    assert np.hypot(*ring[:, :2].T) == pytest.approx(10, abs=0.005)
    assert ring[:, 2] == pytest.approx(ring[:, 0] / 10, abs=0.005) and len(np.unique(ring, axis=0)) == len(
        ring
    )
    point(plotter, (20, 20), (30, 30))
    with pytest.raises(Refusal, match="straight line"):
        point(plotter, (40, 40))
    plotter.digitize("road")
    assert len(plotter.project.features) == 1
    plotter.tool.set_manner("radius")
    point(plotter, (40, 0))
    plotter.tool.add_typed(Typed(length_m=6))
    shape = last(plotter).shape()
    assert shape.is_closed and shapely.minimum_bounding_radius(shape) == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize("closed", [False, True])
def test_a_curve_keeps_to_its_tolerance(closed):
    points = np.array([[0, 0, 0], [30, 5, 4], [32, 30, 4], [-10, 60, 1.0]])
    coarse, fine = (
        np.vstack(
            [
                row
                for pair in zip(points, [*curves.smooth(points, each, closed), points[-1]], strict=False)
                for row in pair
            ]
            + [points[-1 + closed]]
        )
        for each in (0.2, 0.001)
    )
    assert 0.05 < shapely.distance(shapely.points(fine), shapely.LineString(coarse)).max() <= 0.2
    assert fine[:, 2].max() == pytest.approx(4)


def test_a_courtyard_finds_its_building(plotter):
    draw(plotter, "forest", (-60, -60), (60, -60), (60, 60), (-60, 60))
    draw(plotter, "building", (-20, -20), (20, -20), (20, 20))
    plotter.digitize("lake")
    plotter.tool.set_hole(True)
    point(plotter, (-5, -5), (5, -5), (5, 5))
    plotter.finish()
    assert last(plotter).shape().area == pytest.approx(1500) and not plotter.z_locked
    plotter.tool.set_hole(True)
    point(plotter, (10, 10), (30, 10), (30, 15))
    with pytest.raises(Refusal, match="inside its polygon"):
        plotter.finish()
    plotter.digitize("road")
    plotter.undo()
    assert last(plotter).shape().area == pytest.approx(1600) and len(plotter.project.features) == 2


def test_tracing_shares_the_very_vertices_the_shorter_way(plotter):
    wood = draw(plotter, "forest", (0, 0, 1), (20, 3, 2), (20, 40, 3), (-9, 40, 4), (-7, 10, 5))
    plotter.digitize("road")
    plotter.tool.set_manner("trace")
    point(plotter, (50, 0), (20, 10, 2.2), (-8, 25, 4.5), (-40, 25))
    plotter.finish()
    assert np.array_equal(last(plotter).vertices[2:-2], wood.vertices[[1, 0, 4]])


def test_parallels_and_edges(plotter):
    road = draw(plotter, "road", (-40, 0), (-20, 0, 3), (0, 0, 1), (0, 40, 2))
    plotter.use(ParallelTool(plotter, "edges"))
    point(plotter, (-30, 0), (-30, -4))
    left, right = (plotter.project.features[key].xyz - plotter.home for key in plotter.caught[1:])
    assert left == pytest.approx(np.array([[-40, 4, 0], [-20, 4, 3], [-4, 4, 1], [-4, 40, 2]]), abs=0.01)
    assert right[2] == pytest.approx([4, -4, 1], abs=0.01)
    plotter.undo()
    assert list(plotter.project.features.values()) == [road]
    plotter.use(ParallelTool(plotter, "other_edge"))
    point(plotter, (-30, 0))
    go(plotter, -30, -2)
    plotter.finish()
    assert last(plotter).xyz[0] - plotter.home == pytest.approx([-40, -8, 0], abs=0.01), "the width is kept"
    draw(plotter, "building", (20, 0), (50, 0), (50, 20))
    plotter.use(ParallelTool(plotter, "parallel"))
    point(plotter, (30, 0), (30, 3))
    assert last(plotter).shape().area == pytest.approx(24 * 14, abs=0.2) and len(last(plotter).xyz) == 4
    point(plotter, (30, 0))
    go(plotter, 30, 8)
    with pytest.raises(Refusal, match="vanishes"):
        plotter.tool.store(11)


def test_a_parallel_leaves_out_the_loop_of_a_tight_bend():
    path = np.array([[0, 0, 0], [50, 0, 1], [51, 1, 2], [51, 50, 3.0]])
    beside = shapely.LineString(parallel(path, False, 10))
    assert beside.is_simple and beside.distance(shapely.LineString(path)) == pytest.approx(10)


@pytest.mark.parametrize("crs", ["EPSG:4326", "+proj=utm +zone=29 +datum=WGS84 +units=us-ft"])
def test_typed_values_are_ground_metres_in_any_system(town, tmp_path, open_plotter, crs):
    with closing(dvpspot.Project.create(tmp_path / "p.gpkg", town.scenes[:2], crs=crs)):
        plotter = open_plotter(tmp_path / "p.gpkg")
    plotter.digitize("road")
    with pytest.raises(Refusal, match="first one"):
        plotter.tool.add_typed(Typed(5))
    plotter.record()
    for typed in (Typed(30, 60, None, "true"), Typed(20, 90, 131, "edge"), Typed(10, 0)):
        plotter.tool.add_typed(typed)
    plotter.move_by((40, 0))
    plotter.tool.add_typed(Typed(7))
    vertices = plotter.tool.vertices
    lon, lat, _ = plotter.project.ground.to_geographic(vertices[:, :3]).T
    bearings, _, lengths = Geod(ellps="WGS84").inv(lon[:-1], lat[:-1], lon[1:], lat[1:])
    assert lengths == pytest.approx([30, 20, 10, 7], abs=1e-3)
    assert bearings[:2] == pytest.approx([60, 150], abs=0.01)
    assert vertices[3, 0] == pytest.approx(vertices[2, 0], rel=1e-10), "grid north"
    assert vertices[2:4, 2].tolist() == [131, 131] and vertices[2, ORIGIN] == Origin.TYPED


def test_a_courtyard_goes_through_a_solid(plotter):
    eaves, (key,) = draw(plotter, "building", (-20, -20, 10), (20, -20, 10), (20, 20, 10)), plotter.caught
    base = plotter.space.measured(plotter.home)
    plotter.project.features.edit("roof", {key: roofed(eaves, base, "flat", np.empty((0, 3)), np.ones(2))})
    plotter.tool.set_hole(True)
    point(plotter, (-5, -5, 10), (5, -5, 10), (5, 5, 10))
    plotter.finish()
    assert last(plotter).attributes["volume_m3"] == pytest.approx(15_000, abs=1)
