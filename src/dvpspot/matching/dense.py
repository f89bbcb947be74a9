"""Dense matching of one tile at one resolution.

Whole pixels are searched in each epipolar image, where the edges of roofs are sharp. What both eyes agree on
is refined on the cells: both images are sampled on that surface, which takes out the relief (the papers'
stereo-reduction), so that slopes no longer distort the windows.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from dvpspot.arrays import Pixels
from dvpspot.matching import census, outlines, steps
from dvpspot.matching import dense_kernels as kernels

_AGREEING_PX = 1.0  # between the two eyes
_DETAIL_SIGMA = 1.6  # shading broader than this differs between dates, and is taken out
_HALF_DERIVATIVE = np.array([[1, -8, 0, 8, -1]], np.float32) / 24
_SIGMAS = (2.5, 4.0)  # of the narrow and the wide least-squares window, kept within a surface
_RELIEF_SIGMAS = (1.5, 3.0)  # where the pixels show no walls, and the ground bends within a few of them
_QUIET_PX = 0.4  # the parallax error of a single cell, up to which the narrow window is enough
_DAMPING = 0.8
_SAME_SURFACE = 1.3  # jumps
_JUDGING_SIGMA = 2.4
_MIN_CORRELATION = 0.1  # of a cell
_MOST = 0.6
# Pairs of limits are for a short base and for a long one, across which crowns are rougher and less alike.
_LONG_JUMPS_PX = (1.4, 2.0)
_MIN_CONFIRMED, _MIN_UNCONFIRMED = (0.25, 0.15), (0.42, 0.38)  # of those near it
_CONFIRMED_PX = (0.6, 1.0)
_SURE_CORRELATION, _SURE_AROUND = (0.6, 0.5), (0.5, 0.35)
_SURE_ALONE = 0.8  # as the roof of a tower has to be, amid the ground that it hides
_SURE_CELLS = (10, 40)  # in a connected patch, before the last level and at it: chance gives fewer
_NEAR, _AROUND = (15, 15), (31, 31)


@dataclass(frozen=True, eq=False)
class Sighted:
    """A window of one image, and where each cell's line falls in it (see dense_kernels)."""

    image: Pixels
    sight: Pixels
    drift: Pixels

    def on(self, parallax: Pixels) -> Pixels:
        values = np.empty_like(parallax)
        kernels.cubic(self.image, self.sight, parallax, values)
        return values


@dataclass(frozen=True, eq=False)
class Surface:
    """`parallax` is known everywhere. `correlation` is 0 where it was not measured, and NaN with no data."""

    parallax: Pixels
    correlation: Pixels


def match(left: Sighted, right: Sighted, bounds: Pixels, jump_px: float | None, last: bool) -> Surface:
    """`bounds` are each cell's likeliest parallax, and the lowest and highest to try (NaN to try none).

    `jump_px` is the least step between two cells that is taken for a wall. Before the `last` level the
    surface only bounds the next search, so it keeps small patches and the rims of roofs. With no `jump_px`
    the pixels show no walls, and the search too is made on the known relief, which suits mountainsides.
    """
    prior, low, high = bounds
    relief = np.zeros_like(prior) if jump_px else prior
    parallax = relief + _searched(left, right, relief, low - relief, high - relief)
    parallax = _refined(left, right, parallax, _SAME_SURFACE * jump_px if jump_px else np.inf, 1 + last)
    images = left.on(parallax), right.on(parallax)
    correlation = _correlation(*images)
    parallax = _credible(parallax, correlation, prior, jump_px or 0.0, _SURE_CELLS[last])
    if last and jump_px:
        parallax = outlines.peeled(parallax, correlation, jump_px)
        grey = images[0] + images[1]
        parallax = steps.sharpened(outlines.trimmed(parallax, grey, jump_px), grey, jump_px)
    measured = np.isfinite(parallax)
    offsets = outlines.filled(parallax - prior, measured, towards_zero=bool(np.ptp(prior)))
    parallax = np.where(measured, parallax, prior + offsets)
    unmeasured = 0 * (left.on(parallax) + right.on(parallax))
    return Surface(parallax, np.where(measured, np.maximum(correlation, _MIN_CORRELATION), unmeasured))


def _searched(left: Sighted, right: Sighted, relief: Pixels, low: Pixels, high: Pixels) -> Pixels:
    eyes = (left, right)
    images = [np.stack([image := eye.on(relief), census.contrast(image)]) for eye in eyes]
    bases = [eyes[1 - i].drift[0] - eyes[i].drift[0] for i in range(2)]  # the shift for a pixel of parallax
    shifts = []
    for i, eye in enumerate(eyes):
        first, last = np.full_like(low, np.inf), np.full_like(low, -np.inf)
        kernels.eye_ranges(low, high, eye.drift, bases[i], first, last)
        shifts.append(census.shifts(images[i], images[1 - i], first, last))
    total, count, kept = np.zeros((3, *low.shape), np.float32)
    for i, eye in enumerate(eyes):
        kernels.cross_checked(shifts[i], shifts[1 - i], _AGREEING_PX, kept)
        kernels.to_cells(kept / bases[i], eye.drift, total, count)
    return outlines.closed(np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0))


def _credible(
    parallax: Pixels, correlation: Pixels, prior: Pixels, jump_px: float, sure_cells: int
) -> Pixels:
    """In noise the search always finds something, but only in specks, with nothing good around them."""

    def limit(ends: tuple[float, float]) -> float:
        return float(np.interp(jump_px, _LONG_JUMPS_PX, ends))

    found = cv2.blur(np.isfinite(parallax).astype(np.float32), _NEAR) + 1e-6
    near = cv2.blur(correlation, _NEAR) / found
    # Where the neighbourhood correlates poorly, the coarser level, with its larger windows, must agree.
    agreeing = (np.abs(parallax - prior) < limit(_CONFIRMED_PX)).astype(np.float32)
    confirmed = cv2.blur(agreeing, _NEAR) > _MOST * found
    needed = np.where(confirmed, limit(_MIN_CONFIRMED), limit(_MIN_UNCONFIRMED))
    valid = (correlation > _MIN_CORRELATION) & (near > needed)
    around = cv2.blur(correlation * valid, _AROUND)
    sure = (correlation > limit(_SURE_CORRELATION)) & (around > limit(_SURE_AROUND))
    sure |= correlation > _SURE_ALONE
    return outlines.without_specks(np.where(valid, parallax, np.float32(np.nan)), sure, sure_cells)


def _blurred(values: Pixels, sigma: float) -> Pixels:
    side = 2 * round(2.3 * sigma) + 1
    return cv2.GaussianBlur(values, (side, side), sigma)  # type: ignore[return-value]


def _details(*images: Pixels) -> list[Pixels]:
    """Each less its local mean and over its local spread, where all have data; NaN elsewhere."""
    missing = np.isnan(sum(images))
    share = _blurred((~missing).astype(np.float32), _DETAIL_SIGMA) + 1e-6 if missing.any() else np.float32(1)
    details = []
    for image in images:
        detail = np.where(missing, np.float32(0), image)
        mean = _blurred(detail, _DETAIL_SIGMA) / share
        detail -= mean
        detail[missing] = 0
        detail /= np.sqrt(_blurred(detail * detail, 2 * _DETAIL_SIGMA)) + 1e-5 * np.abs(mean) + 1e-30
        detail[missing] = np.nan
        details.append(detail)
    return details


def _refined(left: Sighted, right: Sighted, parallax: Pixels, gate_px: float, rounds: int) -> Pixels:
    """Least-squares matching of every cell, in a window that widens as noise outweighs texture."""
    parallax = _within(parallax, parallax, gate_px, 1.0)
    wide: np.ndarray | None = None
    for _ in range(rounds):
        if wide is not None:
            parallax = _windowed(parallax, parallax, gate_px, wide)
        first, second = _details(left.on(parallax), right.on(parallax))
        # One more pixel of parallax slides the left image half a cell one way, and the right one the other.
        slope = cv2.patchNaNs(cv2.filter2D(first + second, -1, _HALF_DERIVATIVE), 0)
        error = cv2.patchNaNs(second - first, 0)
        if wide is None:
            noise_px = np.sqrt(_blurred(error * error, 4.0) / (_blurred(slope * slope, 4.0) + 0.01))
            wide = np.clip(noise_px / _QUIET_PX - 1, 0, 1)
        pull, stiffness = (_windowed(slope * each, parallax, gate_px, wide) for each in (error, slope))
        parallax = parallax + np.clip(_DAMPING * pull / (stiffness + 0.01), -0.7, 0.7)
    return parallax


def _windowed(values: Pixels, parallax: Pixels, gate_px: float, wide: Pixels) -> Pixels:
    sigmas = _SIGMAS if np.isfinite(gate_px) else _RELIEF_SIGMAS
    narrow, broad = (_within(values, parallax, gate_px, sigma) for sigma in sigmas)
    return narrow + wide * (broad - narrow)


def _within(values: Pixels, parallax: Pixels, gate_px: float, sigma: float) -> Pixels:
    """Blurred within each surface, and never across a wall. NaN in holes."""
    taps = np.asarray(cv2.getGaussianKernel(2 * round(2.3 * sigma) + 1, sigma), np.float32)[:, 0]
    for _ in range(2):
        blurred = np.empty_like(values)
        kernels.blur_within(values, parallax, taps, gate_px, blurred)
        values, parallax = np.asarray(cv2.transpose(blurred)), np.asarray(cv2.transpose(parallax))
    return values


def _correlation(left: Pixels, right: Pixels) -> Pixels:
    unlike, energy = np.empty((2, *left.shape), np.float32)
    kernels.differences(*_details(left, right), unlike, energy)  # type: ignore[call-arg]
    correlation = 1 - (_blurred(unlike, _JUDGING_SIGMA) + 0.01) / (_blurred(energy, _JUDGING_SIGMA) + 0.01)
    correlation[np.isnan(left + right)] = 0
    return correlation
