"""Many features as one array of vertices and edges, to ask what lies near what."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from dvpspot.arrays import Floats, Ints
from dvpspot.features.feature import Feature, following
from dvpspot.geodesy.ground import GroundSystem

JOINED_M = 0.002  # closer than this, two things were snapped together
_EARTH_RADIUS_M = 6_371_000.0
_BATCH = 10_000  # shapely holds the GIL while it makes, sorts or frees so many shapes


def unit_sizes_m(ground: GroundSystem) -> Floats:
    """The length of one unit of x and of y, near the project."""
    factor = ground.crs.axis_info[0].unit_conversion_factor
    if not ground.crs.is_geographic:
        return np.array([factor, factor])
    return factor * _EARTH_RADIUS_M * np.array([np.cos(np.radians(ground.near[1] if ground.near else 0)), 1])


class Contacts(NamedTuple):
    """`vertex` is `distance_m` in plan from the point that lies `share` of the way along `edge`."""

    vertex: Ints
    edge: Ints
    share: Floats
    distance_m: Floats


class Network:
    """Vertex i is of feature `owner[i]`, and edge i runs from it to `following[i]` (itself at an end)."""

    def __init__(self, features: Sequence[Feature], unit_m: Floats) -> None:
        self.features = features
        self.unit_m = unit_m
        self.vertices = np.concatenate([feature.vertices for feature in features])
        self.plan_m = self.vertices[:, :2] * unit_m
        self.z = self.vertices[:, 2]
        counts = np.array([len(feature.vertices) for feature in features])
        self.lasts = np.cumsum(counts) - 1
        self.firsts = self.lasts + 1 - counts
        self.owner = np.repeat(np.arange(len(features)), counts)
        self.following = following(features)
        self.level = ~self.are("point") & (
            np.minimum.reduceat(self.z, self.firsts) == np.maximum.reduceat(self.z, self.firsts)
        )

    @cached_property
    def exploded(self) -> "Network":
        """With each part as a feature. Vertices and edges keep their numbers."""
        if not any(feature.parts for feature in self.features):
            return self
        return Network([part for feature in self.features for part in feature.exploded()], self.unit_m)

    def are(self, geometry: str) -> np.ndarray:
        return np.array([feature.geometry == geometry for feature in self.features])

    def along(self, values: Floats, edge: Ints, share: Floats) -> Floats:
        """Values given at the vertices, interpolated along edges."""
        return values[edge] + (share * (values[self.following[edge]] - values[edge]).T).T

    def contacts(self, vertices: Ints, reach_m: float) -> Contacts:
        """Every edge within reach of each of `vertices`, but for its own two."""
        found = [np.empty((2, 0), np.int64)]
        by_x = np.argsort(self.plan_m[vertices, 0])
        x = self.plan_m[vertices[by_x], 0]
        for edges, west, east in self._strips():
            among = by_x[np.searchsorted(x, west - reach_m) : np.searchsorted(x, east + reach_m, "right")]
            if not len(among):
                continue
            ends = np.stack([self.plan_m[edges], self.plan_m[self.following[edges]]], axis=1)
            tree = shapely.STRtree(shapely.linestrings(ends))
            for batch in np.split(among, range(_BATCH, len(among), _BATCH)):
                at = self.plan_m[vertices[batch]]
                which, hit = tree.query(shapely.box(*(at - reach_m).T, *(at + reach_m).T))
                vertex, edge = vertices[batch[which]], edges[hit]
                found.append(
                    np.array([batch[which], edge])[:, (edge != vertex) & (self.following[edge] != vertex)]
                )
        asked, edge = np.hstack(found)
        order = np.lexsort((edge, asked))
        vertex, edge = vertices[asked[order]], edge[order]
        run, offset = (self.plan_m[to] - self.plan_m[edge] for to in (self.following[edge], vertex))
        share = np.clip((run * offset).sum(axis=1) / np.maximum((run**2).sum(axis=1), 1e-18), 0, 1)
        distance = np.hypot(*(offset - share[:, None] * run).T)
        near = distance <= reach_m
        return Contacts(vertex[near], edge[near], share[near], distance[near])

    def _strips(self) -> Iterator[tuple[Ints, float, float]]:
        """The edges in batches, with how far each reaches in x. Long ones go apart, or all would be wide."""
        x = self.plan_m[:, 0]
        west, east = np.minimum(x, x[self.following]), np.maximum(x, x[self.following])
        is_long = east - west > np.ptp(x) * _BATCH / len(x)
        for own in (np.flatnonzero(is_long), np.flatnonzero(~is_long)):
            own = own[np.argsort(west[own])]
            for first in range(0, len(own), _BATCH):
                edges = own[first : first + _BATCH]
                yield edges, west[edges[0]], np.fmax.reduce(east[edges])
