from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from terrain_truth import dem_heights

from dvpspot.errors import DvpspotError
from dvpspot.formats.deliveries import open_scene
from dvpspot.matching.consistency import consistent
from dvpspot.matching.tie_points import find_tie_points
from dvpspot.orientation.intersection import Rays, intersect
from dvpspot.sensors.viewing import locate, project


def tie_rays(scenes, count=60):
    measurements = find_tie_points(scenes, count)
    ids = list(dict.fromkeys(each.id for each in measurements))
    assert ids == [str(number + 1) for number in range(len(ids))]
    return Rays.of(measurements, ids, [scene.name for scene in scenes])


def assert_on_reunion(reunion, rays, least):
    """Under the delivered RPCs, which leave 0.7 px of y-parallax."""
    found = intersect([scene.model for scene in reunion], rays)
    assert rays.count >= least
    assert np.abs(found.residuals_px).max() < 0.8
    assert 2150 < found.points[:, 2].min() < found.points[:, 2].max() < 2450


@pytest.mark.slow
@pytest.mark.parametrize("scene_count", [2, 3])
def test_across_55_degrees_with_the_metadata_kilometres_off(steep_block, scene_count):
    block, scenes = steep_block[0], steep_block[1][:scene_count]
    rays = tie_rays(scenes, 100)
    found = intersect([block.true_models[scene.name] for scene in scenes], rays)
    as_delivered = intersect([scene.model for scene in scenes], rays)
    xyz = block.system.from_geographic(found.points)
    sigma0 = np.linalg.norm(found.residuals_px.T / rays.sigma_px) / np.sqrt(rays.pixels.size - 3 * rays.count)
    errors_m = xyz[:, 2] - dem_heights(block.dem_path, xyz)
    print(f"{rays.count} ties: {found.residuals_px.std():.3f} px, {np.sqrt(np.mean(errors_m**2)):.1f} m")
    assert np.abs(as_delivered.residuals_px).max() > 90
    assert (rays.per_point == scene_count).sum() >= 75
    assert found.residuals_px.std() < 0.1
    assert np.abs(found.residuals_px).max() < 0.5
    assert np.abs(errors_m).max() < 30
    assert 0.6 < sigma0 < 1.3


@pytest.mark.parametrize("error_px", [(0, 0), (4000, 0), (0, -4000), (-5600, 5600)])
def test_half_metre_scenes_kilometres_off(reunion, error_px):
    off = reunion[1].model.with_parameters(np.array([error_px[0], 1.0, 0, error_px[1], 0, -1.0]))
    rays = tie_rays([reunion[0], replace(reunion[1], model=off)])
    assert_on_reunion(reunion, rays, 50)
    assert np.histogram2d(*rays.pixels[rays.scene == 0].T, 4, [[0, 1024]] * 2)[0].min() >= 1


def test_a_small_overlap(reunion, repainted):
    cols = np.arange(1024)
    left = repainted(reunion[0], lambda grey: grey * (cols[: grey.shape[1]] < 580))
    right = repainted(reunion[1], lambda grey: grey * (np.arange(grey.shape[1]) > 440))
    rays = tie_rays([left, right])
    assert_on_reunion(reunion, rays, 30)
    assert rays.pixels[rays.scene == 0, 0].max() < 580 - 12
    assert rays.pixels[rays.scene == 1, 0].min() > 440 + 12


@pytest.mark.parametrize("order", [1, -1])
def test_scenes_of_different_resolutions(reunion, repainted, order):
    cols, rows = (side // 3 for side in reunion[1].raster.size)
    coarse = repainted(
        reunion[1],
        lambda grey: cv2.resize(grey[: 3 * rows, : 3 * cols], (cols, rows), interpolation=cv2.INTER_AREA),
    )
    scenes = [reunion[0], replace(coarse, model=coarse.model.cropped((0, 0), (3, 3), cols, rows))][::order]
    rays = tie_rays(scenes)
    assert rays.count >= 40
    assert np.abs(intersect([scene.model for scene in scenes], rays).residuals_px).max() < 0.8


def test_cloud_and_water_give_none(reunion, repainted):
    """The cloud is in both scenes, 500 m up, and drifts between them. The water is noise."""
    rng = np.random.default_rng(4)
    cloud = 900 + gaussian_filter(rng.normal(0, 900, (300, 300)), 2)

    def painter(col, row):
        def paint(grey):
            grey[row : row + 300, col : col + 300] = cloud
            grey[:, 750:] = rng.normal(100, 3, grey[:, 750:].shape)
            return grey

        return paint

    col, row = project(reunion[1].model, locate(reunion[0].model, [300, 300], 2830)).round().astype(int)
    rays = tie_rays(
        [repainted(reunion[0], painter(300, 300)), repainted(reunion[1], painter(col + 6, row))], 100
    )
    assert_on_reunion(reunion, rays, 35)
    assert rays.pixels[:, 0].max() < 755


@pytest.mark.parametrize("paint", [np.fliplr, np.ones_like, np.zeros_like], ids=["other", "blank", "no data"])
def test_no_common_ground_gives_no_points(reunion, repainted, paint):
    assert find_tie_points([reunion[0], repainted(reunion[1], paint)]) == []


def test_a_stranger_in_the_block_gets_none(reunion, data):
    stranger = open_scene(data / "pleiades-giza/img1.tif")
    assert find_tie_points([stranger]) == find_tie_points([stranger, reunion[0]]) == []
    assert {each.scene for each in find_tie_points([stranger, *reunion], 20)} == {s.name for s in reunion}


def test_blunders_are_weeded_out_before_any_orientation(steep_block):
    block, scenes = steep_block
    rng = np.random.default_rng(6)
    ground = locate(block.true_models[scenes[2].name], rng.uniform(200, 800, (150, 2)), 800.0)
    ground[:, 2] = dem_heights(block.dem_path, block.system.from_geographic(ground))
    pixels = np.stack([project(block.true_models[scene.name], ground) for scene in scenes], axis=1)
    pixels += rng.normal(0, 0.07, pixels.shape)
    pixels[:5, 1, 1] += 2  # across the base
    pixels[5:10, 2, 0] += 2  # along it, which takes three rays to see
    pixels[10:13, 1, 0] += 150
    pixels[10:13, 2] = np.nan
    kept = consistent([scene.model for scene in scenes], pixels)
    assert not kept[:5, 1].any()
    assert not kept[5:10, 2].any()
    assert not kept[10:13].any()
    assert kept[13:].mean() > 0.95


def test_progress_rises_and_can_cancel(reunion):
    shares = []
    find_tie_points(reunion, 20, lambda share, step: shares.append(share))
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)

    def cancel(share, step):
        if share > 0.3:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        find_tie_points(reunion, progress=cancel)


def test_a_count_of_none_is_refused(reunion):
    with pytest.raises(DvpspotError, match="at least 1"):
        find_tie_points(reunion, 0)
