"""Gridding a surface whose vertices form a deformed grid."""

import numpy as np

from dvpspot.arrays import Pixels
from dvpspot.kernels import kernel

_EDGE = -1e-4  # a cell's centre on a shared edge falls to both triangles, not between them


@kernel
def rasterize(
    cols: Pixels, rows: Pixels, z: Pixels, quality: Pixels, gap: float, heights: Pixels, qualities: Pixels
) -> None:
    """Into `heights` (NaN at first), keeping the highest. A cell takes the quality of its nearest vertex.

    A triangle with a side longer than `gap` cells spans ground that was not seen, and is left out.
    """
    for i in range(z.shape[0] - 1):
        for j in range(z.shape[1] - 1):
            for far in range(2):
                a, b = i + far, j + far  # the triangle's right angle
                x, y = cols[a, b], rows[a, b]
                x1, y1 = cols[i, j + 1] - x, rows[i, j + 1] - y
                x2, y2 = cols[i + 1, j] - x, rows[i + 1, j] - y
                area = x1 * y2 - x2 * y1
                if not abs(area + 0 * (quality[a, b] + quality[i, j + 1] + quality[i + 1, j])) > 1e-12:
                    continue
                if max(x1 * x1 + y1 * y1, x2 * x2 + y2 * y2) > gap * gap:
                    continue
                left, right = int(np.ceil(x + min(0, x1, x2))), int(np.floor(x + max(0, x1, x2)))
                top, bottom = int(np.ceil(y + min(0, y1, y2))), int(np.floor(y + max(0, y1, y2)))
                for row in range(max(top, 0), min(bottom + 1, heights.shape[0])):
                    for col in range(max(left, 0), min(right + 1, heights.shape[1])):
                        s = ((col - x) * y2 - (row - y) * x2) / area
                        t = ((row - y) * x1 - (col - x) * y1) / area
                        if s < _EDGE or t < _EDGE or 1 - s - t < _EDGE:
                            continue
                        height = z[a, b] + s * (z[i, j + 1] - z[a, b]) + t * (z[i + 1, j] - z[a, b])
                        if not height <= heights[row, col]:
                            heights[row, col] = height
                            nearer = quality[i, j + 1] if s > t else quality[i + 1, j]
                            qualities[row, col] = nearer if max(s, t) > 1 - s - t else quality[a, b]
