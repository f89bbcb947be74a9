"""Drawing a map sheet as a PDF. The page is one set of axes in mm, so the scale is true by construction."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import NDArray

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features.catalogue import GEOMETRIES, FeatureClass, Geometry
from dvpspot.features.feature import Feature
from dvpspot.features.network import unit_sizes_m
from dvpspot.features.shell import shells
from dvpspot.outputs import staged
from dvpspot.progress import Progress
from dvpspot.sheets.glyphs import families
from dvpspot.sheets.layout import Layout, spaced
from dvpspot.sheets.naming import Drawn, Naming
from dvpspot.sheets.style import styled
from dvpspot.sheets.surround import Entry, Panel, draw_grid, grid_crosses
from dvpspot.sheets.symbols import CONTOUR, INDEX_CONTOUR, LARGE_SCALE, RIDGE, Ink, ink_of


@dataclass(frozen=True, eq=False)
class Sheet:
    """Features and contours are in the layout's system."""

    layout: Layout
    title: str
    picture: NDArray[np.uint8] | None
    contours: Sequence[Feature]
    interval_m: float
    index: int
    features: Sequence[Feature]
    classes: Mapping[str, FeatureClass]
    credits: Sequence[str]
    simulated: bool


def write_sheet(path: Path, sheet: Sheet, progress: Progress) -> list[str]:
    """Returns notes of the labels that could not be placed."""
    fonts, _ = families(
        "".join([sheet.title, *sheet.credits, *(each.name for each in sheet.classes.values())])
    )
    with styled({"pdf.fonttype": 42, "font.family": fonts}), staged(path) as scratch:
        progress(0.0, "Lettering the map")
        figure, notes = drawn(sheet)
        progress(0.5, "Writing the PDF")
        figure.savefig(scratch, format="pdf", metadata={"Title": sheet.title, "Creator": "dvpspot"})
        progress(1.0, "Writing the PDF")
    return notes


def drawn(sheet: Sheet) -> tuple[Figure, list[str]]:
    layout = sheet.layout
    width, height = layout.paper_mm
    figure = Figure(figsize=(width / 25.4, height / 25.4))
    page = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height), autoscale_on=False)
    page.set_axis_off()
    (left, bottom), (right, top) = layout.to_paper(np.array([layout.low, layout.high]))
    if sheet.picture is not None:
        page.imshow(sheet.picture, extent=(left, right, bottom, top), interpolation="none", aspect="auto")
    body = _Body(page, sheet)
    notes = body.naming.write(decimals=int(layout.scale < 5000))
    entries = [*body.contours(), *body.features()]
    _draw_panel(Panel(page, layout, len(entries)), sheet, entries, draw_grid(page, layout))
    return figure, notes


class _Body:
    """What is inside the frame. `features` and `contours` return the legend's entries for what they drew."""

    def __init__(self, page: Axes, sheet: Sheet) -> None:
        self._page, self._sheet = page, sheet
        self._layout = layout = sheet.layout
        frame = shapely.box(*layout.corner_mm, *(layout.corner_mm + layout.size_mm))
        self._clip = Rectangle(tuple(layout.corner_mm), *layout.size_mm, transform=page.transData)
        self._drawn = [
            Drawn(part, shown, ink_of(sheet.classes[part.code], layout.scale))
            for each in sheet.features
            for part in each.exploded()
            if (shown := _clipped(shapely.transform(part.shape(), layout.to_paper), frame))
        ]
        self.naming = Naming(page, frame, self._drawn, grid_crosses(layout))

    def features(self) -> list[Entry]:
        entries: list[Entry] = []
        for kind in self._sheet.classes.values():
            for geometry in GEOMETRIES:
                own = [
                    d for d in self._drawn if (d.feature.code, d.feature.geometry) == (kind.code, geometry)
                ]
                if own:
                    shapes = [each.feature.paths(self._layout.to_paper(each.feature.xyz)) for each in own]
                    self._draw(own[0].ink, geometry, shapes)
                    entries.append((kind.name, geometry, own[0].ink))
        if self._layout.scale <= LARGE_SCALE and (ridges := [[line] for line in self._ridges()]):
            self._draw(RIDGE, "line", ridges)
            after = max((i + 1 for i, entry in enumerate(entries) if entry[1] == "polygon"), default=0)
            entries.insert(after, ("Roof ridges and steps", "line", RIDGE))
        return entries

    def _ridges(self) -> Iterator[Floats]:
        """The edges of roofs' faces that are not their buildings' outlines."""
        for feature in (
            each.feature for each in self._drawn if each.feature.solid and each.feature.solid.faces
        ):
            with suppress(Refusal):  # its outline is still drawn
                (shell,) = shells(feature, unit_sizes_m(self._layout.system))
                xy = self._layout.to_paper(shell.xyz)
                edges: dict[str, set[tuple[tuple[float, ...], ...]]] = defaultdict(set)
                for kind, rings in shell.faces:
                    for ring in rings:
                        edges[kind] |= {
                            tuple(sorted(edge)) for edge in pairwise(map(tuple, xy[[*ring, ring[0]]]))
                        }
                yield from map(np.array, sorted(edges["roof"] - edges["ground"]))

    def contours(self) -> list[Entry]:
        sheet, thin, thick = self._sheet, [], []
        for contour in sorted(sheet.contours, key=lambda each: -len(each.xyz)):
            line = self._layout.to_paper(contour.xyz)
            if contour.attributes["index"]:
                thick += [[part] for part in self.naming.lettering.contour(line, contour.xyz[0, 2])]
            else:
                thin.append([line])
        entries: list[Entry] = []
        for name, ink, shapes in (
            (f"Index contour, every {sheet.interval_m * sheet.index:g} m", INDEX_CONTOUR, thick),
            (f"Contour, every {sheet.interval_m:g} m", CONTOUR, thin),
        ):
            if shapes:
                self._draw(ink, "line", shapes)
                entries.append((name, "line", ink))
        return entries

    def _draw(self, ink: Ink, geometry: Geometry, shapes: Sequence[Sequence[Floats]]) -> None:
        for artist in ink.artists(geometry, shapes):
            self._page.add_artist(artist).set_clip_path(self._clip)


def _clipped(shape: shapely.Geometry, frame: shapely.Polygon) -> shapely.Geometry | None:
    if frame.contains(shape) and shape.is_valid:
        return shape
    valid = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    parts = shapely.get_parts(valid.intersection(frame))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == shapely.get_dimensions(shape)]) or None


def _draw_panel(panel: Panel, sheet: Sheet, entries: Sequence[Entry], grid_step: float) -> None:
    system = sheet.layout.system
    panel.write(sheet.title, 16 if len(sheet.title) < 32 else 11, 2.0, weight="bold")
    if sheet.simulated:
        panel.write("SIMULATED: made from simulated scenes, not of real ground.", 7.5, 2.0, color="#c62828")
    panel.scale_bar()
    panel.north_arrow()
    unit = system.crs.axis_info[0].unit_name.replace("metre", "m")
    code = f" ({system.crs_title})" if system.crs_title != system.crs.name else ""
    panel.notes(
        [
            f"{system.crs.name}{code}.",
            f"Grid every {spaced(grid_step)} {unit}.",
            f"Heights in metres above the {system.heights.title}.",
            *sheet.credits,
            "The scale holds when printed at 100%.",
        ]
    )
    panel.legend(entries)
