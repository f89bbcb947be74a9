"""A stand-in for PROJ's site, on the loopback."""

import shutil
import threading
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from other_systems import DEBIAN_GRIDS, skip_without_debian_grids

EGM96 = "us_nga_egm96_15.tif"


def _geotiff(values, place, kind, names):
    from rasterio.io import MemoryFile

    with MemoryFile() as memory:
        bands, rows, cols = values.shape
        with memory.open("GTiff", cols, rows, bands, "EPSG:4326", place, "float32") as file:
            file.update_tags(TYPE=kind)
            file.descriptions = names
            file.write(values)
        return memory.read()


@cache
def geoid(factor=1):
    """Debian's EGM96 at every fourth node."""
    import rasterio

    skip_without_debian_grids()
    with rasterio.open(DEBIAN_GRIDS / "egm96_15.gtx") as file:
        values, place = factor * file.read()[:, ::4, ::4], rasterio.Affine(1, 0, -180.5, 0, -1, 90.5)
    return _geotiff(values, place, "VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL", ["geoid_undulation"])


def shift():
    """A simulated datum grid, from Britain to Egypt."""
    import numpy as np
    from rasterio import Affine

    values, place = np.ones((2, 50, 50), "float32"), Affine(1, 0, -10, 0, -1, 62)
    return _geotiff(values, place, "HORIZONTAL_OFFSET", ["latitude_offset", "longitude_offset"])


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.calls.append(self.path)
        answer = self.server.files.get(self.path[1:])
        if answer is None:
            self.send_error(404)
        elif callable(answer):
            answer(self)
        else:
            self.begin(len(answer))
            self.wfile.write(answer)

    def begin(self, length):
        self.send_response(200)
        if length is not None:
            self.send_header("Content-Length", str(length))
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def grid_site(monkeypatch, tmp_path):
    """`files` holds bytes, or a function of the handler. Downloads go to `folder`, and no other has grids."""
    from dvpspot.geodesy import grids

    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.calls, server.files, server.folder = [], {}, tmp_path / "user-grids"
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("PROJ_NETWORK_ENDPOINT", server.url)
        monkeypatch.setenv("PROJ_USER_WRITABLE_DIRECTORY", str(server.folder))
        # pyproj asks for the user's folder once in each thread.
        monkeypatch.setattr(grids.datadir, "get_user_data_dir", lambda: str(server.folder))
        monkeypatch.setattr(grids, "_PREFIXES", ())
        monkeypatch.setattr(grids, "_BUNDLES", ())
        monkeypatch.setattr(grids.datadir, "_USER_PROJ_DATA", None)
        monkeypatch.setattr(grids.datadir, "_VALIDATED_PROJ_DATA", None)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()
    shutil.rmtree(server.folder, ignore_errors=True)  # PROJ was told of it, and must find nothing there
