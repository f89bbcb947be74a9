"""DEMs as users have them: tiles, folders and VRTs; sea-level formats; feet. GDAL's tools make them."""

import contextlib
import pickle
import shutil
import subprocess

import numpy as np
import pytest
import rasterio
from click.testing import CliRunner

import dvpspot
from dvpspot.cli import cli
from dvpspot.errors import DvpspotError
from dvpspot.operations.dem_doubts import partial_cover
from dvpspot.operations.project_dem import open_dem, open_for, remember, set_project_dem
from dvpspot.options.shared import OWN_DEM, DemSource
from dvpspot.terrain.elevation.dem import Dem

pytestmark = pytest.mark.skipif(not shutil.which("gdalwarp"), reason="needs GDAL's tools")
SECOND = 1 / 3600
FEET = "-scale 0 1200 0 3937"
AREA = (326000, 4503000, 332000, 4506000)  # across the joints of the tiles, at x = 328,980 and at 31° E


def gdal(*lines):
    for line in lines:
        tool, *words = (word.replace("|", " ") for word in line.split())
        subprocess.run([tool, "-q", *words], check=True)


@pytest.fixture(scope="module")
def folder(data, tmp_path_factory):
    folder, block = tmp_path_factory.mktemp("dems"), data / "spot-block"
    shutil.copy(block / "reference-dem.tif", folder / "whole.tif")
    with contextlib.chdir(folder):
        for name in ("tiles", "srtm"):
            (folder / name).mkdir()
        edges = " ".join(str(each - SECOND / 2) for each in (30.85, 40.55, 31.1, 40.8))
        gdal(
            "gdal_translate -srcwin 0 0 266 533 whole.tif tiles/west.tif",
            "gdal_translate -srcwin 266 0 267 533 whole.tif tiles/east.tif",
            "gdal_translate -ot Byte -scale whole.tif tiles/hillshade.tif",
            "gdalbuildvrt tiles.vrt tiles/west.tif tiles/east.tif",
            f"gdalwarp -t_srs EPSG:4326 -te {edges} -ts 900 900 -r cubic -dstnodata -32768 whole.tif ll.tif",
            "gdalwarp -s_srs EPSG:4979 -t_srs EPSG:4326+5773 ll.tif egm96.tif",
            "gdal_translate -a_srs EPSG:4326 egm96.tif sea.tif",
            f"gdal_translate {FEET} whole.tif scaled.tif",
            "gdalwarp -t_srs +proj=utm|+zone=36|+datum=WGS84|+units=us-ft scaled.tif feet.tif",
        )
        for west in (30, 31):
            corners = f"{west - SECOND / 2} {41 + SECOND / 2} {west + 1 + SECOND / 2} {40 - SECOND / 2}"
            gdal(f"gdal_translate -ot Int16 -projwin {corners} sea.tif srtm/N40E0{west}.hgt")
        # The block's own points are not on its terrain.
        with rasterio.open(next(block.glob("truth/*.tif"))) as truth:
            places = [(x, y) for x in (323000, 329000, 335000) for y in (4499000, 4505000, 4511000)]
            rows = [f"{x}-{y},{x},{y},{z}" for (x, y), (z,) in zip(places, truth.sample(places), strict=True)]
        (folder / "control.csv").write_text("\n".join(["id,x,y,z", *rows]))
        with dvpspot.Project.create(
            "block.gpkg", [block / "oblique", block / "nadir", block / "middle"]
        ) as new:
            new.import_points("control.csv")
    return folder


@pytest.fixture
def here(folder, monkeypatch):
    monkeypatch.chdir(folder)


@pytest.fixture
def project(folder, here):
    with dvpspot.Project.open(folder / "block.gpkg") as opened:
        yield opened


def ortho(*words):
    command = ["ortho", "block.gpkg", "-o", "o.tif", "--scene", "oblique", "--bounds", *map(str, AREA)]
    done = CliRunner().invoke(cli, [*command, *words], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    with rasterio.open("o.tif") as image:
        return image.read(1).astype(float), done.stderr


@pytest.fixture(scope="module")
def right(folder):
    with contextlib.chdir(folder):
        image, notes = ortho("--dem", "whole.tif")
    assert "as if" not in notes and "covers" not in notes and image.all()
    return image


def errors_m(*sources, **told):
    """Against the whole, on a line across the joints."""
    lon = np.linspace(30.9, 31.06, 3000)
    with Dem.open(sources, assumed="ellipsoid", **told) as dem, Dem.open("whole.tif", "ellipsoid") as whole:
        return np.abs(pickle.loads(pickle.dumps(dem)).heights_at(lon, 40.68) - whole.heights_at(lon, 40.68))


@pytest.mark.parametrize("given", ["tiles/west.tif --dem tiles/east.tif", "tiles", "tiles.vrt"])
def test_tiles_give_the_orthoimage_of_the_whole(here, right, given):
    image, notes = ortho("--dem", *given.split())
    assert np.array_equal(image, right) and "covers" not in notes


def test_srtm_is_above_the_geoid_with_no_option(here, right):
    (image, notes), (wrong, warning) = ortho("--dem", "srtm"), ortho("--dem", "sea.tif")
    assert "srtm" not in notes and np.abs(image - right).mean() < 0.1 * np.abs(wrong - right).mean()
    assert "below the project's control points" in warning and "give --dem-heights egm96" in warning
    assert "as if" not in ortho("--dem", "sea.tif", "--dem-heights", "egm96")[1]


def test_feet_are_named_and_the_option_settles_them(here, right):
    assert "as if they were in feet: if so, give --dem-unit ft" in ortho("--dem", "feet.tif")[1]
    image, notes = ortho("--dem", "feet.tif", "--dem-unit", "us-ft")
    assert np.abs(image - right).max() <= 1 and "in feet" not in notes


def test_what_a_format_or_a_tag_says_is_obeyed(here):
    corners = f"{30 - SECOND * 1.5} {41 + SECOND * 1.5} {31 + SECOND * 1.5} {40 - SECOND * 1.5}"
    gdal(
        f"gdal_translate -ot Int16 -projwin {corners} -outsize 1201 1201 sea.tif n40.dt1",
        "gdal_translate -a_srs EPSG:32636+6360 scaled.tif navd.tif",
        f"gdal_translate -a_scale {1200 / 3937} scaled.tif by-scale.tif",
        "gdal_translate -scale 0 1 9000 9001 scaled.tif high.tif",
    )
    assert Dem.open("n40.dt1").system.heights.name == "egm96"
    assert Dem.open("srtm", "ellipsoid").system.heights.is_ellipsoid  # some are, and the user knows
    assert errors_m("by-scale.tif").max() < 0.01 and errors_m("navd.tif", heights="ellipsoid").max() < 0.01
    with pytest.raises(DvpspotError, match=r"above any ground in metres.*--dem-unit"):
        errors_m("high.tif")


def test_unlike_tiles_meet_without_a_seam(here):
    gdal(
        "gdal_translate -srcwin 250 0 283 533 -mo AREA_OR_POINT=Point whole.tif lapping.tif",
        "gdalwarp -tr 20 20 -r bilinear -te 328980 4500000 336980 4510000 whole.tif finer.tif",
        "gdalwarp -t_srs EPSG:32635 -r cubic -tr 30 30 -dstnodata -9999 lapping.tif zone35.tif",
        "gdalbuildvrt mixed.vrt tiles/west.tif finer.tif",
        "gdalbuildvrt nested.vrt mixed.vrt",
        "gdalbuildvrt srtm.vrt srtm/N40E030.hgt srtm/N40E031.hgt",
        "gdal_translate -of VRT -projwin 30.89 40.7 31.07 40.6 srtm.vrt cut.vrt",
        "gdalwarp -of VRT -t_srs EPSG:4326 -r cubic tiles.vrt warped.vrt",
        "gdal_translate -of VRT -scale 0 3937 0 1200 scaled.tif metres.vrt",
    )
    assert errors_m("tiles/west.tif", "lapping.tif").max() < 1e-3 and errors_m("metres.vrt").max() < 0.01
    for sources in ("tiles/west.tif finer.tif", "tiles/west.tif zone35.tif", "nested.vrt", "srtm.vrt",
                    "cut.vrt", "warped.vrt"):  # fmt: skip
        errors = errors_m(*sources.split())
        assert errors.max() < 3 and errors.mean() < 0.5, sources
    assert errors_m("tiles/west.tif", "egm96.tif", heights="ellipsoid").max() < 3
    with pytest.raises(DvpspotError, match=r"egm96.tif is above the EGM96 geoid, but west.tif states no"):
        errors_m("tiles/west.tif", "egm96.tif")
    assert "differ by about 3" in Dem.open(["whole.tif", "sea.tif"], "ellipsoid").caveat


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("tiles/west.tif", "/vsicurl/http://127.0.0.1:1/a.tif", "not a local file"),
        ("tiles/west.tif", "http://127.0.0.1:1/a.tif", "not a local file"),
        ("tiles/west.tif", "NETCDF:a.nc:z", "not a local file"),
        ("tiles/west.tif", "gone.tif", "gone.tif, which does not exist"),
        ("tiles/west.tif", "bad.vrt", "names itself"),
        ("SourceFilename", "sourcefilename", "uses 'sourcefilename'"),
        ('band="1"', 'band="1" subClass="VRTDerivedRasterBand"', "uses 'VRTDerivedRasterBand'"),
        ("</VRTDataset>", "", "is damaged"),
    ],
)
def test_a_vrt_names_only_local_files(folder, old, new, cause):
    text = (folder / "tiles.vrt").read_text()
    (folder / "bad.vrt").write_text(text.replace(old, new))
    (folder / "outer.vrt").write_text(text.replace("tiles/west.tif", "bad.vrt"))
    with pytest.raises(DvpspotError, match=cause):
        Dem.open(folder / "outer.vrt", "ellipsoid")


def test_every_product_says_what_share_is_covered(project):
    assert "west.tif covers only about 50% of oblique in the area" in ortho("--dem", "tiles/west.tif")[1]
    for made in (
        project.contours("c.gpkg", dem=["tiles/west.tif"], interval=200),
        project.hillshade("h.tif", dem="tiles/west.tif"),
    ):
        assert "of the ground seen in stereo" in " ".join(made.notes)


def test_the_project_remembers_tiles_and_their_unit(project, folder):
    store = project._store
    gdal(
        "gdal_translate -srcwin 0 0 300 533 scaled.tif a.tif",
        "gdal_translate -srcwin 300 0 233 533 scaled.tif b.tif",
    )
    remember(store, open_for(store, (folder / "a.tif", folder / "b.tif"), None, "us-ft"))
    with open_dem(store, OWN_DEM) as dem, Dem.open("whole.tif", "ellipsoid") as whole:
        assert dem.heights_at(31.05, 40.7) == pytest.approx(whole.heights_at(31.05, 40.7), abs=0.01)
        assert dem.warning is None and partial_cover(store, dem, bounds=AREA) is None
    assert abs(dvpspot.assess_heights("block.gpkg", "whole.tif").accuracy.rms_m) < 0.01
    with pytest.raises(DvpspotError, match="one of the inputs"):
        project.hillshade("b.tif", dem="whole.tif")
    set_project_dem(store, None)


@pytest.mark.slow
def test_assessment_names_the_geoid_and_feet(here):
    assert "give --heights egm96" in " ".join(
        dvpspot.assess_heights("sea.tif", "tiles", reference_heights="ellipsoid").notes
    )
    assert "give --reference-z-unit ft" in " ".join(dvpspot.assess_heights("whole.tif", "scaled.tif").notes)
    assert dvpspot.assess_heights("whole.tif", "scaled.tif", reference_z_unit="us-ft").accuracy.rms_m < 0.01


def test_our_own_dem_finds_the_grid_that_it_names(here, folder):
    gdal("gdal_translate -scale 0 1 36 36 -a_nodata none -outsize 9 9 ll.tif local.tif")
    gdal(f"gdal_translate -mo HEIGHT_REFERENCE={folder / 'local.tif'} tiles/west.tif own.tif")
    done = CliRunner().invoke(cli, ["contours", "own.tif", "-o", "own.gpkg", "--interval", "200"])
    assert done.exit_code == 0 and "above the local.tif geoid" in done.output, done.output
    gdal("gdal_translate -mo HEIGHT_REFERENCE=C:\\grids\\local.tif tiles/west.tif moved.tif")
    assert Dem.open("moved.tif").system.heights.file == folder / "local.tif"


def test_real_srtm_is_told_from_tie_points_alone(data, giza_project):
    srtm = data / "pleiades-giza/srtm.tif"
    with dvpspot.Project.open(giza_project) as giza:
        giza.find_tie_points(60)
        giza.orient()
        with open_dem(giza._store, DemSource(srtm)) as dem:
            assert "below the project's tie points" in dem.warning and "--dem-heights egm96" in dem.warning
        with open_dem(giza._store, DemSource(srtm, "egm96")) as dem:
            assert dem.caveat is None
