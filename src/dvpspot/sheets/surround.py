"""What stands around the map: the grid's figures, and the panel with title, legend, scale and north."""

import textwrap
from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Polygon, Rectangle

from dvpspot.arrays import Floats
from dvpspot.features.catalogue import Geometry
from dvpspot.sheets.layout import GUTTER_MM, MARGIN_MM, PANEL_MM, Layout, ratio, round_length, spaced
from dvpspot.sheets.symbols import INK, LARGE_SCALE, PT_PER_MM, Ink

Entry = tuple[str, Geometry, Ink]
_GRID_MM = 25.0  # the least spacing
_CROSS_MM = 1.5  # an arm
_LEADING = 1.35
_PANEL_HEIGHT_MM, _ENTRY_MM = 125.0, 5.0  # without its legend; one line of the legend
_SAMPLES = {
    "point": [[4.5, 0]],
    "line": [[0, 0], [9, 0]],
    "polygon": [[0, -1.5], [9, -1.5], [9, 1.5], [0, 1.5]],
}


def grid_crosses(layout: Layout) -> list[shapely.Geometry]:
    """They stand for the grid's lines at a large scale, where those would pass for walls."""
    if layout.scale > LARGE_SCALE:
        return []
    arms = _CROSS_MM * np.array([[[-1, 0], [1, 0]], [[0, -1], [0, 1]]])
    return [
        shapely.multilinestrings(layout.to_paper(np.array(xy)) + arms) for xy in product(*_grid(layout)[1])
    ]


def _grid(layout: Layout) -> tuple[float, list[Floats]]:
    """Its spacing, and its eastings and northings."""
    step = round_length(min(_GRID_MM, layout.size_mm.max() / 5) * layout.units_per_mm)
    spans = zip(layout.low, layout.high, strict=True)
    return step, [step * np.arange(np.ceil(low / step), high // step + 1) for low, high in spans]


def draw_grid(page: Axes, layout: Layout) -> float:
    """Returns its spacing, in the CRS's unit."""
    (step, values), crosses = _grid(layout), grid_crosses(layout)
    (left, bottom), (right, top) = layout.to_paper(np.array([layout.low, layout.high]))
    lines = [shapely.get_coordinates(arm) for arm in shapely.get_parts(crosses)] if crosses else []
    for axis, (start, end) in enumerate(((bottom, top), (left, right))):
        ticks = [(start - 1.2, start + _CROSS_MM), (end - _CROSS_MM, end + 1.2)]
        for value in values[axis]:
            at, label = layout.to_paper(np.array([value, value]))[axis], spaced(round(value, 3) + 0.0)
            for span in ticks if crosses else [(start - 1.2, end + 1.2)]:
                lines.append(np.insert(np.reshape(span, (2, 1)), axis, at, axis=1))
            if axis == 0:
                page.text(at, bottom - 2, label, size=6.5, ha="center", va="top")
                page.text(at, top + 1.6, label, size=6.5, ha="center", va="bottom")
            else:
                page.text(left - 1.6, at, label, size=6.5, ha="right", va="center", rotation=90)
                page.text(right + 2, at, label, size=6.5, ha="left", va="center", rotation=90)
    page.add_artist(LineCollection(lines, colors=INK, lw=0.1 * PT_PER_MM, zorder=10, capstyle="butt"))
    frame = Rectangle((left, bottom), right - left, top - bottom, fill=False, ec=INK, lw=1, zorder=11)
    page.add_patch(frame)
    return step


class Panel:
    """Written from the top down."""

    def __init__(self, page: Axes, layout: Layout, entries: int) -> None:
        self._page, self._layout = page, layout
        self._x = layout.corner_mm[0] + layout.size_mm[0] + GUTTER_MM
        room_mm = layout.paper_mm[1] - 2 * MARGIN_MM
        height_mm = max(layout.size_mm[1], min(_PANEL_HEIGHT_MM + _ENTRY_MM * entries, room_mm))
        self._y, self._foot = (layout.paper_mm[1] + height_mm) / 2, (layout.paper_mm[1] - height_mm) / 2

    def write(self, text: str, size_pt: float, after_mm: float = 1.0, **look: Any) -> None:
        for line in _wrapped(text, size_pt, "weight" in look):
            self._page.text(self._x, self._y, line, size=size_pt, va="top", parse_math=False, **look)
            self._y -= _LEADING * size_pt / PT_PER_MM
        self._y -= after_mm

    def scale_bar(self) -> None:
        """Its first division is halved."""
        page, layout = self._page, self._layout
        self.write(f"Scale {ratio(layout.scale)}", 10, 5.0)
        part_m = round_length(10 * layout.scale / 1000)
        part_mm = part_m * 1000 / layout.scale
        count = int((PANEL_MM - 8) // part_mm)
        unit, per = ("km", 1000) if part_m >= 1000 else ("m", 1)
        edges = [0, 0.5, *range(1, count + 1)]
        for number, (start, end) in enumerate(pairwise(edges)):
            corner, shade = (self._x + start * part_mm, self._y - 1.5), "white" if number % 2 else INK
            page.add_patch(Rectangle(corner, (end - start) * part_mm, 1.5, fc=shade, ec=INK, lw=0.4))
        for number in range(count + 1):
            label = f"{number * part_m / per:g}"
            page.text(self._x + number * part_mm, self._y + 0.6, label, size=6.5, ha="center", va="bottom")
        page.text(self._x + count * part_mm + 1.5, self._y - 1.5, unit, size=6.5)
        self._y -= 8

    def north_arrow(self) -> None:
        angle_deg = self._layout.north_deg
        sine, cosine = np.sin(np.radians(angle_deg)), np.cos(np.radians(angle_deg))
        turn, middle = np.array([[cosine, -sine], [sine, cosine]]), np.array([self._x + 4.5, self._y - 9])
        for side, shade in ((-1, INK), (1, "white")):
            half = np.array([[0, 5.5], [2.2 * side, -5.5], [0, -3]]) @ turn + middle
            self._page.add_patch(Polygon(half, fc=shade, ec=INK, lw=0.5, joinstyle="round"))
        x, y = np.array([0, 7.8]) @ turn + middle
        self._page.text(x, y, "N", size=9, weight="bold", ha="center", va="center")
        degrees, minutes = divmod(round(abs(angle_deg) * 60), 60)
        words = (
            f"{degrees}°{minutes:02d}′ {'east' if angle_deg > 0 else 'west'} of"
            if degrees or minutes
            else "along"
        )
        text = f"True north lies {words}\ngrid north at the map's centre."
        self._page.text(self._x + 12, self._y - 8, text, size=6.5, va="center", linespacing=_LEADING)
        self._y -= 20

    def notes(self, sentences: Sequence[str]) -> None:
        """At the foot, and before the legend, which has the room that is left."""
        top = self._y
        lines = sum(len(_wrapped(each, 6.5)) for each in sentences)
        self._y = self._foot = self._foot + lines * _LEADING * 6.5 / PT_PER_MM + len(sentences) - 1.5
        for sentence in sentences:
            self.write(sentence, 6.5)
        self._y = top

    def legend(self, entries: Sequence[Entry]) -> None:
        if not entries:
            return
        self.write("Legend", 9, 3.0, weight="bold")
        shrink = float(np.clip((self._y - self._foot - 2) / len(entries) / _ENTRY_MM, 0.2, 1))
        for name, geometry, ink in entries:
            sample = np.array(_SAMPLES[geometry]) * (1, shrink) + (self._x, self._y)
            for artist in ink.artists(geometry, [[sample]]):
                self._page.add_artist(artist)
            name = name if len(name) <= 36 else f"{name[:35]}…"
            size = min(7.0, 11 * shrink)
            self._page.text(self._x + 12, self._y, name, size=size, va="center_baseline", parse_math=False)
            self._y -= _ENTRY_MM * shrink


def _wrapped(text: str, size_pt: float, bold: bool = False) -> list[str]:
    return textwrap.wrap(text, int(PANEL_MM * PT_PER_MM / size_pt / (0.66 if bold else 0.56)))
