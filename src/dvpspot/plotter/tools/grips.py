"""What the edit tool can have in hand between two clicks."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features import editing
from dvpspot.features.feature import XYZ, Feature, Origin, following
from dvpspot.plotter import edits, overlay
from dvpspot.plotter.capture import Level
from dvpspot.plotter.overlay import Batch
from dvpspot.plotter.snapping import Hit
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_rows import FeatureKey

_COLOUR = "#ffffff"
_PREVIEWED = 200  # features


class Grip(ABC):
    hint: str

    def __init__(self, plotter: Workbench, keys: Iterable[FeatureKey] = ()) -> None:
        self.plotter = plotter
        self.features = {key: plotter.project.features[key] for key in keys}

    @property
    def holds(self) -> bool:
        return all(self.plotter.project.features.get(key) is each for key, each in self.features.items())

    @abstractmethod
    def put(self) -> None: ...

    @abstractmethod
    def batches(self) -> list[Batch]: ...

    def target(self) -> Hit | None:
        return self.plotter.snapping.target(lambda hit: hit.key not in self.features)

    def take_up(self, xyz: Floats) -> None:
        """Bring the mark to its height, so that a move in plan changes nothing else."""
        if not self.plotter.z_locked and all(each.has_heights for each in self.features.values()):
            self.plotter.set_z(float(xyz[2]), self.plotter.carried)


class VertexGrip(Grip):
    """A vertex, with those of other features that are joined to it."""

    hint = "{record} puts the vertex at the mark"

    def __init__(self, plotter: Workbench, vertices: Sequence[tuple[FeatureKey, int]]) -> None:
        super().__init__(plotter, (key for key, _ in vertices))
        self._vertices = vertices
        self.take_up(self.features[vertices[0][0]].xyz[vertices[0][1]])

    @classmethod
    def of(cls, plotter: Workbench, hit: Hit) -> "VertexGrip":
        joined = [
            (each.key, each.index)
            for each in plotter.snapping.hits(in_3d=False)
            if each.kind != "edge" and np.array_equal(each.xyz, hit.xyz) and plotter.is_editable(each.key)
        ]
        return cls(plotter, list(dict.fromkeys([(hit.key, hit.index), *joined])))

    def put(self) -> None:
        if not all(each.has_heights for each in self.features.values()):
            raise Refusal("It has no heights: drape it first, from the Edit menu.")
        levels = [
            Level.of(editing.part_at(self.features[key], index)[1].vertices)
            for key, index in self._vertices
            if self.plotter.capture.rule(self.features[key].code) == "level"
        ]
        vertex = self.plotter.snapping.vertex(self.target(), levels[0] if levels else None)
        changes = {key: replace(each, vertices=each.vertices.copy()) for key, each in self.features.items()}
        for key, index in self._vertices:
            changes[key].vertices[index] = vertex
        if any(not np.array_equal(changes[key].xyz, each.xyz) for key, each in self.features.items()):
            edits.store(self.plotter, "move vertex", changes)
            self.plotter.capture.tell_if_held(vertex)

    def batches(self) -> list[Batch]:
        neighbours = []
        for key, index in self._vertices:
            after = following([self.features[key]])
            neighbours += [
                self.features[key].xyz[i] for i in {after[index], *np.flatnonzero(after == index)} - {index}
            ]
        ends = self.plotter.space.to_model(np.reshape(neighbours, (-1, 3)))
        bands = np.stack([ends, np.broadcast_to(self.plotter.mark.model, ends.shape)], axis=1)
        return [overlay.segments(bands, _COLOUR), *self.plotter.snapping.cue(self.target())]


class MoveGrip(Grip):
    hint = "{record} puts the selection down; the wheel raises it"

    def __init__(self, plotter: Workbench, handle: Floats) -> None:
        super().__init__(plotter, plotter.selection.keys)
        self._handle = handle
        self.take_up(handle)

    @property
    def holds(self) -> bool:
        return super().holds and tuple(self.features) == self.plotter.selection.keys

    def put(self) -> None:
        vertex = self.plotter.snapping.vertex(self.target())
        (key, first), *others = self.features.items()
        if others or len(first.vertices) > 1 or not np.array_equal(first.xyz[0], self._handle):
            edits.shift(self.plotter, vertex[XYZ] - self._handle)
        else:  # one point is measured anew
            edits.store(self.plotter, "move", {key: replace(first, vertices=vertex[None])})
            self.plotter.capture.tell_if_held(vertex)

    def batches(self) -> list[Batch]:
        by = self.plotter.mark.model - self.plotter.space.to_model(self._handle)
        edges = self.plotter.index.edges_of(list(self.features)[:_PREVIEWED])
        return [overlay.segments(edges + by, _COLOUR), *self.plotter.snapping.cue(self.target())]


class CutGrip(Grip):
    """`polygon` is the stored one, with a vertex added at `index` if the cut starts on an edge."""

    hint = "{record} ends the cut on the outline"

    def __init__(self, plotter: Workbench, key: FeatureKey, polygon: Feature, index: int) -> None:
        super().__init__(plotter, [key])
        self._key, self._start = key, polygon.vertices[index]
        self._added_at = index if len(polygon.vertices) > len(self.features[key].vertices) else None
        self._polygon, self._index = polygon, index

    def target(self) -> Hit | None:
        return next((hit for hit in self.plotter.snapping.hits(in_3d=False) if hit.key == self._key), None)

    def put(self) -> None:
        if not (hit := self.target()):
            raise Refusal("Bring the mark to the polygon's outline to end the cut.")
        polygon, first = self._polygon, self._index
        second = hit.index + (self._added_at is not None and hit.index >= self._added_at)
        if hit.share:
            vertex = self.plotter.space.measured(hit.xyz, hit.origin(if_measured=Origin.DERIVED))
            polygon = editing.inserted(polygon, second, vertex)
            first, second = first + (first > second), second + 1
        one, other = editing.split_polygon(polygon, first, second)
        edits.store(self.plotter, "split", {self._key: one}, [other])

    def batches(self) -> list[Batch]:
        cut = np.array([self.plotter.space.to_model(self._start[XYZ]), self.plotter.mark.model])
        return [overlay.polyline(cut, _COLOUR), *self.plotter.snapping.cue(self.target())]


class BoxGrip(Grip):
    hint = "{record} selects what has a vertex in the box"

    def __init__(self, plotter: Workbench) -> None:
        super().__init__(plotter)
        self._corner = plotter.mark.xyz

    def put(self) -> None:
        low, high = self._box
        keys = []
        for chunk in self.plotter.index.chunks_in(low, high):
            within = ((chunk.points[:, :2] >= low) & (chunk.points[:, :2] <= high)).all(axis=1)
            owners = np.unique(chunk.owner[within]).tolist()
            keys += [chunk.keys[i] for i in owners if self.plotter.layers.is_shown(chunk.features[i].code)]
        self.plotter.selection.set(key for key in keys if self.plotter.is_editable(key))

    def batches(self) -> list[Batch]:
        (left, bottom), (right, top) = self._box
        ring = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
        return [overlay.polyline(np.insert(ring, 2, self.plotter.mark.model[2], axis=1), _COLOUR)]

    @property
    def _box(self) -> Floats:
        return np.sort([self.plotter.space.to_model(self._corner)[:2], self.plotter.mark.model[:2]], axis=0)
