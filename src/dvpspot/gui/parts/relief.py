"""The Terrain menu's stereo overlay of the DEM, its corrections, contours and sheets."""

from dataclasses import replace

from PyQt6.QtWidgets import QWidget

from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.session import Session
from dvpspot.gui.widgets import plain_label
from dvpspot.operations.project_dem import TERRAIN, held_path
from dvpspot.plotter.dem_overlay import DemOverlay

COMMANDS = (
    Command("dtm", "Make the terrain…", "Terrain/dem"),
    Command("dem_dots", "Show the DEM's dots", "Terrain/overlay", checkable=True),
    Command("dem_contours", "Show the DEM's contours", "Terrain/overlay", checkable=True),
    Command("dem_interval", "Interval of the contours shown…", "Terrain/overlay"),
    Command("lakes", "Find lakes…", "Terrain/editing"),
    Command("correct_dem", "Correct the DEM…", "Terrain/editing"),
    Command("tin", "TIN…", "Terrain/products"),
    Command("contours", "Contours…", "Terrain/products"),
    Command("pointcloud", "Point cloud…", "Terrain/products"),
    Command("mapsheet", "Map sheet…", "Terrain/last"),
)


class IntervalDialog(FormDialog):
    def __init__(self, parent: QWidget, overlay: DemOverlay) -> None:
        introduction = "Where the lines would merge on the screen, only every fifth is drawn."
        super().__init__(parent, "Contours shown in stereo", "Show", introduction)
        self._overlay = overlay
        interval = fields.number(overlay.shown.interval_m or 0, " m", most=1000, zero="Follows the zoom")
        self.interval = self.row("Interval", interval)

    def submit(self) -> None:
        self._overlay.show(
            replace(self._overlay.shown, contours=True, interval_m=self.interval.value() or None)
        )
        self.accept()


def install(session: Session) -> None:
    overlay, interval = DemOverlay(session.plotter), plain_label()
    interval.setObjectName("contour_interval")
    interval.setToolTip("Contour interval of the DEM's overlay")

    def show_dots(wanted: bool) -> None:
        overlay.show(replace(overlay.shown, dots=wanted))
        if wanted:
            which = "terrain" if held_path(session.project, TERRAIN) else "DEM"
            session.say(f"The {which}: dots are measured, crosses filled and squares corrected.")

    def show_state() -> None:
        dots.setChecked(overlay.shown.dots)
        lines.setChecked(overlay.shown.contours)
        whose = ", terrain" if held_path(session.project, TERRAIN) else ""
        interval.setText(f"CI {overlay.interval_m:g} m{whose}" if overlay.interval_m else "")
        interval.setVisible(overlay.interval_m is not None)

    dots = session.bind("dem_dots", show_dots)
    lines = session.bind("dem_contours", lambda wanted: overlay.show(replace(overlay.shown, contours=wanted)))
    session.bind("dem_interval", lambda: IntervalDialog(session.window, overlay).open())
    session.bind("dtm", lambda: dialogs.earth.DtmDialog(session).open())
    session.bind("pointcloud", lambda: dialogs.earth.CloudDialog(session).open())
    session.bind("lakes", lambda: dialogs.relief.LakeDialog(session).open())
    session.bind("correct_dem", lambda: dialogs.relief.CorrectionDialog(session).open())
    session.bind("tin", lambda: dialogs.relief.TinDialog(session).open())
    session.bind("contours", lambda: dialogs.relief.ContourDialog(session).open())
    session.bind("mapsheet", lambda: dialogs.relief.SheetDialog(session).open())
    session.add_to_status_bar(interval)
    overlay.changed.connect(show_state)
    show_state()
