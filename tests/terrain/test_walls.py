"""One pair's surface at the walls, corners and tower of the simulated town."""

import numpy as np
import pytest
import rasterio
import shapely
from scipy.ndimage import distance_transform_edt

import dvpspot

GROUND, BUILDING = 2, 6


class Matched:
    def __init__(self, town, folder, pair):
        with dvpspot.Project.open(town.copy_to(folder)) as project:
            path = project.dem(folder / "pair.tif", pair=pair, resolution=0.5).path
        with rasterio.open(path) as file:
            heights = file.read(1)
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


def test_a_wide_base_under_two_suns_finds_the_town_among_every_height_on_earth(town, tmp_path):
    errors = Matched(town, tmp_path, ("view3", "view4")).errors
    errors = errors[np.isfinite(errors)]
    assert len(errors) > 90_000 and np.mean(np.abs(errors) < 1) > 0.9
