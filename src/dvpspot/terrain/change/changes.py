"""The difference raster, and the changes in it as features."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from dvpspot.features.catalogue import FeatureClass, Field
from dvpspot.features.feature import Feature, Origin, unmeasured
from dvpspot.progress import Progress
from dvpspot.terrain.change.difference import Difference
from dvpspot.terrain.change.regions import Region, find_regions, joined
from dvpspot.terrain.elevation.geotiff import geotiff
from dvpspot.terrain.tiles.workers import workers

_NUMBERS = ("area_m2", "mean_dz_m", "cut_m3", "fill_m3", "le90_m3", "measured", "bounded")
CHANGE = FeatureClass(
    "change",
    "Changes",
    "polygon",
    "#ffd54f",
    fields=(Field("change"), *(Field(name, "real") for name in _NUMBERS)),
)
_LEAST_AREA_M2, _LEAST_CELLS = 25.0, 9
_LEAST_HEIGHT_M, _SIGMAS = 1.0, 3.0


def least_height_m(difference: Difference) -> float:
    return max(_LEAST_HEIGHT_M, _SIGMAS * difference.noise.of_mean_m(1))


def write_difference(
    path: Path,
    difference: Difference,
    least_m: float,
    least_m2: float | None,
    tags: Mapping[str, str],
    progress: Progress,
) -> list[Region]:
    """Returns the changes, from the greatest volume down."""
    frame, pieces = difference.epochs.frame, []
    tiles = list(frame.grid.box.tiles())
    with geotiff(path, frame.grid, "float32", np.nan, tags=tags) as write, workers() as pool:
        for number, (rise, found) in enumerate(
            pool.map(partial(find_regions, difference, least_m=least_m), tiles)
        ):
            progress(number / len(tiles), "Comparing the surfaces")
            write(tiles[number], rise)
            pieces += found
    cells = (
        max(_LEAST_AREA_M2 / frame.cell_m**2, _LEAST_CELLS)
        if least_m2 is None
        else least_m2 / frame.cell_m**2
    )
    regions = [each for each in joined(pieces) if each.cells >= cells]
    return sorted(regions, key=lambda each: -each.volume)


def as_feature(region: Region, difference: Difference, later: bool, registered: bool = True) -> Feature:
    """In the grid's system, on one date's surface. Unless `registered`, where the later DEM itself has it."""
    frame, registration = difference.epochs.frame, difference.registration
    flat = Feature.from_shape(CHANGE.code, shapely.simplify(region.outline, 1.0))
    cells = flat.xyz[:, :2] - 0.5
    z = region.heights_m(flat.xyz[:, :2], later)
    if later and not registered:
        z += registration.rise_m(*frame.metres(*cells.T))
        cells += registration.shift * (1, -1) / frame.cell_m
    xyz = np.column_stack([frame.grid.to_map(cells), z - frame.grid.to_geographic(cells)[:, 2]])
    area = frame.cell_m**2
    sizes = (
        region.cells * area,
        region.mean_rise_m,
        region.volume * area * (region.sign < 0),
        region.volume * area * (region.sign > 0),
        region.le90(difference) * area,
        region.measured,
        region.bounded,
    )
    attributes = {name: round(float(value), 2) for name, value in zip(_NUMBERS, sizes, strict=True)}
    word = "raised" if region.sign > 0 else "lowered"
    return replace(flat, vertices=unmeasured(xyz, Origin.DRAPED), attributes={"change": word, **attributes})
