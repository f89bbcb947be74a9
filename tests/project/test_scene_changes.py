"""Adding, removing and renaming scenes, on the real SPOT block."""

import shutil
from contextlib import closing

import numpy as np
import pytest
from click.testing import CliRunner

import dvpspot
from dvpspot.cli import cli
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature, Origin
from dvpspot.operations.provenance.features import captured
from dvpspot.operations.vectors.feature_moving import move_features
from dvpspot.operations.vectors.feature_precision import precision_at
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import centre_pixel, locate, project


def measured(store, first, second):
    scenes = store.scenes
    place = locate(scenes.current["nadir"].model, centre_pixel(scenes.current["nadir"].model), 500.0)
    rays = [[scenes.numbers[name], *project(scenes.current[name].model, place)] for name in (first, second)]
    vertex = [*store.ground.from_geographic(place), *rays[0], *rays[1], Origin.POINTED]
    return captured(store, Feature("spot_height", "point", np.array([vertex]))), place[None]


@pytest.fixture(scope="module")
def oriented_block(data, tmp_path_factory):
    block, path = data / "spot-block", tmp_path_factory.mktemp("block") / "block.gpkg"
    with dvpspot.Project.create(path, [block / name for name in ("oblique", "nadir", "middle")]) as made:
        made.import_points(block / "ground.csv", block / "measurements.csv")
        made.orient()
        made._store.features.edit("add", add=[measured(made._store, "oblique", "nadir")[0]])
    return path


@pytest.fixture
def block(oriented_block, tmp_path):
    with dvpspot.Project.open(shutil.copy(oriented_block, tmp_path)) as opened:
        yield opened


def test_a_removed_scene_leaves_its_features_and_comes_back_whole(block, data):
    store = block._store
    [feature], points, report = store.features.values(), store.points.current, block.info()["orientation"]
    place = measured(store, "nadir", "middle")[1]
    others, own = (precision_at(store, ["nadir", each], place) for each in ("middle", "oblique"))

    assert "1 feature(s)" in block.remove_scenes("OBLIQUE").notes[0]
    with closing(ProjectStore(block.path)) as again:
        assert list(again.scenes.current) == list(again.scenes.orientation["scenes"]) == ["nadir", "middle"]
        assert again.database.query("SELECT name FROM footprints") == [("nadir",), ("middle",)]
        assert {scene for _, scene in again.points.current.measurements} == {"nadir", "middle"}
        assert precision_at(again, ["nadir", "middle"], place) == pytest.approx(others)
        assert np.array_equal(next(iter(again.features.values())).vertices, feature.vertices)
    assert not block.info()["outdated"]

    block.add_scenes(data / "spot-block/oblique")
    assert store.points.current == points and block.info()["orientation"] == report
    assert precision_at(store, ["nadir", "oblique"], place) == pytest.approx(own)


@pytest.mark.slow
def test_a_feature_moves_again_only_once_its_scene_is_back(block, data):
    block.remove_scenes(["oblique"])
    block.orient(solve="bias")
    assert move_features(block._store).moved == 0
    assert "Not yet oriented: oblique" in block.add_scenes([data / "spot-block/oblique"]).notes[-1]
    block.orient(solve="bias")
    assert move_features(block._store).moved == 1


@pytest.mark.slow
def test_an_added_scene_is_numbered_alike_in_copies_and_claims_no_precision(data, tmp_path):
    folder, numbers = data / "spot-block", []
    with dvpspot.Project.create(tmp_path / "a.gpkg", [folder / "oblique", folder / "nadir"]) as made:
        lines = (folder / "measurements.csv").read_text().splitlines()
        (tmp_path / "two.csv").write_text("\n".join(line for line in lines if "middle" not in line))
        made.import_points(folder / "ground.csv", tmp_path / "two.csv")
        made.orient()
    for path in (shutil.copy(tmp_path / "a.gpkg", tmp_path / "b.gpkg"), tmp_path / "a.gpkg"):
        result = CliRunner().invoke(cli, ["scenes", "add", str(path), str(folder / "middle")])
        assert result.exit_code == 0 and "find tie points" in result.stderr
        with closing(ProjectStore(path)) as store:
            numbers.append(store.scenes.numbers)
            place = measured(store, "nadir", "middle")[1]
            assert np.isnan(precision_at(store, ["nadir", "middle"], place)).all()
            assert np.isfinite(precision_at(store, ["nadir", "oblique"], place)).all()
    assert numbers[0] == numbers[1]
    with dvpspot.Project.open(path) as again:
        again.import_points(measurements=folder / "measurements.csv")
        again.orient()
        again._store.features.edit("add", add=[measured(again._store, "nadir", "middle")[0]])
        again.orient(solve="bias")
        assert again.info()["outdated"] and move_features(again._store).moved == 1


def test_renaming_keeps_measurements_report_and_products(block):
    store = block._store
    product = {"kind": "dem", "stamps": [], "places": [], "files": {}}
    options = {"output": {"relative": "dem.tif", "absolute": "/dem.tif"}, "pair": ["Nadir", "middle"]}
    store.settings.put("products", [product | {"options": options}])
    store.settings.put("profile_grid", {"scene": "nadir"})
    count, before = len(store.points.current.measurements), store.scenes.orientation
    block.rename_scene("nadir", "l'été; --")
    with closing(ProjectStore(block.path)) as again:
        assert list(again.scenes.current) == ["oblique", "l'été; --", "middle"]
        assert len(again.points.current.measurements) == count
        assert again.scenes.orientation["scenes"]["l'été; --"] == before["scenes"]["nadir"]
        assert len(again.scenes.orientation["pairs"]) == len(before["pairs"])
        assert again.settings.get("products")[0]["options"]["pair"] == ["l'été; --", "middle"]
        assert again.settings.get("profile_grid")["scene"] == "l'été; --"
    assert not block.info()["outdated"]


def test_what_is_refused_changes_nothing(block, data):
    before = block.path.read_bytes()
    for change, told in (
        (lambda: block.remove_scenes(["oblique", "nadir", "middle"]), "at least one scene"),
        (lambda: block.remove_scenes(["nadir", "other"]), "no scene 'other'"),
        (lambda: block.rename_scene("nadir", "Middle"), "already has"),
        (lambda: block.rename_scene("nadir", "a\nb"), "one line"),
        (lambda: block.add_scenes(data / "spot-block/nadir"), "given twice"),
        (lambda: block.add_scenes(data / "pleiades-giza/img1.tif"), "does not overlap"),
    ):
        with pytest.raises(DvpspotError, match=told):
            change()
    assert block.path.read_bytes() == before


def test_a_scene_gets_its_colours_later(data, tmp_path):
    giza = data / "pleiades-giza"
    with dvpspot.Project.create(tmp_path / "a.gpkg", [giza / "img1.tif", giza / "img2.tif"]) as site:
        assert site.add_scenes(giza / "colour1.tif").sentence == "img1 takes its colours from colour1."
        with pytest.raises(DvpspotError, match="has in colour"):
            site.add_scenes(giza / "colour1.tif")
    with dvpspot.Project.open(site.path) as site:
        assert list(site.scenes) == ["img1", "img2"] and site.scenes["img1"].multispectral.name == "colour1"


@pytest.mark.slow
def test_the_changes_reach_a_copy(block, data, tmp_path):
    with dvpspot.Project.open(shutil.copy(block.path, tmp_path / "copy.gpkg")) as copy:
        points = copy._store.points.current
        block.remove_scenes("oblique")
        block.rename_scene("nadir", "down")
        copy.merge(block.path)
        assert list(copy.scenes) == list(copy.info()["orientation"]["scenes"]) == ["down", "middle"]
        assert {scene for _, scene in copy._store.points.current.measurements} == {"down", "middle"}
        copy.add_scenes(data / "spot-block/oblique")
        block.merge(copy.path)
    assert list(block.scenes) == ["oblique", "down", "middle"] and block._store.scenes.is_oriented("oblique")
    assert len(block._store.points.current.measurements) == len(points.measurements)
