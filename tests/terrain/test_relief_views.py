import shutil
import subprocess
from contextlib import closing

import cv2
import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from orthoimages import hills, read, reunion_dem, write
from rasterio.transform import Affine

import dvpspot
from dvpspot.cli import cli
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.operations.project_dem import set_project_dem
from dvpspot.project.store import ProjectStore

ROAD, CREEK = (0xFF, 0x70, 0x43), (0x4D, 0xD0, 0xE1)


def run(*arguments, status=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.mark.parametrize(("azimuth", "elevation", "exaggeration"), [(315, 45, 1), (100, 20, 3)])
def test_hillshade_agrees_with_gdaldem(data, tmp_path, azimuth, elevation, exaggeration):
    if not shutil.which("gdaldem"):
        pytest.skip("needs GDAL's programs")
    dem, ours, theirs = data / "spot-block/reference-dem.tif", tmp_path / "a.tif", tmp_path / "b.tif"
    run(
        "hillshade",
        dem,
        "-o",
        ours,
        "--azimuth",
        azimuth,
        "--elevation",
        elevation,
        "--exaggeration",
        exaggeration,
    )
    options = ["-az", str(azimuth), "-alt", str(elevation), "-z", str(exaggeration)]
    subprocess.run(["gdaldem", "hillshade", "-q", dem, theirs, *options], check=True)
    with rasterio.open(ours) as first, rasterio.open(theirs) as second:
        assert (first.transform, first.crs) == (second.transform, second.crs)
    difference = np.abs(read(ours) - read(theirs))[1:-1, 1:-1]
    assert difference.max() <= 1
    assert difference.mean() < 0.05


@pytest.mark.parametrize(
    ("crs", "cells", "sides_m"),
    [
        ("EPSG:4326", Affine(1e-4, 0, 10, 0, -1e-4, 60), (5.580, -11.141)),
        ("EPSG:4326", Affine(2e-4, 0, 10, 0, -1e-4, 60), (11.160, -11.141)),
        ("EPSG:2227", Affine(30, 0, 6.5e6, 0, -30, 2e6), (9.144, -9.144)),  # US feet
        ("EPSG:3857", Affine(20, 0, 0, 0, -20, 8.4e6), (10.025, -10.008)),
        ("EPSG:32636", Affine(10, 0, 5e5, 0, 10, 4e6), (10, 10)),  # south up
    ],
)
def test_a_plane_has_the_same_shade_in_any_crs_up_to_its_edges(tmp_path, crs, cells, sides_m):
    rows, cols = np.mgrid[:40, :40]
    heights = 500 + 0.3 * cols * sides_m[0] - 0.4 * rows * sides_m[1]
    heights[20, 20] = np.nan
    run("hillshade", write(tmp_path / "dem.tif", heights, crs=crs, transform=cells), "-o", tmp_path / "a.tif")
    light = np.dot([-0.3, 0.4, 1], [-0.5, 0.5, 0.5**0.5]) / np.sqrt(1.25)
    shade = read(tmp_path / "a.tif")
    assert np.nanmax(np.abs(shade[1:-1, 2:-2] - 1 - 254 * light)) < 1
    assert np.abs(shade[0, 2:-2] - 1 - 254 * light).max() < 1
    assert 1 <= np.isnan(shade).sum() <= 4


@pytest.fixture
def ridge(data, reunion_project, tmp_path):
    """An east-west ridge as the project's DEM, with a road south of it and a creek to its north-east."""
    x, y = reunion_dem(data, tmp_path / "dem.tif", lambda east, north: 80 * np.exp(-((north / 30) ** 2)))
    lines = {"road": [[-150, -90, 0], [0, -90, 0]], "creek": [[20, 60, 0], [150, 60, 0]]}
    with closing(ProjectStore(reunion_project)) as project:
        set_project_dem(project, tmp_path / "dem.tif")
        features = [Feature(code, "line", unmeasured(np.add(xyz, (x, y, 0)))) for code, xyz in lines.items()]
        project.features.edit("Add", add=features)

    def view(*options):
        run("perspective", reunion_project, "-o", tmp_path / "a.png", "--size", "1200x700", *options)
        picture = cv2.imread(str(tmp_path / "a.png"))[..., ::-1].astype(int)
        assert picture.shape == (700, 1200, 3)
        return [np.argwhere(np.abs(picture - colour).max(axis=2) < 40) for colour in (ROAD, CREEK)]

    return view


@pytest.mark.slow
def test_a_ridge_hides_what_is_behind_it(ridge, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    road, creek = ridge("--azimuth", 180, "--elevation", 20)
    assert len(creek) == 0
    assert len(np.unique(road[:, 1])) == np.ptp(road[:, 1]) + 1 > 150  # unbroken
    road, creek = ridge("--azimuth", 0, "--elevation", 20)
    assert len(road) == 0 < len(creek)
    assert len(ridge("--azimuth", 180, "--elevation", 20, "--exaggeration", 0.1)[1])


def test_from_above_the_view_is_the_map(ridge):
    road, creek = ridge("--azimuth", 180, "--elevation", 90)
    down, right = road.mean(axis=0) - creek.mean(axis=0)
    assert down > 0
    assert right / down == pytest.approx(-160 / 150, abs=0.03)
    assert not any(map(len, ridge("--no-overlay")))


def test_the_commands_use_the_projects_dem(data, reunion_project, tmp_path):
    outputs = {"ortho": "a.tif", "stereomate": "b.tif", "hillshade": "c.tif", "perspective": "d.png"}
    for command, name in outputs.items():
        assert "has no DEM" in run(command, reunion_project, "-o", tmp_path / name, status=1)
    reunion_dem(data, tmp_path / "dem.tif", hills)
    with closing(ProjectStore(reunion_project)) as project:
        set_project_dem(project, tmp_path / "dem.tif")
    for command, name in outputs.items():
        assert f"Wrote {tmp_path / name}" in run(command, reunion_project, "-o", tmp_path / name)
    with dvpspot.Project.open(reunion_project) as project:
        project.hillshade(tmp_path / "e.tif", dem=tmp_path / "dem.tif")
    np.testing.assert_array_equal(read(tmp_path / "c.tif"), read(tmp_path / "e.tif"))


@pytest.mark.parametrize(
    ("cause", "options"),
    [
        ("must end in .png", ["-o", "a.tif"]),
        ("sides must be", ["--size", "5x5"]),
        ("elevation must be", ["--elevation", "0"]),
        ("azimuth must be", ["--azimuth", "nan"]),
        ("exaggeration must be", ["--exaggeration", "-1"]),
        ("nothing to view", ["--bounds", 0, 0, 100, 100]),
    ],
)
def test_a_bad_view_is_refused(ridge, reunion_project, tmp_path, monkeypatch, cause, options):
    monkeypatch.chdir(tmp_path)
    output = [] if "-o" in options else ["-o", "a.png"]
    assert cause in run("perspective", reunion_project, *output, *options, status=1)
    assert not list(tmp_path.glob("a.*"))


def test_a_hillshade_does_not_replace_its_dem(data, tmp_path):
    reunion_dem(data, tmp_path / "dem.tif", hills)
    assert "one of the inputs" in run("hillshade", tmp_path / "dem.tif", "-o", tmp_path / "dem.tif", status=1)
