"""Dragging a corner or a wall in plan, so that square walls stay square and shared edges stay shared.

Vertices at one place are one node, whatever their heights. A *front* is a straight run of square walls, which
may go on through several buildings. It only ever moves parallel to itself.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from dvpspot.arrays import Bools, Floats, Ints
from dvpspot.features.joints import groups
from dvpspot.features.network import JOINED_M, Network

_SQUARE = np.sin(np.radians(1.0))  # a footprint that was rounded to centimetres is still square
_STEEP = np.sin(np.radians(20.0))  # along a more glancing wall, a corner would slide far away
_PASSES = 3  # a line may end on a line that ends on another


class Drag:
    """`square` marks the features that are to stay so. Places and directions are complex, in metres."""

    def __init__(self, network: Network, square: Bools) -> None:
        self.network, after = network, network.following
        self._places = (network.plan_m - network.plan_m[0]) @ np.array([1, 1j])
        runs = self._places[after] - self._places
        self._is_edge = np.abs(runs) > JOINED_M
        self._way = np.where(self._is_edge, runs, 0) / np.maximum(np.abs(runs), JOINED_M)
        self._before = np.arange(len(after))
        self._before[after[after != self._before]] = np.flatnonzero(after != self._before)

        vertex, edge, share, _ = network.contacts(np.arange(len(after)), JOINED_M)
        nearer = np.where(share < 0.5, edge, after[edge])
        at_vertex = np.abs(self._places[nearer] - self._places[vertex]) <= JOINED_M
        self.node = groups(len(after), np.array([vertex, nearer])[:, at_vertex])
        self.tees = list(zip(vertex[~at_vertex].tolist(), edge[~at_vertex].tolist(), strict=True))
        self._edges: dict[int, list[int]] = defaultdict(list)  # those that end at a node, or pass through it
        for each in np.flatnonzero(self._is_edge).tolist():
            for end in (each, after[each]):
                self._edges[self.node[end]].append(each)
        for each, host in self.tees:
            self._edges[self.node[each]].append(host)
        self._rigid = np.zeros(len(after), bool)
        for i in np.flatnonzero(square).tolist():
            own = slice(network.firsts[i], network.lasts[i] + 1)
            turns = self._way[own] * self._way[self._before[own]].conj()
            axes = self._way[own][(np.abs(turns.real) < _SQUARE) & (turns != 0)]
            on_axis = np.abs(((self._way[own, None] * axes.conj()) ** 2).imag) < 2 * _SQUARE
            self._rigid[own] = on_axis.any(axis=1) & self._is_edge[own]

    def corner(self, vertex: int, to_m: Floats) -> Floats:
        """How far each vertex moves, in metres. One in the middle of a straight wall bends it."""
        by, own = complex(*(to_m - self.network.plan_m[vertex])), [vertex, self._before[vertex]]
        straight = own[0] != own[1] and self._is_edge[own].all() and self._parallel(*own)
        node = self.node[vertex]
        ending = [e for e in self._edges[node] if node in self.node[[e, self.network.following[e]]]]
        walls = [] if straight else [edge for edge in ending if self._rigid[edge]]
        return self._spread({node: by}, walls, by)

    def wall(self, edge: int, by_m: Floats) -> Floats:
        """Parallel to itself, with its ends sliding along the next walls."""
        return self._spread({}, [edge], complex(*by_m))

    def freely(self, vertices: Iterable[int], by_m: Floats) -> Floats:
        return self._spread({self.node[i]: complex(*by) for i, by in zip(vertices, by_m, strict=True)}, [], 0)

    def _spread(self, driven: dict[int, complex], walls: list[int], by: complex) -> Floats:
        moves = np.zeros(self.node.max() + 1, complex)
        for node, edge in self._front(walls).items():
            way, guide = self._way[edge], self._guide(node, self._way[edge])
            moves[node] = (
                guide * _cross(way, by) / _cross(way, guide) if guide else 1j * way * _cross(way, by)
            )
        moves[list(driven)] = list(driven.values())
        for _ in range(_PASSES):
            for vertex, host in self.tees:
                if self.node[vertex] not in driven:
                    moves[self.node[vertex]] += self._back_onto(host, vertex, moves)
        moves[np.abs(moves) < 1e-6] = 0
        return np.column_stack([moves.real, moves.imag])[self.node]

    def _front(self, walls: list[int]) -> dict[int, int]:
        """The nodes on these walls and on the square ones in line with them, each with its wall."""
        nodes: dict[int, int] = {}
        seen, waiting = set(walls), list(walls)
        while waiting:
            edge = waiting.pop()
            on_it = [edge, self.network.following[edge], *(each for each, host in self.tees if host == edge)]
            for node in self.node[on_it].tolist():
                nodes.setdefault(node, edge)
                more = {e for e in self._edges[node] if self._rigid[e] and self._parallel(e, edge)} - seen
                seen |= more
                waiting += more
        return nodes

    def _guide(self, node: int, across: complex) -> complex:
        """The direction in which a node may slide away from a line, or 0 if no edge gives one."""
        edges = [e for e in self._edges[node] if abs(_cross(across, self._way[e])) > _STEEP]
        best = max(edges, key=lambda e: (self._rigid[e], abs(_cross(across, self._way[e]))), default=None)
        return 0 if best is None else complex(self._way[best])

    def _back_onto(self, host: int, vertex: int, moves: np.ndarray) -> complex:
        """The step that brings a vertex to where the edge that it lay on is now."""
        three: Ints = np.array([host, self.network.following[host], vertex])
        start, end, here = self._places[three] + moves[self.node[three]]
        if not moves[self.node[three[:2]]].any() or (length := abs(end - start)) <= JOINED_M:
            return 0
        way = (end - start) / length
        guide = self._guide(self.node[vertex], self._way[host]) or 1j * way
        guide = guide if abs(_cross(way, guide)) > _STEEP else 1j * way
        there = here + guide * _cross(way, start - here) / _cross(way, guide)
        if self.network.features[self.network.owner[vertex]].geometry != "polygon":  # it must not fall off
            there = start + way * np.clip(((there - start) / way).real, 0, length)
        return complex(there - here)

    def _parallel(self, first: int, second: int) -> bool:
        return abs(_cross(self._way[first], self._way[second])) < _SQUARE


def _cross(first: complex, second: complex) -> float:
    return (first.conjugate() * second).imag
