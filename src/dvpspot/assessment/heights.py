"""Statistics of height errors. An error is measured minus reference, in metres."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dvpspot.arrays import NMAD, Floats, Ints
from dvpspot.errors import DvpspotError

CLASS_LIMITS_M = (5, 10, 15, 20, 25, 30, 35, 40, 50, 60, 70, 80, 90, 100)  # of the paper's table 5
_STEPS_M = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50)  # the paper's classes, scaled to each
_SCALED = {step: tuple(round(limit * step / 5, 2) for limit in CLASS_LIMITS_M) for step in _STEPS_M}
_ALL_LIMITS_M = np.unique([*_SCALED.values()])
_EVEN_CLASSES = 8  # which are to hold the LE90
_MAX_KEPT = 2_000_000
_CURVE = np.linspace(0, 1, 501)


@dataclass(frozen=True)
class HeightAccuracy:
    count: int
    bias_m: float
    median_m: float
    sigma_m: float
    rms_m: float
    nmad_m: float
    le90_m: float  # holds 90% of the absolute errors, bias included
    min_m: float
    max_m: float
    class_limits_m: tuple[float, ...]
    class_counts: tuple[int, ...]  # below each limit and not below the one before; then the rest
    absolute_quantiles_m: tuple[float, ...]  # at even steps from 0 to 100%
    histogram: tuple[Floats, Floats]  # counts, and the edges of their bins

    def as_json(self) -> dict[str, Any]:
        figures = {name: value for name, value in asdict(self).items() if isinstance(value, int | float)}
        classes = zip((0, *self.class_limits_m), (*self.class_limits_m, None), self.class_counts, strict=True)
        return figures | {"classes": [{"from_m": low, "to_m": high, "count": n} for low, high, n in classes]}


class ErrorTally:
    """Takes errors a tile at a time. Beyond two million, it counts them by the millimetre."""

    def __init__(self) -> None:
        self.count = 0
        self._values: list[Floats] = []
        self._counts: list[Ints] = []
        self._fresh = 0
        self._classes = np.zeros(len(_ALL_LIMITS_M) + 1, int)

    def add(self, errors_m: Floats) -> None:
        errors_m = errors_m[np.isfinite(errors_m)]
        classes = np.searchsorted(_ALL_LIMITS_M, np.abs(errors_m), side="right")
        self._classes += np.bincount(classes, minlength=len(self._classes))
        self._values.append(errors_m)
        self._counts.append(np.ones(len(errors_m), np.int64))
        self.count += len(errors_m)
        self._fresh += len(errors_m)
        if self._fresh > _MAX_KEPT:
            values, place = np.unique(np.concatenate(self._values).round(3), return_inverse=True)
            counts = np.bincount(place, np.concatenate(self._counts)).astype(np.int64)
            self._values, self._counts, self._fresh = [values], [counts], 0

    def accuracy(self, class_step_m: float | None = None) -> HeightAccuracy:
        """The classes are as fine as suits the errors, unless their step is given."""
        if not self.count:
            raise DvpspotError("No measured height has a reference height to be compared with.")
        errors, counts = np.concatenate(self._values), np.concatenate(self._counts)
        bias = float(np.average(errors, weights=counts))
        low, median, high = _quantiles(errors, counts, [0.005, 0.5, 0.995]).tolist()
        le90, *curve = _quantiles(np.abs(errors), counts, [0.9, *_CURVE]).tolist()
        bins = int(np.clip(np.sqrt(self.count), 8, 80))
        heights, edges = np.histogram(errors, bins, (low - 0.05, high + 0.05), weights=counts)
        suited = next((step for step in _STEPS_M if le90 < _EVEN_CLASSES * step), _STEPS_M[-1])
        limits = _SCALED[class_step_m or suited]
        classes = np.add.reduceat(self._classes, [0, *np.searchsorted(_ALL_LIMITS_M, limits) + 1])
        return HeightAccuracy(
            count=self.count,
            bias_m=bias,
            median_m=median,
            sigma_m=float(np.sqrt(np.average((errors - bias) ** 2, weights=counts))),
            rms_m=float(np.sqrt(np.average(errors**2, weights=counts))),
            nmad_m=NMAD * float(_quantiles(np.abs(errors - median), counts, [0.5])[0]),
            le90_m=le90,
            min_m=float(errors.min()),
            max_m=float(errors.max()),
            class_limits_m=tuple(int(each) if each % 1 == 0 else each for each in limits),
            class_counts=tuple(classes.tolist()),
            absolute_quantiles_m=tuple(curve),
            histogram=(heights.astype(float), edges),
        )


def compare_heights(
    measured_m: ArrayLike, reference_m: ArrayLike, class_step_m: float | None = None
) -> HeightAccuracy:
    """Heights of the same places, above the same reference. A NaN on either side leaves the place out."""
    tally = ErrorTally()
    tally.add(np.ravel(np.asarray(measured_m, float) - np.asarray(reference_m, float)))
    return tally.accuracy(class_step_m)


def _quantiles(values: Floats, counts: Ints, shares: ArrayLike) -> Floats:
    """What np.quantile gives of the values, each repeated by its count."""
    order = np.argsort(values)
    ends = np.cumsum(counts[order])
    ranks = np.asarray(shares, float) * (ends[-1] - 1)
    below, above = (values[order[np.searchsorted(ends, end(ranks), "right")]] for end in (np.floor, np.ceil))
    return np.asarray(below + (above - below) * (ranks % 1))
