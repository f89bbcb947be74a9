"""An image's own pixels, enlarged, for pointing in mono."""

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen, QWheelEvent
from PyQt6.QtWidgets import QWidget

from dvpspot.arrays import Floats
from dvpspot.gui.pictures import toned_image
from dvpspot.gui.theme import ACCENT
from dvpspot.imagery.raster import Raster
from dvpspot.plotter.latest import Latest
from dvpspot.plotter.orienting.rows import COLOURS
from dvpspot.plotter.orienting.workspace import Workspace
from dvpspot.plotter.tone import Tone

_ZOOMS = (1 / 16, 32.0)
_NUDGE_PX = 0.1
_DRAG_START_PX = 4
_ARROWS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}
_Window = tuple[int, int, int, int, int]  # as Raster.read takes it


class Loupe(QWidget):
    """A subclass says which image it shows, and what pointing in it means."""

    no_data = "The scene has no data here."

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.centre, self.zoom = np.zeros(2), 4.0
        self._target: Floats | None = None  # measured, or else predicted
        self._reading = Latest(workspace.plotter)
        self._wanted: tuple[Raster, _Window] | None = None
        self._patch: tuple[_Window, QImage] | None = None
        self._fault = ""
        self._pressed: tuple[QPointF, Floats] | None = None
        self._dragging = False
        self.setMinimumSize(120, 120)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setCursor(Qt.CursorShape.CrossCursor)

    @property
    def raster(self) -> Raster | None:
        raise NotImplementedError

    @property
    def measured(self) -> Floats | None:
        """The pixel of the point in hand, if it has one here."""
        raise NotImplementedError

    @property
    def off(self) -> bool:
        raise NotImplementedError

    def measure(self, pixel: Floats) -> None:
        raise NotImplementedError

    def aim(self, pixel: Floats, drive: bool) -> None:
        """The picture holds still under a measurement that is in sight."""
        measured = self.measured is not None
        moved = self._target is None or np.abs(pixel - self._target).max() > 0.01
        in_sight = QRectF(self.rect()).contains(self.to_widget(pixel))
        if drive or (moved and not (measured and in_sight)):
            self.centre = pixel.copy()
        self._target = pixel
        self.update()

    def to_widget(self, pixel: Floats) -> QPointF:
        return QPointF(*((pixel - self.centre) * self.zoom + self._half_size))

    def to_pixel(self, position: QPointF) -> Floats:
        return (np.array([position.x(), position.y()]) - self._half_size) / self.zoom + self.centre

    def paintEvent(self, event: QPaintEvent | None) -> None:
        self._fetch()
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor("#101114"))
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, self.zoom < 12)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if self._patch:
            (col, row, cols, rows, level), image = self._patch
            corners = np.array([[col, row], [col + cols, row + rows]]) * 2.0**level - 0.5
            painter.drawImage(QRectF(*map(self.to_widget, corners)), image)
        if self._target is not None:
            self._paint_target(painter, self.to_widget(self._target))
        painter.setPen(QColor("white"))
        painter.drawText(self.rect(), Qt.AlignmentFlag.AlignHCenter | Qt.TextFlag.TextWordWrap, self._fault)
        zoom = f" {self.zoom:.2g}× "
        box = painter.fontMetrics().boundingRect(zoom).adjusted(0, 0, 8, 0)
        box.moveBottomRight(self.rect().bottomRight())
        painter.fillRect(box, QColor(0, 0, 0, 150))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, zoom)
        if self.hasFocus():
            painter.setPen(QPen(QColor(ACCENT), 3))
            painter.drawRect(self.rect())

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event:
            self._pressed, self._dragging = (event.position(), self.centre), False

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event and self._pressed:
            step = event.position() - self._pressed[0]
            self._dragging |= step.manhattanLength() > _DRAG_START_PX
            if self._dragging:
                self.centre = self._pressed[1] - np.array([step.x(), step.y()]) / self.zoom
                self.update()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        if event and self._pressed and not self._dragging and event.button() is Qt.MouseButton.LeftButton:
            self.measure(self.to_pixel(event.position()))
        self._pressed = None

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event:
            held = self.to_pixel(event.position())
            self.zoom = float(np.clip(self.zoom * 2 ** (event.angleDelta().y() / 240), *_ZOOMS))
            self.centre = self.centre + held - self.to_pixel(event.position())
            self.update()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        arrow = next((step for key, step in _ARROWS.items() if event and event.key() == key), None)
        if event and arrow and (pixel := self.measured) is not None:
            step_px = 1.0 if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else _NUDGE_PX
            self.measure(pixel + step_px * np.array(arrow))
        else:
            super().keyPressEvent(event)

    @property
    def _half_size(self) -> Floats:
        return np.array([self.width(), self.height()]) / 2

    def _paint_target(self, painter: QPainter, at: QPointF) -> None:
        """An open cross for a measurement and a dashed ring for a prediction; neither hides the detail."""
        measured = self.measured is not None
        colour = COLOURS["off" if self.off else "control" if measured else "unmeasured"]
        for pen in (QPen(QColor(0, 0, 0, 170), 3.5), QPen(QColor(colour), 1.5)):
            if not measured and pen.widthF() < 2:
                pen.setStyle(Qt.PenStyle.DashLine)
            painter.setPen(pen)
            if measured:
                painter.drawPoint(at)
                for x, y in _ARROWS.values():
                    painter.drawLine(at + QPointF(x, y) * 6, at + QPointF(x, y) * 20)
            else:
                painter.drawEllipse(at, 18.0, 18.0)

    def _fetch(self) -> None:
        level = max(0, int(np.floor(-np.log2(self.zoom))))
        reach = self._half_size / self.zoom / 2**level + 24
        col, row = (np.floor(((self.centre + 0.5) / 2**level - reach) / 16) * 16).astype(int).tolist()
        cols, rows = (np.ceil(2 * reach) + 16).astype(int).tolist()
        raster, window = self.raster, (col, row, cols, rows, level)
        if raster is None or (raster, window) == self._wanted:
            return
        self._wanted = raster, window

        def show(image: QImage | None, fault: str = self.no_data) -> None:
            self._patch, self._fault = ((window, image), "") if image else (None, fault)
            self.update()

        self._reading.run(lambda: _picture(raster, window), show, lambda error: show(None, str(error)))


class Magnifier(Loupe):
    def __init__(self, workspace: Workspace, scene: str) -> None:
        super().__init__(workspace)
        self.scene = scene

    @property
    def raster(self) -> Raster:
        return self._workspace.project.scenes.current[self.scene].raster

    @property
    def measured(self) -> Floats | None:
        ray = self._workspace.rays.get(self.scene)
        return np.array([ray.col, ray.row]) if ray else None

    @property
    def off(self) -> bool:
        return (self._workspace.selected, self.scene) in self._workspace.points.rays_off

    def measure(self, pixel: Floats) -> None:
        self._workspace.measure({self.scene: pixel})


def _picture(raster: Raster, window: _Window) -> QImage | None:
    """With the contrast fitted to what it shows."""
    values = raster.read(*window)
    valid = np.isfinite(values[..., 0])
    return toned_image(values, Tone.of(values[valid])) if valid.any() else None
