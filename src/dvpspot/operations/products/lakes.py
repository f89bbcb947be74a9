"""Lakes from a multiband orthoimage, each level at the height of its shore in the DEM."""

import numpy as np
import shapely
from rasterio.errors import RasterioError

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import TOPOGRAPHIC
from dvpspot.features.feature import Feature
from dvpspot.formats.export import write_features
from dvpspot.operations.dem_doubts import partial_cover
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.backdrop import multiband_scenes, orthoimage
from dvpspot.operations.products.product import (
    Product,
    check_vector_name,
    is_lake,
    notes_of,
    open_surface,
    polygons_of,
)
from dvpspot.operations.provenance.features import stamped
from dvpspot.operations.provenance.recipes import register
from dvpspot.operations.provenance.sources import Sources
from dvpspot.options.relief import LakeOptions
from dvpspot.progress import Progress, part, silent
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.surface import Surface, metres_per_xy
from dvpspot.terrain.products.water import WaterRule

LAKE = next(each for each in TOPOGRAPHIC if each.code == "lake")
_LEAST_PX = 25
_TILT = 0.03  # of a lake's width: what its shore may seem to fall, beyond the DEM's noise
_TREES_M = 50.0  # with a bank. An outline that climbs higher is of a shadow, on the flank of what casts it


def find_lakes(project: ProjectStore, options: LakeOptions, progress: Progress = silent) -> Product:
    """All go to the output. The product's features are those that the lake layer does not yet have."""
    path, ortho, bands, min_area_m2 = options.output, options.ortho, options.bands, options.min_area_m2
    with open_surface(project, options.dem) as surface:
        surface.dem.notes += filter(None, [partial_cover(project, surface.dem)])
        if path:
            check_vector_name(path)
            guard(project, path, ortho, *surface.dem.files)
        with orthoimage(project, ortho, surface, part(progress, 0, 0.5), multiband=True) as (image, place):

            def to_ground(cells: Floats) -> Floats:
                return place.plan.convert(np.insert(place.to_map(cells), 2, 0.0, axis=1), project.ground)[
                    :, :2
                ]

            middle = shapely.box(0, 0, 1, 1)
            middle = shapely.transform(middle, lambda xy: to_ground(xy + np.array(image.shape[::-1]) / 2))
            unit_m = metres_per_xy(project.ground, middle.bounds[1])
            least_px = min_area_m2 / (middle.area * unit_m.prod()) if min_area_m2 else _LEAST_PX
            try:
                rule = WaterRule.of(image, bands, options.threshold)
                waters = rule.polygons(image, least_px, part(progress, 0.5, 0.9))
            except RasterioError as error:
                raise DvpspotError(f"{image.name} is damaged or cut short.") from error
        sources = Sources(project).dem(surface.dem).ortho(ortho)
        if ortho is None:
            sources.scenes([multiband_scenes(project)[0]])
        lakes, sloping, unknown = [], 0, 0
        for done, water in enumerate(waters):
            progress(0.9 + 0.1 * done / len(waters), "Levelling the lakes")
            outline = shapely.orient_polygons(shapely.transform(water, to_ground))
            shore = _shore_heights(surface, outline)
            if not len(shore):
                unknown += 1
                continue
            # The lower half tells most: trees and banks raise a shore, but water cannot stand above it.
            low, level, high = np.percentile(shore, [10, 50, 90])
            fall_m = 1 + surface.cell_m / 2 + _TILT * np.sqrt(outline.area * unit_m.prod())
            if level - low > fall_m or high - level > _TREES_M + 2 * surface.cell_m:
                sloping += 1
            else:
                lakes.append(stamped(_feature(outline, round(float(level), 2)), sources.stamps))
    new = _not_yet_in(project, lakes)
    classes = {LAKE.code: project.classes.get(LAKE.code, LAKE)}
    written = write_features(path, lakes, classes, project.ground) if path and lakes else None
    if written:
        places = project.ground.to_geographic(np.array([lake.xyz[0] for lake in lakes]))
        register("lakes", options, sources.within(places), (*written.files, *written.sidecars))
    notes = notes_of(
        *sources.notes,
        surface.dem.caveat,
        place.plan.caveat,
        None if bands else f"Band {rule.bands[0]} was taken for green and {rule.bands[1]} for near infrared.",
        f"Left out {sloping} dark area(s) on slopes, as shadows." if sloping else None,
        f"Left out {unknown} water area(s) whose shore has no height in the DEM." if unknown else None,
        f"{len(lakes) - len(new)} of them the project already has." if len(new) < len(lakes) else None,
        f"{path} was not written." if path and not lakes else None,
        *(written.notes if written else ()),
    )
    where = f", and wrote them to {path}" if written else ""
    return Product(
        path if written else None,
        f"Found {len(lakes)} lake(s) with a water index over {rule.threshold:.2f}{where}.",
        notes,
        new,
    )


def _shore_heights(surface: Surface, outline: shapely.Polygon) -> Floats:
    """Water matches badly, so where the DEM is void on the shore it is read a little inland."""
    for inland in (0, 2, 4):
        shore = outline.buffer(inland * surface.grid.step).boundary.segmentize(surface.grid.step)
        z = surface.z_at(shapely.get_coordinates(shore))
        if np.isfinite(z).mean() > 0.5:
            break
    return z[np.isfinite(z)]


def _feature(outline: shapely.Polygon, level: float) -> Feature:
    rings = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(outline)]
    holes = tuple(np.cumsum([len(ring) for ring in rings])[:-1].tolist())
    return Feature(LAKE.code, "polygon", np.insert(np.vstack(rings), 2, level, axis=1), holes=holes)


def _not_yet_in(project: ProjectStore, lakes: list[Feature]) -> list[Feature]:
    own = [
        each for each in list(project.features.values()) if each.code == LAKE.code and is_lake(project, each)
    ]
    known = shapely.union_all([part for each in own for part in polygons_of(each)])
    outlines = [shapely.union_all(polygons_of(lake)) for lake in lakes]
    pairs = zip(lakes, outlines, strict=True)
    return [lake for lake, outline in pairs if outline.intersection(known).area < outline.area / 2]
