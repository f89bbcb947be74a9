"""The points in plan: their residuals as vectors, over a shading that shows where control is lacking."""

import numpy as np
from PyQt6.QtCore import QPointF, QRect, Qt
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen

from dvpspot.arrays import Floats
from dvpspot.gui.pictures import rgba_image
from dvpspot.gui.plan_view import PlanView, polygon
from dvpspot.plotter.orienting.places import Coverage
from dvpspot.plotter.orienting.rows import COLOURS, PointRow
from dvpspot.plotter.orienting.workspace import Workspace

_VECTOR_PX = 24
_PICK_PX = 12
_DOT_STEP_PX = 3  # ties closer than this share a dot
_GROUND = "#16171a"  # dark in either theme, as the vectors are light
_HEIGHT = "#ffd54f"
_SHAPES = {
    "control": np.array([[0, -5.0], [4.5, 3], [-4.5, 3]]),
    "check": np.array([[-2.5, -2.5], [2.5, -2.5], [2.5, 2.5], [-2.5, 2.5]]),
}
_TIP = (
    "Triangles are control, squares check and dots tie points. Click one to take it in hand.\n"
    "White vectors are residuals in plan, and upright yellow ones in height.\n"
    "Red ground lacks control. CE90 and LE90 are the errors predicted from the orientation alone."
)


class ResidualMap(PlanView):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace.plotter)
        self._workspace = workspace
        self.legend_px = 2 * self.fontMetrics().height()
        self.setToolTip(_TIP)
        workspace.surveyed.connect(lambda: self.fit(workspace.places))
        workspace.chosen.connect(self.update)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, workspace = QPainter(self), self._workspace
        self.paint_block(painter, _GROUND)
        painter.fillRect(self.rect(), QColor(0, 0, 0, 110))
        if workspace.coverage:
            self._shade(painter, workspace.coverage)
        spots = self.to_widget(workspace.places)
        rows, placed = workspace.rows, np.isfinite(spots.sum(axis=1))
        is_tie = np.array([row.role == "tie" for row in rows], bool)
        states = np.array([row.state for row in rows], str)
        for state in ("tie", "off", "rejected"):
            dots = np.unique((spots[placed & is_tie & (states == state)] / _DOT_STEP_PX).round() @ (1, 1j))
            painter.setPen(QPen(QColor(COLOURS[state]), 4 if state == "rejected" else 2))
            painter.drawPoints(polygon(_DOT_STEP_PX * np.column_stack([dots.real, dots.imag])))
        known = [(rows[i], spots[i]) for i in np.flatnonzero(placed & ~is_tie)]
        scale_m = _round_length([row for row, _ in known if row.state == row.role])
        for row, spot in sorted(known, key=lambda each: each[0].role == "control"):
            self._paint_point(painter, row, spot, _VECTOR_PX / scale_m)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.setPen(QPen(QColor("white"), 1.5))
        for spot in (spots[i] for i, row in enumerate(rows) if row.id == workspace.selected and placed[i]):
            painter.drawEllipse(QPointF(*spot), 8.0, 8.0)
        painter.drawText(self.rect().adjusted(5, 2, 0, 0), 0, "N↑")
        self._paint_legend(painter, scale_m)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        rows = self._workspace.rows
        if event and rows:
            offsets = self.to_widget(self._workspace.places) - (event.position().x(), event.position().y())
            distances = np.nan_to_num(np.hypot(*offsets.T), nan=np.inf)
            # Ties are so many that they would hide the others.
            nearest = int(np.argmin(distances + [4 * (row.role == "tie") for row in rows]))
            if distances[nearest] <= _PICK_PX:
                self._workspace.select(rows[nearest].id)

    def _paint_point(self, painter: QPainter, row: PointRow, spot: Floats, px_per_m: float) -> None:
        for colour, vector in (
            ("white", (row.dx_m or 0, -(row.dy_m or 0))),
            (_HEIGHT, (0, -(row.dz_m or 0))),
        ):
            reach = np.array(vector) * px_per_m
            reach /= max(1.0, np.hypot(*reach) / self.width())  # a blunder may be kilometres long
            painter.setPen(QPen(QColor(COLOURS["rejected"] if row.state == "rejected" else colour), 1.1))
            if row.state != "off":
                painter.drawLine(QPointF(*spot), QPointF(*(spot + reach)))
        ink = QColor(COLOURS[row.state])
        painter.setPen(QPen(ink, 1.2))
        painter.setBrush(ink if row.rays else QColor(0, 0, 0, 0))
        painter.drawPolygon(polygon(spot + _SHAPES[row.role]))

    def _shade(self, painter: QPainter, coverage: Coverage) -> None:
        rgba = np.full((*coverage.lack.shape, 4), (235, 50, 50, 0), np.uint8)
        rgba[..., 3] = 150 * np.nan_to_num(coverage.lack)
        self.drape(painter, rgba_image(rgba), coverage.corners)

    def _paint_legend(self, painter: QPainter, scale_m: float) -> None:
        line, coverage = self.fontMetrics().height(), self._workspace.coverage
        top = self.height() - 2 * line
        painter.fillRect(0, top, self.width(), 2 * line, QColor(_GROUND))
        painter.drawLine(6, top + line // 2, 6 + _VECTOR_PX, top + line // 2)
        first = QRect(10 + _VECTOR_PX, top, self.width() - _VECTOR_PX - 16, line)
        plan = f"{scale_m:g} m in XY, "
        painter.drawText(first, Qt.AlignmentFlag.AlignLeft, plan)
        if coverage:
            ranges = f"CE90 {_span(coverage.ce90_m)}, LE90 {_span(coverage.le90_m)} m"
            painter.drawText(QRect(6, top + line, self.width(), line), Qt.AlignmentFlag.AlignLeft, ranges)
        painter.setPen(QColor(_HEIGHT))
        painter.drawText(first.adjusted(self.fontMetrics().horizontalAdvance(plan), 0, 0, 0), 0, "Z")
        if coverage:
            painter.setPen(QColor(COLOURS["rejected"]))
            painter.drawText(first, Qt.AlignmentFlag.AlignRight, "red lacks control")


def _round_length(rows: list[PointRow]) -> float:
    """1, 2 or 5 times a power of ten, no shorter than most residuals."""
    lengths = [max(np.hypot(row.dx_m or 0, row.dy_m or 0), abs(row.dz_m or 0)) for row in rows]
    usual = max(float(np.percentile(lengths, 90)), 0.1) if lengths else 1.0
    power = 10 ** np.floor(np.log10(usual))
    return float(next(step * power for step in (1, 2, 5, 10) if step * power >= usual))


def _span(values_m: Floats) -> str:
    low, high = np.nanmin(values_m), np.nanmax(values_m)
    return "–".join(dict.fromkeys(f"{value:.{int(high < 10)}f}" for value in (low, high)))
