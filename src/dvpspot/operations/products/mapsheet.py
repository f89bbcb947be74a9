"""A project's map sheet."""

from dataclasses import replace

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import WORKING_CLASSES
from dvpspot.features.feature import Feature
from dvpspot.geodesy.ground import GroundSystem, local_utm
from dvpspot.operations.dem_doubts import partial_cover
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.backdrop import orthoimage, under_scenes
from dvpspot.operations.products.product import Product, notes_of, open_surface
from dvpspot.operations.project_dem import TERRAIN, kind_of, title_of
from dvpspot.operations.provenance.recipes import register
from dvpspot.operations.provenance.sources import Sources
from dvpspot.options.relief import ContourStyle, SheetOptions
from dvpspot.options.shared import DemSource
from dvpspot.progress import Progress, part, silent
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import Viewing
from dvpspot.sensors.viewing import project as to_pixels
from dvpspot.sheets.layout import Layout, ratio
from dvpspot.sheets.picture import printed, px_per_mm
from dvpspot.sheets.sheet import Sheet, write_sheet
from dvpspot.terrain.elevation.surface import Surface, cells_of
from dvpspot.terrain.products.contours import contours, interval_for, legible_interval

_CELL_MM, _CONTOUR_GAP_MM, _SHORTEST_MM, _SMOOTHING_MM = 0.2, 0.9, 6.0, 0.35
_SAMPLES_A_SIDE = 200


def make_sheet(project: ProjectStore, plan: SheetOptions, progress: Progress = silent) -> Product:
    path, asked = plan.output, plan
    if path.suffix.lower() != ".pdf":
        raise DvpspotError(f"{path} must end in .pdf: a map sheet is a PDF.")
    if not path.parent.is_dir():
        raise DvpspotError(f"{path} cannot be written: the folder {path.parent} does not exist.")
    guard(project, path, plan.ortho, plan.dem.file)
    system = project.ground
    if system.crs.is_geographic:  # degrees have no one scale
        system = system.variant(local_utm(*system.near or (0, 0)))
        plan = _projected(plan, project.ground, system)
    progress(0.0, "Reading the DEM")
    with (
        open_surface(project, plan.dem, system) as surface,
        open_surface(project, DemSource(**vars(plan.dem)), system) as roofs,  # on which the image is draped
    ):
        mapped = _mapped(project, surface)
        layout = Layout.of(system, mapped[:, :2], plan.paper, plan.scale, plan.centre, plan.bounds)
        style, lines = _contours(surface, layout, plan.interval_m, part(progress, 0.05, 0.25))
        cell_m = max(layout.scale / 1000 / px_per_mm(layout), _finest_m(project))
        bounds = [*layout.low, *layout.high]
        area = bounds if plan.bounds or plan.centre else None
        short = partial_cover(project, surface.dem, bounds=area, system=system)
        with orthoimage(
            project, plan.ortho, roofs, part(progress, 0.25, 0.55), resolution_m=cell_m, bounds=bounds
        ) as (image, place):
            picture, shown = printed(image, layout, part(progress, 0.55, 0.7)), image.tags().get("SCENE")
        features, made_from = _features(project, layout), Sources(project).dem(surface.dem).ortho(plan.ortho)
        made_from.features(list(features))
        if not plan.ortho:
            names = (shown or "").split(" sharpened by ")
            made_from.dem(roofs.dem).scenes(
                scene for name, scene in project.scenes.images.items() if name in names
            )
        on_sheet = (layout.low <= mapped[:, :2]) & (mapped[:, :2] <= layout.high)
        made_from.within(system.to_geographic(mapped[on_sheet.all(axis=1)]))
    scenes = project.scenes.current
    raw = [name for name in scenes if not project.scenes.is_oriented(name)]
    unoriented = f"Not oriented: {', '.join(raw)}. Positions may carry the metadata's error." if raw else None
    sources = dict.fromkeys(f"{each.sensor} {(each.acquired or '')[:10]}".strip() for each in scenes.values())
    traced = title_of(project, surface.dem)
    credits = notes_of(
        f"Orthoimage: {plan.ortho.name if plan.ortho else shown}. Contours: {traced}.",
        f"Scenes: {'; '.join(list(sources)[:6])}{'; and others' * (len(sources) > 6)}.",
        unoriented,
        surface.dem.caveat,
        "Made in part from data older than the orientation in force."
        if any(each.is_known for each in made_from.outdated)
        else None,
    )
    sheet = Sheet(
        layout,
        plan.title or project.path.stem,
        picture,
        lines,
        style.interval_m or 0.0,
        style.index,
        list(features.values()),
        dict(project.classes),
        credits,
        any(each.simulated for each in scenes.values()),
    )
    write_sheet(path, sheet, part(progress, 0.7, 1.0))
    register("mapsheet", asked, made_from, [path])
    whose = f", of {traced}" * (kind_of(project, surface.dem) == TERRAIN)
    return Product(
        path,
        f"Wrote {path}: {ratio(layout.scale)} on {plan.paper.capitalize()}, "
        f"with contours every {style.interval_m:g} m{whose}.",
        notes_of(
            *made_from.notes,
            "At this scale the sheet shows only part of the area." if layout.cropped else None,
            f"The sheet is in {system.crs_title}, as degrees have no scale."
            if system != project.ground
            else None,
            surface.dem.caveat,
            short,
            system.caveat,
            project.features.caveat,
            place.plan.caveat if plan.ortho else None,  # GDAL warps with no datum shift where it knows none
            unoriented,
        ),
    )


def _mapped(project: ProjectStore, surface: Surface) -> Floats:
    """Places that have both a height and a picture, as a user's DEM may be far larger than the scenes."""
    scenes, system = project.scenes.current.values(), surface.grid.system
    xy = under_scenes(project, surface)
    if reach := surface.around(xy):
        stride = -(-max(reach.cols, reach.rows) // _SAMPLES_A_SIDE)
        box = surface.around(xy, stride) or reach
        xyz = np.dstack([surface.grid.to_map(cells_of(box, stride)), surface.read(box, stride)])
        xyz = xyz[np.isfinite(xyz[..., 2])]
        places = system.to_geographic(xyz)
        seen = np.any([each.raster.has_data(to_pixels(each.model, places)) for each in scenes], axis=0)
        if seen.any():
            return xyz[seen]
    raise DvpspotError(f"{surface.dem.path} has no heights where the project's scenes are.")


def _contours(
    surface: Surface, layout: Layout, interval_m: float | None, progress: Progress
) -> tuple[ContourStyle, list[Feature]]:
    """Generalized for the scale."""
    mm_m = layout.scale / 1000
    stride = max(int(_CELL_MM * mm_m / surface.cell_m), 1)
    coarse = max(round(max(1, layout.size_mm.max() / 500) * mm_m / surface.cell_m), 1)
    box, sample = surface.around(layout.corners, stride), surface.around(layout.corners, coarse)
    if box is None or sample is None or np.isnan(heights := surface.read(sample, coarse)).all():
        raise DvpspotError(f"{surface.dem.path.name} has no heights in the sheet's area.")
    if interval_m is None:
        interval_m = legible_interval(heights, surface.cell_m * coarse, _CONTOUR_GAP_MM * mm_m)
    cell_m = surface.cell_m * stride
    smoothing, shortest_m = max(_SMOOTHING_MM * mm_m / cell_m, 0.7), max(_SHORTEST_MM * mm_m, 8 * cell_m)
    style = ContourStyle(interval_m, 5, smoothing, shortest_m)
    interval_for(surface, style)
    return style, list(contours(surface, style, box, stride, progress))


def _finest_m(project: ProjectStore) -> float:
    """The sharpest pixel of the scenes, to which the orthoimage is made at best."""
    scenes = project.scenes.current.values()
    return min(Viewing.of(each.model, each.model.nominal_height_m).mean_pixel_size_m for each in scenes)


def _features(project: ProjectStore, layout: Layout) -> dict[Feature, Feature]:
    """Those on the sheet, each with its copy in the sheet's system. It traces its own contours."""
    frame, shown = shapely.box(*layout.low, *layout.high), {}
    for feature in list(project.features.values()):
        if feature.geometry == "point" and not feature.has_heights:  # its label would say 0
            continue
        traced = feature.code == "contour" and feature.attributes.get("index") is not None
        if not (traced or feature.code in WORKING_CLASSES or project.classes[feature.code].reference):
            moved = replace(feature, vertices=project.ground.convert(feature.xyz, layout.system))
            if frame.intersects(moved.shape()):
                shown[feature] = moved
    return shown


def _projected(plan: SheetOptions, source: GroundSystem, target: GroundSystem) -> SheetOptions:
    if plan.centre is not None:
        plan = replace(plan, centre=source.convert([*plan.centre, 0], target)[:2].tolist())
    if plan.bounds is not None:
        west, south, east, north = plan.bounds
        if west < east and south < north:
            xy = source.convert([[x, y, 0] for x in (west, east) for y in (south, north)], target)[:, :2]
            plan = replace(plan, bounds=[*xy.min(axis=0), *xy.max(axis=0)])
    return plan
