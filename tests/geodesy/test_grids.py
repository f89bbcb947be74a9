import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose
from rasterio.transform import Affine

from dvpspot.errors import DvpspotError
from dvpspot.geodesy import grids
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.geodesy.heights import HeightReference
from dvpspot.sensors.map_projection import MapProjection

UTM = "+proj=utm +zone=36 +ellps=intl"


@pytest.mark.parametrize(
    ("variable", "below"),
    [
        ("PROJ_DATA", "."),
        ("CONDA_PREFIX", "share/proj"),
        ("CONDA_PREFIX", "Library/share/proj"),
        ("OSGEO4W_ROOT", "share/proj"),
    ],
)
def test_grids_are_found_where_they_are_kept(tmp_path, monkeypatch, variable, below):
    (tmp_path / below).mkdir(parents=True, exist_ok=True)
    (tmp_path / below / "ours.gtx").touch()
    assert grids.find_grid(["ours.gtx"]) is None
    monkeypatch.setenv(variable, str(tmp_path))
    assert grids.find_grid(["ours.gtx"]) == tmp_path / below / "ours.gtx"


def test_a_system_grid_shifts_the_datum_in_any_thread_as_gdal_does():
    command = ["gdaltransform", "-s_srs", "EPSG:4326", "-t_srs", "EPSG:27200"]
    printed = subprocess.check_output(command, input="174.8 -41.3 0", text=True)
    system = GroundSystem.parse("EPSG:27200", near=(174.8, -41.3))
    assert "gridshift" in system.pipeline and system.caveat is None
    with ThreadPoolExecutor(1) as pool:
        found = pool.submit(system.from_geographic, [174.8, -41.3, 0]).result()
    assert_allclose(found, np.array(printed.split(), float), rtol=0, atol=1e-3)


def test_a_stand_in_for_a_missing_grid_is_owned_up_to():
    if grids.find_grid(["uk_os_OSTN15_NTv2_OSGBtoETRS.tif"]):
        pytest.skip("this machine has the grid")
    caveat = GroundSystem.parse("EPSG:27700", near=(-1, 52)).caveat
    assert "good to 2 m" in caveat and "dvpspot grids fetch uk_os_OSTN15" in caveat


@pytest.mark.parametrize(
    ("crs", "heights", "cause"),
    [
        (UTM, None, "No datum shift"),
        ("EPSG:27700", None, "No datum shift"),
        (f"{UTM} +nadgrids=absent.gsb", None, "absent.gsb: put the file in"),
        (f"{UTM} +nadgrids=@absent.gsb", None, "absent.gsb: put the file in"),
        (f"{UTM} +nadgrids=ntf_r93.gsb", None, "cannot map"),
        ("EPSG:32636+5703", "ellipsoid", "need their geoid grid"),
        ("EPSG:32636+6360", None, "need their geoid grid"),
        ("EPSG:32636+5715", "egm96", "counts depths"),
    ],
)
def test_no_shift_is_skipped(crs, heights, cause):
    with pytest.raises(DvpspotError, match=cause):
        GroundSystem.parse(crs, heights, near=(31.13, 29.98))


@pytest.mark.parametrize(
    ("value", "cause"), [(-32768, "does not cover"), (450, "not a geoid grid in metres")]
)
def test_a_void_or_a_dem_is_no_geoid(tmp_path, value, cause):
    place = Affine(1, 0, 29.5, 0, -1, 31.5)
    with rasterio.open(
        tmp_path / "g.tif", "w", "GTiff", 3, 3, 1, "EPSG:4326", place, "float32", -32768
    ) as file:
        file.write(np.full((1, 3, 3), value, np.float32))
    with pytest.raises(DvpspotError, match=cause):
        HeightReference.parse(str(tmp_path / "g.tif")).undulation_m(31.1, 30.1)


def test_a_model_made_on_a_machine_with_more_grids_names_the_one_it_lacks():
    projection = MapProjection("", "+proj=hgridshift +grids=xx_absent.tif", 1, 0, 0, local=False)
    with pytest.raises(DvpspotError, match="dvpspot grids fetch xx_absent"):
        projection.to_map(np.zeros(2), np.zeros(2))
