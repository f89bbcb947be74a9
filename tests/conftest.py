import atexit
import json
import os
import shutil
import sqlite3
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from grid_site import grid_site  # noqa: F401
from other_systems import _skip_for_missing_programs, pytest_runtest_makereport  # noqa: F401
from towns import later_town, later_town_dem, town, town_copy, town_dem  # noqa: F401

import dvpspot

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

collect_ignore = ["team", "qgis"]  # they need PostgreSQL and QGIS, and run when they are named


@pytest.fixture(scope="session", autouse=True)
def _own_user_folders(tmp_path_factory):
    """Tests leave nothing in the user's cache, settings or logs."""
    with pytest.MonkeyPatch.context() as patch:
        for kind in ("CACHE", "CONFIG", "DATA", "STATE"):
            patch.setenv(f"XDG_{kind}_HOME", str(tmp_path_factory.mktemp(kind.lower())))
        patch.setenv("WIN_PD_OVERRIDE_LOCAL_APPDATA", os.environ["XDG_CACHE_HOME"])  # Windows has one for all
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real scenes, which is not part of the repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("DVPSPOT_TEST_DATA", default))
    if not (folder / "spot-block").is_dir():
        pytest.skip(f"no real test data in {folder}: set DVPSPOT_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def demo_project(tmp_path_factory):
    """The demo project, with `truth` beside it. It is shared: a test that edits takes `demo_copy`."""
    from dvpspot.demo import make_demo

    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    # Parallel workers simulate it once between them. SQLite gives a file lock on every system.
    with closing(sqlite3.connect(base / "demo.lock", timeout=600)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        return make_demo(base / "shared-demo")


@pytest.fixture
def demo_copy(demo_project, tmp_path):
    return Path(shutil.copy(demo_project, tmp_path))


@pytest.fixture
def true_demo(demo_project, demo_copy):
    """The demo with its true orientation, not the adjusted one."""
    from dvpspot.project.store import ProjectStore
    from dvpspot.sensors.records import load_model

    models = json.loads((demo_project.parent / "truth/models.json").read_text())
    with closing(ProjectStore(demo_copy)) as project:
        project.scenes.orient({name: load_model(text) for name, text in models.items()})
    return demo_copy


def _new_project(path, folder, *names):
    dvpspot.Project.create(path, [folder / name for name in names]).close()
    return path


@pytest.fixture
def giza_project(data, tmp_path):
    return _new_project(tmp_path / "giza.gpkg", data / "pleiades-giza", "img1.tif", "img2.tif")


@pytest.fixture
def reunion_project(data, tmp_path):
    return _new_project(tmp_path / "reunion.gpkg", data / "pleiades-reunion", "img_01.tif", "img_02.tif")


@pytest.fixture
def block_project(data, tmp_path):
    """The three SPOT scenes, not oriented."""
    return _new_project(tmp_path / "block.gpkg", data / "spot-block", "oblique", "nadir", "middle")


@pytest.fixture
def open_plotter():
    """Opens a project's plotter, with no screen. What it says is collected in its `sayings`."""
    from dvpspot.plotter.plotter import Plotter
    from dvpspot.plotter.setup import Setup
    from dvpspot.project.store import ProjectStore

    with ExitStack() as opened:

        def open_plotter(path, names=None):
            project = opened.enter_context(closing(ProjectStore(path)))
            plotter = Plotter(project, Setup.of(project.scenes.pair(names)))
            plotter.sayings = []
            plotter.said.connect(plotter.sayings.append)
            return plotter

        yield open_plotter


def pytest_configure(config):
    """Parallel workers each get a screen, or their windows would take the focus from one another."""
    if "PYTEST_XDIST_WORKER" in os.environ and shutil.which("Xvfb"):
        command = ["Xvfb", "-displayfd", "1", "-screen", "0", "2560x1440x24", "-noreset", "-nolisten", "tcp"]
        screen = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        os.environ["DISPLAY"] = f":{int(screen.stdout.readline())}"
        atexit.register(screen.terminate)  # after Qt has let go of it


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="fail the run if any test is skipped")
    parser.addoption("--all", action="store_true", help="also run the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    """The slow tests run when they are asked for: by `--all`, a path, `-k` or `-m`."""
    asked = config.option
    if not (asked.all or asked.file_or_dir or asked.keyword or asked.markexpr):
        config.hook.pytest_deselected(items=[each for each in items if each.get_closest_marker("slow")])
        items[:] = [each for each in items if not each.get_closest_marker("slow")]


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--fail-on-skip") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nTests were skipped, which --fail-on-skip forbids.", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED
