"""Finding what has changed since another date, and the list that drives to each place."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature, following
from dvpspot.formats.export import FORMATS
from dvpspot.gui.commands import Command
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.gui.place_list import Place, PlaceList
from dvpspot.gui.session import Session
from dvpspot.gui.widgets import PathField
from dvpspot.options.change import ChangeOptions
from dvpspot.plotter import overlay
from dvpspot.progress import Progress

if TYPE_CHECKING:
    from dvpspot.operations.products.change import Change

COMMANDS = (
    Command("change", "Find changes…", "Terrain/change"),
    Command("next_change", "Next change", "Terrain/change", ("Ctrl+Shift+F3",)),
)
_HEADINGS = (
    "Change",
    "Area (m²)",
    "Height (m)",
    "Cut (m³)",
    "Fill (m³)",
    "± at 90% (m³)",
    "Measured",
    "Bounded",
)
_HEIGHT_PX, _COLOUR = 200, "#ffd54f"


class ChangeDialog(JobDialog):
    def __init__(self, host: Host, show: Callable[["Change"], object]) -> None:
        about = "Name the DEM or project of the other date. The raster is after less before."
        super().__init__(host, "Find changes", "Compare", about)
        self._show = show
        either = fields.RASTERS.replace("Rasters (", "DEMs and projects (*.gpkg *.vrt ")
        vectors = ";;".join(f"{title} (*{extension})" for extension, title in FORMATS.items())
        own = {name: PathField(name.capitalize(), either) for name in ("before", "after")}
        own["polygons"] = PathField("Polygons to", vectors, saving=True)
        for option in ChangeOptions.listed():
            if option.name in own:
                own[option.name].edit.setPlaceholderText(option.blank)
        self.ask(ChangeOptions, **own)
        self.ask_file("change.tif", fields.GEOTIFF)
        self._agreed: set[object] = set()

    def submit(self) -> None:
        def work(options: ChangeOptions, progress: Progress) -> "Change":
            from dvpspot.operations.products.change import find_change

            return find_change(self.project, options, progress)

        if not (self.fields["before"].path or self.fields["after"].path):
            raise DvpspotError("Name the DEM or project of the other date, as Before or as After.")
        if (polygons := self.fields["polygons"].path) and polygons not in self._agreed:
            if not self.may_replace(polygons):
                return
            self._agreed.add(polygons)
        if options := self.chosen(ChangeOptions):
            self.start(partial(work, options), self._show)


class Changes:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._visited: Feature | None = None
        session.plotter.decorations.append(self._outline)
        self.places = PlaceList(_HEADINGS, "Nothing has been compared yet.")
        self.places.add_button("Compare…", self._ask)
        self._show_dock = session.add_results_dock("Changes", self.places, _HEIGHT_PX)
        session.docks["Changes"].visibilityChanged.connect(lambda shown: None if shown else self._draw(None))
        session.bind("change", self._ask)
        session.bind("next_change", lambda: self.places.step(1))

    def _ask(self) -> None:
        ChangeDialog(self._session, self._show).open()

    def _show(self, found: "Change") -> None:
        forms = ("{}", "{:,.0f}", "{:+.1f}", "{:,.0f}", "{:,.0f}", "{:,.0f}", "{:.0%}", "{:.0%}")
        places = [
            Place(list(map(str.format, forms, each.attributes.values())), partial(self._visit, each))
            for each in found.shown
        ]
        self._draw(None)
        self.places.show_places(places, found.sentence.partition(". ")[2])
        self._session.report(found.sentence, found.notes)
        if places:
            self._session.say(
                f"{len(places):,} change(s), the largest first. {{next_change}} drives to each."
            )
            self._show_dock()

    def _draw(self, change: Feature | None) -> None:
        self._visited = change
        self._session.plotter.changed.emit()

    def _outline(self) -> list[overlay.Batch]:
        if self._visited is None:
            return []
        points = self._session.plotter.space.to_model(self._visited.xyz)
        return [overlay.segments(np.stack([points, points[following([self._visited])]], axis=1), _COLOUR, 2)]

    def _visit(self, change: Feature) -> None:
        self._show_dock()
        self._draw(change)
        x, y = change.shape().representative_point().coords[0][:2]
        self._session.plotter.go_to(x, y, float(change.xyz[:, 2].mean()))


def install(session: Session) -> None:
    Changes(session)
