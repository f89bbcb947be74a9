"""Which labels a map gets, and in what order they choose their places. All is in mm on the paper."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy
import shapely
from matplotlib.axes import Axes

from dvpspot.features.feature import Feature
from dvpspot.sheets import places
from dvpspot.sheets.glyphs import Font, Glyphs, families, glyphs_of
from dvpspot.sheets.lettering import Lettering
from dvpspot.sheets.symbols import BLUE, BROWN, POINT_MM, Ink

_FONTS = {
    "road": Font(7.5),
    "creek": Font(7.5, BLUE, italic=True),
    "lake": Font(8.0, BLUE, italic=True),
    "forest": Font(7.5, "#25601d", italic=True),
    "contour": Font(6.0, BROWN),
    "building": Font(6.0),
    "spot_height": Font(6.0),
}
_PLAIN, _SMALLER = Font(6.5), 0.85
_OPAQUE = ("lake", "building")
_MOST_SPOT_LABELS_PER_DM2 = 25
_ONE_STREET_MM = 20.0  # pieces of one name that are nearer than this share a label
_GAP_MM = 3.0  # between two of them, that a label may run across
# The gap from a line as smoothed, and how much it is smoothed.
_TRIES_MM = ((0.3, 1.5), (0.9, 4.0), (2.0, 10.0), (4.0, 20.0), (6.5, 20.0), (9.0, 30.0))
_FARTHEST_MM = 2.6  # from its ink: the wider gaps serve only to clear its meanders
_MOST_LISTED = 12


@dataclass(frozen=True, eq=False)
class Drawn:
    feature: Feature  # of one part
    shape: shapely.Geometry  # what of it is within the frame
    ink: Ink

    @property
    def name(self) -> str:
        name = self.feature.attributes.get("name")
        return "" if name is None else " ".join("".join(c if c >= " " else " " for c in str(name)).split())

    @property
    def font(self) -> Font:
        return _FONTS.get(self.feature.code, _PLAIN)

    @property
    def reach_mm(self) -> float:
        """Of its ink, beyond its shape."""
        return (
            POINT_MM / 2 if self.feature.geometry == "point" else self.ink.width_mm / 2 + self.ink.casing_mm
        )


class Naming:
    def __init__(
        self, page: Axes, frame: shapely.Polygon, drawn: Sequence[Drawn], crosses: Sequence[shapely.Geometry]
    ) -> None:
        self._points, self._lines, self._areas = (
            [each for each in drawn if each.feature.geometry == kind] for kind in ("point", "line", "polygon")
        )
        self.lettering = Lettering(
            page,
            frame,
            [each.shape.buffer(each.reach_mm) for each in self._points],
            [each.shape.buffer(each.reach_mm, quad_segs=2) for each in self._lines]
            + [each.shape for each in self._areas if each.feature.code in _OPAQUE]
            + list(crosses),
        )
        self._area_tree = shapely.STRtree([each.shape for each in self._areas])
        self._unplaced: list[str] = []

    def write(self, decimals: int) -> list[str]:
        """Those with the least choice go first. Returns notes of what could not be placed."""
        areas = sorted((each for each in self._areas if each.name), key=lambda each: each.shape.area)
        outside = [each for each in areas if each.feature.code == "building" and not self._within(each)]
        spots = [each for each in self._points if each.feature.code == "spot_height"]
        for point in (each for each in self._points if each.name):
            height = f"\n{point.feature.xyz[0, 2]:.{decimals}f}" * (point.feature.code == "spot_height")
            self._tell(point.name, self._beside(point, [text + height for text in _wrappings(point.name)]))
        streets = sorted(self._streets(), key=lambda each: each[1].shape.length)
        firsts = [self._follow(name, street) for name, street in streets]
        outside += [each for each in areas if each.feature.code != "building" and not self._within(each)]
        for area in outside:
            self._tell(area.name, box := self._beside(area, _wrappings(area.name)))
            if box:
                self.lettering.point(box, area.shape, area.font.colour)
        spots = sorted((each for each in spots if not each.name), key=lambda each: -each.feature.xyz[0, 2])
        most = int(_MOST_SPOT_LABELS_PER_DM2 * self.lettering.frame.area / 1e4) + 1
        figured = sum(
            bool(self._beside(each, [f"{each.feature.xyz[0, 2]:.{decimals}f}"])) for each in spots[:most]
        )
        for (name, street), first in zip(streets, firsts, strict=True):
            self._tell(name, first)
            if first and street.shape.length > places.REPEAT_MM:
                self._repeat(name, street, first)
        return self._notes(len(spots) - figured)

    def _streets(self) -> Iterator[tuple[str, Drawn]]:
        """Lines of one class and name, joined where they meet. A contour's name is its height."""
        named: dict[tuple[str, str], list[Drawn]] = {}
        for line in self._lines:
            z = line.feature.xyz[:, 2]
            level = line.feature.code == "contour" and line.feature.has_heights and np.ptp(z) < 0.02
            if name := line.name or f"{round(z[0], 2):g}" * bool(level):
                named.setdefault((line.feature.code, name), []).append(line)
        for (_, name), own in named.items():
            pieces = shapely.get_parts([each.shape for each in own])
            for reach in shapely.get_parts(shapely.union_all(shapely.buffer(pieces, _ONE_STREET_MM / 2))):
                near = shapely.multilinestrings(pieces[shapely.intersects(reach, pieces)])
                yield name, replace(own[0], shape=_joined(near))

    def _follow(self, name: str, street: Drawn) -> shapely.Polygon | None:
        choices = (
            self._along(each, street, *how) for how in _TRIES_MM for each in _sizes([name], street.font)
        )
        if box := self.lettering.write(choices, street.shape.buffer(street.reach_mm)):
            return box
        is_short = street.shape.length < 2 * len(name)  # beside a long line, a level name would mislead
        return self._beside(street, _wrappings(name)) if is_short and not street.shape.is_empty else None

    def _repeat(self, name: str, street: Drawn, box: shapely.Polygon | None) -> None:
        choice = self._along(next(_sizes([name], street.font)), street, *_TRIES_MM[0])
        avoided = street.shape.buffer(street.reach_mm)
        while box:
            avoided = avoided | box.centroid.buffer(0.65 * places.REPEAT_MM)
            box = self.lettering.write([choice], avoided, cover=False)

    def _along(self, glyphs: Glyphs, street: Drawn, gap_mm: float, smoothing_mm: float) -> places.Places:
        lines = [shapely.get_coordinates(each) for each in shapely.get_parts(street.shape) if each]
        found = places.along(glyphs, lines, street.reach_mm + gap_mm, smoothing_mm)
        shapely.prepare(street.shape)
        found.boxes[~shapely.dwithin(street.shape, found.boxes, street.reach_mm + _FARTHEST_MM)] = None
        return found

    def _within(self, area: Drawn) -> shapely.Polygon | None:
        """Clear of its outline, and of the smaller polygons that it would seem to name."""
        others = (self._areas[i] for i in self._area_tree.query(area.shape, "intersects"))
        smaller = [each.shape for each in others if each.shape.area < area.shape.area]
        room = area.shape.difference(shapely.union_all(smaller)).buffer(-area.reach_mm - 0.1)
        choices = (
            places.inside(glyphs, room, lengthwise)
            for glyphs in _sizes(_wrappings(area.name), area.font)
            for lengthwise in (False, True)
            if 4 * glyphs.half.prod() < room.area
        )
        return self.lettering.write(choices)

    def _beside(self, drawn: Drawn, texts: Sequence[str]) -> shapely.Polygon | None:
        """A polygon's name never lies on another of its class."""
        avoided = drawn.shape.buffer(drawn.reach_mm)
        if drawn.feature.geometry == "polygon":
            near = (
                self._areas[i] for i in self._area_tree.query(drawn.shape, "dwithin", 3 * len(drawn.name) + 5)
            )
            avoided = shapely.union_all(
                [avoided, *(n.shape for n in near if n.feature.code == drawn.feature.code)]
            )
        choices = (
            places.beside(each, drawn.shape, drawn.reach_mm + 0.3) for each in _sizes(texts, drawn.font)
        )
        return self.lettering.write(choices, avoided)

    def _tell(self, name: str, box: shapely.Polygon | None) -> None:
        self._unplaced += [name] * (box is None)

    def _notes(self, bare_spots: int) -> list[str]:
        unknown = [name for name in self._unplaced if families(name)[1]]
        crowded = [name for name in self._unplaced if name not in unknown]
        causes = (
            (crowded, "for want of room, which a larger scale gives"),
            (unknown, "as no installed font has their letters"),
        )
        return [
            f"{len(names)} name(s) are not on the sheet, {cause}: "
            + ", ".join(f"'{name}'" for name in names[:_MOST_LISTED])
            + (f" and {len(names) - _MOST_LISTED} more." if names[_MOST_LISTED:] else ".")
            for names, cause in causes
            if names
        ] + [f"{bare_spots} spot height(s) have no figure on the sheet, for want of room."] * bool(bare_spots)


def _joined(lines: shapely.Geometry) -> shapely.Geometry:
    """End to end, even across the small gaps of pieces that were not snapped."""
    pieces = shapely.get_parts(shapely.line_merge(shapely.set_precision(lines, 0.05)))
    ends = np.reshape([shapely.get_coordinates(each)[[0, -1]] for each in pieces], (-1, 2))
    pairs = scipy.spatial.KDTree(ends).query_pairs(_GAP_MM)
    used, bridges = set[int](), []
    for a, b in sorted(pairs, key=lambda pair: float(np.hypot(*(ends[pair[0]] - ends[pair[1]])))):
        if a // 2 != b // 2 and not used & {a, b}:
            used |= {a, b}
            bridges += [shapely.LineString(ends[[a, b]])] * bool((ends[a] != ends[b]).any())
    return shapely.line_merge(shapely.MultiLineString([*pieces, *bridges]))


def _wrappings(name: str) -> list[str]:
    """On one line, then on two and three. A long one starts on two."""
    widths = (-(-len(name) // count) + 2 * (count > 1) for count in (1, 2, 3))
    texts = ["\n".join(textwrap.wrap(name, width, break_long_words=False)) for width in widths]
    return list(dict.fromkeys(texts[len(name) > 24 :]))


def _sizes(texts: Sequence[str], font: Font) -> Iterator[Glyphs]:
    fonts = font, replace(font, size_pt=_SMALLER * font.size_pt)
    return filter(None, (glyphs_of(text, each) for each in fonts for text in texts))
