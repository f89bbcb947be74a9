"""Maxar's deliveries, around a real WorldView-2 .XML and a real WorldView-3 NITF."""

import shutil
import subprocess

import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.transform import Affine
from vendors import (
    assert_agrees,
    blank,
    edit,
    maxar,
    pixels_of,
    recased,
    rpcs_of,
    texture,
    write_image,
    zipped,
)

from dvpspot import DvpspotError, open_model, open_scene

SIZE = (28244, 20289)


@pytest.fixture
def product(data, tmp_path):
    """The real ortho-ready product, on its own map grid, with blank pixels."""
    shutil.copyfile(data / "rpc-formats/rpc_WV2.xml", tmp_path / "wv2.XML")
    grid = Affine(4.5e-6, 0, -0.38829375 - 2.25e-6, 0, -4.5e-6, 45.69999975 + 2.25e-6)
    return blank(tmp_path / "wv2.TIF", SIZE, crs="EPSG:4326", transform=grid)


def test_the_real_xml_agrees_with_gdal(data, product):
    for model in (open_model(data / "rpc-formats/rpc_WV2.xml"), open_scene(product).model):
        assert (model.cols, model.rows) == SIZE
        assert_agrees(model, rpcs_of(product))
    scene = open_scene(product.with_suffix(".XML"))
    assert (scene.name, scene.sensor, scene.acquired) == ("wv2", "WV02", "2015-09-30T10:56:56Z")


def test_an_rpb_as_gdal_writes_it(product, tmp_path):
    image = blank(tmp_path / "other.tif", SIZE, rpcs=rpcs_of(product), rpb=True, profile="BASELINE")
    alone = shutil.copyfile(tmp_path / "other.RPB", tmp_path / "alone.rpb")
    for given in (image, tmp_path / "other.RPB", alone):
        assert_agrees(open_model(given), rpcs_of(product))
    blank(tmp_path / "alone.tif")
    with pytest.raises(DvpspotError, match="does not say where"):
        open_scene(alone)


def test_a_gdal_crop_has_its_own_rpb_and_the_whole_scenes_imd(product, tmp_path):
    options = ["-q", "-srcwin", "900", "700", "64", "48", "-co", "RPB=YES", "-co", "PROFILE=GeoTIFF"]
    subprocess.run(["gdal_translate", *options, product, tmp_path / "crop.tif"], check=True)
    (tmp_path / "crop.IMD").write_text("numRows = 20289;\nnumColumns = 28244;\nEND;\n")
    assert_agrees(open_scene(tmp_path / "crop.tif").model, rpcs_of(product), (900, 700))


@pytest.mark.parametrize("suffix", [".TIF", ".NTF"])
@pytest.mark.parametrize("form", ["xml", "text"])
def test_any_file_of_a_tiled_product_opens_all_of_it(data, product, tmp_path, form, suffix):
    folder = tmp_path / "order" / "01_P001_PAN"
    maxar(data, folder, "15SEP30", texture(), form=form, suffix=suffix)
    givens = [path for path in folder.iterdir() if not path.name.endswith(".aux.xml")]
    for given in givens:
        scene = open_scene(given)
        assert (scene.name, scene.sensor) == ("15SEP30-P1BS-01_P001", "WV02")
        assert_agrees(scene.model, rpcs_of(product))
    for given in (recased(folder.parent, str.lower), zipped(folder.parent)):
        assert_array_equal(pixels_of(open_scene(given)), texture())


@pytest.mark.parametrize("tile", [(64, 32), (100, 70)])
@pytest.mark.parametrize("form", ["xml", "text"])
def test_bands_by_wavelength_are_shown_as_red_green_blue(data, tmp_path, form, tile):
    metadata = maxar(data, tmp_path, "15SEP30", texture(3), tile=tile, form=form)
    metadata = metadata if form == "xml" else metadata.with_suffix(".IMD")
    swapped = metadata.read_text().replace("BAND_R", "BAND_").replace("BAND_B", "BAND_R")
    metadata.write_text(swapped.replace("BAND_>", "BAND_B>").replace("BAND_\n", "BAND_B\n"))
    if form == "text" and tile == (100, 70):  # the real RPCs of a larger scene cannot stand for this one
        edit(metadata.with_suffix(".RPB"), "lineoffset = 10108", "lineoffset = 35")
    assert_array_equal(pixels_of(open_scene(tmp_path)), texture(3)[::-1])


@pytest.mark.parametrize(
    ("suffix", "old", "new", "cause"),
    [
        (".IMD", "StereoOR2A", "OrthoRectified3", "OrthoRectified3 product"),
        (".IMD", "StereoOR2A", "Standard2A", "Standard2A product"),
        (".RPB", "RPC00B", "RPC00A", "RPC00A coefficients"),
        (".RPB", r"\);\nEND_GROUP.*", "", "SAMP_DEN_COEFF"),
        (".RPB", "4.565430000000000e", "4,565430000000000e", "LAT_OFF is '4,56"),
        (".RPB", "END;", "latOffset = 3;", "LATOFFSET twice"),
        (".RPB", "heightscale", "other", "lacks HEIGHTSCALE"),
        (".TIL", "numtiles = 6", "numtiles = 7", "does not place every one"),
        (".TIL", "ulcoloffset = 64", "ulcoloffset = 6.4", "not a whole number"),
        (".TIL", "ulcoloffset = 64", "ulcoloffset = 65", "describes 35 × 32"),
    ],
)
def test_refusals(data, tmp_path, suffix, old, new, cause):
    til = maxar(data, tmp_path, "15SEP30", texture(), form="text")
    edit(til.with_suffix(suffix), old, new)
    with pytest.raises(DvpspotError, match=cause):
        open_scene(til)


def test_an_nitf_compressed_as_jpeg_2000(data, tmp_path):
    real, options = data / "rpc-formats/wv3_20.NTF", ["-co", "IC=C8", "-co", "QUALITY=100"]
    subprocess.run(["gdal_translate", "-q", "-of", "NITF", *options, real, tmp_path / "a.ntf"], check=True)
    scene = open_scene(tmp_path)
    assert_agrees(scene.model, rpcs_of(real))
    assert_allclose(pixels_of(scene), pixels_of(open_scene(real)), atol=3)


def chip(data, path, full_corners, warped=False):
    """100 × 70 pixels. Corners are (row, col): top left, top right, bottom left, bottom right."""
    own = [(0.5, 0.5), (0.5, 99.5), (69.5, 0.5), (69.5, 99.5)]
    points = "".join(f"{value:012.3f}" for corner in (*own, *full_corners) for value in corner)
    with rasterio.open(data / "rpc-formats/wv3_20.NTF") as real:
        rpc = real.tags(ns="TRE")["RPC00B"]
    place = f"{warped:02d}0001.000000000{points}{35000:08d}{42500:08d}"
    options = ["-q", "-of", "NITF", "-co", f"TRE=RPC00B={rpc}", "-co", f"TRE=ICHIPB={place}"]
    subprocess.run(
        ["gdal_translate", *options, write_image(path.with_name("p.tif"), texture()), path], check=True
    )
    return path


@pytest.mark.parametrize("step", [1, 2])
def test_an_nitf_chip_is_placed_in_its_scene(data, tmp_path, step):
    corners = [(3000 + step * row, 5000 + step * col) for row in (0.5, 69.5) for col in (0.5, 99.5)]
    scene = open_scene(chip(data, tmp_path / "chip.ntf", corners))
    assert_agrees(scene.model, rpcs_of(data / "rpc-formats/wv3_20.NTF"), (5000, 3000), step)


@pytest.mark.parametrize(("warped", "cause"), [(False, "turned or mirrored"), (True, "warped")])
def test_a_turned_or_warped_chip_is_refused(data, tmp_path, warped, cause):
    turned = [(0.5, 69.5), (99.5, 69.5), (0.5, 0.5), (99.5, 0.5)]
    with pytest.raises(DvpspotError, match=cause):
        open_scene(chip(data, tmp_path / "chip.ntf", turned, warped))
