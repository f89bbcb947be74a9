"""A project's points, from and to the user's lists."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.formats import workbook
from dvpspot.formats.points.control_files import is_control_file
from dvpspot.formats.points.lists import (
    read_measurements,
    write_ground_points,
    write_measurements,
)
from dvpspot.formats.points.sheet import ListLayout
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.operations.control.control_import import converted, read_control
from dvpspot.operations.control.measuring import checked_measurements
from dvpspot.operations.overwriting import guard
from dvpspot.options.control import ListFrame, PointImportOptions, PointLists
from dvpspot.orientation.control_faults import misplaced
from dvpspot.orientation.diagnosis import listed
from dvpspot.orientation.observations import Observations
from dvpspot.orientation.points import AUTOMATIC_TIES, GroundPoint, Measurement, PointSet, RayKey
from dvpspot.outputs import staged, together
from dvpspot.project.store import ProjectStore

_SAME_PX = 1e-3


@dataclass(frozen=True)
class PointTransfer:
    ground: int
    measurements: int
    notes: tuple[str, ...]


def layouts_of(lists: PointImportOptions) -> tuple[ListLayout, ListLayout]:
    if lists.ground and lists.measurements and (lists.columns or lists.sheet):
        raise DvpspotError("Columns and a sheet describe one list: import the two lists one after the other.")
    columns = tuple(lists.columns) if lists.columns else None
    layout = ListLayout(columns, lists.sheet, lists.scene, lists.height_unit)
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
    given, off = list[GroundPoint](), set[RayKey]()
    if ground:
        control = read_control(project, ground, frame, layouts[0], rays)
        given, notes = control.ground, control.notes
        rays = list({(ray.id, ray.scene): ray for ray in (*control.measurements, *rays)}.values())
        off = {(ray.id, ray.scene) for ray in control.measurements if ray.id in control.off}
    before, renamed = _making_way(project.points.current, given, rays)
    notes += renamed
    points = before.adding(
        measurements=[ray for ray in rays if not _same_ray(ray, before.measurements.get((ray.id, ray.scene)))]
    ).switched(False, rays=off)
    points = points.adding(
        each for each in given if not _same_point(each, before.ground.get(each.id), project.ground)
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
    with together(), ExitStack() as files:  # both lists, or neither
        if ground:
            rows = converted(project, points, list(points.ground.values()), project.ground, system)
            write_ground_points(
                files.enter_context(staged(ground)),
                rows,
                system.crs.is_geographic,
                _statement(system) if system != project.ground else (),
            )
            notes += filter(None, [system.caveat])
        if measurements:
            scratch = files.enter_context(staged(measurements))
            write_measurements(scratch, points.measurements.values(), frame.pixel_origin)
    if off := sorted(points.off | {name for name, _ in points.rays_off}):
        notes.append(f"The files do not say what is switched off: {listed(off)}.")
    return PointTransfer(
        len(points.ground) * bool(ground), len(points.measurements) * bool(measurements), tuple(notes)
    )


def _statement(system: GroundSystem) -> tuple[str, str]:
    crs = system.crs_title if system.crs_title.startswith("EPSG:") else system.crs.to_wkt()
    unit = "" if system.z_unit_m == 1 else f", heights in {system.z_unit_name}"
    return crs, system.heights.title + unit
