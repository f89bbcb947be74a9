"""A cross-section's plot, which tells where along it the operator points."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QApplication

from dvpspot.gui import theme
from dvpspot.terrain.change.measures import Section

_STYLES = {"surface": (theme.ACCENT, "-"), "terrain": (theme.WARNING, "-"), "line": (theme.GOOD, "--")}


class SectionPlot(FigureCanvasQTAgg):
    def __init__(self, pointed: Callable[[int], object]) -> None:
        """`pointed` gets the index of the nearest sample."""
        super().__init__(Figure(layout="constrained"))  # type: ignore[no-untyped-call]
        self._pointed, self.axes = pointed, self.figure.add_subplot()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys stay with the stereo view
        self.setMinimumHeight(130)

    def show_section(self, section: Section) -> None:
        palette, axes = QApplication.palette(), self.axes
        ink = palette.windowText().color().name()
        self._distance_m = section.distance_m
        self.figure.set_facecolor(palette.window().color().name())
        axes.clear()
        axes.set_facecolor(palette.base().color().name())
        for name, z in section.heights.items():
            colour, style = _STYLES[name]
            axes.plot(section.distance_m, z, style, color=colour, label=name.capitalize(), linewidth=1.3)
        self._cursor = axes.axvline(0, color=ink, linewidth=0.8, visible=False)
        axes.set_xlim(0, section.distance_m[-1])
        axes.set_xlabel("Distance (m)", color=ink, fontsize=9)
        axes.set_ylabel("Height (m)", color=ink, fontsize=9)
        axes.tick_params(colors=ink, labelsize=8)
        axes.ticklabel_format(useOffset=False)
        axes.grid(color=ink, alpha=0.12)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, labelcolor=ink, fontsize=9)
        self.draw_idle()  # type: ignore[no-untyped-call]

    # Not through matplotlib's callbacks, which would swallow an error that the operator should see.
    def mousePressEvent(self, event: Any) -> None:
        if event.buttons() & Qt.MouseButton.LeftButton:
            distance_m = self.axes.transData.inverted().transform(
                (event.position().x() * self.devicePixelRatioF(), 0)
            )[0]
            index = int(np.abs(self._distance_m - distance_m).argmin())
            self._cursor.set(xdata=self._distance_m[[index, index]], visible=True)
            self.draw_idle()  # type: ignore[no-untyped-call]
            self._pointed(index)

    mouseMoveEvent = mousePressEvent
