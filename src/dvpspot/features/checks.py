"""Faults in the shapes of features, and in how they meet."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy
import shapely

from dvpspot.arrays import Bools, Floats, Ints
from dvpspot.features.feature import ORIGIN, Origin
from dvpspot.features.network import JOINED_M, Network


@dataclass(frozen=True)
class Fault:
    kind: str
    feature: int  # its place in the network
    xyz: tuple[float, float, float]
    remark: str


def fault_at(network: Network, kind: str, vertex: int, remark: str, plan_m: Floats | None = None) -> Fault:
    x, y = network.vertices[vertex, :2] if plan_m is None else plan_m / network.unit_m
    return Fault(kind, int(network.owner[vertex]), (float(x), float(y), float(network.z[vertex])), remark)


def _span(network: Network, feature: int) -> slice:
    return slice(network.firsts[feature], network.lasts[feature] + 1)


def plan_shape(network: Network, feature: int) -> shapely.Geometry:
    return replace(network.features[feature], vertices=network.plan_m[_span(network, feature)]).shape()


def self_intersections(network: Network, checked: Bools) -> Iterator[Fault]:
    """The parts of a line may cross each other, as streets do; those of a polygon may not."""
    parts, faulty = network.exploded, set()
    for i in np.flatnonzero(checked[network.owner[parts.firsts]] & ~parts.are("point")).tolist():
        shape, own = plan_shape(parts, i), _span(parts, i)
        places, remark = np.empty((0, 2)), "The line crosses or runs back over itself"
        if not shape.is_valid:
            reason, places = _invalidity(shape)
            remark = "The outline crosses itself" if "intersection" in reason else reason
            faulty.add(network.owner[own.start])
        elif isinstance(shape, shapely.LineString) and not shape.is_simple:
            places = _crossings(network.plan_m[own])
        yield from _intersections(network, own, places, remark)
    for i in np.flatnonzero(checked & network.are("polygon")).tolist():
        if network.features[i].parts and i not in faulty and not (shape := plan_shape(network, i)).is_valid:
            remark = "Two of its parts overlap, or share a side"
            yield from _intersections(network, _span(network, i), _invalidity(shape)[1], remark)


def _invalidity(shape: shapely.Geometry) -> tuple[str, Floats]:
    reason, *xy = re.split(r"[\[\]]", shapely.is_valid_reason(shape))
    return reason, np.array([xy[0].split()[:2]], float) if xy else shapely.get_coordinates(shape)[:1]


def _intersections(network: Network, own: slice, places: Floats, remark: str) -> Iterator[Fault]:
    for place in places:
        nearest = own.start + np.hypot(*(network.plan_m[own] - place).T).argmin()
        yield fault_at(network, "Self-intersection", nearest, remark, place)


def _crossings(plan: Floats) -> Floats:
    plan = plan[np.append(True, np.diff(plan, axis=0).any(axis=1))]
    edges = shapely.linestrings(np.stack([plan[:-1], plan[1:]], axis=1))
    first, second = shapely.STRtree(edges).query(edges, "intersects")
    first, second = first[first < second], second[first < second]
    shared = shapely.intersection(edges[first], edges[second])
    closing = np.array_equal(plan[0], plan[-1]) & (second - first == len(edges) - 1)
    wrong = (shapely.length(shared) > 0) | ~((second - first == 1) | closing)
    return np.unique(shapely.get_coordinates(shapely.centroid(shared[wrong])), axis=0)


def dangles(network: Network, checked: Bools, contours: Bools, reach_m: float) -> Iterator[Fault]:
    """Line ends that all but meet something. `contours` are meant to meet only those of their own height."""
    whole, network = network, network.exploded
    checked, contours = (flags[whole.owner[network.firsts]] for flags in (checked, contours))
    lines = np.flatnonzero(checked & network.are("line"))
    end, edge, share, distance = network.contacts(
        np.union1d(network.firsts[lines], network.lasts[lines]), reach_m
    )
    own, other = network.owner[end], network.owner[edge]
    travelled = np.append(0, np.cumsum(np.hypot(*np.diff(network.plan_m, axis=0).T)))
    apart = np.abs(network.along(travelled, edge, share) - travelled[end]) > 3 * reach_m
    same_contour = contours[own] & contours[other] & (np.abs(network.z[end] - network.z[edge]) <= JOINED_M)
    fitting = np.where(own == other, apart, ~(contours[own] | contours[other]) | same_contour)
    fitting &= ~network.are("point")[other]
    order = np.flatnonzero(fitting)[np.argsort(distance[fitting], kind="stable")]
    nearest = order[np.unique(end[order], return_index=True)[1]]
    for i in nearest[distance[nearest] > JOINED_M].tolist():
        code = network.features[other[i]].code
        if own[i] == other[i]:
            remark = f"Misses closing on itself by {distance[i]:.2f} m"
        else:
            met = plan_shape(network, other[i])
            met = met.boundary if isinstance(met, shapely.Polygon) else met
            crossings = plan_shape(network, own[i]).intersection(met)
            crosses = shapely.dwithin(crossings, shapely.Point(network.plan_m[end[i]]), 3 * reach_m)
            remark = f"{'Overshoots' if crosses else 'Stops short of'} a {code} by {distance[i]:.2f} m"
        yield fault_at(whole, "Dangle", end[i], remark)


def duplicates(network: Network, checked: Bools, within_m: float) -> Iterator[Fault]:
    """Features of one class that lie on each other in plan, and vertices recorded twice."""
    boxes = np.hstack([each.reduceat(network.plan_m, network.firsts) for each in (np.minimum, np.maximum)])
    listed = set()
    for first, second in sorted(scipy.spatial.KDTree(boxes).query_pairs(within_m, p=np.inf)):
        a, b = network.features[first], network.features[second]
        if (
            second in listed
            or (a.code, a.geometry) != (b.code, b.geometry)
            or not checked[[first, second]].any()
        ):
            continue
        if shapely.hausdorff_distance(plan_shape(network, first), plan_shape(network, second)) <= within_m:
            listed.add(second)
            middle = (network.firsts[second] + network.lasts[second]) // 2
            yield fault_at(network, "Duplicate", middle, f"Lies on another {a.code}")
    steps = np.column_stack([network.plan_m, network.z])
    repeated = np.abs(steps[network.following] - steps).max(axis=1) <= JOINED_M
    repeated &= (network.following != np.arange(len(steps))) & checked[network.owner]
    for vertex in np.flatnonzero(repeated).tolist():
        yield fault_at(network, "Duplicate", vertex, "The vertex is recorded twice")


def unmeasured_heights(network: Network, checked: Bools) -> Iterator[Fault]:
    """The first of each run of vertices whose height nobody meant."""
    for origin, kind, cause in (
        (Origin.HELD, "Held height", "The height was carried from another place, not measured"),
        (Origin.MISSING, "No height", "A GIS gave it no height"),
    ):
        for run in _runs(network, (network.vertices[:, ORIGIN] == origin) & checked[network.owner]):
            yield fault_at(
                network, kind, run[0], cause + f", at {len(run)} vertices in a row" * (len(run) > 1)
            )


def _runs(network: Network, chosen: Bools) -> list[Ints]:
    at = np.flatnonzero(chosen)
    breaks = np.flatnonzero((np.diff(at) > 1) | (np.diff(network.exploded.owner[at]) != 0)) + 1
    return np.split(at, breaks) if len(at) else []


def floating(network: Network, above_m: Floats, tolerance_m: float) -> Iterator[Fault]:
    """The worst of each run of vertices that are off the ground, worst first. NaN is not judged."""
    runs = _runs(network, (np.abs(above_m) > tolerance_m) & (network.vertices[:, ORIGIN] != Origin.MISSING))
    worst = [(int(run[np.abs(above_m[run]).argmax()]), len(run)) for run in runs]
    for vertex, count in sorted(worst, key=lambda each: -abs(above_m[each[0]])):
        side = "above" if above_m[vertex] > 0 else "below"
        more = f", the worst of {count} in a row" if count > 1 else ""
        yield fault_at(
            network, "Off the ground", vertex, f"{abs(above_m[vertex]):.1f} m {side} the ground{more}"
        )
