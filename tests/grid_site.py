"""A stand-in for PROJ's site, on the loopback."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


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
    """`files` holds bytes, or a function of the handler. Downloads go to `folder`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.calls, server.files, server.folder = [], {}, tmp_path / "user-grids"
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("PROJ_NETWORK_ENDPOINT", server.url)
        monkeypatch.setenv("PROJ_USER_WRITABLE_DIRECTORY", str(server.folder))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()
