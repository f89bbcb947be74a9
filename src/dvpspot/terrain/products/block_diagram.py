"""A camera on a block of terrain, and a depth buffer of what it sees. It needs no graphics card."""

from dataclasses import dataclass, replace

import numpy as np

from dvpspot.arrays import Floats, Ints, Pixels
from dvpspot.kernels import inline, kernel
from dvpspot.options.pictures import Aspect

_DISTANCE = 1.5  # from the block's middle, in its diagonals
_FILL = 0.95  # of the picture


@dataclass(frozen=True)
class Camera:
    """Points are (east, north, up) in metres."""

    eye: Floats
    axes: Floats  # rows: right, down, forward
    focal_px: float = 1.0
    centre: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def framing(cls, points: Floats, aspect: Aspect, size: tuple[int, int]) -> "Camera":
        low, high = points.min(axis=0), points.max(axis=0)
        back, azimuth = np.array(aspect.direction), np.radians(aspect.azimuth_deg)
        right = np.array([-np.cos(azimuth), np.sin(azimuth), 0])
        eye = (low + high) / 2 + _DISTANCE * np.linalg.norm(high - low) * back
        camera = cls(eye, np.array([right, np.cross(right, back), -back]))
        seen = camera.screen(points)[:, :2]
        first, last = seen.min(axis=0), seen.max(axis=0)
        focal_px = float(_FILL * np.min(size / np.maximum(last - first, 1e-6)))
        x, y = (np.subtract(size, 1) - focal_px * (first + last)) / 2
        return replace(camera, focal_px=focal_px, centre=(x, y))

    def screen(self, points: Floats) -> Floats:
        """(col, row, depth in metres)"""
        local = (points - self.eye) @ self.axes.T
        local[..., :2] = self.focal_px * local[..., :2] / local[..., 2:] + self.centre
        return np.asarray(local, float)


@kernel
def rasterized(top: Floats, base: Floats, cols: int, rows: int) -> Pixels:
    """At each pixel: 1/depth, the lattice's col and row, and the face; 0 where there is none.

    `top` and `base` are the lattice's `Camera.screen`, on the ground (NaN outside the block) and under it.
    Faces: 1 is the ground, 2 a wall that runs along the rows, 3 one along the columns.
    """
    frame = np.zeros((rows, cols, 4), np.float32)
    known = np.isfinite(top[:, :, 2])
    solid = np.zeros((top.shape[0] + 1, top.shape[1] + 1), np.bool_)
    solid[1:-1, 1:-1] = known[1:, 1:] & known[1:, :-1] & known[:-1, 1:] & known[:-1, :-1]
    for i in range(top.shape[0]):
        for j in range(top.shape[1]):
            if solid[i + 1, j + 1]:
                a, b = _corner(top, i, j), _corner(top, i + 1, j + 1)
                _triangle(frame, a, b, _corner(top, i, j + 1), 1)
                _triangle(frame, a, b, _corner(top, i + 1, j), 1)
            for down in range(2):
                if solid[i + 1, j + 1] != solid[i + down, j + 1 - down]:
                    a, b = _corner(top, i, j), _corner(base, i + down, j + 1 - down)
                    _triangle(frame, a, b, _corner(top, i + down, j + 1 - down), 2 + down)
                    _triangle(frame, a, b, _corner(base, i, j), 2 + down)
    return frame


@kernel
def add_triangles(frame: Pixels, screen: Floats, faces: Ints) -> None:
    """`screen` is (triangles, 3, 3), and `faces` the number that each leaves in the frame."""
    for i in range(len(screen)):
        _triangle(frame, _corner(screen, i, 0), _corner(screen, i, 1), _corner(screen, i, 2), faces[i])


Corner = tuple[float, float, float, float, float]


@inline
def _corner(screen: Floats, row: int, col: int) -> Corner:
    """x and y, then what is linear on the screen: 1, col and row, each over the depth."""
    nearness = 1 / screen[row, col, 2]
    return screen[row, col, 0], screen[row, col, 1], nearness, col * nearness, row * nearness


@kernel
def _triangle(frame: Pixels, a: Corner, b: Corner, c: Corner, face: int) -> None:
    area = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1])
    if area == 0:
        return
    left, right = int(np.ceil(min(a[0], b[0], c[0]))), int(max(a[0], b[0], c[0])) + 1
    upper, lower = int(np.ceil(min(a[1], b[1], c[1]))), int(max(a[1], b[1], c[1])) + 1
    for y in range(max(upper, 0), min(lower, frame.shape[0])):
        for x in range(max(left, 0), min(right, frame.shape[1])):
            s = ((x - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (y - a[1])) / area
            t = ((b[0] - a[0]) * (y - a[1]) - (x - a[0]) * (b[1] - a[1])) / area
            r = 1 - s - t
            nearness = r * a[2] + s * b[2] + t * c[2]
            if r >= -1e-6 and s >= -1e-6 and t >= -1e-6 and nearness > frame[y, x, 0]:
                frame[y, x, 0], frame[y, x, 3] = nearness, face
                frame[y, x, 1] = (r * a[3] + s * b[3] + t * c[3]) / nearness
                frame[y, x, 2] = (r * a[4] + s * b[4] + t * c[4]) / nearness
