"""Moving vertices while what was joined stays joined, level stays level, and downhill downhill."""

from typing import Any

import numpy as np
import scipy

from dvpspot.arrays import Bools, Floats, Ints
from dvpspot.features.feature import ORIGIN, STATED
from dvpspot.features.network import JOINED_M, Network

_MAX_PASSES = 30  # a line may end on a line that ends on another
_SETTLED_M = 1e-5


def moved_together(network: Network, wanted: Floats, downhill: Bools) -> Floats:
    """The (x, y, z) nearest to `wanted` that keep the joints. NaN stays put, and holds what is joined to it.

    `downhill` marks the features that must not come to run uphill. A height that did not come from the
    images, such as a typed one, stays while its vertex moves in plan.
    """
    old, fixed = network.vertices[:, :3], np.isnan(wanted.sum(axis=1))
    vertex, edge, share, _ = network.contacts(np.flatnonzero(~fixed), JOINED_M)
    in_3d = np.abs(network.along(network.z, edge, share) - network.z[vertex]) <= JOINED_M
    nearer = np.where(share < 0.5, edge, network.following[edge])
    at_vertex = np.hypot(*(network.plan_m[nearer] - network.plan_m[vertex]).T) <= JOINED_M
    parts = network.exploded
    on_edge = ~at_vertex & (parts.owner[edge] != parts.owner[vertex])
    on_level = on_edge & in_3d & parts.level[parts.owner[edge]]

    # Vertices of one group share their plan position, or their height.
    level = np.flatnonzero(parts.level[parts.owner])
    links = np.array([vertex, nearer])
    place = groups(len(old), links[:, at_vertex])
    same_height: list[Any] = [links[:, (at_vertex & in_3d) | on_level], [level, network.following[level]]]
    for whole in (parts, network):
        own = np.flatnonzero(whole.level[whole.owner])
        same_height.append([own, whole.firsts[whole.owner[own]]])
    storey = groups(len(old), np.hstack(same_height))
    xy, xy_held = _merged(place, wanted[:, :2], old[:, :2], fixed)
    stated = np.isin(network.vertices[:, ORIGIN], STATED)
    heights, z_held = _merged(storey, wanted[:, 2:], old[:, 2:], fixed | stated)
    z = heights[:, 0]

    in_plan = _one_each(place[vertex], on_edge & ~xy_held[place[vertex]])
    in_height = _one_each(storey[vertex], on_edge & in_3d & ~on_level & ~z_held[storey[vertex]])
    firm = z_held.copy()
    firm[storey[level]] = firm[storey[vertex[in_height]]] = True
    courses = [storey[course] for course in _courses(parts, downhill[network.owner[parts.firsts]])]
    for _ in range(_MAX_PASSES):
        before = xy * network.unit_m, z.copy()
        xy[place[vertex[in_plan]]] = network.along(xy[place], edge[in_plan], share[in_plan])
        z[storey[vertex[in_height]]] = network.along(z[storey], edge[in_height], share[in_height])
        for course in courses:
            if (np.diff(z[course]) > 0).any():
                z[course] = _descending(z[course], firm[course], z_held[course])
        if max(np.abs(xy * network.unit_m - before[0]).max(), np.abs(z - before[1]).max()) < _SETTLED_M:
            break
    return np.where(fixed[:, None], old, np.column_stack([xy[place], z[storey]]))


def groups(count: int, links: Ints) -> Ints:
    graph = scipy.sparse.coo_array((np.ones(links.shape[1], bool), tuple(links)), (count, count))
    return np.asarray(scipy.sparse.csgraph.connected_components(graph, directed=False)[1], np.int64)


def _merged(group: Ints, wanted: Floats, old: Floats, fixed: Bools) -> tuple[Floats, Bools]:
    """Each group's mean, or the old value of a fixed member; and which groups have one."""
    sums = np.column_stack([np.bincount(group, column) for column in np.nan_to_num(wanted).T])
    values = sums / np.bincount(group)[:, None]
    values[group[fixed]] = old[fixed]
    return values, np.bincount(group, fixed) > 0


def _one_each(group: Ints, chosen: Bools) -> Ints:
    """A group can follow only one edge."""
    return np.flatnonzero(chosen)[np.unique(group[chosen], return_index=True)[1]]


def _courses(network: Network, downhill: Bools) -> list[Ints]:
    """The vertices, from the source down, of each such line that did not run uphill."""
    courses = []
    for i in np.flatnonzero(downhill & network.are("line")):
        course = np.arange(network.firsts[i], network.lasts[i] + 1)
        course = course if network.z[course[0]] >= network.z[course[-1]] else course[::-1]
        if (np.diff(network.z[course]) <= 0).all():
            courses.append(course)
    return courses


def _descending(z: Floats, firm: Bools, held: Bools) -> Floats:
    """Free heights give way to `firm` ones, such as a lake's, and all give way to `held` ones."""

    def floor(chosen: Bools) -> Floats:
        return np.maximum.accumulate(np.where(chosen, z, -np.inf)[::-1])[::-1]

    raised = np.where(firm, z, np.maximum(z, floor(firm)))
    return np.minimum.accumulate(np.maximum(raised, floor(held)))
