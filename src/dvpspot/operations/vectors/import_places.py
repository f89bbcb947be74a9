"""Where imported features are: in the project's system, in the scenes, or on features already there."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import scipy
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature
from dvpspot.formats.vectors.layer import Layer
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import footprint

_COASTAL_M = 30.0  # in a layer whose heights come this low, a feature at zero may really be there
_SAME_HEIGHT_M = 0.02


def convert(
    path: Path, layer: Layer, ground: GroundSystem, crs: str | None, heights: str | None
) -> list[str]:
    """Put a layer's parts in the project's system. Returns what the user should be told."""
    if not layer.own:
        _forget_zero_heights(layer)
    rings = [ring for part in layer.parts for ring in part.rings]
    xyz = np.vstack(rings)
    flat = np.isnan(xyz[:, 2])
    system, notes = _system(path, layer, ground, crs, heights, has_heights=not flat.all())
    if system.crs.is_geographic and (np.abs(xyz[:, :2]) > [400, 100]).any():
        raise DvpspotError(
            f"The coordinates of {path} are not the degrees of {system.crs_title}: name its CRS (--crs)."
        )
    xyz = system.convert(np.nan_to_num(xyz), ground)
    if not np.isfinite(xyz).all():
        raise DvpspotError(
            f"Part of {path} has no position in {ground.crs_title}: check its CRS, or clip it to the site."
        )
    xyz[flat, 2] = np.nan
    for ring, moved in zip(rings, np.split(xyz, np.cumsum([len(ring) for ring in rings])[:-1]), strict=True):
        ring[:] = moved
    return [*notes, *filter(None, [system.caveat])]


def _system(
    path: Path, layer: Layer, ground: GroundSystem, crs: str | None, heights: str | None, has_heights: bool
) -> tuple[GroundSystem, list[str]]:
    named, notes = crs or layer.crs, list[str]()
    if named is None:
        raise DvpspotError(
            f"{path} states no CRS: name it (--crs), such as the project's, {ground.crs_title}."
        )
    try:
        full = CRS.from_user_input(named)
    except CRSError as error:
        raise DvpspotError(
            f"The CRS given for {path} is not one that PROJ knows: name it by a code (--crs)."
        ) from error
    if not has_heights:
        return ground.variant(full.to_2d()), notes
    if len(full.axis_info) == 3 and full.axis_info[2].unit_conversion_factor != 1:
        unit = full.axis_info[2].unit_name
        raise DvpspotError(f"The heights of {path} are in the unit '{unit}': convert them to metres first.")
    if heights:
        return ground.variant(full.to_2d(), heights), notes
    stated = layer.heights or _vertical_of(layer.crs if crs else None, ground)
    if len(full.axis_info) == 3 and (crs or not stated):
        return ground.variant(full), notes
    if stated is None:
        notes.append(
            f"{path.name} states no height reference: the project's, the {ground.heights.title}, is assumed."
        )
    elif stated.endswith(" geoid") and stated != ground.heights.title:
        raise DvpspotError(f"The heights of {path} are above the {stated}: give that grid (--heights).")
    return ground.variant(full.to_2d(), None if stated == ground.heights.title else stated), notes


def _vertical_of(crs: str | None, ground: GroundSystem) -> str | None:
    """A user who corrects a file's horizontal CRS says nothing against its vertical one."""
    if crs and CRS.from_user_input(crs).is_compound:
        return ground.variant(crs).heights.name
    return None


def _forget_zero_heights(layer: Layer) -> None:
    """Many programs write 2D data with a Z of zero."""
    zero = [not np.nan_to_num(np.vstack(part.rings)[:, 2]).any() for part in layer.parts]
    real = (part for part, is_zero in zip(layer.parts, zero, strict=True) if not is_zero)
    if any((ring[:, 2] < _COASTAL_M).any() for part in real for ring in part.rings):
        return
    for part, is_zero in zip(layer.parts, zero, strict=True):
        for ring in part.rings if is_zero else ():
            ring[:, 2] = np.nan


def coverage(project: ProjectStore, heights_m: Sequence[float]) -> shapely.Geometry:
    """What the scenes may show of ground between two heights, in the project's CRS."""
    hulls = []
    for scene in project.scenes.current.values():
        heights = np.clip(heights_m, *scene.model.height_range_m)
        border = np.vstack([footprint(scene.model, height, per_side=4) for height in heights])
        xy = project.ground.from_geographic(np.pad(border, ((0, 0), (0, 1))))[:, :2]
        hulls.append(shapely.multipoints(xy[np.isfinite(xy).all(axis=1)]).convex_hull)
    return shapely.union_all(hulls)


def without_duplicates(
    new: Sequence[Feature], present: Iterable[Feature], ground: GroundSystem
) -> list[Feature]:
    """A duplicate has the class and, within 2 cm, the course of a feature that is present.

    Draping adds vertices, so courses are compared, not vertices. Each present feature excuses one new one.
    """
    codes = {feature.code for feature in new}
    old = [feature for feature in present if feature.code in codes]
    if not old:
        return list(new)
    tolerance = 2 * 10.0**-ground.decimals
    near = scipy.spatial.KDTree(_boxes(old)).query_ball_point(_boxes(new), tolerance, p=np.inf)
    used: set[int] = set()
    kept = []
    for feature, candidates in zip(new, near, strict=True):
        twin = next((i for i in candidates if i not in used and _same(feature, old[i], tolerance)), None)
        if twin is None:
            kept.append(feature)
        else:
            used.add(twin)
    return kept


def _boxes(features: Sequence[Feature]) -> np.ndarray:
    xy = np.vstack([feature.vertices[:, :2] for feature in features])
    starts = np.cumsum([0, *(len(feature.vertices) for feature in features[:-1])])
    return np.hstack([np.minimum.reduceat(xy, starts), np.maximum.reduceat(xy, starts)])


def _same(new: Feature, old: Feature, tolerance: float) -> bool:
    if (new.code, new.geometry) != (old.code, old.geometry):
        return False
    if np.array_equal(new.xyz, old.xyz):
        return True
    low, high = (abs(end(new.xyz[:, 2]) - end(old.xyz[:, 2])) for end in (np.min, np.max))  # NaN if undraped
    if low > _SAME_HEIGHT_M or high > _SAME_HEIGHT_M:
        return False
    return bool(shapely.hausdorff_distance(new.shape(), old.shape()) <= tolerance)
