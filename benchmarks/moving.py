"""Moving a million vertices with the orientation, and undoing that, in the real window. Needs Xvfb."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

import dvpspot
from benchmarks._screen import screen
from benchmarks.harness import DATA, Figure, isolated
from dvpspot.features.feature import Feature
from dvpspot.plotter.plotter import Plotter
from dvpspot.plotter.setup import Setup
from dvpspot.project.store import ProjectStore

_STEPS = {"move_features": "Moving a million vertices", "undo": "Undoing it", "redo": "Redoing it"}


def run(scratch: Path) -> Iterator[Figure]:
    path = _left_behind(scratch / "block.gpkg")
    with screen(scratch) as environment:
        gaps, _ = isolated(_in_window, path, environment)
    for command, title in _STEPS.items():
        (own_s, gap_s, took_s), idle = gaps[command], "that of an idle window that redraws"
        title = f"{title}, in {took_s:.1f} s: the longest gap of the event loop"
        yield Figure(title, gap_s, "s", idle, gaps["idle"][1], limit=0.1)
        yield Figure("  leaving out the drawing of the view", own_s, "s", idle, gaps["idle"][1], limit=0.1)


def _left_behind(path: Path) -> Path:
    folder = DATA / "spot-block"
    dvpspot.Project.create(path, [folder / "oblique", folder / "nadir"]).close()
    with closing(ProjectStore(path)) as store:
        plotter, random = Plotter(store, Setup.of(store.scenes.pair())), np.random.default_rng(0)
        starts = plotter.mark.xyz + random.uniform(-1, 1, (10_000, 1, 3)) * [7000, 7000, 100]
        lines = plotter.space.measured(starts + random.normal([4, 0, 0], 1, (10_000, 100, 3)).cumsum(axis=1))
    with closing(ProjectStore(path)) as store:
        store.features.edit("add", add=[Feature("road", "line", line) for line in lines])
        store.scenes.orient(
            {n: s.model.with_parameters(s.model.parameters + 1e-5) for n, s in store.scenes.delivered.items()}
        )
    return path


def _in_window(path: Path, environment: dict[str, str]) -> dict[str, tuple[float, ...]]:
    """For each command, the longest gap without and with the view's drawing, and the time that it took."""
    os.environ.update(environment)
    from PyQt6.QtCore import QEventLoop, QTimer

    from dvpspot import cli
    from dvpspot.gui import app
    from dvpspot.render.renderer import Renderer

    gaps, draw, begun, frames = {}, Renderer.draw, [], []
    Renderer.draw = lambda *arguments: (begun.append(time.perf_counter()), draw(*arguments))

    def measure(window) -> None:
        def shown() -> None:
            if begun:
                frames.append((begun[0], time.perf_counter()))
                begun.clear()

        window.viewport.frameSwapped.connect(shown)

        def run_until_drawn(action, least_s: float = 0.0) -> tuple[float, ...]:
            ticks, loop, timer = [time.perf_counter()], QEventLoop(), QTimer()

            def tick() -> None:
                ticks.append(time.perf_counter())
                if ticks[-1] - ticks[0] > least_s and not window.jobs.long and window.viewport.complete:
                    window.viewport.repaint()
                    ticks.append(time.perf_counter())
                    loop.quit()

            timer.timeout.connect(tick)
            timer.start(5)
            action()
            loop.exec()
            timer.stop()
            drawing = sum(np.diff(np.clip(ticks, *frame)) for frame in frames)
            return float((np.diff(ticks) - drawing).max()), float(np.diff(ticks).max()), ticks[-1] - ticks[0]

        run_until_drawn(lambda: None)
        window.session.plotter.set_zoom(4)
        run_until_drawn(lambda: None, 5)  # the kernels are loaded, and the first survey is made
        gaps["idle"] = run_until_drawn(lambda: None, 0.5)
        before = next(iter(window.session.project.features.values())).xyz
        for command in _STEPS:
            gaps[command] = run_until_drawn(window.commands[command].trigger)
            now = next(iter(window.session.project.features.values())).xyz
            assert np.array_equal(now, before) == (command == "undo"), f"{command} did nothing"
        window.close()

    app.report_errors_in = lambda window: QTimer.singleShot(0, lambda: measure(window))
    sys.argv[1:] = [str(path)]
    with suppress(SystemExit):
        cli.main()
    return gaps
