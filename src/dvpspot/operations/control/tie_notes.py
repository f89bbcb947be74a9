"""What the search for tie points has learnt of a block, besides its points."""

from dvpspot.orientation.diagnosis import listed
from dvpspot.orientation.points import joined_groups
from dvpspot.project.store import ProjectStore

CLOUDS = "clouds"  # a setting: by a scene's number, the share of it under cloud, and whether that is certain


def cloud_notes(store: ProjectStore) -> list[str]:
    found = store.settings.get(CLOUDS, {})
    clouds = {name: found[str(n)] for name, n in store.scenes.numbers.items() if str(n) in found}
    notes = []
    for kind, certain in (("cloud", True), ("cloud, or snow that another date lacks,", False)):
        if parts := [f"about {each[0]:.0%} of {name}" for name, each in clouds.items() if each[1] == certain]:
            notes.append(
                f"There is {kind} over {listed(parts)}: automatic tie points keep to the clear ground."
            )
    return notes


def group_notes(store: ProjectStore) -> list[str]:
    """Of a block that has fallen apart, unless control may hold its parts in place."""
    groups, names = _groups(store), store.scenes.current
    if len(groups) < 2 or store.points.current.ground:
        return []
    parts = "; ".join(listed(name for name in names if name in group) for group in groups)
    return [f"No point joins these groups of scenes, so they may not fit each other: {parts}."]


def tie_notes(store: ProjectStore) -> list[str]:
    points, notes = store.points.current, [*cloud_notes(store), *group_notes(store)]
    tied = set().union(*_groups(store))
    if points.automatic - points.ground.keys() and (
        alone := [n for n in store.scenes.current if n not in tied]
    ):
        notes.append(
            f"No point ties {listed(alone)} to the other scenes. Where the search finds none, as on cloud, "
            "water or too small an overlap, measure some by hand."
        )
    return notes


def _groups(store: ProjectStore) -> list[set[str]]:
    scenes_of: dict[str, list[str]] = {}
    for point, scene in store.points.current.measurements:
        scenes_of.setdefault(point, []).append(scene)
    return joined_groups(scenes for scenes in scenes_of.values() if len(scenes) > 1)
