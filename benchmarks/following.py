"""A step of terrain following on the real Réunion pair, and moving a large map with its orientation."""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

import dvpspot
from benchmarks.harness import DATA, Figure, seconds
from dvpspot.features.feature import Feature
from dvpspot.matching.landing import drop
from dvpspot.operations.vectors.feature_moving import MovePlan
from dvpspot.plotter.following import Follower
from dvpspot.plotter.plotter import Plotter
from dvpspot.plotter.setup import Setup
from dvpspot.project.store import ProjectStore


def run(scratch: Path) -> Iterator[Figure]:
    yield _following(scratch / "reunion.gpkg")
    yield _moving(scratch / "block.gpkg")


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


def _moving(path: Path) -> Figure:
    folder = DATA / "spot-block"
    dvpspot.Project.create(path, [folder / "oblique", folder / "nadir"]).close()
    with closing(ProjectStore(path)) as store:
        plotter, random = Plotter(store, Setup.of(store.scenes.pair())), np.random.default_rng(0)
        starts = plotter.mark.xyz + random.uniform(-1, 1, (10_000, 1, 3)) * [7000, 7000, 100]
        lines = plotter.space.measured(starts + random.normal([4, 0, 0], 1, (10_000, 100, 3)).cumsum(axis=1))
    with closing(ProjectStore(path)) as store:
        roads = [Feature("road", "line", line) for line in lines]
        baseline = seconds(lambda: store.features.edit("add", add=roads), 1, warm_up=False)
        store.scenes.orient(
            {n: s.model.with_parameters(s.model.parameters + 1e-5) for n, s in store.scenes.delivered.items()}
        )
        took = seconds(lambda: MovePlan(store).work_out(), 1, warm_up=False)
    return Figure("Working out the move of a million vertices", took, "s", "storing them", baseline)
