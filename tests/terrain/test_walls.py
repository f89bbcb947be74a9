"""One pair's surface at the walls, corners and tower of the simulated town."""

import numpy as np
import pytest
import rasterio
import shapely
from scipy.ndimage import distance_transform_edt, gaussian_filter

import dvpspot
from dvpspot.matching import outlines, steps

GROUND, TREE, BUILDING = 2, 5, 6


class Matched:
    def __init__(self, town, folder, pair):
        with dvpspot.Project.open(town.copy_to(folder)) as project:
            report = project.dem(path := folder / "pair.tif", pair=pair, resolution=0.5)
        with rasterio.open(path) as file, rasterio.open(report.quality_path) as codes:
            heights, self.quality = file.read(1), codes.read(1)
            self.x, self.y = file.transform * (np.indices(heights.shape)[::-1] + 0.5)
        self.errors, self.classes = heights - town.truth_on("dem", path), town.truth_on("classes", path)
        known = np.isfinite(heights)
        self.cover = shapely.multipoints(np.column_stack([self.x[known], self.y[known]])[::50]).convex_hull

    def within(self, shape):
        return self.errors[shapely.contains_xy(shape, self.x, self.y)]


@pytest.fixture(scope="module")
def one_pass(town, tmp_path_factory):
    return Matched(town, tmp_path_factory.mktemp("walls"), ("view1", "view2"))


def test_the_ground_beside_a_wall_is_not_raised(one_pass):
    beside = (one_pass.classes == GROUND) & (distance_transform_edt(one_pass.classes != BUILDING) * 0.5 <= 2)
    errors = one_pass.errors[beside & np.isfinite(one_pass.errors)]
    assert len(errors) > 5000
    assert abs(np.median(errors)) < 0.3 and np.mean(np.abs(errors) < 1) > 0.75


def test_roofs_keep_their_corners(town, one_pass):
    """A metre and a half inside each corner is roof, and as far outside it is not."""
    inside, outside = [], []
    for building in town.buildings:
        outline = building["outline"]
        if building["use"] != "house" and one_pass.cover.contains(outline.buffer(5)):
            for errors, step_m in ((inside, -1.5), (outside, 1.5)):
                corners = shapely.multipoints(outline.buffer(step_m, join_style="mitre").exterior.coords)
                errors.extend(one_pass.within(corners.buffer(0.5)))
    assert len(inside) > 40
    assert np.mean(np.abs(inside) < 1.5) > 0.7 and np.mean(np.array(outside) > 3) < 0.1


def test_a_tower_narrower_than_its_parallax_is_found(town, one_pass):
    towers = [each for each in town.buildings if each["use"] == "tower"]
    tower = min(towers, key=lambda each: each["outline"].distance(one_pass.cover.centroid))
    assert np.sqrt(tower["outline"].area) < 0.3 * (tower["eave_z"] - tower["base_z"])  # B/H is over 0.3
    assert np.mean(np.abs(one_pass.within(tower["outline"].buffer(-1))) < 1.5) > 0.7


@pytest.fixture(scope="module")
def two_suns(town, tmp_path_factory):
    return Matched(town, tmp_path_factory.mktemp("suns"), ("view3", "view4"))


def test_a_wide_base_under_two_suns_finds_the_town_among_every_height_on_earth(two_suns):
    errors = two_suns.errors[np.isfinite(two_suns.errors)]
    assert len(errors) > 90_000 and np.mean(np.abs(errors) < 1) > 0.9


def test_a_wide_base_measures_among_trees_and_does_not_call_a_doubtful_height_good(two_suns):
    trees = (two_suns.classes == TREE) & shapely.contains_xy(two_suns.cover, two_suns.x, two_suns.y)
    assert np.isfinite(two_suns.errors[trees]).mean() > 0.29
    good = two_suns.errors[two_suns.quality >= 80]
    assert len(good) > 50_000 and np.mean(np.abs(good) > 3) < 0.02


def test_a_ramp_at_the_foot_of_a_wall_goes_back_to_the_street_and_roofs_and_hillsides_stay():
    rng, cols = np.random.default_rng(0), np.indices((80, 120))[1]
    roof, noise = cols < 60, rng.normal(0, 0.03, cols.shape)
    grey = np.float32(100 + 40 * roof + rng.normal(0, 3, cols.shape))
    smeared = np.float32(np.maximum(gaussian_filter(3.0 * roof, 3), 3 * roof) + noise)
    sharp = steps.sharpened(smeared, grey, 0.7)
    assert smeared[:, 60:63].mean() > 0.9 and np.abs(sharp[:, 60:63]).mean() < 0.4
    assert np.array_equal(sharp[roof], smeared[roof])
    hillside = np.float32(0.3 * cols + noise)
    assert np.array_equal(steps.sharpened(hillside, grey, 0.7), hillside)


def test_only_the_poorly_matched_fringe_of_a_tall_building_goes_back_to_its_shadow():
    cols = np.indices((40, 120))[1]
    correlation = np.where(cols < 55, 0.9, 0.4).astype(np.float32)
    for height_px, edge in ((60, 55), (10, 60)):
        parallax = np.select([cols < 60, cols < 80], [height_px, np.nan], 0).astype(np.float32)
        kept = np.isfinite(outlines.peeled(parallax, correlation, 2.0))
        assert np.array_equal(kept, (cols < edge) | (cols >= 80))
