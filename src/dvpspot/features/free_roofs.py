"""Roofs that no form gives: from drawn lines, with stepped parts, and with a corner moved."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features.feature import XYZ, Feature, Origin, Solid, unmeasured
from dvpspot.features.shell import plane_through
from dvpspot.features.solid_edits import eaves_faces, trimmed
from dvpspot.features.solids import FREE, ROOF, corners_of, described, planar, with_faces

_ON_M = 0.03
_GRID_M = 1e-4
_STEPS = 8
_HOLD, _STIFF, _LOOSE = 300.0, 3.0, 0.1  # weights of conditions, of corners that should stay, and of the rest


class _Site:
    """Metres from a building's first corner."""

    def __init__(self, building: Feature, unit_m: Floats) -> None:
        self.origin, self.scale = building.xyz[0] * [1, 1, 0], np.append(unit_m, 1)
        self.area = replace(building, vertices=self.local(building.vertices)).shape()
        if not self.area.is_valid:
            raise Refusal("An outline that crosses or touches itself makes no solid.")

    def local(self, rows: Floats) -> Floats:
        return (rows[:, XYZ] - self.origin) * self.scale

    def vertices(self, points: Floats, known: Floats, axes: int = 3) -> Floats:
        """One that is at a `known` vertex is that."""
        gaps = np.abs(points[:, None] - self.local(known))[..., :axes].max(axis=2)
        derived = unmeasured(points / self.scale + self.origin, Origin.DERIVED)
        return np.where(gaps.min(axis=1, keepdims=True) < _ON_M / 2, known[gaps.argmin(axis=1)], derived)


def with_lines(building: Feature, lines: Sequence[Floats], unit_m: Floats, slack_m: float) -> Feature:
    """The roof is folded along these ridges, hips and valleys, each given as its vertices.

    A loose end gets hips to the corners beside it, and a lone point to all that it sees. A closed line that
    no other touches is a face by itself. `slack_m` is how far the pointing may be off.
    """
    assert building.solid
    site = _Site(building, unit_m)
    old = [site.local(face) for face in (*eaves_faces(building), *corners_of(building.solid))]
    edges = shapely.union_all([site.area.boundary, *(shapely.LinearRing(face[:, :2]) for face in old)])
    drawn: list[Floats] = []
    for line in lines:
        drawn.append(_drawn_onto(site.local(line), [edges, *map(_shape, drawn)], slack_m))
    shapes = list(map(_shape, drawn))
    if not shapely.dwithin(site.area, shapes, _ON_M).all():
        raise Refusal("A line is off the building: draw ridges and faces within its outline.")
    is_face = [
        len(line) > 3 and shape.is_closed and shapely.dwithin(shape, shapes, _ON_M).sum() == 1
        for line, shape in zip(drawn, shapes, strict=True)
    ]
    folds = [line for line, alone in zip(drawn, is_face, strict=True) if not alone]
    rings = _folded(site.area, edges, old, folds, slack_m) if folds else old[len(building.parts) + 1 :]
    rings += [line[:-1] for line, alone in zip(drawn, is_face, strict=True) if alone]
    known = np.vstack([*lines, building.solid.vertices[1:]])
    return _finished(building, [site.vertices(ring, known) for ring in rings], unit_m)


def with_step(building: Feature, part: Feature, unit_m: Floats) -> Feature:
    """`part` is a building with a roof of its own. What it has beyond the outline is added to that."""
    assert building.solid and part.solid
    site, faces = _Site(building, unit_m), corners_of(building.solid)
    area = shapely.Polygon(site.local(part.vertices))
    if not shapely.dwithin(site.area, area, _ON_M):
        raise Refusal("The part must be on the building, or against it.")
    if (area - site.area).buffer(-10 * _ON_M).area:
        whole = shapely.snap(site.area, area, _ON_M)
        whole = shapely.union(whole, shapely.snap(area, whole, _ON_M))
        outline, faces = Feature.from_shape("", whole), [*eaves_faces(building), *faces]
        vertices = site.vertices(outline.xyz, np.vstack([building.vertices, part.vertices]), axes=2)
        building = replace(building, vertices=vertices, holes=outline.holes, parts=outline.parts)
    return _finished(building, [*faces, *(corners_of(part.solid) or eaves_faces(part))], unit_m)


def against(building: Feature, xyz: Floats, unit_m: Floats, slack_m: float) -> Floats:
    """Those within `slack_m` of its outline in plan are put on it, so that no sliver is left."""
    site = _Site(building, unit_m)
    points = _drawn_onto(before := site.local(xyz), [site.area.boundary], slack_m)
    return np.where((points == before).all(axis=1, keepdims=True), xyz, points / site.scale + site.origin)


def with_corner(building: Feature, number: int, vertex: Floats, unit_m: Floats) -> Feature:
    """A corner of the roof is moved, and the others follow as little as keeps the faces planar.

    The eaves stay, a corner on a wall stays on it, and a level face stays level.
    """
    assert building.solid
    site, solid = _Site(building, unit_m), building.solid
    start, faces = site.local(solid.vertices), list(map(list, solid.faces))
    at_eaves = np.abs(start[:, None] - site.local(building.vertices)).max(axis=2).min(axis=1) < _ON_M
    on_wall = shapely.dwithin(site.area.boundary, shapely.points(start), _ON_M)
    wanted, weights = start.copy(), np.full(len(start), _LOOSE)
    wanted[number] = site.local(vertex[None])[0]
    for face in faces:
        z = start[face, 2]
        weights[np.array(face)[z < z.min() + _ON_M]] = _STIFF
        if number in face and np.ptp(z) < _ON_M:
            wanted[face, 2] = wanted[number, 2]
    weights[number] = _STIFF
    free = np.intersect1d(np.flatnonzero(~at_eaves), np.concatenate(faces))
    sliding, points = free[on_wall[free]], start.copy()
    points[free] = wanted[free]
    on_walls = np.zeros((len(sliding), len(start), 3))
    on_walls[np.arange(len(sliding)), sliding, :2] = _nearest_walls(site.area, start[sliding, :2])
    for _ in range(_STEPS):  # Gauss-Newton
        rows, misfits = [on_walls], [np.tensordot(on_walls, points - start)]
        for face in faces:
            flat = np.insert(points[face, :2], 2, 1, axis=1)
            rising = np.append(-plane_through(points[face])[:2], 1)
            rows.append(np.zeros((len(face), len(start), 3)))
            rows[-1][:, face] = (np.eye(len(face)) - flat @ np.linalg.pinv(flat))[..., None] * rising
            misfits.append(_bends(points[face]))
        held, pulls = np.concatenate(rows)[:, free].reshape(-1, 3 * len(free)), np.repeat(weights[free], 3)
        normal = _HOLD**2 * held.T @ held + np.diag(pulls**2)
        right = _HOLD**2 * held.T @ np.concatenate(misfits) + pulls**2 * (points - wanted)[free].ravel()
        points[free] -= np.linalg.solve(normal, right).reshape(-1, 3)
    vertices = solid.vertices.copy()
    vertices[free] = site.vertices(points[free], np.vstack([vertex, solid.vertices[1:]]))
    moved = replace(building, solid=planar(Solid(vertices, solid.faces), at_eaves))
    return described(trimmed(moved, unit_m), unit_m)


def _finished(building: Feature, faces: Sequence[Floats], unit_m: Floats) -> Feature:
    assert building.solid
    free = replace(building, attributes={**building.attributes, ROOF: FREE})
    solid = with_faces(free, building.solid.vertices[0], faces, unit_m).solid
    assert solid
    at_eaves = (solid.vertices[:, None, XYZ] == building.xyz).all(axis=2).any(axis=1)
    return described(trimmed(replace(free, solid=planar(solid, at_eaves)), unit_m), unit_m)


def _shape(line: Floats) -> shapely.Geometry:
    return shapely.LineString(line) if len(line) > 1 else shapely.Point(line[0])


def _drawn_onto(points: Floats, targets: Sequence[shapely.Geometry], slack_m: float) -> Floats:
    """In plan: to a vertex of the targets if one is near, else to an edge."""
    points = points.copy()
    corners = shapely.multipoints(shapely.get_coordinates(targets))
    for point in points:
        for near in (corners, shapely.GeometryCollection(list(targets))):
            if (way := shapely.shortest_line(shapely.Point(point), near)).length <= slack_m:
                point[:2] = way.coords[1][:2]
                break
    return points


def _folded(
    area: shapely.Geometry, edges: shapely.Geometry, old: list[Floats], folds: list[Floats], slack_m: float
) -> list[Floats]:
    """The faces that the old ones fall into, the largest first, since another may stand in a hole of it."""
    shapes = list(map(_shape, folds))
    lines = [edges, *(each for each in shapes if each.length), *_hips(area, edges, folds)]
    nodes = shapely.multipoints(shapely.get_coordinates(lines))
    linework = shapely.union_all(shapely.snap(shapely.force_2d(lines), nodes, _ON_M), grid_size=_GRID_M)
    covers, rings = [shapely.Polygon(face) for face in old], []
    for cell in sorted(shapely.get_parts(shapely.polygonize([linework])), key=lambda c: -c.envelope.area):
        inside = cell.representative_point()
        if cell.area < _ON_M**2 or not area.contains(inside):
            continue
        over = np.flatnonzero(shapely.dwithin(covers, inside, _GRID_M))
        xy = shapely.get_coordinates(cell.exterior)[:-1]
        z = np.insert(xy, 2, 1, axis=1) @ plane_through(old[over[-1] if len(over) else 0])
        places = shapely.points(xy)
        for shape in reversed(shapes):
            for i in np.flatnonzero(shapely.dwithin(shape, places, _ON_M)):
                z[i] = (shape.interpolate(shape.project(places[i])) if shape.length else shape).z
        rings += _flat_pieces(np.column_stack([xy, z]), slack_m / 2)
    return rings


def _hips(area: shapely.Geometry, edges: shapely.Geometry, folds: list[Floats]) -> list[shapely.LineString]:
    corners, hips = np.unique(shapely.get_coordinates(edges), axis=0), list[shapely.LineString]()
    for line in folds:
        others = shapely.GeometryCollection([edges, *(_shape(each) for each in folds if each is not line)])
        for end, inward in [(0, 0)] if len(line) == 1 else [(0, 1), (-1, -2)]:
            place = shapely.Point(line[end, :2])
            if shapely.dwithin(others, place, _ON_M) or not area.contains(place) or _shape(line).is_closed:
                continue
            ways = shapely.linestrings(np.stack(np.broadcast_arrays(line[end, :2], corners), axis=1))
            short = shapely.linestrings(line[end, :2] + (corners - line[end, :2])[:, None] * [[0.02], [0.98]])
            seen = ~shapely.intersects(short, shapely.GeometryCollection([others, _shape(line), *hips]))
            turns = ((corners - line[end, :2]) @ [1, -1j] * ((line[end] - line[inward])[:2] @ [1, 1j])).imag
            if len(line) == 1:
                hips += list(ways[seen])
            for side in (seen & (turns > 0), seen & (turns < 0)):
                hips += sorted(ways[side], key=lambda way: way.length)[:1]
    return hips


def _flat_pieces(ring: Floats, slack_m: float) -> list[Floats]:
    """It is cut from corner to corner, where that leaves it flattest, until every piece is nearly a plane."""
    if np.abs(_bends(ring)).max() <= slack_m:
        return [ring]
    area = shapely.Polygon(ring)
    cuts = [
        (ring[i : j + 1], np.vstack([ring[j:], ring[: i + 1]]))
        for i, j in combinations(range(len(ring)), 2)
        if 1 < j - i < len(ring) - 1 and area.relate_pattern(shapely.LineString(ring[[i, j]]), "1**F*****")
    ]
    cuts = [cut for cut in cuts if min(shapely.Polygon(piece).area for piece in cut) > _ON_M]
    best = min(cuts, key=lambda cut: sum((_bends(piece) ** 2).sum() for piece in cut), default=None)
    return [piece for half in best for piece in _flat_pieces(half, slack_m)] if best else [ring]


def _bends(ring: Floats) -> Floats:
    return np.asarray(ring[:, 2] - np.insert(ring[:, :2], 2, 1, axis=1) @ plane_through(ring))


def _nearest_walls(area: shapely.Geometry, xy: Floats) -> Floats:
    """Their unit normals."""
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(area)))
    ends = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    nearest = shapely.distance(shapely.points(xy)[:, None], shapely.linestrings(ends)).argmin(axis=1)
    runs = ends[nearest, 1] - ends[nearest, 0]
    return np.asarray(runs[:, ::-1] * [-1, 1] / np.hypot(*runs.T)[:, None].clip(_GRID_M))
