"""A real Pléiades order's masks: against its own metadata, and laid over the clear Réunion pair."""

import pickle
import re
import shutil
import zipfile
from contextlib import closing

import numpy as np
import pytest
import rasterio
import shapely

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import airbus_masks
from dvpspot.formats.scenes.airbus_masks import masked
from dvpspot.matching.landing import drop, find_ground
from dvpspot.matching.tie_points import find_tie_points
from dvpspot.matching.tracking import Tracker
from dvpspot.matching.transfer import transfer
from dvpspot.operations.scenes.new import create_project
from dvpspot.orientation.pair import Eye
from dvpspot.sensors.viewing import project

ORDER = "deliveries/pleiades-1a-primary"


@pytest.fixture
def pair(data):
    return [dvpspot.open_scene(data / f"pleiades-reunion/img_0{i}.tif") for i in (1, 2)]


@pytest.fixture
def dim(data, tmp_path):
    folder = shutil.copytree(data / ORDER / "IMG_PHR1A_P_001", tmp_path / "P", copy_function=shutil.copyfile)
    (folder / "MASKS").chmod(0o755)
    return next(folder.glob("DIM_*"))


@pytest.fixture
def clouded(pair, dim, tmp_path):
    """Over half of the first scene is under the real masks, twelve times reduced."""
    first = masked(pair[0], dim, corner=(16000, 2000), step=12)
    with closing(create_project(tmp_path / "site.gpkg", [first, pair[1]])) as store:
        yield store


@pytest.mark.parametrize("product", ["IMG_PHR1A_P_001", "IMG_PHR1A_MS_002"])
def test_the_masks_give_the_metadatas_size_and_cloud_cover(data, pair, tmp_path, product):
    dim = next((data / ORDER / product).glob("DIM_*"))
    cols, rows, percent = (
        float(re.search(f"<{tag}[^>]*>([^<]+)", dim.read_text())[1])
        for tag in ("NCOLS", "NROWS", "CLOUD_COVERAGE")
    )
    with zipfile.ZipFile(tmp_path / "region.zip", "w") as archive:
        for path in (dim, *dim.parent.glob("MASKS/ROI_*")):
            archive.write(path, str(path.relative_to(dim.parent)).lower())
    cloudless = masked(pair[0], zipfile.Path(tmp_path / "region.zip", dim.name.lower()))
    assert "without the cloud mask" in cloudless.notes[-1]
    whole = shapely.box(-0.5, -0.5, cols - 0.5, rows - 0.5)
    region = whole - cloudless.raster.obscured
    assert region.bounds == whole.bounds
    clear = whole - masked(pair[0], dim).raster.obscured
    assert 100 * (1 - clear.area / region.area) == pytest.approx(percent, abs=0.02)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: "", "is empty"),
        (lambda text: text[:900], "cut short"),
        (lambda text: text.replace("<gml:posList>", "<gml:posList>7 "), "not a list of coordinates"),
        (lambda text: text.replace("<gml:posList>", "<gml:posList>nan 1 "), "not a list of coordinates"),
        (lambda text: text.replace("<gml:posList>", "<gml:posList>1 9e9 "), "not drawn in this image's"),
        (lambda text: text.replace("derivedCRSType:OGC:1.0:image", "crs:epsg::4326"), "not drawn in this"),
        (lambda text: text + " " * airbus_masks.MAX_MASK_BYTES, "larger than 20 MB"),
    ],
)
def test_a_damaged_mask_is_a_note_and_the_other_still_holds(pair, dim, change, cause):
    clouds = next(dim.parent.glob("MASKS/CLD_*"))
    clouds.write_text(change(clouds.read_text()))
    scene = masked(pair[0], dim)
    assert "without the cloud mask" in scene.notes[-1] and cause in scene.notes[-1]
    assert scene.raster.obscured.area / (32824 * 15169) == pytest.approx(0.284, abs=0.001)


def test_points_keep_off_the_clouds_which_stay_visible(clouded):
    first, second = clouded.scenes.current.values()
    clouds = pickle.loads(pickle.dumps(first)).raster.obscured  # as a Dask worker gets it
    assert np.isfinite(first.raster.read_whole(0)).all()
    ties = find_tie_points([first, second], 60)
    pixels = np.array([(each.col, each.row) for each in ties if each.scene == first.name])
    assert len(pixels) > 30
    assert not shapely.contains_xy(clouds, pixels).any()


def test_the_mark_and_a_transfer_find_only_clear_ground(clouded, pair):
    stereo = clouded.scenes.pair(["img_01", "img_02"])
    eye = Eye(stereo.names.index("img_01"))
    first, second = clouded.scenes.current.values()
    landing = find_ground(stereo)
    pixels = np.random.default_rng(0).uniform(150, 870, (200, 2))
    under = shapely.contains_xy(first.raster.obscured.buffer(-40), pixels)
    clear = ~shapely.contains_xy(first.raster.obscured.buffer(40), pixels)
    for chosen, shown in ((pixels[under][:8], False), (pixels[clear][:8], True)):
        points = [stereo.to_model(eye, pixel, landing.point[2]) for pixel in chosen]
        for matches in (
            [transfer(first, pixel, second, 2320, 5) for pixel in chosen],
            [drop(stereo, point, landing.y_parallax_m) for point in points],
            [Tracker(stereo, landing.y_parallax_m).step(point) for point in points],
        ):
            found = sum(each is not None for each in matches)
            assert len(matches) == 8 and (found >= 5 if shown else found == 0)


@pytest.mark.slow
def test_the_dem_has_holes_under_the_clouds(clouded, tmp_path):
    first = clouded.scenes.current["img_01"]
    with dvpspot.Project.open(clouded.path) as site:
        site.dem(tmp_path / "dem.tif", resolution=2)
    with rasterio.open(tmp_path / "dem.tif") as file:
        z = file.read(1)
        xyz = np.column_stack([*file.xy(*np.nonzero(np.isfinite(z))), z[np.isfinite(z)]])
    pixels = project(first.model, clouded.ground.to_geographic(xyz))
    clear = shapely.box(0, 0, 1024, 1024) - first.raster.obscured
    assert not shapely.contains_xy(first.raster.obscured.buffer(-3), pixels).any()
    assert len(xyz) * 2**2 > 0.75 * clear.area * 0.5**2
    assert xyz[:, 2].min() > 2250 and xyz[:, 2].max() < 2390


def test_a_scene_that_is_all_cloud_opens_and_is_not_matched(pair, dim, tmp_path, open_plotter):
    dvpspot.Project.create(tmp_path / "site.gpkg", [masked(pair[0], dim), pair[1]]).close()
    assert open_plotter(tmp_path / "site.gpkg").view.pair.is_stereo
    with dvpspot.Project.open(tmp_path / "site.gpkg") as site:
        for job in (site.find_tie_points, lambda: site.dem(tmp_path / "dem.tif")):
            with pytest.raises(DvpspotError, match="cloud"):
                job()


@pytest.mark.slow
def test_control_from_a_reference_keeps_off_the_clouds(data, dim, tmp_path):
    block = data / "spot-block"
    scene = masked(dvpspot.open_scene(block / "nadir"), dim, corner=(8000, -6000), step=5)
    with dvpspot.Project.create(tmp_path / "site.gpkg", [scene], crs="EPSG:32636") as site:
        found = site.autocontrol(block / "reference-ortho.tif", block / "reference-dem.tif")
    assert scene.raster.data_map(clear=True).sum() < 0.7 * scene.raster.data_map().sum()
    pixels = np.array([(each.col, each.row) for each in found.measurements])
    assert len(pixels) > 5
    assert not shapely.contains_xy(scene.raster.obscured, pixels).any()
