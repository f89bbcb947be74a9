"""A DEM's contours, as a vector file."""

from dataclasses import replace

from dvpspot.errors import DvpspotError
from dvpspot.formats.export import write_features
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.product import Product, check_vector_name, notes_of, open_surface
from dvpspot.operations.project_dem import open_dem
from dvpspot.options.relief import ContourOptions
from dvpspot.progress import Progress, part, silent
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.surface import Surface
from dvpspot.terrain.products.contours import CONTOUR, contours, interval_for


def make_contours(project: ProjectStore, options: ContourOptions, progress: Progress = silent) -> Product:
    with open_surface(project, options.dem) as surface:
        guard(project, options.output, *surface.dem.files)
        return _written(surface, options, progress)


def contour_file(options: ContourOptions, progress: Progress = silent) -> Product:
    """With no project: in the DEM's own CRS and height reference."""
    with open_dem(None, options.dem) as dem, Surface(dem, dem.system) as surface:
        guard(None, options.output, *dem.files)
        return _written(surface, options, progress)


def _written(surface: Surface, options: ContourOptions, progress: Progress) -> Product:
    path, style = options.output, options.style
    check_vector_name(path)
    progress(0.0, "Reading the DEM")
    style = replace(style, interval_m=interval_for(surface, style))
    lines = list(contours(surface, style, progress=part(progress, 0.05, 0.7)))
    if not lines:
        z = surface.sketch[:, 2]
        raise DvpspotError(
            f"{surface.dem.path.name}, from about {z.min():.1f} to {z.max():.1f} m, has no contour at an "
            f"interval of {style.interval_m:g} m that is long enough to keep."
        )
    lines.sort(key=lambda line: line.xyz[0, 2])
    progress(0.7, "Writing the contours")
    report = write_features(path, lines, {CONTOUR.code: CONTOUR}, surface.grid.system)
    return Product(
        path,
        f"Wrote {len(lines):,} contours at {style.interval_m:g} m, from {lines[0].xyz[0, 2]:g} to "
        f"{lines[-1].xyz[0, 2]:g} m, to {path} in {report.system.title}.",
        notes_of(surface.dem.caveat, *report.notes),
        lines,
    )
