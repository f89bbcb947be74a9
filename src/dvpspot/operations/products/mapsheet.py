"""A project's map sheet."""

from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from numpy.typing import NDArray

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import WORKING_CLASSES
from dvpspot.features.drafts import is_draft
from dvpspot.features.feature import Feature
from dvpspot.geodesy.ground import GroundSystem, local_utm
from dvpspot.imagery.scene import Scene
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
from dvpspot.sheets.layout import Layout, ratio, round_length
from dvpspot.sheets.picture import printed, px_per_mm
from dvpspot.sheets.sheet import Sheet, write_sheet
from dvpspot.sheets.symbols import LARGE_SCALE
from dvpspot.terrain.elevation.surface import Surface, cells_of
from dvpspot.terrain.products.contours import contours, interval_for, legible_interval

_CELL_MM, _CONTOUR_GAP_MM, _SHORTEST_MM, _SMOOTHING_MM = 0.2, 0.9, 6.0, 0.35
_SAMPLES_A_SIDE = 200
_MARGIN, _LONE_POINT_MARGIN = 0.03, 50.0  # a share of the features' span; in the CRS's unit


@dataclass
class _Underlay:
    """The paper, what lies on it under the features, and what there is to say of that."""

    layout: Layout
    picture: NDArray[np.uint8] | None = None
    contours: list[Feature] = field(default_factory=list)
    style: ContourStyle = field(default_factory=ContourStyle)
    credits: list[str] = field(default_factory=list)
    caveat: str | None = None
    notes: list[str | None] = field(default_factory=list)
    told: str = ""  # of the contours, to end the product's sentence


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
    if plan.ortho and not plan.image:
        raise DvpspotError("Give the sheet an orthoimage or plain paper, not both.")
    if plan.interval_m and not plan.contours:
        raise DvpspotError("Give the sheet a contour interval or no contours, not both.")
    made_from = Sources(project)
    if plan.image or plan.contours:
        under = _from_dem(project, plan, system, made_from, progress)
    else:
        under = _Underlay(_layout(plan, system, _around_features(project, system)))
    layout, features = under.layout, _features(project, under.layout)
    made_from.features(list(features))
    scenes = project.scenes.current
    raw = [name for name in scenes if not project.scenes.is_oriented(name)]
    unoriented = f"Not oriented: {', '.join(raw)}. Positions may carry the metadata's error." if raw else None
    sources = dict.fromkeys(
        f"{name if each.sensor == Scene.sensor else each.sensor} {(each.acquired or '')[:10]}".strip()
        for name, each in scenes.items()
    )
    summary = project.scenes.orientation
    is_relative = not raw and summary is not None and not summary["counts"]["control"]
    drafts = sum(map(is_draft, features))
    credits = notes_of(
        " ".join(under.credits),
        f"Scenes: {'; '.join(list(sources)[:6])}{'; and others' * (len(sources) > 6)}.",
        unoriented,
        "Oriented with no ground control: positions carry the metadata's error." if is_relative else None,
        under.caveat,
        "Made in part from data older than the orientation in force."
        if any(each.is_known for each in made_from.outdated)
        else None,
        unaccepted := f"{drafts} feature(s) are drafts that nobody has accepted." if drafts else None,
    )
    sheet = Sheet(
        layout,
        plan.title or project.path.stem,
        under.picture,
        under.contours,
        under.style.interval_m or 0.0,
        under.style.index,
        list(features.values()),
        dict(project.classes),
        credits,
        any(each.simulated for each in scenes.values()),
    )
    unplaced = write_sheet(path, sheet, part(progress, 0.7, 1.0))
    register("mapsheet", asked, made_from, [path])
    return Product(
        path,
        f"Wrote {path}: {ratio(layout.scale)} on {plan.paper.capitalize()}{under.told}.",
        notes_of(
            *made_from.notes,
            "At this scale the sheet shows only part of the area." if layout.cropped else None,
            f"The sheet is in {system.crs_title}, as degrees have no scale."
            if system != project.ground
            else None,
            under.caveat,
            *under.notes,
            system.caveat,
            project.features.caveat,
            unoriented,
            unaccepted,
            *unplaced,
        ),
    )


def _from_dem(
    project: ProjectStore, plan: SheetOptions, system: GroundSystem, made_from: Sources, progress: Progress
) -> _Underlay:
    progress(0.0, "Reading the DEM")
    with (
        open_surface(project, plan.dem, system) as surface,
        open_surface(project, DemSource(**vars(plan.dem)), system) as roofs,  # on which the image is draped
    ):
        mapped = _mapped(project, surface)
        layout = _layout(plan, system, mapped)
        under, bounds = _Underlay(layout, caveat=surface.dem.caveat), [*layout.low, *layout.high]
        made_from.dem(surface.dem).ortho(plan.ortho)
        if plan.contours:
            under.style, under.contours = _contours(
                surface, layout, plan.interval_m, part(progress, 0.05, 0.25)
            )
            traced = title_of(project, surface.dem)
            whose = f", of {traced}" * (kind_of(project, surface.dem) == TERRAIN)
            under.told = f", with contours every {under.style.interval_m:g} m{whose}"
            under.credits.append(f"Contours: {traced}.")
            if not (whose or plan.dem.file) and layout.scale <= LARGE_SCALE:
                under.notes.append(
                    "The contours are of the surface, so they climb buildings and trees: "
                    "make a terrain first, or leave them out (--no-contours)."
                )
        area = bounds if plan.bounds or plan.centre else None
        under.notes.append(partial_cover(project, surface.dem, bounds=area, system=system))
        if plan.image:
            cell_m = max(layout.scale / 1000 / px_per_mm(layout), _finest_m(project))
            with orthoimage(
                project, plan.ortho, roofs, part(progress, 0.25, 0.55), resolution_m=cell_m, bounds=bounds
            ) as (image, place):
                under.picture, shown = (
                    printed(image, layout, part(progress, 0.55, 0.7)),
                    image.tags().get("SCENE"),
                )
            under.credits.insert(0, f"Orthoimage: {plan.ortho.name if plan.ortho else shown}.")
            if plan.ortho:
                under.notes.append(place.plan.caveat)  # GDAL warps with no datum shift where it knows none
            else:
                names = (shown or "").split(" sharpened by ")
                made_from.dem(roofs.dem).scenes(
                    scene for name, scene in project.scenes.images.items() if name in names
                )
        on_sheet = (layout.low <= mapped[:, :2]) & (mapped[:, :2] <= layout.high)
        made_from.within(system.to_geographic(mapped[on_sheet.all(axis=1)]))
    return under


def _layout(plan: SheetOptions, system: GroundSystem, mapped: Floats) -> Layout:
    return Layout.of(system, mapped[:, :2], plan.paper, plan.scale, plan.centre, plan.bounds)


def _around_features(project: ProjectStore, system: GroundSystem) -> Floats:
    """Two corners of their area, with a margin for the names at its edge."""
    if not (own := [each.xyz for each in project.features.values() if _is_printed(project, each)]):
        raise DvpspotError(f"{project.path.name} has no features, so a sheet of them alone would be blank.")
    xy = project.ground.convert(np.vstack(own), system)[:, :2]
    margin = _MARGIN * np.ptp(xy, axis=0).max() or _LONE_POINT_MARGIN
    return np.array([xy.min(axis=0) - margin, xy.max(axis=0) + margin])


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
        interval_m = max(interval_m, round_length(min(mm_m / 2, 1.0)))  # as plans have: no finer is measured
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
    """Those on the sheet, each with its copy in the sheet's system."""
    frame, shown = shapely.box(*layout.low, *layout.high), {}

    def converted(vertices: Floats) -> Floats:
        return np.hstack([project.ground.convert(vertices[:, :3], layout.system), vertices[:, 3:]])

    for feature in list(project.features.values()):
        if _is_printed(project, feature):
            solid = feature.solid and replace(feature.solid, vertices=converted(feature.solid.vertices))
            moved = replace(feature, vertices=converted(feature.vertices), solid=solid)
            if frame.intersects(moved.shape()):
                shown[feature] = moved
    return shown


def _is_printed(project: ProjectStore, feature: Feature) -> bool:
    """A sheet traces its own contours, and a point with no height would be labelled 0."""
    traced = feature.code == "contour" and feature.attributes.get("index") is not None
    unmeasured = feature.geometry == "point" and not feature.has_heights
    return not (
        traced or unmeasured or feature.code in WORKING_CLASSES or project.classes[feature.code].reference
    )


def _projected(plan: SheetOptions, source: GroundSystem, target: GroundSystem) -> SheetOptions:
    if plan.centre is not None:
        plan = replace(plan, centre=source.convert([*plan.centre, 0], target)[:2].tolist())
    if plan.bounds is not None:
        west, south, east, north = plan.bounds
        if west < east and south < north:
            xy = source.convert([[x, y, 0] for x in (west, east) for y in (south, north)], target)[:, :2]
            plan = replace(plan, bounds=[*xy.min(axis=0), *xy.max(axis=0)])
    return plan
