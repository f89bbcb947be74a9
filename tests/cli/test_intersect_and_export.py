import csv
import shutil
from contextlib import closing
from pathlib import Path

import fiona
import numpy as np
import pytest
from pyproj import Transformer

import dvpspot
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.project.store import ProjectStore

APEX = (31.1342, 29.9792, 216.0)
APEX_UTM = Transformer.from_crs(4326, 32636, always_xy=True).transform(*APEX)


def table(path):
    return {row["id"]: row for row in csv.DictReader(Path(path).read_text("utf-8-sig").splitlines())}


def xyz(row):
    return np.array([row[axis] for axis in "xyz"], float)


def assert_is_the_apex_on_egm96(point):
    assert point[:2] == pytest.approx(APEX[:2], abs=1e-7)
    assert point[2] == pytest.approx(APEX[2] - 15.46, abs=0.02)


@pytest.fixture
def measure(giza, tmp_path):
    """Write the apex's true image positions, and any further lines."""

    def measure(*lines, origin=0):
        pixels = {path.stem: np.add(dvpspot.open_model(path).to_image(*APEX), origin) for path in giza}
        apex = [f"apex,{name},{col},{row}" for name, (col, row) in pixels.items()]
        (tmp_path / "m.csv").write_text("\n".join(["id,scene,col,row", *apex, *lines]))
        return tmp_path / "m.csv"

    return measure


@pytest.fixture
def digitized(project):
    with closing(ProjectStore(project)) as store:
        apex = Feature("spot_height", "point", unmeasured([APEX_UTM]))
        road = Feature("road", "line", unmeasured(np.add(APEX_UTM, [[200, 0, -140], [200, 90, -141]])))
        store.features.edit("add", add=[apex, road])
    return project


@pytest.mark.parametrize("origin", [0, 0.5, 1])
def test_intersect_writes_points_with_sigmas(run, project, measure, origin):
    result = run(
        "intersect", project, measure("lone,img1,5,5", origin=origin), "-o", "p.csv", "--pixel-origin", origin
    )
    [apex] = table("p.csv").values()
    assert list(apex)[:7] == ["id", "x", "y", "z", "sigma_x", "sigma_y", "sigma_z"]
    assert xyz(apex) == pytest.approx(APEX_UTM, abs=0.002)
    assert float(apex["sigma_z"]) == pytest.approx(2**0.5 * 0.5 * 0.52 / 0.087, rel=0.1)  # √2·σ·pixel/(B/H)
    assert "one scene only: lone." in result.stderr


def test_intersect_uses_the_projects_crs_and_geoid(run, giza, measure):
    run("new", "map.gpkg", *giza, "--crs", "EPSG:4326", "--heights", "egm96")
    run("intersect", "map.gpkg", measure(), "-o", "p.csv")
    assert_is_the_apex_on_egm96(xyz(table("p.csv")["apex"]))


def test_an_unoriented_block_is_said_to_be_so_and_a_blunder_is_named(run, data):
    block = data / "spot-block"
    run("new", "block.gpkg", *(block / name for name in ("oblique", "nadir", "middle")))
    notes = run("intersect", "block.gpkg", block / "measurements.csv", "-o", "p.csv").stderr
    assert "not oriented" in notes
    assert "Doubtful" not in notes
    found, truth = table("p.csv"), table(block / "truth/ground.csv")
    assert len(found) == 118
    assert 100 < np.median([np.linalg.norm(xyz(found[name]) - xyz(truth[name])) for name in truth]) < 250

    Path("slip.csv").write_text((block / "measurements.csv").read_text().replace("1494.525", "1944.525"))
    assert " px: P001.\n" in run("intersect", "block.gpkg", "slip.csv", "-o", "p.csv").stderr


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a,img3,5,5", "scene 'img3', but the project's scenes are img1, img2"),
        ('a,"img1\nimg2",5,5', "but the project's scenes"),
        ("a,img1,5000,5", "outside the 800 × 801 pixels"),
        ("apex,IMG1.tif,5,5", "'apex' twice"),
        ("a,img1,five,5", "line 4"),
    ],
)
def test_bad_measurements(refused, project, measure, line, cause):
    refused(rf"m\.csv.*{cause}", "intersect", project, measure(line), "-o", "p.csv")


def test_no_output_replaces_an_input(run, refused, digitized, measure, giza):
    refused("one of the inputs", "intersect", digitized, measure(), "-o", "m.csv")
    refused("is a dvpspot project", "export", digitized, digitized)
    for file in (giza[0], giza[0].with_suffix(".geom")):
        shutil.copyfile(file, file.name)
    run("new", "own.gpkg", "img1.tif", giza[1])
    for name in ("img1.tif", "img1.geom"):
        refused("one of the inputs", "intersect", "own.gpkg", "m.csv", "-o", name)


@pytest.mark.parametrize("ending", [".gpkg", ".shp", ".geojson", ".dxf"])
def test_export_keeps_z(run, digitized, ending):
    result = run("export", digitized, f"out{ending}", "--layer", "spot_height")
    assert result.stdout.startswith("Wrote 1 feature")
    with fiona.open(f"out{ending}") as layer:
        # A drawing has its text and its symbol on other layers.
        [apex] = [each for each in layer if each.properties.get("Layer", "spot_height") == "spot_height"]
    expected, within = (APEX, 1e-6) if ending == ".geojson" else (APEX_UTM, 0.01)
    assert apex.geometry.coordinates == pytest.approx(expected, abs=within)


def test_export_converts(run, digitized):
    run("export", digitized, "out.gpkg", "--crs", "EPSG:4326", "--heights", "egm96")
    assert set(fiona.listlayers("out.gpkg")) == {"road", "spot_height", "layer_styles"}
    with fiona.open("out.gpkg", layer="spot_height") as layer:
        [apex] = layer
    assert_is_the_apex_on_egm96(apex.geometry.coordinates)


def test_bad_exports(refused, project):
    refused("no features", "export", project, "out.gpkg")
    refused("no extension that names", "export", project, "out.kmz")
    refused("no layer 'roads'", "export", project, "out.gpkg", "--layer", "roads")
