"""The stereo plotter: the instrument, with its features and tools. A window only shows it."""

from dvpspot.errors import DvpspotError
from dvpspot.plotter import overlay
from dvpspot.plotter.colours import Colours
from dvpspot.plotter.instrument import Runner, run_now
from dvpspot.plotter.labels import Labels
from dvpspot.plotter.overlay import Symbol
from dvpspot.plotter.picture import Picture
from dvpspot.plotter.setup import Setup
from dvpspot.plotter.tools.draw import DrawTool
from dvpspot.plotter.tools.edit import EditTool
from dvpspot.plotter.tools.holder import ToolHolder
from dvpspot.plotter.tools.in_hand import InHand
from dvpspot.project.store import ProjectStore

_MARK_COLOUR = "#ffff30"
_MARK_SIZE = 29


class Plotter(ToolHolder):
    def __init__(self, project: ProjectStore, setup: Setup, run: Runner = run_now) -> None:
        super().__init__(project, setup, run)
        self.labels, self.colours = Labels(self), Colours(self)
        self.tool = DrawTool.recovered(self) or EditTool.recovered(self) or self.tool

    def picture(self, overlays: bool = True) -> Picture:
        tones = [tone.adjusted(self.brightness, self.contrast) for tone in self.tones]
        if not overlays:
            return Picture(self.view, tones, looks=self.colours.looks)
        mark = overlay.symbols(self.mark.model, _MARK_COLOUR, Symbol.MARK, _MARK_SIZE)
        drawn = [batch for batches in (*self.decorations, self.tool.batches) for batch in batches()]
        overlaid = [*self.layers.batches(self.index, self.view), *drawn, mark]
        return Picture(
            self.view, tones, overlaid, self.labels if self.labels.shown else None, self.colours.looks
        )

    def lock_at_contour(self, z: float) -> None:
        """What is being drawn at the old height is finished first."""
        if isinstance(self.tool, DrawTool):
            self.tool.leave()
        self.lock_z(z)

    def digitize(self, code: str) -> None:
        if code not in self.project.classes:
            raise DvpspotError(f"There is no feature class '{code}': use {', '.join(self.project.classes)}.")
        if self.project.classes[code].reference:
            raise DvpspotError(
                f"{self.project.classes[code].name} is a reference layer, and cannot be edited."
            )
        if not (isinstance(self.tool, DrawTool) and self.tool.code == code):
            self.layers.show(code)
            self.selection.set()
            self.use(DrawTool(self, InHand(self.project.settings, code)))
