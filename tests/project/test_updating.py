"""Change the control by 10 m and orient again: nothing made before may leave without a word."""

import json
import shutil
from concurrent.futures import CancelledError
from dataclasses import replace

import fiona
import numpy as np
import pytest
import rasterio
from click.testing import CliRunner

import dvpspot
from dvpspot.cli import cli
from dvpspot.features.feature import ORIGIN, SIGHTINGS, Feature, Origin, unmeasured
from dvpspot.operations.provenance.features import captured, recipe_of
from dvpspot.operations.vectors.checking import Limits, check_features
from dvpspot.operations.vectors.feature_moving import MovePlan
from dvpspot.orientation.points import PointSet
from dvpspot.plotter.plotter import Plotter
from dvpspot.plotter.setup import Setup


def shift_control(project, east_m=0.0, up_m=0.0):
    points = project._store.points
    moved = [replace(p, x=p.x + east_m, z=p.z + up_m) for p in points.current.ground.values()]
    points.edit("shift", PointSet.adding(points.current, moved))
    return project.orient()


def run(*words):
    result = CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def heights(path):
    with rasterio.open(path) as file:
        return file.read(1)


def layer(project, code):
    return {key: each for key, each in project._store.features.items() if each.code == code}


def outdated(project):
    return {each["name"].replace("\\", "/").split("/")[-1]: each for each in project.info()["outdated"]}


@pytest.fixture(scope="module")
def mapped(demo_project, tmp_path_factory):
    """A small DEM, products of it, two spot heights (one with no stamp) and a draped road."""
    folder = tmp_path_factory.mktemp("mapped")
    with dvpspot.Project.open(shutil.copy(demo_project, folder / "map.gpkg")) as project:
        store = project._store
        store.features.edit("clear", dict.fromkeys(store.features))
        plotter = Plotter(store, Setup.of(store.scenes.pair()))
        x, y, _ = plotter.mark.xyz
        project.dem(folder / "dem.tif", bounds=(x - 600, y - 600, x + 600, y + 600), fill=True)
        with rasterio.open(folder / "dem.tif") as dem:
            spots = [np.array([[x + d, y, next(dem.sample([(x + d, y)]))[0]]]) for d in (0, 200)]
        first, second = (Feature("spot_height", "point", plotter.space.measured(xyz)) for xyz in spots)
        add = [captured(store, first), second]
        store.features.edit("add", add=[replace(each, precision_m=(3.0, 3.7)) for each in add])
        project.contours(folder / "contours.gpkg", interval=5, add=True)
        project.ortho(folder / "ortho.tif", resolution=20)
        project.hillshade(folder / "shade.tif")
        schema = {"geometry": "LineString", "properties": {}}
        with fiona.open(folder / "road.shp", "w", schema=schema, crs=store.ground.crs.to_wkt()) as file:
            line = {"type": "LineString", "coordinates": [(x - 300, y + 99), (x + 300, y + 99)]}
            file.write({"geometry": line, "properties": {}})
        project.import_vectors(folder / "road.shp")
        assert not project.info()["outdated"]
    return folder


@pytest.fixture
def project(mapped, tmp_path):
    shutil.copytree(mapped, tmp_path, dirs_exist_ok=True)
    with dvpspot.Project.open(tmp_path / "map.gpkg") as opened:
        yield opened


@pytest.mark.slow
def test_what_is_out_of_date_is_listed_in_metres_and_every_use_of_it_warns(project, tmp_path):
    shift_control(project, up_m=10)
    listed = outdated(project)
    assert {*listed} == {
        "dem.tif",
        "contours.gpkg",
        "ortho.tif",
        "shade.tif",
        "contour",
        "spot_height",
        "road",
    }
    assert listed["spot_height"]["count"] == 2
    for each in listed.values():
        assert each["height_m"] == pytest.approx(10, abs=1)
    assert "dem.tif" in run("info", project.path).stdout
    assert "Out of date: dem.tif" in run("orient", project.path).stderr

    renamed = shutil.copy(tmp_path / "dem.tif", tmp_path / "renamed.tif")
    for named, (command, output, *more) in (
        ("dem.tif", ("contours", "c.gpkg")),
        ("renamed.tif", ("hillshade", "h.tif", "--dem", renamed)),
        ("dem.tif", ("stereomate", "m.tif", "--resolution", 20)),
        ("dem.tif", ("perspective", "p.png", "--size", "64x64")),
        ("ortho.tif", ("mapsheet", "s.pdf", "--ortho", tmp_path / "ortho.tif", "--paper", "A4")),
        ("spot_height", ("tin", "t.tif")),
        ("spot_height", ("snapshot", "s.png", "--size", "64x64")),
        ("spot_height", ("export", "e.gpkg", "--layer", "spot_height")),
        ("dem.tif", ("correct-dem", "d.tif")),
    ):
        flag = ["-o"] * (command != "export")
        lines = run(command, project.path, *flag, tmp_path / output, *more).stderr.splitlines()
        assert any("Out of date" in line and named in line for line in lines), command
    with fiona.open(tmp_path / "e.gpkg") as exported:
        assert [each.properties.get("le90_m") for each in exported] == [None, None]
    assert "Out of date" in " ".join(dvpspot.assess_heights(project.path, renamed).notes)
    inherited = json.loads(run("info", project.path, "--json").stdout)["outdated"]
    assert len(inherited) == len(listed) + 7  # all but the snapshot and the export

    result = project.update()  # the project has no recipe for a copy, so what was made from that stays
    assert [each.title for each in result.outdated] == ["h.tif"]
    assert "It is made from renamed.tif, which is not up to date." in " ".join(result.notes)
    assert np.nanmedian(heights(tmp_path / "d.tif") - heights(renamed)) == pytest.approx(10, abs=1)


@pytest.mark.slow
def test_update_remakes_all_but_spares_edits(project, tmp_path):
    store, before = project._store, heights(tmp_path / "dem.tif")
    contours, spots, (road,) = (
        layer(project, "contour"),
        layer(project, "spot_height"),
        layer(project, "road").values(),
    )
    key, line = max(contours.items(), key=lambda each: len(each[1].vertices))
    store.features.edit("trim", {key: replace(line, vertices=line.vertices[:-2])})
    with rasterio.open(tmp_path / "shade.tif", "r+", IGNORE_COG_LAYOUT_BREAK="YES") as shade:
        shade.update_tags(NOTE="retouched")
    retouched = (tmp_path / "shade.tif").read_bytes()
    shift_control(project, up_m=10)

    def cancel(share, step):
        if "Matching" in step:
            raise CancelledError

    with pytest.raises(CancelledError):
        project.update(progress=cancel)
    assert "dem.tif" in outdated(project) and "spot_height" not in outdated(project)
    check = check_features(store, layer(project, "spot_height"), Limits(1, 7, "dem"))
    assert not check.faults and "Out of date: dem.tif" in check.notes[0]

    result = run("update", project.path)
    assert "Everything is now up to date" in result.stdout and "shade.tif has been changed" in result.stderr
    assert (tmp_path / "shade.tif").read_bytes() == retouched
    assert np.nanmedian(heights(tmp_path / "dem.tif") - before) == pytest.approx(10, abs=1)
    store.features.refresh()
    for own, old in (*spots.items(), (key, line)):
        assert store.features[own].xyz[0, 2] - old.xyz[0, 2] == pytest.approx(10, abs=1)
    assert store.features[key].attributes["elevation"] == pytest.approx(
        store.features[key].xyz[0, 2], abs=0.01
    )
    with fiona.open(tmp_path / "contours.gpkg") as file:
        assert len(layer(project, "contour")) == len(file) + 1
    assert sum(not recipe_of(each) for each in layer(project, "contour").values()) == 1
    (draped,) = layer(project, "road").values()
    assert np.array_equal(draped.xyz[:, :2], road.xyz[:, :2])
    assert np.median(draped.xyz[:, 2] - road.xyz[:, 2]) == pytest.approx(10, abs=2)
    assert run("update", project.path).stdout == "Nothing is out of date.\n"


def test_staleness_is_a_distance(project):
    project.orient()
    assert not outdated(project)
    shift_control(project, east_m=0.05)
    assert not outdated(project)
    shift_control(project, east_m=9.95)
    assert outdated(project)["dem.tif"]["plan_m"] == pytest.approx(10, abs=1)
    shift_control(project, east_m=-10)
    assert not outdated(project)
    project._store.scenes.orient({})
    assert outdated(project)["dem.tif"]["plan_m"] > 20


@pytest.mark.slow
def test_a_foreign_dem_never_goes_stale_and_an_unstamped_one_of_ours_is_unknown(project, tmp_path):
    with rasterio.open(tmp_path / "dem.tif") as dem:
        profile, z = dem.profile, dem.read()
    for name in ("foreign.tif", "dem.tif"):
        with rasterio.open(tmp_path / name, "w", **profile) as file:
            file.write(z)
    assert outdated(project)["dem.tif"]["height_m"] is None
    assert "may be out of date" in project.contours(tmp_path / "c.gpkg").notes[0]
    store = project._store
    xyz = next(iter(store.features.values())).xyz
    (key,) = store.features.edit("add", add=[Feature("building", "point", unmeasured(xyz))])
    shift_control(project, up_m=10)
    assert "date" not in " ".join(project.contours(tmp_path / "f.gpkg", dem=tmp_path / "foreign.tif").notes)
    assert not {"f.gpkg", "building"} & {*outdated(project)}
    result = project.update()
    assert "dem.tif" in result.sentence and np.array_equal(
        heights(tmp_path / "dem.tif"), z[0], equal_nan=True
    )
    assert np.array_equal(store.features[key].xyz, xyz)


def test_a_line_measured_before_the_change_is_not_stamped_as_new(project):
    store = project._store
    spot = replace(next(iter(layer(project, "spot_height").values())), orientation=None)
    assert np.isfinite(spot.vertices[:, SIGHTINGS]).all() and captured(store, spot).orientation
    shift_control(project, up_m=10)
    assert captured(store, spot).orientation is None
    locked = spot.vertices.copy()
    locked[:, ORIGIN] = Origin.LOCKED
    store.features.edit("add", add=[replace(spot, vertices=locked + np.eye(10)[0] * 0.5)])
    assert MovePlan(store).work_out().off_the_ground == 1
