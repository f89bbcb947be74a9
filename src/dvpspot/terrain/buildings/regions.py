"""The raised tops in a window of a surface, each of which may be one roof.

A top's core is what stands above the ground and is less steep than any roof. Cores are parted at their necks,
since matching bridges an alley, and then take in the rims that matching has rounded.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
import scipy
from numpy.typing import NDArray

from dvpspot.arrays import Bools, Floats, Ints, Pixels
from dvpspot.kernels import kernel
from dvpspot.terrain.tiles.grid import Box

Labels = NDArray[np.int32]
STOREY_M = 2.5
_STEEPEST = 1.1  # a slope of 48°
_NECK = 0.7  # of the narrower side's width
_RIM_M = 2.0
_REACH_M = 7.0  # within which two outlines may meet
_ALLEY_M, _ALLEY_DEPTH_M = 3.0, 0.6  # half the width of one that matching bridges, and the dip that is left
_PLANT_M2 = 60.0  # a stair head or a cooling plant is smaller
_YARD_M2 = 16.0


@dataclass(frozen=True, eq=False)
class Region:
    """`box` is in the surface's cells, and the arrays cover it."""

    number: int
    box: Box
    cells: Bools
    z: Pixels
    ground: Pixels

    @cached_property
    def level_m(self) -> float:
        return float(np.median(self._spread[self.cells]))

    def heights_at(self, cells: np.ndarray) -> Floats:
        """Of the nearest cells within its rounded rim, to complex cells of the surface."""
        rows = np.rint(cells.imag - self.box.row).astype(int).clip(0, self.box.rows - 1)
        return self._spread[rows, np.rint(cells.real - self.box.col).astype(int).clip(0, self.box.cols - 1)]

    @cached_property
    def _spread(self) -> Floats:
        known = self.cells & np.isfinite(self.z)
        inner = known & cv2.erode(self.cells.view(np.uint8), disc(2)).view(bool)
        nearest = scipy.ndimage.distance_transform_edt(~(inner if inner.any() else known), None, False, True)
        return self.z[tuple(nearest)].astype(float)


class Regions:
    """`z` is NaN where it was not measured, and the ground's where nothing can be a roof."""

    def __init__(self, box: Box, z: Pixels, ground: Pixels, cell_m: float, min_height_m: float) -> None:
        self.box, self._z, self._ground, self._cell_m = box, z, ground, cell_m
        self.labels = _tops(z, ground, cell_m, min_height_m)
        self._slices = scipy.ndimage.find_objects(self.labels)

    def numbers_in(self, box: Box) -> list[int]:
        common = box.within(self.box)
        found = np.unique(self.labels[common.slices_in(self.box)]).tolist() if common else []
        return [each for each in found if each]

    def box_of(self, number: int) -> Box:
        rows, cols = self._slices[number - 1]
        return Box(
            self.box.col + cols.start,
            self.box.row + rows.start,
            cols.stop - cols.start,
            rows.stop - rows.start,
        )

    def __getitem__(self, number: int) -> Region:
        """Its holes are filled, but for courtyards and other tops of some size."""
        box = self.box_of(number).grown(int(_REACH_M / self._cell_m) + 1).within(self.box)
        assert box
        own = box.slices_in(self.box)
        labels, z, ground = self.labels[own], self._z[own], self._ground[own]
        cells = labels == number
        holes, count = scipy.ndimage.label(scipy.ndimage.binary_fill_holes(cells) & ~cells)
        low = np.nanmedian(z[cells]) - STOREY_M
        apart = np.bincount(holes[(z < low) | (labels > 0)], minlength=count + 1) * self._cell_m**2
        return Region(number, box, cells | ((apart < _YARD_M2)[holes] & (holes > 0)), z, ground)

    def first_cell(self, number: int, whole: Box) -> Box:
        """By which one tile of `whole` owns it."""
        box = self.box_of(number).within(whole)
        assert box
        row, col = divmod(int((self.labels[box.slices_in(self.box)] == number).argmax()), box.cols)
        return Box(box.col + col, box.row + row, 1, 1)

    def rivals(self, region: Region) -> list[int]:
        """Those near it that may be higher, its own number among them."""
        near = cv2.dilate(region.cells.view(np.uint8), disc(_REACH_M / self._cell_m)).view(bool)
        found = np.unique(self.labels[region.box.slices_in(self.box)][near]).tolist()
        windows = ((number, self._slices[number - 1]) for number in found if number)
        return [n for n, own in windows if (self._z[own][self.labels[own] == n] >= region.level_m).any()]


def disc(radius: float) -> NDArray[np.uint8]:
    reach = max(round(radius), 1)
    return np.asarray(cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * reach + 1,) * 2), np.uint8)


def _tops(z: Pixels, ground: Pixels, cell_m: float, min_height_m: float) -> Labels:
    known = np.isfinite(z)
    if not (z - ground > min_height_m).any():
        return np.zeros(z.shape, np.int32)
    gap_cells, nearest = scipy.ndimage.distance_transform_edt(~known, return_indices=True)
    z = cv2.medianBlur(z[tuple(nearest)], 5)
    pinholes = cv2.morphologyEx(known.view(np.uint8), cv2.MORPH_CLOSE, disc(1 / cell_m)).view(bool)
    raised = (z - ground > min_height_m) & (pinholes | (gap_cells <= 1))
    slopes = np.hypot(*(cv2.Sobel(z, -1, dx, 1 - dx, scale=1 / (8 * cell_m)) for dx in (1, 0)))
    alleys = cv2.morphologyEx(z, cv2.MORPH_BLACKHAT, disc(_ALLEY_M / cell_m)) > _ALLEY_DEPTH_M
    gentle = raised & (slopes < _STEEPEST) & ~alleys
    cores = cv2.morphologyEx(gentle.view(np.uint8), cv2.MORPH_OPEN, disc(0.8 / cell_m))
    if not cores.any():
        return np.zeros(z.shape, np.int32)
    widths = cv2.distanceTransform(np.pad(cores, 1), cv2.DIST_L2, cv2.DIST_MASK_PRECISE).astype(np.float32)
    order = np.flatnonzero(widths)
    labels = _parted(widths, order[np.argsort(-widths.ravel()[order], kind="stable")])[1:-1, 1:-1]
    rim_cells, nearest = scipy.ndimage.distance_transform_edt(labels == 0, return_indices=True)
    top = z[tuple(nearest)]
    rim = raised & (rim_cells * cell_m <= _RIM_M) & (top - z < np.maximum(0.3 * (top - ground), 1.0))
    return _joined(np.where(rim, labels[tuple(nearest)], 0), top, cell_m)


@kernel
def _parted(widths: Pixels, order: Ints) -> Labels:
    """Flood from the widest places outward. Two floods become one unless they meet at a neck."""
    cols, flat = widths.shape[1], widths.ravel()
    labels, count = np.zeros(len(flat), np.int32), 0
    parents, peaks = np.zeros(len(order) + 1, np.int32), np.zeros(len(order) + 1, np.float32)
    for cell in order:
        own = 0
        for step in (-1, 1, -cols, cols):
            other = labels[cell + step]
            while parents[other] != other:
                parents[other] = parents[parents[other]]
                other = parents[other]
            if not own:
                own = other
            elif other and other != own and flat[cell] + 1 >= _NECK * min(peaks[own], peaks[other]):
                own, later = min(own, other), max(own, other)  # the earlier has the higher peak
                parents[later] = own
        if not own:
            count += 1
            own = parents[count] = count
            peaks[own] = flat[cell]
        labels[cell] = own
    for label in range(count + 1):
        parents[label] = parents[parents[label]]
    return parents[labels].reshape(widths.shape)


def _joined(labels: Labels, top: Pixels, cell_m: float) -> Labels:
    """A top joins the larger one that it borders most, if it is level with it, or is plant on its roof."""
    count = int(labels.max()) + 1
    first, second, rises = [], [], []
    for a, b in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        border = labels[a] != labels[b]
        for own, other in ((a, b), (b, a)):
            first.append(labels[own][border])
            second.append(labels[other][border])
            rises.append(top[own][border] - top[other][border])
    owns, others = np.concatenate(first), np.concatenate(second)
    areas, rims = np.bincount(labels.ravel(), minlength=count) * cell_m**2, np.bincount(owns, minlength=count)
    pairs, which, lengths = np.unique(owns.astype(np.int64) * count + others, False, True, True)
    rise_m = np.bincount(which, np.concatenate(rises)) / lengths
    owns, others = np.divmod(pairs, count)
    share = lengths / rims[owns]
    level = (np.abs(rise_m) < STOREY_M) & (share > np.where(areas[owns] < _PLANT_M2, 0.1, 0.35))
    plant = ((areas[owns] < _PLANT_M2) & (share > 0.25)) | (
        (share > 0.6) & (areas[owns] < 0.1 * areas[others])
    )
    chosen = np.flatnonzero((owns > 0) & (others > 0) & (areas[owns] < areas[others]) & (level | plant))
    into = np.arange(count, dtype=np.int32)
    for pair in chosen[np.argsort(lengths[chosen], kind="stable")]:
        into[owns[pair]] = others[pair]
    while (into[into] != into).any():
        into = into[into]
    return into[labels]
