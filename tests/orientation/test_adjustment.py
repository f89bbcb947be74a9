"""The adjustment on spot-block, which the project did not make, and on its own simulated blocks."""

import json
from dataclasses import replace

import numpy as np
import pytest

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.formats.points.lists import read_ground_points, read_measurements
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.orientation.observations import Observations
from dvpspot.orientation.orient import orient
from dvpspot.orientation.points import PointSet
from dvpspot.orientation.precision import bounds_90
from dvpspot.orientation.result import Settings
from dvpspot.sensors.rpc_fit import fit_rpc
from dvpspot.simulation.acquisitions import KOMPSAT_2, MetadataErrors, View
from dvpspot.simulation.survey import Survey

PAIR = (View(26.2), View(-10.4))
UTM = GroundSystem.parse("EPSG:32636")


@pytest.fixture(scope="module")
def block(data):
    folder = data / "spot-block"
    models = {name: dvpspot.open_model(folder / name) for name in ("oblique", "nadir", "middle")}
    points = PointSet().adding(
        read_ground_points(folder / "ground.csv"), read_measurements(folder / "measurements.csv")
    )
    return models, points


def run(models, points, system=UTM, **settings):
    return orient(models, points, system, Settings(**settings))


def check_rms(result):
    return np.array([result.rms["check"][axis] for axis in "xyz"], float)


def moved(points, names, **shifts):
    old = [points.ground[name] for name in names]
    return points.adding(
        replace(p, **{axis: getattr(p, axis) + by for axis, by in shifts.items()}) for p in old
    )


def ids(points, role):
    return [name for name in points.ids if points.role(name) == role]


def warned(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("settings", "limits"),
    [
        ({}, (4.5, 2.6, 8.5)),
        ({"model": "toutin"}, (5, 3.2, 9.5)),
        ({"solve": "oa-2"}, (5, 3.2, 9.5)),
        ({"model": "rpc"}, (5, 3.2, 9.5)),
    ],
)
def test_spot_block_meets_its_check_points(block, settings, limits):
    result = run(*block, **settings)
    assert (check_rms(result) <= limits).all()
    assert (result.count("control"), result.count("check"), result.count("tie")) == (6, 92, 20)
    assert result.rejected == []
    assert settings or result.warnings == []
    assert 0.7 < result.sigma0 < 1.3
    json.dumps(result.as_json(), allow_nan=False)


def test_check_points_take_no_part(block):
    models, points = block
    with_them, without = run(models, points), run(models, points.without(ids(points, "check")))
    for name in models:
        assert with_them.models[name].parameters == pytest.approx(without.models[name].parameters, rel=1e-9)
    assert without.rms["check"] is None


@pytest.mark.parametrize("model", ["orbit-attitude", "toutin"])
@pytest.mark.parametrize("axis", "xyz")
def test_100_m_in_any_control_point_is_named(block, model, axis):
    models, points = block
    for name in ids(points, "control"):
        result = run(models, moved(points, [name], **{axis: 100}), model=model)
        assert result.rejected == [name]
        assert warned(result, f"{name} is rejected. It lies off its coordinates")
        assert check_rms(result).max() < 13


@pytest.mark.slow
@pytest.mark.parametrize("axis", ["col", "row"])
@pytest.mark.parametrize("scene", ["oblique", "nadir", "middle"])
def test_5_px_in_one_ray_of_three_is_named(block, scene, axis):
    models, points = block
    points, missed = points.without(ids(points, "check")), 0
    for i, name in enumerate(points.ids):
        ray = points.measurements[name, scene]
        wrong = replace(ray, **{axis: getattr(ray, axis) + 5 * (-1) ** i})
        rejected = run(models, points.adding(measurements=[wrong])).rejected
        assert rejected in ([name], [])
        missed += not rejected
    # Along the base in the outermost scene, a tie point's height absorbs all but 6 sigmas of the error,
    # and in one of the 26 points the noise hides 2.7 of those.
    assert missed <= ((scene, axis) == ("oblique", "col"))


def test_two_blunders_among_six_control_points_and_a_quarter_of_the_ties_wrong(block):
    models, points = block
    points = moved(moved(points, ["P001"], x=100), ["P005"], y=-5000)
    ties = ids(points, "tie")[:5]
    rays = [points.measurements[name, "nadir"] for name in ties]
    points = points.adding(measurements=[replace(ray, row=ray.row + 4 * 3**i) for i, ray in enumerate(rays)])
    assert set(run(models, points).rejected) == {"P001", "P005", *ties}


def test_a_wrong_check_point_is_named_but_counts(block):
    result = run(block[0], moved(block[1], ["P050"], x=100))
    assert result.rejected == [] and warned(result, "P050")
    assert check_rms(result)[0] > 9


def test_the_rms_rule_is_iterated_and_can_be_left_off(block):
    models, points = block
    points = points.adding(replace(each, role="control") for each in points.ground.values())
    points = moved(moved(points, ["P010"], x=300), ["P020"], x=20)  # the first hides the second
    assert {"P010", "P020"} <= set(run(models, points, blunders="2.7rms").rejected)
    assert run(models, points, blunders="off").rejected == []


@pytest.mark.parametrize("model", ["orbit-attitude", "toutin"])
@pytest.mark.parametrize(("control", "limit_m"), [(0, 400), (1, 80), (2, 60), (3, 25)])
def test_little_control_gives_a_sane_model(block, model, control, limit_m):
    models, points = block
    kept = ["P001", "P006", "P003"][:control]
    result = run(models, points.switched(False, set(ids(points, "control")) - set(kept)), model=model)
    assert check_rms(result).max() < limit_m
    assert result.y_parallax_px < 0.4 and result.rms_px["check"] < 0.35
    assert result.rejected == []
    assert warned(result, "no control") == (control == 0)
    assert control not in (1, 2) or warned(result, "weak")


@pytest.mark.parametrize("stated_m", [50.0, 1.0])
def test_fifty_control_points_with_50_m_errors_average_out(block, stated_m):
    models, points = block
    rng = np.random.default_rng(0)
    rough = [
        replace(p, role="control", x=p.x + x, y=p.y + y, z=p.z + z, sigma_xy_m=stated_m, sigma_z_m=stated_m)
        for p, (x, y, z) in zip(points.ground.values(), rng.normal(0, 50, (50, 3)), strict=False)
    ]
    result = run(models, points.adding(rough))
    assert check_rms(result).max() < 22
    assert len(result.rejected) <= 1 and result.y_parallax_px < 0.4
    assert warned(result, "less accurate") == (stated_m == 1)


def test_planimetric_and_height_points_each_give_their_part(block):
    models, points = block
    plan = [replace(points.ground[name], z=None) for name in ids(points, "control")]
    heights = [
        replace(points.ground[name], role="control", x=None, y=None) for name in ids(points, "check")[::12]
    ]
    result = run(models, points.adding(plan + heights))
    assert (check_rms(result) < (5, 3, 9)).all()
    assert result.points["P001"].residual_m[2] is None and result.points[heights[0].id].residual_m[0] is None


def test_one_scene_is_resected(block):
    models, points = block
    points = points.without(rays=[key for key in points.measurements if key[1] != "nadir"])
    result = run(models, points)
    assert list(result.models) == ["nadir"] and warned(result, "oblique, middle")
    assert result.rms["check"]["z"] is None and result.y_parallax_px is None
    assert check_rms(result)[:2].max() < 6


def test_a_point_or_a_ray_that_is_switched_off_has_no_say(block):
    models, points = block
    ray = points.measurements["P002", "nadir"]
    points = moved(points, ["P001"], z=300).adding(measurements=[replace(ray, row=ray.row + 50)])
    result = run(models, points.switched(False, ["P001"], [("P002", "nadir")]), blunders="off")
    assert result.points["P001"].status == "off"
    assert result.points["P001"].residual_m[2] == pytest.approx(-300, abs=25)
    assert result.sigma0 < 1.3


def test_a_geographic_project_gives_the_same_residuals_in_metres(block):
    models, points = block
    system = GroundSystem.parse("EPSG:4326", "egm96")
    ground = [
        replace(p, **dict(zip("xyz", UTM.convert([p.x, p.y, p.z], system), strict=True)))
        for p in points.ground.values()
    ]
    assert check_rms(run(models, points.adding(ground), system)) == pytest.approx(
        check_rms(run(*block)), rel=0.03
    )


class TestWarnings:
    def test_swapped_x_and_y(self, block):
        models, points = block
        result = run(models, points.adding(replace(p, x=p.y, y=p.x) for p in points.ground.values()))
        assert warned(result, "swapped") and "P001" in result.rejected and result.rms["control"] is None

    @pytest.mark.parametrize(
        ("shift_m", "words"), [(12_000, "beyond the priors"), (200_000, "another scene")]
    )
    def test_control_of_another_place(self, block, shift_m, words):
        assert warned(run(block[0], moved(block[1], block[1].ground, y=shift_m)), words)

    def test_clustered_control(self, block):
        models, points = block
        corner = points.ground["P001"]
        near = sorted(points.ground.values(), key=lambda p: np.hypot(p.x - corner.x, p.y - corner.y))[:4]
        points = points.adding(
            replace(p, role="control" if p in near else "check") for p in points.ground.values()
        )
        result = run(models, points)
        assert warned(result, "clustered") and warned(result, "extrapolated")

    def test_control_and_check_points_in_different_height_references(self, block):
        assert warned(run(block[0], moved(block[1], ids(block[1], "control"), z=-37)), "height reference")

    @pytest.mark.parametrize(("shift_m", "wrong"), [(0, False), (17, True)])  # EGM96 is at -17 m there
    def test_geoid_heights_under_accurate_metadata(self, shift_m, wrong):
        survey = Survey.flown(PAIR, 0, KOMPSAT_2, errors=MetadataErrors(1, 1e-6, 0))
        points = survey.points(5, ties=10, sigma_m=0.3)
        result = run(survey.delivered, moved(points, points.ground, z=shift_m), survey.system)
        assert warned(result, "height reference") == wrong

    def test_heights_in_feet(self, block):
        models, points = block
        assert warned(
            run(models, points.adding(replace(p, z=p.z / 0.3048) for p in points.ground.values())), "feet"
        )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"solve": "roll:3"}, "not a set"),
        ({"model": "dlt"}, "not a sensor model"),
        ({"blunders": "x"}, "robust"),
        ({"model": "rpc", "solve": "oa-2"}, "shift"),
    ],
)
def test_wrong_settings_are_explained(block, settings, words):
    with pytest.raises(DvpspotError, match=words):
        run(*block, **settings)


def test_oa_2_frees_position_and_yaw_alone():
    survey = Survey.flown((View(-20), View(15)), 1, KOMPSAT_2, (15000, 15000))
    result = run(survey.delivered, survey.points(12, 50, sigma_m=0.2), survey.system, solve="oa-2")
    assert {each["name"].split()[0] for each in result.scenes["s1"]["parameters"]} == {
        "across",
        "along",
        "up",
        "yaw",
    }
    assert len(result.scenes["s1"]["parameters"]) == 12
    assert check_rms(result).max() < 1.2


def test_an_affine_error_of_rpcs_is_recovered_and_a_shift_cannot():
    survey = Survey.flown(PAIR, 2, KOMPSAT_2, errors=MetadataErrors(0, 0, 0))
    error = np.array([30, 4, -3, -20, 2, 5.0])
    models = {name: fit_rpc(model)[0].with_parameters(error) for name, model in survey.true.items()}
    points = survey.points(10, 30, sigma_px=0.1, sigma_m=0.05)
    affine, shift = (
        run(models, points, survey.system, solve=solve, blunders="off") for solve in ("affine", "shift")
    )
    assert np.abs(affine.models["s1"].parameters).max() < 0.5
    assert check_rms(affine).max() < 0.6 < 1.5 < check_rms(shift).max()


def test_y_parallax_is_the_whole_shift_between_two_rays():
    """Pointing errors of σ in each image give σ·√2."""
    survey = Survey.flown(PAIR, 3)
    result = run(survey.delivered, survey.points(0, ties=2000, sigma_px=0.3), survey.system)
    assert result.y_parallax_px == pytest.approx(0.3 * 2**0.5, rel=0.05)
    assert len(result.rejected) <= 3


@pytest.mark.slow
@pytest.mark.parametrize(("model", "control"), [("orbit-attitude", 4), ("orbit-attitude", 10), ("toutin", 6)])
def test_nine_true_errors_in_ten_fall_inside_the_90_percent_bounds(model, control):
    within = []
    for seed in range(60):
        survey = Survey.flown(PAIR, seed)
        points = survey.points(control, 20, 20)
        result = run(survey.delivered, points, survey.system, model=model)
        checks = Observations.of(points, list(result.models), survey.system)
        checks = checks.select(checks.is_check)
        places, loose = checks.placed(list(result.models.values()))
        errors = checks.errors_m(places, loose)
        ce90, le90 = bounds_90(result.precision.of_rays(list(result.models), checks.rays, places))
        within.append([np.hypot(*errors[:, :2].T) <= ce90, np.abs(errors[:, 2]) <= le90])
    shares = np.mean(within, axis=(0, 2))
    assert ((shares >= 0.85) & (shares <= 0.95)).all()


@pytest.mark.parametrize("ratio", [0.0, 0.35, 0.7, 1.0])
def test_ce90_holds_nine_tenths_of_an_ellipse(ratio):
    errors = np.random.default_rng(0).normal(0, (3, 3 * ratio), (400_000, 2))
    ce90, _ = bounds_90(np.diag([9, 9 * ratio**2, 1.0]))
    assert np.mean(np.hypot(*errors.T) <= ce90) == pytest.approx(0.9, abs=0.002)
