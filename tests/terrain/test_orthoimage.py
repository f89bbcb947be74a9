import shutil
from concurrent.futures import CancelledError
from functools import partial

import numpy as np
import pytest
import rasterio
from orthoimages import REUNION_HEIGHT_M, hills, read, reunion_dem, shift_px, write
from rasterio.enums import ColorInterp, Resampling
from rasterio.rpc import RPC
from rasterio.transform import Affine
from rasterio.warp import reproject, transform
from scipy import ndimage

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.heights import HeightReference
from dvpspot.imagery.image_file import ImageFile
from dvpspot.imagery.raster import Raster
from dvpspot.terrain.elevation import regridding as gridded_dem
from dvpspot.terrain.products import orthoimage
from dvpspot.terrain.products.resampling import Resampler

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


class Site:
    """Réunion's first scene over simulated hills."""

    def __init__(self, data, folder):
        self.folder, self.scene, self.dem = folder, data / "pleiades-reunion/img_01.tif", folder / "dem.tif"
        self.x, self.y = reunion_dem(data, self.dem, hills)
        with rasterio.open(self.scene) as file:
            self.pixels, self.rpcs = file.read(1), file.rpcs

    def around(self, half_m):
        return self.x - half_m, self.y - half_m, self.x + half_m, self.y + half_m

    def make(self, name, scenes=None, method="ortho", **settings):
        (self.folder / "site.gpkg").unlink(missing_ok=True)
        with dvpspot.Project.create(self.folder / "site.gpkg", scenes or [self.scene]) as project:
            self.report = getattr(project, method)(self.folder / name, **{"dem": self.dem} | settings)
        return self.folder / name


@pytest.fixture
def site(data, tmp_path):
    return Site(data, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
def test_it_agrees_with_gdals_rpc_warp_across_tiles(site, crs):
    path = site.make("ortho.tif", crs=crs, resolution=0.45)
    with rasterio.open(path) as file:
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (file.dtypes[0], file.nodata) == (site.pixels.dtype, 0)
        ours, theirs = read(path), np.full(file.shape, np.nan)
        grid = {"dst_crs": file.crs, "dst_transform": file.transform, "dst_nodata": np.nan}
    geometry = {"rpcs": site.rpcs, "src_crs": "EPSG:4326", "RPC_DEM": str(site.dem)}
    reproject(
        site.pixels.astype(float), theirs, resampling=Resampling.cubic, XSCALE=1, YSCALE=1, **geometry, **grid
    )
    assert np.abs(shift_px(ours, theirs)).max() < 0.01
    assert np.nanpercentile(np.abs(ours - theirs), 99.9) < 0.51  # rounding
    assert np.mean(np.isnan(ours) != np.isnan(theirs)) < 0.001
    assert np.isnan([*ours[0], *ours[-1], *ours[:, 0], *ours[:, -1]]).all()  # nothing is cut off


# An RPC fitted to a SPOT scene cannot follow its swaying attitude, and misses the others' 0.2 px.
@pytest.mark.parametrize(("model", "limit_px"), [("orbit-attitude", 0.05), ("toutin", 0.05), ("rpc", 0.25)])
def test_oriented_scenes_coincide_with_each_other_and_the_reference(
    data, block_project, tmp_path, model, limit_px
):
    block, bounds = data / "spot-block", (325_000, 4_501_000, 333_000, 4_509_000)
    with dvpspot.Project.open(block_project) as project:
        project.import_points(block / "truth/ground.csv", block / "truth/measurements.csv")
        project.orient(model=model)
        make = partial(project.ortho, dem=block / "truth/dem.tif", dem_heights="ellipsoid", bounds=bounds)
        assert make(tmp_path / "nadir.tif").sentence.endswith("800 × 800 cells of 10 m, of nadir.")
        make(tmp_path / "oblique.tif", scene="oblique")
    nadir, oblique = read(tmp_path / "nadir.tif"), read(tmp_path / "oblique.tif")
    with rasterio.open(block / "reference-ortho.tif") as file:
        reference = file.read(1, window=file.window(*bounds)).astype(float)
    parts = [
        np.s_[row : row + 200, col : col + 200] for row in range(0, 800, 200) for col in range(0, 800, 200)
    ]
    worst = [
        max(np.hypot(*shift_px(nadir[each], other[each])) for each in parts) for other in (oblique, reference)
    ]
    assert max(worst) < limit_px


@pytest.mark.slow
def test_the_real_pair_coincides_on_its_own_dem(data, reunion_project, tmp_path):
    x, y = reunion_dem(data, tmp_path / "unused.tif", hills)
    bounds = (x - 100, y - 100, x + 100, y + 100)
    with dvpspot.Project.open(reunion_project) as project:
        project.find_tie_points(50)
        project.orient()
        project.dem(tmp_path / "dem.tif", bounds=bounds, fill=True)
        paths = [
            project.ortho(tmp_path / f"{name}.tif", scene=name, bounds=bounds).path for name in project.scenes
        ]
    assert np.hypot(*shift_px(*map(read, paths))) < 0.2


@pytest.mark.parametrize("window_cells", [10**7, 0])
def test_a_dem_in_degrees_and_feet_above_the_geoid_gives_the_same_image(site, monkeypatch, window_cells):
    (lon,), (lat,) = transform("EPSG:32740", "EPSG:4326", [site.x], [site.y])
    cells = Affine(2e-5, 0, lon - 0.003, 0, -2e-5, lat + 0.003)
    lons, lats = cells * np.meshgrid(np.arange(300) + 0.5, np.arange(300) + 0.5)
    x, y = np.reshape(transform("EPSG:4326", "EPSG:32740", lons.ravel(), lats.ravel()), (2, 300, 300))
    heights = (
        REUNION_HEIGHT_M + hills(x - site.x, y - site.y) - HeightReference("egm96").undulation_m(lons, lats)
    )
    other = write(site.folder / "other.tif", heights / 0.3048, crs="EPSG:4326", transform=cells)
    with rasterio.open(other, "r+") as file:
        file.units = ("ft",)
    plain = read(site.make("plain.tif", bounds=site.around(100)))
    monkeypatch.setattr(gridded_dem, "_MAX_WINDOW_CELLS", window_cells)
    make = partial(site.make, "b.tif", dem=other, bounds=site.around(100))
    assert np.abs(shift_px(plain, read(make(dem_heights="egm96")))).max() < 0.01
    assert np.abs(shift_px(plain, read(make(dem_heights="ellipsoid")))).max() > 0.1


@pytest.mark.parametrize("cell_px", [0.5, 1, 2.5, 7, 30])
def test_a_ramp_stays_in_place_at_any_reduction(tmp_path, cell_px):
    ramps = np.mgrid[1:1001, 1:1001][::-1].astype(np.float32)
    cols, rows = np.random.default_rng(0).uniform(200, 800, (2, 30, 30)).astype(np.float32)
    values = Resampler(Raster(ImageFile(write(tmp_path / "a.tif", ramps)), (1, 2)), (cell_px, cell_px)).at(
        cols, rows
    )
    assert values == pytest.approx(np.dstack([cols, rows]) + 1, abs=0.002)


@pytest.mark.parametrize("resolution", [1.5, 4, 14])
def test_stripes_finer_than_the_cells_do_not_alias(site, resolution):
    stripes = np.tile(np.array([100, 300], np.uint16), (1024, 512))
    scene = write(site.folder / "stripes.tif", stripes, rpcs=site.rpcs)
    assert (
        np.abs(read(site.make("a.tif", [scene], resolution=resolution, bounds=site.around(140))) - 200).max()
        <= 2
    )


@pytest.mark.parametrize(
    ("dtype", "nodata"), [("uint8", None), ("uint8", 255), ("int16", -99), ("float32", -99)]
)
def test_every_band_and_the_no_data_are_kept(site, dtype, nodata):
    bands = np.empty((4, 1024, 1024), dtype)
    bands[:] = np.reshape([0, 60, 120, 254], (4, 1, 1))
    bands[:, 400:600, 400:600] = nodata or 0
    scene = write(site.folder / "xs.tif", bands, rpcs=site.rpcs, nodata=nodata, photometric="MINISBLACK")
    path = site.make("a.tif", [scene], resolution=1, bounds=site.around(150))
    with rasterio.open(path) as file:
        assert file.dtypes == (dtype,) * 4
        assert file.colorinterp == (
            ColorInterp.red,
            ColorInterp.green,
            ColorInterp.blue,
            ColorInterp.undefined,
        )
    values = read(path, [1, 2, 3, 4])
    void = np.isnan(values[0])
    assert void.sum() == pytest.approx(100 * 100, rel=0.1)
    assert np.isnan(values[:, void]).all()
    assert np.abs(values[:, ~void].T - [nodata is None, 60, 120, 254]).max() < 0.001  # no dark rim


def test_a_hole_in_the_dem_is_blank_and_is_told(site, data):
    reunion_dem(data, site.dem, lambda east, north: np.where(np.hypot(east, north) < 50, np.nan, 0))
    assert np.isnan(read(site.make("a.tif", bounds=site.around(100)))).mean() == pytest.approx(0.2, abs=0.02)
    assert "Holes in dem.tif leave about 3." in site.report.notes[-1]


@pytest.mark.parametrize(("method", "resolution"), [("ortho", 0.5), ("ortho", 2), ("stereomate", 0.5)])
def test_there_are_no_seams(site, monkeypatch, method, resolution):
    make = partial(site.make, method=method, resolution=resolution, bounds=site.around(120))
    whole = read(make("whole.tif"))
    monkeypatch.setattr(orthoimage.Box.tiles, "__defaults__", (64,))
    assert np.abs(read(make("tiled.tif")) - whole).max() <= 1


def test_an_interrupted_run_leaves_nothing_and_resumes(site, monkeypatch):
    def interrupt(share, step):
        if share > 0.4:
            raise CancelledError

    whole = read(site.make("whole.tif"))
    before = set(site.folder.iterdir())
    with pytest.raises(CancelledError):
        site.make("a.tif", progress=interrupt)
    assert set(site.folder.iterdir()) == before
    made, tile = [], orthoimage._tile
    monkeypatch.setattr(orthoimage, "_tile", lambda image, box: made.append(box) or tile(image, box))
    np.testing.assert_array_equal(read(site.make("a.tif")), whole)
    assert len(made) == 4  # of nine


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_image(site):
    from distributed import LocalCluster

    settings = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**settings, local_directory=site.folder) as cluster:
        path = site.make("cluster.tif", scheduler=cluster.scheduler_address)
    np.testing.assert_array_equal(read(path), read(site.make("threads.tif")))


@pytest.mark.parametrize("in_project", [False, True])
def test_pan_sharpening_restores_the_detail_of_a_misplaced_multiband_scene(site, in_project):
    rows, cols = np.mgrid[:1024, :1024] / 1024
    colours = (site.pixels * np.array([0.5 + cols, 1.5 - rows, 1 + 0 * cols, 2 - cols])).astype(np.uint16)
    truth = write(site.folder / "truth.tif", colours, rpcs=site.rpcs)
    rpc = site.rpcs.to_dict()
    for axis, error_px in (("samp", 5.3), ("line", -2.6)):
        rpc[f"{axis}_off"] = (rpc[f"{axis}_off"] - 1.5) / 4 + error_px
        rpc[f"{axis}_scale"] /= 4
    optics = ndimage.gaussian_filter(colours.astype(float), (0, 1.5, 1.5))  # an MTF of 0.3 at Nyquist
    coarse = optics.reshape(4, 256, 4, 256, 4).mean((2, 4)).round().astype(np.uint16)
    multiband = write(site.folder / "xs.tif", coarse, rpcs=RPC(**rpc))
    make, bands = partial(site.make, bounds=site.around(120), resolution=0.5), [1, 2, 3, 4]
    wanted = read(make("wanted.tif", [truth]), bands)
    pair = [site.scene, site.scene.with_name("img_02.tif")]
    scenes, name = ([multiband, *pair], "xs") if in_project else (None, multiband)
    sharp = read(make("sharp.tif", scenes, scene="img_01", multiband=name), bands)
    assert "xs was moved by 5.9 of its pixels onto img_01." in site.report.notes
    blurred = ndimage.uniform_filter(wanted, (1, 4, 4))
    assert np.std(sharp - wanted) < 0.35 * np.std(blurred - wanted)
    assert sharp.mean((1, 2)) == pytest.approx(wanted.mean((1, 2)), rel=0.003)


def test_a_multiband_scene_that_does_not_correlate_is_not_moved(site):
    noise = np.random.default_rng(0).integers(1, 255, (3, 1024, 1024), np.uint8)
    site.make("a.tif", multiband=write(site.folder / "xs.tif", noise, rpcs=site.rpcs), bounds=site.around(20))
    assert "does not correlate" in site.report.notes[-1]


def test_the_parallax_of_a_stereomate_gives_the_dems_height(site, data):
    def terraces(east, north):
        return np.select([north > 40, north < -40], [31.3, -18.6]) + 0 * east

    reunion_dem(data, site.dem, terraces)
    left = read(site.make("left.tif", bounds=site.around(150)))
    path = site.make("right.tif", method="stereomate", base_to_height=0.4, bounds=site.around(150))
    with rasterio.open(path) as file:
        right, datum_m = read(path), float(file.tags()["ZERO_PARALLAX_HEIGHT"])
    for row, north in ((60, 100), (250, 0), (440, -100)):
        patch, beside = (
            left[row : row + 100, 200:400],
            lambda p, row=row: right[row : row + 100, 200 - p : 400 - p],
        )
        whole = min(range(-60, 60), key=lambda p: np.std(patch - beside(p)))
        across, down = shift_px(patch, beside(whole))
        assert datum_m + (whole - across) * 0.5 / 0.4 == pytest.approx(
            REUNION_HEIGHT_M + terraces(0, north), abs=0.1
        )
        assert abs(down) < 0.02


def test_in_a_stereomate_a_tower_hides_the_ground_to_its_west(site, data):
    reunion_dem(data, site.dem, lambda east, north: 40.0 * (np.abs(east) < 20))
    left = read(site.make("left.tif", bounds=site.around(50)))
    right = read(site.make("right.tif", method="stereomate", bounds=site.around(50)))
    assert np.abs(right[:, 25:95] - left[:, 65:135]).mean() < 0.5


@pytest.mark.parametrize(
    ("cause", "settings"),
    [
        ("has no DEM: make one", {"dem": None}),
        ("no DEM is", {"dem": None, "dem_heights": "egm96"}),
        ("has no scene 'other'", {"scene": "other"}),
        ("must be multiband", {"multiband": "img_01"}),
        ("far finer", {"resolution": 0.001}),
        ("more than 0 m", {"resolution": -1}),
        ("no ground within its bounds", {"bounds": (0, 0, 100, 100)}),
        ("B/H must be", {"method": "stereomate", "base_to_height": 0}),
    ],
)
def test_bad_settings_are_refused(site, cause, settings):
    with pytest.raises(DvpspotError, match=cause):
        site.make("a.tif", **settings)
    assert {each.name for each in site.folder.iterdir()} == {"dem.tif", "site.gpkg"}


def test_a_dem_from_elsewhere_is_refused_and_no_input_is_overwritten(site, data):
    with pytest.raises(DvpspotError, match="has no heights under img_01"):
        site.make("a.tif", dem=data / "spot-block/reference-dem.tif", dem_heights="ellipsoid")
    with pytest.raises(DvpspotError, match="one of the inputs"):
        site.make("dem.tif")
    with pytest.raises(DvpspotError, match="one of the inputs"):
        site.make("xs.tif", multiband=shutil.copy(site.scene, site.folder / "xs.tif"))
