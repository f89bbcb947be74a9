"""Where imported features are: in the project's system, in the scenes, or on features already there."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature
from dvpspot.formats.vectors.layer import NO_HEIGHT_M, SAME_UNIT, Layer
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.operations.vectors.import_checks import height_warnings
from dvpspot.options.vectors import ImportOptions
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.model import EARTH_HEIGHTS_M
from dvpspot.sensors.viewing import footprint

_COASTAL_M = 30.0  # in a layer whose heights come this low, a feature at zero may really be there
_SAME_HEIGHT_M = 0.02


def convert(project: ProjectStore, options: ImportOptions, layer: Layer) -> list[str]:
    """Put a layer's parts in the project's system. Returns what the user should be told."""
    path, ground = options.vectors, project.ground
    if not layer.own:
        _forget_zero_heights(layer)
    rings = [ring for part in layer.parts for ring in part.rings]
    xyz = np.vstack(rings)
    flat, notes = np.isnan(xyz[:, 2]), list[str]()
    full = _crs(options, layer, ground)
    system = ground.variant(full.to_2d())
    if layer.drawing_unit:
        notes += _scale_drawing(project, path, layer, system, xyz)
    if system.crs.is_geographic and (np.abs(xyz[:, :2]) > [400, 100]).any():
        raise DvpspotError(
            f"The coordinates of {path} are not the degrees of {system.crs_title}: name its CRS (--crs)."
        )
    if not flat.all():
        system, doubts = _with_heights(options, layer, ground, full)
        notes += doubts
    z_m = xyz[:, 2] * system.z_unit_m
    flat |= np.abs(z_m) >= NO_HEIGHT_M
    xyz = system.convert(np.nan_to_num(xyz), ground)
    if not np.isfinite(xyz).all():
        raise DvpspotError(
            f"Part of {path} has no position in {ground.crs_title}: check its CRS, or clip it to the site."
        )
    xyz[flat, 2] = np.nan
    for ring, moved in zip(rings, np.split(xyz, np.cumsum([len(ring) for ring in rings])[:-1]), strict=True):
        ring[:] = moved
    if not (flat.all() or layer.own):
        notes += height_warnings(project, options, xyz[~flat], z_m[~flat], system)
    return [*notes, *filter(None, [system.caveat])]


def _crs(options: ImportOptions, layer: Layer, ground: GroundSystem) -> CRS:
    if (named := options.crs or layer.crs) is None:
        raise DvpspotError(
            f"{options.vectors} states no CRS: name it (--crs), such as the project's, {ground.crs_title}."
        )
    try:
        return CRS.from_user_input(named)
    except CRSError as error:
        raise DvpspotError(
            f"The CRS given for {options.vectors} is not one that PROJ knows: name it by a code (--crs)."
        ) from error


def _scale_drawing(
    project: ProjectStore, path: Path, layer: Layer, system: GroundSystem, xyz: Floats
) -> list[str]:
    """Templates leave inches or millimetres in drawings that are in neither, which the scenes then show."""
    assert layer.drawing_unit
    name, unit_m = layer.drawing_unit
    if not system.crs.is_projected:
        return []
    axis = system.crs.axis_info[0]
    scale = unit_m / axis.unit_conversion_factor
    if abs(scale - 1) < SAME_UNIT:
        layer.z_unit_m = layer.z_unit_m or axis.unit_conversion_factor
        return []
    seen, some = coverage(project, EARTH_HEIGHTS_M), np.nan_to_num(xyz[:: 1 + len(xyz) // 1000])
    obeyed, unscaled = (
        shapely.contains_xy(seen, system.convert(some * by, project.ground)[:, :2]).any() for by in (scale, 1)
    )
    if not obeyed:
        cause = f"{path.name} says that it is drawn in {name}, but lies in the scenes only in"
        return [f"{cause} its CRS's unit, the {axis.unit_name}, which is used."] if unscaled else []
    xyz[:, :2] *= scale
    layer.z_unit_m = layer.z_unit_m or unit_m
    return [f"{path.name} is drawn in {name}, which are converted."]


def _with_heights(
    options: ImportOptions, layer: Layer, ground: GroundSystem, full: CRS
) -> tuple[GroundSystem, list[str]]:
    """The user's word comes first, but a corrected horizontal CRS says nothing against the vertical one."""
    path, notes, stated = options.vectors, [], layer.heights
    upright = full
    if len(full.axis_info) == 3 and options.crs:
        stated = None
    elif options.crs and layer.crs:
        with suppress(CRSError):
            upright = own if (own := CRS.from_user_input(layer.crs)).is_compound else full
    has_axis = len(upright.axis_info) == 3
    if options.heights or stated == ground.heights.title:
        heights = options.heights
    elif stated and stated.endswith(" geoid"):
        raise DvpspotError(
            f"The heights of {path} are above the {stated}: name egm96, egm2008 or its grid (--heights)."
        )
    elif stated or not has_axis:
        heights = stated
        if not stated:
            assumed = f"the project's, the {ground.heights.title}, is assumed"
            notes.append(f"{path.name} states no height reference: {assumed}.")
    else:
        try:
            heights = ground.variant(upright).heights.name
        except DvpspotError as error:
            raise DvpspotError(f"{path}: {str(error).removesuffix('.')} (--heights).") from error
    unit_m = layer.z_unit_m if upright is not full or not options.crs or not has_axis else None
    if has_axis and not unit_m:
        axis = upright.axis_info[2]
        unit_m = axis.unit_conversion_factor * (-1 if axis.direction == "down" else 1)
    if (
        not (unit_m or options.height_unit)
        and full.is_projected
        and full.axis_info[0].unit_conversion_factor != 1
    ):
        notes.append(
            f"{path.name} states no unit of height: metres are assumed, though that of x and y is the "
            f"{full.axis_info[0].unit_name}. If its heights are in feet, give --height-unit ft or us-ft."
        )
    system = replace(ground.variant(full.to_2d(), heights), z_unit_m=unit_m or 1.0)
    return system.in_unit(options.height_unit), notes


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
