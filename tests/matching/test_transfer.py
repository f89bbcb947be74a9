from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, shift
from terrain_truth import dem_heights

from dvpspot.matching.transfer import transfer
from dvpspot.orientation.intersection import Rays, intersect


def transferred(source, target, height_m, search_px, count=36):
    """As (point, scene, 2), with NaN where there was no match."""
    pixels = source.raster.data_pixels(count) + np.array([0.3, -0.4])
    matches = [transfer(source, pixel, target, height_m, search_px) for pixel in pixels]
    found = [match.pixel if match else [np.nan, np.nan] for match in matches]
    return np.stack([pixels, found], axis=1)


def test_a_known_shift_of_real_pixels(reunion, repainted):
    moved = repainted(reunion[0], lambda grey: 0.7 * shift(grey, (-20.25, 31.6), order=5) + 40)
    pixels = transferred(reunion[0], moved, None, 50)
    errors = np.abs(pixels[:, 1] - pixels[:, 0] - [31.6, -20.25]).max(axis=1)
    assert np.isfinite(errors).mean() > 0.8
    assert np.nanmax(errors) < 0.04


@pytest.mark.parametrize("height_m", [None, 2300.0, 0.0])
def test_the_height_is_only_a_hint(reunion, height_m):
    pixels = transferred(*reunion, height_m, 5)
    pixels = pixels[np.isfinite(pixels).all(axis=(1, 2))]
    heights = intersect([scene.model for scene in reunion], Rays.complete(pixels)).points[:, 2]
    assert len(pixels) >= 30
    assert 2150 < heights.min() < heights.max() < 2450


def test_across_55_degrees_with_the_metadata_kilometres_off(steep_block):
    block, scenes = steep_block
    pixels = transferred(*scenes[:2], None, 400, 64)
    pixels = pixels[np.isfinite(pixels).all(axis=(1, 2))]
    found = intersect([block.true_models[scene.name] for scene in scenes[:2]], Rays.complete(pixels))
    xyz = block.system.from_geographic(found.points)
    assert len(pixels) >= 25
    assert np.abs(found.residuals_px).max() < 0.5
    assert np.abs(xyz[:, 2] - dem_heights(block.dem_path, xyz)).max() < 30


def test_the_search_keeps_to_its_width(reunion):
    off = replace(reunion[1], model=reunion[1].model.with_parameters(np.array([80.0, 0, 0, 0, 0, 0])))
    assert transfer(reunion[0], (500, 500), off, 2300, 100)
    assert transfer(reunion[0], (500, 500), off, 2300, 20) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "paint",
    [
        np.fliplr,
        np.ones_like,
        np.zeros_like,
        lambda grey: 300 + gaussian_filter(np.random.default_rng(1).normal(0, 50, grey.shape), 2),
    ],
    ids=["other ground", "blank", "no data", "noise"],
)
def test_none_rather_than_a_wrong_match(reunion, repainted, paint):
    assert np.isnan(transferred(reunion[0], repainted(reunion[1], paint), 2300, 300)[:, 1]).all()


@pytest.mark.parametrize("pixel", [(-50, 20), (2, 2), (np.nan, 100), (1e9, 1e9)])
def test_a_pixel_at_or_beyond_the_edge(reunion, pixel):
    assert transfer(reunion[0], pixel, reunion[1], None, 20) is None
