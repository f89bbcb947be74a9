"""What a road or an edge looks like across its run, and how much each place of an image looks so.

Everything here works on a strip: an image whose columns run along the line and whose rows cross it.
"""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from dvpspot.arrays import Floats

Greys = np.ndarray  # of either precision, as OpenCV gives them
Kind = Literal["ribbon", "edge"]
_HALF_WIDTHS_PX = (0.6, 1.2, 2.0, 3.0, 4.5, 6.0, 8.0, 11.0, 15.0, 20.0)
THIN_PX = 3.0  # a ribbon of less half width has no inside to speak of
_THIN_LEAD_PX = 13  # a thin road or an edge may bend within the length that a street is learnt from
_EDGE_DEPTH_PX = 3.0  # how far to each side an edge's contrast is taken
REACH_PX = round(2 * _HALF_WIDTHS_PX[-1])  # across, of the strips that a look is learnt from


@dataclass(frozen=True)
class Look:
    """`contrast` is a ribbon's middle less its sides, or an edge's left side less its right."""

    kind: Kind
    half_width_px: float
    contrast: float
    grey: float  # of a ribbon's middle
    clarity: float  # the contrast, as a ratio to what else varies there

    @property
    def is_thin(self) -> bool:
        return self.kind == "edge" or self.half_width_px < THIN_PX

    @property
    def run_px(self) -> float:
        """The length over which it is judged."""
        return max(7.0, 3 * self.half_width_px)

    def likeness(self, strip: Greys, cell_px: float = 1.0, clipped: bool = True) -> Floats:
        """From 0 to 1, of the line running along each row. An edge the other way round is negative."""
        half, size = self.half_width_px / cell_px, (max(round(self.run_px / cell_px) | 1, 3), 1)
        most = 1.0 if clipped else np.inf
        mean, square = cv2.blur(strip, size), cv2.blur(strip * strip, size)
        if self.kind == "edge":
            return np.clip((_band(mean, 0, half) - _band(mean, -half, 0)) / self.contrast, -most, most)
        middle, spread, steps = _ribbon(mean, square, half, self.is_thin)
        scale = abs(self.contrast)
        left, right = (np.clip(step / self.contrast, 0, most) for step in steps)
        stands_out = np.minimum(left, right) * 0.6 + (left + right) * 0.2
        if self.is_thin:
            return np.asarray(stands_out)
        same_grey = 1 / (1 + (1.5 * (middle - self.grey) / scale) ** 2)
        even = 1 / (1 + (2 * spread / scale) ** 2)
        return np.asarray((0.4 + 0.6 * stands_out) * (0.2 + 0.8 * same_grey) * (0.2 + 0.8 * even))


def looks(strips: Greys, kind: Kind, noise: float) -> list[Look]:
    """Of the line along the middle row of any of the strips: the clearest at each width, dark and light."""
    middle = strips.shape[1] // 2
    found, short, long = [], _profiles(strips[..., :_THIN_LEAD_PX]), _profiles(strips)
    for half in _HALF_WIDTHS_PX if kind == "ribbon" else [_EDGE_DEPTH_PX]:
        profile, variance = short if kind == "edge" or half < THIN_PX else long
        if kind == "edge":
            grey, spread = profile, np.sqrt(np.maximum(_band(variance, -half, half), 0))
            contrast = _band(profile, 0, half) - _band(profile, -half, 0)
        else:
            grey, spread, (left, right) = _ribbon(profile, profile**2 + variance, half, half < THIN_PX)
            weaker = np.where(left * right > 0, np.minimum(np.abs(left), np.abs(right)), 0)
            contrast = 0.7 * np.copysign(weaker, left) + 0.15 * (left + right)
        slack = max(1, round(half / 3))  # the operator points near the middle, not on it
        near = slice(middle - slack, middle + slack + 1)
        for sign in (1, -1):
            clarity = sign * contrast[near] / (spread[near] + noise)
            at = np.unravel_index(clarity.argmax(), clarity.shape)
            found.append(
                Look(kind, half, float(contrast[near][at]), float(grey[near][at]), float(clarity[at]))
            )
    return found


def _profiles(strips: Greys) -> tuple[Greys, Greys]:
    """A column for each strip: the median along it, to which a car is nothing, and the variance."""
    quartiles = np.array([1, 2, 3]) * strips.shape[2] // 4
    low, median, high = np.sort(strips, axis=2)[..., quartiles].T.copy()
    return median, (0.74 * (high - low)) ** 2


def _ribbon(mean: Greys, square: Greys, half: float, thin: bool) -> tuple[Greys, Greys, list[Greys]]:
    """The grey of a band, its spread, and how it stands out from each side.

    A thin one is lighter or darker than both. Beside a street lie shadows, walls and cars: just other greys.
    """
    side = max(1.5, 0.6 * half)
    middle, sides = _band(mean, -half, half), ((half, half + side), (-half - side, -half))
    spread = np.sqrt(np.maximum(_band(square, -half, half) - middle**2, 0))
    if thin:
        return middle, spread, [middle - _band(mean, *each) for each in sides]
    apart = (_band(square, *each) - 2 * middle * _band(mean, *each) + middle**2 for each in sides)
    return middle, spread, [np.maximum(np.sqrt(np.maximum(each, 0)) - spread, 0) for each in apart]


def _band(strip: Greys, low: float, high: float) -> Greys:
    """The mean from `low` to `high` rows on from each. These need not be whole."""
    reach = int(np.ceil(max(abs(low), abs(high))))
    rows = np.arange(-reach, reach + 1.0)
    weights = np.clip(np.minimum(rows + 0.5, high) - np.maximum(rows - 0.5, low), 0, None)
    return np.asarray(
        cv2.filter2D(strip, -1, (weights / weights.sum())[:, None], borderType=cv2.BORDER_REPLICATE)
    )
