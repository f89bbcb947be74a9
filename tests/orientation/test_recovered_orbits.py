"""Orienting scenes that have RPCs with the physical models, alone and beside scenes that have orbits."""

from dataclasses import replace

import numpy as np
import pytest

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import rpc_files
from dvpspot.geodesy.ground import GroundSystem, local_utm
from dvpspot.orientation.choices import offered_sets
from dvpspot.orientation.orient import orient
from dvpspot.orientation.priors import JITTER_ROWS, block_unknowns
from dvpspot.orientation.result import Settings
from dvpspot.orientation.segments import Segment
from dvpspot.sensors.orbit_attitude import OrbitAttitudeModel
from dvpspot.sensors.recovery import recover_orbit
from dvpspot.sensors.rpc_fit import fit_rpc
from dvpspot.simulation.acquisitions import View
from dvpspot.simulation.survey import Survey

PAIRS = {
    "reunion": "pleiades-reunion/img_0?.tif",
    "giza": "pleiades-giza/img?.tif",
    "turkey-before": "pleiades-turkey/pre_*.tif",
    "turkey-after": "pleiades-turkey/post_*.tif",
}


@pytest.mark.slow
@pytest.mark.parametrize("pair", PAIRS)
def test_real_pairs_lose_their_y_parallax_as_under_the_rpcs(data, tmp_path, pair):
    with dvpspot.Project.create(tmp_path / "pair.gpkg", sorted(data.glob(PAIRS[pair]))) as project:
        project.find_tie_points(100)
        rpc, toutin = project.orient(), project.orient(model="toutin")
        orbit = project.orient(model="orbit-attitude", report=tmp_path / "report.html")
        jittered = project.orient(model="orbit-attitude", jitter=200)
    for result in (orbit, toutin):
        assert result["y_parallax_px"] == pytest.approx(rpc["y_parallax_px"], abs=0.02)
        assert result["warnings"] == rpc["warnings"]
        moves = [
            np.subtract(a["xyz"], b["xyz"]) for a, b in zip(result["points"], rpc["points"], strict=True)
        ]
        assert np.abs(moves).max() < 0.3
    assert jittered["y_parallax_px"] < rpc["y_parallax_px"] + 0.02
    assert (orbit["recovered"], rpc["recovered"]) == (list(orbit["scenes"]), [])
    assert "(recovered)" in (tmp_path / "report.html").read_text()


@pytest.fixture(scope="module")
def maxar(data):
    """The RPCs of a real WorldView-2 pair, and simulated points under a few metres of error."""
    rpcs = {f"s{n}": rpc_files.read_rpc(data / f"orbits/wv_mvp_{n}.xml") for n in (1, 2)}
    errors = np.array([[6, 0.3, -0.2, -4, 0.2, 0.4], [-3, -0.3, 0.1, 8, 0.3, -0.2]])
    true = {name: rpc.with_parameters(error) for (name, rpc), error in zip(rpcs.items(), errors, strict=True)}
    lon, lat, height = rpcs["s1"].offsets[:3]
    system = GroundSystem(local_utm(lon, lat))
    return lambda seed=0: Survey(
        rpcs, true, system, np.random.default_rng(seed), (height - 200, height + 200)
    )


def with_orbit(rpc):
    """As a delivery that has both."""
    return OrbitAttitudeModel(replace(recover_orbit(rpc)[0].acquisition, recovered=False))


@pytest.mark.parametrize("control", [0, 1, 3])
def test_with_little_control_the_orbit_strays_no_further_than_the_rpc(maxar, control):
    def check_rms_m(model, seed):
        survey = maxar(seed)
        points = survey.points(control, 60, 80, sigma_m=0.3)
        return list(orient(survey.delivered, points, survey.system, Settings(model)).rms["check"].values())

    rpc, orbit = (
        np.array([check_rms_m(model, seed) for seed in range(8)]) for model in ("rpc", "orbit-attitude")
    )
    assert np.linalg.norm(orbit) < 1.1 * np.linalg.norm(rpc)


@pytest.mark.parametrize(
    "settings",
    [Settings("rpc"), Settings(None, "shift"), Settings(None, "affine"), Settings("toutin", "shift")],
    ids=str,
)
def test_a_delivery_with_an_orbit_keeps_the_meaning_of_rpc_settings(maxar, settings):
    survey = maxar()
    points, one_pass = survey.points(4, 10, 20), [Segment({"s1": -1.0, "s2": 1.0}, 2.0)]
    orbits = {name: with_orbit(rpc) for name, rpc in survey.delivered.items()}
    alone = orient(survey.delivered, points, survey.system, settings)
    both = orient(orbits, points, survey.system, settings, segments=one_pass)
    assert both.segments == both.recovered == []
    for name, model in alone.models.items():
        assert np.array_equal(both.models[name].parameters, model.parameters)


@pytest.mark.parametrize(
    ("solve", "sets", "terms"),
    [
        ("bias", ["bias", "default"], [6, 6]),
        ("shift", ["default", "shift"], [18, 2]),
        ("position:0, yaw:1, Affine", ["position:0,yaw:1", "affine"], [5, 6]),
    ],
)
def test_a_mixed_block_takes_every_set_that_applies(solve, sets, terms):
    survey = Survey.flown((View(-20), View(15)), 1)
    models = {"s1": survey.delivered["s1"], "s2": fit_rpc(survey.delivered["s2"])[0]}
    result = orient(models, survey.points(6, 0, 20), survey.system, Settings(None, solve))
    assert [scene["solve"] for scene in result.scenes.values()] == sets
    assert [len(scene["parameters"]) for scene in result.scenes.values()] == terms
    assert offered_sets(models.values(), None) == [
        "default",
        "bias",
        "drift",
        "oa-2",
        "full",
        "shift",
        "affine",
    ]


def test_the_default_jitter_suits_a_whole_scene(maxar):
    survey = maxar()
    settings = Settings("orbit-attitude", jitter_rows=JITTER_ROWS)
    first, _ = block_unknowns(survey.delivered, settings, survey.system)
    assert first.start.rows > 400 * JITTER_ROWS and first.start.shifts_px.shape == (2, 403)


def test_the_refusal_names_the_scene(maxar, data):
    survey = maxar()
    models = {**survey.delivered, "s2": rpc_files.read_rpc(data / "rpc-formats/rpc_PLANET_L1A.txt")}
    with pytest.raises(DvpspotError, match="No line scanner in orbit fits s2, so it needs the rpc model"):
        orient(models, survey.points(4), survey.system, Settings("orbit-attitude"))
