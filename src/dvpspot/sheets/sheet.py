"""Drawing a map sheet as a PDF. The page is one set of axes in mm, so the scale is true by construction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import NDArray

from dvpspot.arrays import Floats
from dvpspot.features.catalogue import GEOMETRIES, FeatureClass, Geometry
from dvpspot.features.feature import Feature
from dvpspot.outputs import staged
from dvpspot.progress import Progress
from dvpspot.sheets.layout import Layout, spaced
from dvpspot.sheets.lettering import Lettering, width_mm
from dvpspot.sheets.style import styled
from dvpspot.sheets.surround import Entry, Panel, draw_grid
from dvpspot.sheets.symbols import BLUE, CONTOUR, INDEX_CONTOUR, INK, Ink, ink_of

_MOST_SPOT_LABELS_PER_DM2 = 25
_OPAQUE = ("lake", "building")


@dataclass(frozen=True, eq=False)
class Sheet:
    """Features and contours are in the layout's system."""

    layout: Layout
    title: str
    picture: NDArray[np.uint8]
    contours: Sequence[Feature]
    interval_m: float
    index: int
    features: Sequence[Feature]
    classes: Mapping[str, FeatureClass]
    credits: Sequence[str]
    simulated: bool


def write_sheet(path: Path, sheet: Sheet, progress: Progress) -> None:
    with styled({"pdf.fonttype": 42}), staged(path) as scratch:
        progress(0.0, "Lettering the map")
        figure = _drawn(sheet)
        progress(0.5, "Writing the PDF")
        figure.savefig(scratch, format="pdf", metadata={"Title": sheet.title, "Creator": "dvpspot"})
        progress(1.0, "Writing the PDF")


def _drawn(sheet: Sheet) -> Figure:
    layout = sheet.layout
    width, height = layout.paper_mm
    figure = Figure(figsize=(width / 25.4, height / 25.4))
    page = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height), autoscale_on=False)
    page.set_axis_off()
    (left, bottom), (right, top) = layout.to_paper(np.array([layout.low, layout.high]))
    page.imshow(sheet.picture, extent=(left, right, bottom, top), interpolation="none", aspect="auto")
    body = _Body(page, layout)
    entries = body.features(sheet.features, sheet.classes)
    entries = [*body.contours(sheet), *entries]
    _draw_panel(Panel(page, layout, len(entries)), sheet, entries, draw_grid(page, layout))
    return figure


class _Body:
    """What is inside the frame. Each method returns the legend's entries for what it drew."""

    def __init__(self, page: Axes, layout: Layout) -> None:
        self._page, self._layout = page, layout
        self._frame = shapely.box(*layout.corner_mm, *(layout.corner_mm + layout.size_mm))
        self._clip = Rectangle(tuple(layout.corner_mm), *layout.size_mm, transform=page.transData)
        self._lettering = Lettering(page, self._frame)

    def features(self, features: Sequence[Feature], classes: Mapping[str, FeatureClass]) -> list[Entry]:
        entries: list[Entry] = []
        features = [  # a part off the sheet gets no label
            part
            for each in features
            for part in each.exploded()
            if not each.parts
            or self._frame.intersects(shapely.transform(part.shape(), self._layout.to_paper))
        ]
        for kind in classes.values():
            for geometry in GEOMETRIES:
                if own := [each for each in features if (each.code, each.geometry) == (kind.code, geometry)]:
                    shapes = [each.paths(self._layout.to_paper(each.xyz)) for each in own]
                    self._draw(ink_of(kind), geometry, shapes)
                    entries.append((kind.name, geometry, ink_of(kind)))
        for feature in features:
            if name := feature.attributes.get("name"):
                self._name(feature, str(name))
        spots = sorted((each for each in features if each.code == "spot_height"), key=lambda f: -f.xyz[0, 2])
        for spot in spots[: int(_MOST_SPOT_LABELS_PER_DM2 * self._frame.area / 1e4) + 1]:
            text = f"{spot.xyz[0, 2]:.{int(self._layout.scale < 5000)}f}"
            self._lettering.write(
                text, self._layout.to_paper(spot.xyz[0]) + np.array([0.6 + width_mm(text) / 2, 0]), INK
            )
        solid = [each.shape() for each in features if each.geometry != "polygon" or each.code in _OPAQUE]
        self._lettering.obstacles = shapely.STRtree(shapely.transform(solid, self._layout.to_paper))
        return entries

    def contours(self, sheet: Sheet) -> list[Entry]:
        thin, thick = [], []
        for contour in sorted(sheet.contours, key=lambda each: -len(each.xyz)):
            line = self._layout.to_paper(contour.xyz)
            if contour.attributes["index"]:
                thick += [[part] for part in self._lettering.contour(line, contour.xyz[0, 2])]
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

    def _name(self, feature: Feature, name: str) -> None:
        water = feature.code in ("lake", "creek")
        colour, xy = BLUE if water else INK, self._layout.to_paper(feature.xyz)
        if feature.geometry == "line":
            self._lettering.along(xy, name, colour, water)
        elif feature.geometry == "point":
            self._lettering.write(name, xy[0] + (0, 2.4), colour)
        else:
            inside = feature.shape().representative_point()
            self._lettering.write(
                name, self._layout.to_paper(np.array([inside.x, inside.y])), colour, 0, water
            )

    def _draw(self, ink: Ink, geometry: Geometry, shapes: Sequence[Sequence[Floats]]) -> None:
        for artist in ink.artists(geometry, shapes):
            self._page.add_artist(artist).set_clip_path(self._clip)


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
