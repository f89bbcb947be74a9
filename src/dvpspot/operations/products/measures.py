"""Volumes and cross-sections on a project's surface and terrain."""

from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np
import shapely
from numpy.typing import ArrayLike

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.operations.products.product import open_surface, polygons_of
from dvpspot.operations.project_dem import SURFACE, TERRAIN, held_path
from dvpspot.options.shared import OWN_GROUND
from dvpspot.progress import Progress, silent
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.change.measures import Section, Volume, section, volume
from dvpspot.terrain.elevation.surface import Surface


def drawn(vertices: ArrayLike, closed: bool) -> Feature:
    """From rows of x and y, or of x, y and z."""
    try:
        xyz = np.array(vertices, float, ndmin=2)
    except (TypeError, ValueError):
        xyz = np.empty((0, 0))
    if xyz.shape[1:] not in ((2,), (3,)) or len(xyz) < 2 + closed or not np.isfinite(xyz).all():
        raise DvpspotError(f"Give {2 + closed} or more vertices, each as x and y, or x, y and z.")
    xyz = np.pad(xyz, ((0, 0), (0, 3 - xyz.shape[1])), constant_values=np.nan)
    return Feature("", "polygon" if closed else "line", unmeasured(xyz))


def measure_volume(
    project: ProjectStore, polygons: Sequence[Feature], base: float | str, progress: Progress = silent
) -> Volume:
    """`base` is `rim`, `terrain` or a level."""
    area = shapely.union_all([part for each in polygons for part in polygons_of(each)])
    with open_surface(project) as surface:
        if base == "terrain":
            if not (held_path(project, TERRAIN) and held_path(project, SURFACE)):
                raise DvpspotError(
                    f"{project.path.name} needs both a surface and a terrain for that (dvpspot dtm)."
                )
            with open_surface(project, OWN_GROUND) as terrain:
                return volume(surface, area, terrain, progress)
        if base == "rim":
            return volume(surface, area, None, progress)
        if isinstance(base, str) or not np.isfinite(base):
            raise DvpspotError(f"The base of a volume is 'rim', 'terrain' or a height, not '{base}'.")
        return volume(surface, area, base, progress)


def cross_section(project: ProjectStore, feature: Feature) -> Section:
    """Along a line, or round a polygon."""
    paths: list[Floats] = feature.paths(feature.xyz * [1, 1, 1 if feature.has_heights else np.nan])
    if feature.geometry == "polygon":
        paths = [np.vstack([path, path[:1]]) for path in paths]
    with ExitStack() as opened:
        surfaces: dict[str, Surface] = {}
        if held_path(project, SURFACE) or not held_path(project, TERRAIN):
            surfaces["surface"] = opened.enter_context(open_surface(project))
        if held_path(project, TERRAIN):
            surfaces["terrain"] = opened.enter_context(open_surface(project, OWN_GROUND))
        return section(surfaces, paths)
