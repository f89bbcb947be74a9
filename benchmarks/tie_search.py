"""The tie search on many views of one place: real ones, from the folder that DVPSPOT_LIDAR names."""

import os
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import DATA, Figure, command

_FEW = 6


def run(scratch: Path) -> Iterator[Figure]:
    command("new", scratch / "pair.gpkg", *sorted((DATA / "pleiades-reunion").glob("img*.tif")))
    pair_s = min(command("tiepoints", scratch / "pair.gpkg")[0] for _ in range(2))
    yield Figure(
        "Tie points of Réunion", pair_s, "s", "dvpspot info", command("info", scratch / "pair.gpkg")[0]
    )
    if not (folder := os.environ.get("DVPSPOT_LIDAR")):
        print("  Many views are left out: set DVPSPOT_LIDAR to a folder with DFC2019's JAX_068.")
        return
    views = sorted(Path(folder).rglob("JAX_068_*_RGB.tif"))
    command("new", scratch / "few.gpkg", *views[:_FEW])
    few_s, _ = command("tiepoints", scratch / "few.gpkg")
    steps = {"new": views, "tiepoints": [], "orient": [], "info": []}
    took = {step: command(step, scratch / "all.gpkg", *more)[0] for step, more in steps.items()}
    search_s, linear = took.pop("tiepoints"), len(views) / _FEW
    yield Figure(f"Tie points of {len(views)} views", search_s, "s", f"{_FEW} views", few_s, 60, 1.5 * linear)
    for step, step_s in took.items():
        yield Figure(f"  their {step}", step_s, "s", "the search", search_s, max_ratio=0.25)
