"""Words as pixels. Qt shapes them, and finds a font for each script among the system's."""

from functools import lru_cache
from importlib.util import find_spec
from math import ceil
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QFont, QFontDatabase, QFontMetricsF, QImage, QPainter

from dvpspot.render.context import any_application

_SIZE_PX, _WIDEST_PX, _HALO_PX = 14, 260, 1.5  # logical pixels


class Glyphs:
    """For one display scale. A label lies between pixels, as its depth demands, so it is drawn finer."""

    def __init__(self, pixel_ratio: float) -> None:
        any_application()
        if (
            not QFontDatabase.families() and (spec := find_spec("matplotlib")) and spec.origin
        ):  # a bare server
            path = Path(spec.origin).parent / "mpl-data/fonts/ttf/DejaVuSans-Bold.ttf"
            QFontDatabase.addApplicationFont(str(path))
        self.pixel_ratio = pixel_ratio
        self.texels_per_px = 2 if pixel_ratio < 2 else 1
        self._scale = pixel_ratio * self.texels_per_px
        self._font = QFont()
        self._font.setPixelSize(round(_SIZE_PX * self._scale))
        self._font.setBold(True)  # an interleaved screen gives each eye every other row
        self._font.setStyleStrategy(QFont.StyleStrategy.NoSubpixelAntialias)
        self._metrics = QFontMetricsF(self._font)
        halo = round(_HALO_PX * self._scale)
        self._halo = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * halo + 1,) * 2)
        self._margin = halo + 2
        self.rows = ceil(self._metrics.height()) + 2 * self._margin
        self._fitted = lru_cache(maxsize=4096)(self._fit)

    def size_px(self, text: str) -> tuple[float, float]:
        return self._fitted(text)[1] / self.texels_per_px, self.rows / self.texels_per_px

    def texels(self, text: str) -> NDArray[np.uint8]:
        """The ink and the halo, top row first."""
        shown, cols = self._fitted(text)
        image = QImage(cols, self.rows, QImage.Format.Format_Alpha8)
        image.fill(0)
        painter = QPainter(image)
        painter.setFont(self._font)
        painter.drawText(
            QRectF(image.rect()), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextSingleLine, shown
        )
        painter.end()
        bits = image.constBits()
        assert bits is not None
        ink = np.frombuffer(bits.asstring(image.sizeInBytes()), np.uint8).reshape(self.rows, -1)[:, :cols]
        return np.dstack([ink, cv2.dilate(ink, self._halo)])

    def _fit(self, text: str) -> tuple[str, int]:
        shown = self._metrics.elidedText(text, Qt.TextElideMode.ElideRight, _WIDEST_PX * self._scale)
        return shown, 2 * (ceil(self._metrics.horizontalAdvance(shown) / 2) + self._margin)
