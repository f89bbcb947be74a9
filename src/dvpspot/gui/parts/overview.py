"""The overview: the scenes' footprints, where the stereo view is, and where colleagues are."""

from collections.abc import Sequence

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen

from dvpspot.arrays import Floats
from dvpspot.gui.colleagues import COLOUR, Named
from dvpspot.gui.commands import Command
from dvpspot.gui.delay import Delay
from dvpspot.gui.plan_view import PlanView, polygon
from dvpspot.gui.session import Session
from dvpspot.plotter.plotter import Plotter

COMMANDS: tuple[Command, ...] = ()
_HERE = "#ffd54f"
_SHADE = "#b0101216"
_REFRESH_MS = 100


class Overview(PlanView):
    def __init__(self, plotter: Plotter) -> None:
        super().__init__(plotter)
        self.colleagues: Sequence[Named] = ()
        self.setToolTip("Click or drag to go there")
        self.setCursor(Qt.CursorShape.CrossCursor)
        plotter.changed.connect(Delay(self, _REFRESH_MS, self.update).soon)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, view = QPainter(self), self.plotter.view
        self.paint_block(painter)
        corners = view.corners
        outline = view.pair.frame.to_geographic(np.pad(corners, ((0, 0), (0, 1))))
        painter.setPen(QPen(QColor(_HERE), 1.5))
        painter.drawPolygon(polygon(self.to_widget(outline)))
        painter.drawEllipse(QPointF(*self.to_widget(self.plotter.mark.geographic)), 2.0, 2.0)
        for name, place in self.colleagues:
            self._paint_colleague(painter, name, self.to_widget(np.array(place)))

    def _paint_colleague(self, painter: QPainter, name: str, at: Floats) -> None:
        """One who is beyond the plan is shown at its edge."""
        if not np.isfinite(at).all():
            return
        x, y = np.clip(at, 4, [self.width() - 4, self.height() - 4]).tolist()
        name = self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, self.width() // 2 - 12)
        width, height = self.fontMetrics().horizontalAdvance(name) + 6, self.fontMetrics().height()
        left = x + 6 if x + 6 + width <= self.width() else x - 6 - width
        label = QRectF(left, min(max(y - height / 2, 0), self.height() - height), width, height)
        painter.setPen(QColor(_SHADE))
        painter.setBrush(QColor(COLOUR))
        painter.drawEllipse(QPointF(x, y), 4.0, 4.0)
        painter.fillRect(label, QColor(_SHADE))
        painter.setPen(QColor(COLOUR))
        painter.drawText(label, Qt.AlignmentFlag.AlignCenter, name)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event:
            view = self.plotter.view
            target = view.pair.frame.from_geographic(self.to_geographic(event.position()))
            self.plotter.move_by((target - self.plotter.mark.model)[:2] / view.metres_per_px)

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        self.plotter.drop_mark()


def show_colleagues(session: Session, named: Sequence[Named]) -> None:
    if isinstance(overview := session.docks["Overview"].widget(), Overview):
        overview.colleagues = named
        overview.update()


def install(session: Session) -> None:
    session.add_dock("Overview", Overview(session.plotter), Qt.DockWidgetArea.LeftDockWidgetArea)
