import shutil

import pytest

from dvpspot.formats.deliveries import open_scene
from dvpspot.operations.scenes.new import create_project
from dvpspot.project.store import ProjectStore


@pytest.fixture
def site(data, tmp_path):
    """A folder with its own copy of the Giza pair, in `images`."""
    images = tmp_path / "site" / "images"
    images.mkdir(parents=True)
    for file in (data / "pleiades-giza").iterdir():
        shutil.copyfile(file, images / file.name)
    return images.parent


@pytest.fixture
def giza(site):
    return [open_scene(site / "images" / name) for name in ("img1.tif", "img2.tif")]


@pytest.fixture
def project(site, giza):
    project = create_project(site / "giza.gpkg", giza)
    yield project
    project.close()


@pytest.fixture
def reopen():
    opened = []

    def reopen(path):
        opened.append(ProjectStore(path))
        return opened[-1]

    yield reopen
    for project in opened:
        project.close()
