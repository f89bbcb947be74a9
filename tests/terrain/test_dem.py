import pickle
import shutil
from contextlib import closing

import numpy as np
import pytest
import rasterio
from pyproj import Transformer
from terrain_truth import GIZA_APEX, dem_heights

from dvpspot.errors import DvpspotError
from dvpspot.operations.project_dem import dem_changed, project_dem, set_project_dem
from dvpspot.operations.vectors.draping import ground_heights
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation import dem as dem_module
from dvpspot.terrain.elevation.dem import Dem

EGM96_AT_GIZA_M = 15.46


def write(path, values=None, crs="EPSG:4326", west=31.1, tags=None, nodata=None, **band):
    values = np.full((10, 10), 100, "int16") if values is None else values
    grid = rasterio.Affine(0.01, 0, west, 0, -0.01, 30.02)
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, crs, grid, values.dtype, nodata) as file:
        file.write(values, 1)
        file.update_tags(**tags or {})
        for name, value in band.items():
            setattr(file, name, [value])
    return path


def test_agrees_with_scipy_across_tiles_with_a_small_cache(data, monkeypatch):
    monkeypatch.setattr(dem_module, "_CACHED_TILES", 2)
    path = data / "spot-block/truth/dem.tif"
    with rasterio.open(path) as file:
        box = np.reshape(file.bounds, (2, 2))
    xy = np.random.default_rng(0).uniform(box[0] + 10, box[1] - 10, (20_000, 2))
    lon, lat = Transformer.from_crs(32636, 4326, always_xy=True).transform(*xy.T)
    dem = pickle.loads(pickle.dumps(Dem.open(path, "ellipsoid")))
    np.testing.assert_allclose(dem.heights_at(lon, lat), dem_heights(path, xy), atol=1e-3)
    assert len(dem._tiles) == 2
    assert np.isnan(dem.heights_at([0, np.nan, np.inf], 0)).all()


@pytest.mark.parametrize(
    ("file", "heights", "expected"),
    [
        ({}, "ellipsoid", 100),
        ({}, "egm96", 100 + EGM96_AT_GIZA_M),
        ({"crs": "EPSG:4326+5773"}, "ellipsoid", 100 + EGM96_AT_GIZA_M),
        ({"crs": "EPSG:4979"}, None, 100),
        ({"tags": {"HEIGHT_REFERENCE": "EGM96 geoid"}}, None, 100 + EGM96_AT_GIZA_M),
        ({"scales": 0.5, "offsets": 7}, "ellipsoid", 57),
        ({"units": "ft"}, "ellipsoid", 30.48),
        ({"crs": "EPSG:4326+8228"}, "ellipsoid", 30.48),
        ({"west": 391.1}, "ellipsoid", 100),
        ({"nodata": 100}, "ellipsoid", np.nan),
        ({"values": np.full((10, 10), -32768, "int16")}, "ellipsoid", np.nan),
    ],
)
def test_what_the_values_mean(tmp_path, file, heights, expected):
    dem = Dem.open(write(tmp_path / "dem.tif", **file), heights)
    assert dem.heights_at(*GIZA_APEX) == pytest.approx(expected, abs=0.02, nan_ok=True)


@pytest.mark.parametrize("kind", ["Area", "Point"])
def test_a_cell_is_where_gdal_puts_it(tmp_path, kind):
    path = write(
        tmp_path / "d.tif", np.arange(100.0).reshape(10, 10), tags={"AREA_OR_POINT": kind}, nodata=35
    )
    with rasterio.open(path) as file:
        assert Dem.open(path, "ellipsoid").heights_at(*file.xy(3, 4)) == pytest.approx(34)


def test_heights_are_never_guessed_in_silence(tmp_path):
    with pytest.raises(DvpspotError, match="does not say what its heights are above"):
        Dem.open(write(tmp_path / "bare.tif"))
    assert "EGM96 geoid is assumed" in Dem.open(tmp_path / "bare.tif", assumed="egm96").caveat
    with pytest.raises(DvpspotError, match="NAVD88"):
        Dem.open(write(tmp_path / "navd.tif", crs="EPSG:4326+5703"), assumed="ellipsoid")
    with pytest.raises(DvpspotError, match="not georeferenced"):
        Dem.open(write(tmp_path / "loose.tif", crs=None), "ellipsoid")


def test_a_project_remembers_its_dem_when_both_move(giza_project, tmp_path):
    with closing(ProjectStore(giza_project)) as store:
        told = []
        dem_changed(store).connect(lambda: told.append(project_dem(store)))
        with pytest.raises(DvpspotError, match="no heights where"):
            set_project_dem(store, write(tmp_path / "far.tif", west=50), "egm96")
        assert [set_project_dem(store, write(tmp_path / "dem.tif"), "egm96")] == told
    (tmp_path / "moved").mkdir()
    for name in ("giza.gpkg", "dem.tif"):
        shutil.move(tmp_path / name, tmp_path / "moved")
    with closing(ProjectStore(tmp_path / "moved/giza.gpkg")) as store:
        xy = store.ground.from_geographic([[*GIZA_APEX, 0]])[:, :2]
        assert ground_heights(store, xy, project_dem(store)) == pytest.approx(100 + EGM96_AT_GIZA_M, abs=0.02)
