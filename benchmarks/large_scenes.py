"""Roaming in the window over a 40,000 px pair: plain TIFF, compressed TIFF and JPEG 2000. Needs Xvfb."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks._large_pair import KINDS, kept, large_pair
from benchmarks._screen import screen
from benchmarks.harness import Figure


def run(scratch: Path) -> Iterator[Figure]:
    with screen(scratch) as environment:
        environment["XDG_CACHE_HOME"] = str(kept(scratch) / "large-cache")
        for kind in KINDS:
            project = large_pair(scratch, kind)
            caching_gb = _window(project, "patient", environment)["peak_gb"]
            yield from _figures(kind, _window(project, "timed", environment))
            yield Figure("  the same while the way was cached", caching_gb, "GB", "the pixels", 6.4, limit=1)


def _figures(kind: str, roaming: dict[str, float]) -> Iterator[Figure]:
    assert roaming["reads_on_interface_thread"] == 0, "a frame waited for the disk"
    frames, median = roaming["frames"], ("the median frame", 1e3 * roaming["median_s"])
    blurred = round((1 - roaming["sharp"]) * frames)
    yield Figure(f"Roaming on {kind}: with a blurred tile", blurred, "frames", "all", frames, max_ratio=0.01)
    yield Figure("  the longest of our own", 1e3 * roaming["own_s"], "ms", *median, limit=50)
    yield Figure("  the most processor time of our own", 1e3 * roaming["processor_s"], "ms", *median)
    yield Figure("  the longest with Mesa's drawing", 1e3 * roaming["worst_s"], "ms", *median)
    yield Figure("  the peak memory", roaming["peak_gb"], "GB", "the pixels", 6.4, limit=1)


def _window(project: Path, manner: str, environment: dict[str, str]) -> dict[str, float]:
    project_state = {"XDG_CONFIG_HOME": f"{environment['XDG_CONFIG_HOME']}-{project.parent.name}-{manner}"}
    arguments = [sys.executable, "-m", "benchmarks._window", project, manner]
    done = subprocess.run(
        arguments, env=environment | project_state, stdout=subprocess.PIPE, check=True, timeout=1800
    )
    return json.loads(done.stdout)
