"""The choice of bands, for scenes that have colour."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from PyQt6.QtWidgets import QComboBox, QWidget

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.gui.commands import Command
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.session import Session
from dvpspot.imagery.raster import Raster
from dvpspot.options.bands import INFRARED, NATURAL, PAN, Bands, read_bands
from dvpspot.plotter.colours import band_numbers

_TITLES = {
    NATURAL: "Natural colour",
    INFRARED: "False-colour infrared",
    "chosen": "Other bands…",
    PAN: "Panchromatic only",
}
_COLOURS = ("Red", "Green", "Blue")

COMMANDS = tuple(
    Command(f"bands_{name}", title, "View/bands", checkable=True) for name, title in _TITLES.items()
)


class BandsDialog(FormDialog):
    def __init__(
        self, parent: QWidget, raster: Raster, bands: Bands, choose: Callable[[Bands], None]
    ) -> None:
        super().__init__(parent, "Bands", "Show", "Which band of the file is shown in each colour.")
        self._choose, usual = choose, dict(zip(raster.bands, _COLOURS, strict=False))
        self.boxes = [self.row(colour, QComboBox()) for colour in _COLOURS]
        for box, shown in zip(self.boxes, band_numbers(raster, bands) or raster.bands, strict=False):
            for band in raster.image_bands:
                box.addItem(f"{band} (usually {usual[band].lower()})" if band in usual else str(band), band)
            box.setCurrentIndex(box.findData(shown))

    def submit(self) -> None:
        self._choose(tuple(box.currentData() for box in self.boxes))
        self.accept()


def install(session: Session) -> None:
    colours = session.plotter.colours

    def tick() -> None:
        chosen = colours.bands if isinstance(colours.bands, str) else "chosen"
        for name in _TITLES:
            session.actions[f"bands_{name}"].setChecked(name == chosen)

    def choose(bands: Bands) -> None:
        colours.check(bands)
        session.preferences.set("bands", bands if isinstance(bands, str) else ",".join(map(str, bands)))
        colours.choose(bands)

    def pick(name: str, checked: bool) -> None:
        tick()  # a click has toggled the entry, though it may yet be refused
        try:
            if name != "chosen":
                return choose(name)
            colours.check((1,))
        except DvpspotError as error:
            raise Refusal(str(error)) from error
        fullest = max((each.raster for each in colours.sources), key=lambda raster: len(raster.image_bands))
        BandsDialog(session.window, fullest, colours.bands, choose).open()

    for name in _TITLES:
        session.bind(f"bands_{name}", partial(pick, name))
    colours.changed.connect(tick)
    session.on_close(colours.close)
    remembered: Bands = NATURAL
    with suppress(DvpspotError):
        remembered = read_bands(session.preferences.get("bands", NATURAL))
    colours.choose(remembered)
