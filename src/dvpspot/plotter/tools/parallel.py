"""A parallel of a line or an outline, and a road's edges."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features.feature import XYZ, Feature, Origin, origin_between
from dvpspot.features.parallels import offset_of, parallel
from dvpspot.plotter import overlay
from dvpspot.plotter.overlay import Batch
from dvpspot.plotter.site_plane import SitePlane
from dvpspot.plotter.snapping import Hit
from dvpspot.plotter.tools.tool import Tool
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_rows import FeatureKey

Kind = Literal["parallel", "edges", "other_edge"]  # `edges` are both, from the centre line
_SETTINGS = {"parallel": "parallel_offset_m", "edges": "road_width_m", "other_edge": "road_width_m"}
_TITLES = {"parallel": "Parallel", "edges": "Both edges", "other_edge": "Other edge"}
_SOURCES = {"parallel": "a line or an outline", "edges": "the centre line", "other_edge": "the first edge"}
_REMEMBERED_COLOUR = "#ffffff"


class ParallelTool(Tool):
    """The new feature is of its source's class, or of `code` if that is a reference layer.

    It has its source's heights, unless the mark is snapped to something: then it passes through that.
    """

    def __init__(self, plotter: Workbench, kind: Kind, code: str | None = None) -> None:
        super().__init__(plotter)
        self.kind, self._code = kind, code
        self._source: tuple[FeatureKey, Feature, int] | None = None  # with the number of its path

    def take(self, keys: Sequence[FeatureKey]) -> None:
        """Start from the last of these, if it will do."""
        for key in keys[-1:]:
            feature = self.plotter.project.features[key]
            if feature.geometry != "point":
                apart = np.hypot(*(feature.xyz - self.plotter.mark.xyz)[:, :2].T)
                self._take(key, int(apart.argmin()))

    @property
    def measure(self) -> str:
        return "offset" if self.kind == "parallel" else "width"

    @property
    def remembered_m(self) -> float | None:
        value = self.plotter.project.settings.get(_SETTINGS[self.kind])
        return float(value) if value else None

    @property
    def is_engaged(self) -> bool:
        return self._source is not None

    @property
    def hint(self) -> str:
        title = _TITLES[self.kind]
        if not self._source:
            return f"{title}: {{record}} on {_SOURCES[self.kind]}."
        again = f", {{finish}} takes {self.remembered_m:.2f} m again" if self.remembered_m else ""
        return f"{title}: {{record}} sets the {self.measure} at the mark, {{typed}} types it{again}."

    def record(self) -> None:
        if self._source:
            self.store(*self._pointed())
        elif hit := self._picked():
            self._take(hit.key, hit.index)
        else:
            raise Refusal(f"Bring the mark onto {_SOURCES[self.kind]} first.")

    def finish(self) -> None:
        if not self._source:
            self.record()
        if not self.remembered_m:
            raise Refusal(f"There is no {self.measure} yet: {{record}} points it, and {{typed}} types it.")
        self.store(self.remembered_m)

    def cancel(self) -> bool:
        had, self._source = self.is_engaged, None
        return had

    def store(self, size_m: float, rise_m: float = 0.0) -> None:
        """At an offset or a width, on the mark's side."""
        plotter = self.plotter
        if not self._source:
            raise Refusal(f"First {{record}} on {_SOURCES[self.kind]}.")
        if size_m <= 0:
            raise Refusal(f"The {self.measure} must be more than 0 m.")
        source = self._source[1]
        origin, code, made = origin_between(source.vertices, Origin.DERIVED), self._code_for(source), []
        for xyz in self._paths(size_m, rise_m):
            vertices = plotter.space.measured(xyz, origin)
            if not np.isfinite(vertices).all():
                raise Refusal(f"At that {self.measure} it would be far outside the images.")
            geometry = plotter.project.classes[code].geometry
            feature = Feature(code, geometry, vertices[:-1] if geometry == "polygon" else vertices)
            made.append(plotter.capture.finished(feature, set(map(tuple, xyz.tolist())), new=True))
        remembered = {_SETTINGS[self.kind]: round(size_m, 3)}
        added = plotter.project.features.edit(_TITLES[self.kind].lower(), add=made, settings=remembered)
        self._source = None
        plotter.layers.show(code)
        plotter.said.emit(
            f"Stored, at {'an' if self.measure == 'offset' else 'a'} {self.measure} of {size_m:.2f} m."
        )
        plotter.captured.emit(added)

    def batches(self) -> list[Batch]:
        plotter = self.plotter
        if not self._source:
            return plotter.snapping.cue(self._picked())
        shown = plotter.snapping.cue(self._target())
        colour = plotter.project.classes[self._source[1].code].colour
        for (size_m, rise_m), style in (
            ((self.remembered_m or 0.0, 0.0), (_REMEMBERED_COLOUR, 1.0)),
            (self._pointed(), (colour, 2.5)),
        ):
            with suppress(Refusal):  # said when the operator records
                paths = self._paths(size_m, rise_m)
                shown += [overlay.polyline(plotter.space.to_model(xyz), *style) for xyz in paths]
        return shown

    def _take(self, key: FeatureKey, index: int) -> None:
        feature = self.plotter.project.features[key]
        if not feature.has_heights:
            raise Refusal("That feature has no heights: drape it first, from the Edit menu.")
        self._code_for(feature)
        self._source = key, feature, int(np.searchsorted(feature.starts, index, "right"))

    def _code_for(self, source: Feature) -> str:
        classes = self.plotter.project.classes
        if source.code in classes and not classes[source.code].reference:
            return source.code
        if self._code and self._code in classes and classes[self._code].geometry in ("line", source.geometry):
            return self._code
        raise Refusal(
            "That is on a reference layer: first pick the class of lines that its parallel goes to."
        )

    def _picked(self) -> Hit | None:
        hits = [hit for hit in self.plotter.snapping.hits(in_3d=False) if hit.feature.geometry != "point"]
        return min(hits, key=lambda hit: hit.distance_px, default=None)

    def _target(self) -> Hit | None:
        return self.plotter.snapping.target(lambda hit: not self._source or hit.key != self._source[0])

    def _in_metres(self) -> tuple[SitePlane, Floats, bool]:
        """The source's path, and whether it is a ring."""
        assert self._source
        _, feature, number = self._source
        path = feature.paths()[number]
        repeats = len(path) > 3 and np.array_equal(path[0, :2], path[-1, :2])
        site = SitePlane(self.plotter.project.ground, path[0])
        return site, site.to_metres(path[: -repeats or None]), repeats or feature.geometry == "polygon"

    def _pointed(self) -> tuple[float, float]:
        """The offset or width that the mark shows, and the rise."""
        (site, path, closed), hit = self._in_metres(), self._target()
        left_m, rise_m = offset_of(path, closed, site.to_metres(hit.xyz if hit else self.plotter.mark.xyz))
        rises = (
            hit and hit.feature.has_heights and self.kind != "edges" and self.plotter.snapping.mode == "3d"
        )
        return abs(left_m) * (2 if self.kind == "edges" else 1), rise_m if rises else 0.0

    def _paths(self, size_m: float, rise_m: float) -> list[Floats]:
        """A ring ends at its start."""
        site, path, closed = self._in_metres()
        side_m = offset_of(path, closed, site.to_metres(self.plotter.mark.xyz[XYZ]))[0]
        offsets = [size_m / 2, -size_m / 2] if self.kind == "edges" else [float(np.copysign(size_m, side_m))]
        paths = [site.to_ground(parallel(path, closed, each) + np.array([0, 0, rise_m])) for each in offsets]
        return [np.vstack([each, each[0]]) if closed else each for each in paths]
