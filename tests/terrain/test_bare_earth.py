"""The ground filter, on simulated landforms whose ground is known."""

import re

import landforms
import numpy as np
import pytest
import rasterio
from landforms import X, Y, matched
from scipy import ndimage

from dvpspot.errors import DvpspotError
from dvpspot.operations.products.dtm import make_dtm
from dvpspot.options.relief import DtmOptions
from dvpspot.progress import silent
from dvpspot.terrain.earth.bare_earth import bare_earth
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.quality import FILLED, TAGS, quality_path
from dvpspot.terrain.elevation.surface import Surface

INNER = np.s_[30:-30, 30:-30]  # a promontory that the edge cuts off cannot be told from a building


def written(path, values, cell_m=1.0, **tags):
    grid = {"crs": "EPSG:32630", "transform": rasterio.Affine(cell_m, 0, 500_000, 0, -cell_m, 5_000_000)}
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, dtype=values.dtype, **grid) as file:
        file.write(values, 1)
        file.update_tags(**tags)
    return path


def terrain_of(folder, heights, cell_m=1.0, known=(), **options):
    path = written(folder / "surface.tif", heights.astype("f4"), cell_m)
    with (
        Dem.open(path, "ellipsoid") as dem,
        Surface(dem, dem.system) as surface,
        bare_earth(surface, np.reshape(known, (-1, 3)), [], silent, **options) as earth,
    ):
        terrain = np.empty(heights.shape)
        for box in surface.grid.box.tiles(options.get("tile", 512) - 7):
            terrain[box.slices_in(surface.grid.box)] = earth.read(box)
    return terrain


@pytest.mark.slow
@pytest.mark.parametrize("name", landforms.BARE)
def test_bare_land_is_not_shaved(name, tmp_path):
    surface = matched(landforms.BARE[name]())
    change = (terrain_of(tmp_path, surface) - surface)[INNER]
    assert np.mean(np.abs(change) > 0.5) < 0.005


@pytest.mark.parametrize("ground", [landforms.hill(), 0.3 * X], ids=["hill", "slope"])
def test_houses_come_off_sloping_ground(ground, tmp_path):
    error = terrain_of(tmp_path, matched(landforms.with_houses(ground), 1.5)) - ground
    assert np.abs(error).mean() < 0.3 and np.abs(error[INNER]).max() < 2


def test_small_trees_come_off_though_matching_has_rounded_them(tmp_path):
    ground, from_trunk = 0.2 * X, np.hypot(X % 30 - 15, Y % 30 - 15)
    surface = matched(ground + 4 * (from_trunk < 3), 2)
    assert (surface - ground)[from_trunk == 0].mean() > 2
    assert (terrain_of(tmp_path, surface) - ground)[from_trunk == 0].mean() < 0.7


def test_a_wooded_hill_keeps_its_height(tmp_path):
    ground = landforms.hill()
    surface = matched(landforms.with_trees(ground, 1500, np.hypot(X, Y) < 100), 1.5)
    wood = np.hypot(X, Y) < 100
    assert (surface - ground)[wood].mean() > 6
    assert np.abs(terrain_of(tmp_path, surface) - ground)[wood].mean() < 1.5


def test_a_hall_of_200_m_comes_off_with_no_seam(tmp_path):
    """The strip is several margins long, so that no tile sees all of it."""
    rows, cols = np.indices((240, 1100))
    ground = 0.01 * cols + np.sin(cols / 60)
    halls = (abs(rows - 120) < 100) & (abs(cols % 520 - 400) < 100)
    surface = matched(ground + 9 * halls, 2)
    whole, tiled = terrain_of(tmp_path, surface), terrain_of(tmp_path, surface, tile=400)
    assert np.abs(whole - ground)[halls].mean() < 0.8
    np.testing.assert_allclose(tiled, whole, atol=0.005)


def test_pits_holes_and_poles_leave_no_trace_in_fine_cells(tmp_path):
    ground = 0.05 * X
    surface = matched(ground, noise=0.1)
    surface[100:106, 100:106] -= 15
    surface[200, 200] += 10
    surface[40:80, 150:220] = np.nan
    assert np.abs(terrain_of(tmp_path, surface, 0.33) - ground).max() < 0.6


def test_filled_cells_are_no_evidence(tmp_path):
    surface, filled = -12 * np.exp(-(X**2 + Y**2) / 800), np.hypot(X, Y) < 80
    written(quality_path(tmp_path / "surface.tif"), np.where(filled, FILLED, 90).astype("u1"), **TAGS)
    assert np.abs(terrain_of(tmp_path, surface)).max() < 0.1


def test_one_height_of_the_operator_keeps_a_mesa(tmp_path):
    surface = matched(15.0 * (np.hypot(X, Y) < 40))
    top = np.hypot(X, Y) < 35
    assert terrain_of(tmp_path, surface)[top].max() < 2
    assert terrain_of(tmp_path, surface, known=[140, 160, 15])[top].min() > 14


def test_a_mesa_loses_its_houses(tmp_path):
    ground = landforms.mesa(20, 15)
    houses = (abs(abs(X) - 20) < 6) & (abs(Y) < 6)
    error = terrain_of(tmp_path, matched(ground + 6 * houses)) - ground
    assert np.abs(error[np.hypot(X, Y) < 40]).max() < 1.5


@pytest.mark.parametrize("what", ["hall on a mound", "tank", "wood"])
def test_what_is_only_like_a_mesa_comes_off(what, tmp_path):
    ground, block = 0.0 * X, np.maximum(abs(0.8 * X + 0.6 * Y), abs(0.8 * Y - 0.6 * X))
    if what == "hall on a mound":
        ground = (15 - 0.65 * (block - 45)).clip(0, 15)
    surface = {
        "hall on a mound": lambda: ground + 15 * (block < 40),
        "tank": lambda: 60.0 * (np.hypot(X, Y) < 40),
        "wood": lambda: landforms.with_trees(ground, 5000, landforms.mesa(1, 0) > 0),
    }[what]()
    error = terrain_of(tmp_path, matched(surface, 2)) - ground
    assert error[np.hypot(X, Y) < 30].mean() < 3


def test_a_very_large_object_is_named_with_the_option_that_keeps_it(tmp_path):
    source = written(tmp_path / "s.tif", matched(landforms.mesa(20, 0)))

    def made(**options):
        given = {"output": tmp_path / "t.tif", "dem": source, "dem_heights": "ellipsoid"}
        notes = make_dtm(None, DtmOptions.of(given | options)).notes
        with rasterio.open(tmp_path / "t.tif") as terrain:
            return " ".join(notes), terrain.read(1)[150, 150]

    note, z = made()
    x, y, hectares = map(float, re.search(r"20 m high, at (\d+) (\d+)\..*--keep-over (\S+)", note).groups())
    assert z < 1 and np.hypot(x - 500_150, y - 4_999_850) < 15
    note, z = made(keep_over=hectares)
    assert z > 19 and note.startswith("Kept as a flat-topped hill")


def test_a_low_roof_between_high_ones_comes_off(tmp_path):
    """It has a step down on one side only, and the cover ends behind its neighbours."""
    ground = 0.02 * Y
    high, low = (X < -110) & (abs(Y) < 50), (X > -145) & (X < -110) & (abs(Y) < 20)
    error = terrain_of(tmp_path, matched(ground + np.where(low, 3, 20 * high), 1.5)) - ground
    assert np.abs(error[low]).mean() < 0.5


def test_a_lone_dem_gives_terrain_and_height_on_its_grid(tmp_path):
    source = written(
        tmp_path / "s.tif", (ndimage.binary_dilation(np.hypot(X, Y) < 30) * 8 + 50).astype("f4"), 0.5
    )
    make_dtm(None, DtmOptions.of({"output": tmp_path / "t.tif", "dem": source, "dem_heights": "ellipsoid"}))
    with (
        rasterio.open(source) as surface,
        rasterio.open(tmp_path / "t.tif") as terrain,
        rasterio.open(tmp_path / "t-height.tif") as height,
    ):
        assert surface.transform == terrain.transform == height.transform
        np.testing.assert_allclose(terrain.read(1), 50, atol=0.01)
        np.testing.assert_allclose(height.read(1), surface.read(1) - 50, atol=0.01)


@pytest.mark.parametrize(
    ("name", "words"),
    [("t.tif", "no measured ground"), ("s.tif", "one of the inputs"), ("t.png", "must end in")],
)
def test_what_cannot_be_done_is_refused(name, words, tmp_path):
    source = written(tmp_path / "s.tif", np.zeros((20, 20), "f4"))
    written(quality_path(source), np.full((20, 20), FILLED, "u1"), **TAGS)
    with pytest.raises(DvpspotError, match=words):
        make_dtm(None, DtmOptions.of({"output": tmp_path / name, "dem": source}))
    assert len(list(tmp_path.iterdir())) == 2
