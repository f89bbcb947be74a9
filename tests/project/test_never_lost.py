"""Crashes, full disks, other programs and moved files."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import fiona
import numpy as np
import pytest
import rasterio
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from other_systems import posix_only

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.operations.scenes.relinking import lost_scenes
from dvpspot.orientation.points import GroundPoint
from dvpspot.project.store import ProjectStore


def road(x=0.0, count=2, **attributes):
    xyz = np.column_stack([320_000 + x + np.arange(count), np.full(count, 3_318_000.0), np.full(count, 70.0)])
    return Feature("road", "line", unmeasured(xyz), attributes)


def state(features):
    return {key: (each.code, each.xyz.tolist(), dict(each.attributes)) for key, each in features.items()}


def on_disk(path):
    with closing(ProjectStore(path)) as project:
        return state(project.features)


def ogr_sql(path, sql):
    subprocess.run(["ogrinfo", "-q", str(path), "-sql", sql], check=True)


@pytest.fixture
def project(giza_project):
    with closing(ProjectStore(giza_project)) as opened:
        opened.features.edit("add", add=[road(0), road(10)])
        yield opened


@pytest.mark.slow
@posix_only("fork")
def test_200_kills_lose_no_acknowledged_edit_nor_the_line_in_hand(demo_copy):
    script = Path(__file__).with_name("killed_operator.py")
    done = subprocess.run([sys.executable, script, demo_copy, "200"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    acknowledged, in_hand, interrupted = map(int, done.stdout.split())
    assert acknowledged > 100 and in_hand > 50 and interrupted > 0  # some kills fell inside a transaction


@pytest.mark.parametrize(
    ("pragma", "words"), [("max_page_count = 1", "disk is full"), ("query_only = 1", "read-only")]
)
def test_a_full_disk_or_a_read_only_file_is_said_and_changes_nothing(project, pragma, words):
    """SQLite's own limits give the errors that the disk would, and bind root as well."""
    before = state(project.features)
    project.database.query(f"PRAGMA {pragma}")
    with pytest.raises(DvpspotError, match=words):
        project.features.edit("add", {next(iter(before)): None}, [road(20, 100_000)])
    with pytest.raises(DvpspotError, match=words):
        project.points.edit(
            "add", project.points.current.adding(GroundPoint(f"{i}", x=1, y=2) for i in range(5000))
        )
    assert state(project.features) == on_disk(project.path) == before and not project.points.current.ground
    project.database.query("PRAGMA max_page_count = 1000000")
    project.database.query("PRAGMA query_only = 0")
    project.features.undo()
    assert on_disk(project.path) == {}


@pytest.mark.slow
@posix_only("limit on a file's size")
def test_an_export_that_cannot_be_finished_leaves_the_old_file(project, tmp_path):
    project.features.edit("add", add=[road(20, 50_000)])
    program = (
        "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN);"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)); from dvpspot.cli import main; main()"
    )
    for suffix in (".gpkg", ".shp", ".geojson", ".fgb", ".dxf", ".csv"):
        (target := tmp_path / f"map{suffix}").write_text("yesterday's")
        command = [sys.executable, "-B", "-c", program, "export", project.path, target]
        done = subprocess.run(command, capture_output=True, text=True)
        assert (done.returncode, done.stderr.count("\n")) == (1, 1) and target.name in done.stderr, (
            done.stderr
        )
        assert target.read_text() == "yesterday's" and not list(tmp_path.glob(".dvpspot*"))


def test_gdal_reads_an_open_project_and_finds_it_valid(project):
    with fiona.open(project.path, layer="road") as layer:
        assert len(layer) == 2
    validator = [
        "/usr/bin/python3",
        "-m",
        "osgeo_utils.samples.validate_gpkg",
        "--extra",
        "--warning-as-error",
    ]
    done = subprocess.run([*validator, project.path], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_a_gis_edit_survives_our_edits_and_our_undo(project):
    first, second = project.features
    project.features.edit("move", {first: road(1)})
    ogr_sql(project.path, "UPDATE road SET geom = (SELECT geom FROM road WHERE fid = 2) WHERE fid = 1")
    with pytest.raises(DvpspotError, match="Another program"):
        project.features.undo()
    project.features.edit("move", {second: road(11)})
    ogr_sql(project.path, f"UPDATE road SET name = 'Ring' WHERE uuid = '{second}'")
    with pytest.raises(DvpspotError, match="Another program"):
        project.features.edit("move", {second: road(12)})
    stored = on_disk(project.path)
    assert stored == state(project.features)
    assert stored[first][1] == road(10).xyz.tolist() and stored[second][2] == {"name": "Ring"}


def test_two_programs_on_one_project_keep_each_others_work(project):
    with closing(ProjectStore(project.path)) as other:
        for number in range(3):
            for each, name in ((project, "a"), (other, "b")):
                each.features.edit("add", add=[road(100 + number, by=name)])
                each.points.edit(
                    "add", each.points.current.adding([GroundPoint(f"{name}{number}", x=1, y=2)])
                )
        project.features.undo()
        other.scenes.orient(
            {name: scene.model.with_parameters(np.ones(6)) for name, scene in other.scenes.current.items()}
        )
        other.classes.replace_all([replace(each, colour="#123456") for each in other.classes.values()])
    assert sorted(each[2].get("by", "") for each in on_disk(project.path).values()) == [
        "",
        "",
        "a",
        "a",
        "b",
        "b",
        "b",
    ]
    assert project.scenes.refresh() and project.scenes.is_oriented("img1") and not project.scenes.refresh()
    project.points.refresh()
    project.features.refresh()
    assert len(project.points.current.ground) == 6 and project.classes["road"].colour == "#123456"


def test_a_newer_format_is_refused_untouched(giza_project):
    with closing(sqlite3.connect(giza_project)) as connection, connection:
        connection.execute("UPDATE dvpspot_settings SET value = '99' WHERE key = 'format_version'")
    before = giza_project.read_bytes()
    with pytest.raises(DvpspotError, match="format 99"):
        ProjectStore(giza_project)
    assert giza_project.read_bytes() == before


def test_any_run_of_edits_undos_and_redos_matches_a_list_of_states(project):
    @seed(0)
    @settings(max_examples=25, deadline=None, database=None)
    @given(
        st.lists(
            st.tuples(st.sampled_from(["add", "move", "delete", "undo", "redo"]), st.integers(0, 99)),
            max_size=25,
        )
    )
    def run(steps):
        with closing(ProjectStore(project.path)) as opened:
            features = opened.features
            opened.steps.clear()  # those of the example before
            states, place = [state(features)], 0
            for verb, number in steps:
                keys = sorted(features)
                if verb in ("undo", "redo"):
                    getattr(features, verb)()
                    place = max(place - 1, 0) if verb == "undo" else min(place + 1, len(states) - 1)
                else:
                    changes = (
                        {keys[number % len(keys)]: road(number) if verb == "move" else None} if keys else {}
                    )
                    features.edit(verb, *(({}, [road(number, n=number)]) if verb == "add" else (changes,)))
                    states[place + 1 :], place = [state(features)], place + 1
                assert state(features) == states[place]
            assert on_disk(project.path) == states[place]

    run()


@pytest.fixture
def job(data, tmp_path):
    """A folder that holds a project and its scenes."""
    scenes = shutil.copytree(
        data / "pleiades-reunion", tmp_path / "job" / "scènes brutes", copy_function=shutil.copyfile
    )
    scenes.chmod(0o755)
    dvpspot.Project.create(tmp_path / "job/p.gpkg", sorted(scenes.glob("img*.tif"))).close()
    return tmp_path / "job"


def lost(path):
    with closing(ProjectStore(path)) as project:
        return lost_scenes(project)


def test_a_project_moves_with_its_scenes_or_without_them(job, tmp_path):
    assert lost(shutil.copy(job / "p.gpkg", tmp_path / "alone.gpkg")) == {}
    assert lost(job.rename(tmp_path / "moved") / "p.gpkg") == {}


def test_moved_scenes_are_found_by_their_pixels_not_their_names(job, tmp_path):
    moved = (job / "scènes brutes").rename(tmp_path / "b")
    (tmp_path / "a").mkdir()
    shutil.copy(moved / "img_02.tif", tmp_path / "a/img_01.tif")  # a decoy, met first
    renamed = (moved / "img_02.tif").rename(moved / "second.tif")
    assert "relink" in lost(job / "p.gpkg")["img_01"]
    with dvpspot.Project.open(job / "p.gpkg") as project:
        with pytest.raises(DvpspotError, match="No image of img_01, img_02"):
            project.relink(job)
        assert project.relink(tmp_path / "a", moved) == ["img_01"]
        assert project.relink(renamed) == ["img_02"]
        assert project.scenes["img_01"].raster.file.path == moved / "img_01.tif"
    assert lost(job / "p.gpkg") == {}


def test_another_image_under_the_same_name_is_noticed_but_new_overviews_are_not(job, tmp_path):
    image = job / "scènes brutes/img_01.tif"
    with rasterio.open(image, "r+") as file:
        file.build_overviews([2, 4])
    assert lost(job / "p.gpkg") == {}
    with rasterio.open(image, "r+") as file:
        file.write(np.roll(file.read(), 3, axis=2))  # another crop of the same scene
    with (
        dvpspot.Project.open(job / "p.gpkg") as project,
        pytest.raises(DvpspotError, match=r"img_01\.tif is not the image"),
    ):
        project.snapshot(tmp_path / "s.png")
