"""Other programs' PROJ and GDAL settings. Debian's /usr/share/proj stands for the other PROJ."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
import rasterio
from other_systems import skip_without_debian_grids
from rasterio.transform import Affine

OTHER = "/usr/share/proj"
SCRIPT = """
import json, os, sys
from concurrent.futures import ThreadPoolExecutor
before = dict(os.environ)
{imports}
import fiona, pyproj, rasterio
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.geodesy.heights import HeightReference

def look():
    with rasterio.open("dem.tif") as dem, fiona.Env():
        codes = [each.to_epsg() for each in pyproj.CRS(dem.crs.to_wkt()).sub_crs_list]
        codes += [rasterio.CRS.from_epsg(2154).to_epsg(), fiona.crs.CRS.from_epsg(2154).to_epsg()]
    with fiona.open("a.dxf", "w", "DXF", {{"geometry": "Point", "properties": {{}}}}):
        pass  # it needs GDAL's header.dxf
    shifted = "gridshift" in GroundSystem.parse("EPSG:27200", near=(174.8, -41.3)).pipeline
    return [*codes, shifted, pyproj.network.is_network_enabled()]

found = [look(), ThreadPoolExecutor(1).submit(look).result()]
ours = float(HeightReference.parse("ours.tif").undulation_m(31, 30))
changed = [key for key in {{*before, *os.environ}} if before.get(key) != os.environ.get(key)]
print(json.dumps([*found, ours, [key for key in changed if key.startswith(("PROJ_", "GDAL_D"))]]))
"""
USED_FIRST = """import rasterio, fiona, pyproj, logging
logging.disable()
with rasterio.open("dem.tif") as dem, fiona.Env():
    dem.crs, fiona.crs.CRS.from_string("+proj=longlat +datum=WGS84")
import dvpspot"""


def write(path, crs, place):
    with rasterio.open(path, "w", "GTiff", 3, 3, 1, crs, place, "float32") as file:
        file.write(np.full((1, 3, 3), 12, np.float32))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("imports", "settings"),
    [
        ("import dvpspot", {"PROJ_DATA": "grids", "GDAL_DATA": "missing", "GDAL_DRIVER_PATH": "plugins"}),
        ("import dvpspot", {"PROJ_DATA": "", "PROJ_LIB": f"missing{os.pathsep}grids", "GDAL_DATA": ""}),
        (USED_FIRST, {"PROJ_DATA": OTHER, "PROJ_LIB": "grids", "GDAL_DATA": "grids", "PROJ_NETWORK": "ON"}),
        ("import dvpspot, rasterio, fiona; os.environ['PROJ_LIB'] = before['PROJ_LIB'] = 'grids'", {}),
    ],
    ids=["a folder of grids", "a list", "another PROJ, used first", "set by the script"],
)
def test_each_library_keeps_its_data_and_the_environment_stays(grid_site, tmp_path, imports, settings):
    skip_without_debian_grids()
    for folder in ("grids", "plugins"):
        (tmp_path / folder).mkdir()
    (tmp_path / "plugins/gdal_Other.so").write_text("another GDAL's")
    write(tmp_path / "dem.tif", "EPSG:32636+5773", Affine(30, 0, 320000, 0, -30, 3318000))
    write(tmp_path / "grids/ours.tif", "EPSG:4326", Affine(1, 0, 29.5, 0, -1, 31.5))
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT.format(imports=imports)],
        env=os.environ | settings,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "gdal_Other" not in done.stderr, done.stderr
    right = [32636, 5773, 2154, 2154, True, False]
    assert json.loads(done.stdout) == [right, right, 12, []]


@pytest.mark.parametrize("module", ["os", "dvpspot"])
def test_gdal_stays_offline_where_the_user_has_switched_the_network_on(grid_site, tmp_path, module):
    script = f"""import {module}, rasterio.warp, threading
crs = "+proj=longlat +ellps=intl +nadgrids={grid_site.url}/g.tif"
threading.Thread(target=rasterio.warp.transform, args=[crs, "EPSG:4326", [1], [1]]).start()"""
    environment = os.environ | {"PROJ_NETWORK": "ON"}
    subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, timeout=60)
    assert bool(grid_site.calls) == (module == "os")
