"""A project's surface as a point cloud."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.formats.las import GROUND, LOW_NOISE, UNCLASSIFIED, Points, check_name, las_file
from dvpspot.imagery.scene import Scene
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.edits import Edits
from dvpspot.operations.products.ortho import prepared
from dvpspot.operations.products.product import Product, notes_of, open_surface
from dvpspot.operations.project_dem import TERRAIN, held_path, open_dem
from dvpspot.operations.provenance.recipes import register
from dvpspot.operations.provenance.sources import Sources
from dvpspot.options.pictures import OrthoOptions
from dvpspot.options.relief import CloudOptions
from dvpspot.options.shared import OWN_GROUND
from dvpspot.progress import Progress, part, silent
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import Viewing
from dvpspot.terrain.earth.bare_earth import bare_earth
from dvpspot.terrain.elevation.quality import MEASURED
from dvpspot.terrain.elevation.surface import Surface, cells_of
from dvpspot.terrain.products.colouring import Palette, coloured
from dvpspot.terrain.tiles.grid import Box
from dvpspot.terrain.tiles.workers import workers

_ON_GROUND_M, _ON_GROUND_CELLS = 0.5, 0.35  # from the terrain, whichever is more
_NOISE = 4  # times that, below it


def make_pointcloud(project: ProjectStore, options: CloudOptions, progress: Progress = silent) -> Product:
    path = options.output
    check_name(path)
    with ExitStack() as stack:
        dem = stack.enter_context(open_dem(project, options.dem))
        surface = stack.enter_context(Surface(dem, dem.system))
        guard(project, path, *dem.files)
        progress(0.0, "Reading the scenes")
        grid, sources, notes = surface.grid, Sources(project).dem(dem), [dem.caveat, project.ground.caveat]
        palettes = _palettes(project, options, surface, stack, notes)
        kept = held_path(project, TERRAIN) if not options.dem.file else None
        terrain = (
            _kept(sources, surface, stack)
            if kept
            else _made(sources, surface, stack, part(progress, 0.1, 0.5))
        )
        tolerance_m = max(_ON_GROUND_M, _ON_GROUND_CELLS * surface.cell_m)

        def points_in(box: Box) -> tuple[Points, int]:
            z, quality = surface.read(box), surface.quality(box)
            measured = np.isfinite(z) & (quality >= MEASURED)
            xyz = np.column_stack([grid.to_map(cells_of(box)[measured]), z[measured]])
            above = (z - terrain(box))[measured] / tolerance_m
            classes = np.select([np.abs(above) <= 1, above < -_NOISE], [GROUND, LOW_NOISE], UNCLASSIFIED)
            rgb, unseen = coloured(surface, palettes, box, measured)
            if len(xyz) and grid.system != project.ground:
                xyz = grid.system.convert(xyz, project.ground)
            return Points(xyz, rgb, classes.astype(np.uint8), quality[measured].astype(np.uint8)), int(
                unseen.sum()
            )

        middle = grid.system.convert([*grid.to_map(np.array(grid.box[2:]) / 2), 0.0], project.ground)
        tiles, count, ground, grey = list(grid.box.tiles()), 0, 0, 0
        progress = part(progress, 0.1 if kept else 0.5, 1.0)
        with las_file(path, project.ground, middle) as write, workers() as pool:
            for done, (points, unseen) in enumerate(pool.map(points_in, tiles)):
                progress(done / len(tiles), "Writing the points")
                if len(points.xyz):
                    write(points)
                count, grey = count + len(points.xyz), grey + unseen
                ground += int((points.classes == GROUND).sum())
            if not count:
                raise DvpspotError(f"{dem.path} holds no measured heights.")
    register("pointcloud", options, sources, [path])
    notes.append(f"No scene sees {grey / count:.0%} of the points, which are grey." * (grey >= 0.01 * count))
    return Product(
        path,
        f"Wrote {count:,} points to {path} in {project.ground.title}: {ground / count:.0%} are ground, by "
        f"{kept.name if kept else 'a terrain made for the purpose'}.",
        notes_of(*sources.notes, *notes),
    )


def _kept(sources: Sources, surface: Surface, stack: ExitStack) -> Callable[[Box], Floats]:
    """The project's terrain, on the surface's grid."""
    terrain = stack.enter_context(open_surface(sources.store, OWN_GROUND, surface.grid.system))
    sources.dem(terrain.dem)
    if terrain.grid == surface.grid:
        return terrain.read
    return lambda box: terrain.z_at(surface.grid.to_map(cells_of(box)))


def _made(
    sources: Sources, surface: Surface, stack: ExitStack, progress: Progress
) -> Callable[[Box], Floats]:
    """As `dtm` would make it."""
    edits = Edits.of(sources.store, surface.grid, None, required=False)
    sources.features(edits.features)
    earth = stack.enter_context(bare_earth(surface, edits.samples(), edits.distrusted, progress))
    if not edits.features:
        return earth.read
    corrections, lock = edits.applied(earth, None, surface.cell_m), threading.Lock()

    def corrected(box: Box) -> Floats:
        with lock:  # prepared outlines serve one thread at a time
            return corrections.tile(box)[0]

    return corrected


def _palettes(
    project: ProjectStore, options: CloudOptions, surface: Surface, stack: ExitStack, notes: list[str | None]
) -> list[Palette]:
    """Those in colour first, and then those nearest the vertical."""

    def rank(scene: Scene) -> float:
        return Viewing.of(scene.model, scene.model.nominal_height_m).incidence_deg

    palettes, faults = [], []
    for scene in sorted(project.scenes.current.values(), key=rank):
        try:
            drape = OrthoOptions(options.output, options.dem, scene.name)
            image = stack.enter_context(prepared(project, drape))[0]
        except DvpspotError as error:
            faults.append(error)
        else:
            palettes.append(Palette(replace(image, grid=surface.grid, resolution_m=surface.cell_m)))
    if not palettes:
        raise faults[0]
    notes += [f"A scene gives no colours. {error}" for error in faults[:1]]
    return sorted(palettes, key=lambda each: len(each.image.source.shown) < 3)
