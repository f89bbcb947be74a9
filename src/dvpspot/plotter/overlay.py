"""Lines and symbols to draw in stereo over the images, as arrays that go to the GPU unchanged."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dvpspot.arrays import Floats

LINE_WIDTH = 2.0


class Symbol(IntEnum):
    """The numbers are those of render/shaders/symbol.frag."""

    DOT = 0
    MARK = 1
    SQUARE = 2
    CIRCLE = 3
    TRIANGLE = 4
    DIAMOND = 5
    CROSS = 6


@dataclass(frozen=True, eq=False)
class Batch:
    """A vertex is u, v, h, red, green, blue, size (logical pixels) and symbol. Lines take two each."""

    kind: Literal["lines", "symbols"]
    vertices: NDArray[np.float32]


@cache
def rgb(colour: str) -> tuple[float, ...]:
    return tuple(channel / 255 for channel in bytes.fromhex(colour[1:7]))


def symbols(points: ArrayLike, colour: str | Floats, symbol: Symbol, size: float) -> Batch:
    return Batch("symbols", _vertices(points, colour, size, symbol))


def segments(ends: ArrayLike, colour: str | Floats, width: float = LINE_WIDTH) -> Batch:
    """`ends` is (segments, 2, 3); an array of colours has one for each end."""
    return Batch("lines", _vertices(ends, colour, width, 0))


def polyline(points: Floats, colour: str, width: float = LINE_WIDTH) -> Batch:
    return segments(np.stack([points[:-1], points[1:]], axis=1), colour, width)


def thinned(lines: Batch, tolerance_m: float) -> Batch:
    """Segments that follow each other are joined, where no point of them then moves by more than that."""
    ends = lines.vertices.reshape(-1, 2, 8).copy()
    strayed_m, counts = np.zeros(len(ends), np.float32), [len(ends)]
    while len(counts) < 3 or counts[-1] < 0.9 * counts[-3]:
        first = np.arange(len(counts) % 2, len(ends) - 1, 2)
        first = first[(ends[first, 1] == ends[first + 1, 0]).all(axis=1)]
        corner, chord = (ends[at, 1, :3] - ends[first, 0, :3] for at in (first, first + 1))
        along = np.einsum("ij,ij->i", corner, chord) / np.maximum(np.einsum("ij,ij->i", chord, chord), 1e-12)
        off_m = np.linalg.norm(corner - np.clip(along, 0, 1)[:, None] * chord, axis=1)
        off_m += np.maximum(strayed_m[first], strayed_m[first + 1])
        first, off_m = first[off_m <= tolerance_m], off_m[off_m <= tolerance_m]
        ends[first, 1], strayed_m[first] = ends[first + 1, 1], off_m
        ends, strayed_m = np.delete(ends, first + 1, axis=0), np.delete(strayed_m, first + 1)
        counts.append(len(ends))
    return Batch("lines", ends.reshape(-1, 8))


def _vertices(points: ArrayLike, colour: str | Floats, size: float, symbol: int) -> NDArray[np.float32]:
    flat = np.reshape(points, (-1, 3))
    vertices = np.empty((len(flat), 8), np.float32)
    vertices[:, :3] = flat
    vertices[:, 3:6] = rgb(colour) if isinstance(colour, str) else colour.reshape(-1, 3)
    vertices[:, 6:] = size, symbol
    return vertices
