"""Asking how the stereo view is to be saved."""

from collections.abc import Mapping

from PyQt6.QtWidgets import QCheckBox

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.gui.viewport import Viewport
from dvpspot.render.outputs import StereoMode
from dvpspot.render.snapshot import snapshot, write_png


class SnapshotDialog(JobDialog):
    def __init__(self, host: Host, viewport: Viewport, titles: Mapping[StereoMode, str]) -> None:
        super().__init__(host, "Snapshot", "Save", "The stereo view, with its place, zoom and contrast.")
        modes = {title: mode for mode, title in titles.items() if mode is not StereoMode.QUAD_BUFFER}
        self.mode = self.row("Stereo", fields.choice(modes))
        self.mode.setCurrentText(titles[viewport.mode])
        surface = viewport.surface
        shown = {f"As the view, {surface.width} × {surface.height}": (surface.width, surface.height)}
        self.picture_size = self.row("Size", fields.choice(shown | fields.SIZES))
        self.overlays = self.row("", QCheckBox("Draw the mark and the features"))
        self.overlays.setChecked(True)
        self.ask_file("snapshot.png", "PNG (*.png)")

    def submit(self) -> None:
        if (path := self.target()) is None:
            return
        if path.suffix.lower() != ".png":
            raise DvpspotError(f"{path} must end in .png: a snapshot is a PNG picture.")
        plotter, mode = self.host.plotter, StereoMode(self.mode.currentData())
        size = plotter.view.size
        try:
            rgb = snapshot(plotter, mode, self.picture_size.currentData(), self.overlays.isChecked())
        finally:
            plotter.view.size = size
        write_png(path, rgb)
        self.accept()
        self.host.say(f"Wrote {path}.")
