"""Unrecorded attitude jitter, and scenes cut from one pass. All simulated."""

from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ellipsoid import offsets
from dvpspot.imagery.scene import Scene
from dvpspot.orientation.intersection import Rays, intersect
from dvpspot.orientation.orient import orient
from dvpspot.orientation.parallax import y_parallaxes
from dvpspot.orientation.points import PointSet
from dvpspot.orientation.result import Settings
from dvpspot.orientation.segments import find_segments
from dvpspot.plotter.hand_over import HandOver
from dvpspot.plotter.setup import Setup
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.jitter import JitteredModel
from dvpspot.sensors.orbit_attitude import OrbitAttitudeModel
from dvpspot.sensors.records import dump_model, load_model
from dvpspot.sensors.viewing import inside, linearized, locate, project
from dvpspot.simulation.acquisitions import View, cut
from dvpspot.simulation.block import BlockSpec, simulate_block
from dvpspot.simulation.survey import Survey
from dvpspot.terrain.elevation.dem import Dem


@pytest.fixture(scope="module")
def shaken(tmp_path_factory):
    """The jitter is in the true attitude, and reaches the adjustment only through the pixels."""
    folder = tmp_path_factory.mktemp("jitter")
    block = simulate_block(folder, BlockSpec(1000, 1400, jitter_px=0.5))
    with dvpspot.Project.create(folder / "p.gpkg", list(block.scene_folders.values())) as project:
        project.import_points(block.ground_path, block.measurements_path)
        project.find_tie_points(600)
    return folder / "p.gpkg", block


def true_errors(path, block, **settings):
    """RMS y-parallax (px) and height error (m) of exact rays to 2000 places that took no part."""
    with dvpspot.Project.open(path) as opened:
        result = opened.orient(**settings)
    with dvpspot.Project.open(path) as opened:
        models = [scene.model for scene in opened.scenes.values()]
    true = list(block.true_models.values())
    places = locate(true[0], np.random.default_rng(0).uniform((100, 100), (900, 1300), (2000, 2)), 1200)
    with closing(Dem.open(block.dem_path, "ellipsoid")) as dem:
        places[:, 2] = dem.heights_at(*places[:, :2].T)
    places = places[np.all([inside(model, project(model, places), -60) for model in true], axis=0)]
    rays = Rays.complete(np.stack([project(model, places) for model in true], axis=1))
    found = intersect(models, rays).points
    parallax = y_parallaxes(rays, *rays.linearized(models, found))[1]
    return np.sqrt(np.mean(parallax**2)), np.std(offsets(places, found)[:, 2]), result


@pytest.mark.parametrize("model", ["orbit-attitude", "toutin"])
def test_the_correction_cuts_y_parallax_threefold_and_the_dem_takes_it_out_of_the_heights(shaken, model):
    path, block = shaken
    rigid_px, rigid_m, _ = true_errors(path, block, model=model)
    held_px, held_m, result = true_errors(
        path, block, model=model, jitter=True, dem=block.dem_path, dem_heights="ellipsoid"
    )
    assert rigid_px > 0.3 and held_px < rigid_px / 3
    assert held_m < rigid_m / 2
    assert result["model"] == model and not any("jitter" in each for each in result["warnings"])


def test_jitter_without_its_means_is_warned_of():
    survey = Survey.flown((View(26), View(-10)), 0)
    result = orient(survey.delivered, survey.points(6, ties=30), survey.system, Settings(jitter_rows=100))
    assert any("too few tie points" in each for each in result.warnings)
    assert any("no reference DEM" in each for each in result.warnings)
    with pytest.raises(DvpspotError, match="at least 15 rows"):
        orient(survey.delivered, survey.points(6), survey.system, Settings(jitter_rows=0))


def test_a_jittered_model_round_trips_and_has_the_right_partials():
    rng = np.random.default_rng(0)
    model = JitteredModel(Survey.flown([View(20)], 0).true["s1"], rng.normal(0, 1, (2, 103)))
    pixels = rng.uniform(-50, 6050, (200, 2))
    places = locate(model, pixels, 700)
    assert project(load_model(dump_model(model)), places) == pytest.approx(pixels, abs=1e-3)
    step = np.append(np.zeros(18), rng.normal(0, 0.01, 206))
    moved = project(model.with_parameters(model.parameters + step), places) - project(model, places)
    assert model.partials(places, *linearized(model, places)) @ step == pytest.approx(moved, abs=1e-3)


@pytest.fixture(scope="module")
def strips():
    """Two passes of five scenes each that do not even touch, so that only the orbit can carry control."""
    whole = Survey.flown((View(24), View(-12)), 4, size=(6000, 31000))
    scenes, true = {}, {}
    for day, (name, model) in enumerate(whole.true.items(), 1):
        for number in range(5):
            acquisition, t = cut(model.acquisition, 6200 * number, 6000)
            time = (datetime(1990, 7, day, 10) + timedelta(seconds=round(t))).isoformat()
            key = f"{name}-{number}"
            scenes[key] = Scene(key, OrbitAttitudeModel(acquisition), None, "SPOT 2 HRV 1", time)
            true[key] = OrbitAttitudeModel(
                acquisition, model.correction @ [[1, 0, 0], [t, 1, 0], [t * t, 2 * t, 1]]
            )
    return scenes, true, whole.system


def pairs_points(strips, numbers, prefix, **counts):
    _, true, system = strips
    points = PointSet()
    for number in numbers:
        models = {name: model for name, model in true.items() if name.endswith(str(number))}
        own = Survey(models, models, system, np.random.default_rng(number)).points(**counts)
        points = points.adding(
            (replace(each, id=f"{prefix}{number}{each.id}") for each in own.ground.values()),
            (replace(each, id=f"{prefix}{number}{each.id}") for each in own.measurements.values()),
        )
    return points


@pytest.mark.parametrize("model", ["orbit-attitude", "toutin"])
def test_control_in_the_end_scenes_orients_those_between(strips, model):
    scenes, _, system = strips
    checks = pairs_points(strips, (2,), "k", control=0, check=60)
    points = pairs_points(strips, (0, 4), "c", control=5, ties=10).adding(
        checks.ground.values(), checks.measurements.values()
    )
    delivered = {name: scene.model for name, scene in scenes.items()}
    joined, apart = (
        orient(delivered, points, system, Settings(model), segments=each)
        for each in (find_segments(scenes), ())
    )
    assert len(joined.models) == 10 and len(apart.models) == 4
    assert max(joined.rms["check"].values()) < 15 and max(apart.rms["check"].values()) > 50


def test_only_one_cameras_scenes_of_one_pass_make_a_segment(strips):
    scenes = strips[0]
    assert [list(each.times_s) for each in find_segments(scenes)] == [list(scenes)[:5], list(scenes)[5:]]
    assert np.diff(list(find_segments(scenes)[0].times_s.values())) == pytest.approx(
        6200 * scenes["s1-0"].model.acquisition.line_period_s, abs=1e-3
    )
    first, second = scenes["s1-0"], scenes["s1-1"]
    for other in (
        replace(second, sensor="SPOT 2 HRV 2"),
        replace(second, acquired=second.acquired.replace("07-01", "07-27")),  # the same track, a cycle later
        replace(scenes["s2-1"], acquired=second.acquired),
    ):
        assert find_segments({"a": first, "b": other}) == []


def test_the_real_scenes_of_different_days_make_no_segment(block_project):
    with closing(ProjectStore(block_project)) as opened:
        assert find_segments(opened.scenes.delivered) == []


def test_the_viewer_moves_on_to_a_pair_that_has_the_mark(block_project, open_plotter):
    plotter = open_plotter(block_project)
    HandOver(plotter)
    scenes, first = plotter.project.scenes.current, set(plotter.view.pair.names)
    (third,) = set(scenes) - first
    places = locate(scenes[third].model, np.random.default_rng(0).uniform(0, 6000, (500, 2)), plotter.mark.z)
    views = sum(
        inside(scenes[name].model, project(scenes[name].model, places), 30).astype(int) for name in first
    )
    sure = sum(
        inside(scenes[name].model, project(scenes[name].model, places), -30).astype(int) for name in first
    )
    target = places[(views == 1) & (sure == 1)][0]
    start = plotter.mark.xyz
    plotter.digitize("road")
    plotter.record()
    plotter.move_by(
        (plotter.view.pair.frame.from_geographic(target) - plotter.mark.model)[:2]
        / plotter.view.metres_per_px
    )
    assert third in plotter.view.pair.names and all(plotter.mark.in_images)
    assert plotter.mark.geographic == pytest.approx(target, abs=1e-6)
    with pytest.raises(DvpspotError, match="no data at the mark"):  # the block has pixels only in its middle
        plotter.record()
    plotter.go_to(*start)
    plotter.move_by((20, 0))
    plotter.record()
    assert len(plotter.tool.vertices) == 2
    plotter.show(Setup.of(plotter.project.scenes.pair(list(first))))
    plotter.go_to(*plotter.project.ground.from_geographic(target))
    assert third in plotter.view.pair.names and all(plotter.mark.in_images)
