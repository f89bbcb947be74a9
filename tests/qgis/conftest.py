import json
import shutil
import subprocess
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

from dvpspot.features.catalogue import Field
from dvpspot.project.store import ProjectStore

RELEASED = Path(__file__).parents[1] / "project/formats/1"


class Qgis:
    """Its methods are the functions of gis_user.py."""

    def __init__(self, process):
        self._process = process

    def __getattr__(self, call):
        return partial(self._call, call)

    def _call(self, call, /, *arguments, **keywords):
        print(json.dumps([call, arguments, keywords], default=str), file=self._process.stdin, flush=True)
        answer = json.loads(self._process.stdout.readline() or '{"error": "QGIS is missing, or has crashed"}')
        assert "error" not in answer, answer["error"]
        return answer["result"]


@pytest.fixture(scope="session")
def running_qgis(tmp_path_factory):
    home = str(tmp_path_factory.mktemp("qgis"))
    environment = {"QT_QPA_PLATFORM": "offscreen", "HOME": home, "PROJ_NETWORK": "OFF", "LANG": "C.UTF-8"}
    command = ["/usr/bin/python3", "-I", Path(__file__).with_name("gis_user.py")]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as process:
        yield Qgis(process)


@pytest.fixture
def qgis(running_qgis):
    yield running_qgis
    running_qgis.close()


@pytest.fixture
def released(tmp_path):
    """A project in format 1."""
    return shutil.copytree(RELEASED, tmp_path / "released") / "project.gpkg"


@pytest.fixture
def site(giza_project):
    """A new project, whose roads have a pick-list."""
    fields = (Field("name"), Field("surface", choices=("paved", "gravel")), Field("lanes", "integer"))
    with closing(ProjectStore(giza_project)) as project:
        classes = [replace(c, fields=fields) if c.code == "road" else c for c in project.classes.values()]
        project.features.edit("catalogue", classes=classes)
    return giza_project
