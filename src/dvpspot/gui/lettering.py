"""Words in the stereo view. They are lines in the model, so they float in every stereo mode."""

from functools import lru_cache

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFont, QFontMetrics, QImage, QPainter

from dvpspot.arrays import Floats
from dvpspot.plotter import overlay
from dvpspot.plotter.overlay import Batch

_HEIGHT_PX, _WIDEST_PX = 17, 220


def lettering(text: str, at: Floats, metres_per_px: float, colour: str) -> Batch:
    """One level line of text, whose left end is at a point of the model."""
    runs = np.pad(_runs(text) * metres_per_px, ((0, 0), (0, 0), (0, 1)))
    return overlay.segments(runs + at, colour, 1.0)


@lru_cache(maxsize=64)
def _runs(text: str) -> Floats:
    """The two ends of each run of ink along a row of pixels, y up."""
    font = QFont()
    font.setPixelSize(_HEIGHT_PX)
    font.setLetterSpacing(QFont.SpacingType.AbsoluteSpacing, 1.5)  # lines are drawn with halos
    font.setStyleStrategy(QFont.StyleStrategy.NoAntialias)
    image = QImage(_WIDEST_PX + 4, 2 * _HEIGHT_PX, QImage.Format.Format_RGB32)
    image.fill(Qt.GlobalColor.black)
    painter = QPainter(image)
    painter.setFont(font)
    painter.setPen(Qt.GlobalColor.white)
    shown = QFontMetrics(font).elidedText(text, Qt.TextElideMode.ElideRight, _WIDEST_PX)
    painter.drawText(image.rect(), Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextSingleLine, shown)
    painter.end()
    bits = image.constBits()
    assert bits is not None
    pixels = np.frombuffer(bits.asstring(image.sizeInBytes()), np.uint8).reshape(image.height(), -1, 4)
    rows, cols = np.nonzero(np.diff(pixels[..., 1] > 127, prepend=False, append=False))
    ends = np.column_stack([cols, _HEIGHT_PX - rows]).reshape(-1, 2, 2).astype(float)
    ends[:, 1, 0] -= 1
    return ends
