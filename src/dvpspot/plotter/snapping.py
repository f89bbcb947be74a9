"""Finding the vertex or the edge at the mark, to snap to it or to pick it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.features.feature import Feature, Origin, origin_between
from dvpspot.plotter import overlay
from dvpspot.plotter.capture import Level
from dvpspot.plotter.feature_index import FeatureIndex
from dvpspot.plotter.instrument import Instrument
from dvpspot.plotter.layers import Layers
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.project.feature_rows import FeatureKey

Kind = Literal["end", "vertex", "edge"]
KINDS: tuple[Kind, ...] = ("end", "vertex", "edge")  # in order of preference
Mode = Literal["off", "3d", "plan"]
RADIUS_PX = 10.0
_MOST_HITS = 16  # of one kind in one chunk: zoomed far out, thousands are within reach
_EAVES_FIRST_PX = 0.1  # a roof's faces end on the outline
_CUES = {"end": Symbol.SQUARE, "vertex": Symbol.DIAMOND, "edge": Symbol.CIRCLE}
_CUE_COLOUR = "#ffffff"


@dataclass(frozen=True, eq=False)
class Hit:
    """A place on a feature: `share` of the way from its vertex `index` to its vertex `next`."""

    kind: Kind
    key: FeatureKey
    feature: Feature
    index: int
    next: int
    share: float
    distance_px: float
    on_roof: bool = False  # `feature` is then the building's `roof_lines`, and is not stored

    @property
    def xyz(self) -> Floats:
        start, end = self.feature.xyz[[self.index, self.next]]
        return start + self.share * (end - start)

    def origin(self, if_measured: Origin) -> Origin:
        return origin_between(self.feature.vertices[[self.index, self.next]], if_measured)


class Snapping:
    """In 3D a vertex takes the target's X, Y and Z. In plan it keeps the mark's Z, at any height."""

    def __init__(self, plotter: Instrument, layers: Layers, index: Callable[[], FeatureIndex]) -> None:
        self._plotter, self._layers, self._index = plotter, layers, index
        self.mode: Mode = "3d"
        self.kinds: set[Kind] = set(KINDS)

    def hits(self, in_3d: bool, roofs: bool = False) -> list[Hit]:
        """On shown features, within reach of the mark: ends, then vertices, then edges; nearest first."""
        view, here = self._plotter.view, self._plotter.mark.model
        # A height counts as far as it moves each eye's image: half its parallax.
        scale = np.array([1.0, 1.0, in_3d * view.pair.pixel_size_m / view.pair.height_per_pixel_m / 2])
        scale /= view.metres_per_px
        low, high = (here[:2] + side * RADIUS_PX * view.metres_per_px for side in (-1, 1))
        hits = []
        chunks = list(self._index().chunks_in(low, high))
        for chunk in (*chunks, *(each.roofs for each in chunks if roofs and each.roofs)):
            on_roof = chunk not in chunks
            firsts = chunk.edges_in(low, high)
            start, end = ((chunk.points[each] - here) * scale for each in (firsts, chunk.following[firsts]))
            along = end - start
            lengths = (along**2).sum(axis=1)
            shares = np.clip(-(start * along).sum(axis=1) / np.where(lengths > 0, lengths, 1.0), 0, 1)
            to_vertex, to_edge = (
                np.linalg.norm(each, axis=1) for each in (start, start + shares[:, None] * along)
            )
            for distances, on_edge in ((to_vertex, False), (np.where(lengths > 0, to_edge, np.inf), True)):
                near = np.flatnonzero(distances <= RADIUS_PX)
                for i in near[np.argsort(distances[near])[:_MOST_HITS]].tolist():
                    owner = chunk.owner[firsts[i]]
                    feature, offset = chunk.features[owner], chunk.starts[owner]
                    if not self._layers.is_shown(feature.code):
                        continue
                    index, after = int(firsts[i] - offset), int(chunk.following[firsts[i]] - offset)
                    is_end = feature.geometry != "polygon" and index in (0, after, *feature.parts)
                    kind: Kind = "edge" if on_edge else "end" if is_end else "vertex"
                    share = float(shares[i]) * on_edge
                    distance_px = float(distances[i]) + _EAVES_FIRST_PX * on_roof
                    hits.append(
                        Hit(kind, chunk.keys[owner], feature, index, after, share, distance_px, on_roof)
                    )
        return sorted(hits, key=lambda hit: (KINDS.index(hit.kind), hit.distance_px))

    def target(self, accept: Callable[[Hit], bool] = lambda hit: True) -> Hit | None:
        if self.mode == "off":
            return None
        kinds = self.kinds | {"end"} if "vertex" in self.kinds else self.kinds  # an end is a vertex too
        hits = self.hits(in_3d=self.mode == "3d", roofs=self.mode == "3d")
        return next((hit for hit in hits if hit.kind in kinds and accept(hit)), None)

    def vertex(self, hit: Hit | None, level: Level | None = None) -> Floats:
        """What is recorded at `hit`, or else at the mark; at a `level` if one is imposed."""
        plotter = self._plotter
        plotter.mark.require_images()
        if hit is None and level is None:
            return plotter.mark.vertex
        z, origin = level or (plotter.mark.z, plotter.mark.origin)
        if hit and not (level or self.mode == "plan" or plotter.z_locked):
            z, origin = float(hit.xyz[2]), hit.origin(if_measured=Origin.POINTED)
        xyz = (hit.xyz if hit else plotter.mark.xyz).copy()
        if hit and not hit.share and z == xyz[2]:
            return hit.feature.vertices[hit.index]  # with its measurements, so that the two move as one
        xyz[2] = z
        return plotter.space.measured(xyz, origin)

    def cue(self, hit: Hit | None) -> list[Batch]:
        if hit is None:
            return []
        return [overlay.symbols(self._plotter.space.to_model(hit.xyz), _CUE_COLOUR, _CUES[hit.kind], 17)]
