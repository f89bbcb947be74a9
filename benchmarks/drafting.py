"""Drafting buildings: a square kilometre of the simulated town, and single clicks on a real one."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

import dvpspot
from benchmarks.harness import DATA, Figure, command
from dvpspot.demo import make_demo
from dvpspot.errors import Refusal
from dvpspot.operations.products.buildings import Drafter
from dvpspot.simulation.town.scenes import TownSpec


def run(scratch: Path) -> Iterator[Figure]:
    yield from clicks(scratch)
    town = make_demo(scratch / "town", TownSpec(2000, 2000, TownSpec.views[:2]))
    matching, matching_gb = command("dem", town, "-o", scratch / "town.tif")
    took, peak_gb = command("buildings", town, "-o", scratch / "town-roofs.gpkg")
    yield Figure("A simulated square kilometre, with its bare earth", took, "s", "dem", matching, limit=60)
    yield Figure("  its peak memory", peak_gb, "GB", "dem", matching_gb, limit=1.0)


def clicks(scratch: Path) -> Iterator[Figure]:
    path = scratch / "turkey.gpkg"
    with dvpspot.Project.create(
        path, sorted((DATA / "pleiades-turkey").glob("post_event_img*.tif"))
    ) as project:
        project.find_tie_points()
        project.orient()
    bare = path.with_name("bare.gpkg")
    bare.write_bytes(path.read_bytes())
    matching, _ = command("dem", path, "-o", scratch / "turkey.tif")
    with dvpspot.Project.open(path) as project:
        drafts = project.buildings().features
    roofs = [np.array([*d.shape().representative_point().coords[0][:2], d.xyz[0, 2]]) for d in drafts]
    for title, each, places, limit in (
        ("", path, roofs[::3], 0.3),
        (" with no surface", bare, roofs[::15], None),
    ):
        with dvpspot.Project.open(each) as project, Drafter(project._store) as drafter:
            times = [_click_s(drafter, place) for place in places][1:]
        yield Figure(
            f"A click in Turkey{title}, median", float(np.median(times)), "s", "dem", matching, limit
        )
        yield Figure("  95th percentile", float(np.percentile(times, 95)), "s", "dem", matching, limit)


def _click_s(drafter: Drafter, place: np.ndarray) -> float:
    start = time.perf_counter()
    with suppress(Refusal):
        drafter.at(place)
    return time.perf_counter() - start
