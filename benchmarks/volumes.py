"""`change` between two dates' stereo surfaces of simulated towns, against their buildings' true volumes."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import fiona
import numpy as np
import rasterio
import scipy
import shapely
from rasterio.features import geometry_mask

import dvpspot
from benchmarks.harness import Figure
from dvpspot.demo import make_demo
from dvpspot.simulation.town.scenes import TownSpec, TownView

_FOUR, _PAIR = TownSpec.views, TownSpec.views[:2]
# The earlier date, and the later date's views.
TOWNS = (
    (TownSpec(400, 400, _FOUR, seed=1, colour=True), _PAIR),
    (TownSpec(600, 600, _PAIR, seed=2), (TownView(-12, 14), TownView(-12, -8))),
    (TownSpec(600, 600, _FOUR, seed=3), (TownView(15, 12), TownView(15, -14))),
    (TownSpec(600, 600, (TownView(-20, 18), TownView(-20, -15)), seed=4), _PAIR),
)
_WORDS = {"removed": "lowered", "new": "raised"}


def run(scratch: Path) -> Iterator[Figure]:
    for spec, views in TOWNS:
        dates = [scratch / f"{spec.seed}-{name}" for name in ("before", "after")]
        for folder, each in zip(dates, (spec, replace(spec, views=views, later=True)), strict=True):
            folder.mkdir()
            make_demo(folder, each)
            with dvpspot.Project.open(folder / "demo.gpkg") as project:
                project.dem(folder / "dem.tif")
        yield from weighed(f"Seed {spec.seed}", dates, scratch / "change.tif")


def weighed(title: str, dates: list[Path], output: Path) -> Iterator[Figure]:
    polygons = dvpspot.change(*(each / "dem.tif" for each in dates), output).features
    with rasterio.open(output) as file:
        known, transform = np.isfinite(file.read(1)), file.transform
    covered = scipy.ndimage.binary_fill_holes(scipy.ndimage.binary_closing(known, iterations=6))
    errors, stated = [], []
    for folder, (fate, word) in zip(dates, _WORDS.items(), strict=True):
        count, before = 0, len(errors)
        with fiona.open(folder / "truth/features.gpkg", layer="building") as layer:
            buildings = [each for each in layer if each.properties["fate"] == fate]
        for building in buildings:
            outline, true_m3 = shapely.geometry.shape(building.geometry), building.properties["volume_m3"]
            cells = geometry_mask([outline.buffer(1)], known.shape, transform, invert=True)
            if not cells.any() or not covered[cells].all():
                continue
            count += 1
            if parts := [
                each.attributes
                for each in polygons
                if each.attributes["change"] == word
                and each.shape().intersection(outline).area > 0.3 * min(each.shape().area, outline.area)
            ]:
                errors.append(sum(each["cut_m3"] + each["fill_m3"] for each in parts) / true_m3 - 1)
                stated.append(sum(each["le90_m3"] for each in parts) / true_m3)
        missed = count - len(errors) + before
        yield Figure(f"{title}: {fate} and not found", missed, "buildings", "all", count, max_ratio=0.05)
    sizes = np.abs(errors)
    for name, beyond, share in (("10%", 0.1, 0.05), ("20%", 0.2, None), ("le90_m3", stated, 0.15)):
        yield Figure(
            f"  out by over {name}", (sizes > beyond).sum(), "buildings", "all", len(sizes), None, share
        )
    yield Figure(
        "  median error", 100 * np.median(errors), "%", "the median le90_m3", 100 * np.median(stated)
    )
