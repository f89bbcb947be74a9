"""Mosaics of the simulated town, whose scenes are cut, tinted and clouded here."""

import shutil
from concurrent.futures import CancelledError
from dataclasses import replace

import fiona
import numpy as np
import pytest
import rasterio
import shapely
from orthoimages import read
from rasterio.features import geometry_mask
from scipy import ndimage

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.formats.export import write_features
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.operations.products import seam_lines
from dvpspot.operations.project_dem import TERRAIN, set_project_dem
from dvpspot.sensors.viewing import project as to_pixels
from dvpspot.terrain.products import orthoimage
from dvpspot.terrain.products.mosaicking import routing
from dvpspot.terrain.products.mosaicking.layers import Layer

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
RGB, HALF_M = [1, 2, 3], 64


def west(pixels):
    return pixels * (np.arange(pixels.shape[2]) < 270)


def east(pixels):
    return pixels * (np.arange(pixels.shape[2]) > 110)


def same(pixels):
    return pixels


def clouded(pixels):
    rows, cols = np.indices(pixels.shape[1:])
    opacity = np.clip(6 - np.hypot(rows - 130, cols - 140) / 10, 0, 1)
    return (pixels * (1 - opacity) + 1.5 * pixels.max() * opacity).astype(pixels.dtype)


class Site:
    """The town's views, each changed by a function of its pixels, under their true orientation."""

    def __init__(self, town, folder, **changes):
        self.town, self.folder = town, folder
        for name, change in changes.items():
            image = shutil.copytree(town.folder / name, folder / name) / "image.tif"
            with rasterio.open(image) as file:
                pixels, rpcs = change(file.read()), file.rpcs
            with rasterio.open(
                image, "w", "GTiff", *pixels.shape[::-1], dtype=pixels.dtype, rpcs=rpcs
            ) as file:
                file.write(pixels)
        scenes = [folder / name for name in changes]
        self.project = dvpspot.Project.create(folder / "site.gpkg", scenes, crs="EPSG:32630")
        self.store = self.project._store
        self.store.scenes.orient({name: town.true_models[name] for name in changes})
        self.x, self.y = np.round(town.buildings[0]["outline"].centroid.coords[0][:2]).tolist()
        self.bounds = self.x - HALF_M, self.y - HALF_M, self.x + HALF_M, self.y + HALF_M

    def make(self, name="mosaic.tif", method="mosaic", bands=RGB, **settings):
        usual = {"dem": self.town.truth("dem"), "bounds": self.bounds, "resolution": 0.5}
        self.report = getattr(self.project, method)(self.folder / name, **usual | settings)
        self.notes = " ".join(self.report.notes)
        return read(self.folder / name, bands)

    def ortho(self, scene, **settings):
        return self.make("ortho.tif", "ortho", scene=scene, **settings)

    def inside(self, shape):
        with rasterio.open(self.report.path) as file:
            return geometry_mask([shape], file.shape, file.transform, invert=True)

    def seams(self):
        with fiona.open(self.folder / "mosaic-seams.gpkg") as file:
            return shapely.union_all([shapely.geometry.shape(each.geometry) for each in file])

    def drawn(self, *lines, name="drawn.gpkg"):
        """Lines as (metres from the tower, left, right), saved as a GIS would."""
        schema = {"geometry": "LineString", "properties": {"left_scene": "str", "right_scene": "str"}}
        (self.folder / name).unlink(missing_ok=True)
        with fiona.open(self.folder / name, "w", schema=schema, crs="EPSG:32630") as file:
            for xy, left, right in lines:
                geometry = shapely.geometry.mapping(shapely.LineString(np.add(xy, (self.x, self.y))))
                file.write({"geometry": geometry, "properties": {"left_scene": left, "right_scene": right}})
        return self.folder / name


@pytest.fixture
def site_of(town, tmp_path):
    sites = []

    def site_of(**changes):
        (folder := tmp_path / str(len(sites))).mkdir()
        sites.append(Site(town, folder, **changes))
        return sites[-1]

    yield site_of
    for site in sites:
        site.project.close()


@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
def test_the_scene_nearest_the_vertical_is_the_orthoimage_itself(site_of, crs):
    site = site_of(view4=same, view2=same)
    bounds = rasterio.warp.transform_bounds("EPSG:32630", crs, *site.bounds) if crs else site.bounds
    mosaic = site.make(crs=crs, bounds=bounds)
    assert site.report.sentence.endswith("of view2 (100.0%). It needs no seam.")
    assert not site.notes
    assert np.percentile(np.abs(mosaic - site.ortho("view2", crs=crs, bounds=bounds)), 99.9) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("told_by", ["surface", "features"])
def test_seams_keep_off_buildings(site_of, town, told_by):
    site = site_of(view2=west, view4=east)
    if told_by == "features":
        roofs = [
            shapely.force_3d(shapely.force_2d(each["outline"]), each["eave_z"]) for each in town.buildings
        ]
        site.store.features.edit("add", add=[Feature.from_shape("building", each) for each in roofs])
    assert np.isfinite(site.make(dem=town.truth("dem" if told_by == "surface" else "terrain"))).all()
    built, area = shapely.union_all([each["outline"] for each in town.buildings]), shapely.box(*site.bounds)
    assert built.intersection(area).area > 0.15 * area.area  # what a blind seam would cross
    assert site.seams().length >= 2 * HALF_M
    assert site.seams().intersection(built).length < 0.01 * site.seams().length


def test_a_terrain_keeps_seams_off_a_hall_too_wide_for_the_surface_to_tell(site_of, town, monkeypatch):
    monkeypatch.setattr(routing, "_WIDEST_M", 1.0)  # as if every building were such a hall
    site = site_of(view2=west, view4=east)
    built = shapely.union_all([each["outline"] for each in town.buildings])

    def made():
        stood.clear()
        site.make()
        return site.seams().intersection(built).length, np.mean([each.mean() for each in stood])

    stood, obstacles = [], routing._obstacles
    monkeypatch.setattr(routing, "_obstacles", lambda *a: stood.append((found := obstacles(*a))[1]) or found)
    assert made()[1] < 0.03
    set_project_dem(site.store, town.truth("terrain"), kind=TERRAIN)
    length_m, standing = made()
    assert standing > 0.15 and length_m < 0.01 * site.seams().length


def test_tones_meet_across_bit_depths_haze_and_cloud(site_of):
    def tinted(pixels):
        haze = np.linspace(0, 0.1, pixels.shape[1])[:, None]
        scaled = clouded(pixels) / (2 * pixels.max()) * np.reshape([0.9, 0.6, 0.75], (3, 1, 1))
        return east((255 * (scaled + haze + 0.05)).astype(np.uint8))

    wanted = site_of(view2=same).make(true=True)
    site = site_of(view2=west, view1=tinted)
    mosaic = site.make(true=True)
    assert "cloud, or a glare like it, in view1:" in site.notes
    errors = (mosaic - wanted) / np.nanmean(wanted, axis=(1, 2), keepdims=True)
    for side in (site.seams().buffer(6), shapely.box(site.x + 45, *site.bounds[1:])):
        for rows in np.array_split(np.arange(4 * HALF_M), 3):
            assert np.abs(np.nanmedian(errors[:, rows][:, site.inside(side)[rows]], axis=1)).max() < 0.03


def test_cloud_is_replaced_from_another_scene(site_of):
    clear = site_of(view2=same).make()
    site = site_of(view2=clouded, view1=same)
    cloud = (site.ortho("view2") - clear).mean(axis=0) > 0.1 * clear.mean()
    assert cloud.mean() > 0.08
    assert (site.make()[:, cloud].mean() / clear[:, cloud].mean()) == pytest.approx(1, abs=0.03)
    assert "in view2: the mosaic keeps off it" in site.notes


def test_a_vendors_mask_is_kept_off_where_another_scene_serves(site_of):
    site = site_of(view2=same, view4=same)
    site.store.scenes.current["view2"].raster.obscured = shapely.box(100, 100, 200, 200)
    site.make()
    ring = shapely.polygonize(shapely.get_parts(shapely.line_merge(site.seams())))
    corners = site.store.ground.from_geographic(
        np.column_stack([*site.town.true_models["view2"].to_ground([110, 190], [110, 190], 122.0), [0, 0]])
    )
    assert "view4" in site.report.sentence
    assert ring.is_empty or shapely.contains_xy(ring, *corners[:, :2].T).all()
    site.make(scenes=["view2"])
    assert "in view2: it may remain on 1" in site.notes
    assert not (site.folder / "mosaic-seams.gpkg").exists()


def test_a_true_mosaic_doubles_no_roof(site_of, town, monkeypatch):
    tower = town.buildings[0]
    roof = shapely.force_3d(shapely.force_2d(tower["outline"]).buffer(-0.5), tower["eave_z"])

    def painted(name):
        def paint(pixels):
            with dvpspot.Project.open(town.project) as opened:
                places = opened._store.ground.to_geographic(shapely.get_coordinates(roof, include_z=True))
            seen = shapely.Polygon(to_pixels(town.true_models[name], places))
            pixels[0, shapely.contains_xy(seen, *np.indices(pixels.shape[1:])[::-1])] = 4 * pixels.max()
            return pixels

        return paint

    def red_m2(image):
        red = image[0] > 0.5 * np.nanmax(image[0])
        on_it = site.inside(tower["outline"].buffer(0.75))
        return (red & on_it).sum() / 4, (red & ~on_it).sum() / 4

    site = site_of(view3=painted("view3"), view4=painted("view4"))
    assert red_m2(site.make())[1] > 0.5 * roof.area
    both = site.make(true=True)
    assert red_m2(both) == (pytest.approx(roof.area, rel=0.15), 0)
    alone = site.make(true=True, scenes=["view3"])
    assert red_m2(alone)[1] == 0
    assert f"No scene sees {np.ceil(np.isnan(alone[0]).sum() / 4):,.0f} m²" in site.notes
    assert np.isnan(both).sum() < 0.1 * np.isnan(alone).sum()
    monkeypatch.setattr(orthoimage.Box.tiles, "__defaults__", (64,))  # their edges meet under the tower
    tiled = site.make(true=True)
    assert np.mean(~np.isclose(tiled, both, atol=1, equal_nan=True)) < 0.002
    assert red_m2(tiled)[1] == 0


def test_holes_in_the_surface_are_closed(site_of, town):
    site = site_of(view4=same)
    whole = site.make(dem=town.truth("terrain"))
    with rasterio.open(
        shutil.copy(town.truth("terrain"), site.folder), "r+", IGNORE_COG_LAYOUT_BREAK="YES"
    ) as file:
        heights = file.read(1)
        heights[ndimage.gaussian_filter(np.random.default_rng(0).normal(size=heights.shape), 15) > 0.015] = (
            np.nan
        )
        file.write(heights, 1)
    closed = site.make(dem=site.folder / "terrain.tif")
    assert "lies in holes of terrain.tif" in site.notes
    assert np.abs(closed - whole).mean() < 0.02 * whole.std()


@pytest.mark.slow
def test_seams_that_are_given_back_change_nothing_and_edits_are_not_lost(site_of):
    site = site_of(view2=west, view4=east)
    found, beside = site.make(add=True), site.folder / "mosaic-seams.gpkg"
    np.testing.assert_array_equal(site.make("file.tif", seams=beside), found)
    np.testing.assert_array_equal(site.make(), found)
    assert site.report.sentence.endswith("It follows the seams of the project's layer 'seam'.")
    with pytest.raises(DvpspotError, match="already has"):
        site.make(add=True, own_seams=False)
    ((key, seam),) = site.store.features.items()
    site.store.features.edit("move", {key: replace(seam, vertices=seam.vertices - 4 * np.eye(10)[0])})
    assert (site.make() != found).mean() > 0.01
    np.testing.assert_array_equal(site.make(own_seams=False), found)

    edited = site.drawn(([(0, -90), (0, 90)], "view2", "view4"), name=beside.name).read_bytes()
    with pytest.raises(DvpspotError, match="has been edited"):
        site.make()
    site.make(seams=beside)
    assert beside.read_bytes() == edited


NORTHWARDS = [(0, -90), (0, 90)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "lines",
    [
        [(NORTHWARDS, "view2", "view4")],
        [(NORTHWARDS[::-1], "VIEW4 ", "view2")],
        [([(0, -55), (0, -5)], "view2", "view4"), ([(0, 5), (0, 55)], None, None)],
    ],
)
def test_drawn_seams_are_obeyed(site_of, lines):
    site = site_of(view2=same, view4=same)
    mosaic = site.make(seams=site.drawn(*lines, name="drawn.shp"))
    assert "view2 (50.0%), view4 (50.0%)" in site.report.sentence
    assert ("Loose ends" in site.notes) == (len(lines) > 1)
    assert np.abs(mosaic - site.ortho("view2"))[..., : 2 * HALF_M - 4].max() <= 1
    assert np.corrcoef(mosaic[0, :, -100:].ravel(), site.ortho("view4")[0, :, -100:].ravel())[0, 1] > 0.99


def test_seams_that_cannot_be_obeyed_are_told(site_of):
    site = site_of(view2=west, view4=same)
    assert np.isfinite(site.make(seams=site.drawn((NORTHWARDS, "view4", "view2")))).all()
    assert "The seams give view2 about" in site.notes
    with pytest.raises(DvpspotError, match="names 'view9', which is not among"):
        site.make(seams=site.drawn((NORTHWARDS, "view2", "view9")))
    with pytest.raises(DvpspotError, match=r"ground at \d+ \d+ to both view\d and view\d"):
        site.make(
            seams=site.drawn((NORTHWARDS, "view2", "view4"), (np.add(NORTHWARDS, (20, 0)), "view2", "view4"))
        )
    with pytest.raises(DvpspotError, match="holds no seams"):
        site.make(seams=site.town.folder / "truth/features.gpkg")
    with pytest.raises(DvpspotError, match="No ground within"):
        site.make(bounds=np.add(site.bounds, 5000))
    site.make(seams=site.drawn((np.add(NORTHWARDS, (-200, 0)), "view2", "view4")))
    assert "of view4 (100.0%)" in site.report.sentence


@pytest.mark.parametrize(
    ("colour", "other", "bands", "note"),
    [
        (same, lambda pixels: pixels[:1], 3, "Left out view1, for want of colours"),
        (west, lambda pixels: pixels[:1], 1, "The mosaic is grey"),
        (west, lambda pixels: pixels[[0, 1, 2, 0]].astype(np.float32), 3, "only red, green and blue"),
    ],
)
def test_scenes_of_different_bands(site_of, colour, other, bands, note):
    site = site_of(view2=colour, view1=other)
    assert np.isfinite(site.make(bands=1)).all()
    assert note in site.notes
    with rasterio.open(site.report.path) as file:
        assert file.count == bands


@pytest.mark.slow
def test_it_resumes_rectifies_only_what_it_needs_and_runs_on_a_cluster(site_of, monkeypatch):
    from distributed import LocalCluster

    def interrupt(share, step):
        if share > 0.6:
            raise CancelledError

    site = site_of(view2=west, view4=east, view3=east)
    monkeypatch.setattr(orthoimage.Box.tiles, "__defaults__", (64,))
    cells, values = [], Layer.values

    def counted(layer, mesh, heights, stride=1):
        cells.append(np.isfinite(heights).sum() * (stride == 1))
        return values(layer, mesh, heights, stride)

    with monkeypatch.context() as patch:
        patch.setattr(Layer, "values", counted)
        whole, once = site.make("whole.tif"), sum(cells)
        assert once < 1.7 * whole[0].size  # a tile's margin is 0.4 of it
        before = set(site.folder.iterdir())
        with pytest.raises(CancelledError):
            site.make(progress=interrupt)
        assert set(site.folder.iterdir()) == before
        cells.clear()
        np.testing.assert_array_equal(site.make(), whole)
        assert sum(cells) < 0.6 * once
    settings = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(**settings, protocol="tcp://", local_directory=site.folder) as cluster:
        np.testing.assert_array_equal(site.make(scheduler=cluster.scheduler_address), whole)


@pytest.mark.parametrize(("crs", "heights"), [("EPSG:2975", "egm96"), ("EPSG:4326", "ellipsoid")])
def test_seams_are_known_as_unedited_in_any_system(tmp_path, crs, heights):
    ground = GroundSystem.parse(crs, heights, (55.6, -21.2))
    xyz = ground.from_geographic([[55.6, -21.2, 2300], [55.61, -21.21, 2310]]).round(ground.decimals)
    line = Feature("seam", "line", unmeasured(xyz), {"left_scene": "a", "right_scene": None})
    path = tmp_path / "seams.gpkg"
    write_features(path, seam_lines.checked([line], ground), {"seam": seam_lines.FILED}, ground)
    assert seam_lines.is_as_written(path)
    assert seam_lines.read_seams(path, ground)[0].xyz[:, :2] == pytest.approx(xyz[:, :2], rel=1e-9)
