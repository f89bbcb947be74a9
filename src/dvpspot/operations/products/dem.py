"""A project's automatic DEM."""

from collections import Counter
from dataclasses import replace

from dvpspot.errors import DvpspotError
from dvpspot.matching.landing import find_ground
from dvpspot.operations.overwriting import guard
from dvpspot.operations.provenance.recipes import register
from dvpspot.operations.provenance.sources import Sources, places_on
from dvpspot.options.relief import DemOptions
from dvpspot.orientation.pair import StereoPair
from dvpspot.progress import Progress, silent
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.geotiff import check_name
from dvpspot.terrain.elevation.quality import quality_path
from dvpspot.terrain.stereo.lattice import Lattice
from dvpspot.terrain.stereo.reconstruction import DemReport, write_dem
from dvpspot.terrain.tiles.grid import round_resolution

_PAIRS_A_SCENE = 3
_FINEST_PX = 0.2


def make_dem(project: ProjectStore, options: DemOptions, progress: Progress = silent) -> DemReport:
    path, pair, resolution_m = options.output, options.pair, options.resolution_m
    check_name(path)
    for output in (path, quality_path(path)):
        guard(project, output, new_dem=True)
    progress(0.0, "Reading the scenes")
    pairs = [project.scenes.pair(names) for names in ([pair] if pair else _chosen_pairs(project))]
    if not pairs or not pairs[0].is_stereo:
        raise DvpspotError(f"A DEM needs two scenes with a base between them, from those of {project.path}.")
    pixel_m = min(each.pixel_size_m for each in pairs)
    resolution_m = round_resolution(pixel_m) if resolution_m is None else resolution_m
    if 0 < resolution_m < _FINEST_PX * pixel_m:
        raise DvpspotError(
            f"A resolution of {resolution_m:g} m is far finer than the scenes' {pixel_m:.2f} m pixels: "
            f"use {_FINEST_PX * pixel_m:.2f} m or more."
        )
    raw = [
        name
        for name in dict.fromkeys(n for each in pairs for n in each.names)
        if not project.scenes.is_oriented(name)
    ]
    notes = [project.ground.caveat]
    if raw:
        pairs = pairs[:1]  # unoriented pairs disagree by far more than their noise
        notes.append(
            f"With {', '.join(raw)} not oriented, only one pair is used, "
            "and the DEM carries the metadata's error."
        )
    lattices = [Lattice.of(each, _y_parallax_m(each) if raw else 0.0) for each in pairs]
    sources = Sources(project).scenes(scene for each in pairs for scene in each.scenes)
    report = write_dem(
        path,
        lattices,
        project.ground,
        resolution_m,
        options.bounds,
        options.fill,
        options.scheduler,
        progress,
        sources.tags,
    )
    with Dem.open(path, project.ground.heights.name) as dem:
        register("dem", options, sources.within(places_on(dem)), (path, report.quality_path))
    return replace(report, notes=tuple(filter(None, notes)))


def _chosen_pairs(project: ProjectStore) -> list[tuple[str, str]]:
    """The best few of each scene."""
    uses: Counter[str] = Counter()
    chosen = []
    for each in project.scenes.pairs:
        if min(uses[each.first], uses[each.second]) < _PAIRS_A_SCENE:
            chosen.append((each.first, each.second))
            uses.update(chosen[-1])
    return chosen


def _y_parallax_m(pair: StereoPair) -> float:
    landing = find_ground(pair)
    return landing.y_parallax_m if landing else 0.0
