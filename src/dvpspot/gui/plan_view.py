"""A small north-up map of the block, on which other widgets draw."""

import threading
from contextlib import suppress

import numpy as np
from PyQt6.QtCore import QPointF, QSize, Qt, QTimer, pyqtSignal
from PyQt6.QtGui import QColor, QImage, QPainter, QPen, QPolygonF, QTransform
from PyQt6.QtWidgets import QWidget

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.gui.pictures import toned_image
from dvpspot.gui.theme import ACCENT
from dvpspot.imagery.raster import Raster, from_level
from dvpspot.plotter.plotter import Plotter
from dvpspot.sensors.viewing import footprint, locate

_MARGIN_PX = 10
_SHARPEN_AFTER_MS = 1500  # the stereo view's own tiles come first


class PlanView(QWidget):
    """The plan is in metres east and north, and is fitted to where the scenes hold data."""

    _sharpened = pyqtSignal()  # type: ignore[call-arg]

    def __init__(self, plotter: Plotter) -> None:
        super().__init__()
        self.plotter = plotter
        self.legend_px = 0  # kept free along the bottom
        self._also: Floats = np.empty((0, 3))
        self.setMinimumSize(160, 110)
        plotter.pair_changed.connect(self._survey)
        plotter.colours.changed.connect(self._repaint_ground)
        self._sharpened.connect(self._survey)
        self._sharpening: set[Raster] = set()
        self._survey()

    def sizeHint(self) -> QSize:
        return QSize(250, 170)

    def fit(self, also: Floats) -> None:
        """To the data, and to those of the (lon, lat) in `also` that lie within the block."""
        self._also, places = also, self._to_plan(also)
        frames = self._to_plan(np.vstack(list(self._footprints.values())))
        within = ((places >= np.nanmin(frames, axis=0)) & (places <= np.nanmax(frames, axis=0))).all(axis=1)
        shown = np.vstack([self._data_box, places[within]])
        low, high = shown.min(axis=0), shown.max(axis=0)
        self._middle, self._reach_m = (low + high) / 2, 1.04 * np.maximum(high - low, 1.0) / 2
        self.update()

    def to_widget(self, geographic: Floats) -> Floats:
        return (self._to_plan(geographic) - self._middle) * self._scale + self._half_size

    def to_geographic(self, position: QPointF) -> Floats:
        plan = (np.array([position.x(), position.y()]) - self._half_size) / self._scale + self._middle
        return np.array([*self._plane.to_geographic(plan), self._height_m])

    def paint_block(self, painter: QPainter, ground: str | None = None) -> None:
        painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
        painter.fillRect(self.rect(), QColor(ground) if ground else self.palette().base().color())
        for image, corners in self._draped:
            self.drape(painter, image, corners)
        for name, outline in self._footprints.items():
            shown = name in self.plotter.view.pair.names
            style = Qt.PenStyle.SolidLine if shown else Qt.PenStyle.DashLine
            painter.setPen(QPen(QColor(ACCENT if shown else "#8a9099"), 1.2, style))
            painter.drawPolygon(polygon(self.to_widget(outline)))
        painter.setPen(self.palette().placeholderText().color())
        painter.drawText(self.rect().adjusted(5, 2, 0, 0), 0, "N↑")

    def drape(self, painter: QPainter, image: QImage, corners: Floats) -> None:
        """`corners` are the image's on the ground, clockwise from its top left."""
        transform = QTransform()
        if QTransform.quadToQuad(polygon(_corners(image)), polygon(self.to_widget(corners)), transform):
            painter.setTransform(transform)
            painter.drawImage(0, 0, image)
            painter.resetTransform()

    @property
    def _half_size(self) -> Floats:
        return np.array([self.width(), self.height() - self.legend_px]) / 2

    @property
    def _scale(self) -> Floats:
        return np.min((self._half_size - _MARGIN_PX) / self._reach_m) * np.array([1.0, -1.0])

    def _to_plan(self, geographic: Floats) -> Floats:
        return self._plane.to_plane(geographic[..., 0], geographic[..., 1])

    def _survey(self) -> None:
        pair, scenes = self.plotter.view.pair, self.plotter.project.scenes.current
        self._plane, self._height_m = pair.frame.plane, float(self.plotter.setup.start[2])
        self._footprints = {name: footprint(scene.model, self._height_m, 4) for name, scene in scenes.items()}
        corners = self._to_plan(np.vstack(list(self._footprints.values())))
        low, high = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
        if len(scenes) == len(set(pair.names)) or not all(
            np.isfinite(s.raster.preview).mean() > 0.5 for s in pair.scenes
        ):
            seen = [locate(s.model, s.raster.data_hull(), self._height_m) for s in pair.scenes]
            data = self._to_plan(np.vstack(seen))
            low, high = np.nanmin(data, axis=0), np.nanmax(data, axis=0)
        self._data_box = np.array([low, high])
        self.fit(self._also)
        self._repaint_ground()

    def _repaint_ground(self) -> None:
        """As the stereo view has it: a bundle's colours lie over its pan, which shows where they end."""
        looks = self.plotter.colours.looks
        eye = int(looks[0] is None and looks[1] is not None)
        scene, tone, look = self.plotter.view.pair.scenes[eye], self.plotter.setup.tones[eye], looks[eye]
        layers = [(scene.model, scene.raster, tone)]
        if look:
            layers.append(((scene.multispectral or scene).model, look.raster, look.toned(tone)))
        self._draped = []
        for model, raster, its_tone in layers:
            image = toned_image(raster.preview, its_tone)
            pixels = from_level(_corners(image) - 0.5, raster.thumbnail_level)
            self._draped.append((image, locate(model, pixels, self._height_m)))
            if not raster.is_surveyed and raster not in self._sharpening:
                self._sharpening.add(raster)
                # Not a job: closing the project must not wait for gigabytes to be read.
                reader = threading.Thread(target=self._sharpen, args=[raster], daemon=True)
                QTimer.singleShot(_SHARPEN_AFTER_MS, reader.start)
        self.update()

    def _sharpen(self, raster: Raster) -> None:
        # The stereo view reports a bad image, and the widget may be gone.
        with suppress(DvpspotError, RuntimeError):
            raster.survey_when_idle()
            self._sharpened.emit()


def _corners(image: QImage) -> Floats:
    return np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]) * (image.width(), image.height())


def polygon(points: Floats) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in points.tolist()])
