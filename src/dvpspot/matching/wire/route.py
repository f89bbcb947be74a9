"""The cheapest way across a picture, and the few straight edges that are as good. Places are (col, row)."""

from functools import lru_cache

import cv2
import numpy as np
import scipy

from dvpspot.arrays import Floats, Ints
from dvpspot.matching.wire.evidence import Greys, Look

# Half of the sixteen steps from a cell; the others are their opposites.
_STEPS = np.array([(1, 0), (2, 1), (1, 1), (1, 2), (0, 1), (-1, 2), (-1, 1), (-2, 1)])
_ANGLES = np.arctan2(_STEPS[:, 1], _STEPS[:, 0])
_FLOOR = 0.12  # added to a likeness, it limits how far the path goes round to avoid a poor stretch


def likenesses(pictures: list[Greys], look: Look, cell_px: float) -> Floats:
    """For each of the sixteen steps, at each cell: the mean over the pictures."""
    rows, cols = pictures[0].shape
    found = np.zeros((2, len(_STEPS), rows, cols), np.float32)
    for number, angle in enumerate(_ANGLES):
        cos, sin = np.cos(angle), np.sin(angle)
        size = np.ceil([cols * abs(cos) + rows * sin, cols * sin + rows * abs(cos)]).astype(int)
        turn = np.array([[cos, sin], [-sin, cos]])
        onto = np.column_stack([turn, (size - 1) / 2 - turn @ [(cols - 1) / 2, (rows - 1) / 2]])
        strips = [
            cv2.warpAffine(each, onto, size.tolist(), borderMode=cv2.BORDER_REPLICATE) for each in pictures
        ]
        likeness = np.array([look.likeness(strip, cell_px) for strip in strips], np.float32).mean(axis=0)
        back = cv2.warpAffine(likeness, onto, (cols, rows), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
        found[:, number] = back, -back if look.kind == "edge" else back
    return np.maximum(found, 0).reshape(-1, rows, cols).astype(float)


def cost(likeness: Floats) -> Floats:
    return 1 / (_FLOOR + likeness)


def cheapest(likeness: Floats, start: Floats, end: Floats) -> Floats:
    _, rows, cols = likeness.shape
    neighbours, lengths = _graph(rows, cols)
    here = cost(likeness).reshape(len(lengths), -1).T
    weights = (here + here[neighbours, np.arange(len(lengths))]) * lengths / 2
    starts = np.arange(0, neighbours.size + 1, len(lengths), dtype=np.int32)
    graph = scipy.sparse.csr_matrix((weights.ravel(), neighbours.ravel(), starts), (rows * cols,) * 2)
    first, last = (int(round(row) * cols + round(col)) for col, row in (start, end))
    before = scipy.sparse.csgraph.dijkstra(graph, indices=first, return_predecessors=True)[1]
    cells = [last]
    while cells[-1] != first:
        cells.append(before[cells[-1]])
    row, col = np.divmod(cells[-2:0:-1], cols)
    return np.vstack([start, np.column_stack([col, row]), end])


@lru_cache(1)
def _graph(rows: int, cols: int) -> tuple[Ints, Floats]:
    """Each cell's neighbours, and how far they are. A step off the picture leads nowhere."""
    steps = np.vstack([_STEPS, -_STEPS]).astype(np.int32)
    own = np.arange(rows * cols, dtype=np.int32)[:, None]
    col, row = own % cols + steps[:, 0], own // cols + steps[:, 1]
    within = (col >= 0) & (col < cols) & (row >= 0) & (row < rows)
    return np.where(within, row * cols + col, own), np.hypot(*steps.T)


def along(likeness: Floats, path: Floats) -> Floats:
    """The likeness at each place of a path, for the way that it runs there."""
    ahead = np.gradient(path, axis=0)
    turns = np.arctan2(ahead[:, 1], ahead[:, 0])[:, None] - np.append(_ANGLES, _ANGLES + np.pi)
    where = [np.cos(turns).argmax(axis=1), path[:, 1], path[:, 0]]
    return np.asarray(scipy.ndimage.map_coordinates(likeness, where, order=1, mode="nearest"))


def lengths_along(path: Floats) -> Floats:
    return np.append(0, np.cumsum(np.hypot(*np.diff(path[:, :2], axis=0).T)))


def evenly(path: Floats, step: float, smoothing: float = 0.0) -> Floats:
    """With its places about `step` apart, and smoothed over a length. Its ends stay."""
    at = lengths_along(path)
    wanted = np.linspace(0, at[-1], max(round(at[-1] / step), 2) + 1)
    even = np.column_stack([np.interp(wanted, at, column) for column in path.T])
    if not smoothing:
        return even
    reach = int(4 * smoothing / step) + 1
    mirrored = np.pad(even, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    return np.asarray(scipy.ndimage.gaussian_filter1d(mirrored, smoothing / step, axis=0)[reach:-reach])


def farthest(path: Floats) -> tuple[int, float]:
    """The place that strays most from the path's chord, and by how much, in any number of dimensions."""
    chord, rays = path[-1] - path[0], path - path[0]
    shares = np.clip(rays @ chord / max(float(chord @ chord), 1e-18), 0, 1)
    strays = np.linalg.norm(rays - shares[:, None] * chord, axis=1)
    return int(strays.argmax()), float(strays.max())


def corners(path: Floats, tolerance: float) -> list[int]:
    """Douglas and Peucker's choice of places. That of GEOS knows no heights."""
    far, stray = farthest(path)
    if stray <= max(tolerance, 1e-6):
        return [0, len(path) - 1]
    return corners(path[: far + 1], tolerance)[:-1] + [far + i for i in corners(path[far:], tolerance)]
