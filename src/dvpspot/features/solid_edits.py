"""What becomes of a building's solid when the building is edited, here or in a GIS."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features.feature import XYZ, Feature, Origin, Solid, unmeasured
from dvpspot.features.shell import plane_through
from dvpspot.features.solids import BASE_Z, FREE, OF_SOLID, ROOF, carried, corners_of, described, with_faces

DROPPED = "dropped"  # the `roof_form` of a building that a GIS left with an outline that makes no solid
_OVERHANG_M = 0.05


def kept(
    before: Feature | None,
    after: Feature,
    unit_m: Floats,
    is_cut: bool = False,
    finish: Callable[[Feature], Feature] = lambda building: building,
) -> Feature:
    """`after` as it is to be stored: its solid follows its outline, and its attributes its solid.

    A solid that `is_cut` stays where it is. `finish` is given one that has moved. A new `base_z` sets the
    base. Refuses what makes no solid.
    """
    is_forgotten = not after.solid and BASE_Z in after.attributes  # as against `without_solid`
    if before and before.solid and (after.solid is before.solid or is_forgotten):
        told = {name: value for name, value in before.attributes.items() if name in OF_SOLID}
        typed = after.attributes.get(BASE_Z)
        after = replace(after, solid=before.solid, attributes={**after.attributes, **told})
        if isinstance(typed, int | float) and np.isfinite(typed) and typed != told.get(BASE_Z):
            foot = unmeasured(np.append(after.xyz[0, :2], typed)[None], Origin.TYPED)
            before = with_base(before, foot[0])
        elif np.array_equal(before.xyz, after.xyz) and before.starts == after.starts:
            return after
        after = finish(replace(after, solid=before.solid) if is_cut else carried(before, after))
    return described(trimmed(after, unit_m), unit_m) if after.solid else after


def check_typed(before: Feature, after: Feature) -> None:
    for name in OF_SOLID:
        if name != BASE_Z and after.attributes.get(name) not in (None, before.attributes.get(name)):
            raise Refusal(f"A building's '{name}' comes from its solid: change that from the Buildings menu.")


def kept_after_gis(before: Feature | None, after: Feature, unit_m: Floats) -> tuple[Feature, str | None]:
    """A GIS cannot be refused, so the solid may be dropped. The reason then comes with the feature."""
    if not (before and before.solid):
        return after, None
    try:
        if after.geometry != "polygon":
            raise Refusal("It is no longer a polygon.")
        if not after.has_heights:
            z = np.insert(after.xyz[:, :2], 2, 1, axis=1) @ plane_through(before.xyz)
            after = replace(
                after, vertices=unmeasured(np.column_stack([after.xyz[:, :2], z]), Origin.DERIVED)
            )
        return kept(before, replace(after, solid=before.solid), unit_m), None
    except Refusal as refusal:
        if after.attributes.get(BASE_Z) != before.attributes.get(BASE_Z):
            attributes = {**after.attributes, BASE_Z: before.attributes.get(BASE_Z)}
            return kept_after_gis(before, replace(after, attributes=attributes), unit_m)
        plain = without_solid(after)
        return replace(plain, attributes={**plain.attributes, ROOF: DROPPED}), str(refusal)


def with_base(building: Feature, foot: Floats) -> Feature:
    """A plain outline becomes a solid whose roof is the plane of its eaves."""
    if building.solid:
        solid = Solid(np.vstack([foot, building.solid.vertices[1:]]), building.solid.faces)
        return replace(building, solid=solid)
    form = "flat" if np.ptp(building.xyz[:, 2]) < _OVERHANG_M else "shed"
    return replace(building, solid=Solid(foot[None]), attributes={**building.attributes, ROOF: form})


def without_solid(building: Feature) -> Feature:
    attributes = {name: value for name, value in building.attributes.items() if name not in OF_SOLID}
    return replace(building, solid=None, attributes=attributes)


def united(whole: Feature, members: Sequence[Feature]) -> Feature:
    """`whole`, which was made of them, under all their roofs and on the lowest of their bases."""
    if not (solids := [each.solid for each in members if each.solid]):
        return whole
    rows, rings = [min(solids, key=lambda each: each.base_z).vertices[0]], []
    for member in sorted(members, key=lambda each: each.xyz[:, 2].mean()):
        for face in (*eaves_faces(member), *(corners_of(member.solid) if member.solid else ())):
            rings.append(tuple(range(len(rows), len(rows) + len(face))))
            rows += list(face)
    attributes = {**whole.attributes, ROOF: FREE}
    return replace(whole, solid=Solid(np.array(rows), tuple(rings)), attributes=attributes)


def eaves_faces(building: Feature) -> list[Floats]:
    """The plane of each part's eaves, as a face."""
    faces = []
    for part in building.exploded():
        face = part.paths(part.vertices)[0].copy()
        z = np.insert(face[:, :2], 2, 1, axis=1) @ plane_through(part.xyz)
        off = np.abs(z - face[:, 2]) > 1e-3
        face[off] = unmeasured(np.column_stack([face[:, :2], z])[off], Origin.DERIVED)
        faces.append(face)
    return faces


def trimmed(building: Feature, unit_m: Floats) -> Feature:
    """Without what the roof's faces have beyond the outline, so that they can be drawn as they are."""
    assert building.solid
    if not building.solid.faces:
        return building
    origin, scale = building.xyz[0] * [1, 1, 0], np.append(unit_m, 1)
    area = shapely.transform(building.shape(), lambda xy: (xy - origin[:2]) * unit_m)
    rings = [(face[:, XYZ] - origin) * scale for face in corners_of(building.solid)]
    within = shapely.contains(area.buffer(_OVERHANG_M), [shapely.LinearRing(ring[:, :2]) for ring in rings])
    if within.all() or not area.is_valid:
        return building
    faces = []
    for face, ring, whole in zip(corners_of(building.solid), rings, within, strict=True):
        if whole:
            faces.append(face)
            continue
        for piece in shapely.get_parts(shapely.make_valid(shapely.Polygon(ring[:, :2])) & area):
            if piece.area > _OVERHANG_M**2 and piece.geom_type == "Polygon":
                xy = shapely.get_coordinates(piece.exterior)[:-1]
                xyz = np.column_stack([xy, np.insert(xy, 2, 1, axis=1) @ plane_through(ring)])
                corners = unmeasured(xyz / scale + origin, Origin.DERIVED)
                new, old = np.nonzero((xy[:, None] == ring[:, :2]).all(axis=2))
                corners[new] = face[old]
                faces.append(corners)
    return with_faces(building, building.solid.vertices[0], faces, unit_m)
