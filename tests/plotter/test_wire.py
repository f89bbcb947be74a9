"""The proposed line, against the truth of the simulated town and landscape."""

import fiona
import numpy as np
import pytest
import shapely
from shapely.ops import substring

from dvpspot.features.drafts import AUTOMATIC
from dvpspot.features.feature import Origin
from dvpspot.matching.wire.heights import smoothed
from dvpspot.operations.project_dem import set_project_dem


def truth(project, layer):
    with fiona.open(project.parent / "truth/features.gpkg", layer=layer) as features:
        return [shapely.geometry.shape(each.geometry) for each in features]


def follow(plotter, code, *places):
    plotter.digitize(code)
    plotter.tool.set_manner("follow")
    for xyz in places:
        plotter.go_to(*xyz, origin=Origin.POINTED)
        plotter.picture()
        plotter.record()


def at(line, *shares):
    return shapely.get_coordinates(line.interpolate(shares, normalized=True), include_z=True)


def errors_m(xyz, true):
    """Root mean squares, in plan and in height."""
    places = shapely.LineString(xyz).interpolate(np.linspace(0, 1, 50), normalized=True)
    feet = true.interpolate(true.project(places))
    errors = shapely.distance(places, feet), shapely.get_z(places) - shapely.get_z(feet)
    return np.sqrt(np.mean(np.square(errors), axis=1))


@pytest.fixture
def plotter(town_copy, open_plotter):
    return open_plotter(town_copy)


@pytest.fixture
def streets(town, plotter):
    middle = shapely.Point(plotter.mark.xyz)
    return sorted(truth(town.project, "road"), key=lambda each: each.centroid.distance(middle))[:4]


@pytest.mark.parametrize("origin", [Origin.CORRELATED, Origin.DRAPED])
def test_a_straight_street_is_straight_and_on_the_ground(town, plotter, streets, origin):
    if origin is Origin.DRAPED:
        set_project_dem(plotter.project, town.truth("terrain"), kind="terrain")
    plotter.snapping.mode = "off"
    for street in streets:
        follow(plotter, "road", *(at(street, 0, 1) + np.array([[0, 0, 1], [0, 0, 3]])))
        plotter.finish()
        road = list(plotter.project.features.values())[-1]
        assert (errors_m(road.xyz, street) < [0.05, 0.4]).all() and len(road.xyz) <= 3
        assert set(road.origins) == {origin} and np.isfinite(road.vertices).all()
        assert road.attributes[AUTOMATIC] == 0


@pytest.mark.slow
def test_a_shore_and_a_winding_road_are_followed(demo_project, true_demo, open_plotter):
    plotter = open_plotter(true_demo)
    shore = shapely.LineString(max(truth(demo_project, "lake"), key=lambda each: each.area).exterior)
    follow(plotter, "lake", *at(shore, *np.linspace(0, 1, 9)[:-1]))
    plotter.tool.close()
    (lake,) = (each for each in plotter.project.features.values() if AUTOMATIC in each.attributes)
    assert (errors_m(np.vstack([lake.xyz, lake.xyz[0]]), shore) < [10, 1e-6]).all() and lake.shape().is_valid
    middle = shapely.Point(plotter.space.to_ground(plotter.setup.start))
    roads = truth(demo_project, "road")
    pieces = [
        substring(each, at_m, at_m + 900) for each in roads for at_m in range(0, int(each.length) - 900, 900)
    ]
    winding = (each for each in pieces if errors_m(at(each, 0, 1), each)[0] > 40)
    road = min(winding, key=middle.distance)
    follow(plotter, "road", *at(road, 0, 1))
    assert errors_m(plotter.tool.vertices[:, :3], road)[0] < 6

    water = shapely.maximum_inscribed_circle(lake.shape()).coords[0]
    plotter.cancel()
    plotter.snapping.mode = "off"
    follow(plotter, "road", *([water[0] + east, water[1], lake.xyz[0, 2]] for east in (-60, 60)))
    assert len(plotter.tool.vertices) == 1 and "no road" in plotter.sayings[-1]


def test_clicks_do_not_wait_and_an_unjudged_line_is_a_draft(plotter, streets, open_plotter):
    queue = []

    def work_off():
        while queue:
            work, done = queue.pop(0)
            done(work())

    plotter.picture()  # its colours are worked out once, by a job too
    plotter.run = lambda work, done: queue.append((work, done))
    follow(plotter, "road", *at(streets[0], 0, 0.5, 1))
    assert len(queue) == 1, "one search at a time"
    assert open_plotter(plotter.project.path).tool.in_hand.line.waiting == 2, "kept through a kill"
    work_off()
    plotter.undo()
    work_off()
    assert plotter.tool.vertices[-1, :2] == pytest.approx(at(streets[0], 0.5)[0, :2], abs=1e-6)
    plotter.digitize("railway")
    follow(plotter, "road", *at(streets[1], 0.1))
    plotter.go_to(*at(streets[1], 0.9)[0])
    plotter.finish()
    assert len(plotter.project.features) == 1
    work_off()
    assert [each.attributes[AUTOMATIC] for each in plotter.project.features.values()] == [1, 0]


def test_a_tree_and_a_car_do_not_bend_the_heights(plotter):
    along_m = np.arange(0, 120, 3.0)
    street = 100 + 0.04 * along_m
    seen = street + 8 * (np.abs(along_m - 40) < 7) + 1.5 * (np.abs(along_m - 90) < 2)
    found = smoothed(plotter.space.pair, np.column_stack([along_m, seen]), np.ones(len(seen)))
    assert found == pytest.approx(street, abs=0.1)
