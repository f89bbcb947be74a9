"""Giving an outline a roof and a base, keeping them with it, and what they say of the building."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, chain
from typing import Literal, get_args

import numpy as np
import scipy
import shapely

from dvpspot.arrays import Bools, Floats
from dvpspot.errors import Refusal
from dvpspot.features import roofs
from dvpspot.features.catalogue import SOLID_FIELDS
from dvpspot.features.feature import (
    MEASURED,
    ORIGIN,
    SIGHTINGS,
    XYZ,
    Feature,
    Origin,
    Solid,
    following,
    unmeasured,
)
from dvpspot.features.shell import plane_through, shells

Form = Literal["flat", "shed", "gabled", "hipped"]
FORMS: tuple[Form, ...] = get_args(Form)
OF_SOLID = tuple(field.name for field in SOLID_FIELDS)  # the attributes that go with the shape
ROOF, MEASURES = OF_SOLID[0], OF_SOLID[1:]  # the first names the form, or says `free`
LEVELS = tuple(name for name in MEASURES if name.endswith("_z"))
BASE_Z = LEVELS[0]
FREE = "free"
_SAME_CORNER_M = 0.02


def roofed(eaves: Feature, base: Floats, form: Form, ridge: Floats, unit_m: Floats) -> Feature:
    """`base` is a vertex on the ground. `ridge` holds the (x, y, z) that `roofs.pitched` takes; for a shed,
    one on its high edge, or none if the eaves slope already; and none for a flat roof.

    The eaves' heights are evened out to suit the form, and keep their sightings.
    """
    origin, scale = eaves.xyz[0] * [1, 1, 0], np.append(unit_m, 1)
    points, ridge = ((np.reshape(each, (-1, 3)) - origin) * scale for each in (eaves.xyz, ridge))
    vertices, faces = eaves.vertices.copy(), []
    vertices[:, 2] = level = float(np.median(points[:, 2]))
    if form == "shed":
        vertices[:, 2] = _shed(points, points[following([eaves])], ridge)
    elif form != "flat":
        if eaves.parts:
            raise Refusal("A building of several parts takes one pitched roof at a time: explode it first.")
        outer, *holes = eaves.paths(points[:, :2])
        faces = roofs.pitched(shapely.Polygon(outer, holes), level, ridge, form == "gabled")
    eaves = replace(eaves, vertices=vertices, attributes={**eaves.attributes, ROOF: form})
    corners = [unmeasured(face / scale + origin, Origin.DERIVED) for face in faces]
    return described(with_faces(eaves, base, corners, unit_m), unit_m)


def with_faces(eaves: Feature, base: Floats, faces: Sequence[Floats], unit_m: Floats) -> Feature:
    """Each face is the vertices of its corners. One that is at a corner of the eaves becomes that."""
    rows = np.vstack([eaves.vertices, *faces])
    points = rows[:, XYZ] * np.append(unit_m, 1)
    same = [min(each) for each in scipy.spatial.KDTree(points).query_ball_point(points, _SAME_CORNER_M)]
    used, numbers = np.unique(np.array(same[len(eaves.vertices) :], int), return_inverse=True)
    rings = np.split(numbers + 1, np.cumsum([len(face) for face in faces], dtype=int)[:-1])
    distinct = (tuple(dict.fromkeys(ring.tolist())) for ring in rings)
    return replace(
        eaves, solid=Solid(np.vstack([base, rows[used]]), tuple(r for r in distinct if len(r) > 2))
    )


def corners_of(solid: Solid) -> list[Floats]:
    """The vertices of each face."""
    return [solid.vertices[list(face)] for face in solid.faces]


def roof_lines(building: Feature) -> Feature | None:
    """Its roof's faces, as the parts of a polygon that can be drawn and snapped to."""
    if not (building.solid and building.solid.faces):
        return None
    faces = building.solid.faces
    vertices, parts = building.solid.vertices[list(chain(*faces))], tuple(accumulate(map(len, faces[:-1])))
    return Feature(building.code, "polygon", vertices, building.attributes, parts=parts)


def carried(before: Feature, after: Feature, with_base: bool = False) -> Feature:
    """`after`, with the solid of `before` moved as its outline has. The base keeps its height, unless
    the ground has moved too. Where vertices were added or removed, the roof stays and is cut to fit.
    """
    if not before.solid or after.geometry != "polygon":
        return after
    vertices, firm = before.solid.vertices.copy(), np.zeros(len(before.solid.vertices), bool)
    was, now = np.nonzero((before.xyz[:, None, :2] == after.xyz[:, :2]).all(axis=2))
    alike = (len(before.vertices), before.starts) == (len(after.vertices), after.starts)
    if alike := alike and (was != now).sum() < 2:  # a GIS may start a ring elsewhere, or turn it round
        shifts = _mean_value_weights(before, vertices[:, :2]) @ (after.xyz - before.xyz)
    elif len(was):
        shifts = np.tile(np.median(after.xyz[now] - before.xyz[was], axis=0), (len(vertices), 1))
    else:
        first, last = (
            np.append(f.shape().centroid.coords[0], np.median(f.xyz[:, 2])) for f in (before, after)
        )
        overlap = shapely.make_valid(before.shape()).covers(after.shape().centroid)
        shifts = np.tile((last - first) * [not overlap, not overlap, 1], (len(vertices), 1))
    if not shifts.any():
        return replace(after, solid=before.solid)
    shifts[0, 2] *= with_base
    vertices[:, XYZ] += shifts
    moved = _moved(before, shifts)
    vertices[moved, SIGHTINGS] = np.nan
    vertices[moved & (vertices[:, ORIGIN] <= max(MEASURED)), ORIGIN] = Origin.DERIVED
    if alike:
        corner, eave = np.nonzero((before.solid.vertices[1:, None, XYZ] == before.xyz).all(axis=2))
        vertices[corner + 1], firm[corner + 1] = after.vertices[eave], True
    return replace(after, solid=planar(Solid(vertices, before.solid.faces), firm))


def _moved(before: Feature, shifts: Floats) -> Bools:
    """In plan by a share of the building's size, since the unit may be a degree."""
    sizes = np.append(np.ptp(before.xyz[:, :2], axis=0), 10.0)
    return np.asarray((np.abs(shifts) > 1e-4 * sizes).any(axis=1))


def planar(solid: Solid, firm: Bools) -> Solid:
    """With the least change of heights that makes every face a plane. `firm` corners give way last."""
    vertices, conditions = solid.vertices.copy(), [np.empty((0, len(solid.vertices)))]
    for face in map(list, solid.faces):
        plan = vertices[face, :2] - vertices[face, :2].mean(axis=0)
        bends = scipy.linalg.null_space(np.insert(plan / np.abs(plan).max(), 2, 1, axis=1).T).T
        conditions.append(np.zeros((len(bends), len(vertices))))
        conditions[-1][:, face] = bends
    bends, give = np.vstack(conditions), np.where(firm, 0.03, 1.0)
    misfits = bends @ vertices[:, 2]
    if np.abs(misfits).max(initial=0) > 1e-3:
        changes = give * np.linalg.lstsq(bends * give, misfits, rcond=1e-3)[0]
        vertices[:, 2] -= changes
        far = np.abs(changes) > _SAME_CORNER_M
        vertices[far, SIGHTINGS], vertices[far, ORIGIN] = np.nan, Origin.DERIVED
    return Solid(vertices, solid.faces)


def described(building: Feature, unit_m: Floats) -> Feature:
    """With its heights and volume as attributes. Refuses what makes no solid."""
    assert building.solid
    base_z, z, shape = building.solid.base_z, building.xyz[:, 2], building.shape()
    if not building.solid.faces and not np.ptp(z) and z[0] > base_z + _SAME_CORNER_M and shape.is_valid:
        volume_m3 = shape.area * unit_m.prod() * (z[0] - base_z)  # a map has thousands of these
    else:
        own = shells(building, unit_m)
        rings = (
            s.xyz[ring, 2] for s in own for face in s.faces if face.kind == "roof" for ring in face.rings
        )
        z, volume_m3 = np.concatenate(list(rings)), sum(shell.volume_m3 for shell in own)
    values = base_z, z.min(), z.max(), z.max() - base_z, volume_m3
    told = {name: round(float(value), 2) for name, value in zip(MEASURES, values, strict=True)}
    return replace(building, attributes={**building.attributes, **told})


def _shed(points: Floats, nexts: Floats, ridge: Floats) -> Floats:
    if not len(ridge):
        return np.insert(points[:, :2], 2, 1, axis=1) @ plane_through(points)
    walls = shapely.linestrings(np.stack([points, nexts], axis=1))
    high = int(np.argmin(shapely.distance(walls, shapely.Point(ridge[0]))))
    across = (nexts[high] - points[high])[1::-1] * [-1, 1]
    runs, to_ridge = ((each - points[high])[..., :2] @ across for each in (points, ridge[0]))
    low = int(np.argmax(np.abs(runs)))
    share = (runs - runs[low]) / (to_ridge - runs[low])
    return points[low, 2] + share * (ridge[0, 2] - points[low, 2])


def _mean_value_weights(polygon: Feature, places: Floats) -> Floats:
    """Floater's: those of the polygon's vertices that give each place, and are linear along its edges."""
    after = following([polygon])
    rays = (polygon.xyz[:, :2] - places[:, None]) @ [1, 1j]
    rays += 1e-9 * np.abs(rays).max() * np.exp(1j)  # off any vertex or edge, where a weight is infinite
    half_turns = np.tan(np.angle(rays[:, after] / rays) / 2)
    signs = [
        np.full(len(ring), 1 if shapely.is_ccw(shapely.LinearRing(ring)) == (number == 0) else -1)
        for part in polygon.nested()
        for number, ring in enumerate(part)
    ]
    weights = np.concatenate(signs) * (half_turns + half_turns[:, np.argsort(after)]) / np.abs(rays)
    return weights / weights.sum(axis=1, keepdims=True)
