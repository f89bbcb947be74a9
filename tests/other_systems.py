"""Away from Linux, a test that needs what the system lacks is skipped, and says what that is."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

DEBIAN_GRIDS = Path("/usr/share/proj")
_NO_PRIVILEGE = 1314  # Windows' code for a link that this user may not make


def posix_only(need):
    return pytest.mark.skipif(sys.platform == "win32", reason=f"Windows has no {need}")


def skip_without_debian_grids():
    if not (DEBIAN_GRIDS / "egm96_15.gtx").is_file():
        pytest.skip(f"Debian's proj-data is not in {DEBIAN_GRIDS}")


@pytest.fixture(scope="session", autouse=True)
def _skip_for_missing_programs():
    """On Linux scripts/test installs them, so a missing one is a fault."""
    run, link = subprocess.run, os.symlink

    def run_or_skip(words, *arguments, **keywords):
        name = words if isinstance(words, str) else str(words[0])
        if name.startswith(("gdal", "ogr", "pdfto", "glslang", "/usr/")) and not shutil.which(name):
            pytest.skip(f"{name} is not installed")
        return run(words, *arguments, **keywords)

    def link_or_skip(*arguments, **keywords):
        try:
            link(*arguments, **keywords)
        except OSError as error:
            if getattr(error, "winerror", None) == _NO_PRIVILEGE:
                pytest.skip("Windows makes symbolic links only in developer mode")
            raise

    with pytest.MonkeyPatch.context() as patch:
        if sys.platform != "linux":
            patch.setattr(subprocess, "run", run_or_skip)
            patch.setattr(os, "symlink", link_or_skip)
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Many tests use the EGM96 grid, which on Linux comes with the system's packages."""
    report = yield
    if report.failed and sys.platform != "linux":
        from dvpspot.geodesy.grids import grids_asked_for

        if "us_nga_egm96_15.tif" in grids_asked_for(report.longreprtext):
            reason = "there is no EGM96 grid: run `dvpspot grids fetch egm96`"
            report.outcome, report.longrepr = "skipped", (str(item.path), item.location[1] + 1, reason)
    return report
