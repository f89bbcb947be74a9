"""Automatic tie points for a project."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace

from dvpspot.errors import DvpspotError
from dvpspot.matching.clouds import Cloud
from dvpspot.matching.tie_points import find_tie_points
from dvpspot.operations.control.tie_notes import CLOUDS
from dvpspot.options.control import TieOptions
from dvpspot.orientation.diagnosis import listed
from dvpspot.orientation.points import AUTOMATIC_TIES, Measurement
from dvpspot.progress import Progress, silent
from dvpspot.project.store import ProjectStore


@dataclass(frozen=True)
class FoundTies:
    measurements: list[Measurement]
    clouds: dict[str, Cloud]  # by scene


def search_tie_points(project: ProjectStore, count: int, progress: Progress = silent) -> FoundTies:
    """Changes nothing, and may run on any thread. `count` is about how many for each overlap."""
    options, scenes = TieOptions(count), list(project.scenes.current.values())
    if len(scenes) < 2:
        raise DvpspotError(f"{project.path} has one scene, and tie points need two.")
    clouds: dict[str, Cloud] = {}
    found = find_tie_points(scenes, options.count, progress, clouds.__setitem__)
    if not found:
        raise DvpspotError(
            f"No tie points were found between {listed(project.scenes.current)}: they may show only cloud "
            "or water, or not the same ground."
        )
    return FoundTies(found, clouds)


def keep_tie_points(
    project: ProjectStore, found: Sequence[Measurement], clouds: Mapping[str, Cloud] = {}
) -> int:
    """In place of the previous search's; the operator's own points stay. Returns how many there are."""
    points = project.points.current
    points = points.without(points.automatic - points.ground.keys())
    names = dict(zip(dict.fromkeys(each.id for each in found), points.free_ids(AUTOMATIC_TIES), strict=False))
    renamed = [replace(each, id=names[each.id]) for each in found]
    project.points.edit("find tie points", points.adding(measurements=renamed, automatic=True))
    numbers = project.scenes.numbers
    project.settings.put(CLOUDS, {numbers[name]: astuple(each) for name, each in clouds.items()} or None)
    return len(names)
