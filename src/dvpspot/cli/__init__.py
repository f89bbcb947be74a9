"""The `dvpspot` command. Each subcommand imports the library only when it runs, so that help is instant."""

import gc
import io
import os
import sys

from dvpspot.cli.group import cli

__all__ = ["main"]


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # see threads.py; it also loads faster
    os.environ.setdefault("GDAL_CACHEMAX", "64")  # megabytes; its default grows with the machine
    gc.set_threshold(50_000)  # at the default of 700, a fifth of the start-up goes to finding no garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a terminal may have no ° or ×
            if sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING"):
                # A file or a pipe would get the system's code page, which holds few of the world's names.
                stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    cli(prog_name="dvpspot")
