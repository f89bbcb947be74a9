"""The later surface less the earlier, and how large that is where nothing has changed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dvpspot.arrays import Bools, Floats, Pixels
from dvpspot.terrain.change.epochs import Epochs, averaged
from dvpspot.terrain.change.registration import WINDOW, WINDOWS, Registration, densest
from dvpspot.terrain.tiles.grid import Box

_SIDES = 2 ** np.arange(7)  # of the blocks whose means are compared, in cells
_LEAST_BLOCKS = 12


@dataclass(frozen=True)
class Tile:
    """Ellipsoid heights, the later ones registered."""

    before: Pixels
    after: Pixels
    measured: Bools  # on both dates


@dataclass(frozen=True)
class Noise:
    """The sigma of the mean difference over square blocks of stable ground, by their number of cells.

    Errors of matching are correlated, so it falls more slowly than the root of that number.
    """

    cells: Floats
    sigmas_m: Floats
    stable: float  # the share of the cells that agree

    def of_mean_m(self, cells: float) -> float:
        """Beyond the largest block that could be tried, it is taken to fall no more."""
        return float(np.interp(np.log(cells), np.log(self.cells), self.sigmas_m))


@dataclass(frozen=True)
class Difference:
    epochs: Epochs
    registration: Registration

    def read(self, box: Box) -> Tile:
        frame = self.epochs.frame
        before, in_before = self.epochs.before.read(frame, box, np.zeros(2))
        after, in_after = self.epochs.after.read(frame, box, self.registration.shift)
        after -= self.registration.rise_m(
            *frame.metres(
                box.col + np.arange(box.cols, dtype=float),
                box.row + np.arange(box.rows, dtype=float)[:, None],
            )
        )
        return Tile(before, after, in_before & in_after)

    def le90_m(self, box: Box) -> Pixels:
        """As the DEMs state it for each cell."""
        epochs, shift = self.epochs, self.registration.shift
        return np.hypot(
            epochs.before.le90_m(epochs.frame, box, np.zeros(2)),
            epochs.after.le90_m(epochs.frame, box, shift),
        )

    @cached_property
    def noise(self) -> Noise:
        tiles = map(self.read, self.epochs.windows(self.epochs.frame, WINDOW, WINDOWS))
        rises = [np.where(tile.measured, tile.after - tile.before, np.nan) for tile in tiles]
        values = np.concatenate([each[np.isfinite(each)] for each in rises])
        if len(values) < _LEAST_BLOCKS:
            raise self.epochs.apart()
        middle, sigma = densest(values)
        sigma = max(sigma, 0.5)  # heights in whole metres make one value very dense
        for _ in range(8):  # a normal law cut at 2.5 sigma keeps 0.955 of its sigma
            sigma = max(float(np.std(values[np.abs(values - middle) <= 2.5 * sigma])) / 0.955, 0.01)
        stable = [np.where(np.abs(each - middle) <= 3.5 * sigma, each - middle, np.nan) for each in rises]
        sigmas = [sigma]
        for side in _SIDES[1:].tolist():
            means = [averaged(each, side).ravel() for each in stable if min(each.shape) >= side]
            known = np.concatenate([np.empty(0), *(each[np.isfinite(each)] for each in means)])
            if len(known) < _LEAST_BLOCKS:
                break
            sigmas.append(float(np.sqrt(np.mean(known**2))))
        share = float(np.mean(np.abs(values - middle) <= 3.5 * sigma))
        return Noise(_SIDES[: len(sigmas)].astype(float) ** 2, np.array(sigmas), share)
