"""Every command that writes, against every file that it needs."""

import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from click.testing import CliRunner
from rasterio.transform import from_origin

import dvpspot
from dvpspot.cli import cli
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.operations.control.reference import remember_reference
from dvpspot.operations.project_dem import set_project_dem
from dvpspot.project.store import ProjectStore

DEM = "--dem given.tif --dem-heights given-geoid.tif"
DEM_FILES = ["given.tif", "given-geoid.tif"]
ALWAYS = [
    *("site.gpkg", "other.gpkg", "img1.tif", "img1.geom", "nadir/METADATA.DIM"),
    *("geoid.tif", "own.tif", "reference.tif"),
]
# The command, the name that it is given, the file that it would write, and its own inputs.
OUTPUTS = [
    ("points export site.gpkg --heights given-geoid.tif --ground", "o.csv", "o.csv", ["given-geoid.tif"]),
    ("points export site.gpkg --measurements", "o.csv", "o.csv", []),
    ("intersect site.gpkg m.csv -o", "o.csv", "o.csv", ["m.csv"]),
    ("orient site.gpkg --report", "o.html", "o.html", []),
    ("snapshot site.gpkg -o", "o.png", "o.png", []),
    ("export site.gpkg", "o.gpkg", "o.gpkg", []),
    ("export site.gpkg", "o.shp", "o_lines.shp", []),
    ("export site.gpkg", "o.fgb", "o_points.fgb", []),
    ("export site.gpkg", "o.dxf", "o.prj", []),
    ("dem site.gpkg -o", "o.tif", "o.tif", []),
    ("dem site.gpkg -o", "o.tif", "o-quality.tif", []),
    ("dem site.gpkg -o", "o.tif", "o-le90.tif", []),
    ("tin site.gpkg -o", "o.tif", "o.tif", []),
    (f"correct-dem site.gpkg {DEM} -o", "o.tif", "o.tif", DEM_FILES),
    (f"correct-dem site.gpkg {DEM} -o", "o.tif", "o-quality.tif", DEM_FILES),
    ("contours site.gpkg --dem grid.asc --dem-heights ellipsoid -o", "o.shp", "o.prj", ["grid.prj"]),
    (f"lakes site.gpkg {DEM} --ortho ortho.tif -o", "o.gpkg", "o.gpkg", [*DEM_FILES, "ortho.tif"]),
    (f"buildings site.gpkg {DEM} -o", "o.gpkg", "o.gpkg", DEM_FILES),
    (f"ortho site.gpkg {DEM} -o", "o.tif", "o.tif", DEM_FILES),
    (f"dtm site.gpkg {DEM} -o", "o.tif", "o-height.tif", DEM_FILES),
    (f"pointcloud site.gpkg {DEM} -o", "o.laz", "o.laz", DEM_FILES),
    (f"mosaic site.gpkg {DEM} -o", "o.tif", "o.tif", DEM_FILES),
    (f"stereomate site.gpkg {DEM} -o", "o.tif", "o.tif", DEM_FILES),
    (f"hillshade site.gpkg {DEM} -o", "o.tif", "o.tif", DEM_FILES),
    (f"perspective site.gpkg {DEM} -o", "o.png", "o.png", DEM_FILES),
    (f"mapsheet site.gpkg {DEM} --ortho ortho.tif -o", "o.pdf", "o.pdf", ["given.tif", "ortho.tif"]),
]


def raster(name, value, crs="EPSG:32636", place=(318000, 3320000, 100, 100)):
    with rasterio.open(name, "w", "GTiff", 40, 40, 1, crs, from_origin(*place), "float32") as file:
        file.write(np.full((1, 40, 40), value, np.float32))


@pytest.fixture(scope="module")
def site(tmp_path_factory, data):
    folder = tmp_path_factory.mktemp("site")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for file in (data / "pleiades-giza").iterdir():
            shutil.copyfile(file, file.name)
        Path("nadir").mkdir()
        shutil.copyfile(data / "spot-block/nadir/METADATA.DIM", "nadir/METADATA.DIM")
        for name in ("geoid.tif", "given-geoid.tif"):
            raster(name, 15, "EPSG:4326", (29, 32, 0.1, 0.1))
        for name in ("own.tif", "given.tif", "reference.tif", "ortho.tif"):
            raster(name, 70)
        rasterio.shutil.copy("given.tif", "grid.asc", driver="AAIGrid")
        with dvpspot.Project.create("site.gpkg", ["img1.tif", "img2.tif"], heights="geoid.tif") as project:
            first, second = (scene.model for scene in project.scenes.values())
            rows = ["id,scene,col,row"]
            for n, pixel in enumerate([(50, 50), (250, 60), (60, 250), (240, 240), (150, 150)]):
                col, row = second.to_image(*first.to_ground(*pixel, 80), 80)
                rows += [f"{n},img1,{pixel[0]},{pixel[1]}", f"{n},img2,{col},{row}"]
            Path("m.csv").write_text("\n".join(rows))
            project.import_points(measurements="m.csv")
        with closing(ProjectStore(Path("site.gpkg"))) as store:
            set_project_dem(store, Path("own.tif"), "ellipsoid").close()
            remember_reference(store, ortho=Path("reference.tif"))
            line = unmeasured(np.array([[319990.0, 3317940, 70], [320000, 3317950, 71]]))
            store.features.edit("add", add=[Feature("road", "line", line)])
        shutil.copy("site.gpkg", "other.gpkg")
    return folder


def refused_untouched(site, arguments):
    def files():
        return {path: path.is_file() and path.read_bytes() for path in site.rglob("*")}

    before = files()
    result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert result.exit_code == 1 and "is not overwritten" in result.stderr, (arguments, result.output)
    assert files() == before


@pytest.mark.parametrize(("command", "name", "written", "inputs"), OUTPUTS, ids=lambda each: str(each)[:14])
def test_no_output_replaces_a_file_that_is_needed(site, monkeypatch, command, name, written, inputs):
    monkeypatch.chdir(site)
    for needed in (*ALWAYS, *inputs):
        Path(written).symlink_to(needed)
        try:
            refused_untouched(site, [*command.split(), name])
        finally:
            Path(written).unlink()


@pytest.mark.parametrize(
    "command",
    [
        "contours site.gpkg --dem grid.asc --dem-heights ellipsoid -o grid.shp",
        "contours grid.asc -o grid.shp",
        "hillshade given.tif --dem-heights given-geoid.tif -o given-geoid.tif",
        "points export site.gpkg --measurements nadir/../img2.geom",
        "points export site.gpkg --measurements site.gpkg-journal",
        "export site.gpkg hard-link.gpkg",
    ],
)
def test_by_other_names(site, monkeypatch, command):
    monkeypatch.chdir(site)
    if not Path("hard-link.gpkg").exists():  # as another letter case is, on macOS and Windows
        Path("hard-link.gpkg").hardlink_to("site.gpkg")
    refused_untouched(site, command.split())


def test_an_earlier_output_is_replaced(site, monkeypatch):
    monkeypatch.chdir(site)
    with dvpspot.Project.open("site.gpkg") as project:
        for name in ("own.shp", "img1-map.csv", "map.txt") * 2:
            assert project.export(name).count == 1


def test_a_report_that_knows_no_project_cannot_replace_a_scene(site, monkeypatch):
    monkeypatch.chdir(site)
    before = Path("img1.tif").read_bytes()
    result = CliRunner().invoke(cli, ["assess", "heights", "given.tif", "own.tif", "--report", "img1.tif"])
    assert "must end in .html" in result.stderr and Path("img1.tif").read_bytes() == before
