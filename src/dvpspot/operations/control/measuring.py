"""From image measurements to the project's ground coordinates."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, fields, replace
from itertools import compress
from pathlib import Path, PureWindowsPath

import numpy as np

from dvpspot.arrays import Bools
from dvpspot.errors import DvpspotError
from dvpspot.formats.csv_output import write_table
from dvpspot.formats.points.lists import read_measurements
from dvpspot.imagery.scene import Scene
from dvpspot.operations.overwriting import guard
from dvpspot.options.control import IntersectOptions
from dvpspot.orientation.diagnosis import listed
from dvpspot.orientation.intersection import Rays, intersect
from dvpspot.orientation.points import Measurement
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import inside

_OUTSIDE_PX = 2.0
# An unoriented block gives every point a residual, so a blunder is one that stands out from the median.
_BLUNDER_PX, _BLUNDER_MEDIANS = 3.0, 5.0


@dataclass(frozen=True)
class IntersectedPoint:
    """Sigmas are metres east, north and up, and include the orientation's. The residual is the largest."""

    id: str
    x: float
    y: float
    z: float
    sigma_x: float
    sigma_y: float
    sigma_z: float
    rays: int
    residual_px: float


@dataclass(frozen=True)
class IntersectedPoints:
    points: tuple[IntersectedPoint, ...]
    notes: tuple[str, ...]  # sentences: what was left out, and why to doubt the rest


def load_measurements(project: ProjectStore, path: Path, pixel_origin: float = 0.0) -> list[Measurement]:
    return checked_measurements(project, path, read_measurements(path, pixel_origin))


def scene_of_image(project: ProjectStore, image: str) -> Scene | None:
    """By its name or its image's or, where vendors call every image alike, by its folder's."""
    with suppress(DvpspotError):
        return project.scenes.named(image)
    file = PureWindowsPath(image)  # takes either slash
    generic = file.stem.lower() in ("imagery", "metadata")
    for name in (*([file.parent.name] if generic else []), file.name, file.stem):
        with suppress(DvpspotError):
            return project.scenes.named(name)
    return None


def checked_measurements(
    project: ProjectStore, path: Path, given: Sequence[Measurement]
) -> list[Measurement]:
    """A file's measurements, each checked to lie in one of the project's scenes and given its exact name."""
    checked: dict[tuple[str, str], Measurement] = {}
    for measurement in given:
        if (scene := scene_of_image(project, measurement.scene)) is None:
            raise DvpspotError(
                f"{path} measures point {measurement.id!r} in the scene {measurement.scene!r}, "
                f"but the project's scenes are {', '.join(project.scenes.current)}."
            )
        if not inside(scene.model, np.array([measurement.col, measurement.row]), _OUTSIDE_PX):
            raise DvpspotError(
                f"{path} puts point {measurement.id!r} at column {measurement.col:g}, "
                f"row {measurement.row:g}, outside the {scene.width} × {scene.height} pixels of {scene.name}."
            )
        named = replace(measurement, scene=scene.name)
        if checked.setdefault((named.id, named.scene), named) != named:
            raise DvpspotError(f"{path} measures point {named.id!r} twice in {named.scene}.")
    return list(checked.values())


def intersect_points(project: ProjectStore, measurements: Sequence[Measurement]) -> IntersectedPoints:
    ids, scenes = list(dict.fromkeys(m.id for m in measurements)), project.scenes.current
    if len(scenes) > 1 and not project.scenes.pairs:
        raise DvpspotError(
            f"No two scenes of {project.path} have a stereo base, so their rays give no heights: "
            "add a scene that is seen from another direction."
        )
    rays = Rays.of(measurements, ids, list(scenes))
    found = intersect([scene.model for scene in scenes.values()], rays)
    xyz = project.ground.from_geographic(found.points).round(project.ground.decimals + 1)
    used, precision = {measurement.scene for measurement in measurements}, project.scenes.precision
    covariances = found.covariances
    if precision and used <= precision.models.keys():
        covariances = precision.of_rays(list(scenes), rays, found.points)
    sigmas = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2)).round(3)
    largest = np.zeros(len(ids))
    np.fmax.at(largest, rays.point, np.hypot(*found.residuals_px.T))
    placed = np.isfinite(xyz).all(axis=1)
    points = []
    for i in np.flatnonzero(placed):
        (x, y, z), (east, north, up) = xyz[i].tolist(), sigmas[i].tolist()
        count, residual = int(rays.per_point[i]), round(float(largest[i]), 3)
        points.append(IntersectedPoint(ids[i], x, y, z, east, north, up, count, residual))

    limit_px = max(_BLUNDER_PX, _BLUNDER_MEDIANS * float(np.median(largest[placed]))) if points else np.inf
    unoriented = [name for name in scenes if not project.scenes.is_oriented(name)]
    notes = [
        project.ground.caveat,
        _about(ids, ~placed & (rays.per_point < 2), "Left out, as seen in one scene only"),
        _about(ids, ~placed & (rays.per_point > 1), "Left out, as the rays are nearly parallel"),
        _about(ids, placed & (largest > limit_px), f"Doubtful, with a residual over {limit_px:.1f} px"),
    ]
    if raw := [name for name in unoriented if name in used]:
        notes.append(
            f"With {', '.join(raw)} not oriented, the coordinates carry the metadata's error, "
            "which the sigmas leave out."
        )
    return IntersectedPoints(tuple(points), tuple(filter(None, notes)))


def _about(ids: Sequence[str], chosen: Bools, remark: str) -> str | None:
    return f"{remark}: {listed(compress(ids, chosen))}." if chosen.any() else None


def intersect_file(project: ProjectStore, options: IntersectOptions) -> IntersectedPoints:
    path, output = options.measurements, options.output
    result = intersect_points(project, load_measurements(project, path, options.pixel_origin))
    if not result.points:
        raise DvpspotError(f"{path} has no point that is measured in two scenes with a base between them.")
    if output:
        guard(project, output, path)
        write_table(output, [field.name for field in fields(IntersectedPoint)], map(astuple, result.points))
    return result
