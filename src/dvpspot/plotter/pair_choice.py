"""Which of a block's pairs shows a place."""

from collections.abc import Sequence

from dvpspot.arrays import Floats
from dvpspot.project.scene_store import SceneStore
from dvpspot.sensors import viewing

Names = tuple[str, str]
_WELL_INSIDE_PX, _WELL_INSIDE_SHARE = 100, 0.05  # the lesser counts, so that a small image has an inside


def ranked(scenes: SceneStore, first: Names) -> list[Names]:
    """The stereo pairs: `first`, then from the best."""
    return sorted(((each.first, each.second) for each in scenes.pairs), key=lambda each: {*each} != {*first})


def pair_seeing(
    scenes: SceneStore, geographic: Floats, among: Sequence[Names], well_inside: bool = False
) -> Names | None:
    """The first that has a place in both its images."""
    seeing = set()
    for name in {name for names in among for name in names}:
        model = scenes.current[name].model
        margin_px = min(_WELL_INSIDE_PX, _WELL_INSIDE_SHARE * min(model.cols, model.rows)) * well_inside
        if viewing.inside(model, viewing.project(model, geographic), -margin_px):
            seeing.add(name)
    return next((names for names in among if {*names} <= seeing), None)
