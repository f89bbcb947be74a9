import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dvpspot.errors import DvpspotError
from dvpspot.formats.deliveries import open_scene
from dvpspot.operations.scenes.new import create_project
from dvpspot.operations.scenes.summary import describe_project
from dvpspot.project.class_store import ClassStore
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.records import dump_model


def images(project):
    return [scene.raster.file.path for scene in project.scenes.current.values()]


def test_a_reopened_project_has_the_scenes_it_was_made_from(project, giza, reopen):
    again = reopen(project.path)
    assert again.ground.title == "EPSG:32636, heights above the WGS 84 ellipsoid"
    for stored, scene in zip(again.scenes.current.values(), giza, strict=True):
        assert (stored.name, stored.sensor, stored.acquired) == (scene.name, scene.sensor, scene.acquired)
        assert dump_model(stored.model) == dump_model(scene.model)
        assert_array_equal(stored.raster.thumbnail, scene.raster.thumbnail)


def test_the_crs_and_the_geoid_are_kept(site, giza, reopen):
    create_project(site / "map.gpkg", giza, "EPSG:4326", "egm96").close()
    point = reopen(site / "map.gpkg").ground.from_geographic([31.134, 29.979, 100.0])
    assert point == pytest.approx([31.134, 29.979, 100 - 15.46], abs=0.02)


def test_a_project_moves_with_its_images(project, site, reopen):
    copy = shutil.copytree(site, site.with_name("copie à #2?"))
    assert images(reopen(copy / "giza.gpkg")) == [copy / "images/img1.tif", copy / "images/img2.tif"]


def test_a_project_moved_alone_still_finds_them(project, tmp_path, reopen):
    assert images(reopen(shutil.copyfile(project.path, tmp_path / "alone.gpkg"))) == images(project)


def test_the_geometry_outlives_the_images(project, site, giza, reopen):
    shutil.rmtree(site / "images")
    again = reopen(project.path)
    assert again.scenes.current["img1"].model.to_ground(5, 6, 70) == giza[0].model.to_ground(5, 6, 70)
    assert describe_project(again)["notes"][0] == f"The image {site / 'images/img1.tif'} is missing."


def test_an_orientation_is_kept_and_can_be_withdrawn(project, giza, reopen):
    shifted = giza[0].model.cropped((2, 3), (1, 1), giza[0].width, giza[0].height)
    project.scenes.orient({"img1": shifted})
    scenes = reopen(project.path).scenes
    assert [scenes.is_oriented(name) for name in ("img1", "img2")] == [True, False]
    assert dump_model(scenes.current["img1"].model) == dump_model(shifted)
    assert dump_model(scenes.delivered["img1"].model) == dump_model(giza[0].model)
    project.scenes.orient({})
    assert not reopen(project.path).scenes.is_oriented("img1")


def test_the_default_pair_of_a_block_is_its_best(data, tmp_path):
    scenes = [open_scene(data / "spot-block" / name) for name in ("middle", "nadir", "oblique")]
    with closing(create_project(tmp_path / "block.gpkg", scenes)) as project:
        assert project.scenes.pair().names == ("oblique", "nadir")
        assert project.scenes.pair(["Nadir", "middle"]).names == ("middle", "nadir")
        with pytest.raises(DvpspotError, match=r"no scene 'IMAGERY\.TIF': it has middle, nadir, oblique"):
            project.scenes.named("IMAGERY.TIF")


def test_namesakes_are_told_apart_by_folder_however_its_accents_are_stored(site):
    for number, folder in enumerate(("avant", "arrie\u0300re"), 1):
        (site / folder).mkdir()
        for ending in (".tif", ".geom"):
            (site / f"images/img{number}{ending}").rename(site / folder / f"pan{ending}")
    scenes = [open_scene(site / folder) for folder in ("avant", "arrie\u0300re")]
    with closing(create_project(site / "pair.gpkg", scenes)) as project:
        assert project.scenes.named("avant-pan").width == 800
        assert project.scenes.named("arri\u00e8re-pan").width == 795


def test_an_interrupted_creation_leaves_nothing(site, giza, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(ClassStore, "replace_all", interrupt)
    with pytest.raises(KeyboardInterrupt):
        create_project(site / "new.gpkg", giza)
    assert [path.name for path in site.iterdir()] == ["images"]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("UPDATE dvpspot_settings SET value = '3' WHERE key = 'format_version'", "format 3, newer"),
        ("DELETE FROM gpkgdvp_settings", "damaged"),
        ("DELETE FROM gpkgdvp_settings WHERE key = 'ground'", "damaged"),
        ("UPDATE gpkgdvp_scenes SET delivered_model = '{'", "damaged"),
        ("DELETE FROM gpkgdvp_scenes", "damaged"),
        ("DROP TABLE gpkgdvp_settings", "not a dvpspot project"),
    ],
)
def test_an_altered_project(project, damage, cause):
    with closing(sqlite3.connect(project.path, isolation_level=None)) as connection:
        connection.execute(damage)
    with pytest.raises(DvpspotError, match=rf"giza\.gpkg.*{cause}"):
        ProjectStore(project.path)


def test_a_file_that_is_no_geopackage(tmp_path):
    (tmp_path / "noise.gpkg").write_bytes(np.random.default_rng(0).bytes(5000))
    with pytest.raises(DvpspotError, match=r"noise\.gpkg.*not a GeoPackage"):
        ProjectStore(tmp_path / "noise.gpkg")
