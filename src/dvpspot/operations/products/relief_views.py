"""A project's hillshade and perspective view."""

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature
from dvpspot.features.network import unit_sizes_m
from dvpspot.features.shell import shells
from dvpspot.operations.dem_doubts import partial_cover
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.ortho import prepared, sources_of
from dvpspot.operations.products.product import Product, notes_of
from dvpspot.operations.project_dem import open_dem
from dvpspot.operations.provenance.recipes import register
from dvpspot.operations.provenance.sources import Sources
from dvpspot.operations.provenance.stamps import TAG
from dvpspot.options.pictures import HillshadeOptions, OrthoOptions, PerspectiveOptions
from dvpspot.outputs import staged
from dvpspot.progress import Progress, silent
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.geotiff import check_name
from dvpspot.terrain.products.hillshade import write_hillshade
from dvpspot.terrain.products.perspective import Stroke, perspective
from dvpspot.terrain.products.town_view import Building
from dvpspot.terrain.tiles.grid import MapGrid

_SIDES_PX = (64, 8192)


def make_hillshade(
    project: ProjectStore | None, options: HillshadeOptions, progress: Progress = silent
) -> Product:
    """With no project, of the DEM's file alone."""
    path, source = options.output, options.dem
    check_name(path)
    with open_dem(project, source, relief_only=True) as dem:
        guard(project, path, *dem.files)
        sources = Sources(project).dem(dem) if project else None
        tags = sources.tags if sources else {key: text for key, text in dem.tags.items() if key == TAG}
        grid = write_hillshade(path, dem, options.sun, progress, tags)
        doubts = notes_of(dem.warning, *dem.notes, partial_cover(project, dem) if project else None)
    if sources:
        register("hillshade", options, sources, [path])
    sentence = f"Wrote {path}: {grid.cols} × {grid.rows} cells, of {dem.name}."
    return Product(path, sentence, notes_of(*doubts, *(sources.notes if sources else ())))


def _strokes(project: ProjectStore) -> list[Stroke]:
    """The features as they are now; a polygon is its rings, unless it is a solid."""
    strokes = []
    for feature in list(project.features.values()):
        for xy in [] if feature.solid else feature.paths(feature.xyz[:, :2]):
            closed = np.vstack([xy, xy[:1]]) if feature.geometry == "polygon" else xy
            strokes.append(Stroke(closed, project.classes[feature.code].colour))
    return strokes


def _buildings(project: ProjectStore, grid: MapGrid, features: list[Feature]) -> Iterator[Building]:
    unit_m = unit_sizes_m(project.ground)
    for each in features:
        cells = grid.to_cells(each.xyz[:, :2])
        if each.solid and ((cells >= 0) & (cells < (grid.cols, grid.rows))).all(axis=1).mean() >= 0.5:
            datum_m = project.ground.to_geographic(each.xyz[0])[2] - each.xyz[0, 2]
            for shell in shells(each, unit_m):
                yield Building(
                    replace(shell, xyz=shell.xyz + np.array([0, 0, datum_m])),
                    project.classes[each.code].colour,
                )


def make_perspective(
    project: ProjectStore, options: PerspectiveOptions, progress: Progress = silent
) -> Product:
    path, aspect, size = options.output, options.eye, options.size
    strokes = _strokes(project) if options.overlay else []
    solids = [each for each in list(project.features.values()) if each.solid and options.overlay]
    if path.suffix.lower() != ".png":
        raise DvpspotError(f"{path} must end in .png: the result is a PNG picture.")
    if not all(_SIDES_PX[0] <= side <= _SIDES_PX[1] for side in size):
        raise DvpspotError(
            f"A picture's sides must be {_SIDES_PX[0]} to {_SIDES_PX[1]} px, not {size[0]} × {size[1]}."
        )
    progress(0.0, "Reading the scene")
    drape = OrthoOptions(
        path, options.dem, options.scene, options.multiband, options.panchromatic, bounds=options.bounds
    )
    with staged(path) as scratch, prepared(project, drape) as (image, cover, notes):
        sources = sources_of(project, image, cover).features([*project.features.values()] * options.overlay)
        picture = perspective(image, strokes, aspect, size, progress, _buildings(project, image.grid, solids))
        scratch.write_bytes(cv2.imencode(".png", picture[..., ::-1])[1].tobytes())
    register("perspective", options, sources, [path])
    view = f"from azimuth {aspect.azimuth_deg:g}°, {aspect.elevation_deg:g}° above the horizon"
    return Product(path, f"Wrote {path}: {image.source.scene.name} {view}.", (*sources.notes, *notes))
