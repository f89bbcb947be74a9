"""Simulated cloud, snow, roofs and cliffs on the real Réunion pair, whose ground is at 2264-2377 m."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
import rasterio
from scipy.ndimage import gaussian_filter

import dvpspot
from dvpspot.matching.landing import find_ground
from dvpspot.matching.tie_points import find_tie_points
from dvpspot.orientation.intersection import Rays, intersect
from dvpspot.orientation.pair import StereoPair
from dvpspot.sensors.viewing import locate, project

SIDE, MARGIN = 1700, 330


def noise(sigma, seed):
    field = gaussian_filter(np.random.default_rng(seed).normal(size=(SIDE // 2, SIDE // 2)), sigma / 2)
    return gaussian_filter(np.kron(field / field.std(), np.ones((2, 2))), 1)


@pytest.fixture(scope="module")
def fields():
    return noise(45, 5) + 0.25 * noise(7, 6), 1400 + 180 * noise(8, 7) + 50 * noise(2, 8)


def soft(shape, cover):
    return np.clip(2 * (shape - np.quantile(shape[MARGIN:-MARGIN, MARGIN:-MARGIN], 1 - cover)), 0, 1)


def layered(reunion, repainted, opacity, grey, height_m, drift_px=(0, 0)):
    """With a level layer, which is drawn in the first scene's pixels."""
    models = [scene.model for scene in reunion]

    def painter(model, drift):
        def paint(ground):
            pixels = np.moveaxis(np.indices(ground.shape)[::-1], 0, -1) - np.array(drift, float)
            spots = (project(models[0], locate(model, pixels, height_m)) + MARGIN).astype(np.float32)
            share, own = (cv2.remap(each, spots, None, cv2.INTER_LINEAR) for each in (opacity, grey))
            return ground * (1 - share) + own * share

        return paint

    return [repainted(s, painter(s.model, d)) for s, d in zip(reunion, ((0, 0), drift_px), strict=True)]


def searched(scenes):
    """The heights of the tie points, and the cloud."""
    clouds = {}
    found = find_tie_points(scenes, 48, clouded=clouds.__setitem__)
    rays = Rays.of(found, list(dict.fromkeys(each.id for each in found)), [scene.name for scene in scenes])
    return intersect([scene.model for scene in scenes], rays).points[:, 2], clouds


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cover", "height_m", "drift_px"),
    [
        (0.1, 2700, (0, 0)),
        (0.1, 2700, (0, 25)),
        (0.4, 2900, (-30, 9)),
        (0.04, 2380, (20, 0)),
    ],
    ids=["still", "along the base", "much, across the base", "little and low"],
)
def test_ties_and_the_first_landing_keep_to_the_ground(reunion, repainted, fields, cover, height_m, drift_px):
    scenes = layered(reunion, repainted, soft(fields[0], cover), fields[1], height_m, drift_px)
    heights_m, clouds = searched(scenes)
    assert len(heights_m) >= 25
    assert 2255 < heights_m.min() < heights_m.max() < 2385
    assert [cloud.certain for cloud in clouds.values()] == [True, True]
    assert 0.4 * cover < clouds["img_01"].share < 1.5 * cover
    landing = find_ground(StereoPair.of(*scenes))
    assert 2255 < landing.point[2] < 2385
    assert abs(landing.y_parallax_m) < 1


def test_snow_is_no_cloud_and_is_tied(reunion, repainted, fields):
    heights_m, clouds = searched(layered(reunion, repainted, soft(fields[0], 0.3), fields[1], 2330))
    assert not clouds
    assert (np.abs(heights_m - 2330) < 1).sum() >= 5


@pytest.mark.slow
@pytest.mark.parametrize("box", [np.s_[700:900, 700:900], np.s_[:, :750]], ids=["tower", "cliff"])
def test_what_is_white_and_high_but_has_an_edge_is_no_cloud(reunion, repainted, fields, box):
    opacity = np.zeros((SIDE, SIDE))
    opacity[box] = 1
    heights_m, clouds = searched(layered(reunion, repainted, opacity, fields[1], 2550))
    assert not clouds
    assert (heights_m < 2385).sum() >= 20


def test_cloud_on_one_date_could_be_snow(reunion, repainted, fields):
    first, _ = layered(reunion, repainted, soft(fields[0], 0.2), fields[1], 2700)
    heights_m, clouds = searched(
        [replace(first, acquired="2020-01-01"), replace(reunion[1], acquired="2020-02-01")]
    )
    assert len(heights_m) >= 25
    assert {name: cloud.certain for name, cloud in clouds.items()} == {"img_01": False}


def test_a_project_tells_of_its_cloud(reunion, repainted, fields, tmp_path):
    scenes = layered(reunion, repainted, soft(fields[0], 0.15), fields[1], 2700, (10, 0))
    for painted, scene in zip(scenes, reunion, strict=True):
        with (
            rasterio.open(scene.raster.file.path) as old,
            rasterio.open(painted.raster.file.path, "r+") as new,
        ):
            new.rpcs = old.rpcs
    with dvpspot.Project.create(tmp_path / "p.gpkg", [each.raster.file.path for each in scenes]) as site:
        assert 2255 < site.info()["scenes"][0]["footprint_height_m"] < 2385
        site.find_tie_points(48)
        [note] = site.info()["notes"]
        assert note.startswith("There is cloud over about ")
        assert note in site.orient()["warnings"]
