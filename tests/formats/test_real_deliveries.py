"""Vendors' own folders and metadata. Only the images are stand-ins: empty, and of the stated size."""

import re
import shutil
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rasterio.transform import Affine
from vendors import assert_agrees, blank, delivery, edit, rpcs_of, translate, zipped

from dvpspot import DvpspotError, Project, open_model, open_scene
from dvpspot.geodesy.sun import sun_position_deg
from dvpspot.operations.scenes.summary import describe, scene_rows

# As each vendor states them: sensor, time, size, incidence, and the sun's elevation and azimuth. GEOSAT's
# RPCs lean by its viewing angle, not its incidence. KOMPSAT's sun is computed: KARI states the satellite's.
STATED = {
    "pleiades-1a-primary": ("Pléiades 1A", "2021-08-27T15:49:30Z", (32824, 15169), 28.6, (71.8, 115.3)),
    "gaofen-2-l1a": ("GF2", "2020-05-10T17:03:20Z", (29200, 27620), 15.2, (76.4, 86.7)),
    "geosat-2-l1b": ("Deimos 2", "2025-07-05T12:58:36Z", (11712, 12996), 36.5, (25.9, 38.9)),
    "kompsat-3-l1g": ("KOMPSAT-3", "2016-09-24T18:25:17Z", (30280, 28296), 11.9, (52.9, 309.0)),
}
COLOUR = re.compile(r"_MS_|MSS1|_MS4_|_L1G_[BGRN][_.]")


@pytest.mark.parametrize("name", STATED)
def test_a_delivery_opens_by_its_folder_its_zip_and_each_file(data, tmp_path, name):
    sensor, time, size, incidence, sun = STATED[name]
    folder = delivery(data, name, tmp_path)
    files = [path for path in folder.rglob("*.*") if path.suffix != ".xsd"]
    for given in (folder, zipped(folder), *files, data / "deliveries" / name):
        facts = describe(given)
        assert (facts["sensor"], facts["acquired"]) == (sensor, time), given
        assert facts["model"] == ("orbit-attitude" if "pleiades" in name else "rpc"), given
        assert facts["map_projected"] == ("kompsat" in name)
        assert (facts["image"] is None) == given.is_relative_to(data), given
        assert facts["incidence_deg"] == pytest.approx(incidence, abs=0.7), given
        assert_allclose([facts["sun_elevation_deg"], facts["sun_azimuth_deg"]], sun, atol=0.7)
        if facts["image"] and not COLOUR.search(str(given)):
            assert (facts["width"], facts["height"]) == size, given


@pytest.mark.parametrize(
    ("name", "bands"),
    [("pleiades-1a-primary", (1, 2, 3)), ("gaofen-2-l1a", (3, 2, 1)), ("geosat-2-l1b", (2, 3, 4))],
)
def test_a_bundle_keeps_its_colour_half_and_does_without_it(data, tmp_path, name, bands):
    folder = delivery(data, name, tmp_path)
    colour = open_scene(folder).multispectral
    assert colour.raster.bands == bands
    colour.raster.close()
    colour.raster.file.path.write_bytes(b"cut short")
    assert "multispectral image is left out" in open_scene(folder).notes[-1]


def test_a_map_projected_product_makes_no_project(data, tmp_path):
    folder = delivery(data, "kompsat-3-l1g", tmp_path)
    assert ("Model", "rpc (map-projected)") in scene_rows(describe(folder))
    with pytest.raises(DvpspotError, match="stereo needs the raw level"):
        Project.create(tmp_path / "a.gpkg", [folder])


@pytest.mark.parametrize(
    "name", ["orbits/WV1.XML", "deliveries/pleiades-1a-primary", "deliveries/geosat-2-l1b"]
)
def test_the_computed_sun_is_the_vendors(data, name):
    facts = describe(data / name)
    computed = sun_position_deg(datetime.fromisoformat(facts["acquired"]), *facts["centre"])
    assert_allclose(computed, [facts["sun_elevation_deg"], facts["sun_azimuth_deg"]], atol=0.6)


@pytest.mark.parametrize(
    ("name", "sensor", "kind"),
    [
        ("orbits/PHRDIMAP_P1BP--2018122638935449CP.XML", "Pléiades 1B", "orbit-attitude"),
        ("orbits/WV1.XML", "WV01", "orbit-attitude"),
        ("orbits/1040010074793300.xml", "WV03", "rpc"),
        ("spot-metadata/spot6-20180915.XML", "SPOT 6", "orbit-attitude"),
        ("spot-metadata/spot2-19980220.DIM", "SPOT 2 HRV1 P", "orbit-attitude"),
    ],
)
def test_renamed_metadata_opens_alone_and_beside_its_image(data, tmp_path, name, sensor, kind):
    metadata = shutil.copyfile(data / name, tmp_path / "a.xml")
    alone = describe(metadata)
    assert (alone["sensor"], alone["model"], len(alone["notes"])) == (sensor, kind, 1 + (kind == "rpc"))
    image = blank(tmp_path / "a.tif", (alone["width"], alone["height"]), blockxsize=1024, blockysize=1024)
    for given in (metadata, image, tmp_path):
        assert describe(given)["footprint"] == alone["footprint"]

    image.unlink()  # or GDAL would delete its metadata with it
    blank(image, transform=Affine.translation(700, 900))
    crop = open_scene(image).model
    assert (crop.kind, crop.cols) == (kind, 64)
    assert_allclose(
        crop.to_ground(5, 7, 500), open_model(data / name).to_ground(705, 907, 500), rtol=0, atol=1e-7
    )


def test_maxar_needs_no_rpc(data, tmp_path):
    metadata = shutil.copyfile(data / "orbits/WV1.XML", tmp_path / "a.xml")
    edit(metadata, "<RPB>.*</RPB>", "")
    assert describe(metadata)["model"] == "orbit-attitude"


def test_an_rpc_file_alone_stays_an_rpc(data):
    assert open_model(next(data.glob("deliveries/pleiades*/*_P_001/RPC_*"))).kind == "rpc"


@pytest.mark.parametrize("keeps_its_name", [False, True])
def test_a_gdal_crop_keeps_the_orbit(data, tmp_path, keeps_its_name):
    image = next(delivery(data, "pleiades-1a-primary", tmp_path).glob("*_P_001/*.TIF"))
    whole = open_model(image)
    crop = translate(image, image.with_name("crop.tif"), "-srcwin 9000 7000 64 48")
    model = open_scene(crop.replace(image) if keeps_its_name else crop).model
    assert (model.kind, model.cols) == ("orbit-attitude", 64)
    assert_allclose(model.to_ground(5, 7, 500), whole.to_ground(9005, 7007, 500), rtol=0, atol=1e-7)


@pytest.mark.parametrize("options", ["", "-co RPB=YES -co PROFILE=GeoTIFF"])
def test_a_gdal_crop_of_a_maxar_scene_keeps_the_orbit(data, tmp_path, options):
    whole = open_model(shutil.copyfile(data / "orbits/wv_mvp_1.xml", tmp_path / "a.XML"))
    image = blank(tmp_path / "a.tif", (whole.cols, whole.rows), blockxsize=1024, blockysize=1024)
    model = open_scene(translate(image, tmp_path / "crop.tif", f"-srcwin 900 700 64 48 {options}")).model
    assert model.kind == "orbit-attitude"
    assert_allclose(model.to_ground(5, 7, 500), whole.to_ground(905, 707, 500), rtol=0, atol=1e-7)


def test_a_spot_crop_is_placed_by_its_tie_points(data, tmp_path):
    nadir = data / "spot-block/nadir"
    shutil.copyfile(nadir / "METADATA.DIM", tmp_path / "METADATA.DIM")
    crop = translate(nadir / "METADATA.DIM", tmp_path / "crop.tif", "-srcwin 4800 3600 64 48 -outsize 32 24")
    expected = open_model(nadir).to_ground(4810.5, 3614.5, 500)
    assert_allclose(open_scene(crop).model.to_ground(5, 7, 500), expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("name", ["BANDA_RPC_ORG.TXT", "BANDA.tif.rpc", "rpc_BANDA.txt", "coefficients.txt"])
def test_an_rpc_file_of_any_name(data, tmp_path, name):
    shutil.copyfile(data / "rpc-formats/rpc_IKONOS.txt", tmp_path / name)
    image = blank(tmp_path / "BANDA.tif", (12668, 10248))
    for given in (image, tmp_path):
        assert np.array_equal(open_scene(given).model.offsets, open_model(tmp_path / name).offsets)


@pytest.mark.parametrize("name", ["a_RPC.TXT", "a.RPB", "a.geom", "a.xml", "a.IMD", "a.dim", "DIM_a.XML"])
@pytest.mark.parametrize("content", ["", "<Unknown/>"])
def test_an_empty_or_unknown_sidecar_does_not_block_an_image(data, tmp_path, name, content):
    real = data / "pleiades-reunion/img_01.tif"
    (tmp_path / name).write_text(content)
    for given in (shutil.copyfile(real, tmp_path / "a.tif"), tmp_path):
        assert_agrees(open_scene(given).model, rpcs_of(real))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("BAND_META.txt", "SatID=A-1\nDateOfPass=28DEC18\nSceneCenterTime=14:15:56:0151\n"),
        ("BAND_META.txt", "SatID= A-1\r\nSceneCenterTime= 28-DEC-2018 14:15:56.601994\r\n"),
        (
            "BANDA_metadata.json",
            '{"properties": {"satellite_id": "A-1", "acquired": "2018-12-28T14:15:56.6Z"}}',
        ),
    ],
)
def test_a_constructed_description_in_another_vendors_layout(data, tmp_path, name, content):
    shutil.copyfile(data / "rpc-formats/rpc_IKONOS.txt", tmp_path / "BANDA_RPC_ORG.TXT")
    (tmp_path / name).write_text(content)
    for given in (blank(tmp_path / "BANDA.tif", (12668, 10248)), tmp_path / name):
        scene = open_scene(given)
        assert (scene.sensor, scene.acquired) == ("A-1", "2018-12-28T14:15:56Z")


@pytest.fixture
def sidecar(data, tmp_path):
    """Réunion's RPCs, as GDAL writes them beside a.tif."""
    translate(data / "pleiades-reunion/img_01.tif", tmp_path / "whole.tif", "-co RPCTXT=YES")
    return tmp_path / "whole_RPC.TXT"


@pytest.mark.parametrize("corner", [(100, 200), (0, 3)])
def test_a_crops_own_tags_win_over_the_whole_scenes_sidecar(data, tmp_path, sidecar, corner):
    real = data / "pleiades-reunion/img_01.tif"
    crop = translate(real, tmp_path / "a.tif", "-srcwin {} {} 300 200".format(*corner))
    sidecar = sidecar.rename(tmp_path / "a_RPC.TXT")
    for scene in map(open_scene, (crop, sidecar)):
        assert_agrees(scene.model, rpcs_of(real), corner)
        assert "a_RPC.TXT" in scene.notes[0]


def test_a_refined_sidecar_wins_over_the_tags(tmp_path, sidecar):
    edit(sidecar, r"LINE_OFF: (\S+)", lambda found: f"LINE_OFF: {float(found[1]) + 2.3}")
    scene = open_scene(tmp_path / "whole.tif")
    assert_agrees(scene.model, rpcs_of(tmp_path / "whole.tif"))
    assert "2.3 px" in scene.notes[0]
