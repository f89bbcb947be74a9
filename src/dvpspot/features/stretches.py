"""Stretches of lines and outlines: finding a place on one, redrawing one, and making its neighbours follow.

`unit_m` is the length of a unit of x and of y. `Measure` makes vertices of (x, y, z), with their sightings.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from dvpspot.arrays import Bools, Floats
from dvpspot.errors import Refusal
from dvpspot.features import editing
from dvpspot.features.feature import MIN_VERTICES, XYZ, Feature, Origin, following, origin_between
from dvpspot.features.network import JOINED_M

Measure = Callable[[Floats, Origin], Floats]


class Place(NamedTuple):
    """`share` of the way along the edge from vertex `edge`. At a vertex, that is 0."""

    edge: int
    share: float
    distance_m: float


def nearest(feature: Feature, xy: Floats, unit_m: Floats, among: slice = slice(None)) -> Place:
    after = following([feature])
    starts = (feature.xyz[:, :2] - xy[:2]) * unit_m
    runs = starts[after] - starts
    lengths = np.hypot(*runs.T)
    shares = np.clip(-(starts * runs).sum(axis=1) / np.maximum(lengths**2, 1e-18), 0, 1)
    distances = np.hypot(*(starts + shares[:, None] * runs).T)
    i = (among.start or 0) + int(distances[among].argmin())
    if (1 - shares[i]) * lengths[i] <= JOINED_M:
        return Place(int(after[i]), 0.0, float(distances[i]))
    return Place(i, float(shares[i] * (shares[i] * lengths[i] > JOINED_M)), float(distances[i]))


def vertex_at(feature: Feature, place: Place, measure: Measure) -> Floats:
    if not place.share:
        return feature.vertices[place.edge]
    ends = feature.vertices[[place.edge, following([feature])[place.edge]]]
    xyz = ends[0, XYZ] + place.share * (ends[1, XYZ] - ends[0, XYZ])
    return measure(xyz, origin_between(ends, if_measured=Origin.DERIVED))


def noded(feature: Feature, places: Iterable[Floats], unit_m: Floats, measure: Measure) -> Feature:
    """With a vertex, at its own height, at each of these places that one of its edges passes through."""
    for xy in places:
        if (place := nearest(feature, xy, unit_m)).share and place.distance_m <= JOINED_M:
            vertex = vertex_at(feature, place, measure)
            vertex[:2] = xy[:2]
            feature = editing.inserted(feature, place.edge, vertex)
    return feature


def path_of(feature: Feature, index: int) -> slice:
    """The vertices of the line or ring that has this one."""
    bounds = (0, *feature.starts, len(feature.vertices))
    number = bisect_right(bounds, index)
    return slice(bounds[number - 1], bounds[number])


def with_path(feature: Feature, own: slice, path: Floats) -> Feature:
    more = len(path) - (own.stop - own.start)
    holes, parts = (tuple(at + more * (at > own.start) for at in s) for s in (feature.holes, feature.parts))
    vertices = np.vstack([feature.vertices[: own.start], path, feature.vertices[own.stop :]])
    return replace(feature, vertices=vertices, holes=holes, parts=parts)


def redrawn(feature: Feature, first: int, last: int, between: Floats) -> tuple[Feature, Floats, Floats]:
    """With `between` instead of what leads from vertex `first` to vertex `last` of one path; and the old and
    the new stretch, with their ends. A ring has two such stretches, and keeps the one that leaves it larger.
    """
    own = path_of(feature, first)
    path, (start, end) = feature.vertices[own], sorted((first - own.start, last - own.start))
    between = between[:: 1 if first < last else -1]
    closed = feature.geometry == "line" and len(path) > 2 and np.array_equal(path[0, :2], path[-1, :2])
    if start == end or (closed and end - start == len(path) - 1):
        raise Refusal("The new stretch must end at another place than where it starts.")
    old, new = path[start : end + 1], np.vstack([path[start], between, path[end]])
    result = np.vstack([path[:start], new, path[end + 1 :]])
    if feature.geometry == "polygon" or closed:
        other = np.vstack([old, between[::-1]])
        if _area(other) > _area(result):
            old, new = np.vstack([path[end:], path[int(closed) : start + 1]]), new[::-1]
            result = np.vstack([other, other[:1]]) if closed else other
    return with_path(feature, own, result), old, new


def following_stretch(
    feature: Feature, old: Floats, new: Floats, unit_m: Floats, measure: Measure, is_level: bool
) -> Feature:
    """A neighbour, with what it had on the `old` stretch laid on the `new`, which has the same ends.

    It takes the new heights where it had the old, unless it `is_level`, and otherwise keeps its own.
    """
    was, now = (Feature(feature.code, "line", each) for each in (old, new))
    line = shapely.LineString(old[:, :2] * unit_m)
    shapely.prepare(line)

    def on_old(xy: Floats) -> Bools:
        return np.asarray(shapely.dwithin(line, shapely.points(xy * unit_m), JOINED_M))

    def laid(run: Floats) -> Floats:
        places = [nearest(now, end, unit_m) for end in run[[0, -1]]]
        low, high = sorted(places)
        rows = np.array([vertex_at(now, low, measure)])
        if low[:2] != high[:2]:
            inner = new[low.edge + 1 : high.edge + bool(high.share)]
            rows = np.vstack([rows, inner, vertex_at(now, high, measure)])[:: 1 if low is places[0] else -1]
        under = [vertex_at(was, nearest(was, end, unit_m), measure)[2] for end in run[[0, -1]]]
        if is_level or np.abs(run[[0, -1], 2] - under).max() > JOINED_M or not feature.has_heights:
            z = np.interp(_shares(rows), _shares(run), run[:, 2])
            rows = measure(np.column_stack([rows[:, :2], z]), origin_between(run, Origin.DERIVED))
        for end in (0, -1):
            if np.abs((rows[end, :2] - run[end, :2]) * unit_m).max() <= JOINED_M:
                rows[end] = run[end]
        return rows

    result = whole = noded(feature, old[[0, -1]], unit_m, measure)
    for start in reversed((0, *whole.starts)):
        path = whole.vertices[own := path_of(whole, start)]
        on = on_old(path[:, :2])
        along = on & np.roll(on, 1) & on_old((path[:, :2] + np.roll(path[:, :2], 1, axis=0)) / 2)
        along[0] &= feature.geometry == "polygon"
        if on.any() and not along.all():
            turn = int(along.argmin())  # so that no run crosses the ring's start
            path, on, along = np.roll(path, -turn, axis=0), np.roll(on, -turn), np.roll(along, -turn)
            firsts = np.flatnonzero(~along)
            runs = zip(np.split(path, firsts[1:]), on[firsts], strict=True)
            path = np.vstack([laid(run) if is_on else run for run, is_on in runs])
            path = path[np.append(True, np.diff(path[:, XYZ], axis=0).any(axis=1))]
            if len(path) < MIN_VERTICES[feature.geometry]:
                raise Refusal(f"That would leave nothing of the {feature.code} beside it.")
            result = with_path(result, own, path)
    result = without_spare(result, old[[0, -1]][lacking(feature, old[[0, -1]])], unit_m)
    return feature if np.array_equal(result.xyz, feature.xyz) else result


def lacking(feature: Feature, places: Floats) -> Bools:
    """At which of these places in plan it has no vertex."""
    return ~np.isin(places[:, :2] @ [1, 1j], feature.xyz[:, :2] @ [1, 1j])


def without_spare(feature: Feature, places: Floats, unit_m: Floats) -> Feature:
    """Without its vertices at those of these places that it runs straight through."""
    for xy in places[:, :2]:
        (at,) = np.nonzero((feature.xyz[:, :2] == xy).all(axis=1))
        if len(at):
            after = following([feature])
            ends = feature.xyz[[*np.flatnonzero(after == at[0])[:1], after[at[0]]], :2]
            a, b = ((ends - xy) * unit_m @ [1, 1j])[[0, -1]]
            if len(ends) == 2 and after[at[0]] != at[0] and abs((a * b.conj()).imag) <= JOINED_M * abs(a - b):
                feature = editing.without_vertex(feature, int(at[0]))
    return feature


def _shares(rows: Floats) -> Floats:
    lengths = np.append(0, np.cumsum(np.hypot(*np.diff(rows[:, :2], axis=0).T)))
    return np.asarray(lengths / (lengths[-1] or 1))


def _area(ring: Floats) -> float:
    places = (ring[:, :2] - ring[0, :2]) @ [1, 1j]
    return float(abs((places.conj() * np.roll(places, -1)).imag.sum()) / 2)
