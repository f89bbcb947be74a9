"""Volumes and cross-sections, against the town's truth and a cone's formula."""

import csv

import numpy as np
import pytest
import rasterio
import shapely

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.operations.project_dem import TERRAIN, set_project_dem


@pytest.fixture
def project(town, town_copy):
    with dvpspot.Project.open(town_copy) as opened:
        set_project_dem(opened._store, town.truth("dem"))
        yield opened


def test_a_hall_has_its_volume_above_the_rim_the_terrain_or_a_level(town, project):
    hall = next(each for each in town.buildings if each["use"] == "hall")
    around = shapely.get_coordinates(hall["outline"].buffer(0.35, join_style="mitre"))
    with pytest.raises(DvpspotError, match="needs both a surface and a terrain"):
        project.volume(around, "terrain")
    set_project_dem(project._store, town.truth("terrain"), kind=TERRAIN)
    for base, share in (("terrain", 0.003), ("rim", 0.03), (hall["base_z"], 0.03)):
        assert project.volume(around, base).cut_m3 == pytest.approx(hall["volume_m3"], rel=share)
    roof = project.volume(shapely.get_coordinates(hall["outline"].buffer(-0.3)), hall["ridge_z"])
    assert roof.cut_m3 == 0
    assert roof.fill_m3 == pytest.approx(roof.area_m2 * (hall["ridge_z"] - hall["eave_z"]) / 2, rel=0.03)


def test_a_cone_on_a_slope_with_a_void(town, project, tmp_path):
    with rasterio.open(town.truth("dem")) as file:
        profile, middle = file.profile, file.xy(400, 400)
    rows, cols = np.indices((profile["height"], profile["width"])) - 400
    z = 100 + 0.05 * cols + np.maximum(10 - np.hypot(rows, cols) / 8, 0)  # 10 m high, of 20 m radius
    z[400:420, 445:465] = np.nan
    with rasterio.open(tmp_path / "cone.tif", "w", **profile) as file:
        file.write(z, 1)
    set_project_dem(project._store, tmp_path / "cone.tif")
    found = project.volume(shapely.get_coordinates(shapely.Point(middle).buffer(21)))
    assert found.cut_m3 == pytest.approx(np.pi * 20**2 * 10 / 3, rel=0.005) and found.fill_m3 < 1
    assert "2% of it has no heights" in found.sentence


def test_a_section_crosses_the_tower(town, project, tmp_path):
    set_project_dem(project._store, town.truth("terrain"), kind=TERRAIN)
    tower = town.buildings[0]
    x, y = tower["outline"].centroid.coords[0][:2]
    section = project.cross_section([(x - 30, y), (x, y), (x, y + 400)])
    assert section.distance_m[-1] == pytest.approx(430 / 0.9996, abs=0.01)
    section.save(tmp_path / "section.csv")
    with (tmp_path / "section.csv").open() as file:
        rows = list(csv.DictReader(file))
    bend = next(row for row in rows if abs(float(row["x"]) - x) < 1e-6)
    assert float(bend["surface_z"]) == pytest.approx(tower["eave_z"], abs=0.01)
    assert float(bend["terrain_z"]) == pytest.approx(tower["base_z"], abs=0.01)
    assert rows[-1]["surface_z"] == "" and "line_z" not in bend


def test_what_cannot_be_measured_is_refused(project):
    far = [(400_000, 4e6), (400_100, 4e6), (400_000, 4.0001e6)]
    for call, cause in (
        (lambda: project.volume(far), "no heights along most"),
        (lambda: project.volume(far, 100), "no heights inside"),
        (lambda: project.volume(far, "floor"), "not 'floor'"),
        (lambda: project.volume(far[:2]), "3 or more vertices"),
        (lambda: project.volume([far[0]] * 3), "no area"),
        (lambda: project.cross_section(far), "no heights along"),
        (lambda: project.cross_section([far[0]] * 2), "no length"),
    ):
        with pytest.raises(DvpspotError, match=cause):
            call()
