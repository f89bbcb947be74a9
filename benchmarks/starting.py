"""From the command to a sharp stereo picture of a 40,000 px pair, in the real window. Needs Xvfb."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks._large_pair import large_pair
from benchmarks._screen import screen
from benchmarks.harness import Figure, command, seconds

_LIBRARIES = "import PyQt6.QtWidgets, OpenGL.GL, cv2, numba, pyproj, rasterio, shapely"


def run(scratch: Path) -> Iterator[Figure]:
    def python(program: str, runs: int = 3) -> float:
        return seconds(lambda: subprocess.run([sys.executable, "-c", program], check=True), runs, False)

    took = median(command("--help")[0] for _ in range(5))
    yield Figure("dvpspot --help", took, "s", "an idle Python", python("pass"), limit=0.3)
    project = large_pair(scratch)
    with screen(scratch) as environment:
        environment["NUMBA_CACHE_DIR"] = str(scratch / "kernels")
        first = _window(project, environment | {"DVPSPOT_BENCHMARK_ON": "1"})
        empty = (
            dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(scratch / str(n))) for n in range(3)
        )
        first_s = median(_window(project, environment | each)["first_picture"] for each in empty)

        def in_turn(environment: dict[str, str]) -> tuple[float, float]:
            """A start and its baseline, again and again, since the machine's speed wanders."""
            runs = [(_window(project, environment)["first_picture"], python(_LIBRARIES, 1)) for _ in range(5)]
            return median(run[0] for run in runs), median(run[1] for run in runs)

        later, imports = in_turn(environment)
        _window(project, environment | {"DVPSPOT_BENCHMARK_CLOSES": "1"})
        again, imports_again = in_turn(environment)
    title, baseline = "To the first sharp stereo picture", "importing its libraries"
    yield Figure(f"{title} of a project that was open before", again, "s", baseline, imports_again, None, 1.5)
    yield Figure(f"{title} of a new project", later, "s", baseline, imports, None, 1.5)
    title = "  with no kernel or shader compiled yet"
    yield Figure(title, first_s, "s", "a later run", later, limit=round(1.5 * imports + 1, 2))
    title = f"  the longest frame in the {first['loaded_s']:.1f} s of compiling that follow"
    yield Figure(title, 1e3 * first["worst_s"], "ms", "the median", 1e3 * first["median_s"])


def _window(project: Path, environment: dict[str, str]) -> dict[str, float]:
    start, arguments = time.time(), [sys.executable, "-m", "benchmarks._starting", project]
    figures = json.loads(
        subprocess.run(arguments, env=environment, stdout=subprocess.PIPE, check=True, timeout=300).stdout
    )
    return figures | {"first_picture": figures["first_picture"] - start}
