"""What each feature is labelled with in the stereo view. plotter/label_places.py finds room for the words."""

import time
from collections.abc import Iterator
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.features.catalogue import FeatureClass
from dvpspot.features.feature import Feature
from dvpspot.features.values import shown
from dvpspot.plotter.feature_index import Chunk
from dvpspot.plotter.lean import MAX_LEAN
from dvpspot.plotter.workbench import Workbench

HEIGHT, NOTHING = " height ", ""  # to label with, besides the name of a field
_SETTING = "labels"
_BY_HEIGHT = ("spot_height", "contour")
_LONGEST = 80  # characters


class Labelled:
    """Those of a chunk's features that have a label, by their numbers in it."""

    def __init__(self, chunk: Chunk, fields: dict[str, str]) -> None:
        self._points, self._starts, self._features = chunk.points, chunk.starts, chunk.features
        self._fields = fields
        self.wanted = np.array([self._has_text(each) for each in chunk.features])
        self.is_point, self.is_area = (
            np.array([each.geometry == kind for each in chunk.features]) for kind in ("point", "polygon")
        )
        self._middles: dict[int, Floats] = {}

    @cached_property
    def boxes(self) -> tuple[Floats, Floats]:
        firsts = self._starts[:-1]
        return np.fmin.reduceat(self._points, firsts), np.fmax.reduceat(self._points, firsts)

    def is_height(self, number: int) -> bool:
        return self._fields[self._features[number].code] == HEIGHT

    def text(self, number: int, h: float) -> str:
        """For the place of the feature that has this height in the model."""
        feature = self._features[number]
        if not self.is_height(number):
            return " ".join(shown(feature.attributes[self._fields[feature.code]])[:_LONGEST].split())
        if feature.geometry == "line" and np.ptp(feature.xyz[:, 2]) < 0.005:
            return f"{feature.xyz[0, 2]:z.2f}".rstrip("0").rstrip(".")
        own = slice(*self._starts[number : number + 2])
        nearest = np.nanargmin(np.abs(self._points[own, 2] - h))
        return f"{feature.xyz[nearest, 2] + h - self._points[own][nearest, 2]:z.1f}"

    def middle(self, number: int) -> Floats:
        """A place inside a polygon, at its outline's mean height; or on top of its roof."""
        if number not in self._middles:
            feature, points = self._features[number], self._points[slice(*self._starts[number : number + 2])]
            outer, *holes = max(feature.nested(points), key=lambda part: len(part[0]))
            middle = np.full(3, np.nan)
            if np.isfinite(points).all():
                inside = shapely.point_on_surface(shapely.Polygon(outer, holes))
                roof = feature.solid.vertices[1:, 2] if feature.solid else np.empty(0)
                rise = roof.max() - feature.xyz[:, 2].mean() if len(roof) else 0.0
                middle = np.append(shapely.get_coordinates(inside)[0], outer[:, 2].mean() + rise)
            self._middles[number] = middle
        return self._middles[number]

    def _has_text(self, feature: Feature) -> bool:
        field = self._fields.get(feature.code, NOTHING)
        if field == HEIGHT:
            return feature.has_heights
        return bool(field and shown(feature.attributes.get(field)).strip())


class Labels:
    def __init__(self, plotter: Workbench) -> None:
        self.plotter = plotter
        self.shown = True
        self.revision = 0  # counts what makes placed labels stale
        self._chosen: dict[str, str] = plotter.project.settings.get(_SETTING, {})
        self._labelled: WeakKeyDictionary[Chunk, Labelled] = WeakKeyDictionary()
        plotter.layers.changed.connect(self._restyle)
        plotter.project.features.changed.connect(self._outdate)
        plotter.pair_changed.connect(self._outdate)

    def field_for(self, kind: FeatureClass) -> str:
        """The operator's choice while the class has that field; otherwise its height or its name."""
        names = [field.name for field in kind.fields]
        if (chosen := self._chosen.get(kind.code)) in (HEIGHT, NOTHING, *names):
            return str(chosen)
        if kind.code in _BY_HEIGHT:
            return HEIGHT
        return next((name for name in names if name.casefold() == "name"), "name")

    def choose(self, fields: dict[str, str]) -> None:
        """By class: the name of a field, HEIGHT or NOTHING. The project keeps it."""
        self._chosen = self._chosen | fields
        if self.plotter.project.database.is_writable:
            self.plotter.project.settings.put(_SETTING, self._chosen)
        self._restyle()
        self.plotter.changed.emit()

    def of(self, chunk: Chunk) -> Labelled:
        if chunk not in self._labelled:
            classes, layers = self.plotter.project.classes, self.plotter.layers
            fields = {code: self.field_for(each) for code, each in classes.items() if layers.is_shown(code)}
            self._labelled[chunk] = Labelled(chunk, fields)
        return self._labelled[chunk]

    def near(self) -> Iterator[Chunk]:
        """The chunks that may be in view."""
        view = self.plotter.view
        half = np.array(view.size) / 2
        return self.plotter.index.chunks_in(
            view.on_plane(-half), view.on_plane(half), view.centre[2], MAX_LEAN
        )

    def read_until(self, deadline_s: float) -> bool:
        """Look through the new chunks in view, one at least. False if that has used up the time."""
        for chunk in self.near():
            if chunk not in self._labelled:
                self.of(chunk)
                if time.thread_time() > deadline_s:
                    return False
        return True

    def _restyle(self) -> None:
        self._labelled.clear()
        self._outdate()

    def _outdate(self, *cause: object) -> None:
        self.revision += 1
