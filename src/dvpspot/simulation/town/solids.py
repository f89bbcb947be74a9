"""Rays cast at a town's solids, in metres east, north and up from its centre.

A ray is its foot, where it crosses the level 0, and its lean, in metres east and north per metre of height.
Lines of sight, sunbeams and plumb lines are all cast alike: from above, to the first thing that they meet.
"""

from dataclasses import dataclass

import numpy as np

from dvpspot.arrays import Floats, Ints
from dvpspot.kernels import inline, kernel

FACES = 8  # four walls, and up to four slopes
_BIN_M = 4.0


@dataclass(frozen=True, eq=False)
class Solids:
    """Prisms are numbered first, then lobes."""

    prisms: Floats  # for each, `FACES` rows of outward normal and offset: inside, normal · point <= offset
    lobes: Floats  # of the trees' crowns, which are spheroids: x, y, z, radius, half height
    boxes: Floats  # round each solid: its least, and its greatest, x, y and z

    def cast(self, feet: Floats, leans: Floats, floor: Floats) -> tuple[Floats, Ints, Ints]:
        """The height, solid and face that each ray meets above its `floor`; or that floor, and -1."""
        least, most = leans.min(axis=0), leans.max(axis=0)
        feet, leans = np.ascontiguousarray(feet), np.array(np.broadcast_to(leans, feet.shape), order="C")
        # The rays are all but parallel, so a solid can only be met by those whose feet are in its shadow.
        shifts = -self.boxes[:, :, None, 2:] * np.array([least, most])
        origin = feet.min(axis=0)
        cols, rows = ((feet.max(axis=0) - origin) // _BIN_M).astype(int) + 1
        first = (self.boxes[:, 0, :2] + shifts.min(axis=(1, 2)) - origin) // _BIN_M
        last = (self.boxes[:, 1, :2] + shifts.max(axis=(1, 2)) - origin) // _BIN_M
        spans = np.hstack([np.maximum(first, 0), np.minimum(last + 1, (cols, rows))]).astype(np.int64)
        bins = ((feet - origin) / _BIN_M).astype(np.int64).clip(max=(cols - 1, rows - 1)) @ (1, cols)
        return _cast(
            self.prisms, self.lobes, *_binned(spans, cols, rows), bins, feet, leans, floor.astype(float)
        )


@kernel
def _binned(spans: Ints, cols: int, rows: int) -> tuple[Ints, Ints]:
    """How many solids each bin holds, and which."""
    counts, held = np.zeros(cols * rows, np.int64), np.empty((cols * rows, 0), np.int64)
    for filling in range(2):
        for solid in range(len(spans)):
            for row in range(spans[solid, 1], spans[solid, 3]):
                for place in range(row * cols + spans[solid, 0], row * cols + spans[solid, 2]):
                    if filling:
                        held[place, counts[place]] = solid
                    counts[place] += 1
        if not filling:
            held, counts = np.empty((cols * rows, counts.max()), np.int64), np.zeros(cols * rows, np.int64)
    return counts, held


@kernel
def _cast(
    prisms: Floats,
    lobes: Floats,
    counts: Ints,
    held: Ints,
    bins: Ints,
    feet: Floats,
    leans: Floats,
    top: Floats,
) -> tuple[Floats, Ints, Ints]:
    solids, faces = np.full(len(top), -1), np.full(len(top), -1)
    for ray in range(len(top)):
        x, y, east, north = feet[ray, 0], feet[ray, 1], leans[ray, 0], leans[ray, 1]
        for slot in range(counts[bins[ray]]):
            solid = held[bins[ray], slot]
            if solid < len(prisms):
                height, face = _on_prism(prisms, solid, x, y, east, north)
            else:
                height, face = _on_lobe(lobes, solid - len(prisms), x, y, east, north), -1
            if height > top[ray]:
                top[ray], solids[ray], faces[ray] = height, solid, face
    return top, solids, faces


@inline
def _on_prism(prisms: Floats, i: int, x: float, y: float, east: float, north: float) -> tuple[float, int]:
    enters, leaves, face = np.inf, -np.inf, -1
    for k in range(FACES):
        rate = prisms[i, k, 0] * east + prisms[i, k, 1] * north + prisms[i, k, 2]
        room = prisms[i, k, 3] - prisms[i, k, 0] * x - prisms[i, k, 1] * y
        if rate > 0:
            if room / rate < enters:
                enters, face = room / rate, k
        elif rate < 0:
            leaves = max(leaves, room / rate)
        elif room < 0:
            leaves = np.inf
    return (enters if enters >= leaves else -np.inf), face


@inline
def _on_lobe(lobes: Floats, i: int, x: float, y: float, east: float, north: float) -> float:
    x, y = x + east * lobes[i, 2] - lobes[i, 0], y + north * lobes[i, 2] - lobes[i, 1]
    a = east * east + north * north + (lobes[i, 3] / lobes[i, 4]) ** 2
    b = x * east + y * north
    square = b * b - a * (x * x + y * y - lobes[i, 3] ** 2)
    return float(lobes[i, 2] + (np.sqrt(square) - b) / a) if square > 0 else -np.inf
