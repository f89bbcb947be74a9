"""From format 1. The stored sample, which the released dvpspot wrote, is first edited by GDAL."""

import json
import os
import random
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
import shapely

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import Field
from dvpspot.features.feature import Origin
from dvpspot.operations.vectors.exporting import export_features
from dvpspot.options.vectors import ExportOptions
from dvpspot.project import migration
from dvpspot.project.geometry_blobs import to_blob
from dvpspot.project.store import ProjectStore
from tests.other_systems import posix_only
from tests.project.gis import assert_valid, in_gis, rows

SAMPLE = Path(__file__).parent / "formats" / "1"
STORED = len(json.loads((SAMPLE / "content.json").read_text(encoding="utf-8"))["features"])
PASTED = {
    "lines": ["MULTILINESTRING Z ((0 0 9, 1 1 9), (2 2 9, 3 3 9))", "LINESTRING (0 0, 5 5)"],
    "points": ["POINT Z (1 2 30)"],
}


@pytest.fixture(scope="module")
def edited(tmp_path_factory):
    path = shutil.copytree(SAMPLE, tmp_path_factory.mktemp("old") / "job") / "project.gpkg"
    statements = [
        "SELECT CreateSpatialIndex('lines', 'geom')",
        "ALTER TABLE lines ADD COLUMN checked BOOLEAN",
        "ALTER TABLE lines ADD COLUMN name TEXT",
        "ALTER TABLE lines ADD COLUMN uuid TEXT",
        """UPDATE lines SET checked = 1, name = 'theirs', uuid = 'x', attributes = '{"name": "ours"}'""",
        "INSERT INTO lines (code, checked) VALUES ('fence', 0)",
    ]
    for table, shapes in PASTED.items():
        blobs = [to_blob(shapely.from_wkt(wkt), 0).hex() for wkt in shapes]
        statements += [f"INSERT INTO {table} (geom, code) VALUES (X'{blob}', 'fence')" for blob in blobs]
    assert in_gis(path, *statements) == ""
    return path


@pytest.fixture
def path(edited, tmp_path):
    return shutil.copytree(edited.parent, tmp_path / "job") / edited.name


def content(path):
    with closing(ProjectStore(path)) as project:
        heads = {key: head.id for key, head in project.versions.heads("feature").items() if head.state}
        assert heads.keys() == project.features.keys()
        return project.project_id, heads, list(project.classes.values())


def test_what_a_gis_left_comes_along(path, reopen):
    project = reopen(path)
    line, multi, flat = (each for each in project.features.values() if each.geometry == "line")
    assert line.attributes == {"name": "ours", "name_2": "theirs", "checked": True, "uuid": "x"}
    assert line.precision_m and Field("checked", "boolean") in project.classes[line.code].fields
    assert multi.parts == (2,) and set(flat.origins) == {Origin.MISSING}
    assert len(project.features) == STORED + 3 and "Left out 1 row" in project.features.caveat
    assert [each["checked"] for each in rows(path, "fence")] == [None, None, False]
    assert len(rows(path, "fence_points")) == 1


def test_the_old_file_is_kept_and_no_other_is_overwritten(path, reopen):
    before = path.read_bytes()
    (taken := path.with_name("project.format1.gpkg")).write_text("a user's")
    assert "project.format1-2.gpkg" in reopen(path).features.caveat
    assert path.with_name("project.format1-2.gpkg").read_bytes() == before and taken.read_text() == "a user's"


def test_edits_in_a_write_ahead_log_reach_both_files(path, reopen):
    with closing(sqlite3.connect(path, isolation_level=None)) as qgis:
        qgis.executescript("PRAGMA journal_mode = WAL; DELETE FROM polygons; BEGIN; SELECT * FROM points")
        assert all(each.geometry != "polygon" for each in reopen(path).features.values())
    assert rows(path.with_name("project.format1.gpkg"), "polygons") == []


def test_the_three_old_layers_stay_current_and_refuse_edits(path, reopen):
    project, before = reopen(path), rows(path, "lines")
    key, line = next(each for each in project.features.items() if each[1].geometry == "line")
    two = line.with_parts([[line.vertices], [line.vertices + 1]])
    project.features.edit("edit", {key: replace(two, attributes={**line.attributes, "checked": False})})
    first, *_, last = rows(path, "lines")
    assert (first["fid"], first["checked"], first["name"]) == (before[0]["fid"], False, "theirs")
    assert json.loads(last["attributes"]) == {"name": "ours"} and last["geom"].type == "LineString"
    project.features.edit("delete", {key: None})
    assert len(rows(path, "lines")) == len(before) - 1
    project.features.undo()
    project.features.undo()
    assert rows(path, "lines") == before
    assert "read-only" in in_gis(path, "DELETE FROM lines")
    assert in_gis(path, "DELLAYER:lines") == ""
    project.features.edit("add", add=[line])
    assert len(reopen(path).features) == STORED + 4


def test_work_in_hand_keeps_its_links(path, reopen):
    with closing(sqlite3.connect(path)) as old, old:
        old.execute(
            "UPDATE dvpspot_settings SET value = json_set(value, '$.continues', ?) WHERE key = 'draft'",
            [rows(path, "lines")[0]["fid"]],
        )
        old.execute("""INSERT INTO dvpspot_settings VALUES ('profile_place', '{"recent": [null, 1]}')""")
    project = reopen(path)
    skipped, point = project.settings.get("profile_place")["recent"]
    assert skipped is None and project.features[point].code == "spot_height"
    assert project.features[project.settings.get("draft")["continues"]].attributes["name"] == "ours"


def test_a_migrated_project_is_valid(tmp_path, reopen):
    project = reopen(shutil.copytree(SAMPLE, tmp_path / "job") / "project.gpkg")
    project.features.edit("add", add=list(project.features.values()))
    assert_valid(project.path)


def test_a_read_only_project_is_exported_and_nothing_is_written(path, tmp_path, monkeypatch, reopen):
    def files():
        return {each: each.read_bytes() for each in path.parent.iterdir() if each.is_file()}

    before = files()
    monkeypatch.setattr(os, "access", lambda *_: False)  # no permission binds root
    project = reopen(path)
    assert export_features(project, ExportOptions(tmp_path / "out.gpkg")).count == STORED + 2
    with pytest.raises(DvpspotError, match="read-only"):
        project.features.edit("clear", dict.fromkeys(project.features))
    assert files() == before


def test_a_full_disk_leaves_the_old_project(path, monkeypatch):
    before, migrate = path.read_bytes(), migration.migrate

    def on_a_full_disk(database, ground):
        database.query("PRAGMA max_page_count = 1")
        return migrate(database, ground)

    monkeypatch.setattr("dvpspot.project.store.migrate", on_a_full_disk)
    with pytest.raises(DvpspotError, match="the disk is full"):
        ProjectStore(path)
    assert path.read_bytes() == before and list(path.parent.glob("*project*")) == [path]


@posix_only("fork")
def test_kills_and_rivals_leave_one_whole_project(path):
    done = subprocess.run([sys.executable, "-m", __name__, path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 0  # some kills fell inside the transaction


def migrating(path):
    if not (child := os.fork()):
        try:
            ProjectStore(path).close()
            os._exit(0)
        finally:
            os._exit(1)
    return child


def kill_migrations(sample):
    """In a process of its own, since it forks. Copies converted apart must also come out alike."""
    old, interrupted = sample.read_bytes(), 0
    expected = content(shutil.copyfile(sample, sample.with_name("whole.gpkg")))
    started = time.monotonic()
    rivals = [migrating(sample) for _ in range(2)]
    assert [os.waitpid(child, 0)[1] for child in rivals] == [0, 0]
    took_s = time.monotonic() - started
    assert content(sample) == expected and len(list(sample.parent.glob("project.format1*"))) == 1
    for turn in range(10):
        (path := sample.with_name(f"killed{turn}.gpkg")).write_bytes(old)
        child = migrating(path)
        time.sleep(took_s * (turn + random.random()) / 10)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        interrupted += Path(f"{path}-journal").exists()
        assert content(path) == expected
        assert [each.read_bytes() for each in path.parent.glob(f"*{path.stem}.*") if each != path] == [old]
    print(interrupted)


if __name__ == "__main__":
    kill_migrations(Path(sys.argv[1]))
