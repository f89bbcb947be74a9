"""Filling the cache around the mark, with its progress in the status bar."""

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QToolButton

from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session
from dvpspot.imagery.building import Builder
from dvpspot.imagery.raster import Raster

COMMANDS: tuple[Command, ...] = ()
_TICK_MS = 1000


class Caching(QTimer):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.builder, self._plotter = Builder(), session.plotter
        self.button = QToolButton()
        self.button.setAutoRaise(True)
        self.button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.button.clicked.connect(session.actions["cache"].trigger)
        session.add_to_status_bar(self.button)
        self.button.hide()
        session.on_close(self.builder.close)
        self.timeout.connect(self._tick)
        self.start(_TICK_MS)

    def _tick(self) -> None:
        plotter, builder = self._plotter, self.builder
        marks: dict[Raster, tuple[float, float]] = {}
        for scene, (col, row) in zip(plotter.view.pair.scenes, plotter.mark.pixels.tolist(), strict=True):
            marks[scene.raster] = col, row
            if colour := scene.multispectral:  # of about the same ground
                marks[colour.raster] = col * colour.width / scene.width, row * colour.height / scene.height
        builder.build_around(marks)
        share = builder.share
        self.button.setVisible(share is not None)
        self.button.setText("Cannot cache" if builder.is_refused else f"Caching {share or 0:.0%}")
        self.button.setToolTip(builder.state)


def install(session: Session) -> None:
    Caching(session)
