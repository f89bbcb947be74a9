"""How features are printed. A class's screen colour serves only where no ink is set here."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgb, to_rgba
from matplotlib.lines import Line2D
from matplotlib.path import Path

from dvpspot.arrays import Floats
from dvpspot.features.catalogue import FeatureClass, Geometry

PT_PER_MM = 72 / 25.4
BROWN, BLUE, INK = "#8f4208", "#0b6fb8", "#1a1a1a"
POINT_MM = 1.1
LARGE_SCALE = 5000  # from which a building has room for its roof and its name


@dataclass(frozen=True)
class Ink:
    colour: str | tuple[float, ...]
    width_mm: float
    order: float  # higher prints on top
    fill: tuple[float, ...] | None = None
    dashes: tuple[float, ...] = ()  # in widths
    casing_mm: float = 0.0

    def artists(self, geometry: Geometry, shapes: Sequence[Sequence[Floats]]) -> list[Artist]:
        """A shape is its rings or its one line, on the paper."""
        width = self.width_mm * PT_PER_MM
        if geometry == "point":
            x, y = np.vstack([shape[0] for shape in shapes]).T
            look = {"markeredgecolor": "white", "markeredgewidth": 0.3, "markersize": POINT_MM * PT_PER_MM}
            return [Line2D(x, y, linestyle="", marker="o", color=self.colour, zorder=self.order, **look)]  # type: ignore[arg-type]
        if geometry == "polygon":
            paths = [Path.make_compound_path(*_wound(rings)) for rings in shapes]
            fill = [self.fill or (0, 0, 0, 0)]
            return [
                PathCollection(paths, facecolors=fill, edgecolors=[self.colour], lw=width, zorder=self.order)
            ]
        lines, style = [shape[0] for shape in shapes], (0, self.dashes) if self.dashes else "solid"
        strokes = [(INK, width + 2 * self.casing_mm * PT_PER_MM, "solid")] if self.casing_mm else []
        return [
            LineCollection(
                lines, colors=[colour], lw=wide, linestyle=dashes, joinstyle="round", zorder=self.order
            )
            for colour, wide, dashes in [*strokes, (self.colour, width, style)]
        ]


CONTOUR, INDEX_CONTOUR = Ink(BROWN, 0.1, 3), Ink(BROWN, 0.28, 3)
RIDGE = Ink("#3d2620", 0.1, 6.2)
_LARGE_INKS = {
    "building": Ink("#3d2620", 0.2, 6, to_rgba("#f0cdb8")),
    "road": Ink("#ffd966", 0.9, 7, casing_mm=0.12),
}
_INKS = {
    "forest": Ink("#3c7d32", 0.15, 2, to_rgba("#7dc46a", 0.35)),
    "contour": Ink(BROWN, 0.18, 3, dashes=(8, 3)),
    "breakline": Ink("#5d4037", 0.2, 4, dashes=(4, 2)),
    "creek": Ink(BLUE, 0.25, 4),
    "lake": Ink(BLUE, 0.2, 5, to_rgba("#a9d8f5")),
    "building": Ink(INK, 0.1, 6, to_rgba("#404040")),
    "road": Ink("#e2362b", 0.35, 7, casing_mm=0.06),
    "railway": Ink("#ffffff", 0.35, 7, dashes=(5, 5), casing_mm=0.12),
    "power_line": Ink("#6a1b9a", 0.22, 8, dashes=(10, 2, 1, 2)),
    "spot_height": Ink(INK, 0.0, 9),
}


def ink_of(kind: FeatureClass, scale: float) -> Ink:
    if scale <= LARGE_SCALE and kind.code in _LARGE_INKS:
        return _LARGE_INKS[kind.code]
    darker = tuple(0.7 * channel for channel in to_rgb(kind.colour))
    order = {"polygon": 2.5, "line": 6.5, "point": 9}[kind.geometry]
    return _INKS.get(kind.code) or Ink(darker, 0.3, order, to_rgba(kind.colour, 0.35))


def _wound(rings: Sequence[Floats]) -> list[Path]:
    """An island is left unfilled only if it winds against its shore."""
    paths = []
    for number, ring in enumerate(rings):
        x, y = (ring - ring[0]).T
        anticlockwise = x @ np.roll(y, -1) > y @ np.roll(x, -1)
        ring = ring if anticlockwise == (number == 0) else ring[::-1]
        paths.append(Path(np.vstack([ring, ring[:1]]), closed=True))
    return paths
