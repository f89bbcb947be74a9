"""Extending a line to what it would meet, and trimming it back to what it crosses."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features import editing, stretches
from dvpspot.features.catalogue import WORKING_CLASSES
from dvpspot.features.feature import ORIGIN, XYZ, Feature, Origin
from dvpspot.features.network import JOINED_M
from dvpspot.plotter import edits, overlay
from dvpspot.plotter.capture import Level
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.plotter.shared_edges import local_unit_m, shown_near
from dvpspot.plotter.snapping import Hit
from dvpspot.plotter.tools.grips import COLOUR, Grip

_REACH_PX = 1000  # of the screen
_SAME_LEVEL_PX = 3.0  # of parallax: a line that crosses further above another is on a bridge


class Plan(NamedTuple):
    pieces: list[Feature]  # what the line becomes
    stretch: Floats  # the (x, y, z) of what it gains or loses


class LineGrip(Grip):
    """It acts on the line at the mark, again and again."""

    goes_on = True
    is_engaged = False
    label: str
    colour = COLOUR

    @abstractmethod
    def plan(self, hit: Hit) -> Plan: ...

    def target(self) -> Hit | None:
        hits = self.plotter.snapping.hits(in_3d=False)
        lines = (h for h in hits if h.feature.geometry == "line" and self.plotter.is_editable(h.key))
        return min(lines, key=lambda hit: round(hit.distance_px, 3), default=None)

    def put(self) -> None:
        if not (hit := self.target()):
            raise Refusal(f"Bring the mark to an editable line, to {self.label} it.")
        first, *others = self.plan(hit).pieces
        edits.store(self.plotter, self.label, {hit.key: first}, others)

    def batches(self) -> list[Batch]:
        if hit := self.target():
            with suppress(Refusal):
                points = self.plotter.space.to_model(self.plan(hit).stretch)
                ends = overlay.symbols(points[[0, -1]], self.colour, Symbol.CIRCLE, 11)
                return [overlay.polyline(points, self.colour, 3.5), ends]
        return self.plotter.snapping.cue(hit)

    def _is_contour(self, feature: Feature) -> bool:
        return feature.geometry == "line" and self.plotter.project.classes[feature.code].rule == "level"

    def _crossings(self, hit: Hit, path: Floats, unit_m: Floats) -> Iterator[tuple[float, Floats, Feature]]:
        """How far along a path in metres another feature meets it, that one's vertex there, and the feature.

        A contour is no obstacle, but to one of its own height.
        """
        line = shapely.LineString(path[:, :2] * unit_m)
        for other in shown_near(self.plotter, path).values():
            passed_over = other.geometry == "point" or other.code in WORKING_CLASSES
            if self._is_contour(other):
                passed_over = (
                    not self._is_contour(hit.feature) or abs(other.xyz[0, 2] - hit.xyz[2]) > JOINED_M
                )
            if passed_over or (other is hit.feature and self.label == "trim"):
                continue
            for own in other.paths(other.xyz[:, :2] * unit_m):
                edge = shapely.LineString(np.vstack([own, own[:1]]) if other.geometry == "polygon" else own)
                ends = shapely.points(own[[0, -1]])  # one that was snapped to the path may miss it by a hair
                met = [
                    *shapely.get_coordinates(line & edge),
                    *own[[0, -1]][shapely.dwithin(ends, line, JOINED_M)],
                ]
                for xy in met:
                    place = stretches.nearest(other, xy / unit_m, unit_m)
                    vertex = stretches.vertex_at(other, place, self.plotter.space.measured)
                    yield float(line.project(shapely.Point(xy))), vertex, other

    def _at_height(self, vertex: Floats, z: float, origin: Origin) -> Floats:
        return self.plotter.space.measured(np.append(vertex[:2], z), origin)


class ExtendGrip(LineGrip):
    hint = "Extend: {record} on a line, near an end, takes it on to the feature ahead"
    label = "extend"

    def plan(self, hit: Hit) -> Plan:
        line, unit_m = hit.feature, local_unit_m(self.plotter, hit.xyz)
        own = stretches.path_of(line, hit.index)
        path = line.vertices[own]
        if np.array_equal(path[0, :2], path[-1, :2]):
            raise Refusal("A closed line has no end to extend.")
        along = shapely.LineString(path[:, :2] * unit_m).project(
            shapely.Point(hit.xyz[:2] * unit_m), normalized=True
        )
        step = 1 if along > 0.5 else -1
        path = path[::step]
        runs = (path[-1, :2] - path[:, :2]) * unit_m
        run = runs[np.flatnonzero(runs.any(axis=1))[-1]]
        ahead = run / np.hypot(*run) * _REACH_PX * self.plotter.view.metres_per_px / unit_m
        ray = np.array([path[-1, XYZ], path[-1, XYZ] + [*ahead, 0]])
        met = [each for each in self._crossings(hit, ray, unit_m) if each[0] > JOINED_M]
        if not met:
            raise Refusal("Nothing that is shown lies ahead of this end: zoom out to look further.")
        _, vertex, other = min(met, key=lambda each: each[0])
        if self.plotter.capture.rule(line.code) == "level":
            vertex = self._at_height(vertex, *Level.of(path[-1:]))
        elif not line.has_heights:
            vertex = np.concatenate([vertex[:2], path[-1, 2:]])
        elif not other.has_heights:
            vertex = self._at_height(vertex, path[-1, 2], Origin.HELD)
        longer = stretches.with_path(line, own, np.vstack([path, vertex])[::step])
        return Plan([longer], np.array([path[-1, XYZ], vertex[XYZ]]))


class TrimGrip(LineGrip):
    hint = "Trim: {record} on a line takes away that piece, up to what crosses it"
    label = "trim"
    colour = "#ff5252"

    def plan(self, hit: Hit) -> Plan:
        line, unit_m = hit.feature, local_unit_m(self.plotter, hit.xyz)
        number, part, _ = editing.part_at(line, hit.index)
        path = part.vertices
        along = np.append(0, np.cumsum(np.hypot(*(np.diff(path[:, :2], axis=0) * unit_m).T)))
        edge = stretches.nearest(part, self.plotter.mark.xyz, unit_m)
        here = np.interp(edge.edge + edge.share, np.arange(len(path)), along)
        length, met = along[-1], self._crossings(hit, path[:, XYZ], unit_m)
        cuts = {at: self._cut(part, vertex, other, unit_m) for at, vertex, other in met}
        if closed := editing.is_closed_line(part):  # three times round, so that a piece may cross its start
            path = np.vstack([path[:-1], path[:-1], path])
            along = np.concatenate([along[:-1] - length, along[:-1], along + length])
            cuts = {at + turn: vertex for at, vertex in cuts.items() for turn in (-length, 0.0, length)}
        else:
            cuts = {at: vertex for at, vertex in cuts.items() if JOINED_M < at < length - JOINED_M}
        if not cuts:
            raise Refusal("Nothing that is shown crosses this line: {delete} takes all of it.")
        start = max((at for at in cuts if at <= here), default=0.0)
        stop = min((at for at in cuts if at > here), default=length)
        if closed and stop - start > length - JOINED_M:
            raise Refusal("A closed line is trimmed between two crossings.")
        cuts = {0.0: path[0], length: path[-1]} | cuts

        def piece(first: float, last: float) -> Floats:
            ends = [cuts[min(cuts, key=lambda at: abs(at - end))] for end in (first, last)]
            return np.vstack([ends[0], path[(along > first + JOINED_M) & (along < last - JOINED_M)], ends[1]])

        kept = [(stop, start + length)] if closed else [(0.0, start), (stop, length)]
        paths, parts = [[piece(a, b)] for a, b in kept if b > a], line.nested(line.vertices)
        if line.parts:
            pieces = [line.with_parts([*parts[:number], *paths, *parts[number + 1 :]])]
        else:
            pieces = [line.with_parts([each]) for each in paths]
        return Plan(pieces, piece(start, stop)[:, XYZ])

    def _cut(self, line: Feature, vertex: Floats, other: Feature, unit_m: Floats) -> Floats:
        """The new end meets the other feature in 3D, unless the line passed over or under it."""
        own = stretches.vertex_at(line, stretches.nearest(line, vertex, unit_m), self.plotter.space.measured)
        meets = abs(own[2] - vertex[2]) <= _SAME_LEVEL_PX * self.plotter.view.pair.height_per_pixel_m
        is_free = own[ORIGIN] != Origin.MISSING and self.plotter.capture.rule(line.code) != "level"
        return vertex if meets and is_free and other.has_heights else own
