"""The status bar: where the mark is, on the ground and in both images, and how precisely."""

import math

from PyQt6.QtGui import QFontDatabase
from PyQt6.QtWidgets import QWidget

from dvpspot.features.feature import MEASURED
from dvpspot.gui.commands import Command
from dvpspot.gui.delay import Delay
from dvpspot.gui.layouts import row_of
from dvpspot.gui.session import Session
from dvpspot.gui.widgets import ElidedLabel, plain_label
from dvpspot.operations.vectors.feature_precision import POINTING_PX, precision_at
from dvpspot.plotter.plotter import Plotter

COMMANDS: tuple[Command, ...] = ()
_REFRESH_MS = 40  # figures cannot be read any faster, and the stereo view needs the time
_STEADY_PX = 16  # precision does not change over less


class Readouts(QWidget):
    def __init__(self, plotter: Plotter) -> None:
        super().__init__()
        self._plotter = plotter
        ground = plotter.project.ground
        self.position, self.precision = plain_label(), plain_label()
        self.pixels, self.zoom = plain_label(muted=True), plain_label(muted=True)
        self.precision.setToolTip(
            "90% of errors at the mark are within these, in plan (CE90) and in height (LE90):\n"
            f"from the orientation's covariance, and {POINTING_PX} px of pointing in each scene.\n"
            "The relative ones hold between nearby points, as for a building's size and height"
        )
        self._rated: tuple[object, ...] = ()
        self.system = ElidedLabel(f"{ground.crs_title} · {ground.heights.title}")
        self.pixels.setToolTip("Column and row in the left and the right scene")
        font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        font.setPointSizeF(self.font().pointSizeF())
        self.pixels.setFont(font)
        self.zoom.setFont(font)
        font.setBold(True)
        self.position.setFont(font)
        labels = [self.position, self.precision, self.system, self.pixels, self.zoom]
        self.setLayout(row_of(labels, [self.system], (6, 0, 6, 0), spacing=14))
        plotter.changed.connect(Delay(self, _REFRESH_MS, self._refresh).soon)
        self._refresh()

    def _refresh(self) -> None:
        mark, places = self._plotter.mark, self._plotter.project.ground.decimals
        x, y, z = mark.xyz
        self.position.setText(f"X {x:.{places}f}  Y {y:.{places}f}  Z {z:7.2f} m")
        self.pixels.setText(
            "  ".join(
                f"{side} {col:8.2f},{row:8.2f}" if inside else f"{side} {'outside':^17}"
                for side, (col, row), inside in zip("LR", mark.pixels, mark.in_images, strict=True)
            )
        )
        self.zoom.setText(f"{self._plotter.view.zoom:5.3g}×")
        self._show_precision()

    def _show_precision(self) -> None:
        plotter = self._plotter
        pair, mark = plotter.view.pair, plotter.mark
        place = (pair, plotter.project.scenes.precision, *mark.model // (_STEADY_PX * pair.pixel_size_m))
        if mark.origin not in MEASURED and pair.is_stereo:
            self._rated = ()
            self.precision.setText(f"Z {mark.origin.name.lower()}: no precision")
        elif place != self._rated:
            self._rated = place
            (ce90, le90), (near_ce90, near_le90) = (
                precision_at(plotter.project, pair.names, mark.geographic[None], relative)[0]
                for relative in (False, True)
            )
            places = 2 if ce90 < 1 else 1
            known = f"CE90 {ce90:.{places}f}  LE90 {le90:.{places}f} m"
            known += f" (relative {near_ce90:.{places}f}, {near_le90:.{places}f})"
            self.precision.setText(known if math.isfinite(ce90 + le90) else "Precision unknown")


def install(session: Session) -> None:
    session.add_to_status_bar(Readouts(session.plotter), stretch=1)
