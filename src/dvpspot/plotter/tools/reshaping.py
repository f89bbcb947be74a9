"""Redrawing a stretch of a line or an outline."""

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features import rules, stretches
from dvpspot.features.editing import part_at
from dvpspot.features.feature import VERTEX_WIDTH, XYZ, Feature
from dvpspot.features.network import JOINED_M
from dvpspot.plotter import edits, overlay, shared_edges
from dvpspot.plotter.capture import Level
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.plotter.snapping import Hit
from dvpspot.plotter.tools.grips import COLOUR, Grip
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_rows import FeatureKey

RESHAPING = "reshaping"  # the setting that keeps the new stretch through a crash


class ReshapeGrip(Grip):
    """The first of `vertices` is on the feature, and the rest are the new stretch so far."""

    hint = "{record} adds a vertex, or ends on the feature; {finish} ends at its nearest place"

    def __init__(self, plotter: Workbench, key: FeatureKey, vertices: Floats) -> None:
        super().__init__(plotter, [key])
        self._key, self._feature, self.vertices = key, self.features[key], vertices
        self._unit_m = shared_edges.local_unit_m(plotter, self._feature.xyz[0])
        self._start = stretches.nearest(self._feature, vertices[0], self._unit_m)
        self._path = stretches.path_of(self._feature, self._start.edge)
        self.goes_on = True

    @classmethod
    def recovered(cls, plotter: Workbench) -> "ReshapeGrip | None":
        """Unless its feature has changed or gone meanwhile."""
        record = plotter.project.settings.get(RESHAPING)
        if not record or record["key"] not in plotter.project.features:
            return None
        grip = cls(plotter, record["key"], np.array(record["vertices"], float).reshape(-1, VERTEX_WIDTH))
        return grip if grip._start.distance_m <= JOINED_M and plotter.is_editable(grip._key) else None

    def target(self) -> Hit | None:
        """The feature itself is met in plan, like all that is edited."""
        snapping = self.plotter.snapping
        hits = snapping.hits(in_3d=False) if snapping.mode != "off" else []
        return next(filter(self._is_own, hits), None) or super().target()

    def _is_own(self, hit: Hit) -> bool:
        return hit.key == self._key and self._path.start <= hit.index < self._path.stop

    def put(self) -> None:
        if (hit := self.target()) and self._is_own(hit):
            self._end(hit.xyz)
            return
        is_level = self.plotter.capture.rule(self._feature.code) == "level" or self.has_level_eaves(
            self._feature
        )
        level = Level.of(part_at(self._feature, self._start.edge)[1].vertices) if is_level else None
        vertex = self.plotter.snapping.vertex(hit, level)
        if not np.array_equal(vertex[XYZ], self.vertices[-1, XYZ]):
            self._become(np.vstack([self.vertices, vertex]))
            self.plotter.capture.tell_if_held(vertex)

    def finish(self) -> None:
        hit = self.target()
        self._end(hit.xyz if hit and self._is_own(hit) else self.vertices[-1, XYZ])

    def drop(self) -> None:
        if self.plotter.project.settings.get(RESHAPING):
            self.plotter.project.settings.put(RESHAPING, None)

    @property
    def undo_label(self) -> str | None:
        return "vertex" if len(self.vertices) > 1 else None

    def undo(self) -> None:
        self._become(self.vertices[:-1])

    def _become(self, vertices: Floats) -> None:
        rows = np.where(np.isnan(vertices), None, vertices).tolist()  # type: ignore[call-overload]
        self.plotter.project.settings.put(RESHAPING, {"key": self._key, "vertices": rows})
        self.vertices = vertices

    def _end(self, near: Floats) -> None:
        plotter, unit_m, measure = self.plotter, self._unit_m, self.plotter.space.measured
        end = stretches.vertex_at(
            self._feature, stretches.nearest(self._feature, near, unit_m, self._path), measure
        )
        feature, path = self._feature, self._path
        for xy in (self.vertices[0], end):
            feature = stretches.noded(feature, [xy], unit_m, measure)
        path = stretches.path_of(feature, path.start)
        first, last = (stretches.nearest(feature, xy, unit_m, path).edge for xy in (self.vertices[0], end))
        after, old, new = stretches.redrawn(feature, first, last, self.vertices[1:])
        if self.is_square(after) and len(self.vertices) > 1:
            between = self._squared(after, path.start)
            after, old, new = stretches.redrawn(feature, first, last, between)
        after = stretches.without_spare(
            after, new[[0, -1]][stretches.lacking(self._feature, new[[0, -1]])], unit_m
        )
        changes = shared_edges.redrawn(plotter, self._key, after, old, new)
        if shared_edges.crossing_itself(plotter, changes):
            raise Refusal("That would make an outline cross itself: {undo} takes back a vertex.")
        edits.store(plotter, "reshape", changes, settings={RESHAPING: None})
        self.goes_on = False

    def _squared(self, after: Feature, start: int) -> Floats:
        """The new vertices, set square to the walls that stay."""
        ring, drawn = after.xyz[stretches.path_of(after, start)], self.vertices[1:]
        at = (drawn[:, None, XYZ] == ring).all(axis=2).argmax(axis=1)
        pinned, scale = ~np.isin(np.arange(len(ring)), at), np.append(self._unit_m, 1)
        if len(ring) == 3:
            return drawn
        xyz = (rules.squared((ring - ring[0]) * scale, pinned) / scale + ring[0])[at]
        return self.plotter.capture.reshaped(
            Feature("", "line", drawn), xyz, edits.SQUARING_SLACK_PX
        ).vertices

    def batches(self) -> list[Batch]:
        points = self.plotter.space.to_model(self.vertices[:, XYZ])
        return [
            overlay.polyline(np.vstack([points, self.plotter.mark.model]), COLOUR),
            overlay.symbols(points, COLOUR, Symbol.DOT, 6),
            *self.plotter.snapping.cue(self.target()),
        ]
