"""Edits of one feature that take along the features joined to it. Hidden and reference layers stay put."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.features import editing, stretches
from dvpspot.features.dragging import Drag
from dvpspot.features.feature import XYZ, Feature, following
from dvpspot.features.network import JOINED_M, Network, unit_sizes_m
from dvpspot.features.shell import plane_through
from dvpspot.geodesy.ellipsoid import LocalPlane
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_rows import FeatureKey

Features = dict[FeatureKey, Feature]
_MOST_JOINED = 300  # features that one drag looks at
_PLANE_M = 0.02
_STEP_DEG = 1e-4
_ALONG_M = 0.2  # what runs with an edge for so far shares it, and does not just cross it


def local_unit_m(plotter: Workbench, xyz: Floats) -> Floats:
    """The length of a unit of x and of y just there, exact enough to keep a right angle."""
    if not plotter.project.ground.crs.is_geographic:
        return unit_sizes_m(plotter.project.ground)
    x, y = xyz[:2].tolist()
    return np.abs(np.ravel(LocalPlane(x, y).to_plane(x + _STEP_DEG, y + _STEP_DEG))) / _STEP_DEG


def edges_of(feature: Feature) -> Floats:
    """As (vertices, 2, 3). A point, or a line's last vertex, has an edge of no length."""
    return np.stack([feature.xyz, feature.xyz[following([feature])]], axis=1)


def shown_near(plotter: Workbench, xyz: Floats) -> Features:
    """The features that may have an edge in the box around these places."""
    points = plotter.space.to_model(np.reshape(xyz, (-1, 3)))[:, :2]
    margin = plotter.view.pair.pixel_size_m
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    found = {}
    for chunk in plotter.index.chunks_in(low, high):
        firsts = chunk.edges_in(low, high)
        ends = chunk.points[[firsts, chunk.following[firsts]], :2]
        within = ((ends.min(axis=0) <= high) & (ends.max(axis=0) >= low)).all(axis=1)
        for i in np.unique(chunk.owner[firsts[within]]).tolist():
            if plotter.layers.is_shown(chunk.features[i].code):
                found[chunk.keys[i]] = chunk.features[i]
    return found


def touching(plotter: Workbench, edges: Floats, unit_m: Floats) -> dict[FeatureKey, Floats]:
    """Of each shown feature, the edges that touch these in plan."""
    tree, found = shapely.STRtree(shapely.linestrings(edges[..., :2] * unit_m)), {}
    for key, feature in shown_near(plotter, edges).items():
        own = edges_of(feature)
        plan = own[..., :2] * unit_m
        shapes = np.where(
            np.ptp(plan, axis=1).any(axis=1), shapely.linestrings(plan), shapely.points(plan[:, 0])
        )
        if len(met := np.unique(tree.query(shapes, "dwithin", JOINED_M)[0])):
            found[key] = own[met]
    return found


def redrawn(plotter: Workbench, key: FeatureKey, feature: Feature, old: Floats, new: Floats) -> Features:
    """`feature` has the `new` stretch for the `old`. With it come the neighbours that had some of the old."""
    features, unit_m = plotter.project.features, local_unit_m(plotter, old[0])
    changes = {key: feature}
    for other in touching(plotter, edges_of(Feature("", "line", old))[:-1], unit_m):
        if other != key and plotter.is_editable(other):
            beside = features[other]
            is_level = bool(beside.solid) or plotter.project.classes[beside.code].rule == "level"
            changes[other] = stretches.following_stretch(
                beside, old, new, unit_m, plotter.space.measured, is_level
            )
    return {k: with_roof_in_place(each) for k, each in changes.items() if each is not features[k]}


def with_vertex(plotter: Workbench, key: FeatureKey, feature: Feature, index: int) -> Features:
    """`feature` has a new vertex at `index`. The neighbours that run along that edge get it too."""
    features, unit_m = plotter.project.features, local_unit_m(plotter, feature.xyz[index])
    here, ends = feature.xyz[index], feature.xyz[[index - 1, following([feature])[index]]]
    changes = {key: feature}
    for other, each in shown_near(plotter, here).items():
        shares = all(_runs_along(each, here, end, unit_m) for end in ends)
        if other != key and shares and plotter.is_editable(other):
            changes[other] = stretches.noded(each, [here], unit_m, plotter.space.measured)
    return {k: each for k, each in changes.items() if each is not features[k]}


def without_vertex(plotter: Workbench, key: FeatureKey, index: int) -> Features:
    feature = plotter.project.features[key]
    after = editing.without_vertex(feature, index)
    nexts, own = following([feature]), stretches.path_of(feature, index)
    three = [*np.flatnonzero(nexts == index)[:1].tolist(), index, int(nexts[index])]
    if editing.is_closed_line(editing.part_at(feature, index)[1]) and index in (own.start, own.stop - 1):
        three = [own.stop - 2, index, own.start + 1]
    if len(set(three)) < 3 or len(after.starts) < len(feature.starts):  # a line's end, or a whole ring
        return {key: after}
    return redrawn(plotter, key, after, feature.vertices[three], feature.vertices[three[::2]])


def with_roof_in_place(feature: Feature) -> Feature:
    """The store bends the old solid to a new outline of as many vertices. A new one it only cuts to fit."""
    return replace(feature, solid=replace(feature.solid)) if feature.solid else feature


def crossing_itself(plotter: Workbench, changes: Mapping[FeatureKey, Feature]) -> bool:
    """Whether a sound outline would come to cross itself, or be turned inside out."""
    for key, after in changes.items():
        before = plotter.project.features[key]
        if before.geometry == "polygon" and before.shape().is_valid:
            turns = [[shapely.LinearRing(ring).is_ccw for ring in each.paths()] for each in (before, after)]
            if not after.shape().is_valid or (len(turns[0]) == len(turns[1]) and turns[0] != turns[1]):
                return True
    return False


class Joined:
    """Some vertices of a feature in hand, with all that may have to move when they do."""

    def __init__(
        self,
        plotter: Workbench,
        key: FeatureKey,
        vertices: Iterable[int],
        is_square: Callable[[Feature], bool],
        pending: Mapping[FeatureKey, Feature] | None = None,
    ) -> None:
        """`pending` are newer states of features, which are yet to be stored."""
        self._plotter, self._is_square, self._pending = plotter, is_square, pending or {}
        own, self._held = self._feature(key), list(vertices)
        self.unit_m = unit_m = local_unit_m(plotter, own.xyz[0])
        after = following([own])
        at_hand = edges_of(own)[np.isin(after, self._held) | np.isin(np.arange(len(after)), self._held)]
        self.stored = {each: self._feature(each) for each in self._reach(key, at_hand)}
        # A neighbour that shares part of its edge with one of these needs a vertex where the sharing ends.
        self._noded = dict(self.stored)
        for other, feature in list(self.stored.items())[1:]:
            for ends in at_hand:
                if any(_runs_along(feature, a, b, unit_m) for a, b in (ends, ends[::-1])):
                    self._noded[other] = stretches.noded(
                        self._noded[other], ends, unit_m, plotter.space.measured
                    )
        square = np.array([is_square(each) for each in self.stored.values()])
        self.drag = Drag(Network(list(self._noded.values()), unit_m), square)

    def _feature(self, key: FeatureKey) -> Feature:
        return self._pending.get(key) or self._plotter.project.features[key]

    def _reach(self, key: FeatureKey, edges: Floats) -> list[FeatureKey]:
        """Squareness hands a move on from building to building. Other features hand it on once."""
        keys, first = [key], self._feature(key)
        waiting = [(edges_of(first) if self._is_square(first) else edges, True)]
        while waiting and len(keys) < _MOST_JOINED:
            edges, goes_on = waiting.pop(0)
            for other, met in touching(self._plotter, edges, self.unit_m).items():
                if other not in keys and self._plotter.is_editable(other):
                    keys.append(other)
                    if self._is_square(feature := self._feature(other)):
                        waiting.append((edges_of(feature), True))
                    elif goes_on:
                        waiting.append((met, False))
        return keys

    def with_it(self) -> list[tuple[Feature, int]]:
        """The features that have the first vertex in hand, at its height, and its index in each."""
        network, same = self.drag.network, self._same(self._held[0])
        owners = zip(network.owner[same].tolist(), same.tolist(), strict=True)
        return [(network.features[i], vertex - int(network.firsts[i])) for i, vertex in owners]

    def _same(self, vertex: int) -> np.ndarray:
        z, node = self.drag.network.z, self.drag.node
        return np.flatnonzero((node == node[vertex]) & (np.abs(z - z[vertex]) <= JOINED_M))

    def places(self, moves_m: Floats, corner: Floats | None = None) -> Floats:
        """Of all the vertices, after a drag. `corner` is where the first in hand is put, in 3D."""
        network, node = self.drag.network, self.drag.node
        xyz = network.vertices[:, XYZ].copy()
        moved = moves_m.any(axis=1)
        xyz[moved, :2] = (
            xyz[np.unique(node, return_index=True)[1][node[moved]], :2] + moves_m[moved] / self.unit_m
        )
        for i in np.unique(network.owner[moved]).tolist():
            if self._is_square(network.features[i]):  # sloping eaves stay in their plane
                own = network.owner == i
                points = np.column_stack([network.plan_m[own] - network.plan_m[own][0], network.z[own]])
                a, b, c = plane_through(points)
                if np.ptp(points[:, 2]) > _PLANE_M > np.abs(points @ [a, b, -1] + c).max():
                    xyz[own, 2] += moves_m[own] @ [a, b]
        if corner is not None:
            xyz[node == node[self._held[0]], :2] = corner[:2]
            xyz[self._same(self._held[0]), 2] = corner[2]
        for vertex, host in self.drag.tees:  # a line that ended on another in 3D still does
            feature, ends = network.features[network.owner[vertex]], [host, network.following[host]]
            free = self._plotter.project.classes[feature.code].rule not in ("level", "square")
            if (
                free
                and node[vertex] != node[self._held[0]]
                and (xyz[ends] != network.vertices[ends, XYZ]).any()
            ):
                before = network.vertices[:, XYZ]
                if abs(_height_on(before[ends], before[vertex]) - before[vertex, 2]) <= JOINED_M:
                    xyz[vertex, 2] = _height_on(xyz[ends], xyz[vertex])
        return xyz

    def moved_edges(self, xyz: Floats) -> Floats:
        network = self.drag.network
        moved = (xyz != network.vertices[:, XYZ]).any(axis=1)
        return np.stack([xyz, xyz[network.following]], axis=1)[moved | moved[network.following]]

    def changes(self, xyz: Floats, corner: Floats | None = None, slack_px: float = 0.0) -> Features:
        """The features that differ at these `places`. `corner` is the vertex that was measured."""
        network, changes = self.drag.network, {}
        for i, (key, feature) in enumerate(self._noded.items()):
            own = network.owner == i
            if np.array_equal(xyz[own], feature.xyz):
                continue
            after = self._plotter.capture.reshaped(feature, xyz[own], slack_px)
            if corner is not None and feature.has_heights:
                after.vertices[(after.xyz == corner[XYZ]).all(axis=1)] = corner
            is_new = stretches.lacking(self.stored[key], feature.xyz)
            changes[key] = stretches.without_spare(after, after.xyz[is_new], self.unit_m)
        return changes


def _runs_along(feature: Feature, start: Floats, towards: Floats, unit_m: Floats) -> bool:
    if (length_m := np.hypot(*((towards - start)[:2] * unit_m))) <= JOINED_M:
        return False
    places = start, start + (towards - start) * min(0.5, _ALONG_M / length_m)
    return all(stretches.nearest(feature, xy, unit_m).distance_m <= JOINED_M for xy in places)


def _height_on(ends: Floats, xyz: Floats) -> float:
    run = ends[1] - ends[0]
    return float(ends[0, 2] + run[2] * ((xyz - ends[0])[:2] @ run[:2]) / (run[:2] @ run[:2] or 1))
