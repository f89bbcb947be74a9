"""A real PostgreSQL with PostGIS, on loopback, for tests and benchmarks."""

import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg


def _programs():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    if not found[-1]:
        raise RuntimeError("These tests need PostgreSQL with PostGIS: see docs/reference/server.md.")
    return Path(found[-1]).parent


class Postgres:
    """Every role is trusted, but for `guarded`, which is asked for its password."""

    def __init__(self, folder):
        self.folder, self._numbers = folder, itertools.count()
        self._user = {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}  # it refuses root
        if self._user:
            shutil.chown(folder, **self._user)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        initdb = [_programs() / "initdb", "-U", "postgres", "-E", "UTF8", "--no-locale", "--no-sync", "data"]
        subprocess.run(initdb, cwd=folder, check=True, capture_output=True, **self._user)
        (folder / "data/pg_hba.conf").write_text(
            "host all guarded 127.0.0.1/32 scram-sha-256\nhost all all 127.0.0.1/32 trust\n"
        )
        self.start()
        self.run("postgres", "CREATE DATABASE spatial")
        self.run("spatial", "CREATE EXTENSION postgis")

    def url(self, database, user="postgres"):
        return f"postgresql://{user}@127.0.0.1:{self.port}/{database}"

    def run(self, database, statement):
        with psycopg.connect(self.url(database), autocommit=True) as connection:
            connection.execute(statement)

    def new_database(self, template="spatial"):
        """Its URL. From `template0`, it has no PostGIS yet."""
        name = f"maps{next(self._numbers)}"
        self.run("postgres", f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY")
        return self.url(name)

    def start(self):
        # What a killed process wrote is still with the system, so nothing here needs fsync.
        command = [
            _programs() / "postgres",
            "-D",
            "data",
            "-h",
            "127.0.0.1",
            "-p",
            str(self.port),
            "-k",
            "",
            "-F",
        ]
        deadline, self._process = time.monotonic() + 120, None
        while time.monotonic() < deadline:
            if (
                self._process is None or self._process.poll() is not None
            ):  # the last one's children may linger
                with (self.folder / "log").open("a") as log:
                    self._process = subprocess.Popen(
                        command, cwd=self.folder, stdout=log, stderr=log, **self._user
                    )
            with suppress(psycopg.OperationalError):
                return self.run("postgres", "SELECT 1")
            time.sleep(0.05)
        raise RuntimeError((self.folder / "log").read_text()[-2000:])

    def kill(self):
        """As a crash does: no process of it gets to finish anything."""
        pid = self._process.pid
        self._process.send_signal(signal.SIGSTOP)
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            with suppress(ProcessLookupError):
                os.kill(int(child), signal.SIGKILL)
        self._process.kill()
        self._process.wait()

    def stop(self):
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()


@contextmanager
def running():
    with tempfile.TemporaryDirectory(prefix="dvpspot-postgres-") as folder:
        server = Postgres(Path(folder))
        try:
            yield server
        finally:
            server.stop()
