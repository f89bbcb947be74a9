"""Priors from the sensor, relative precision, the sigmas of matched ties, poor control and twin points."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from rasterio.windows import Window

import dvpspot
from dvpspot.formats.deliveries import open_scene
from dvpspot.geodesy.ground import GroundSystem, local_utm
from dvpspot.matching.tie_points import find_tie_points
from dvpspot.operations.scenes.new import create_project
from dvpspot.operations.scenes.summary import describe_project
from dvpspot.orientation.accuracy import CE90_SIGMAS, accuracies
from dvpspot.orientation.orient import orient
from dvpspot.orientation.overlap import find_overlap
from dvpspot.orientation.points import GroundPoint, PointSet
from dvpspot.orientation.result import Settings
from dvpspot.plotter.setup import Setup
from dvpspot.project.ground_height import MATCHED
from dvpspot.sensors.viewing import centre_pixel, inside, locate, project
from dvpspot.simulation.acquisitions import MetadataErrors, View
from dvpspot.simulation.survey import Survey

GROUND_M = 2320.0  # on Réunion


@pytest.fixture(scope="module")
def reunion(scenes):
    return {name: scenes[name] for name in ("img_01", "img_02")}


@pytest.fixture(scope="module")
def ties(reunion):
    return PointSet().adding(measurements=find_tie_points(list(reunion.values()), 60), automatic=True)


def surveyed(scenes, seed=0):
    """Simulated points, for which the delivered models are true."""
    models = {name: scene.model for name, scene in scenes.items()}
    system = GroundSystem(local_utm(55.6, -21.2))
    return Survey(models, models, system, np.random.default_rng(seed), (2270.0, 2375.0))


def run(scenes, points, shift_px=(0, 0), **settings):
    survey = surveyed(scenes)
    shift = np.array([shift_px[0], 0, 0, shift_px[1], 0, 0], float)
    models = {**survey.delivered, "img_02": survey.delivered["img_02"].with_parameters(shift)}
    return orient(models, points, survey.system, Settings(**settings), accuracies=accuracies(scenes))


def warned(result, words):
    return any(words in each for each in result.warnings)


@pytest.mark.parametrize(
    ("model", "solve"), [(None, "default"), ("toutin", "default"), ("orbit-attitude", "bias")]
)
def test_ties_alone_give_pleiades_its_published_accuracy(reunion, ties, model, solve):
    result = run(reunion, ties, model=model, solve=solve)
    bounds = result.predicted
    assert 7 < bounds["ce90_m"] < 11 and 7 < bounds["le90_m"] < 11
    # Two points, each with 0.5 px of pointing in two scenes, at 0.52 px of parallax a metre.
    assert bounds["relative_le90_m"] == pytest.approx(1.645 * 2 * 0.5 / 0.52, rel=0.05)
    assert len(result.warnings) == 1 and "Pléiades 1B" in result.scenes["img_01"]["accuracy"]["source"]


def test_scenes_of_two_passes_share_no_error(reunion, ties):
    later = reunion | {"img_02": replace(reunion["img_02"], acquired="2013-07-25T06:37:38Z")}
    expected_m = 1.645 * np.sqrt(2) * 8.5 / CE90_SIGMAS / 0.264
    assert run(later, ties).predicted["le90_m"] == pytest.approx(expected_m, rel=0.1)


def test_what_is_known_of_each_sensor(data, scenes):
    def told(*given):
        return accuracies({scene.name: scene for scene in given})

    nameless = told(*(open_scene(data / f"pleiades-turkey/pre_event_img{i}.tif") for i in (1, 2)))
    assert all("assumed" in each.source and each.own_share < 0.5 for each in nameless.values())
    assert open_scene(data / "rpc-formats/wv3_20.NTF").stated_error_m == 0.87
    scene = scenes["img_01"]
    assert scene.stated_error_m is None  # its tags say -1
    assert told(replace(scene, sensor="WV02", stated_error_m=26.68))["img_01"].sigma_m == 26.68
    assert 2.3 < told(replace(scene, sensor="WV03", stated_error_m=0.87))["img_01"].sigma_m < 2.5
    assert not told(replace(scene, simulated=True))
    assert not told(replace(scenes["nadir"], sensor="GF1", simulated=False))


@pytest.mark.parametrize("control", [1, 2, 6])
def test_a_scene_that_is_far_off_keeps_its_control(reunion, control):
    points = surveyed(reunion).points(control, 20, 30, sigma_m=0.3)
    result = run(reunion, points, shift_px=(500, -600))
    assert result.rejected == [] and max(result.rms["check"].values()) < 2
    assert warned(result, "which were widened") and warned(result, "move img_02 by 39")
    assert not warned(run(reunion, points), "widened")


def test_ties_that_contradict_the_metadata_widen_the_precision(reunion, ties):
    result = run(reunion, ties, shift_px=(400, 0))
    assert warned(result, "widened") and result.y_parallax_px < 0.2 and result.predicted["ce90_m"] > 200


@pytest.mark.parametrize("stated_px", [0.04, 0.5])
def test_matched_ties_get_the_sigma_of_their_residuals(reunion, stated_px):
    rays = surveyed(reunion).points(0, ties=800, sigma_px=0.15).measurements.values()
    points = PointSet().adding([], [replace(each, sigma_px=stated_px) for each in rays], automatic=True)
    result = run(reunion, points)
    assert result.tie_sigma_px == pytest.approx(0.15, rel=0.1) and len(result.rejected) < 4
    assert result.sigma0 == pytest.approx(1, abs=0.02)


@pytest.fixture(scope="module")
def spot():
    survey = Survey.flown((View(26.2), View(-10.4)), 1, errors=MetadataErrors(drift_rad_s=0.0))
    return survey, survey.points(control=6, check=5, ties=300)


def adjusted(survey, points, **settings):
    return orient(survey.delivered, points, survey.system, Settings(**settings))


@pytest.mark.parametrize("blunders", ["robust", "2.7rms", "off"])
@pytest.mark.parametrize("count", [4, 6])
def test_poor_control_is_not_hidden_by_good_ties(spot, count, blunders):
    survey, points = spot
    points = points.without(f"C{i}" for i in range(count + 1, 7))
    control = [each for each in points.ground.values() if each.role == "control"]
    errors = np.random.default_rng(1).normal(0, 25, (count, 3))
    poor = [replace(p, x=p.x + x, y=p.y + y, z=p.z + z) for p, (x, y, z) in zip(control, errors, strict=True)]

    def doubted(points):
        result = adjusted(survey, points, solve="bias", blunders=blunders)
        return any(warned(result, words) for words in ("than its sigmas", "is rejected"))

    assert doubted(points.adding(poor)) and not doubted(points)


@pytest.mark.parametrize("solve", ["bias", "default"])
def test_control_whose_errors_would_not_show_is_warned_of(spot, solve):
    survey, points = spot
    unchecked = points.without(f"K{i}" for i in range(1, 6))
    assert warned(adjusted(survey, unchecked.without(["C4", "C5", "C6"]), solve=solve), "can absorb")
    assert not warned(adjusted(survey, unchecked, solve=solve), "can absorb")


def copied(points, name, role, scenes=("s1", "s2"), **changes):
    ground = [replace(points.ground[name], id="copy", role=role, **changes)] if role else []
    rays = [replace(points.measurements[name, scene], id="copy") for scene in scenes]
    return points.adding(ground, [replace(each, col=each.col + 0.3) for each in rays])


@pytest.mark.parametrize(("name", "role"), [("C1", "control"), ("C1", "check"), ("C1", None), ("T1", None)])
def test_one_point_under_two_ids_counts_once(spot, name, role):
    survey, points = spot
    once, twice = adjusted(survey, points), adjusted(survey, copied(points, name, role))
    assert twice.summary()["counts"] == once.summary()["counts"] and twice.rms == once.rms
    assert warned(twice, f"copy is {name}") and warned(twice, "checks nothing") == (role == "check")
    assert twice.points["copy"].status == "unused"


def test_a_copy_gives_its_rays_to_the_original(spot):
    survey, points = spot
    result = adjusted(survey, copied(points, "C1", "control", ["s2"]).without(rays=[("C1", "s2")]))
    assert result.count("control") == 6 and result.points["C1"].residual_m[2] is not None


def test_two_points_that_disagree_are_named_and_left_to_the_tests(spot):
    survey, points = spot
    result = adjusted(survey, copied(points, "C1", "control", x=points.ground["C1"].x + 200))
    assert warned(result, "C1 and copy") and "copy" in result.rejected and "C1" not in result.rejected


def test_overlap_is_that_at_the_ground(data, reunion, tmp_path):
    windows = {"img_01": Window(200, 100, 500, 500), "img_02": Window(200, 470, 500, 500)}
    for name, window in windows.items():
        with rasterio.open(data / f"pleiades-reunion/{name}.tif") as whole:
            rpcs = whole.rpcs
            rpcs.samp_off, rpcs.line_off = rpcs.samp_off - window.col_off, rpcs.line_off - window.row_off
            with rasterio.open(
                tmp_path / f"{name}.tif", "w", "GTiff", 500, 500, 1, dtype=whole.dtypes[0], rpcs=rpcs
            ) as crop:
                crop.write(whole.read(window=window))
    first, second = crops = [open_scene(tmp_path / f"{name}.tif") for name in windows]
    pixels = np.random.default_rng(0).uniform(0, 499, (4000, 2))
    true = inside(second.model, project(second.model, locate(first.model, pixels, GROUND_M))).mean()
    assert true < 0.4

    def told(store):
        facts = describe_project(store)
        return facts["pairs"][0]["overlap"], facts["scenes"][0]["footprint_height_from"]

    with closing(create_project(tmp_path / "site.gpkg", crops)) as store:
        assert told(store) == (pytest.approx(true, abs=0.06), "correlation")
        assert Setup.of(store.scenes.pair()).start[2] == pytest.approx(GROUND_M, abs=60)
        store.settings.put(MATCHED, None)
        assumed, source = told(store)
        assert assumed > 2 * true and source is None
        store.points.edit("add", PointSet().adding([GroundPoint("a", z=GROUND_M)]))
        assert told(store) == (pytest.approx(true, abs=0.02), "the points")
    with dvpspot.Project.open(tmp_path / "site.gpkg") as opened:
        opened.find_tie_points(50)
        assert opened.info()["pairs"][0]["overlap"] == pytest.approx(true, abs=0.06)


@pytest.mark.parametrize("height_m", [2300.0, 2325.0, 2350.0])
def test_tiny_crops_that_overlap_at_one_height_are_found(reunion, height_m):
    first, second = (scene.model for scene in reunion.values())
    place = locate(first, centre_pixel(first), height_m)
    crops = [each.cropped(tuple(project(each, place) - 4), (1, 1), 8, 8) for each in (first, second)]
    assert find_overlap(*crops).centre[2] == pytest.approx(height_m, abs=16)
