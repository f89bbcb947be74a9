"""What a project names is never fetched. The server is the test's own, on the loopback."""

import os
import subprocess
import sys
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from pyproj import CRS

import dvpspot
from dvpspot.project import paths
from dvpspot.project.database import Database


@pytest.fixture
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.calls.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def file(text):
    return {"relative": text, "absolute": text}


SETTINGS = {
    "dem": lambda url: ("dem", {"file": file(f"/vsicurl/{url}/d.tif"), "heights": "ellipsoid"}),
    "dem by address": lambda url: ("dem", {"file": file(f"{url}/d.tif"), "heights": "ellipsoid"}),
    "geoid": lambda url: ("ground", {"heights": file(f"{url}/g.tif")}),
    "geoid by name": lambda url: ("ground", {"heights": f"{url}/g.tif"}),
    "crs": lambda url: ("ground", {"crs": CRS(f"+proj=utm +zone=36 +nadgrids={url}/n.tif").to_wkt()}),
}


@pytest.mark.parametrize("case", SETTINGS)
def test_an_address_in_a_project_is_refused(giza_project, server, tmp_path, case):
    setting, values = SETTINGS[case](server.url)
    with closing(Database(giza_project)) as altered:
        altered.settings.put(setting, altered.settings.get(setting, {}) | values)
    refusal = pytest.raises(dvpspot.DvpspotError, match=r"missing|not exist|damaged|network")
    with refusal, dvpspot.Project.open(giza_project) as project:
        project._store.ground.from_geographic([31.1, 30, 0])
        project.hillshade(tmp_path / "shade.tif")
    assert not server.calls and not (tmp_path / "shade.tif").exists()


@pytest.mark.parametrize("module", ["os", "dvpspot.geodesy.ground"])
def test_proj_stays_offline_where_the_user_has_switched_its_network_on(server, tmp_path, module):
    script = f"""import pyproj, {module}
pyproj.Transformer.from_pipeline("+proj=vgridshift +grids={server.url}/g.tif").transform(0.5, 0.5, 0)"""
    settings = {"PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": server.url, "no_proxy": "127.0.0.1"}
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings, capture_output=True, timeout=60)
    assert bool(server.calls) == (module == "os")


@pytest.mark.parametrize(
    "text", ["//localhost/s/a.tif", r"\\localhost\s\a.tif", r"\\?\UNC\localhost\s\a.tif"]
)
def test_a_file_on_a_share_is_looked_for_beside_the_project(tmp_path, text):
    assert paths.restored(file(text), tmp_path / "site.gpkg") == tmp_path / "a.tif"
