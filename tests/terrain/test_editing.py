import fiona
import numpy as np
import pytest
import rasterio
import shapely
from relief_site import Site, band, square
from scipy.interpolate import LinearNDInterpolator

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.operations.products.backdrop import orthoimage
from dvpspot.operations.products.product import open_surface
from dvpspot.operations.project_dem import project_dem_path
from dvpspot.options.shared import DemSource
from dvpspot.progress import silent
from dvpspot.terrain.elevation.quality import CORRECTED, FILLED, LE90_TAGS, TAGS
from dvpspot.terrain.elevation.tin import Tin
from dvpspot.terrain.tiles.grid import Box

METRES = np.ones(2)


@pytest.fixture
def site(demo_copy):
    site = Site(demo_copy)
    with site.project:
        yield site


def plane(x, y):
    return 900 + 0.1 * x - 0.05 * y


def on_plane(xy):
    xy = np.array(xy, float)
    return np.column_stack([xy, plane(*xy.T)])


def test_a_tin_of_points_is_qhulls():
    points = np.random.default_rng(0).uniform(0, 100, (300, 3)).round(3)
    expected = LinearNDInterpolator(points[:, :2], points[:, 2])(*np.meshgrid(range(100), range(100)))
    np.testing.assert_allclose(Tin.of(points, [], METRES).gridded(Box(0, 0, 100, 100)), expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_crossing_duplicate_and_overlapping_lines_are_all_edges(seed):
    rng = np.random.default_rng(seed)
    lines = [
        on_plane(rng.integers(0, 12, (5, 2)) * 10 + seed % 2 * rng.normal(0, 1e-3, (5, 2))) for _ in range(25)
    ]
    lines += [lines[0], lines[1][::-1], on_plane([(5, 5), (5, 5)])]
    tin = Tin.of(on_plane([(0, 0), (0, 0), (50, 50)]), lines, METRES)
    assert tin.xyz[:, 2] == pytest.approx(plane(*tin.xyz.T[:2]), abs=1e-3)
    triangles = shapely.polygons(tin.xyz[tin.triangles, :2])
    assert shapely.area(triangles).sum() == pytest.approx(shapely.multipoints(tin.xyz).convex_hull.area)
    along = shapely.points(np.vstack([line[:-1] + 0.37 * np.diff(line, axis=0) for line in lines]))
    assert (
        shapely.STRtree(shapely.boundary(triangles)).query_nearest(along, return_distance=True)[1].max()
        < 3e-3
    )


def test_a_tin_keeps_a_ridge_and_a_level_lake_and_tells_of_conflicts(site):
    for x, y in [(0, 0), (1000, 0), (0, 1000), (1000, 1000), (500, 480), (500, 520), (200, 200)]:
        site.add("spot_height", (x, y, 100))
    site.add("breakline", [(100, 502.5, 150), (900, 502.5, 150)])
    site.add("creek", [(800, 400, 140), (800, 600, 140)])
    site.add("lake", square(200, 200, 100, 90))
    made = site.project.tin(site.folder / "tin.tif", resolution=5)
    assert "at 1 place(s)" in made.notes[0]
    with rasterio.open(site.folder / "tin.tif") as file:
        places = site.origin + np.array([(52.5 + 50, 502.5), (202.5, 202.5), (282.5, 122.5)])
        assert [z for (z,) in file.sample(places)] == pytest.approx([150, 90, 90], abs=0.02)
        assert next(file.sample([site.origin + np.array([502.5, 502.5])]))[0] > 147
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
    site.project.tin(site.folder / "tin.gpkg")
    with fiona.open(site.folder / "tin.gpkg") as layer:
        triangles = [shapely.geometry.shape(each.geometry) for each in layer]
    assert shapely.has_z(triangles).all()
    assert shapely.area(triangles).sum() == pytest.approx(1e6)


def test_too_little_for_a_tin(site):
    for x, words in enumerate(["no features in", "three heights", "three heights", "one straight line"]):
        with pytest.raises(DvpspotError, match=words):
            site.project.tin(site.folder / "tin.tif")
        site.add("spot_height", (x, x, 0))


def test_corrections(site):
    truth = plane(site.x, site.y)
    spoilt = truth + 80 * site.within(2560, 440, 90)  # across the corner of four tiles
    spoilt[site.within(2560, 440, 20) | site.within(450, 450, 20)] = np.nan
    dem = site.raster("dem.tif", spoilt)
    site.raster("dem-quality.tif", np.where(site.x < 50, FILLED, 77), **TAGS)
    site.raster("dem-le90.tif", np.where(site.within(2560, 440, 90), 50.0, 2.0), **LE90_TAGS)
    site.add("bad_patch", square(2560, 440, 100, 0))
    site.add("lake", [*square(500, 500, 200, 920), *square(600, 600, 30, 920)], holes=(4,))
    site.add("spot_height", (1502.5, 1502.5, plane(1502.5, 1502.5) + 10))
    site.add("breakline", on_plane([(1000, 2502.5), (2000, 2502.5)]) - (0, 0, 6))
    site.add("bad_patch", square(2500, 2000, 100, 0))
    site.add("spot_height", (2502.5, 2002.5, 1234))
    new = site.folder / "new.tif"
    site.project.correct_dem(new, dem=dem, radius=50)
    heights, quality = band(new), band(site.folder / "new-quality.tif")
    change = heights - truth

    lake, patch = site.within(500, 500, 200) & ~site.within(600, 600, 30), site.within(2560, 440, 100)
    assert (heights[lake] == 920).all()
    assert abs(change[patch]).max() < 0.01
    assert heights[site.within(2502.5, 2002.5, 1)] == pytest.approx(1234)
    distance = np.hypot(site.x - 1502.5, site.y - 1502.5)
    assert change[distance < 50] == pytest.approx(
        10 * (1 - (distance[distance < 50] / 50) ** 2) ** 2, abs=0.01
    )
    assert change[(site.y == 2502.5) & (abs(site.x - 1500) < 490)] == pytest.approx(-6, abs=0.05)
    acted = lake | patch | (distance < 50) | site.within(2500, 2000, 100)
    near_line = (abs(site.y - 2502.5) < 50) & (abs(site.x - 1500) < 550)
    assert (quality[acted] == CORRECTED).all()
    assert (band(site.folder / "new-le90.tif")[np.isfinite(heights)] == 2).all()
    assert (heights == spoilt.astype(np.float32))[~acted & ~near_line].all()
    assert (quality == np.where(site.x < 50, FILLED, 77))[~acted & ~near_line].all()

    assert project_dem_path(site.store) == new
    with pytest.raises(DvpspotError, match="not overwritten"):
        site.project.correct_dem(new)


def landscape(site, water):
    """Green, red and near infrared of forest and fields, with a hill's shadow and a cloud's."""
    rng = np.random.default_rng(1)
    cover = np.where(np.sin(site.x / 200) > 0, *np.reshape([(50, 35, 120), (80, 85, 95)], (2, 3, 1, 1)))
    cover[:, site.within(2500, 800, 200)] = [[34], [22], [20]]
    cover[:, site.within(800, 2400, 200)] = [[33], [24], [29]]
    cover[:, water] = [[42], [25], [13]]
    dem = 900 + np.maximum(site.x - 2000, 0) * 0.5 + rng.normal(0, 1, site.x.shape)
    return cover + rng.normal(0, 1, cover.shape), site.raster("dem.tif", np.where(water, np.nan, dem))


@pytest.mark.parametrize("order", [1, -1])
def test_a_lake_is_found_with_its_island_and_shadows_are_not(site, order):
    water = (np.hypot(site.x - 1000, site.y - 500) < 300) & ~site.within(1000, 500, 50)
    bands, dem = landscape(site, water | site.within(300, 1500, 8))
    ortho = site.raster("ortho.tif", bands[::order])
    site.project.lakes(site.folder / "lakes.gpkg", ortho=ortho, dem=dem)
    (lake,) = site.store.features.values()
    assert (lake.code, len(lake.holes)) == ("lake", 1)
    assert lake.shape().area == pytest.approx(25 * water.sum(), rel=0.015)
    assert lake.shape().centroid.coords[0] == pytest.approx(site.origin + np.array([1000, 500]), abs=0.5)
    assert np.ptp(lake.xyz[:, 2]) == 0
    assert lake.xyz[0, 2] == pytest.approx(900, abs=0.3)
    assert not site.project.lakes(ortho=ortho, dem=dem).features
    site.store.features.undo()
    assert not site.store.features


def test_dry_land_has_no_lakes(site):
    bands, dem = landscape(site, site.x < 0)
    assert not site.project.lakes(ortho=site.raster("ortho.tif", bands), dem=dem).features
    with pytest.raises(DvpspotError, match="one band"):
        site.project.lakes(ortho=dem, dem=dem)
    with pytest.raises(DvpspotError, match="no multiband scene"):
        site.project.lakes(dem=dem)


def test_an_orthoimage_made_for_the_occasion_shows_the_ground_in_the_dems_holes(site):
    def rectified(heights):
        with (
            open_surface(site.store, DemSource(site.raster("dem.tif", heights))) as surface,
            orthoimage(site.store, None, surface, silent) as (image, _),
        ):
            return image.read(1).astype(float)

    whole, holed = (rectified(np.where(site.within(900, 900, half), np.nan, 700)) for half in (0, 400))
    assert (whole > 0).mean() > 0.95
    assert abs(whole - holed).max() <= 1


def test_a_lake_is_found_in_a_multiband_scene(data, tmp_path):
    """A real scene's geometry, with simulated bands."""
    folder = data / "pleiades-reunion"
    with rasterio.open(folder / "img_01.tif") as file:
        pan, rpcs = file.read(1), file.rpcs
    bands = (np.reshape([0.5, 0.5, 0.4, 1], (4, 1, 1)) * (pan + 500)).astype(np.uint16)
    bands[:, 500:530, 500:530] = np.reshape([300, 280, 200, 60], (4, 1, 1))
    with rasterio.open(
        tmp_path / "bands.tif", "w", "GTiff", *pan.shape[::-1], 4, dtype="uint16", rpcs=rpcs
    ) as file:
        file.write(bands)
    with dvpspot.Project.create(tmp_path / "p.gpkg", [tmp_path / "bands.tif"]) as project:
        with (
            rasterio.open(folder / "s2p-dsm.tif") as file,
            rasterio.open(tmp_path / "dem.tif", "w", **file.profile) as dem,
        ):
            dem.write(np.full((1, *file.shape), 2300, np.float32))
        (lake,) = project.lakes(dem=tmp_path / "dem.tif", dem_heights="ellipsoid").features
        lon, lat, _ = project._store.ground.to_geographic(lake.xyz).T
        cols, rows = project.scenes["bands"].model.to_image(lon, lat, 2300)
    assert shapely.Polygon(np.column_stack([cols, rows])).bounds == pytest.approx(
        (499.5, 499.5, 529.5, 529.5), abs=1
    )


@pytest.mark.slow
def test_the_great_pyramids_shadow_is_no_lake(data, tmp_path):
    images = [data / f"pleiades-giza/{name}.tif" for name in ("img1", "img2", "colour1")]
    with dvpspot.Project.create(tmp_path / "giza.gpkg", images) as project:
        project.find_tie_points(50)
        project.orient()
        project.dem(tmp_path / "dem.tif", resolution=1, fill=True)
        found = project.lakes()
    assert not found.features and "Left out 1 dark area(s) on slopes, as shadows." in found.notes
