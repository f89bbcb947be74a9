import re
import shutil
from pathlib import Path

import pytest
from postgres import running
from team_desks import add, road, run, sql

import dvpspot


@pytest.fixture(scope="session")
def postgres():
    with running() as server:
        yield server


@pytest.fixture
def url(postgres):
    """Of an empty database with PostGIS."""
    return postgres.new_database()


@pytest.fixture(scope="session")
def _empty_project(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("empty") / "giza.gpkg"
    dvpspot.Project.create(path, [data / "pleiades-giza" / name for name in ("img1.tif", "img2.tif")]).close()
    return path


@pytest.fixture
def first(_empty_project, tmp_path):
    """A project that is not shared yet."""
    return Path(shutil.copy(_empty_project, tmp_path / "first.gpkg"))


@pytest.fixture
def pair(first, url):
    """Two working copies, and the uuid of the one road in them."""
    [key] = add(first, road(name="High Street", lanes=2))
    run("share", first, url)
    run("join", url, "-o", second := first.with_name("second.gpkg"))
    return first, second, key


@pytest.fixture
def role(postgres, url):
    """Makes a user with the rights that the manual gives a `reader` or a `writer`, and gives their URL."""
    manual = (Path(__file__).parents[2] / "docs/reference/server.md").read_text(encoding="utf-8")
    grants = re.findall(r"^GRANT .*;$", manual, re.MULTILINE)

    def role(kind):
        database = url.rpartition("/")[2]
        sql(url, f"CREATE ROLE {kind}_{database} LOGIN")
        for grant in grants:
            if f"{kind}s" in grant:
                sql(url, re.sub(" TO .*", f" TO {kind}_{database}", grant))
        return postgres.url(database, f"{kind}_{database}")

    return role
