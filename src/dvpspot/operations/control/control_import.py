"""Fitting another program's control file to the project's scenes, system and points."""

from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np
import scipy

from dvpspot.errors import DvpspotError
from dvpspot.formats.points.control_files import ControlFile
from dvpspot.orientation.points import GroundPoint
from dvpspot.project.store import ProjectStore

_PREFIX = "qgis-"


def with_scene_names(project: ProjectStore, path: Path, control: ControlFile) -> ControlFile:
    names = {image: _scene_of(project, path, image) for image in {m.scene for m in control.measurements}}
    return replace(control, measurements=[replace(m, scene=names[m.scene]) for m in control.measurements])


def _scene_of(project: ProjectStore, path: Path, image: str) -> str:
    """By the image's name or, where vendors call every image alike, by its folder's."""
    file = PureWindowsPath(image)  # takes either slash
    generic = file.stem.lower() in ("imagery", "metadata")
    for name in (image, *([file.parent.name] if generic else []), file.name, file.stem):
        try:
            return project.scenes.named(name).name
        except DvpspotError:
            continue
    remedy = ": name its scene (--scene)" if path.suffix.lower() == ".points" else ""
    raise DvpspotError(
        f"{path} is measured in '{file.name}', "
        f"but the project's scenes are {', '.join(project.scenes.current)}{remedy}."
    )


def ids_by_place(project: ProjectStore, points: list[GroundPoint]) -> dict[str, str]:
    """Ids for points that have none: that of the project's point at the same place, or a new one.

    So the files of two scenes share their points, and importing one twice adds nothing.
    """
    present = project.points.current
    placed = [each for each in present.ground.values() if each.x is not None]
    tree = scipy.spatial.KDTree(np.reshape([(each.x, each.y) for each in placed], (-1, 2)))
    tolerance = 10.0**-project.ground.decimals
    _, nearest = tree.query([(each.x, each.y) for each in points], distance_upper_bound=tolerance)
    free = present.free_ids(_PREFIX)
    return {
        point.id: placed[index].id if index < len(placed) else next(free)
        for point, index in zip(points, np.atleast_1d(nearest), strict=True)
    }
