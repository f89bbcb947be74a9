"""A project's points, from and to the user's lists."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.formats import workbook
from dvpspot.formats.points.control_files import ControlFile, is_control_file, read_control_file
from dvpspot.formats.points.lists import (
    read_ground_points,
    read_measurements,
    write_ground_points,
    write_measurements,
)
from dvpspot.formats.points.sheet import ListLayout
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.operations.control.control_import import ids_by_place, with_scene_names
from dvpspot.operations.control.measuring import checked_measurements
from dvpspot.operations.overwriting import guard
from dvpspot.options.control import ListFrame, PointImportOptions, PointLists
from dvpspot.orientation.control_faults import misplaced
from dvpspot.orientation.diagnosis import listed
from dvpspot.orientation.observations import Observations
from dvpspot.orientation.points import AUTOMATIC_TIES, GroundPoint, Measurement, PointSet, RayKey
from dvpspot.outputs import staged
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import locate

_SAME_PX = 1e-3


@dataclass(frozen=True)
class PointTransfer:
    ground: int
    measurements: int
    notes: tuple[str, ...]


def layouts_of(lists: PointImportOptions) -> tuple[ListLayout, ListLayout]:
    if lists.ground and lists.measurements and (lists.columns or lists.sheet):
        raise DvpspotError("Columns and a sheet describe one list: import the two lists one after the other.")
    layout = ListLayout(tuple(lists.columns) if lists.columns else None, lists.sheet, lists.scene)
    return layout, layout


def import_points(
    project: ProjectStore,
    ground: Path | None,
    measurements: Path | None,
    frame: ListFrame = PointLists.frame,
    layouts: tuple[ListLayout, ListLayout] = (ListLayout(), ListLayout()),
) -> PointTransfer:
    """All or nothing. A point that is already there is replaced, so importing twice adds nothing.

    `layouts` are those of the ground list and of the measurements.
    """
    if not (ground or measurements):
        raise DvpspotError("Name a list of ground points, a list of measurements, or both.")
    if layouts[0].scene and not (ground and ground.suffix.lower() == ".points"):
        raise DvpspotError("A scene is named only for a QGIS .points file: other lists name their own.")
    rays, notes = list[Measurement](), list[str]()
    if measurements and is_control_file(measurements):
        if measurements != ground:
            raise DvpspotError(f"{measurements} holds ground points too: give it as the ground points.")
    elif measurements:
        listed_rays = read_measurements(measurements, frame.pixel_origin, layouts[1])
        rays = checked_measurements(project, measurements, listed_rays)
    given, system, off = list[GroundPoint](), project.ground, set[RayKey]()
    if ground and is_control_file(ground):
        control = _control(project, ground, frame.crs, frame.heights, layouts[0])
        given, notes, rays = control.ground, control.notes, [*control.measurements, *rays]
        off = {(ray.id, ray.scene) for ray in control.measurements if ray.id in control.off}
    elif ground:
        given = read_ground_points(ground, layouts[0])
        system, notes = _system_of(project, ground, given.geographic, frame.crs, frame.heights)
    before, renamed = _making_way(project.points.current, given, rays)
    notes += renamed
    points = before.adding(
        measurements=[ray for ray in rays if not _same_ray(ray, before.measurements.get((ray.id, ray.scene)))]
    ).switched(False, rays=off)
    with _naming(ground):
        known = converted(project, points, given, system, project.ground)
    points = points.adding(
        each for each in known if not _same_point(each, before.ground.get(each.id), project.ground)
    )
    changed = [name for name, each in before.ground.items() if points.ground.get(name, each) != each]
    changed += [
        key[0] for key, each in before.measurements.items() if points.measurements.get(key, each) != each
    ]
    if changed:
        notes.append(f"New values replace those of {listed(dict.fromkeys(changed))}.")
    notes += _near_misses(points)
    scenes = project.scenes.delivered
    observations = Observations.of(points, list(scenes), project.ground)
    notes += misplaced(observations, [each.model for each in scenes.values()], observations.is_known)[1]
    project.points.edit("import points", points)
    return PointTransfer(len(given), len(rays), tuple(notes))


@contextmanager
def _naming(path: Path | None) -> Iterator[None]:
    try:
        yield
    except DvpspotError as error:
        raise DvpspotError(f"{path}: {error}") from error


def _system_of(
    project: ProjectStore, path: Path, geographic: bool, crs: str | None, heights: str | None
) -> tuple[GroundSystem, list[str]]:
    notes = []
    if geographic and not crs and not project.ground.crs.is_geographic:
        crs = "EPSG:4326"
        notes.append(f"The longitudes and latitudes of {path} are taken to be WGS 84.")
    system = project.ground.variant(crs, heights)
    if geographic and not system.crs.is_geographic:
        raise DvpspotError(
            f"{path} has longitudes and latitudes, but {system.crs_title} is a map projection."
        )
    return system, [*notes, *filter(None, [system.caveat])]


def _control(
    project: ProjectStore, path: Path, crs: str | None, heights: str | None, layout: ListLayout
) -> ControlFile:
    """A control file in the project's terms: its scenes, its system and its ids."""
    if layout.columns or layout.sheet:
        raise DvpspotError(f"The columns of {path} are fixed by its format, and it has no sheets.")
    control = with_scene_names(project, path, read_control_file(path, layout.scene))
    if not (crs or control.crs):
        control.notes.append(f"{path} states no CRS: the project's, {project.ground.crs_title}, is assumed.")
    with _naming(path):
        system = project.ground.variant(crs or control.crs, heights or control.heights)
    if control.heights and not system.crs.is_geographic:
        raise DvpspotError(
            f"{path} has longitudes and latitudes, but {system.crs_title} is a map projection."
        )
    control.notes += filter(None, [system.caveat])
    with _naming(path):
        control.ground = converted(project, PointSet(), control.ground, system, project.ground)
    if not control.has_ids:
        ids, present = ids_by_place(project, control.ground), project.points.current.ground
        control.ground = [
            present.get(ids[each.id], replace(each, id=ids[each.id])) for each in control.ground
        ]
        control.measurements = [replace(each, id=ids[each.id]) for each in control.measurements]
        control.off = {ids[name] for name in control.off}
    control.measurements = checked_measurements(project, path, control.measurements)
    return control


def _making_way(
    points: PointSet, ground: Sequence[GroundPoint], rays: Sequence[Measurement]
) -> tuple[PointSet, list[str]]:
    """Rename automatic points whose ids a list uses for others. A shared measurement means one point."""
    named = {each.id for each in ground} | {ray.id for ray in rays}
    same = {ray.id for ray in rays if _same_place(ray, points.measurements.get((ray.id, ray.scene)))}
    clashing = (named & points.automatic) - same - points.ground.keys()
    if not clashing:
        return points, []
    free = (name for name in points.free_ids(AUTOMATIC_TIES) if name not in named)
    names = dict(zip((name for name in points.ids if name in clashing), free, strict=False))
    moved = [replace(ray, id=names[ray.id]) for ray in points.measurements.values() if ray.id in names]
    renamed = (
        points.without(names)
        .adding(measurements=moved, automatic=True)
        .switched(
            False,
            (names[name] for name in points.off & clashing),
            ((names[name], scene) for name, scene in points.rays_off if name in names),
        )
    )
    return renamed, [f"Automatic tie points were renamed, to leave their ids to yours: {listed(names)}."]


def _near_misses(points: PointSet) -> list[str]:
    """A spreadsheet turns 007 into 7, which would leave a control point to serve as a mere tie."""
    measured = {name for name, _ in points.measurements}
    ties = {name.casefold().lstrip("0"): name for name in measured - points.ground.keys()}
    pairs = [
        f"{name} and {tie}"
        for name in points.ground
        if name not in measured and (tie := ties.get(name.casefold().lstrip("0")))
    ]
    return (
        [f"Ids that differ in zeros or letter case are different points: {listed(pairs)}."] if pairs else []
    )


def _same_place(ray: Measurement, other: Measurement | None) -> bool:
    return other is not None and max(abs(ray.col - other.col), abs(ray.row - other.row)) < _SAME_PX


def _same_ray(ray: Measurement, other: Measurement | None) -> bool:
    return other is not None and _same_place(ray, other) and ray.sigma_px == other.sigma_px


def _same_point(point: GroundPoint, other: GroundPoint | None, system: GroundSystem) -> bool:
    """To a tenth of a millimetre, since a list that went through another CRS comes back rounded."""
    if other is None or replace(point, x=other.x, y=other.y, z=other.z) != other:
        return False
    first, second = (np.array([each.x, each.y, each.z], float) for each in (point, other))
    in_plan = 10.0 ** -(system.decimals + 2)
    return bool(np.isclose(first, second, 0, np.array([in_plan, in_plan, 1e-4]), equal_nan=True).all())


def export_points(
    project: ProjectStore, ground: Path | None, measurements: Path | None, frame: ListFrame = PointLists.frame
) -> PointTransfer:
    outputs = [path for path in (ground, measurements) if path]
    if len({path.resolve() for path in outputs}) < max(len(outputs), 1):
        raise DvpspotError("Name a file for the ground points, another for the measurements, or both.")
    points, system = project.points.current, project.ground.variant(frame.crs, frame.heights)
    for path in outputs:
        guard(project, path, system.heights.file)
        if is_control_file(path) or path.suffix.lower() in (*workbook.SUFFIXES, ".xls", ".ods"):
            raise DvpspotError(f"{path} is not written: lists are exported as CSV, so end its name in .csv.")
    notes: list[str] = []
    if not points.ids:
        raise DvpspotError(f"{project.path} has no points to export.")
    with ExitStack() as files:  # both lists, or neither
        if ground:
            rows = converted(project, points, list(points.ground.values()), project.ground, system)
            write_ground_points(files.enter_context(staged(ground)), rows, system.crs.is_geographic)
            notes += filter(None, [system.caveat])
        if measurements:
            scratch = files.enter_context(staged(measurements))
            write_measurements(scratch, points.measurements.values(), frame.pixel_origin)
    if off := sorted(points.off | {name for name, _ in points.rays_off}):
        notes.append(f"The files do not say what is switched off: {listed(off)}.")
    return PointTransfer(
        len(points.ground) * bool(ground), len(points.measurements) * bool(measurements), tuple(notes)
    )


def converted(
    project: ProjectStore,
    points: PointSet,
    given: Sequence[GroundPoint],
    source: GroundSystem,
    target: GroundSystem,
) -> list[GroundPoint]:
    """A height point takes its place on the geoid from its measurement in `points`."""
    if source == target:
        return list(given)
    result = []
    for point in given:
        xyz = np.array([point.x, point.y, point.z or 0.0], float)
        if point.x is None:
            if source.heights == target.heights:
                result.append(point)
                continue
            ray = next((each for each in points.measurements.values() if each.id == point.id), None)
            if ray is None:
                raise DvpspotError(
                    f"The height point {point.id} needs a measurement before its height can be converted."
                )
            place = locate(project.scenes.current[ray.scene].model, (ray.col, ray.row), xyz[2])
            xyz[:2] = source.from_geographic(place)[:2]
        x, y, z = values = source.convert(xyz, target).tolist()
        if not np.isfinite(values).all():
            raise DvpspotError(
                f"Point {point.id} cannot be converted from {source.crs_title} to {target.crs_title}: "
                "check the CRS, and whether x and y are swapped."
            )
        in_plan = {} if point.x is None else {"x": x, "y": y}
        result.append(replace(point, z=None if point.z is None else z, **in_plan))
    return result
