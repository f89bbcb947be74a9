"""The stereo plotter: the instrument, with its features and tools. A window only shows it."""

from collections.abc import Callable, Iterable

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.plotter import overlay
from dvpspot.plotter.capture import Capture
from dvpspot.plotter.feature_index import FeatureIndex
from dvpspot.plotter.highlight import Highlight
from dvpspot.plotter.instrument import Instrument, Runner, run_now
from dvpspot.plotter.layers import Layers
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.plotter.picture import Picture
from dvpspot.plotter.selection import Selection
from dvpspot.plotter.setup import Setup
from dvpspot.plotter.snapping import Snapping
from dvpspot.plotter.tools.draft import Draft
from dvpspot.plotter.tools.draw import DrawTool
from dvpspot.plotter.tools.tool import Tool
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.feature_store import FeatureStore
from dvpspot.project.store import ProjectStore
from dvpspot.signals import Signal

_MARK_COLOUR = "#ffff30"
_MARK_SIZE = 29


class Plotter(Instrument):
    index: FeatureIndex

    def __init__(self, project: ProjectStore, setup: Setup, run: Runner = run_now) -> None:
        super().__init__(project, setup, run)
        self.tool_changed: Signal[[]] = Signal()  # the tool, or what it has in hand
        self.layers = Layers(project.classes)
        self.selection = Selection(project.features)
        self.snapping, self.capture = Snapping(self), Capture(self)
        # Drawn over the features, and under the mark.
        self.decorations: list[Callable[[], list[Batch]]] = [Highlight(self).batches]
        self._undone_under_tool = 0  # stored edits undone since the tool's own steps were, so redone first
        self.tool: Tool = DrawTool.recovered(self) or Tool(self)
        self.mark_moved.connect(lambda: self.tool.moved())
        self.layers.changed.connect(self.changed.emit)
        self.selection.changed.connect(self._acted)
        project.features.changed.connect(self._features_changed)

    def _mount(self, setup: Setup, xyz: Floats | None) -> None:
        super()._mount(setup, xyz)
        self.index = FeatureIndex(self.project.features, self.space.to_model)

    def picture(self, overlays: bool = True) -> Picture:
        tones = [tone.adjusted(self.brightness, self.contrast) for tone in self.tones]
        if not overlays:
            return Picture(self.view, tones)
        mark = overlay.symbols(self.mark.model, _MARK_COLOUR, Symbol.MARK, _MARK_SIZE)
        drawn = [batch for batches in (*self.decorations, self.tool.batches) for batch in batches()]
        return Picture(self.view, tones, [*self.layers.batches(self.index, self.view), *drawn, mark])

    def lock_z(self, z: float | None) -> None:
        """Hold the mark at a height, or with None free it."""
        self.z_locked = False
        if z is not None and z != self.mark.z:
            self.set_z(z)
        self.z_locked = z is not None
        self.tool_changed.emit()

    def lock_at_contour(self, z: float) -> None:
        """What is being drawn at the old height is finished first."""
        if isinstance(self.tool, DrawTool):
            self.tool.leave()
        self.lock_z(z)

    def show_feature(self, key: FeatureKey) -> None:
        """Select a feature, and drive to its middle vertex."""
        feature = self.project.features[key]
        self.layers.show(feature.code)
        self.selection.set([key])
        self.go_to(*feature.xyz[len(feature.xyz) // 2].tolist())

    # The tools

    @property
    def only_looking(self) -> bool:
        return type(self.tool) is Tool

    def use(self, tool: Tool) -> None:
        self.tool.leave()
        self.tool = tool
        self._acted()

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
            self.use(DrawTool(self, Draft(self.project.settings, code)))

    def is_editable(self, key: FeatureKey) -> bool:
        return not self.project.classes[self.project.features[key].code].reference

    def act(self, action: Callable[[], object]) -> None:
        """Run one of a tool's own actions, and show what comes of it."""
        try:
            action()
        finally:
            self._acted()

    def record(self) -> None:
        self.act(self.tool.record)

    def finish(self) -> None:
        self.act(self.tool.finish)

    def cancel(self) -> None:
        """Drop what the tool has in hand, or else put the tool down."""
        if self.tool.cancel():
            self._acted()
        else:
            self.use(Tool(self))

    @property
    def undo_label(self) -> str | None:
        return self.tool.undo_label or self.project.features.undo_label

    @property
    def redo_label(self) -> str | None:
        return self._next_to_redo.redo_label

    @property
    def _next_to_redo(self) -> Tool | FeatureStore:
        return self.tool if self.tool.redo_label and not self._undone_under_tool else self.project.features

    def undo(self) -> None:
        if self.tool.undo_label:
            self.tool.undo()
        elif self.project.features.undo_label:
            self.project.features.undo()
            self._undone_under_tool += 1
        self._acted()

    def redo(self) -> None:
        self._next_to_redo.redo()
        self._undone_under_tool = max(self._undone_under_tool - 1, 0)
        self._acted()

    def _acted(self) -> None:
        if not (self.tool.redo_label and self.project.features.redo_label):
            self._undone_under_tool = 0
        self.tool_changed.emit()
        self.changed.emit()

    def _features_changed(self, keys: Iterable[FeatureKey]) -> None:
        keys, features = list(keys), self.project.features
        self.index.update(keys)
        self.project.classes.admit(features[key] for key in keys if key in features)
        self._acted()
