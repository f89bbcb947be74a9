"""Finding what has changed since another date, and the list that drives to each place."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dvpspot.features.feature import Feature, following
from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.place_list import Place, PlaceList
from dvpspot.gui.session import Session
from dvpspot.plotter import overlay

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
        dialogs.change.ChangeDialog(self._session, self._show).open()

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
