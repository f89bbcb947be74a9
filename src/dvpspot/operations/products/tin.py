"""A TIN of a project's digitized heights, gridded or as triangles."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from dvpspot.features.catalogue import FeatureClass
from dvpspot.features.feature import Feature
from dvpspot.formats.export import write_features
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.product import (
    Product,
    check_vector_name,
    features_in,
    is_lake,
    levelled,
    notes_of,
)
from dvpspot.operations.provenance.recipes import register
from dvpspot.operations.provenance.sources import Sources
from dvpspot.options.relief import TIN_LAYERS, TinOptions
from dvpspot.progress import Progress, part, silent
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.geotiff import geotiff
from dvpspot.terrain.elevation.surface import metres_per_xy
from dvpspot.terrain.elevation.tin import CONFLICT_M, Tin
from dvpspot.terrain.tiles.grid import MapGrid, round_resolution

_RASTERS = (".tif", ".tiff")
_TRIANGLE = FeatureClass("tin", "TIN", "polygon", "#b0bec5")
_CELLS_AN_EDGE = 4


def make_tin(project: ProjectStore, options: TinOptions, progress: Progress = silent) -> Product:
    path, resolution_m = options.output, options.resolution_m
    check_vector_name(path, _RASTERS)
    guard(project, path)
    progress(0.0, "Triangulating")
    features, ground = features_in(project, options.layers, TIN_LAYERS), project.ground
    dry = [part for feature in features if not is_lake(project, feature) for part in feature.exploded()]
    points = np.reshape([each.xyz[0] for each in dry if each.geometry == "point"], (-1, 3))
    lines = [each.xyz for each in dry if each.geometry == "line"]
    rings = shapely.get_rings([each.shape() for each in dry if each.geometry == "polygon"] or None)
    lines += [shapely.get_coordinates(ring, include_z=True) for ring in rings]
    unit_m = metres_per_xy(ground, features[0].xyz[0, 1])
    tin = Tin.of(points, lines, unit_m, levelled([each for each in features if is_lake(project, each)]))
    size = f"a TIN of {len(tin.xyz):,} vertices and {len(tin.triangles):,} triangles"
    sources = Sources(project).features(features)
    notes = [*sources.notes, project.features.caveat, _conflicts(tin, ground)]
    progress(0.3, "Writing the TIN")
    if path.suffix.lower() not in _RASTERS:
        triangles = [Feature(_TRIANGLE.code, "polygon", corners) for corners in tin.xyz[tin.triangles]]
        report = write_features(path, triangles, {_TRIANGLE.code: _TRIANGLE}, ground)
        register("tin", options, sources, (*report.files, *report.sidecars))
        return Product(
            path, f"Wrote {size} to {path} in {report.system.title}.", notes_of(*notes, *report.notes)
        )
    if resolution_m is None:
        area_m2 = shapely.multipoints(tin.xyz[:, :2] * unit_m).convex_hull.area
        resolution_m = round_resolution(np.sqrt(area_m2 / len(tin.xyz)) / _CELLS_AN_EDGE)
    _write_grid(path, tin, ground, resolution_m, sources.tags, part(progress, 0.3, 1.0))
    register("tin", options, sources, [path])
    return Product(
        path, f"Gridded {size} at {resolution_m:g} m to {path} in {ground.title}.", notes_of(*notes)
    )


def _write_grid(
    path: Path, tin: Tin, ground: GroundSystem, resolution_m: float, tags: dict[str, str], progress: Progress
) -> None:
    grid = MapGrid.covering(ground, ground.to_geographic(tin.xyz), resolution_m)
    tin = replace(tin, xyz=np.column_stack([grid.to_cells(tin.xyz), tin.xyz[:, 2]]))
    tiles = list(grid.box.tiles())
    with geotiff(path, grid, "float32", np.nan, heights=True, tags=tags) as write:
        for done, box in enumerate(tiles):
            progress(done / len(tiles), "Gridding the TIN")
            write(box, tin.gridded(box).astype(np.float32))


def _conflicts(tin: Tin, ground: GroundSystem) -> str | None:
    if not len(tin.conflicts):
        return None
    x, y = (f"{value:.{ground.decimals}f}" for value in tin.conflicts[0])
    return (
        f"Heights differ by over {CONFLICT_M:g} m at {len(tin.conflicts):,} place(s) where features meet, "
        f"as at X {x}, Y {y}: the TIN passes midway."
    )
