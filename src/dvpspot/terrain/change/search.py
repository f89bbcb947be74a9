"""The rough offset in plan between two surfaces, from the correlation of their slopes."""

import numpy as np
from scipy import signal

from dvpspot.arrays import Floats
from dvpspot.terrain.change.epochs import REACH_M, Epochs, Frame, blurred, slopes

_WINDOW, _WINDOWS = 256, 6
_LEAST_REACH = 5  # cells
_LEAST_OVERLAP = 0.3  # of the most that any offset gives
_PLAIN, _SIGMAS = 0.5, 6.0  # a peak counts if its correlation is this high, or this far above the others
_WIDE = 0.15  # of a window's side


def rough_shift(epochs: Epochs, frame: Frame) -> Floats:
    """Metres east and north from a detail of the earlier surface to the same in the later; zero if unsure."""
    reach, zero = max(round(REACH_M / frame.cell_m), _LEAST_REACH), np.zeros(2)
    sums, fields = np.zeros((4, 2 * reach + 1, 2 * reach + 1)), []
    for box in epochs.windows(frame, _WINDOW, _WINDOWS):
        a = _signs(slopes(blurred(epochs.before.measured(frame, box, zero), 1), frame.cell_m))
        b = _signs(slopes(blurred(epochs.after.measured(frame, box.grown(reach), zero), 1), frame.cell_m))
        in_a, in_b = (np.isfinite(each).astype(float) for each in (a, b))
        a, b = np.nan_to_num(a), np.nan_to_num(b)
        terms = ((b, a), (in_b, np.abs(a) ** 2), (np.abs(b) ** 2, in_a), (in_b, in_a))
        sums += [signal.correlate(wide, small, "valid", "fft").real for wide, small in terms]
        fields.append((box, a, b))
    product, energy_a, energy_b, count = sums
    usable = (count > max(_LEAST_OVERLAP * count.max(), 16)) & (np.minimum(energy_a, energy_b) > 1e-3)
    if not usable.any():
        return zero
    correlation = np.where(usable, product, 0) / np.sqrt(np.where(usable, energy_a * energy_b, 1))
    scores = np.arctanh(correlation.clip(-0.999, 0.999)) * np.sqrt(count.clip(0))
    row, col = np.unravel_index(np.argmax(scores), scores.shape)
    if correlation[row, col] < _PLAIN and scores[row, col] <= _SIGMAS * 1.48 * np.median(
        np.abs(scores[usable])
    ):
        return zero

    # On flat ground, a building that has gone may match one that is new. That evidence is all in one place.
    places = np.vstack([np.indices(a.shape).reshape(2, -1).T + box[1::-1] for box, a, _ in fields])
    agreement = [a.conj() * b[row : row + box.rows, col : col + box.cols] for box, a, b in fields]
    weights = np.concatenate([each.real.ravel().clip(0) ** 2 for each in agreement])
    spread = np.sqrt(np.trace(np.cov(places.T, aweights=weights + 1e-12, ddof=0)))
    cells = np.array([col - reach, reach - row], float)
    return cells * frame.cell_m if spread > min(np.hypot(*cells), _WIDE * np.sqrt(count.max())) else zero


def _signs(slope: Floats) -> np.ndarray:
    """As complex numbers of size under 1, so that no wall outweighs the ground. A tilt is taken out."""
    field = slope[..., 0] + 1j * slope[..., 1]
    if not (known := np.isfinite(field)).any():
        return field
    field -= complex(*np.median(slope[known], axis=0))
    with np.errstate(invalid="ignore"):
        return np.asarray(field / np.hypot(np.abs(field), 3 * np.median(np.abs(field[known])) + 0.01))
