"""A DEM's contours, as a vector file."""

from array import array
from collections.abc import Sequence
from dataclasses import replace

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature, Origin, unmeasured
from dvpspot.formats.export import write_features
from dvpspot.operations.dem_doubts import partial_cover
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.product import Product, check_vector_name, notes_of, open_surface
from dvpspot.operations.project_dem import TERRAIN, kind_of, open_dem
from dvpspot.operations.provenance.features import traced
from dvpspot.operations.provenance.recipes import keep_tracing, register
from dvpspot.operations.provenance.sources import Sources
from dvpspot.options.relief import ContourOptions
from dvpspot.progress import Progress, part, silent
from dvpspot.project.store import ProjectStore
from dvpspot.spool import Spool
from dvpspot.terrain.elevation.surface import Surface
from dvpspot.terrain.products.contours import CONTOUR, contours, interval_for


def make_contours(project: ProjectStore, options: ContourOptions, progress: Progress = silent) -> Product:
    with open_surface(project, options.dem) as surface:
        guard(project, options.output, *surface.dem.files)
        surface.dem.notes += filter(None, [partial_cover(project, surface.dem)])
        sources = Sources(project).dem(surface.dem)
        made = _written(surface, options, progress, sources)
        if kind_of(project, surface.dem) == TERRAIN:
            made = replace(
                made, sentence=f"{made.sentence} They are those of the terrain, {surface.dem.name}."
            )
    return replace(made, features=_stamped(made.features, options, sources)) if options.add else made


def trace_again(project: ProjectStore, options: ContourOptions, progress: Progress) -> list[Feature]:
    """For the contour layer alone: no file is written."""
    with open_surface(project, options.dem) as surface:
        lines = _stamped(_lines(surface, options, progress)[1], options, Sources(project).dem(surface.dem))
    return [replace(line, vertices=unmeasured(line.xyz, Origin.DRAPED)) for line in lines]


def _stamped(lines: Sequence[Feature], options: ContourOptions, sources: Sources) -> list[Feature]:
    name = keep_tracing(sources.store, options) if sources.stamps else ""
    return [traced(line, sources.stamps, name) for line in lines]


def contour_file(options: ContourOptions, progress: Progress = silent) -> Product:
    """With no project: in the DEM's own CRS and height reference."""
    with open_dem(None, options.dem) as dem, Surface(dem, dem.system) as surface:
        guard(None, options.output, *dem.files)
        return _written(surface, options, progress)


def _lines(surface: Surface, options: ContourOptions, progress: Progress) -> tuple[float, Spool[Feature]]:
    """With their interval, from the lowest up."""
    progress(0.0, "Reading the DEM")
    interval_m = interval_for(surface, options.style)
    style = replace(options.style, interval_m=interval_m)
    lines, levels = Spool[Feature](), array("d")
    for line in contours(surface, style, progress=part(progress, 0.05, 0.7)):
        lines.append(line)
        levels.append(line.xyz[0, 2])
    if not lines:
        z = surface.sketch[:, 2]
        raise DvpspotError(
            f"{surface.dem.path.name}, from about {z.min():.1f} to {z.max():.1f} m, has no contour at an "
            f"interval of {style.interval_m:g} m that is long enough to keep."
        )
    lines.sort_by(levels)
    return interval_m, lines


def _written(
    surface: Surface, options: ContourOptions, progress: Progress, sources: Sources | None = None
) -> Product:
    check_vector_name(path := options.output)
    interval_m, lines = _lines(surface, options, progress)
    progress(0.7, "Writing the contours")
    report = write_features(path, lines, {CONTOUR.code: CONTOUR}, surface.grid.system)
    if sources:
        register("contours", options, sources, (*report.files, *report.sidecars))
    return Product(
        path,
        f"Wrote {len(lines):,} contours at {interval_m:g} m, from {lines[0].xyz[0, 2]:g} to "
        f"{lines[-1].xyz[0, 2]:g} m, to {path} in {report.system.title}.",
        notes_of(*(sources.notes if sources else ()), surface.dem.caveat, *report.notes),
        lines,
    )
