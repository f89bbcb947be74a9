"""What the edit tool can have in hand between two clicks."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features import editing
from dvpspot.features.feature import XYZ, Feature, Origin
from dvpspot.plotter import edits, overlay
from dvpspot.plotter.capture import Level
from dvpspot.plotter.overlay import Batch
from dvpspot.plotter.shared_edges import Joined, crossing_itself, with_roof_in_place
from dvpspot.plotter.snapping import Hit
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_rows import FeatureKey

COLOUR = "#ffffff"
_LEVEL_M = 0.02  # another height reference tilts level eaves by less


class Grip(ABC):
    goes_on = False  # whether it stays in hand after `put`
    is_engaged = True

    def __init__(self, plotter: Workbench, keys: Iterable[FeatureKey] = ()) -> None:
        self.plotter = plotter
        self.features = {key: plotter.project.features[key] for key in keys}

    @property
    def holds(self) -> bool:
        return all(self.plotter.project.features.get(key) is each for key, each in self.features.items())

    @property
    @abstractmethod
    def hint(self) -> str: ...

    @abstractmethod
    def put(self) -> None: ...

    def finish(self) -> None:
        """One that would go on is only let go."""
        if not self.goes_on:
            self.put()

    def drop(self) -> None:  # noqa: B027
        """It is let go."""

    @property
    def undo_label(self) -> str | None:
        return None

    def undo(self) -> None:  # noqa: B027
        """Called only while there is an `undo_label`."""

    def is_square(self, feature: Feature) -> bool:
        return feature.geometry != "point" and self.plotter.capture.rule(feature.code) == "square"

    def has_level_eaves(self, feature: Feature) -> bool:
        return bool(
            feature.solid and self.plotter.capture.use_rules and np.ptp(feature.xyz[:, 2]) <= _LEVEL_M
        )

    @abstractmethod
    def batches(self) -> list[Batch]: ...

    def target(self) -> Hit | None:
        return self.plotter.snapping.target(lambda hit: hit.key not in self.features)

    def take_up(self, xyz: Floats) -> None:
        """Bring the mark to its height, so that a move in plan changes nothing else."""
        if not self.plotter.z_locked and next(iter(self.features.values())).has_heights:
            self.plotter.set_z(float(xyz[2]), self.plotter.carried)


class DragGrip(Grip):
    """Vertices of one feature. What is joined to them follows, and buildings stay square."""

    def __init__(self, plotter: Workbench, key: FeatureKey, vertices: Sequence[int]) -> None:
        super().__init__(plotter, [key])
        self._key, self._vertices, self._with_rules = key, vertices, not plotter.capture.use_rules
        self._renew()

    def _renew(self) -> None:
        """The rules may be switched while it is in hand."""
        if self._with_rules != self.plotter.capture.use_rules:
            self._with_rules = self.plotter.capture.use_rules
            self.joined = Joined(self.plotter, self._key, self._vertices, self.is_square)
            self.features = dict(self.joined.stored)

    @abstractmethod
    def places(self, to: Floats) -> Floats:
        """Of all the joined vertices, if the drag ends at this (x, y, z)."""

    def target(self) -> Hit | None:
        """Not what would itself move."""
        self._renew()
        return self.plotter.snapping.target(lambda hit: not self._moving(hit))

    def _moving(self, hit: Hit) -> bool:
        if hit.key == self._key or hit.key not in self.features:
            return hit.key == self._key
        network = self.joined.drag.network
        moved = (self.places(self.plotter.mark.xyz) != network.vertices[:, XYZ])[:, :2].any(axis=1)
        ends = hit.feature.xyz[[hit.index, hit.next if hit.kind == "edge" else hit.index], :2]
        return bool((ends[:, None] == network.vertices[moved, :2]).all(axis=2).any())

    def store(self, label: str, changes: dict[FeatureKey, Feature]) -> None:
        if crossing_itself(self.plotter, {k: each for k, each in changes.items() if self.is_square(each)}):
            raise Refusal("That would make a building's walls cross: {rules} lets a corner move by itself.")
        if changes:
            edits.store(self.plotter, label, changes)

    def batches(self) -> list[Batch]:
        hit = self.target()
        edges = self.joined.moved_edges(self.places(hit.xyz if hit else self.plotter.mark.xyz))
        points = self.plotter.space.to_model(edges.reshape(-1, 3)) if len(edges) else edges
        return [overlay.segments(points, COLOUR), *self.plotter.snapping.cue(hit)]


class VertexGrip(DragGrip):
    def __init__(self, plotter: Workbench, key: FeatureKey, index: int) -> None:
        super().__init__(plotter, key, [index])
        self.take_up(self.features[key].xyz[index])

    @property
    def hint(self) -> str:
        square = self.is_square(self.features[self._key])
        return "{record} puts the vertex at the mark" + ", and walls stay square ({rules} frees it)" * square

    @property
    def _level(self) -> Level | None:
        """A shore stays level, and so do the eaves of a solid."""
        for feature, index in self.joined.with_it():
            part = editing.part_at(feature, index)[1]
            if self.plotter.capture.rule(feature.code) == "level" or self.has_level_eaves(part):
                return Level.of(part.vertices)
        return None

    def places(self, to: Floats) -> Floats:
        to = np.append(to[:2], level.z) if (level := self._level) else to
        return self.joined.places(self.joined.drag.corner(self._vertices[0], to[:2] * self.joined.unit_m), to)

    def put(self) -> None:
        if not self.features[self._key].has_heights:
            raise Refusal("It has no heights: drape it first, from the Edit menu.")
        vertex = self.plotter.snapping.vertex(self.target(), self._level)
        self.store("move vertex", changes := self.joined.changes(self.places(vertex[XYZ]), vertex))
        if changes:
            self.plotter.capture.tell_if_held(vertex)


class WallGrip(DragGrip):
    hint = "{record} puts the wall through the mark, parallel to where it was"

    def __init__(self, plotter: Workbench, hit: Hit) -> None:
        super().__init__(plotter, hit.key, [hit.index, hit.next])
        self._handle = hit.xyz
        self.take_up(hit.xyz)

    def places(self, to: Floats) -> Floats:
        by_m = (to - self._handle)[:2] * self.joined.unit_m
        return self.joined.places(self.joined.drag.wall(self._vertices[0], by_m))

    def put(self) -> None:
        to = self.plotter.snapping.vertex(self.target())[XYZ]
        self.store("move wall", self.joined.changes(self.places(to)))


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
        edits.store(self.plotter, "split", {self._key: with_roof_in_place(one)}, [other])

    def batches(self) -> list[Batch]:
        cut = np.array([self.plotter.space.to_model(self._start[XYZ]), self.plotter.mark.model])
        return [overlay.polyline(cut, COLOUR), *self.plotter.snapping.cue(self.target())]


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
        return [overlay.polyline(np.insert(ring, 2, self.plotter.mark.model[2], axis=1), COLOUR)]

    @property
    def _box(self) -> Floats:
        return np.sort([self.plotter.space.to_model(self._corner)[:2], self.plotter.mark.model[:2]], axis=0)
