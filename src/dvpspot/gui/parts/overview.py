"""The overview: the scenes' footprints, and where the stereo view is."""

import numpy as np
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen

from dvpspot.gui.commands import Command
from dvpspot.gui.delay import Delay
from dvpspot.gui.plan_view import PlanView, polygon
from dvpspot.gui.session import Session
from dvpspot.plotter.plotter import Plotter

COMMANDS: tuple[Command, ...] = ()
_HERE = "#ffd54f"
_REFRESH_MS = 100


class Overview(PlanView):
    def __init__(self, plotter: Plotter) -> None:
        super().__init__(plotter)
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

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event:
            view = self.plotter.view
            target = view.pair.frame.from_geographic(self.to_geographic(event.position()))
            self.plotter.move_by((target - self.plotter.mark.model)[:2] / view.metres_per_px)

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        self.plotter.drop_mark()


def install(session: Session) -> None:
    session.add_dock("Overview", Overview(session.plotter), Qt.DockWidgetArea.LeftDockWidgetArea)
