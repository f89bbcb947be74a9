"""Working with a PostgreSQL server, which this starts on loopback."""

import itertools
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import psycopg

import dvpspot
from benchmarks._maps import large_map
from benchmarks.harness import DATA, Figure, command, seconds
from dvpspot.features.feature import Feature
from dvpspot.operations.team.link import Link, State
from dvpspot.project.store import ProjectStore

_CHANGES = 10
_marks = itertools.count()


def run(folder: Path) -> Iterator[Figure]:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from postgres import running

    with running() as server, patch.dict("os.environ", XDG_CONFIG_HOME=str(folder)):
        url, large, copy = server.new_database(), large_map(folder), folder / "copy.gpkg"
        command("share", large, url)
        ogr2ogr = [
            "ogr2ogr",
            "-overwrite",
            folder / "ogr.gpkg",
            f"PG:{url}",
            "dvpspot.road",
            "dvpspot.forest",
        ]

        def join() -> None:
            copy.unlink(missing_ok=True)
            command("join", url, "-o", copy)

        baseline = seconds(lambda: subprocess.run(ogr2ogr, check=True), 3, warm_up=False)
        yield Figure(
            "Joining a million vertices",
            seconds(join, 1, False),
            "s",
            "ogr2ogr's copy",
            baseline,
            max_ratio=3,
        )

        small, small_copy, small_url = (
            folder / "small.gpkg",
            folder / "small-copy.gpkg",
            server.new_database(),
        )
        with closing(ProjectStore(large)) as project:
            few = list(itertools.islice(project.features.values(), 100))
        with dvpspot.Project.create(small, [DATA / "pleiades-giza" / f"img{i}.tif" for i in (1, 2)]) as made:
            made._store.features.edit("add", add=few)
            made.share(small_url)
        dvpspot.Project.join(small_url, small_copy).close()
        yield Figure(
            f"Sending and receiving {_CHANGES} changes to a million vertices",
            1e3 * _sync_s(large, copy),
            "ms",
            "the same to 2,000 vertices",
            1e3 * _sync_s(small, small_copy),
            max_ratio=2,
        )
        with psycopg.connect(url, autocommit=True) as connection:
            trip_s = seconds(lambda: connection.execute("SELECT 1"), 100)
        yield Figure(
            "An edit reaches another open project",
            1e3 * _arrival_s(large, copy),
            "ms",
            "a query's round trip",
            1e3 * trip_s,
            1000,
        )


def _edit(project: ProjectStore, count: int) -> dict[str, Feature]:
    features = itertools.islice(project.features.items(), count)
    changes = {key: replace(each, attributes={"name": str(next(_marks))}) for key, each in features}
    project.features.edit("edit", changes)
    return changes


def _sync_s(sender: Path, receiver: Path) -> float:
    """With opening and connecting."""

    def sync() -> None:
        for path in (sender, receiver):
            with dvpspot.Project.open(path) as project:
                project.sync()

    with closing(ProjectStore(sender)) as editing:
        return statistics.median(_edit(editing, _CHANGES) and seconds(sync, 1, False) for _ in range(7))


def _arrival_s(sender: Path, receiver: Path) -> float:
    """The worst of 20, from before the edit until the other's store shows it."""
    woken = threading.Event()
    with (
        closing(ProjectStore(sender)) as ours,
        closing(ProjectStore(receiver)) as theirs,
        closing(Link(ours, woken.set)) as our_link,
        closing(Link(theirs, woken.set)) as their_link,
    ):

        def arrive() -> None:
            [(key, feature)] = _edit(ours, 1).items()
            our_link.step()
            while (
                theirs.features[key].attributes != feature.attributes or our_link.state is not State.IN_STEP
            ):
                woken.wait()
                woken.clear()
                our_link.step()
                their_link.step()

        arrive()
        return max(time.sleep(0.05) or seconds(arrive, 1, False) for _ in range(20))
