"""Drafting buildings: the whole of a real town, and single clicks on its roofs."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import rasterio
import shapely

import dvpspot
from benchmarks.harness import DATA, Figure, command
from dvpspot.errors import Refusal
from dvpspot.operations.products.drafting import Drafter


def run(scratch: Path) -> Iterator[Figure]:
    path = scratch / "turkey.gpkg"
    with dvpspot.Project.create(
        path, sorted((DATA / "pleiades-turkey").glob("post_event_img*.tif"))
    ) as project:
        project.find_tie_points()
        project.orient()
    bare = path.with_name("bare.gpkg")
    bare.write_bytes(path.read_bytes())
    matching, matching_gb = command("dem", path, "-o", dem := scratch / "turkey.tif")
    with rasterio.open(dem) as file:
        cover = shapely.multipoints(np.argwhere(file.read_masks(1))[::7] * file.res[0]).convex_hull
    area_km2 = cover.area / 1e6
    took, peak_gb = command("buildings", path, "-o", scratch / "roofs.gpkg")
    title = f"{area_km2:.2f} km² of Turkey with its bare earth, for each km²"
    yield Figure(title, took / area_km2, "s", "dem", matching / area_km2, limit=60)
    yield Figure("  its peak memory", peak_gb, "GB", "dem", matching_gb, limit=1.0)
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
