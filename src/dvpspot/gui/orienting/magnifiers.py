"""A magnifier for each scene that shows the point in hand, with its ray's switch and residual."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QGridLayout, QScrollArea, QToolButton, QWidget

from dvpspot.gui.delay import Delay
from dvpspot.gui.layouts import FLUSH, column_of, row_of
from dvpspot.gui.orienting.magnifier import Magnifier
from dvpspot.gui.orienting.reference_pane import ReferencePane
from dvpspot.gui.widgets import ElidedLabel, plain_tip
from dvpspot.plotter.orienting.workspace import Workspace

_FOLLOW_MS = 150
_HOW = "Click to measure, arrow keys to nudge, drag to pan, wheel to zoom."


class ScenePane(QWidget):
    def __init__(self, workspace: Workspace, scene: str) -> None:
        super().__init__()
        self._workspace, self._scene = workspace, scene
        self.magnifier, self.residual = Magnifier(workspace, scene), ElidedLabel()
        self.switch, self.delete = QCheckBox(), QToolButton()
        self.switch.setToolTip("Use this ray in the adjustment")
        self.switch.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.switch.clicked.connect(lambda on: workspace.switch_ray(scene, on))
        self.delete.setText("✕")  # unlike an icon, text follows the theme
        self.delete.setAutoRaise(True)
        self.delete.setToolTip("Delete this measurement")
        self.delete.clicked.connect(lambda: workspace.delete_ray(scene))
        self.residual.setToolTip("Measured less computed column and row")
        title = ElidedLabel(scene)
        title.setToolTip(plain_tip(scene))
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(0)
        grid.setHorizontalSpacing(3)
        for column, widget in enumerate((self.switch, title, self.residual, self.delete)):
            grid.addWidget(widget, 0, column)
        grid.setColumnStretch(1, 1)
        grid.addWidget(self.magnifier, 1, 0, 1, 4)
        grid.setRowStretch(1, 1)

    def refresh(self) -> None:
        workspace, result = self._workspace, self._workspace.solver.result
        measured = self._scene in workspace.rays
        point = result.points.get(workspace.selected or "") if result and measured else None
        residual = point.residuals_px.get(self._scene) if point else None
        self.switch.setEnabled(measured)
        self.delete.setEnabled(measured)
        self.switch.setChecked(
            measured and (workspace.selected, self._scene) not in workspace.points.rays_off
        )
        self.residual.setText(
            "{:+z.1f} {:+z.1f} px".format(*residual) if residual else "" if measured else "predicted"
        )


class Magnifiers(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.panes = {scene: ScenePane(workspace, scene) for scene in workspace.project.scenes.current}
        self.caption, strip, scroll = ElidedLabel(), QWidget(), QScrollArea()
        title_height = next(iter(self.panes.values())).delete.sizeHint().height()
        self.reference = ReferencePane(workspace, title_height)
        panes = [*self.panes.values(), self.reference]
        strip.setLayout(row_of(panes, panes, FLUSH))
        scroll.setWidget(strip)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setLayout(column_of([scroll, self.caption], [scroll], (6, 2, 2, 2), spacing=2))
        self._following = Delay(self, _FOLLOW_MS, self._refresh)
        workspace.chosen.connect(lambda: self._refresh(drive=True))
        workspace.solver.changed.connect(self._refresh)
        workspace.surveyed.connect(self._refresh)
        workspace.plotter.changed.connect(self._mark_moved)

    def _mark_moved(self) -> None:
        if self.isVisible() and not self._workspace.rays:
            self._following.soon()

    def _refresh(self, drive: bool = False) -> None:
        name, pixels = self._workspace.selected, self._workspace.sightings()
        for scene, pane in self.panes.items():
            pane.setVisible(scene in pixels)
            if scene in pixels:
                pane.magnifier.aim(pixels[scene], drive)
                pane.refresh()
        self.reference.refresh(drive)
        row = next((row for row in self._workspace.rows if row.id == name), None)
        remark = row.remark if row and row.state != "unmeasured" else ""
        if not pixels:
            remark = "No scene shows these coordinates: check them, and their coordinate system."
        self.caption.setText(f"{name or 'At the mark'}: {remark or _HOW}")
        self.caption.setToolTip(plain_tip(remark))
