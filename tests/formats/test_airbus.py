"""Pléiades, Pléiades Neo and SPOT 6/7, around their real RPC and DIMAP files."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.rpc import RPC
from vendors import (
    airbus,
    assert_agrees,
    blank,
    edit,
    pixels_of,
    recased,
    rpcs_of,
    texture,
    write_image,
    zipped,
)

from dvpspot import DvpspotError, Project, open_model, open_scene
from dvpspot.formats.deliveries import open_scenes

NAME = "PHR1B_P_201308051042194_SEN_690908101-001"


@pytest.mark.parametrize("sensor", ["PLEIADES", "SPOT6", "PLEIADES_NEO"])
def test_an_rpc_file_alone_agrees_with_gdal(data, tmp_path, sensor):
    xml = data / f"rpc-formats/rpc_{sensor}.xml"
    shutil.copyfile(xml, tmp_path / "RPC_A_P_001.XML")
    assert_agrees(open_model(xml), rpcs_of(blank(tmp_path / "IMG_A_P_001_R1C1.TIF")))


@pytest.mark.parametrize("sensor", ["PLEIADES", "SPOT6"])
def test_the_model_spans_the_vendors_own_pixel_domain(data, sensor):
    xml = data / f"rpc-formats/rpc_{sensor}.xml"
    model, tree = open_model(xml), ElementTree.parse(xml)
    assert (model.cols, model.rows) == (int(tree.findtext(".//LAST_COL")), int(tree.findtext(".//LAST_ROW")))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".TIF", ".JP2"])
@pytest.mark.parametrize("sensor", ["PLEIADES", "SPOT6", "PLEIADES_NEO"])
def test_any_file_of_a_tiled_product_opens_all_of_it(data, tmp_path, sensor, suffix):
    metadata = airbus(data, tmp_path / "IMG_001", NAME, texture(), sensor=sensor, suffix=suffix)
    (tmp_path / "VOL_PHR.XML").write_text("<Dimap_Document/>")
    first, last = (metadata.with_name(f"IMG_{NAME}_{tile}{suffix}") for tile in ("R1C1", "R3C2"))
    for given in (metadata, last, metadata.with_name(f"RPC_{NAME}.XML"), tmp_path, tmp_path / "VOL_PHR.XML"):
        scene = open_scene(given)
        assert (scene.name, scene.sensor, scene.acquired) == (NAME, "SPOT 6", "2018-09-15T18:19:24Z")
        assert_array_equal(pixels_of(scene), texture())
        assert_agrees(scene.model, rpcs_of(first))
    assert_agrees(scene.model, rpcs_of(last), (-64, -64))  # GDAL shifts a tile's RPCs to it


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_a_deep_volume_in_any_letter_case_and_zipped(data, tmp_path, case):
    order = tmp_path / "Haïti & co"
    folder = order / "4555226101/PROD_SPOT6_001/VOL_SPOT6_001_A/IMG_SPOT6_P_001_A"
    airbus(data, folder, NAME, texture(), suffix=".JP2")
    (folder / "LINEAGE").mkdir()
    (folder / "LINEAGE/STRIP_DS_SPOT6_DIM.XML").write_text("<Dimap_Document/>")
    for given in (recased(order, case), zipped(order)):
        assert_array_equal(pixels_of(open_scene(given)), texture())


def test_tiles_are_reduced_as_one_image_is(data, tmp_path):
    tiled, whole = (
        open_scene(airbus(data, tmp_path / str(side), NAME, texture(1, 128, 128), tile=(side, side)))
        for side in (50, 128)
    )
    for level in (1, 2):
        assert_allclose(tiled.raster.read_whole(level), whole.raster.read_whole(level))


def test_a_mosaic_has_its_tiles_pyramid_and_serves_many_threads(data, tmp_path):
    ramp = np.add.outer(3 * np.arange(1024), np.arange(1024) + 1).astype(np.uint16)[None]
    raster = open_scene(airbus(data, tmp_path, NAME, ramp, tile=(512, 512), suffix=".JP2")).raster
    with raster.file.open() as dataset:
        assert dataset.overviews(1)
    assert_allclose(raster.read_whole(4)[..., 0], ramp.reshape(64, 16, 64, 16).mean(axis=(1, 3)), atol=8)
    with ThreadPoolExecutor(4) as pool:
        strips = pool.map(lambda row: raster.read(0, row, 1024, 64)[..., 0], range(0, 1024, 64))
    assert_array_equal(np.vstack(list(strips)), ramp[0])


def test_one_tile_alone_is_a_crop(data, tmp_path):
    whole = open_model(airbus(data, tmp_path, NAME, texture()))
    for tile in tmp_path.glob("*.TIF"):
        if "R2C2" not in tile.name:
            tile.unlink()
    scene = open_scene(tmp_path)
    assert_array_equal(pixels_of(scene), texture()[:, 32:64, 64:])
    assert_allclose(scene.model.to_ground(1, 2, 0), whole.to_ground(65, 34, 0), rtol=0, atol=1e-9)
    assert "6 tiles" in scene.notes[0]


def test_tiles_converted_to_tiff(data, tmp_path):
    metadata = airbus(data, tmp_path, NAME, texture())
    metadata.write_text(metadata.read_text().replace(".TIF", ".JP2"))
    assert_array_equal(pixels_of(open_scene(tmp_path / f"IMG_{NAME}_R2C1.TIF")), texture())


def test_neo_shows_its_rgb_files_unless_the_ned_is_given(data, tmp_path):
    airbus(data, tmp_path, NAME, texture(6), sensor="PLEIADES_NEO")
    assert_array_equal(pixels_of(open_scene(tmp_path)), texture(6)[:3])
    assert_array_equal(pixels_of(open_scene(tmp_path / f"IMG_{NAME}_NED_R1C2.TIF")), texture(6)[3:])


def test_the_stated_band_order_is_shown(data, tmp_path):
    metadata = airbus(data, tmp_path, NAME, texture(4))
    index = "<Raster_Index><BAND_ID>B{}</BAND_ID><BAND_INDEX>{}</BAND_INDEX></Raster_Index>"
    edit(metadata, "<Raster_Index>.*?</Raster_Index>", "".join(index.format(k, k + 1) for k in range(4)))
    for colour, band in (("RED", 2), ("GREEN", 1), ("BLUE", 0)):
        edit(metadata, f"<{colour}_CHANNEL>P", f"<{colour}_CHANNEL>B{band}")
    assert_array_equal(pixels_of(open_scene(metadata)), texture(4)[[2, 1, 0]])


@pytest.fixture
def stereo_bundle(data, tmp_path):
    for view in (1, 2):
        rpcs, folder = rpcs_of(data / f"pleiades-reunion/img_0{view}.tif"), tmp_path / "order"
        airbus(
            data, folder / f"IMG_P_00{view}", f"P_{view}", texture(1, 1024, 1024), rpcs=rpcs, tile=(600, 600)
        )
        coarse = {
            key: value / 4
            for key, value in rpcs.to_dict().items()
            if key[:6] in ("line_o", "samp_o", "line_s", "samp_s")
        }
        airbus(
            data,
            folder / f"IMG_MS_00{view}",
            f"MS_{view}",
            texture(4, 256, 256),
            rpcs=RPC(**rpcs.to_dict() | coarse),
            tile=(256, 256),
        )
    write_image(folder / "cloud-mask.tif", texture())
    return folder


def test_a_stereo_bundle_gives_its_panchromatic_scenes(stereo_bundle):
    assert [scene.name for scene in open_scenes(stereo_bundle)] == ["P_1", "P_2"]
    assert open_scene(stereo_bundle / "IMG_MS_001").name == "MS_1"
    shutil.rmtree(stereo_bundle / "IMG_P_002")
    assert [scene.name for scene in open_scenes(stereo_bundle)] == ["MS_2", "P_1"]


def test_a_project_keeps_guards_and_finds_every_tile(stereo_bundle, tmp_path):
    Project.create(tmp_path / "a.gpkg", [stereo_bundle]).close()
    moved = stereo_bundle.rename(tmp_path / "moved")
    tile = moved / "IMG_P_002/IMG_P_2_R2C2.TIF"
    with Project.open(tmp_path / "a.gpkg") as project:
        assert sorted(project.relink(moved)) == ["MS_1", "MS_2", "P_1", "P_2"]
        assert np.array_equal(pixels_of(project.scenes["P_2"]), texture(1, 1024, 1024))
        with pytest.raises(DvpspotError, match="one of the inputs"):
            project.dem(tile)
        tile.unlink()
        assert project.info()["notes"] == [f"The image {tile} is missing."]


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("DIM", "<PROCESSING_LEVEL>SENSOR", "<PROCESSING_LEVEL>ORTHO", "level ORTHO product"),
        ("DIM", "<GEOMETRIC_PROCESSING>SENSOR", "<GEOMETRIC_PROCESSING>PROJECTED", "level PROJECTED product"),
        ("DIM", "<NCOLS>100", "<NCOLS>101", "is 36 × 32 pixels, but .* describes 37 × 32"),
        ("DIM", "<NCOLS>100", "<NCOLS>1,000", "NCOLS is '1,000', not a count"),
        ("DIM", '<Data_File tile_R="2".*?</Data_File>', "", "do not make up its 100 × 70 pixels"),
        ("DIM", "R2C1.TIF", "R9C1.TIF", "R9C1.TIF is missing"),
        ("DIM", "R2C1.TIF", "R1C1.TIF", "do not make up"),
        ("DIM", "<OVERLAP_ROW>0", "<OVERLAP_ROW>8", "tiles that overlap"),
        ("RPC", "<Inverse_Model>.*</Inverse_Model>", "", "one ground-to-image model"),
        ("RPC", "<LAT_OFF>.*</LAT_OFF>", "", "lacks LAT_OFF"),
        ("RPC", "PHR_SENSOR(.*)<FIRST_COL>1", r"NEW\1<FIRST_COL>-9", "pixel origin is not known"),
    ],
)
def test_refusals(data, tmp_path, file, old, new, cause):
    airbus(data, tmp_path, NAME, texture())
    edit(tmp_path / f"{file}_{NAME}.XML", old, new)
    with pytest.raises(DvpspotError, match=cause):
        open_scene(tmp_path / f"IMG_{NAME}_R1C1.TIF")


def test_a_product_with_no_whole_orbit_names_its_missing_rpc_file(data, tmp_path):
    metadata = shutil.copy(data / "orbits/DIM_PNEO3_202111071029126_PAN_trimmed.XML", tmp_path)
    with pytest.raises(DvpspotError, match=r"RPC_PNEO3_202111071029126_PAN_SEN.*\.XML is missing"):
        open_model(metadata)
