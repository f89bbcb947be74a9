"""A new DEM from an old one and the project's spot heights, breaklines, lakes and bad patches."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature
from dvpspot.operations.dem_doubts import partial_cover
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.product import (
    Product,
    features_in,
    is_lake,
    levelled,
    notes_of,
    open_surface,
    pinned,
    polygons_of,
)
from dvpspot.operations.project_dem import SURFACE, TERRAIN, TERRAIN_TAG, Kind, kind_of
from dvpspot.operations.provenance.recipes import register
from dvpspot.operations.provenance.sources import Sources
from dvpspot.options.relief import CORRECTING_LAYERS, CorrectionOptions
from dvpspot.options.shared import GroundSource
from dvpspot.progress import Progress, silent
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.corrections import Corrections
from dvpspot.terrain.elevation.geotiff import check_name
from dvpspot.terrain.elevation.quality import dem_files, dem_with_quality
from dvpspot.terrain.tiles.grid import MapGrid

_RADIUS_CELLS = 5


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
        grid, radius_m = surface.grid, options.radius_m or _RADIUS_CELLS * surface.cell_m
        is_patch = partial(_is_patch, project)
        chosen = features_in(project, options.layers, CORRECTING_LAYERS, in_plan=is_patch)
        sources = Sources(project).dem(surface.dem).features(chosen)
        features = [_in_cells(grid, each) for each in chosen]
        points = np.reshape(
            [xyz for each in features if each.geometry == "point" for xyz in each.xyz], (-1, 3)
        )
        lines = [path for each in features if each.geometry == "line" for path in each.paths()]
        lakes = [each for each in features if is_lake(project, each)]
        patches = [each for each in features if is_patch(each)]
        outlines = [part for patch in patches for part in polygons_of(patch)]
        corrections = Corrections(surface, points, lines, levelled(lakes), outlines, radius_m)
        tiles, corrected = list(grid.box.tiles()), 0
        tags = {TERRAIN_TAG: surface.dem.tags.get(TERRAIN_TAG, "none")} if kind == TERRAIN else {}
        with_le90 = surface.usual_le90_m is not None
        with dem_with_quality(path, grid, sources.tags | tags, with_le90) as write:
            for done, box in enumerate(tiles):
                progress(0.1 + 0.8 * done / len(tiles), "Correcting the DEM")
                heights, quality, count = corrections.tile(box)
                write(box, heights, quality, corrections.le90_m(box, heights, quality))
                corrected += count
            if not corrected:
                raise DvpspotError(
                    f"Nothing was corrected: no feature lies on the heights of {surface.dem.path}."
                )
        # The project's DEM is about to be this one, which cannot be its own source.
        named = replace(options, dem=GroundSource(**vars(pinned(options.dem, surface.dem))))
        register("correct-dem", named, sources, dem_files(path)[: 2 + with_le90], kind == TERRAIN)
        unused = (
            f"{corrections.unused:,} height(s) lie in holes or off the DEM: draw a bad patch around a hole."
        )
        rimless = f"{corrections.rimless} bad patch(es) have no heights on their rim, and were left."
        return NewDem(
            path,
            f"Corrected {corrected:,} cells by {len(points):,} spot height(s), {len(lines):,} breakline(s), "
            f"{len(lakes):,} lake(s) and {len(patches):,} bad patch(es): {path} is now the project's "
            f"{'terrain' if kind == TERRAIN else 'DEM'}.",
            notes_of(
                *sources.notes,
                surface.dem.caveat,
                partial_cover(project, surface.dem),
                project.features.caveat,
                unused * bool(corrections.unused),
                rimless * bool(corrections.rimless),
            ),
            kind=kind,
        )


def _is_patch(project: ProjectStore, feature: Feature) -> bool:
    return feature.geometry == "polygon" and not is_lake(project, feature)


def _in_cells(grid: MapGrid, feature: Feature) -> Feature:
    return replace(feature, vertices=np.column_stack([grid.to_cells(feature.xyz), feature.xyz[:, 2]]))
