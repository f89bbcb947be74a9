"""The features in model coordinates, grouped by place, for drawing and for finding what is near the mark.

It is a packed R-tree of two levels. Neighbouring features form a chunk, which is one GPU buffer, and runs
of a few edges within it are the leaves. An edit rebuilds one chunk, whatever the size of the map.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np

from dvpspot.arrays import Floats, Ints
from dvpspot.features.feature import Feature, following
from dvpspot.features.solids import roof_lines
from dvpspot.project.feature_rows import FeatureKey

_CHUNK_VERTICES = 8000
_RUN = 32


class Chunk:
    """Vertex i is of feature `owner[i]`, and its edge runs to vertex `following[i]` (itself at an end)."""

    def __init__(self, features: Mapping[FeatureKey, Feature], to_model: Callable[[Floats], Floats]) -> None:
        self._to_model = to_model
        self.keys = list(features)
        self.features = list(features.values())
        counts = np.array([len(feature.vertices) for feature in self.features])
        self.starts = np.concatenate([[0], np.cumsum(counts)])
        self.points = to_model(np.concatenate([feature.xyz for feature in self.features]))
        self.owner = np.repeat(np.arange(len(counts)), counts)
        self.following = following(self.features)
        self.box = np.array([np.fmin.reduce(self.points), np.fmax.reduce(self.points)])

    @cached_property
    def roofs(self) -> "Chunk | None":
        """The roof faces of its buildings, under their keys."""
        pairs = zip(self.keys, self.features, strict=True)
        lines = {key: own for key, each in pairs if each.solid and (own := roof_lines(each))}
        return Chunk(lines, self._to_model) if lines else None

    def edges_in(self, low: Floats, high: Floats) -> Ints:
        """The vertices whose edges may cross a box in (u, v)."""
        lows, highs = self._run_boxes
        runs = np.flatnonzero(((lows <= high) & (highs >= low)).all(axis=1))
        vertices = (runs[:, None] * _RUN + np.arange(_RUN)).ravel()
        return vertices[vertices < len(self.points)]

    @cached_property
    def _run_boxes(self) -> tuple[Floats, Floats]:
        here, there = self.points[:, :2], self.points[self.following, :2]
        runs = np.arange(0, len(here), _RUN)
        return np.fmin.reduceat(np.fmin(here, there), runs), np.fmax.reduceat(np.fmax(here, there), runs)


class FeatureIndex:
    def __init__(self, features: Mapping[FeatureKey, Feature], to_model: Callable[[Floats], Floats]) -> None:
        self._features = features
        self._to_model = to_model
        self._home: dict[FeatureKey, Chunk] = {}
        self._chunks: list[Chunk] = []
        self._boxes: Floats
        self._prepared: FeatureIndex | None = None
        self._pack(list(features))

    def prepare(self, changes: Mapping[FeatureKey, Feature | None]) -> None:
        """On another thread, do the work of the next `update`, which will be of these changes."""
        features = {key: each for key, each in (dict(self._features.items()) | dict(changes)).items() if each}
        self._prepared = FeatureIndex(features, self._to_model)

    def update(self, keys: Iterable[FeatureKey]) -> None:
        """Take in features that were added, changed or deleted."""
        ready, self._prepared = self._prepared, None
        if ready:
            self._home, self._chunks, self._boxes = ready._home, ready._chunks, ready._boxes
            return
        keys = list(keys)
        stale = {self._home.pop(key) for key in keys if key in self._home}
        if self._chunks and len(self._chunks[-1].points) < _CHUNK_VERTICES // 4:
            stale.add(self._chunks[-1])
        self._chunks = [chunk for chunk in self._chunks if chunk not in stale]
        repacked = {key for chunk in stale for key in chunk.keys} | set(keys)
        self._pack(sorted(key for key in repacked if key in self._features))

    def chunks_in(
        self, low: Floats, high: Floats, height_m: float = 0.0, lean: float = 0.0
    ) -> Iterator[Chunk]:
        """Chunks that may reach a box in (u, v), if points shift up to `lean` a metre from `height_m`."""
        margin = lean * np.abs(self._boxes[:, :, 2] - height_m).max(axis=1, keepdims=True)
        hit = ((self._boxes[:, 0, :2] - margin <= high) & (self._boxes[:, 1, :2] + margin >= low)).all(axis=1)
        return (self._chunks[i] for i in np.flatnonzero(hit))

    def edges_of(self, keys: Iterable[FeatureKey]) -> Floats:
        """As (vertices, 2, 3), with their roofs'. A point, or a line's last vertex, has one of no length."""
        wanted, edges = set(keys), [np.empty((0, 2, 3))]
        homes = {self._home[key] for key in wanted}
        for chunk in (*homes, *filter(None, (each.roofs for each in homes))):
            firsts = np.flatnonzero(np.array([key in wanted for key in chunk.keys])[chunk.owner])
            edges.append(chunk.points[np.column_stack([firsts, chunk.following[firsts]])])
        return np.concatenate(edges)

    def _pack(self, keys: list[FeatureKey]) -> None:
        """Sort-tile-recursive packing: strips across x, then chunks along each strip."""
        if keys:
            vertices = [self._features[key].vertices for key in keys]
            counts = np.array([len(each) for each in vertices])
            x, y = np.array([each[len(each) // 2, :2] for each in vertices]).T
            by_x = np.argsort(x)
            strip = np.empty(len(keys), int)
            strip[by_x] = np.cumsum(counts[by_x]) // np.sqrt(counts.sum() * _CHUNK_VERTICES)
            order = np.lexsort((np.where(strip % 2, -y, y), strip))
            number = (np.cumsum(counts[order]) - counts[order]) // _CHUNK_VERTICES
            for group in np.split(order, np.flatnonzero(np.diff(number)) + 1):
                chunk = Chunk({keys[i]: self._features[keys[i]] for i in group.tolist()}, self._to_model)
                self._home |= dict.fromkeys(chunk.keys, chunk)
                self._chunks.append(chunk)
        self._boxes = np.array([chunk.box for chunk in self._chunks]).reshape(-1, 2, 3)
