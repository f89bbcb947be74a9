"""A project that another program has put in WAL mode, as QGIS does."""

import json
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from other_systems import posix_only

from dvpspot.errors import DvpspotError
from dvpspot.project.schema import is_project_file
from dvpspot.project.store import ProjectStore

PUT = "INSERT INTO gpkgdvp_settings VALUES ('theirs', '1')"


def gis(path):
    connection = sqlite3.connect(path, isolation_level=None)
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute(PUT)
    return closing(connection)


def elsewhere(script, *arguments):
    """Closing a file drops the whole process's locks on it, so another process looks."""
    return subprocess.check_output([sys.executable, "-c", script, *map(str, arguments)], text=True)


def is_whole(path):
    mode = elsewhere("import sys; print(open(sys.argv[1], 'rb').read(20)[18])", path)
    return int(mode) == 1 and [each.name for each in path.parent.glob(f"{path.name}*")] == [path.name]


def in_a_copy(path, key):
    copy = elsewhere("import shutil, sys; print(shutil.copy(*sys.argv[1:]))", path, path.with_name("c.gpkg"))
    with closing(ProjectStore(Path(copy.strip()))) as project:
        return project.settings.get(key)


def test_opening_makes_it_whole(giza_project):
    with gis(giza_project):
        pass
    assert not is_whole(giza_project)
    with closing(ProjectStore(giza_project)) as project:
        assert is_whole(giza_project) and project.settings.get("theirs") == 1


@pytest.mark.parametrize("then", ["look", "edit", "close"])
def test_a_copy_holds_every_edit_and_the_log_ends_once_the_other_lets_go(giza_project, then):
    with closing(ProjectStore(giza_project)) as project:
        version = project.version
        with gis(giza_project):
            assert project.was_changed_since(version) and in_a_copy(giza_project, "theirs") == 1
            project.settings.put("ours", 2)
            assert in_a_copy(giza_project, "ours") == 2 and not is_whole(giza_project)
        if then == "look":
            project.was_changed_since(version)
        elif then == "edit":
            project.settings.put("ours", 3)
        else:
            project.close()
        assert is_whole(giza_project)


def test_an_edit_that_a_reader_held_back_reaches_the_file_when_it_has_read(giza_project):
    with closing(ProjectStore(giza_project)) as project, gis(giza_project) as other:
        other.execute("BEGIN")
        other.execute("SELECT * FROM gpkgdvp_settings").fetchall()
        project.settings.put("ours", 2)
        other.execute("COMMIT")
        project.was_changed_since(0)
        assert in_a_copy(giza_project, "ours") == 2


def test_features_are_edited_before_and_after_the_log_ends(demo_copy):
    with closing(ProjectStore(demo_copy)) as project:
        count, one = len(project.features), next(iter(project.features.values()))
        with gis(demo_copy):
            project.features.edit("add", add=[one])
        for _ in range(3):
            project.features.edit("add", add=[one])
        assert is_whole(demo_copy) and len(project.features) == count + 4


def test_a_file_that_is_no_project_keeps_its_mode(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.gpkg")) as other:
        other.executescript("PRAGMA journal_mode = WAL; CREATE TABLE a (b)")
    with pytest.raises(DvpspotError, match="not a dvpspot project"):
        ProjectStore(tmp_path / "other.gpkg")
    assert not is_whole(tmp_path / "other.gpkg")


def test_a_project_that_is_all_in_its_log_is_known(giza_project, tmp_path):
    with closing(sqlite3.connect(giza_project)) as source, closing(sqlite3.connect(tmp_path / "b")) as copy:
        copy.executescript("PRAGMA journal_mode = WAL; CREATE TABLE a (b)")
        assert not is_project_file(tmp_path / "b")
        source.backup(copy)
        assert is_project_file(tmp_path / "b")


AS_A_READER = """
import json, os, sys
from pathlib import Path
from dvpspot import DvpspotError
from dvpspot.project.schema import is_project_file
from dvpspot.project.store import ProjectStore
ProjectStore(Path(sys.argv[1])).close()  # loads all that is needed, while it can be read
if os.getuid() == 0:
    os.setuid(65534)  # nobody: nothing is read-only to root
for path in map(Path, sys.argv[2:]):
    project = ProjectStore(path)
    try:
        project.settings.put("ours", 1)
    except DvpspotError as error:
        print(json.dumps([is_project_file(path), project.settings.get("theirs"), "read-only" in str(error)]))
    project.close()
"""


@posix_only("read-only mode for a folder")
def test_it_opens_in_a_read_only_folder_with_the_edits_in_its_log(giza_project):
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders are closed to other users
        folder = Path(name)
        with gis(giza_project):
            for stem, endings in (("log", ["", "-wal"]), ("both", ["", "-wal", "-shm"])):
                for ending in endings:
                    shutil.copy(f"{giza_project}{ending}", folder / f"{stem}.gpkg{ending}")
        shutil.copy(giza_project, folder / "alone.gpkg")
        for file in folder.iterdir():
            file.chmod(0o444)
        folder.chmod(0o555)
        printed = elsewhere(AS_A_READER, giza_project, *folder.glob("*.gpkg"))
        assert list(map(json.loads, printed.splitlines())) == [[True, 1, True]] * 3
