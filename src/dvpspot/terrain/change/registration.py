"""Bringing the later surface on to the earlier, on the ground that has not changed."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg, special

from dvpspot.arrays import Floats, Ints
from dvpspot.progress import Progress
from dvpspot.terrain.change.epochs import Epochs, Frame, blurred, slopes
from dvpspot.terrain.change.search import rough_shift
from dvpspot.terrain.tiles.grid import Box

WINDOW, WINDOWS = 256, 16  # the sample of a large overlap
_COARSE_M = 2.0  # a cell that still shows houses
_BLUR = 1.5  # cells
_STEPS, _SETTLED = 10, 0.01  # the second in cells
_LEAST_CELLS, _MOST_CELLS = 25, 60_000
_LEAST_SIGMA_M = 0.01
_TUKEY = 3.0
_BLOCKS = 64  # whose errors are taken to be independent
_TILT_GAIN = 0.9  # a tilt is kept if it leaves no more than this share of the scatter


@dataclass(frozen=True, eq=False)
class Registration:
    """How the later surface lies from the earlier: east, north, up at `centre`, and its rise per metre east
    and north. `centre` is in `Frame.metres`. `directions` counts those in plan that the relief fixes.
    """

    values: Floats = field(default_factory=lambda: np.zeros(5))
    covariance: Floats = field(default_factory=lambda: np.zeros((5, 5)))
    centre: Floats = field(default_factory=lambda: np.zeros(2))
    directions: int = 0

    @property
    def shift(self) -> Floats:
        return self.values[:2]

    def rise_m(self, east: Floats, north: Floats) -> Floats:
        up, eastwards, northwards = self.values[2:]
        return np.asarray(up + eastwards * (east - self.centre[0]) + northwards * (north - self.centre[1]))


@dataclass(frozen=True)
class _Sample:
    """Cells that both surfaces have measured."""

    rise: Floats
    slopes_before: Floats
    slopes_after: Floats
    places: Floats


def register(epochs: Epochs, progress: Progress) -> Registration:
    frame = epochs.frame
    factor = max(1, round(min(_COARSE_M / frame.cell_m, max(frame.grid.box[2:]) / 128)))
    progress(0.0, "Searching for the shift")
    coarse = frame.scaled(factor)
    shift = rough_shift(epochs, coarse)
    levels = [coarse, frame] if factor > 1 else [frame]
    for number, level in enumerate(levels):
        windows = epochs.windows(level, WINDOW, WINDOWS)
        earlier = [blurred(epochs.before.measured(level, box, np.zeros(2)), _BLUR) for box in windows]
        for step in range(_STEPS):
            progress(0.2 + 0.8 * (number + step / _STEPS) / len(levels), "Registering on stable ground")
            sample = _sample(epochs, level, windows, earlier, shift)
            if len(sample.rise) < _LEAST_CELLS:
                if level is frame:
                    raise epochs.apart()
                break
            (level_fit, scatter), (tilted, less) = (
                _fit(sample, level.cell_m, tilt) for tilt in (False, True)
            )
            tilt, spread = tilted.values[3:], np.sqrt(np.diag(tilted.covariance))[3:]
            found = tilted if less < _TILT_GAIN * scatter and (np.abs(tilt) > 3 * spread).any() else level_fit
            move = found.shift / max(1, np.hypot(*found.shift) / (3 * level.cell_m))
            shift = shift + move
            if np.hypot(*move) < _SETTLED * level.cell_m * (1 if level is frame else 10):
                break
    return replace(found, values=np.append(shift, found.values[2:]))


def densest(values: Floats) -> tuple[float, float]:
    """The middle of the eighth of the values that lie closest, and the sigma of a normal law as dense.

    Unlike the median, it stays with the stable ground when most of the area has changed.
    """
    ordered, count = np.sort(values), max(len(values) // 8, min(len(values) // 2, 100))
    widths = ordered[count:] - ordered[:-count]
    first = int(np.argmin(widths))
    return float(ordered[first + count // 2]), max(
        float(widths[first]) / (2 * special.ndtri(0.5 + count / len(values) / 2)), _LEAST_SIGMA_M
    )


def _sample(
    epochs: Epochs, frame: Frame, windows: list[Box], earlier: list[np.ndarray], shift: Floats
) -> _Sample:
    parts = []
    stride = 1 + int(np.sqrt(sum(np.isfinite(each).sum() for each in earlier) / _MOST_CELLS))
    for box, before in zip(windows, earlier, strict=True):
        after = blurred(epochs.after.measured(frame, box, shift), _BLUR)
        rows, cols = np.mgrid[: box.rows, : box.cols].astype(float)
        layers = [after - before, slopes(before, frame.cell_m), slopes(after, frame.cell_m)]
        layers += frame.metres(cols + box.col, rows + box.row)
        cells = np.dstack([each[::stride, ::stride] for each in layers]).reshape(-1, 7)
        parts.append(cells[np.isfinite(cells).all(axis=1)])
    cells = np.vstack(parts)
    return _Sample(cells[:, 0], cells[:, 1:3], cells[:, 3:5], cells[:, 5:])


def _fit(sample: _Sample, cell_m: float, tilt: bool) -> tuple[Registration, float]:
    """One robust Gauss-Newton step, and the scatter that it leaves."""
    centre = sample.places.mean(axis=0)
    plane = np.column_stack([np.ones(len(sample.rise)), sample.places - centre])[:, : 3 if tilt else 1]
    blocks = _blocks(sample.places)
    mean_slopes = (sample.slopes_before + sample.slopes_after) / 2
    # On a wall, a misplacement of half a cell is no change. A wall of one date alone earns no such slack.
    steepness = np.minimum(*(np.hypot(*each.T) for each in (sample.slopes_before, sample.slopes_after)))
    slack = 0.5 * cell_m * steepness
    residuals = sample.rise - densest(sample.rise)[0]
    for step in range(8):
        sigmas = np.hypot(densest(residuals)[1], slack)
        kept = np.clip(1 - (residuals / (_TUKEY * sigmas)) ** 2, 0, None)
        weights = (kept / sigmas) ** 2
        if step in (0, 4):
            axes = _fixed_directions(sample, plane, weights, blocks)
        design = np.hstack([-mean_slopes @ axes, plane])
        weighted = design * weights[:, None]
        inverse = np.linalg.pinv(weighted.T @ design, 1e-14, hermitian=True)
        solved = inverse @ (weighted.T @ sample.rise)
        residuals = sample.rise - design @ solved
    scores = np.array([np.bincount(blocks, each * residuals) for each in weighted.T])
    to_values = linalg.block_diag(axes, np.eye(3)[:, : plane.shape[1]])
    spread = to_values @ inverse @ scores
    return Registration(to_values @ solved, spread @ spread.T, centre, axes.shape[1]), densest(residuals)[1]


def _blocks(places: Floats) -> Ints:
    side = round(np.sqrt(_BLOCKS))
    cells = ((places - places.min(axis=0)) / (np.ptp(places, axis=0) + 1e-3) * side).astype(np.int64)
    return np.asarray(cells @ (1, side))


def _fixed_directions(sample: _Sample, plane: Floats, weights: Floats, blocks: Ints) -> Floats:
    """As columns: those in which the two surfaces' slopes vary together. A plane, or noise, fixes none."""
    root = np.sqrt(weights / weights.sum())[:, None]
    a, b = (
        root * each - root * plane @ np.linalg.lstsq(root * plane, root * each)[0]
        for each in (sample.slopes_before, sample.slopes_after)
    )
    correlations, axes = linalg.eigh(a.T @ b + b.T @ a, a.T @ a + b.T @ b + 1e-7 * np.eye(2))
    axes /= np.linalg.norm(axes, axis=0)
    shares = np.array([np.bincount(blocks, each) for each in ((a @ axes) * (b @ axes)).T])
    steady = shares.sum(axis=1) > 4 * np.sqrt((shares**2).sum(axis=1))
    return np.asarray(axes[:, (correlations > 0.5) | (steady & (correlations > 0.05))])
