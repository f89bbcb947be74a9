"""Choosing and fusing pairs, filling, and the expected errors: on arrays, and on the simulated town."""

import numpy as np
import pytest
import rasterio
from rasterio.vrt import WarpedVRT
from scipy import ndimage

import dvpspot
from dvpspot.terrain.elevation import quality
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.surface import Surface
from dvpspot.terrain.stereo import choosing, edges, filling
from dvpspot.terrain.stereo.biases import BiasField, biases_m
from dvpspot.terrain.stereo.fusion import Layers
from dvpspot.terrain.tiles.grid import TILE, Box

GROUND, BUILDING = 2, 6


def layers(heights, correlations, metres_per_px, pixel_m=0.5):
    return Layers(np.float32(heights), np.uint8(correlations), np.float32(metres_per_px), pixel_m)


def test_fusion_weighs_by_base_and_outvotes_a_blunder():
    heights = np.array([[100, 300, 100, np.nan], [105, 101, 200, np.nan], [np.nan, 101, 200, np.nan]])
    correlations = np.array([[90, 90, 0, 0], [90, 80, 0, 0], [0, 70, 60, 0]])
    z = layers(heights[:, None], correlations[:, None], [10, 20, 15], 5).voted()
    assert z[0] == pytest.approx([101, 101, 200, np.nan], abs=0.1, nan_ok=True)


def test_between_roof_and_street_a_near_tie_goes_to_the_street_and_never_to_the_mean():
    heights = np.array([[20, 20], [20, 20], [20, 20], [20, 20], [0, 20], [0, 0], [0, 0]])[:, None]
    assert layers(heights, np.full(heights.shape, 80), [1] * 7).voted().tolist() == [[0, 20]]


def test_a_speck_that_one_pair_alone_gives_is_dropped_and_a_tower_or_a_field_is_not():
    heights, correlations = np.zeros((2, 100, 300)), np.zeros((2, 100, 300))
    correlations[:, :, :100] = correlations[0, :, 200:] = 80
    pit, island, tower = np.s_[10:14, 10:15], np.s_[50:54, 150:155], np.s_[60:75, 60:75]
    for place, z in ((pit, -90), (island, -90), (tower, 60)):
        heights[0][place], correlations[0][place], correlations[1][place] = z, 66, 0
    z, dropped = layers(heights, correlations, [1, 1]).voted(), correlations[0] == 0
    dropped[pit] = dropped[island] = True
    assert np.array_equal(np.isnan(z), dropped) and (z[tower] == 60).all()


def test_biases_are_found_in_spite_of_blunders_and_have_no_step_between_tiles():
    rng = np.random.default_rng(0)
    heights = rng.normal(0, 0.2, (3, 200, 200)) + np.array([0.5, -0.5, 0])[:, None, None]
    heights[0, :10] += 50
    correlations = np.full(heights.shape, 80)
    correlations[2] = 0
    assert biases_m(layers(heights, correlations, [1, 1, 1])) == pytest.approx(
        [0.5, -0.5, np.nan], abs=0.03, nan_ok=True
    )
    window = Box(7, 9, 3 * TILE, TILE)
    field = BiasField(window, dict(zip(window.tiles(), (1.0, -1.0, np.nan), strict=True)))
    across = np.hstack([field.over(tile) for tile in window.tiles()])
    assert across[0, [TILE // 2, 3 * TILE // 2]] == pytest.approx([1, -1])
    assert np.abs(np.diff(across)).max() < 0.01


def picked(worths, names):
    return [names[i] for i in choosing._picked(names, np.array(worths) > 0, np.array(worths, float), 1.0)]


def test_a_poor_pair_is_taken_only_for_ground_that_no_other_covers():
    names = [("a", "b"), ("a", "c"), ("c", "d")]
    assert picked([[1, 1, 0], [0.1, 0.1, 0], [0, 0.1, 0.1]], names) == [("a", "b"), ("c", "d")]


def test_the_pairs_grow_gently_with_the_scenes_and_use_them_all():
    for scenes, most in ((6, 12), (20, 30)):
        names = [(str(i), str(j)) for i in range(scenes) for j in range(i)]
        chosen = picked([[1 - 0.01 * int(first)] for first, _ in names], names)
        assert scenes <= len(chosen) <= most and len(set(np.ravel(chosen))) == scenes


def filled(heights, cell_m, side=TILE):
    """Tile by tile, as `dem` does it."""
    heights, margin = np.float32(heights), filling.MARGIN
    sketch, result = filling.Sketch.of(*filling.sketched(heights, cell_m)), np.empty_like(heights)
    whole, padded = Box(0, 0, *heights.shape[::-1]), np.pad(heights, margin, constant_values=np.nan)
    for tile in whole.tiles(side):
        wide, inner = tile.grown(margin), tile.grown(edges.MARGIN)
        part, known = sketch.part(filling.reduced(wide)), padded[wide.slices_in(whole.grown(margin))]
        found = filling.filled(known, part, cell_m, inner.slices_in(wide), np.ones(inner[:1:-1], bool))
        result[tile.slices_in(whole)] = found.heights[tile.slices_in(inner)]
    return result


def test_a_hole_beside_a_wall_is_street_and_one_in_a_roof_is_roof():
    truth = np.zeros((256, 256))
    truth[80:160, 80:160] = 20
    heights = truth.copy()
    heights[60:80, 70:160] = heights[110:130, 110:130] = heights[:, 230:] = np.nan
    assert np.percentile(np.abs(filled(heights, 0.5) - truth)[np.isnan(heights)], 99) < 0.5


def test_a_mountain_is_filled_smoothly_within_its_heights_and_whatever_the_tiles():
    rows, cols = np.indices((384, 384))
    truth = 0.3 * cols + 10 * np.sin(rows / 60)
    lake, edge = np.hypot(rows - 190, cols - 130) < 50, cols > 340
    heights = np.where(lake | edge, np.nan, truth)
    result = filled(heights, 0.5)
    assert np.abs(result - truth)[lake].max() < 1 and np.abs(np.diff(result[:, :340])).max() < 0.4
    assert np.nanmin(heights) <= result.min() and result.max() <= np.nanmax(heights) + 1e-3
    assert np.abs(filled(heights, 0.5, side=128) - result).max() < 1e-3


def test_a_filled_cell_states_more_error_the_further_it_is_from_a_measured_one_and_the_steeper_the_land():
    rows, cols = np.indices((640, 640))
    stated, inner = [], np.s_[192:448, 192:448]
    for slope in (0.0, 0.5):
        heights = np.float32(np.where(np.hypot(rows - 320, cols - 320) < 80, np.nan, slope * 10 * cols))
        sketch = filling.Sketch.of(*filling.sketched(heights, 10))
        found = filling.filled(heights, sketch, 10, inner, np.ones((256, 256), bool))
        stated.append(found.le90_m[128, [55, 90, 128]])
    assert (np.diff(stated, axis=0) > 0).all() and (np.diff(stated, axis=1) > 0).all()


def read(dem):
    rasters = []
    for path in quality.dem_files(dem):
        with rasterio.open(path) as file:
            rasters.append(file.read(1))
    return rasters


@pytest.fixture(scope="module")
def one_pair(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("one-pair")
    with dvpspot.Project.open(town.copy_to(folder)) as project:
        report = project.dem(folder / "dem.tif", pair=("view1", "view2"), fill=True)
    assert not any("cloud" in note for note in report.notes)
    return report.path


def test_four_views_do_better_than_two_and_leave_the_ground_by_walls(town, town_dem, one_pair):
    shares = []
    for dem in (one_pair, town_dem):
        errors, classes = read(dem)[0] - town.truth_on("dem", dem), town.truth_on("classes", dem)
        shares.append(np.mean(np.abs(errors[np.isfinite(errors)]) < 1))
    by_walls = (classes == GROUND) & (ndimage.distance_transform_edt(classes != BUILDING) <= 4)
    by_walls &= ndimage.binary_fill_holes(np.isfinite(errors))
    assert shares[1] > max(shares[0], 0.88)
    assert abs(np.nanmedian(errors[by_walls])) < 0.3 and np.isfinite(errors[by_walls]).mean() > 0.8


def test_four_views_do_no_worse_than_two_on_the_cells_that_both_measure(town, town_dem, one_pair):
    with rasterio.open(one_pair) as two, rasterio.open(town_dem) as four:
        more = WarpedVRT(four, transform=two.transform, width=two.width, height=two.height).read(1)
    z, codes, _ = read(one_pair)
    common, truth = (codes >= quality.MEASURED) & np.isfinite(more), town.truth_on("dem", one_pair)
    assert np.abs(more - truth)[common].mean() < np.abs(z - truth)[common].mean()


@pytest.mark.parametrize("made", ["one_pair", "town_dem"])
def test_the_stated_errors_and_the_quality_hold(town, made, request):
    dem = request.getfixturevalue(made)
    z, codes, le90 = read(dem)
    sizes = np.abs(z - town.truth_on("dem", dem))
    assert np.array_equal(np.isfinite(le90), np.isfinite(z)) and np.array_equal(codes > 0, np.isfinite(z))
    # No cars come and go here, so the errors are overstated; but not by being large everywhere.
    assert np.mean((sizes <= le90)[codes >= quality.MEASURED]) > 0.87 and np.nanmedian(le90) < 2
    assert np.mean(codes[codes > 0] >= 80) > 0.3 and np.mean(sizes[codes >= 80] > 3) < 0.02


def test_the_town_is_filled_from_its_streets(town, one_pair):
    z, codes, le90 = read(one_pair)
    errors, holes = z - town.truth_on("dem", one_pair), codes == quality.FILLED
    assert abs(np.median(errors[holes & (town.truth_on("classes", one_pair) == GROUND)])) < 0.5
    assert 0.82 < np.mean(np.abs(errors[holes]) <= le90[holes]) < 0.985  # some hide whole trees
    assert z[holes].min() >= z[codes >= quality.MEASURED].min()


def test_a_released_quality_raster_is_read_and_stale_errors_do_not_outlive_their_dem(town_dem, tmp_path):
    with Dem.open(town_dem, "ellipsoid") as dem, Surface(dem, dem.system) as surface:
        grid, heights = surface.grid, surface.read(surface.grid.box)
    for with_le90 in (True, False):
        with quality.dem_with_quality(tmp_path / "d.tif", grid, with_le90=with_le90) as write:
            write(grid.box, heights, np.full(heights.shape, 50))
        assert (tmp_path / "d-le90.tif").exists() == with_le90
    legend = "0 no height, 1 filled, 2 corrected by the operator, 3-100 measured (correlation in %)"
    with rasterio.open(tmp_path / "d-quality.tif", "r+", IGNORE_COG_LAYOUT_BREAK="YES") as file:
        file.update_tags(LEGEND=legend)
    with Dem.open(tmp_path / "d.tif", "ellipsoid") as dem, Surface(dem, dem.system) as surface:
        assert (surface.quality(grid.box) == 50).all() and surface.usual_le90_m is None
