"""A project's automatic DEM."""

from dataclasses import replace

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ellipsoid import LocalPlane
from dvpspot.matching.landing import find_ground
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.product import notes_of
from dvpspot.operations.provenance.recipes import register
from dvpspot.operations.provenance.sources import Sources, places_on
from dvpspot.options.relief import DemOptions
from dvpspot.orientation.pair import StereoPair
from dvpspot.progress import Progress, part, silent
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.geotiff import check_name
from dvpspot.terrain.elevation.quality import dem_files
from dvpspot.terrain.stereo import choosing
from dvpspot.terrain.stereo.lattice import Lattice
from dvpspot.terrain.stereo.reconstruction import DemReport, write_dem
from dvpspot.terrain.tiles.grid import round_resolution
from dvpspot.terrain.tiles.workers import workers

_FINEST_PX = 0.2
_TALLEST_M = 500.0  # that a building or a cliff stands above the ground around it
_CHOSEN = 0.15  # the share of the work


def make_dem(project: ProjectStore, options: DemOptions, progress: Progress = silent) -> DemReport:
    path = options.output
    check_name(path)
    for output in dem_files(path):
        guard(project, output, new_dem=True)
    progress(0.0, "Reading the scenes")
    merits = _candidates(project, options)
    resolution_m = _resolution_m(list(merits), options.resolution_m)
    names = dict.fromkeys(name for each in merits for name in each.names)
    notes = [project.ground.caveat]
    if raw := [name for name in names if not project.scenes.is_oriented(name)]:
        best = next(iter(merits))  # unoriented pairs disagree by far more than their noise
        lattices = {Lattice.of(best, _y_parallax_m(best)): 1.0}
        notes.append(
            f"With {', '.join(raw)} not oriented, only one pair is used, "
            "and the DEM carries the metadata's error."
        )
    else:
        lattices = _narrowed(project, _lattices(merits, notes, progress))
    with workers(options.scheduler) as pool:
        chosen, start = list(lattices), 0.0
        if len(lattices) > choosing.ALL_UP_TO:
            start = _CHOSEN
            chosen = choosing.proven(lattices, project.ground, options.bounds, pool, part(progress, 0, start))
        sources = Sources(project).scenes(scene for each in chosen for scene in each.pair.scenes)
        report = write_dem(
            path,
            chosen,
            project.ground,
            resolution_m,
            options.bounds,
            options.fill,
            pool,
            part(progress, start, 1),
            sources.tags,
        )
    with Dem.open(path, project.ground.heights.name) as dem:
        register("dem", options, sources.within(places_on(dem)), dem_files(path))
    return replace(report, notes=notes_of(*notes, *report.notes))


def _candidates(project: ProjectStore, options: DemOptions) -> dict[StereoPair, float]:
    """The pairs worth trying, with their merits, the best first."""
    scenes, best = project.scenes, project.scenes.pair(options.pair)
    if not best.is_stereo:
        raise DvpspotError(f"A DEM needs two scenes with a base between them, from those of {project.path}.")
    if options.pair:
        return {best: 1.0}
    pairs = scenes.pairs
    if len(pairs) > choosing.ALL_UP_TO:
        height_m = float(best.overlap.centre[2])
        listed = choosing.short_list(pairs, scenes.current, project.ground, height_m, options.bounds)
        pairs = sorted(listed, key=pairs.index)
    return {scenes.pair((each.first, each.second)): each.merit for each in pairs}


def _resolution_m(pairs: list[StereoPair], asked_m: float | None) -> float:
    pixel_m = min(each.pixel_size_m for each in pairs)
    if asked_m is not None and 0 < asked_m < _FINEST_PX * pixel_m:
        raise DvpspotError(
            f"A resolution of {asked_m:g} m is far finer than the scenes' {pixel_m:.2f} m pixels: "
            f"use {_FINEST_PX * pixel_m:.2f} m or more."
        )
    return round_resolution(pixel_m) if asked_m is None else asked_m


def _lattices(
    merits: dict[StereoPair, float], notes: list[str | None], progress: Progress
) -> dict[Lattice, float]:
    """A scene that is blank or all cloud spoils its own pairs only."""
    lattices, refusals = {}, []
    for pair, merit in merits.items():
        progress(0.0, "Reading the scenes")
        try:
            lattices[Lattice.of(pair)] = merit
        except DvpspotError as error:
            refusals.append(error)
    if not lattices:
        raise refusals[0]
    notes += map(str, refusals)
    return lattices


def _narrowed(project: ProjectStore, lattices: dict[Lattice, float]) -> dict[Lattice, float]:
    """A small block cannot hold every height on earth, and among so many a poor pair finds a false one."""
    if not (ground := project.ground_height()):
        return lattices
    corners = np.vstack([each.pair.overlap.outline for each in lattices])
    size_m = np.ptp(LocalPlane(*corners[0]).to_plane(*corners.T), axis=0).max()
    reach_m, result = _TALLEST_M + float(size_m), {}
    for lattice, merit in lattices.items():
        middle_m = ground.height_m - lattice.datum_m
        far_too_many = np.ptp(lattice.heights_m) > 6 * reach_m
        heights_m = (middle_m - reach_m, middle_m + reach_m) if far_too_many else lattice.heights_m
        result[replace(lattice, heights_m=heights_m)] = merit
    return result


def _y_parallax_m(pair: StereoPair) -> float:
    landing = find_ground(pair)
    return landing.y_parallax_m if landing else 0.0
