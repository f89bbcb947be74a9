"""Masks and alpha bands as GDAL writes them, on a real scene."""

import zipfile

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely
from numpy.testing import assert_array_equal
from orthoimages import hills, read, reunion_dem, write
from rasterio.enums import ColorInterp, Resampling

import dvpspot
from dvpspot.imagery.image_file import ImageFile, Tile
from dvpspot.imagery.raster import Raster

FILL = 400  # columns
KINDS = ["internal", "sidecar", "per band", "alpha", "colour and alpha"]


@pytest.fixture(scope="module")
def real(data):
    with rasterio.open(data / "pleiades-reunion/img_02.tif") as file:
        return file.read(1)[:1024, :1024], file.rpcs


def with_fill(path, values, kind, fill=FILL, **profile):
    values = np.where(np.arange(values.shape[1]) < fill, 4095, values).astype(np.uint16)
    mask = np.broadcast_to(np.where(np.arange(values.shape[1]) < fill, 0, 255), values.shape).astype(np.uint8)
    if "alpha" in kind:
        bands = [values] * (1 if kind == "alpha" else 3)
        tags = {"photometric": "MINISBLACK" if kind == "alpha" else "RGB", "alpha": "YES"}
        return write(path, np.array([*bands, mask * np.uint16(257)]), **tags, **profile)
    if kind == "per band":
        with rasterio.open(write(f"{path}.msk", np.array([mask | 255, mask, mask | 255])), "r+") as file:
            file.update_tags(**{f"INTERNAL_MASK_FLAGS_{band}": 0 for band in (1, 2, 3)})
        return write(path, np.array([values] * 3), **profile)
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=kind == "internal"),
        rasterio.open(write(path, values, **profile), "r+") as file,
    ):
        file.write_mask(mask)
    return path


def assert_fill_is_no_data(raster, values):
    assert_array_equal(raster.read(FILL, 0, 600, 1024)[..., 0], values[:, FILL : FILL + 600])
    for level in range(5):
        known = np.isfinite(raster.read_whole(level)).all(axis=2)
        assert_array_equal(known, np.broadcast_to(np.arange(1024 >> level) >= FILL >> level, known.shape))
    assert raster.has_data(np.array([[200.0, 500], [700, 500]])).tolist() == [False, True]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["plain", "overviews", "zip", "tiles", "tiles with overviews"])
def test_what_a_mask_hides_is_no_data(real, tmp_path, kind, form):
    values, tiled = real[0], "tiles" in form
    parts = [values[:, :512], values[:, 512:]] if tiled else [values]
    paths = [with_fill(tmp_path / f"{i}.tif", part, kind, FILL - 512 * i) for i, part in enumerate(parts)]
    for path in paths if "overviews" in form else ():
        with rasterio.open(path, "r+") as file:
            file.build_overviews([2, 4], Resampling.average)
    tiles = tuple(Tile(path.name, 512 * i, 0, 512, 1024) for i, path in enumerate(paths)) if tiled else ()
    image = ImageFile(paths[0], tiles=tiles)
    if form == "zip":
        with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
            for path in tmp_path.glob("0.*"):
                archive.write(path, path.name)
        image = ImageFile(tmp_path / "all.zip", "0.tif")
    assert_fill_is_no_data(Raster(image), values)


def test_an_alpha_band_outlasts_lossy_compression(real, tmp_path):
    values = np.clip(real[0] // 3, 1, 255).astype(np.uint8)
    alpha = np.broadcast_to(np.where(np.arange(1024) < FILL, 0, 255), values.shape).astype(np.uint8)
    source = write(tmp_path / "rgba.tif", np.array([values, values, values, alpha]))
    rasterio.shutil.copy(source, tmp_path / "rgba.jp2", "JP2OpenJPEG", QUALITY=5, **{"1BIT_ALPHA": "NO"})
    assert_array_equal(np.isfinite(Raster(ImageFile(tmp_path / "rgba.jp2")).read_whole(0)[..., 0]), alpha > 0)


def test_a_tile_with_no_mask_is_whole_beside_one_that_has(real, tmp_path):
    write(tmp_path / "0.tif", real[0][:, 512:])
    with_fill(tmp_path / "1.tif", real[0][:, :512], "internal")
    tiles = Tile("0.tif", 512, 0, 512, 1024), Tile("1.tif", 0, 0, 512, 1024)
    assert_fill_is_no_data(Raster(ImageFile(tmp_path / "0.tif", tiles=tiles)), real[0])


@pytest.mark.parametrize("infrared", ["land", "black water", "empty"])
def test_an_infrared_band_that_gdal_tags_as_alpha_is_a_band(data, tmp_path, infrared):
    bands = read(data / "pleiades-giza/colour1.tif", (1, 2, 3, 4))
    bands = np.clip(255 * bands / np.percentile(bands, 90), 1, 255).astype(np.uint8)
    bands[3, :, : {"land": 0, "black water": 170, "empty": 200}[infrared]] = 0
    with rasterio.open(write(tmp_path / "xs.tif", bands)) as file:
        assert file.colorinterp[3] == ColorInterp.alpha
    raster = Raster(ImageFile(tmp_path / "xs.tif"))
    assert raster.image_bands == (1, 2, 3, 4)
    assert np.isfinite(raster.read_whole(0)).all()


@pytest.mark.parametrize("kind", ["internal", "alpha"])
def test_an_orthoimage_leaves_out_the_fill_and_the_alpha_band(data, real, tmp_path, kind):
    reunion_dem(data, tmp_path / "dem.tif", hills)
    scene = with_fill(tmp_path / "scene.tif", real[0], kind, rpcs=real[1])
    with dvpspot.Project.create(tmp_path / "p.gpkg", [scene]) as project:
        project.ortho(tmp_path / "ortho.tif", dem=tmp_path / "dem.tif", resolution=2)
    with rasterio.open(tmp_path / "ortho.tif") as file:
        assert file.count == 1
    ortho = read(tmp_path / "ortho.tif")
    assert np.nanmax(ortho) <= real[0].max() < 4000
    assert np.isfinite(ortho).sum() * 2**2 == pytest.approx((1024 - FILL) * 1024 * 0.5**2, rel=0.1)


def test_an_image_is_still_the_projects_after_it_is_given_a_mask(real, tmp_path):
    image = ImageFile(write(tmp_path / "scene.tif", real[0]))
    identity = Raster(image).identity
    with rasterio.open(image.path, "r+") as file:
        file.write_mask(np.broadcast_to(np.arange(1024) > 900, (1024, 1024)))
    assert np.isfinite(Raster(image, None, identity).read(890, 0, 20, 1)).sum() == 9


@pytest.mark.parametrize("level", [0, 2])
def test_an_obscured_area_is_shown_but_not_matched(data, level):
    area = shapely.Point(500, 400).buffer(200).difference(shapely.Point(520, 380).buffer(60))
    raster = Raster(ImageFile(data / "pleiades-reunion/img_01.tif"), obscured=area)
    window = *(each >> level for each in (400, 160, 400, 320)), level
    assert np.isfinite(raster.read(*window)).all()
    hidden, factor = np.isnan(raster.read_grey(*window)), 2**level
    rows, cols = (np.indices(hidden.shape) + 0.5) * factor - 0.5
    assert hidden[shapely.contains_xy(area, cols + 400, rows + 160)].all()
    assert not hidden[~shapely.contains_xy(area.buffer(1.5 * factor), cols + 400, rows + 160)].any()
