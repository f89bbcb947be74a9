"""A new DEM from an old one and the project's spot heights, breaklines, lakes and bad patches."""

from dataclasses import dataclass, replace

from dvpspot.errors import DvpspotError
from dvpspot.operations.dem_doubts import partial_cover
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.edits import Edits
from dvpspot.operations.products.product import (
    Product,
    notes_of,
    open_surface,
    pinned,
)
from dvpspot.operations.project_dem import SURFACE, TERRAIN, TERRAIN_TAG, Kind, kind_of
from dvpspot.operations.provenance.recipes import register
from dvpspot.operations.provenance.sources import Sources
from dvpspot.options.relief import CorrectionOptions
from dvpspot.options.shared import GroundSource
from dvpspot.progress import Progress, silent
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.corrections import corrected_le90_m
from dvpspot.terrain.elevation.geotiff import check_name
from dvpspot.terrain.elevation.quality import dem_files, dem_with_quality


@dataclass(frozen=True)
class NewDem(Product):
    kind: Kind = SURFACE  # whose place it takes in the project


def correct_dem(project: ProjectStore, options: CorrectionOptions, progress: Progress = silent) -> NewDem:
    """Any thread may call this; the caller then makes the output the project's."""
    path = options.output
    check_name(path)
    with open_surface(project, options.dem) as surface:
        kind = kind_of(project, surface.dem)
        for output in dem_files(path):
            guard(project, output, *surface.dem.files, new_dem=kind)
        progress(0.0, "Preparing the corrections")
        grid = surface.grid
        edits = Edits.of(project, grid, options.layers)
        sources = Sources(project).dem(surface.dem).features(edits.features)
        corrections = edits.applied(surface, options.radius_m, surface.cell_m)
        tiles, corrected = list(grid.box.tiles()), 0
        tags = {TERRAIN_TAG: surface.dem.tags.get(TERRAIN_TAG, "none")} if kind == TERRAIN else {}
        with_le90 = surface.usual_le90_m is not None
        with dem_with_quality(path, grid, sources.tags | tags, with_le90) as write:
            for done, box in enumerate(tiles):
                progress(0.1 + 0.8 * done / len(tiles), "Correcting the DEM")
                heights, quality, count = corrections.tile(box)
                write(box, heights, quality, corrected_le90_m(surface, box, heights, quality))
                corrected += count
            if not corrected:
                raise DvpspotError(
                    f"Nothing was corrected: no feature lies on the heights of {surface.dem.path}."
                )
        # The project's DEM is about to be this one, which cannot be its own source.
        named = replace(options, dem=GroundSource(**vars(pinned(options.dem, surface.dem))))
        register("correct-dem", named, sources, dem_files(path)[: 2 + with_le90], kind == TERRAIN)
        return NewDem(
            path,
            f"Corrected {corrected:,} cells by {edits.tally}: {path} is now the project's "
            f"{'terrain' if kind == TERRAIN else 'DEM'}.",
            notes_of(
                *sources.notes,
                surface.dem.caveat,
                partial_cover(project, surface.dem),
                project.features.caveat,
                *edits.notes(corrections),
            ),
            kind=kind,
        )
