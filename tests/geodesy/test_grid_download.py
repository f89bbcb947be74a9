"""Downloads, from the test's own server."""

import hashlib
import json
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
import pytest
from click.testing import CliRunner
from grid_site import EGM96, geoid, shift

import dvpspot
from dvpspot import DvpspotError
from dvpspot.cli import cli
from dvpspot.geodesy import grid_download, grids
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.geodesy.heights import HeightReference
from dvpspot.geodesy.rough_geoid import rough_undulation_m

OSTN15 = "uk_os_OSTN15_NTv2_OSGBtoETRS.tif"


def listing(checksum):
    return json.dumps({"features": [{"properties": {"name": EGM96, "sha256sum": checksum}}]}).encode()


def test_the_command_that_the_error_names_settles_it(grid_site):
    grid_site.files |= {EGM96: geoid(), "files.geojson": listing(hashlib.sha256(geoid()).hexdigest())}
    with pytest.raises(DvpspotError) as refusal:
        HeightReference.parse("egm96")
    assert "missing: run `dvpspot grids fetch egm96`" in CliRunner().invoke(cli, ["grids"]).output
    assert not grid_site.calls and list(dvpspot.list_grids()) == ["egm96", "egm2008"]
    done = CliRunner().invoke(cli, str(refusal.value).split("`")[1].split()[1:])
    assert done.exit_code == 0, done.output
    assert HeightReference.parse("egm96").undulation_m(31.1342, 29.9792) == pytest.approx(15.46, abs=0.3)
    assert [dvpspot.list_grids()["egm96"]] == list(grid_site.folder.iterdir())


def test_a_datum_grid_serves_at_once_in_a_thread_that_had_missed_it(grid_site):
    grid_site.files[OSTN15] = shift()
    with ThreadPoolExecutor(1) as pool:

        def british():
            return pool.submit(GroundSystem.parse, "EPSG:27700", near=(-1, 52)).result()

        assert grids.grids_asked_for(british().caveat) == [OSTN15]
        dvpspot.fetch_grid(OSTN15)
        assert british().caveat is None and OSTN15 in british().pipeline


@pytest.mark.parametrize(
    ("crs", "heights", "wanted"),
    [
        ("EPSG:2154", "fr_ign_RAF20.tif", "fr_ign_RAF20.tif"),
        ("EPSG:27700+5701", None, "uk_os_OSGM15_GB.tif"),
        ("EPSG:2154", "egm2008", "us_nga_egm08_25.tif"),
    ],
)
def test_a_missing_geoid_is_offered(grid_site, crs, heights, wanted):
    with pytest.raises(DvpspotError) as refusal:
        GroundSystem.parse(crs, heights)
    assert grids.grids_asked_for(str(refusal.value)) == [wanted]


def cut(handler):
    handler.begin(len(geoid()))
    handler.wfile.write(geoid()[:5000])


def stream(body):
    return lambda handler: (handler.begin(None), handler.wfile.write(body()))


def elsewhere(handler):
    handler.send_response(302)
    handler.send_header("Location", f"http://localhost:{handler.server.server_port}/moved.tif")
    handler.end_headers()


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "no such file"),
        ({EGM96: lambda handler: handler.send_error(503)}, "HTTP 503"),
        ({EGM96: cut}, "cut after 5,000"),
        ({EGM96: stream(lambda: geoid()[:-2000])}, "not a grid"),
        ({EGM96: b"<html>Please log in</html>"}, "not a grid"),
        ({EGM96: b""}, "not a grid"),
        ({EGM96: stream(lambda: geoid(0))}, "not EGM96's"),
        ({EGM96: stream(lambda: geoid(3.28))}, "values over 120"),
        ({EGM96: stream(geoid), "files.geojson": listing("0" * 64)}, "checksum"),
        ({EGM96: stream(geoid), "files.geojson": b"<html>"}, "not PROJ's list"),
        ({EGM96: lambda handler: handler.begin(10**10)}, "larger than"),
        ({EGM96: stream(lambda: bytes(10**6 + 1))}, "larger than"),
        ({EGM96: elsewhere}, "another site"),
    ],
)
def test_a_bad_download_leaves_nothing(grid_site, monkeypatch, files, cause):
    monkeypatch.setattr(grid_download, "_LARGEST_GRID", 10**6)
    grid_site.files |= files
    with pytest.raises(DvpspotError, match=cause):
        dvpspot.fetch_grid("egm96")
    assert not list(grid_site.folder.glob("*")) and "/moved.tif" not in grid_site.calls


def test_cancelling_keeps_the_earlier_grid(grid_site):
    grid_site.files[EGM96] = geoid()
    path = dvpspot.fetch_grid("EGM96")
    grid_site.files[EGM96] = geoid(1.001)

    def cancel(share, step):
        if share > 0:
            raise CancelledError

    with pytest.raises(CancelledError):
        dvpspot.fetch_grid("egm96", cancel)
    assert list(grid_site.folder.iterdir()) == [path] and path.read_bytes() == geoid()


@pytest.mark.parametrize(
    "name", ["../a_b.tif", "a_b/../../c.tif", r"a_b\..\c.tif", "a_b.tif\n", "proj.db", ""]
)
def test_a_name_stays_in_the_folder(grid_site, name):
    with pytest.raises(DvpspotError, match="name of a grid"):
        dvpspot.fetch_grid(name)
    assert not grid_site.calls


def test_the_address_is_only_read_here(monkeypatch):
    for setting in ("", "http://cdn.proj.org/"):
        monkeypatch.setenv("PROJ_NETWORK_ENDPOINT", setting)
        assert grid_download.site() == "https://cdn.proj.org"
    monkeypatch.setenv("PROJ_NETWORK_ENDPOINT", "file:///grids")
    with pytest.raises(DvpspotError, match="not an http"):
        grid_download.site()


def test_the_rough_geoid_is_as_near_as_the_manual_says():
    lon, lat = np.meshgrid(np.arange(-180, 180, 0.25), np.arange(-90, 90.1, 0.25))
    apart = np.abs(rough_undulation_m(lon, lat) - HeightReference("egm96").undulation_m(lon, lat))
    assert np.percentile(apart, 99) < 2 and apart.max() < 14


def test_the_demo_is_oriented_alike_with_no_grid(demo_copy, request):
    with dvpspot.Project.open(demo_copy) as project:
        warnings = project.orient()["warnings"]
        request.getfixturevalue("grid_site")
        assert dvpspot.list_grids()["egm96"] is None
        assert project.orient()["warnings"] == warnings and not any("height ref" in each for each in warnings)
