import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from click.testing import CliRunner
from terrain_truth import dem_heights

from dvpspot.cli.orient import orient
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.operations.control.orienting import put_in_force, solve, stored_settings
from dvpspot.operations.project_dem import set_project_dem
from dvpspot.operations.vectors.checking import Limits, check_features
from dvpspot.operations.vectors.feature_moving import MovePlan, move_features
from dvpspot.operations.vectors.feature_precision import precision_at, rated
from dvpspot.orientation.intersection import Rays, intersect


def intersected(store, vertices):
    models = {store.scenes.numbers[name]: scene.model for name, scene in store.scenes.current.items()}
    rays = Rays.complete(vertices[:, 3:9].reshape(-1, 2, 3)[..., 1:])
    return store.ground.from_geographic(intersect([models[n] for n in vertices[0, 3::3]], rays).points)


def test_features_follow_a_better_orientation(demo_copy, open_plotter):
    store = open_plotter(demo_copy).project
    store.features.edit("clear", dict.fromkeys(store.features))
    store.scenes.orient({})
    store.classes.replace_all(
        [*store.classes.values(), FeatureClass("old", "Old", "line", "#ffffff", reference=True)]
    )
    plotter = open_plotter(demo_copy)
    store, origin = plotter.project, plotter.mark.xyz

    def drawn(code, *offsets):
        return Feature(code, store.classes[code].geometry, plotter.space.measured(origin + np.array(offsets)))

    falling = [(-3000 + 100 * i, 2000, 50 - 0.001 * i) for i in range(30)]
    shapes = {
        "road": drawn("road", (0, 0, 0), (3000, 0, 90), (3000, 3000, 300)),
        "branch": drawn("road", (1000, 0, 30), (1000, -800, 5)),
        "twig": drawn("road", (1000, -400, 17.5), (1500, -400, 5)),
        "wire": drawn("power_line", (3000, 0, 400), (4000, 0, 120)),
        "lake": drawn("lake", (0, 0, 0), (-2000, 0, 0), (-2000, -2000, 0)),
        "creek": drawn("creek", *falling, (-1000, 0, 0)),
        "back": drawn("creek", *[(-x, y + 500, z) for x, y, z in falling]),
        "imported": Feature("road", "line", unmeasured(origin + np.array([(5e3, 0, 0), (5e3, 900, 9)]))),
        "spur": drawn("road", (5000, 900, 9), (4500, 2000, 70)),
        "reference": drawn("old", (0, 4000, 0), (100, 4000, 9)),
    }
    keys = dict(zip(shapes, store.features.edit("add", add=list(shapes.values())), strict=True))
    assert not move_features(store).moved
    put_in_force(store, solve(store, stored_settings(store)))
    outcome = move_features(store)
    new = {name: store.features[key] for name, key in keys.items()}

    assert (outcome.moved, outcome.unmeasured) == (8, 1) and outcome.plan_m > 20
    np.testing.assert_allclose(new["road"].xyz[2], intersected(store, shapes["road"].vertices)[2], atol=0.3)
    assert np.array_equal(new["road"].xyz[0], new["lake"].xyz[0])
    assert np.array_equal(new["road"].xyz[1, :2], new["wire"].xyz[0, :2])
    assert new["wire"].xyz[0, 2] - new["road"].xyz[1, 2] == pytest.approx(310, abs=1)
    for guest, host in (("branch", "road"), ("twig", "branch")):
        line = new[host].shape()
        foot = line.interpolate(line.project(shapely.Point(new[guest].xyz[0])))
        np.testing.assert_allclose(new[guest].xyz[0], foot.coords[0], atol=1e-4)
    assert np.ptp(new["lake"].xyz[:, 2]) == 0 < np.ptp(intersected(store, shapes["lake"].vertices)[:, 2])
    assert new["creek"].xyz[-1, 2] == new["lake"].xyz[0, 2]
    assert any((np.diff(intersected(store, shapes[n].vertices)[:, 2]) > 0).any() for n in ("creek", "back"))
    assert all((np.diff(new[name].xyz[:, 2]) <= 0).all() for name in ("creek", "back"))
    assert new["imported"] is shapes["imported"] and new["reference"] is shapes["reference"]
    assert np.array_equal(new["spur"].xyz[0], new["imported"].xyz[1])
    assert new["road"].precision_m == rated(store, new["road"]).precision_m is not None

    assert not move_features(store).moved
    assert all(store.features[key] is new[name] for name, key in keys.items())
    plan = MovePlan(store).work_out()
    store.features.undo()
    for name, key in keys.items():
        np.testing.assert_equal(vars(store.features[key]), vars(shapes[name]))
    with pytest.raises(DvpspotError, match="changed meanwhile"):
        plan.apply()
    result = CliRunner().invoke(orient, [str(demo_copy), "--move-features", "--json"])
    assert json.loads(result.stdout)["features"]["moved"] == 8


def test_a_feature_has_the_worst_precision_of_its_vertices(demo_copy, open_plotter):
    plotter = open_plotter(demo_copy)
    store, turn = plotter.project, np.linspace(0, 9, 500)
    xyz = plotter.mark.xyz + turn[:, None] * np.column_stack(
        [700 * np.cos(turn), 700 * np.sin(turn), 9 * turn]
    )
    line = Feature("road", "line", plotter.space.measured(xyz))
    worst = precision_at(store, plotter.view.pair.names, store.ground.to_geographic(xyz)).max(axis=0)
    assert rated(store, line).precision_m == pytest.approx(worst, rel=0.01)
    # Pointing alone gives 1.645 · √2 · 0.5 px of parallax.
    assert 1.16 < worst[1] / plotter.view.pair.height_per_pixel_m < 2.5
    assert rated(store, replace(line, vertices=unmeasured(xyz))).precision_m is None
    store.scenes.orient({})
    assert rated(store, line).precision_m is None


@pytest.mark.parametrize("ground", ["dem", "correlation"])
def test_the_check_lists_each_fault_once_and_nothing_else(demo_copy, demo_project, open_plotter, ground):
    plotter, dem = open_plotter(demo_copy), demo_project.parent / "truth/dem.tif"
    store, origin = plotter.project, plotter.mark.xyz[:2]
    set_project_dem(store, dem, "ellipsoid")

    def drawn(code, *offsets, lift=0.0):
        xy = origin + np.array(offsets)
        xyz = np.column_stack([xy, dem_heights(dem, xy) + lift])
        return Feature(code, store.classes[code].geometry, unmeasured(xyz))

    features = [
        drawn("road", (0, 0), (1000, 0)),
        drawn("road", (100, 300), (100, 0)),
        drawn("road", (300, 300), (300, 8)),
        drawn("road", (500, 300), (500, -6)),
        drawn("road", (0, 500), (200, 700), (200, 500), (0, 700)),
        drawn("road", (400, 500), (600, 500), (600, 700), (400, 500)),
        drawn("forest", (0, -500), (200, -300), (200, -500), (0, -300)),
        drawn("railway", (700, 500), (900, 500)),
        drawn("railway", (900, 500), (700, 500)),
        drawn("creek", (700, -200), (800, -200), (800, -200), (900, -200)),
        drawn("spot_height", (0, 200), lift=150),
        drawn("contour", (800, 300), (800, 5)),
    ]
    result = check_features(store, dict(enumerate(features)), Limits(20, 60, ground))
    assert [(key, f.kind, *np.round(f.xyz[:2] - origin)) for key, f in result.faults] == [
        (4, "Self-intersection", 100, 600),
        (6, "Self-intersection", 100, -400),
        (2, "Dangle", 300, 8),
        (3, "Dangle", 500, -6),
        (8, "Duplicate", 900, 500),
        (9, "Duplicate", 800, -200),
        (10, "Off the ground", 0, 200),
    ]
    remarks = [fault.remark for _, fault in result.faults]
    assert remarks[2:4] == ["Stops short of a road by 8.00 m", "Overshoots a road by 6.00 m"]
