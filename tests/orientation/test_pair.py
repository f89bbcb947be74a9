from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dvpspot.orientation.merit import matched_shares, of_geometry
from dvpspot.orientation.pair import Eye, StereoPair, overlapping_pairs
from dvpspot.orientation.points import Measurement, PointSet
from dvpspot.sensors.viewing import Viewing, project

PAIRS = [("oblique", "nadir"), ("nadir", "middle"), ("img_01", "img_02"), ("img1", "img2")]


@pytest.fixture(params=PAIRS, ids="+".join)
def pair(request, scenes):
    return StereoPair.of(*(scenes[name] for name in request.param))


def places(pair, height):
    return np.column_stack([0.8 * pair.sample_places(), np.full(25, height)])


def test_base_to_height_is_as_the_data_states(scenes):
    assert StereoPair.of(scenes["oblique"], scenes["nadir"]).base_to_height == pytest.approx(0.65, abs=0.02)
    reunion = StereoPair.of(scenes["img_01"], scenes["img_02"])
    assert 1 / reunion.height_per_pixel_m == pytest.approx(0.52, abs=0.01)


def test_the_best_pair_comes_first_and_strangers_are_not_paired(scenes):
    pairs = overlapping_pairs([scenes[name] for name in ("middle", "img1", "nadir", "oblique")])
    assert [(pair.first, pair.second) for pair in pairs] == [
        ("nadir", "oblique"),
        ("middle", "oblique"),
        ("middle", "nadir"),
    ]


def taken(scene, name, acquired, sun_deg=(50.0, 150.0)):
    return replace(scene, name=name, acquired=acquired, sun_deg=sun_deg)


def partners(pairs, name):
    return [pair.second for pair in pairs if pair.first == name]


def test_pairs_of_one_geometry_are_ranked_by_date_season_and_sun(scenes):
    times = {
        "one pass": ("2020-06-01T10:00:30Z",),
        "a week": ("2020-06-08T10:00:00Z",),
        "a year": ("2021-06-01T10:00:00Z",),
        "a year, and afternoon": ("2021-06-01T13:00:00Z", (50.0, 215.0)),
        "winter": ("2020-12-01T10:00:00Z", (15.0, 165.0)),
    }
    others = [taken(scenes["img_02"], name, *times[name]) for name in sorted(times)]
    pairs = overlapping_pairs([taken(scenes["img_01"], "first", "2020-06-01T10:00:00Z"), *others])
    assert partners(pairs, "first") == list(times)
    assert [pair.difference.same_pass for pair in pairs[:2]] == [True, False]
    assert pairs[1].difference.days == 7


def test_coarser_pixels_and_poor_matching_count_against_a_pair(scenes):
    second = scenes["img_02"]
    coarse = replace(second, name="coarse", model=second.model.cropped((0, 0), (4, 4), 256, 256))
    block = [scenes["img_01"], coarse, replace(second, name="a"), replace(second, name="b")]
    a, b = frozenset(("img_01", "a")), frozenset(("img_01", "b"))
    assert partners(overlapping_pairs(block), "img_01") == ["a", "b", "coarse"]
    assert partners(overlapping_pairs(block, None, {a: 0.4, b: 0.9}), "img_01")[0] == "b"
    assert partners(overlapping_pairs(block, None, {a: 0.9, b: 0.9}, {a: 0.5, b: 0.1}), "img_01")[0] == "b"


def test_fine_pixels_want_a_shorter_base_and_a_steeper_view_than_coarse_ones():
    def worth(pixel_m, base_to_height, incidence_deg=20.0):
        return of_geometry(base_to_height, [Viewing(0, 0, incidence_deg, 0, (pixel_m, pixel_m))])

    assert worth(0.3, 0.05) < worth(0.3, 0.8) < worth(0.3, 0.25)
    assert worth(10, 0.25) < worth(10, 0.8)
    assert worth(0.3, 0.3, 40) < 0.85 * worth(0.3, 0.3, 15)


def test_the_share_of_ties_that_each_pair_has(scenes):
    models = {name: scenes[name].model for name in ("oblique", "nadir", "middle", "img1")}
    pair = StereoPair.of(scenes["middle"], scenes["nadir"])
    ground = pair.frame.to_geographic(places(pair, 1000.0) * [0.1, 0.1, 1])
    found = [
        Measurement(str(number), name, *pixel)
        for name, count in (("oblique", 25), ("nadir", 25), ("middle", 10))
        for number, pixel in enumerate(project(models[name], ground)[:count])
    ]
    assert matched_shares(PointSet().adding(measurements=found), models) == {}, "the operator's tell nothing"
    assert matched_shares(PointSet().adding(measurements=found, automatic=True), models) == {
        frozenset(("oblique", "nadir")): 1.0,
        frozenset(("oblique", "middle")): 0.4,
        frozenset(("nadir", "middle")): 0.4,
    }


def test_the_left_eye_is_the_western_view_in_either_order(scenes):
    for names in (("oblique", "nadir"), ("nadir", "oblique")):
        assert StereoPair.of(*(scenes[name] for name in names)).names == ("oblique", "nadir")


def test_higher_ground_is_nearer_and_gives_no_y_parallax(pair):
    height = pair.overlap.centre[2]
    raised = places(pair, height + 50 * pair.height_per_pixel_m)
    left, right = (pair.to_model(eye, pair.to_image(eye, raised), height) for eye in Eye)
    x_parallax_px, y_parallax_px, _ = (left - right).T / pair.pixel_size_m
    assert_allclose(x_parallax_px, 50, rtol=0.1)  # crossed: to the right in the left eye
    assert np.abs(y_parallax_px).max() < 0.05


def test_the_model_frame_round_trips(pair):
    points = places(pair, 300.0)
    assert_allclose(pair.frame.from_geographic(pair.frame.to_geographic(points)), points, rtol=0, atol=1e-3)


def test_two_pixels_give_their_point_and_their_y_parallax(pair):
    point = places(pair, pair.overlap.centre[2] + 40)[7]
    half = np.array([0, pair.pixel_size_m, 0])
    found, y_parallax_m = pair.intersect(
        pair.to_image(Eye.LEFT, point + half), pair.to_image(Eye.RIGHT, point - half)
    )
    assert y_parallax_m == pytest.approx(2 * pair.pixel_size_m, rel=0.01)
    assert_allclose(found[:2], point[:2], rtol=0, atol=0.2 * pair.pixel_size_m)
    assert found[2] == pytest.approx(point[2], abs=0.2 * pair.height_per_pixel_m)


def test_a_lone_scene_is_shown_north_up(scenes):
    pair = StereoPair.of(scenes["img1"], scenes["img1"])
    assert not pair.is_stereo
    assert_allclose(pair.frame.north, [0, 1])
