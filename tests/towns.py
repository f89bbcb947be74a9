"""The small simulated town that the tests share. Each part is made once a run, whatever the workers.

It is some 200 m a side, in EPSG:32630 with ellipsoid heights near 120 m. Nothing of it may be changed:
a test that edits a project, or makes a product that registers itself, takes `town_copy` or `copy_to`.
"""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import fiona
import pytest
import rasterio
import shapely
from rasterio.vrt import WarpedVRT

import dvpspot

SIDE_PX = 400


@dataclass(frozen=True)
class Town:
    folder: Path

    @property
    def project(self):
        """Oriented on control, to about 0.1 m. It has no DEM and no features."""
        return self.folder / "demo.gpkg"

    @property
    def scenes(self):
        """The deliveries. view1 and view2 are of one pass; any others have their own days and suns."""
        return sorted(self.folder.glob("view*"))

    def truth(self, name):
        """`dem` (the surface), `terrain` or `classes` (2 ground, 5 tree, 6 building), at 0.25 m."""
        return self.folder / "truth" / f"{name}.tif"

    def truth_on(self, name, raster):
        """That truth, at the cells of another raster file."""
        with rasterio.open(raster) as other, rasterio.open(self.truth(name)) as file:
            grid = {"transform": other.transform, "width": other.width, "height": other.height}
            with WarpedVRT(file, **grid) as warped:
                return warped.read(1)

    @cached_property
    def buildings(self):
        """Dicts of `outline` (shapely, at the eaves), `name`, `use` (house, flats, courtyard, hall, tower),
        `roof` (flat, shed, gabled, hipped), `fate` (kept, removed, new), `base_z`, `eave_z`, `ridge_z` and
        `volume_m3`. They reach beyond the scenes.
        """
        with fiona.open(self.folder / "truth/features.gpkg", layer="building") as layer:
            return [{**each.properties, "outline": shapely.geometry.shape(each.geometry)} for each in layer]

    @cached_property
    def true_models(self):
        from dvpspot.sensors.records import load_model

        texts = json.loads((self.folder / "truth/models.json").read_text())
        return {name: load_model(text) for name, text in texts.items()}

    def copy_to(self, folder):
        """A copy of the project, which may be changed."""
        return Path(shutil.copy(self.project, folder))


def _once(tmp_path_factory, name, make):
    """The folder that `make` fills. SQLite gives a file lock on every system."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with closing(sqlite3.connect(base / f"{name}.lock", timeout=600)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        if not (base / name / "made").exists():
            (base / name).mkdir(exist_ok=True)
            make(base / name)
            (base / name / "made").touch()
    return base / name


def _town(tmp_path_factory, name, views, later):
    from dvpspot.demo import make_demo
    from dvpspot.simulation.town.scenes import TownSpec

    spec = TownSpec(SIDE_PX, SIDE_PX, TownSpec.views[:views], colour=True, later=later)
    return Town(_once(tmp_path_factory, name, lambda folder: make_demo(folder, spec)))


def _dem(tmp_path_factory, town):
    def make(folder):
        with dvpspot.Project.open(town.copy_to(folder)) as project:
            project.dem(folder / "dem.tif")

    return _once(tmp_path_factory, f"{town.folder.name}-dem", make) / "dem.tif"


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """A `Town` in four colour views of 0.5 m, with a tower in the middle."""
    return _town(tmp_path_factory, "shared-town", 4, later=False)


@pytest.fixture(scope="session")
def later_town(tmp_path_factory):
    """The same `Town` a year on, in one pair: its `removed` buildings are gone, and its `new` ones stand."""
    return _town(tmp_path_factory, "shared-later-town", 2, later=True)


@pytest.fixture(scope="session")
def town_dem(tmp_path_factory, town):
    """The file that `dem` makes of the town by default. demo.gpkg beside it is the project that made it."""
    return _dem(tmp_path_factory, town)


@pytest.fixture(scope="session")
def later_town_dem(tmp_path_factory, later_town):
    return _dem(tmp_path_factory, later_town)


@pytest.fixture
def town_copy(town, tmp_path):
    """The town's oriented project, with no DEM, to change at will."""
    return town.copy_to(tmp_path)
