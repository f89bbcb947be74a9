"""Simulated scenes from nearly one direction: a mosaic over a given DEM, and no heights of their own."""

import shutil

import numpy as np
import pytest

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.operations.scenes import block
from dvpspot.sensors.viewing import locate, project
from dvpspot.simulation.block import BlockSpec, simulate_block
from dvpspot.terrain.elevation.dem import Dem


@pytest.fixture(scope="module")
def tied(tmp_path_factory):
    folder = tmp_path_factory.mktemp("strips")
    scenes = simulate_block(folder, BlockSpec(400, 400, (5, 5.6))).scene_folders.values()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(block, "_SAME_GROUND", 2)  # the simulator aims all its scenes at one place
        with dvpspot.Project.create(folder / "strips.gpkg", list(scenes)) as made:
            made.find_tie_points()
    return folder


@pytest.fixture
def strips(tied, tmp_path):
    with dvpspot.Project.open(shutil.copy(tied / "strips.gpkg", tied / f"{tmp_path.name}.gpkg")) as opened:
        yield opened


def misfit_px(strips, path):
    """Of the tie points, when they are carried from one scene to the other over the DEM."""
    (name, first), (other, second) = strips._store.scenes.current.items()
    rays = strips._store.points.current.measurements
    own, seen = (
        np.array([(ray.col, ray.row) for _, ray in sorted(rays.items()) if ray.scene == each])
        for each in (name, other)
    )
    places = locate(first.model, own, first.model.nominal_height_m)
    with Dem.open(path, "ellipsoid") as dem:
        for _ in range(3):
            places = locate(first.model, own, dem.heights_at(*places[:, :2].T))
    return np.nanmedian(np.hypot(*(project(second.model, places) - seen).T))


def test_they_meet_on_the_dem_and_make_a_mosaic(strips, tied, tmp_path):
    dem = tied / "truth/dem.tif"
    assert any("may not meet" in each for each in strips.orient()["warnings"])
    assert misfit_px(strips, dem) > 3
    summary = strips.orient(dem=dem)
    assert misfit_px(strips, dem) < 0.3 and not summary["precision"]
    assert strips.mosaic(tmp_path / "m.tif", dem=dem, resolution=40).path.exists()


def test_they_give_no_heights(strips, tied, tmp_path):
    with pytest.raises(DvpspotError, match="two scenes with a base"):
        strips.dem(tmp_path / "d.tif")
    with pytest.raises(DvpspotError, match="have a stereo base"):
        strips.intersect(tied / "truth/measurements.csv")
