"""Edits of the selected features. Each is one undoable action."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features import editing
from dvpspot.features.feature import ORIGIN, Feature, Origin
from dvpspot.features.solid_edits import united, with_base
from dvpspot.features.solids import ROOF, carried
from dvpspot.operations.vectors.bases import base_of
from dvpspot.operations.vectors.feature_precision import POINTING_PX
from dvpspot.plotter.shared_edges import local_unit_m, with_roof_in_place
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.sensors.model import HIGHEST_M, LOWEST_M

SQUARING_SLACK_PX = 3 * POINTING_PX  # a corner that squaring moves by less is still a measured one


def selected(plotter: Workbench) -> dict[FeatureKey, Feature]:
    if not plotter.selection.keys:
        raise Refusal("Nothing is selected.")
    chosen = {key: plotter.project.features[key] for key in plotter.selection.keys}
    if locked := [key for key in chosen if not plotter.is_editable(key)]:
        name = plotter.project.classes[chosen[locked[0]].code].name
        raise Refusal(f"{name} is a reference layer, and cannot be edited.")
    return chosen


def store(
    plotter: Workbench,
    label: str,
    changes: Mapping[FeatureKey, Feature | None],
    add: Sequence[Feature] = (),
    settings: Mapping[str, object] | None = None,
) -> list[FeatureKey]:
    """Under their classes' rules, which leave the ends of lines where they are."""

    def finished(feature: Feature) -> Feature:
        ends = {tuple(path[end].tolist()) for path in feature.paths() for end in (0, -1)}
        return plotter.capture.finished(feature, ends)

    changes = {key: feature and finished(feature) for key, feature in changes.items()}
    return plotter.project.features.edit(
        label, changes, [finished(feature) for feature in add], settings or {}
    )


def delete(plotter: Workbench) -> None:
    chosen = selected(plotter)
    plotter.project.features.edit("delete", dict.fromkeys(chosen))
    plotter.said.emit(f"Deleted {len(chosen)} feature(s); {{undo}} brings them back.")


def shift(plotter: Workbench, by: Floats, label: str = "move") -> None:
    chosen = selected(plotter).items()
    _reshape(plotter, label, {key: each.xyz + by * [1, 1, each.has_heights] for key, each in chosen})


def copy(plotter: Workbench, by: Floats) -> None:
    copies = []
    for each in selected(plotter).values():
        xyz = each.xyz + by * [1, 1, each.has_heights]
        _require_on_earth([xyz])
        moved = carried(each, plotter.capture.reshaped(each, xyz), with_base=True)
        copies.append(_rebased(plotter, moved))
    add_copies(plotter, copies)


def add_copies(plotter: Workbench, copies: Sequence[Feature]) -> None:
    store(plotter, "copy", {}, [replace(each, conflict_of=None) for each in copies])


def _rebased(plotter: Workbench, building: Feature) -> Feature:
    """On the ground at its new place, if a DEM says where that is."""
    try:
        base = base_of(plotter.project, building, correlate=False) if building.solid else None
    except DvpspotError as error:  # a DEM on a drive that is away must not stop the editing
        plotter.said.emit(f"The walls keep their height. {error}")
        return building
    return with_base(building, base.foot) if base else building


def turned(plotter: Workbench, xyz: Floats, angle_deg: float, centre: Floats) -> Floats:
    """Clockwise, as bearings run."""
    unit_m = local_unit_m(plotter, centre)
    rays = (xyz - centre)[:, :2] * unit_m @ [1, 1j] * np.exp(-1j * np.radians(angle_deg))
    return np.column_stack([centre[:2] + np.column_stack([rays.real, rays.imag]) / unit_m, xyz[:, 2]])


def rotate(plotter: Workbench, angle_deg: float, centre: Floats | None = None) -> None:
    chosen = selected(plotter)
    if centre is None:
        middle = shapely.GeometryCollection([each.shape() for each in chosen.values()]).centroid
        centre = np.array([middle.x, middle.y, 0])
    if angle_deg % 360:
        _reshape(plotter, "rotate", {k: turned(plotter, f.xyz, angle_deg, centre) for k, f in chosen.items()})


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
    firsts = {key: with_roof_in_place(own[0]) for key, own in pieces.items()}
    added = store(plotter, "explode", firsts, [part for own in pieces.values() for part in own[1:]])
    plotter.selection.set([*plotter.selection.keys, *added])
    plotter.said.emit(f"Exploded into {sum(map(len, pieces.values())):,} features.")


def _make_one(plotter: Workbench, label: str, make: Callable[[list[Feature]], Feature]) -> Feature:
    chosen = selected(plotter)
    if len({each.has_heights for each in chosen.values()}) > 1:
        raise Refusal("One of them has no heights: drape it first, from the Edit menu.")
    first, whole = next(iter(chosen)), make(list(chosen.values()))
    store(plotter, label, {**dict.fromkeys(chosen), first: _under_their_roofs(whole, list(chosen.values()))})
    return whole


def _under_their_roofs(whole: Feature, members: Sequence[Feature]) -> Feature:
    """On the first base among them. Flat roofs that need no step stay flat."""
    if not (solids := [each.solid for each in members if each.solid]):
        return whole
    is_level = not any(np.ptp(z) for z in whole.by_part(whole.xyz[:, 2]))
    if (
        is_level
        and not any(each.faces for each in solids)
        and {*whole.xyz[:, 2]} >= {f.xyz[0, 2] for f in members}
    ):
        return with_base(replace(whole, solid=None), solids[0].vertices[0])
    return with_base(united(whole, members), solids[0].vertices[0])


def _reshape(
    plotter: Workbench, label: str, shapes: Mapping[FeatureKey, Floats], origin: Origin | None = None
) -> None:
    _require_on_earth(shapes.values())
    features = plotter.project.features
    changes = {key: plotter.capture.reshaped(features[key], xyz) for key, xyz in shapes.items()}
    if origin:
        for each in changes.values():
            each.vertices[:, ORIGIN] = origin
    for key, each in changes.items():
        if label == "move" and each.solid:  # it stands on other ground
            changes[key] = _rebased(plotter, carried(features[key], each, with_base=True))
        elif origin and each.attributes.get(ROOF) == "shed":
            level = with_roof_in_place(carried(features[key], each))
            changes[key] = replace(level, attributes={**each.attributes, ROOF: "flat"})
    store(plotter, label, changes)


def _require_on_earth(shapes: Iterable[Floats]) -> None:
    if any(((xyz[:, 2] < LOWEST_M) | (xyz[:, 2] > HIGHEST_M)).any() for xyz in shapes):
        raise Refusal("That would take a vertex beyond the heights of the Earth's surface.")
