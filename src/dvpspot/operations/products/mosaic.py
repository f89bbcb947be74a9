"""One seamless orthoimage from a project's scenes."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature
from dvpspot.formats.export import write_features
from dvpspot.operations.dem_doubts import partial_cover
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products import seam_lines
from dvpspot.operations.products.mosaic_scenes import layers_of
from dvpspot.operations.products.product import Product, notes_of, polygons_of
from dvpspot.operations.project_dem import open_dem, project_terrain
from dvpspot.operations.provenance.recipes import register
from dvpspot.operations.provenance.sources import Sources
from dvpspot.options.pictures import MosaicOptions
from dvpspot.outputs import together
from dvpspot.progress import Progress, part, silent
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.geotiff import check_name
from dvpspot.terrain.products.mosaicking.cells import cells_in
from dvpspot.terrain.products.mosaicking.composite import Composite, Skyline
from dvpspot.terrain.products.mosaicking.layers import Floor
from dvpspot.terrain.products.mosaicking.routing import Roof, routed
from dvpspot.terrain.products.mosaicking.seams import areas_of, seams_between
from dvpspot.terrain.products.mosaicking.survey import Survey
from dvpspot.terrain.products.orthoimage import write_orthoimage
from dvpspot.terrain.tiles.grid import Box, MapGrid
from dvpspot.terrain.tiles.resuming import Arrays
from dvpspot.terrain.tiles.workers import workers

_WORTH_SAYING = 0.001  # of the mosaic


def make_mosaic(project: ProjectStore, options: MosaicOptions, progress: Progress = silent) -> Product:
    """Its `features` are the seams that were found, if they are to be added to the project."""
    path, ground, notes = options.output, project.ground, list[str]()
    check_name(path)
    progress(0.0, "Reading the scenes")
    with ExitStack() as stack:
        dem = stack.enter_context(open_dem(project, options.dem))
        guard(project, path, *dem.files, options.seams)
        given, whose = _given_seams(project, options)
        beside = _seam_file(project, options)
        layers, views = layers_of(project, options, dem, stack, notes)
        names, image = [layer.name for layer in layers], layers[0].image
        grid, cell_m = image.grid, image.resolution_m
        seams = seam_lines.as_seams(given, names, grid, ground)
        finest_m = min(min(layer.image.sources[-1].pixel_m) for layer in layers)
        with workers(options.scheduler) as pool:
            floor = Floor(grid, dem, cell_m / finest_m)
            survey = Survey.of(floor, layers, pool, part(progress, 0.02, 0.2))
            if not given:
                roofs = list(_roofs(project, grid))
                labels = routed(survey, project_terrain(project), roofs, pool, part(progress, 0.2, 0.3))
                seams = seams_between(labels, survey.seam_stride)
            skyline = Skyline.of(floor, cell_m, pool, part(progress, 0.3, 0.35)) if options.true else None
        lines = seam_lines.as_features(seams, names, survey.floor, ground)
        if not given:  # as they will be read, so that giving them back changes nothing
            seams = seam_lines.as_seams(lines, names, grid, ground)

        def place(cell: Floats) -> str:
            x, y, _ = ground.from_geographic(grid.to_geographic(cell))
            return f"{x:.{max(ground.decimals - 3, 0)}f} {y:.{max(ground.decimals - 3, 0)}f}"

        areas, gap = areas_of(seams, survey, place, strict=bool(given))
        if given:
            notes += _disobeyed(survey, areas, gap * cell_m)
        sources = Sources(project).dem(dem).scenes(view.scene for view in views)
        sources.within(_on_grid(grid, np.vstack([view.cover.places for view in views])))
        tags = {"SCENE": ", ".join(names), "DEM": dem.name} | sources.tags
        picture = Composite(survey.floor, survey.layers, areas, skyline)
        with together():
            counts = write_orthoimage(path, picture, tags, options.scheduler, part(progress, 0.35, 1.0))
            if beside and lines:
                write_features(beside, seam_lines.checked(lines, ground), {"seam": seam_lines.FILED}, ground)
        if beside and not lines:
            _remove(beside)
        notes += filter(None, [dem.caveat, partial_cover(project, dem, None, options.bounds, grid.system)])
    register("mosaic", options, sources, [path])
    if loose := [name for name in names if not project.scenes.is_oriented(name)]:
        notes.append(f"{', '.join(loose)}: not oriented, so the metadata's error shows, most at the seams.")
    shares = counts["taken"] / counts["taken"].sum()
    used = ", ".join(
        f"{name} ({_percent(share)})" for name, share in zip(names, shares, strict=True) if share
    )
    told = f"It follows the seams of {whose}." if given else f"Its seams are in {beside}." if lines else ""
    size = f"{grid.cols} × {grid.rows} cells of {cell_m:g} m"
    return Product(
        path,
        f"Wrote {path}: {size}, of {used}. {told or 'It needs no seam.'}",
        notes_of(*sources.notes, *notes, *_shortfalls(survey, counts)),
        lines if options.add and not (given and not options.seams) else (),
    )


def _given_seams(project: ProjectStore, options: MosaicOptions) -> tuple[list[Feature], str]:
    own = seam_lines.own_seams(project)
    if options.add and own and (options.seams or not options.own_seams):
        raise DvpspotError(f"The layer 'seam' already has {len(own)} line(s): delete them to add others.")
    if options.seams:
        return seam_lines.read_seams(options.seams, project.ground), str(options.seams)
    return own if options.own_seams else [], "the project's layer 'seam'"


def _seam_file(project: ProjectStore, options: MosaicOptions) -> Path | None:
    """Where the seams are written; nowhere, if that is where they come from."""
    path = seam_lines.seams_path(options.output)
    if not path.exists():
        return path
    if options.seams and path.samefile(options.seams):
        return None
    guard(project, path)
    if not seam_lines.is_as_written(path):
        raise DvpspotError(
            f"{path} has been edited, and is not overwritten: give it as the seams to follow (--seams), "
            "or move it away."
        )
    return path


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise DvpspotError(f"{path}, of an earlier mosaic, cannot be removed: {error.strerror}.") from error


def _roofs(project: ProjectStore, grid: MapGrid) -> Iterator[Roof]:
    def to_cells(xy: Floats) -> Floats:
        return grid.to_cells(project.ground.convert(np.pad(xy, ((0, 0), (0, 1))), grid.system))

    buildings = [
        each
        for each in list(project.features.values())
        if each.code.startswith("building") and each.geometry == "polygon"
    ]
    if buildings:
        tops = project.ground.to_geographic([each.xyz[each.xyz[:, 2].argmax()] for each in buildings])[:, 2]
        outlines = shapely.transform(
            [shapely.MultiPolygon(polygons_of(each)) for each in buildings], to_cells
        )
        for building, outline, top_m in zip(buildings, outlines, tops, strict=True):
            if outline.area > 0:
                yield outline, top_m if building.has_heights else np.nan


def _on_grid(grid: MapGrid, places: Floats) -> Floats:
    cells = grid.to_cells(grid.system.from_geographic(places))
    shown = ((cells >= 0) & (cells < (grid.cols, grid.rows))).all(axis=1)
    return places[shown] if shown.any() else places


def _disobeyed(survey: Survey, areas: Sequence[shapely.Geometry], gap_m: float) -> Iterator[str]:
    cell_m, whole = survey.layers[0].image.resolution_m, Box(0, 0, *survey.labels.shape[::-1])
    if gap_m > survey.floor.stride * cell_m:
        yield f"Loose ends of seams were joined to the nearest seam or edge, across up to {gap_m:.0f} m."
    for layer, area in zip(survey.layers, areas, strict=True):
        if beyond := (
            cells_in(area.difference(layer.footprint), whole, survey.floor.stride) & survey.seen
        ).sum():
            yield (
                f"The seams give {layer.name} about {_area(beyond * (survey.floor.stride * cell_m) ** 2)} "
                "that it does not show, which comes from other scenes."
            )


def _shortfalls(survey: Survey, counts: Arrays) -> Iterator[str]:
    cells, cell_m = counts["taken"].sum() + counts["unseen"], survey.layers[0].image.resolution_m
    if survey.apart:
        yield f"{', '.join(survey.apart)}: no ground in common with the others, so the tones are a guess."
    if survey.bridged >= _WORTH_SAYING:
        yield (
            f"About {survey.bridged:.1%} of the mosaic lies in holes of {survey.floor.dem.name}, "
            "whose heights were taken from around them."
        )
    if cloudy := [layer.name for layer in survey.layers if not layer.cloud.is_empty]:
        left = counts["cloudy"] / cells
        rest = (
            f"it may remain on {left:.1%} of the mosaic"
            if left >= _WORTH_SAYING
            else "the mosaic keeps off it"
        )
        yield f"There is cloud, or a glare like it, in {', '.join(cloudy)}: {rest}."
    if unseen := int(counts["unseen"]):
        yield (
            f"No scene sees {_area(unseen * cell_m**2)} ({_percent(unseen / cells)}) behind buildings or "
            "relief, which is left as no-data."
        )


def _area(area_m2: float) -> str:
    return f"{area_m2 / 1e6:,.1f} km²" if area_m2 >= 1e6 else f"{np.ceil(area_m2):,.0f} m²"


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= _WORTH_SAYING else "under 0.1%"
