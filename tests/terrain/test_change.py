"""`change`, on surfaces whose shift and volumes are known."""

import shutil

import fiona
import numpy as np
import pytest
import rasterio
import shapely
from click.testing import CliRunner
from rasterio.warp import Resampling, calculate_default_transform, reproject
from scipy import ndimage

import dvpspot
from dvpspot.cli import cli
from dvpspot.errors import DvpspotError
from dvpspot.terrain.elevation import quality

CORNER = np.array([495_000.0, 4_250_000.0])


def write(path, z, cell=1.0, shift=(0, 0), corner=CORNER, crs="EPSG:32630", **tags):
    west, north = corner + shift
    transform = rasterio.Affine(cell, 0, west, 0, -cell, north)
    with rasterio.open(path, "w", "GTiff", *z.shape[::-1], 1, crs, transform, "float32", np.nan) as file:
        file.write(z.astype("float32"), 1)
        file.update_tags(**({"HEIGHT_REFERENCE": "ellipsoid"} | tags))
    return path


def smooth(seed, width, sigma, shape=(200, 200)):
    z = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), width, mode="wrap")
    return sigma * z / z.std()


def compare(folder, before, after, cell=1.0, shift=(0, 0), **options):
    paths = write(folder / "before.tif", before, cell), write(folder / "after.tif", after, cell, shift)
    return dvpspot.change(*paths, folder / "change.tif", **options)


def true_surface(town, path, shift=(0, 0), rise=0.0):
    with rasterio.open(town.truth("dem")) as file:
        z = file.read(1, out_shape=(file.height // 2, file.width // 2), resampling=Resampling.average)
        return write(path, z + rise, 0.5, shift, np.array([file.bounds.left, file.bounds.top]))


def changed_buildings(town, later_town, within_m):
    middle = town.buildings[0]["outline"].centroid
    changed = [each for each in town.buildings + later_town.buildings if each["fate"] != "kept"]
    return [each for each in changed if each["outline"].hausdorff_distance(middle) < within_m]


def polygon_on(building, features):
    (found,) = (
        each for each in features if each.shape().contains(building["outline"].representative_point())
    )
    assert found.attributes["change"] == {"removed": "lowered", "new": "raised"}[building["fate"]]
    return found.attributes


def test_a_town_is_registered_from_afar_and_each_building_weighed(town, later_town, tmp_path):
    before = true_surface(town, tmp_path / "before.tif")
    after = true_surface(later_town, tmp_path / "after.tif", (31.3, -22.6), 14.2)
    found = dvpspot.change(before, after, tmp_path / "change.tif", polygons=tmp_path / "change.gpkg")
    assert found.shift_m == pytest.approx((31.3, -22.6, 14.2), abs=0.05)
    assert "north and 14.20 m up, which" in found.sentence
    assert not any("relief" in each or "unchanged" in each for each in found.notes)
    buildings = changed_buildings(town, later_town, 125)
    assert len(buildings) > 10
    for building in buildings:
        told = polygon_on(building, found.features)
        assert volume_of(told) == pytest.approx(building["volume_m3"], rel=0.02)
    everywhere = shapely.union_all([each["outline"] for each in changed_buildings(town, later_town, 1000)])
    with fiona.open(tmp_path / "change.gpkg") as layer:
        assert len(layer) == len(found.features)
        assert all(
            shapely.geometry.shape(each.geometry).difference(everywhere.buffer(1)).area < 1 for each in layer
        )
    with rasterio.open(before) as earlier, rasterio.open(tmp_path / "change.tif") as file:
        assert (file.transform, file.shape) == (earlier.transform, earlier.shape)
        gone = next(each for each in buildings if each["fate"] == "removed")
        assert next(file.sample([gone["outline"].representative_point().coords[0][:2]]))[0] < -3


def volume_of(told):
    return told["cut_m3"] + told["fill_m3"]


def test_from_stereo_buildings_are_found_and_weighed(town, later_town, town_dem, later_town_dem, tmp_path):
    found = dvpspot.change(town_dem, later_town_dem, tmp_path / "change.tif")
    assert found.shift_m == pytest.approx((0, 0, 0), abs=0.5)
    buildings = changed_buildings(town, later_town, 100)
    assert len(buildings) > 5
    told = [polygon_on(each, found.features) for each in buildings]
    assert all(abs(each["mean_dz_m"]) > 2 for each in told)
    true = np.array([each["volume_m3"] for each in buildings])
    errors, stated = np.array([[volume_of(each), each["le90_m3"]] for each in told]).T / true - [[1], [0]]
    # Matching leaves a house's walls a pixel out, which is a fifth of its volume. A block's matter less.
    assert abs(np.median(errors)) < 0.1 and np.abs(errors).max() < 0.3
    assert np.abs(errors[true > 3000]).max() < 0.15
    assert np.mean(np.abs(errors) <= stated) >= 0.85 and np.median(stated) < 0.3
    assert "may be over 10% out" in " ".join(found.notes)


@pytest.mark.parametrize("cell", [0.5, 1.0])
@pytest.mark.parametrize("form", ["cone", "bell"])
def test_a_heap_and_a_pit_are_weighed_down_to_their_feet(tmp_path, form, cell):
    metres = np.arange(0, 160, cell)
    heap, pit = (
        3 * (np.clip(1 - r / 12, 0, 1) if form == "cone" else np.exp(-(r**2) / 48))
        for r in (np.hypot(metres - at, metres[:, None] - at) for at in (40, 110))
    )
    noise = smooth(3, 2, 0.05, heap.shape)
    found = compare(tmp_path, 0 * heap, heap - pit + noise, cell, register=False)
    assert sorted(each.attributes["change"] for each in found.features) == ["lowered", "raised"]
    for each in found.features:  # a quarter of either lies outside the 1 m contour
        assert volume_of(each.attributes) == pytest.approx(np.pi * 144, rel=0.03)
        assert abs(volume_of(each.attributes) - np.pi * 144) < each.attributes["le90_m3"] < 60
        assert abs(each.attributes["mean_dz_m"]) > 1.5


def test_a_wall_has_no_foot_in_the_low_change_beside_it(tmp_path):
    before = np.zeros((200, 200))
    before[40:90, 40:90], before[55:75, 55:75] = 0.5, 8
    (gone,) = compare(tmp_path, before, 0 * before, 0.5, register=False).features
    assert gone.attributes["cut_m3"] == pytest.approx(800, rel=0.02)


@pytest.mark.parametrize("filled", [False, True])
def test_a_wall_is_put_midway_in_a_void_and_may_be_anywhere_in_it(tmp_path, filled):
    def weighed(inside, outside):
        before, band = np.zeros((200, 200)), np.zeros((200, 200), bool)
        before[60:120, 60:120] = 10
        band[60 - outside : 120 + outside, 60 - outside : 120 + outside] = True
        band[60 + inside : 120 - inside, 60 + inside : 120 - inside] = False
        before[band] = 0 if filled else np.nan
        write(tmp_path / "before-quality.tif", np.where(band, quality.FILLED, 90), 0.5, **quality.TAGS)
        (gone,) = compare(tmp_path, before, np.zeros((200, 200)), 0.5, register=False).features
        return gone.attributes["cut_m3"] - 9000, gone.attributes["le90_m3"]

    (_, sharp), (error, wide) = weighed(0, 0), weighed(4, 4)
    assert abs(error) < 90 and wide > 3 * sharp
    for error, stated in (weighed(1, 7), weighed(7, 1)):
        assert stated / 2 < abs(error) < stated


def test_a_change_that_runs_off_the_surface_is_said_to(tmp_path):
    before, after = np.zeros((2, 200, 200))
    before[20:60, 120:180], before[100:160, 20:80], after[:, 150:] = 10, 10, np.nan
    found = compare(tmp_path, before, after, register=False)
    assert [each.attributes["bounded"] for each in found.features] == pytest.approx([1, 0.71], abs=0.01)
    assert found.notes[-1].startswith("1 place(s) reach a wide void or the edge")
    cut, stated = (sum(each.attributes[name] for each in found.features) for name in ("cut_m3", "le90_m3"))
    assert cut == pytest.approx(48_000, rel=0.002)
    assert f"({cut:,.0f} ± {stated:,.0f} m³ of cut)" in found.sentence


def test_another_crs_geoid_and_cell_size_make_no_change(tmp_path):
    z = 100 + smooth(1, 12, 8)
    before, dug = write(tmp_path / "before.tif", z, 2.0), z.copy()
    dug[80:110, 60:100] -= 6
    with rasterio.open(write(tmp_path / "dug.tif", dug, 2.0)) as file:
        transform, cols, rows = calculate_default_transform(file.crs, "EPSG:4326", 100, 100, *file.bounds)
        grid = (cols, rows, 1, "EPSG:4326", transform, "float32", np.nan)
        with rasterio.open(tmp_path / "after.tif", "w", "GTiff", *grid) as out:
            reproject(rasterio.band(file, 1), rasterio.band(out, 1), resampling=Resampling.average)
    geoid = write(
        tmp_path / "geoid.tif", np.full((4, 4), 50.0), 1.0, corner=np.array([-5, 40]), crs="EPSG:4326"
    )
    for order, sign in ((1, 1), (-1, -1)):
        paths = [before, tmp_path / "after.tif"][::order]
        found = dvpspot.change(*paths, tmp_path / "change.tif", dem_heights=str(geoid))
        assert found.shift_m == pytest.approx((0, 0, sign * 50), abs=0.3)
        (pit,) = found.features
        assert pit.attributes["cut_m3"] - pit.attributes["fill_m3"] == pytest.approx(sign * 28_800, rel=0.03)


def test_a_tilt_is_taken_out_though_most_of_the_ground_has_changed(tmp_path):
    z = smooth(2, 10, 5)
    rows, cols = np.indices(z.shape)
    works = (np.abs(rows - 100) < 78) & (np.abs(cols - 100) < 78)
    after = z + 0.004 * cols + smooth(3, 1, 0.05) - works * (8 + smooth(4, 10, 1.5))
    found = compare(tmp_path, z, after, shift=(-12, 17))
    assert found.shift_m[:2] == pytest.approx((-12, 17), abs=0.1)
    assert "m a km to the east" in found.sentence and "seems unchanged" in found.notes[0]
    assert found.features[0].attributes["cut_m3"] == pytest.approx(
        (works * (8 + smooth(4, 10, 1.5))).sum(), rel=0.01
    )


@pytest.mark.parametrize(("noise", "slope"), [(0, 0), (0.2, 0), (0.2, 0.3)])
def test_even_ground_is_not_shifted_to_make_a_new_building_of_an_old(tmp_path, noise, slope):
    before, after = (slope * np.arange(200) + smooth(seed, 1.5, noise) for seed in (5, 6))
    before[50:70, 50:70] += 10
    after[90:110, 80:100] += 10
    found = compare(tmp_path, before, after + 3)
    assert found.shift_m == pytest.approx((0, 0, 3), abs=0.03)
    assert "too little relief" in found.notes[0]
    assert sorted(each.attributes["mean_dz_m"] for each in found.features) == pytest.approx(
        [-10, 10], abs=0.2
    )


def test_walls_out_of_place_voids_and_filled_cells_are_no_change(tmp_path):
    before, after = np.zeros((2, 200, 200))
    before[20:80, 20:80], after[17:86, 20:84] = 20, 20  # 3 m fatter on one date
    after[120:150, 20:60], after[120:150, 100:140] = np.nan, 9
    before[30:60, 120:160], before[40:44, 130:136] = 8, np.nan
    codes = np.where(after == 9, quality.FILLED, 90)
    write(tmp_path / "after-quality.tif", codes, 0.5, **quality.TAGS)
    (gone,) = compare(tmp_path, before, after, 0.5, register=False).features
    assert gone.attributes["cut_m3"] == pytest.approx(15 * 20 * 8, rel=0.002) and not gone.holes
    assert gone.attributes["measured"] == 0.98


def test_a_change_across_tiles_is_one_polygon(tmp_path):
    before = smooth(7, 10, 3, (560, 560))
    after = before.copy()
    after[480:540, 470:550] += 4
    after[500:520, 500:520] -= 4
    heap = np.clip(3 - np.hypot(*np.ogrid[-100:460, -503:57]) / 4, 0, None)  # only its foot crosses
    ring, cone = compare(tmp_path, before, after + heap, register=False).features
    assert cone.attributes["fill_m3"] == pytest.approx(heap.sum(), rel=0.002)
    assert ring.attributes["fill_m3"] == pytest.approx(4 * 4400, rel=0.002) and len(ring.holes) == 1


@pytest.mark.parametrize("register", [True, False])
def test_the_stated_error_holds_where_errors_are_correlated(tmp_path, register):
    shape, depth = (400, 400), 2.5
    rows, cols = np.indices(shape)
    pits = depth * np.clip((16 - np.hypot(rows % 50 - 25, cols % 50 - 25)) / 12, 0, 1)
    ground = smooth(8, 15, 3, shape)
    after = ground - pits + smooth(9, 6, 0.25, shape)
    found = compare(tmp_path, ground, after, min_height=1, register=register).features
    assert len(found) == 64
    errors = np.array([each.attributes["cut_m3"] for each in found]) - pits.sum() / 64
    # An error of the registration is common to them all.
    assert register or abs(errors.mean()) < 0.02 * pits.sum() / 64
    assert 0.5 < np.quantile(np.abs(errors) / [each.attributes["le90_m3"] for each in found], 0.9) < 1.2


@pytest.mark.parametrize("name", ["none.gpkg", "none.shp", "none.geojson", "none.fgb", "none.dxf"])
def test_no_change_gives_an_empty_layer(tmp_path, name):
    dem = write(tmp_path / "dem.tif", smooth(1, 5, 3, (40, 40)))
    words = ["change", dem, dem, "-o", tmp_path / "change.tif", "--polygons", tmp_path / name]
    result = CliRunner().invoke(cli, list(map(str, words)))
    assert result.exit_code == 0 and "0 place(s) are lower" in result.output
    with fiona.open(tmp_path / name) as layer:
        assert not list(layer)


def test_what_cannot_be_compared_is_refused_and_nothing_is_lost(tmp_path):
    z = smooth(1, 5, 3, (40, 40))
    with pytest.raises(DvpspotError, match="do not overlap"):
        compare(tmp_path, z, z, shift=(5000, 0))
    for register in (True, False):
        with pytest.raises(DvpspotError, match="too little measured ground"):
            compare(tmp_path, z, z * np.nan, register=register)
    with pytest.raises(DvpspotError, match="one of the inputs"):
        dvpspot.change(tmp_path / "before.tif", tmp_path / "after.tif", tmp_path / "after.tif")
    assert sorted(each.name for each in tmp_path.iterdir()) == ["after.tif", "before.tif"]


@pytest.mark.slow
def test_two_projects_are_compared_and_the_result_follows_their_orientation(town_dem, later_town, tmp_path):
    earlier, later = (tmp_path / name for name in ("earlier.gpkg", "later.gpkg"))
    shutil.copy(later_town.project, later)
    shutil.copy(town_dem.with_name("demo.gpkg"), earlier)
    with pytest.raises(DvpspotError, match=r"later\.gpkg has no DEM"):
        dvpspot.change(earlier, later, tmp_path / "change.tif")
    x, y = later_town.buildings[0]["outline"].centroid.coords[0][:2]
    with dvpspot.Project.open(later) as project:
        project.dem(tmp_path / "later.tif", bounds=(x - 90, y - 90, x, y))
    with pytest.raises(DvpspotError, match="a dvpspot project"):
        dvpspot.change(earlier, later, tmp_path / "change.tif", polygons=earlier)
    dvpspot.change(earlier, later, tmp_path / "change.tif")
    with dvpspot.Project.open(later) as project:
        project._store.scenes.orient(
            {name: each.model for name, each in project._store.scenes.delivered.items()}
        )
        assert {each.kind for each in project.outdated()} == {"dem", "change"}
        assert not project.update().outdated
