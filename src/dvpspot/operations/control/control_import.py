"""Fitting a file of control to the project's scenes, system and points."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np
import scipy
from pyproj import CRS
from pyproj.exceptions import CRSError

from dvpspot.errors import DvpspotError
from dvpspot.formats.points.control_files import ControlFile, is_control_file, read_control_file
from dvpspot.formats.points.preview import ListPreview, preview_list
from dvpspot.formats.points.sheet import ListLayout
from dvpspot.formats.points.statements import same_crs
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.operations.control.list_heights import height_doubts
from dvpspot.operations.control.list_systems import GroundList
from dvpspot.operations.control.measuring import checked_measurements, scene_of_image
from dvpspot.options.control import ListFrame
from dvpspot.orientation.points import GroundPoint, Measurement, PointSet
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import locate


@contextmanager
def _naming(path: Path | None) -> Iterator[None]:
    try:
        yield
    except DvpspotError as error:
        raise DvpspotError(f"{path}: {error}") from error


def preview_import(
    project: ProjectStore, path: Path, ground: bool, frame: ListFrame, layout: ListLayout
) -> ListPreview:
    """The list's columns, and what the project would make of its first point."""
    preview = preview_list(path, ground, replace(layout, heights=frame.heights))
    if preview.fault or not ground:
        return preview
    try:
        control = read_control(project, path, frame, layout, [])
    except DvpspotError as error:
        if "needs a measurement" not in str(error):  # which may come with it
            preview.fault = str(error)
        return preview
    for point in control.ground[:1]:
        values = zip((point.x, point.y, point.z), (*[project.ground.decimals] * 2, 2), strict=True)
        shown = ", ".join("-" if value is None else f"{value:.{places}f}" for value, places in values)
        preview.outcome.append(f"{point.id} becomes {shown} in {project.ground.title}.")
    preview.outcome += control.notes
    return preview


def read_control(
    project: ProjectStore, path: Path, frame: ListFrame, layout: ListLayout, rays: Sequence[Measurement]
) -> ControlFile:
    """Ground points in the project's terms: its scenes, its system and its ids. `rays` come with them."""
    if is_control_file(path):
        control, system = _fixed_format(project, path, frame, layout)
        groups = [(system, control.ground)]
    else:
        found = GroundList(project, path, frame, layout)
        control = ControlFile(found.read, found.read.measurements, None, None, found.read.has_ids)
        groups, control.notes = found.groups, found.notes
    control.measurements = checked_measurements(
        project, path, with_scene_names(project, path, control).measurements
    )
    points = project.points.current.adding(measurements=[*control.measurements, *rays])
    known: dict[str, GroundPoint] = {}
    for system, group in groups:
        with _naming(path):
            ours = converted(project, points, group, system, project.ground)
        known |= {each.id: each for each in ours}
        control.notes += height_doubts(project, path, points, ours, system.heights)
    control.ground = [known[each.id] for each in control.ground]
    control.notes = list(dict.fromkeys(control.notes))
    return control if control.has_ids else with_ids(project, path, control)


def _fixed_format(
    project: ProjectStore, path: Path, frame: ListFrame, layout: ListLayout
) -> tuple[ControlFile, GroundSystem]:
    if layout.columns or layout.sheet:
        raise DvpspotError(f"The columns of {path} are fixed by its format, and it has no sheets.")
    control = read_control_file(path, layout.scene)
    if not (frame.crs or control.crs):
        control.notes.append(f"{path} states no CRS: the project's, {project.ground.crs_title}, is assumed.")
    with _naming(path):
        system = project.ground.variant(frame.crs or control.crs, frame.heights or control.heights)
    if control.heights and not system.crs.is_geographic:
        raise DvpspotError(
            f"{path} has longitudes and latitudes, but {system.crs_title} is a map projection."
        )
    with suppress(CRSError):  # the option is there to mend that
        if frame.crs and control.crs and not same_crs(own := CRS(control.crs).to_2d(), system.crs):
            control.notes.append(f"{path} states {own.name}, but {system.crs_title} is used, as asked.")
    if control.heights and not system.heights.is_ellipsoid:
        control.notes.append(
            f"{path} has ellipsoid heights, but the {system.heights.title} is used, as asked."
        )
    control.notes += filter(None, [system.caveat])
    return control, system.in_unit(layout.height_unit)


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
                result.append(replace(point, z=float(xyz[2] * (source.z_unit_m / target.z_unit_m))))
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


def with_scene_names(project: ProjectStore, path: Path, control: ControlFile) -> ControlFile:
    names = {image: _scene_of(project, path, image) for image in {m.scene for m in control.measurements}}
    return replace(control, measurements=[replace(m, scene=names[m.scene]) for m in control.measurements])


def _scene_of(project: ProjectStore, path: Path, image: str) -> str:
    if scene := scene_of_image(project, image):
        return scene.name
    remedy = ": name its scene (--scene)" if path.suffix.lower() == ".points" else ""
    raise DvpspotError(
        f"{path} is measured in '{PureWindowsPath(image).name}', "
        f"but the project's scenes are {', '.join(project.scenes.current)}{remedy}."
    )


def with_ids(project: ProjectStore, path: Path, control: ControlFile) -> ControlFile:
    is_qgis = path.suffix.lower() == ".points"
    ids = _ids_by_place(project, control.ground, "qgis-" if is_qgis else "gcp-")
    kept = project.points.current.ground if is_qgis else {}  # QGIS's points would lose their heights
    return replace(
        control,
        ground=[kept.get(ids[each.id], replace(each, id=ids[each.id])) for each in control.ground],
        measurements=[replace(each, id=ids[each.id]) for each in control.measurements],
        off={ids[name] for name in control.off},
    )


def _ids_by_place(project: ProjectStore, points: list[GroundPoint], prefix: str) -> dict[str, str]:
    """Ids for points that have none: that of the project's point at the same place, or a new one.

    So the files of two scenes share their points, and importing one twice adds nothing.
    """
    present = project.points.current
    placed = [each for each in present.ground.values() if each.x is not None]
    tree = scipy.spatial.KDTree(np.reshape([(each.x, each.y) for each in placed], (-1, 2)))
    tolerance = 10.0**-project.ground.decimals
    places = np.reshape([(each.x or 0.0, each.y or 0.0) for each in points], (-1, 2))
    _, nearest = tree.query(places, distance_upper_bound=tolerance)
    free = present.free_ids(prefix)
    return {
        point.id: placed[index].id if index < len(placed) else next(free)
        for point, index in zip(points, np.atleast_1d(nearest), strict=True)
    }
