"""A step of terrain following on the real Réunion pair."""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

import dvpspot
from benchmarks.harness import DATA, Figure, seconds
from dvpspot.matching.landing import drop
from dvpspot.plotter.following import Follower
from dvpspot.plotter.plotter import Plotter
from dvpspot.plotter.setup import Setup
from dvpspot.project.store import ProjectStore


def run(scratch: Path) -> Iterator[Figure]:
    yield _following(scratch / "reunion.gpkg")


def _following(path: Path) -> Figure:
    dvpspot.Project.create(path, [DATA / "pleiades-reunion" / f"img_0{n}.tif" for n in (1, 2)]).close()
    with closing(ProjectStore(path)) as store:
        plotter = Plotter(store, Setup.of(store.scenes.pair()))
        space, start = plotter.space, plotter.mark.model
        baseline = seconds(lambda: drop(space.pair, start, space.y_parallax_m))
        Follower(plotter).follow("correlation")
        turns = np.linspace(0, 2 * np.pi, 300)
        steps = 3 * np.column_stack([np.cos(turns), np.sin(turns)])
        began = time.perf_counter()
        for step in steps:
            plotter.move_by(step)
        took = (time.perf_counter() - began) / len(steps)
    return Figure("A step of following, mean", 1e3 * took, "ms", "a drop", 1e3 * baseline, limit=10)
