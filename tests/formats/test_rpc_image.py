"""RPC scenes and crops, against GDAL's transformer, whose pixel (0, 0) is a corner."""

import re
import shutil
import subprocess

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose
from rasterio.rpc import RPC
from rasterio.transform import Affine
from vendors import assert_agrees, blank, rpcs_of, translate

from dvpspot.errors import DvpspotError
from dvpspot.formats.deliveries import open_model, open_scene

IKONOS_SIZE = (12668, 10248)


def rpcs_of_geom(path):
    fields = dict(re.findall(r"^(\w+): +(\S+)$", path.read_text(), re.MULTILINE))
    names = [f"{axis}_{part}_coeff" for axis in ("line", "samp") for part in ("num", "den")]
    polynomials = {name: [float(fields[f"{name}_{term:02d}"]) for term in range(20)] for name in names}
    return RPC(
        **{key: float(fields[key]) for key in fields if key.endswith(("_off", "_scale"))}, **polynomials
    )


@pytest.fixture
def reunion(data):
    return data / "pleiades-reunion/img_01.tif"


@pytest.fixture
def ikonos(data, tmp_path):
    """A full scene's RPC file, and GDAL's reading of it."""
    shutil.copyfile(data / "rpc-formats/rpc_IKONOS.txt", tmp_path / "po_rpc.txt")
    return rpcs_of(blank(tmp_path / "po.tif", IKONOS_SIZE))


@pytest.mark.parametrize(
    "name", ["pleiades-reunion/img_01.tif", "pleiades-reunion/img_02.tif", "rpc-formats/wv3_20.NTF"]
)
def test_rpcs_in_the_image(data, name):
    assert_agrees(open_scene(data / name).model, rpcs_of(data / name))


@pytest.mark.parametrize("name", ["img1", "img2"])
def test_a_crop_with_a_geom_counts_pixels_in_the_crop(data, name):
    image, geom = (data / f"pleiades-giza/{name}{ending}" for ending in (".tif", ".geom"))
    with rasterio.open(image) as file:
        corner, size = (file.transform.c, file.transform.f), (file.width, file.height)
    for model in (open_scene(image).model, open_scene(geom).model, open_model(image), open_model(geom)):
        assert (model.cols, model.rows) == size
        assert_agrees(model, rpcs_of_geom(geom), corner)


def test_a_geom_alone_counts_pixels_in_the_full_scene(data, tmp_path):
    geom = shutil.copyfile(data / "pleiades-giza/img1.geom", tmp_path / "alone.geom")
    model = open_model(geom)
    assert (model.cols, model.rows) == (40000, 13644)
    assert_agrees(model, rpcs_of_geom(geom))
    with pytest.raises(DvpspotError, match=r"alone\.tif is missing"):
        open_scene(geom)


@pytest.mark.parametrize(
    "name",
    ["rpc-formats/rpc_IKONOS.txt", "rpc-formats/rpc_PLANET_L1A.txt", "spot-metadata/spot2-19980220_RPC.txt"],
)
def test_text_rpcs(data, tmp_path, name):
    alone = open_model(data / name)
    shutil.copyfile(data / name, tmp_path / "scene_RPC.TXT")
    image = blank(tmp_path / "scene.tif", (alone.cols, alone.rows))
    for model in (alone, open_scene(image).model):
        assert_agrees(model, rpcs_of(image))


@pytest.mark.parametrize("option", ["", "-co RPB=YES", "-co RPCTXT=YES"])
def test_a_gdal_crop(reunion, tmp_path, option):
    crop = translate(reunion, tmp_path / "crop.tif", f"-srcwin 100 250 300 200 {option}")
    assert_agrees(open_scene(crop).model, rpcs_of(reunion), (100, 250))


@pytest.mark.parametrize("corner", [(0, 0), (30, 20), (5000, 4000)])
def test_a_gdal_crop_of_a_full_scene(ikonos, tmp_path, corner):
    crop = translate(tmp_path / "po.tif", tmp_path / "crop.tif", "-srcwin {} {} 64 48".format(*corner))
    assert_agrees(open_scene(crop).model, ikonos, corner)


@pytest.mark.parametrize("step", [1, 2])
def test_a_gdal_crop_of_a_crop_with_a_geom(data, tmp_path, step):
    options = f"-srcwin 100 50 400 300 -outsize {400 // step} {300 // step}"
    crop = translate(data / "pleiades-giza/img1.tif", tmp_path / "crop.tif", options)
    geom = shutil.copyfile(data / "pleiades-giza/img1.geom", tmp_path / "crop.geom")
    assert_agrees(open_scene(crop).model, rpcs_of_geom(geom), (20600, 5050), step)


def test_full_scene_rpcs_beside_a_crop_with_its_offset(ikonos, tmp_path):
    shutil.copyfile(tmp_path / "po_rpc.txt", tmp_path / "crop_rpc.txt")
    crop = blank(tmp_path / "crop.tif", transform=Affine.translation(700, 900))
    assert_agrees(open_scene(crop).model, ikonos, (700, 900))


@pytest.mark.parametrize(
    ("source", "ending"), [("pleiades-giza/img1.geom", ".geom"), ("rpc-formats/rpc_IKONOS.txt", "_RPC.TXT")]
)
@pytest.mark.parametrize(
    ("size", "options", "cause"),
    [
        ((64, 48), {}, "does not say where"),
        ((64, 48), {"crs": "EPSG:32636", "transform": Affine(1, 0, 3e5, 0, -1, 3e6)}, "does not say where"),
        ((50000, 20000), {}, "belong to another image"),
    ],
)
def test_full_scene_rpcs_beside_another_image(data, tmp_path, source, ending, size, options, cause):
    image = blank(tmp_path / "crop.tif", size, **options)
    shutil.copyfile(data / source, tmp_path / f"crop{ending}")
    with pytest.raises(DvpspotError, match=rf"crop\.tif is .*{cause}"):
        open_scene(image)


def airbus_tile(data, folder, sensor, tile, **options):
    image = blank(folder / f"IMG_SAT_P_001_{tile}.TIF", **options)
    return image, shutil.copyfile(data / f"rpc-formats/rpc_{sensor}.xml", folder / "RPC_SAT_P_001.XML")


@pytest.mark.parametrize(("sensor", "first"), [("PLEIADES", 1), ("SPOT6", 1), ("PLEIADES_NEO", 0)])
def test_pixel_origin_of_the_airbus_rpcs_that_gdal_finds(data, tmp_path, sensor, first):
    world_file = Affine(5e-6, 0, 5.3, 0, -5e-6, 43.3)  # a rough place in degrees, not a crop's offset
    image, xml = airbus_tile(data, tmp_path, sensor, "R1C1", transform=world_file)
    stated = [float(re.search(f"<{axis}_OFF>(.*?)<", xml.read_text())[1]) for axis in ("SAMP", "LINE")]
    assert_allclose(open_scene(image).model.offsets[3:], np.subtract(stated, first), rtol=0, atol=1e-9)


def test_a_later_airbus_tile_needs_the_tiling_to_be_known(data, tmp_path):
    image, _ = airbus_tile(data, tmp_path, "SPOT6", "R2C1")
    with pytest.raises(DvpspotError, match="does not say where"):
        open_scene(image)


def test_images_with_no_sensor_model(data, tmp_path):
    with pytest.raises(DvpspotError, match="orthorectified"):
        open_scene(data / "spot-block/reference-ortho.tif")
    with pytest.raises(DvpspotError, match="has no sensor model"):
        open_scene(blank(tmp_path / "plain.tif"))


def test_an_orthoimage_that_kept_its_scenes_rpcs(reunion, tmp_path):
    ortho = tmp_path / "ortho.tif"
    options = ["-q", "-rpc", "-to", "RPC_HEIGHT=2300", "-t_srs", "EPSG:32740"]
    subprocess.run(["gdalwarp", *options, reunion, ortho], check=True)
    with rasterio.open(ortho, "r+") as file:
        file.rpcs = rpcs_of(reunion)
    with pytest.raises(DvpspotError, match=r"ortho\.tif is orthorectified"):
        open_scene(ortho)


def test_an_ortho_ready_image_has_rpcs_of_its_own_grid(tmp_path):
    one, lon, lat, height, _, lon_height = np.eye(20)[:6]
    offsets = {"long_off": 30, "lat_off": 40, "height_off": 500, "samp_off": 1000, "line_off": 1000}
    scales = {
        "long_scale": 0.01,
        "lat_scale": 0.01,
        "height_scale": 500,
        "samp_scale": 1000,
        "line_scale": 1000,
    }
    rpcs = RPC(
        **offsets | scales,
        samp_num_coeff=list(1.01 * lon + 0.2 * height + 0.05 * lon_height),
        line_num_coeff=list(-lat),
        samp_den_coeff=list(one),
        line_den_coeff=list(one),
    )
    grid = Affine(1e-5, 0, 29.99, 0, -1e-5, 40.01)  # the RPC's scale at a height of 400 m
    image = blank(tmp_path / "ready.tif", (2001, 2001), crs="EPSG:4326", transform=grid, rpcs=rpcs)
    assert_agrees(open_scene(image).model, rpcs)


def test_a_raw_scene_may_have_a_rough_georeference(reunion, tmp_path):
    grid = Affine.translation(359_700, 7_651_900) @ Affine.rotation(1) @ Affine.scale(0.5, -0.5)
    image = blank(tmp_path / "raw.tif", (1024, 1024), crs="EPSG:32740", transform=grid, rpcs=rpcs_of(reunion))
    assert_agrees(open_scene(image).model, rpcs_of(reunion))


def test_name_sensor_and_date(data):
    giza, reunion = (open_scene(data / f"pleiades-{name}.tif") for name in ("giza/img1", "reunion/img_01"))
    assert (giza.name, giza.sensor, giza.acquired) == ("img1", "Pléiades 1B", "2013-02-08T08:36:09Z")
    assert (reunion.name, reunion.sensor, reunion.acquired) == (
        "img_01",
        "Pléiades 1B",
        "2013-06-29T06:37:14Z",
    )
    assert open_scene(data / "rpc-formats/wv3_20.NTF").acquired is None  # it bears GDAL's placeholder
