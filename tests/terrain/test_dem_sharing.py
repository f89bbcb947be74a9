"""One DEM among windows, products, threads and systems that lock open files."""

import threading
from pathlib import Path, PureWindowsPath

import matplotlib
import numpy as np
import pytest
import rasterio
from relief_site import Site

from dvpspot.errors import DvpspotError
from dvpspot.operations import project_dem as ground_dem
from dvpspot.operations.products.product import open_surface
from dvpspot.operations.project_dem import project_dem, set_project_dem
from dvpspot.options.shared import DemSource
from dvpspot.project.database import sqlite_uri
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.geotiff import geotiff
from dvpspot.terrain.elevation.quality import MEASURED
from dvpspot.terrain.elevation.surface import cells_of
from dvpspot.terrain.tiles.grid import Box


@pytest.fixture
def site(demo_copy):
    site = Site(demo_copy)
    site.hills = 700 + 60 * np.sin(site.x / 300) * np.cos(site.y / 200)
    with site.project:
        yield site


@pytest.mark.parametrize("stride", [1, 7, 300])
def test_a_window_is_gdals(site, stride):
    path = site.raster("dem.tif", site.hills)
    with Dem.open(path) as dem, rasterio.open(path) as file:
        wanted = np.pad(file.read(1)[::stride, ::stride], 2, constant_values=np.nan)
        np.testing.assert_array_equal(dem.window_m(Box(-2, -2, *wanted.shape), stride), wanted)


def test_a_foreign_dem_is_read_alike_by_place_and_in_any_box(site):
    other = site.store.ground.variant("EPSG:3857", "egm96")
    with open_surface(site.store, DemSource(site.raster("dem.tif", site.hills)), system=other) as surface:
        box, part = Box(50, 60, 400, 300), Box(133, 141, 90, 70)
        z = surface.read(box)
        assert np.abs(z - surface.z_at(surface.grid.to_map(cells_of(box)))).max() < 0.002
        assert np.abs(surface.read(part) - z[part.slices_in(box)]).max() < 1e-9


def test_an_assumed_height_reference_is_told_by_every_product(site):
    dem, bounds = (
        site.raster("bare.tif", site.hills, HEIGHT_REFERENCE=""),
        [*site.origin + 900, *site.origin + 1500],
    )
    made = [site.project.ortho(site.folder / "o.tif", dem=dem, bounds=bounds)]
    set_project_dem(site.store, dem)
    made.append(site.project.contours(site.folder / "c.gpkg", interval=50))
    assert all("bare.tif states no height reference" in " ".join(each.notes) for each in made)


def test_another_programs_raster_is_not_taken_for_the_quality(site):
    site.raster("dem-quality.tif", np.ones_like(site.hills))
    with open_surface(site.store, DemSource(site.raster("dem.tif", site.hills))) as surface:
        assert (surface.quality(Box(0, 0, 9, 9)) == MEASURED).all()


def test_a_dem_is_let_go_of_before_it_is_replaced_and_with_its_project(site, monkeypatch):
    path = site.raster("dem.tif", site.hills)
    held, closed, replace = set_project_dem(site.store, path), [], Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: closed.append(not held.is_open) or replace(*paths))
    with (
        open_surface(site.store) as surface,
        geotiff(path, surface.grid, "float32", np.nan, heights=True) as write,
    ):
        write(surface.grid.box, np.float32(site.hills + 1))
    assert closed == [True]
    with pytest.raises(DvpspotError, match="has been replaced"):
        surface.read(Box(0, 0, 9, 9))
    new = set_project_dem(site.store, path)
    site.project.close()
    assert not new.is_open


def test_a_job_that_opens_the_old_dem_does_not_displace_a_new_one(site, monkeypatch):
    old, new = (site.raster(name, site.hills) for name in ("old.tif", "new.tif"))
    ground_dem.store_dem(site.store, "dem", Dem.open(old))

    def slow(*arguments, stored=ground_dem.stored_dem):
        dem = stored(*arguments)
        set_project_dem(site.store, new)
        return dem

    monkeypatch.setattr(ground_dem, "stored_dem", slow)
    assert project_dem(site.store).path == new


def test_a_job_does_not_keep_the_precision_of_the_last_orientation(site, monkeypatch):
    scenes, setting = site.store.scenes, site.store.settings.get
    operator = threading.Thread(target=scenes.orient, args=({},))

    def slow(name):
        value = setting(name)
        monkeypatch.undo()
        operator.start()
        operator.join(0.3)
        return value

    monkeypatch.setattr(site.store.settings, "get", slow)
    assert scenes.precision is not None
    operator.join()
    assert scenes.precision is None


def test_a_sheet_ignores_the_users_matplotlib_settings(site):
    path, dem = site.folder / "s.pdf", site.raster("dem.tif", site.hills)
    with matplotlib.rc_context({"font.family": "DejaVu Serif"}):
        site.project.mapsheet(path, dem=dem, ortho=dem, paper="A4")
    assert b"DejaVuSans" in path.read_bytes() and b"DejaVuSerif" not in path.read_bytes()


def test_sqlite_is_given_no_host():
    assert sqlite_uri(PureWindowsPath("//server/maps/a b.gpkg")) == "file:////server/maps/a%20b.gpkg"
    assert sqlite_uri(PureWindowsPath("C:/a.gpkg")) == "file:///C:/a.gpkg"
