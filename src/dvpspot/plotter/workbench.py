"""The instrument with the project's features on it: all that a tool works with."""

from collections.abc import Iterable
from functools import partial

from dvpspot.arrays import Floats
from dvpspot.plotter.buildings import Walls, settled
from dvpspot.plotter.capture import Capture
from dvpspot.plotter.feature_index import FeatureIndex
from dvpspot.plotter.highlight import Highlight
from dvpspot.plotter.instrument import Instrument, Runner
from dvpspot.plotter.layers import Layers
from dvpspot.plotter.selection import Selection
from dvpspot.plotter.setup import Setup
from dvpspot.plotter.snapping import Snapping
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.store import ProjectStore
from dvpspot.signals import Signal


class Workbench(Instrument):
    index: FeatureIndex  # another for each pair, since it is in model coordinates

    def __init__(self, project: ProjectStore, setup: Setup, run: Runner) -> None:
        super().__init__(project, setup, run)
        self.tool_changed: Signal[[]] = Signal()  # the tool, or what it has in hand
        self.captured: Signal[[list[FeatureKey]]] = Signal()  # new features, just stored by a tool
        self.layers = Layers(project.classes)
        self.selection = Selection(project.features)
        self.snapping, self.capture = Snapping(self, self.layers, lambda: self.index), Capture(self)
        self.decorations.append(Highlight(self, self.selection, lambda: self.index).batches)
        self.decorations.append(Walls(self, self.selection).batches)
        project.features.finish_solid = partial(settled, self)
        self.layers.changed.connect(self.changed.emit)
        project.features.changed.connect(self._features_changed)
        project.features.coming.connect(lambda changes: self.index.prepare(changes))

    def lock_z(self, z: float | None) -> None:
        """Hold the mark at a height, or with None free it."""
        self.z_locked = False
        if z is not None and z != self.mark.z:
            self.set_z(z, self.carried)
        self.z_locked = z is not None
        self.mark = self._with_origin(self.mark)
        self.tool_changed.emit()

    def show_feature(self, key: FeatureKey) -> None:
        """Select a feature, and drive to its middle vertex."""
        feature = self.project.features[key]
        self.layers.show(feature.code)
        self.selection.set([key])
        x, y, z = feature.xyz[len(feature.xyz) // 2].tolist()
        self.go_to(x, y, z if feature.has_heights else None)

    def is_editable(self, key: FeatureKey) -> bool:
        return not self.project.classes[self.project.features[key].code].reference

    def _mount(self, setup: Setup, xyz: Floats | None) -> None:
        super()._mount(setup, xyz)
        self.index = FeatureIndex(self.project.features, self.space.to_model)

    def _features_changed(self, keys: Iterable[FeatureKey]) -> None:
        keys, features = list(keys), self.project.features
        self.index.update(keys)
        self.project.classes.admit(features[key] for key in keys if key in features)
