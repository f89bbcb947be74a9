"""Writing labels on the map so that none touches another. All is in mm on the paper."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from numpy.typing import NDArray

from dvpspot.arrays import Bools, Floats
from dvpspot.sheets import places
from dvpspot.sheets.glyphs import HALO_MM, Font, glyphs_of
from dvpspot.sheets.symbols import BROWN, PT_PER_MM

_CONTOUR = Font(6.0, BROWN)
_APART_MM, _REPEAT_MM = 9.0, 50.0  # between contour labels: any two, and two of one height
_CLEAR_MM = 0.5  # between labels, and from the frame
_LEADER_MM = 1.0  # how far inside its polygon it ends
_COVERING = 2.0  # the cost of each line or building under a label


class Lettering:
    """No label covers one of the `symbols`, and each covers as few of the `obstacles` as it can."""

    def __init__(
        self,
        page: Axes,
        frame: shapely.Polygon,
        symbols: Sequence[shapely.Geometry],
        obstacles: Sequence[shapely.Geometry],
    ) -> None:
        self._page, self.frame = page, frame
        self._within = frame.buffer(-_CLEAR_MM, join_style="mitre")
        self._symbols, self._obstacles = shapely.STRtree(symbols), shapely.STRtree(obstacles)
        self._taken = shapely.STRtree([])
        self._heights = np.empty((0, 3))
        shapely.prepare(self._within)

    def write(
        self, choices: Iterable[places.Places], avoiding: shapely.Geometry | None = None, cover: bool = True
    ) -> shapely.Polygon | None:
        """At the best free place that does not touch `avoiding`, whose box is returned.

        The first choice that covers no obstacle is taken; else, if it may `cover`, the first that fits.
        """
        shapely.prepare(avoiding)
        fallback = None
        for choice in choices:
            free = np.flatnonzero(shapely.contains(self._within, choice.boxes))
            free = free[~shapely.intersects(avoiding, choice.boxes[free])]
            free = np.delete(free, self._symbols.query(choice.boxes[free], "intersects")[0])
            free = free[self._are_clear(choice.boxes[free])]
            covered = np.bincount(
                self._obstacles.query(choice.boxes[free], "intersects")[0], minlength=len(free)
            )
            if len(clear := free[covered == 0]):
                return self._draw(choice, clear[np.argmin(choice.costs[clear])])
            if cover and len(free) and not fallback:
                fallback = choice, free[np.argmin(choice.costs[free] + _COVERING * covered)]
        return self._draw(*fallback) if fallback else None

    def point(self, box: shapely.Polygon, area: shapely.Geometry, colour: str) -> None:
        """A leader from a name to a dot in the polygon that it is too large for."""
        core = area.buffer(-_LEADER_MM) or area.representative_point()
        x, y = shapely.get_coordinates(shapely.shortest_line(box, core)).T
        self._page.plot(x, y, color=colour, lw=0.35, marker="o", ms=1.5, mew=0, markevery=[1], zorder=11.5)

    def contour(self, line: Floats, z: float) -> list[Floats]:
        """Label it, and return it with gaps under its labels."""
        glyphs, boxes = glyphs_of(f"{z:g}", _CONTOUR), []
        assert glyphs
        for at, angle in zip(*places.straight_stretches(line, 2 * glyphs.half[0]), strict=True):
            room = np.where(self._heights[:, 2] == z, _REPEAT_MM, _APART_MM)
            clear = (np.hypot(*(self._heights[:, :2] - at).T) > room).all()
            if clear and (box := self.write([places.at(glyphs, at[None], np.zeros(1), angle)], cover=False)):
                self._heights = np.vstack([self._heights, [*at, z]])
                boxes.append(box.buffer(HALO_MM))
        if not boxes:
            return [line]
        rest = shapely.linestrings(line).difference(shapely.union_all(boxes))
        return [shapely.get_coordinates(part) for part in shapely.get_parts(rest) if not part.is_empty]

    def _are_clear(self, boxes: NDArray[Any]) -> Bools:
        """Of the labels so far."""
        clear = np.ones(len(boxes), bool)
        clear[self._taken.query(boxes, "dwithin", _CLEAR_MM)[0]] = False
        return clear

    def _draw(self, choice: places.Places, i: int) -> shapely.Polygon:
        box, outlines, text, font = (
            choice.boxes[i],
            choice.outlines(i),
            choice.glyphs.text,
            choice.glyphs.font,
        )
        self._taken = shapely.STRtree([*self._taken.geometries, box])
        halo = PathPatch(outlines, fill=False, ec="white", alpha=0.85, lw=2 * HALO_MM * PT_PER_MM, zorder=12)
        halo.set_joinstyle("round")
        self._page.add_artist(halo)
        self._page.add_artist(PathPatch(outlines, fc=font.colour, lw=0, zorder=13, label=text))
        self._page.text(  # unseen, so that the PDF can be searched
            box.centroid.x,
            box.centroid.y,
            text,
            fontproperties=font.properties(text),
            alpha=0,
            ha="center",
            va="center",
            rotation=np.degrees(choice.angles[i]),
            rotation_mode="anchor",
            parse_math=False,
        )
        return box
