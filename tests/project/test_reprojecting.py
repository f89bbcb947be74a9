"""Another CRS or height reference, checked against ogr2ogr and the geoid's own grid."""

import base64
import json
import shutil
import subprocess
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import dvpspot
from dvpspot.cli import cli
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import ORIGIN, Feature, unmeasured
from dvpspot.geodesy.heights import HeightReference
from dvpspot.operations.provenance.features import recipe_of, traced
from dvpspot.operations.provenance.stamps import stamp_for
from dvpspot.orientation.points import GroundPoint, Measurement
from dvpspot.plotter.profile_grid import ProfileGrid
from dvpspot.plotter.tools.in_hand import InHand
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import locate

X, Y = 320_000.0, 3_318_000.0
RING = np.array([[X, Y, 80], [X + 900, Y, 80], [X + 900, Y + 700, 80], [X, Y + 700, 80]])
BOUNDS = [X, Y, X + 500, Y + 300]


@pytest.fixture
def site(giza_project):
    with closing(ProjectStore(giza_project)) as store:
        road = unmeasured(RING + np.outer([0, 5, 9, 30], [0, 0, 1]))
        road[:, 3:ORIGIN] = [1, 10.5, 20.5, 2, 30.5, 40.5]
        stamp = stamp_for(store, [1, 2])
        contour = traced(Feature("contour", "line", unmeasured(RING), {"elevation": 80.0}), [stamp], "abc")
        road = Feature("road", "line", road, {"name": "A"}, precision_m=(1.5, 2.5), orientation=stamp)
        store.features.edit("add", add=[road, contour, Feature("lake", "polygon", unmeasured(RING))])
        ground = [GroundPoint("full", "control", X, Y, 70.0), GroundPoint("plan", "check", X + 9, Y)]
        ground += [GroundPoint("high", z=75.0), GroundPoint("unseen", z=60.0)]
        store.points.edit("add", store.points.current.adding(ground, [Measurement("high", "img1", 5, 5)]))
        InHand(store.settings, "road").add(road.vertices[1])
        area = f"POLYGON (({X} {Y}, {X + 50} {Y}, {X + 50} {Y + 50}, {X} {Y}))"
        grid = {"scene": None, "step": [20, 20], "area": area, "code": "spot_height", "source": "dem"}
        store.settings.put("profile_grid", grid)
        options = {"output": {"relative": "dem.tif", "absolute": "/dem.tif"}, "bounds": BOUNDS}
        product = {"kind": "dem", "options": options, "stamps": [], "places": [], "files": {}}
        store.settings.put("products", [product])
    return giza_project


def held(path):
    with closing(ProjectStore(path)) as store:
        draft = np.frombuffer(base64.b64decode(store.settings.get("draft")["vertices"]))
        return {
            "ground": store.ground,
            "features": {each.code: each for each in store.features.values()},
            "points": store.points.current.ground,
            "draft": draft,
            "nodes": ProfileGrid(**store.settings.get("profile_grid")).nodes,
            "bounds": store.settings.get("products")[0]["options"]["bounds"],
            "versions": store.versions.sequence,
        }


def reproject(path, crs=None, heights=None):
    with dvpspot.Project.open(path) as project:
        result = project.reproject(crs, heights)
        assert not project.info()["outdated"]
        return result


def by_gdal(path, layer, *options):
    command = ["ogr2ogr", "-f", "GeoJSON", "/vsistdout/", str(path), layer, *options]
    collection = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    shapes = [each["geometry"]["coordinates"] for each in collection["features"] if each["geometry"]]
    return collection["crs"]["properties"]["name"], np.reshape(shapes, (-1, 3))


@pytest.mark.skipif(not shutil.which("ogr2ogr"), reason="no ogr2ogr")
def test_the_layers_are_where_ogr2ogr_puts_them(site):
    layers = ("road", "lake", "control_points", "footprints")
    expected = [by_gdal(site, each, "-t_srs", "EPSG:22992") for each in layers]
    result = CliRunner().invoke(cli, ["reproject", str(site), "--crs", "Red Belt"])
    assert result.exit_code == 0 and "EPSG:22992" in result.stderr
    for layer, (crs, xyz) in zip(layers, expected, strict=True):
        found = by_gdal(site, layer)
        # GDAL gives its shift the heights too, which moves a point by a few millimetres.
        assert found[0] == crs and found[1][:, :2] == pytest.approx(xyz[:, :2], abs=0.005)
    x, y = expected[0][1][1, :2]
    assert len(by_gdal(site, "road", "-spat", *map(str, (x - 1, y - 1, x + 1, y + 1)))[1]) == 4


def test_all_is_converted_and_comes_back_exactly(site):
    before = held(site)
    notes = " ".join(reproject(site, "EPSG:22992", "egm96").notes)
    assert "2 level feature(s)" in notes and "1 height point(s)" in notes
    after = held(site)
    old, new = before["ground"], after["ground"]
    road, contour = (after["features"][code] for code in ("road", "contour"))
    assert road.xyz == pytest.approx(old.convert(before["features"]["road"].xyz, new), abs=1e-6)
    assert np.array_equal(road.vertices[:, 3:], before["features"]["road"].vertices[:, 3:])
    assert road.precision_m == (1.5, 2.5) and np.array_equal(after["draft"], road.vertices[1, :ORIGIN])
    assert (
        contour.attributes["elevation"] == pytest.approx(80 - 15.46, abs=0.05) and recipe_of(contour) == "abc"
    )
    assert after["nodes"] == pytest.approx(old.convert(np.insert(before["nodes"], 2, 0, 1), new)[:, :2])
    assert after["bounds"][:2] == pytest.approx(road.xyz[0, :2], abs=10)
    assert after["points"]["plan"].z is None and after["points"]["high"].x is None
    with closing(ProjectStore(site)) as store:
        place = locate(store.scenes.current["img1"].model, (5, 5), 75.0)
    assert after["points"]["high"].z == pytest.approx(75 - HeightReference("egm96").undulation_m(*place[:2]))

    reproject(site, "WGS 84")
    reproject(site, "UTM 36N", "ellipsoid")
    back = held(site)
    for code, feature in before["features"].items():
        assert np.array_equal(back["features"][code].vertices, feature.vertices, equal_nan=True)
        assert back["features"][code].attributes == feature.attributes
    for key in ("ground", "points", "bounds", "versions"):
        assert back[key] == before[key]
    assert np.array_equal(back["draft"], before["draft"]) and np.array_equal(back["nodes"], before["nodes"])


def test_history_is_converted_too(site):
    with closing(ProjectStore(site)) as store:
        key, road = next(iter(store.features.items()))
        store.features.edit("move", {key: replace(road, vertices=unmeasured(road.xyz + 50))})
        old = store.ground
    reproject(site, "EPSG:22992")
    with closing(ProjectStore(site)) as store:
        store.features.undo()
        assert store.features[key].xyz == pytest.approx(old.convert(road.xyz, store.ground), abs=1e-6)


def test_a_former_grid_of_ones_own_is_found_again(site, tmp_path):
    grid = shutil.copy(source := HeightReference("egm96").file, tmp_path / f"own{source.suffix}")
    reproject(site, heights=str(grid))
    with closing(ProjectStore(site)) as store:
        [key] = store.features.edit("add", add=[Feature("spot_height", "point", unmeasured(RING[:1]))])
    reproject(site, heights="ellipsoid")
    with closing(ProjectStore(site)) as store:
        assert store.features[key].xyz[0, 2] == pytest.approx(80 + 15.46, abs=0.05)


@pytest.mark.parametrize(
    ("crs", "heights", "told"),
    [
        (None, None, "Name the new CRS"),
        (None, "xx_no_such_geoid.tif", "not on this machine"),
        ("+proj=utm +zone=36 +ellps=intl +nadgrids=@xx_none.tif", None, "needs the grid"),
        ("EPSG:32636+6360", "egm96", "metres"),
        ("+proj=ortho +lat_0=29.98 +lon_0=-58.862 +datum=WGS84", None, "cannot map|no position"),
    ],
)
def test_a_refusal_changes_nothing(site, crs, heights, told):
    with closing(ProjectStore(site)) as store:
        far = store.ground.from_geographic([[60.0, 29.98, 0.0]])
        store.features.edit("add", add=[Feature("spot_height", "point", unmeasured(far))])
    before = site.read_bytes()
    with pytest.raises(DvpspotError, match=told):
        reproject(site, crs, heights)
    assert site.read_bytes() == before


def test_whoever_still_has_the_old_system_cannot_write(site):
    with closing(ProjectStore(site)) as stale:
        points = stale.points
        reproject(site, "EPSG:22992")
        with pytest.raises(DvpspotError, match="open it again"):
            points.edit("add", points.current.adding([GroundPoint("new", "control", X, Y, 1.0)]))


@pytest.mark.skipif(not shutil.which("ogr2ogr"), reason="no ogr2ogr")
def test_the_former_layers_of_a_migrated_project_follow(tmp_path):
    path = shutil.copytree(Path(__file__).parent / "formats/1", tmp_path / "old") / "project.gpkg"
    expected = by_gdal(path, "points", "-t_srs", "EPSG:3857")
    with dvpspot.Project.open(path) as project:
        outdated = project.info()["outdated"]
        project.reproject("EPSG:3857")
        assert project.info()["outdated"] == outdated
    found = by_gdal(path, "points")
    assert found[0] == expected[0] and found[1][:, :2] == pytest.approx(expected[1][:, :2], abs=0.001)


def test_a_converted_copy_still_merges(site, tmp_path):
    copy, before = shutil.copy(site, tmp_path / "copy.gpkg"), held(site)
    reproject(copy, "EPSG:22992", "egm96")
    with closing(ProjectStore(copy)) as store:
        xyz = before["ground"].convert(RING[:1], store.ground)
        store.features.edit("add", add=[Feature("spot_height", "point", unmeasured(xyz))])
    with dvpspot.Project.open(site) as project:
        project.merge(copy)
        assert not project.conflicts()
    after = held(site)
    assert after["points"] == before["points"]
    assert after["features"]["spot_height"].xyz == pytest.approx(RING[:1], abs=0.005)
