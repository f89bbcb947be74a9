"""Edits of the selected features. Each is one undoable action."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features import editing
from dvpspot.features.feature import ORIGIN, Feature, Origin
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.sensors.model import HIGHEST_M, LOWEST_M


def selected(plotter: Workbench) -> dict[FeatureKey, Feature]:
    if not plotter.selection.keys:
        raise Refusal("Nothing is selected.")
    chosen = {key: plotter.project.features[key] for key in plotter.selection.keys}
    if locked := [key for key in chosen if not plotter.is_editable(key)]:
        name = plotter.project.classes[chosen[locked[0]].code].name
        raise Refusal(f"{name} is a reference layer, and cannot be edited.")
    return chosen


def store(
    plotter: Workbench, label: str, changes: Mapping[FeatureKey, Feature | None], add: Sequence[Feature] = ()
) -> list[FeatureKey]:
    """Under their classes' rules, which leave the ends of lines where they are."""

    def finished(feature: Feature) -> Feature:
        ends = {tuple(path[end].tolist()) for path in feature.paths() for end in (0, -1)}
        return plotter.capture.finished(feature, ends)

    changes = {key: feature and finished(feature) for key, feature in changes.items()}
    return plotter.project.features.edit(label, changes, [finished(feature) for feature in add])


def delete(plotter: Workbench) -> None:
    chosen = selected(plotter)
    plotter.project.features.edit("delete", dict.fromkeys(chosen))
    plotter.said.emit(f"Deleted {len(chosen)} feature(s); {{undo}} brings them back.")


def shift(plotter: Workbench, by: Floats, label: str = "move") -> None:
    chosen = selected(plotter).items()
    _reshape(plotter, label, {key: each.xyz + by * [1, 1, each.has_heights] for key, each in chosen})


def set_height(plotter: Workbench, z: float) -> None:
    chosen = selected(plotter).items()
    _reshape(
        plotter,
        "set Z",
        {key: np.insert(each.xyz[:, :2], 2, z, axis=1) for key, each in chosen},
        Origin.TYPED,
    )


def recode(plotter: Workbench, code: str) -> None:
    chosen, target = selected(plotter), plotter.project.classes[code]
    if target.reference or any(each.geometry != target.geometry for each in chosen.values()):
        kind = "a reference layer" if target.reference else f"a class of {target.geometry}s"
        raise Refusal(f"The selection cannot go to {target.name}, which is {kind}.")
    plotter.project.features.edit("recode", {key: replace(each, code=code) for key, each in chosen.items()})
    plotter.layers.show(code)


def join(plotter: Workbench) -> None:
    _make_one(plotter, "join", editing.joined)


def combine(plotter: Workbench) -> None:
    parts = len(_make_one(plotter, "combine", editing.combined).parts) + 1
    plotter.said.emit(f"Combined into one feature of {parts:,} parts.")


def explode(plotter: Workbench) -> None:
    """Each part becomes a feature with the same attributes. The first is still the feature that it was."""
    pieces = {key: each.exploded() for key, each in selected(plotter).items() if each.parts}
    if not pieces:
        raise Refusal("Nothing that is selected has several parts.")
    firsts = {key: own[0] for key, own in pieces.items()}
    added = store(plotter, "explode", firsts, [part for own in pieces.values() for part in own[1:]])
    plotter.selection.set([*plotter.selection.keys, *added])
    plotter.said.emit(f"Exploded into {sum(map(len, pieces.values())):,} features.")


def _make_one(plotter: Workbench, label: str, make: Callable[[list[Feature]], Feature]) -> Feature:
    chosen = selected(plotter)
    if len({each.has_heights for each in chosen.values()}) > 1:
        raise Refusal("One of them has no heights: drape it first, from the Edit menu.")
    first, whole = next(iter(chosen)), make(list(chosen.values()))
    store(plotter, label, {**dict.fromkeys(chosen), first: whole})
    return whole


def _reshape(
    plotter: Workbench, label: str, shapes: Mapping[FeatureKey, Floats], origin: Origin | None = None
) -> None:
    if any(((xyz[:, 2] < LOWEST_M) | (xyz[:, 2] > HIGHEST_M)).any() for xyz in shapes.values()):
        raise Refusal("That would take a vertex beyond the heights of the Earth's surface.")
    features = plotter.project.features
    changes = {key: plotter.capture.reshaped(features[key], xyz) for key, xyz in shapes.items()}
    if origin:
        for each in changes.values():
            each.vertices[:, ORIGIN] = origin
    store(plotter, label, changes)
