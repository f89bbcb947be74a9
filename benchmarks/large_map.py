"""A project with a million vertices."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path

from benchmarks._maps import large_map
from benchmarks.harness import Figure, seconds
from dvpspot.plotter.attribute_table import AttributeTable
from dvpspot.plotter.plotter import Plotter
from dvpspot.plotter.setup import Setup
from dvpspot.project.store import ProjectStore


def run(scratch: Path) -> Iterator[Figure]:
    path = large_map(scratch)
    took, baseline = seconds(lambda: _opened(path).project.close(), 3), seconds(lambda: _read_rows(path), 3)
    yield Figure("opening 1,000,000 vertices", took, "s", "reading the rows", baseline, limit=3)
    plotter = _opened(path)
    with closing(plotter.project) as project:
        keys = islice(list(project.features), 0, None, 97)

        def edit() -> None:
            key = next(keys)
            vertices = project.features[key].vertices.copy()
            vertices[0, 2] += 1
            project.features.edit("raise", {key: replace(project.features[key], vertices=vertices)})

        took = seconds(edit, 50)
        baseline = seconds(lambda: project.settings.put("benchmark", next(keys)), 50)
        yield Figure(
            "storing and indexing an edit", 1e3 * took, "ms", "a bare commit", 1e3 * baseline, limit=20
        )

        table = AttributeTable(project)
        baseline = seconds(table.refresh, 3)
        table.order = ("name", True)
        yield Figure("sorting the attribute table", seconds(table.refresh, 3), "s", "listing it", baseline)


def _opened(path: Path) -> Plotter:
    project = ProjectStore(path)
    return Plotter(project, Setup.of(project.scenes.pair()))


def _read_rows(path: Path) -> None:
    with closing(sqlite3.connect(path)) as connection:
        for table in ("gpkgdvp_versions", "gpkgdvp_blobs"):
            connection.execute(f"SELECT * FROM {table}").fetchall()
