"""Arrays as Qt's images, for the small views that do without OpenGL."""

import numpy as np
from numpy.typing import NDArray
from PyQt6.QtGui import QImage

from dvpspot.plotter.tone import Tone


def rgba_image(rgba: NDArray[np.uint8]) -> QImage:
    return QImage(rgba.tobytes(), rgba.shape[1], rgba.shape[0], QImage.Format.Format_RGBA8888).copy()


def toned_image(values: NDArray[np.floating], tone: Tone) -> QImage:
    """Clear where there is no data."""
    shares = np.clip((values - tone.black) / (tone.white - tone.black), 0, 1)
    rgba = np.empty((*values.shape[:2], 4), np.uint8)
    rgba[..., :3] = 255 * np.nan_to_num(shares / (shares + tone.bend * (1 - shares)))
    rgba[..., 3] = 255 * np.isfinite(values[..., 0])
    return rgba_image(rgba)
