"""Automatic tie points for a project."""

from collections.abc import Sequence
from dataclasses import replace

from dvpspot.errors import DvpspotError
from dvpspot.matching.tie_points import find_tie_points
from dvpspot.options.control import TieOptions
from dvpspot.orientation.points import AUTOMATIC_TIES, Measurement
from dvpspot.progress import Progress, silent
from dvpspot.project.store import ProjectStore


def search_tie_points(project: ProjectStore, count: int, progress: Progress = silent) -> list[Measurement]:
    """Changes nothing, and may run on any thread. `count` is about how many for each overlap."""
    options, scenes = TieOptions(count), list(project.scenes.current.values())
    if len(scenes) < 2:
        raise DvpspotError(f"{project.path} has one scene, and tie points need two.")
    for scene in scenes:
        scene.raster.survey()
    found = find_tie_points(scenes, options.count, progress)
    if not found:
        raise DvpspotError(
            f"No tie points were found between {', '.join(project.scenes.current)}: they may show only cloud "
            "or water, or not the same ground."
        )
    return found


def keep_tie_points(project: ProjectStore, found: Sequence[Measurement]) -> int:
    """In place of the previous search's; the operator's own points stay. Returns how many there are."""
    points = project.points.current
    points = points.without(points.automatic - points.ground.keys())
    names = dict(zip(dict.fromkeys(each.id for each in found), points.free_ids(AUTOMATIC_TIES), strict=False))
    renamed = [replace(each, id=names[each.id]) for each in found]
    project.points.edit("find tie points", points.adding(measurements=renamed, automatic=True))
    return len(names)
