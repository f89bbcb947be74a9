"""The reference orthoimage beside the scenes' magnifiers."""

import numpy as np
from PyQt6.QtWidgets import QWidget

from dvpspot.arrays import Floats
from dvpspot.gui.layouts import FLUSH, column_of
from dvpspot.gui.orienting.magnifier import Loupe
from dvpspot.gui.widgets import ElidedLabel
from dvpspot.imagery.raster import Raster
from dvpspot.plotter.orienting.picking import Picker
from dvpspot.plotter.orienting.workspace import Workspace


class ReferenceLoupe(Loupe):
    no_data = "The reference has no data here."

    def __init__(self, workspace: Workspace, picker: Picker) -> None:
        super().__init__(workspace)
        self._picker = picker

    @property
    def raster(self) -> Raster | None:
        return self._picker.reference.image.raster if self._picker.reference else None

    @property
    def measured(self) -> Floats | None:
        picker = self._picker
        return picker.sighting(picker.reference) if picker.reference and picker.point else None

    @property
    def off(self) -> bool:
        return self._workspace.selected in self._workspace.points.off

    def measure(self, pixel: Floats) -> None:
        self._picker.pick(pixel)


class ReferencePane(QWidget):
    """Hidden while the project has no reference."""

    def __init__(self, workspace: Workspace, title_height: int) -> None:
        super().__init__()
        self.picker = Picker(workspace)
        self.magnifier, title = ReferenceLoupe(workspace, self.picker), ElidedLabel("Reference")
        title.setToolTip("Click the picture to give the point in hand its X, Y and Z")
        title.setFixedHeight(title_height)
        self.setLayout(column_of([title, self.magnifier], [self.magnifier], FLUSH, spacing=0))
        self.hide()
        self.picker.changed.connect(lambda: self.refresh(drive=True))

    def refresh(self, drive: bool) -> None:
        reference = self.picker.reference
        self.setVisible(reference is not None)
        if reference and np.isfinite(pixel := self.picker.sighting(reference)).all():
            self.magnifier.aim(pixel, drive)
