"""Where a map lies on its paper, and what ground it shows. Paper is measured in mm, from its lower left."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.terrain.tiles.grid import metres_per_unit

PAPERS_MM = {
    "A4": (297.0, 210.0),
    "A3": (420.0, 297.0),
    "A2": (594.0, 420.0),
    "A1": (841.0, 594.0),
    "A0": (1189.0, 841.0),
    "Letter": (279.4, 215.9),
    "Tabloid": (431.8, 279.4),
}
MARGIN_MM, PANEL_MM, GUTTER_MM = 16.0, 62.0, 12.0
_SCALES = np.outer(10 ** np.arange(2, 8), [1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5]).ravel()
_SMALLEST_MM = 20


@dataclass(frozen=True, eq=False)
class Layout:
    system: GroundSystem  # projected
    paper_mm: tuple[float, float]
    scale: float  # the denominator
    low: Floats  # the map's south-west corner
    high: Floats
    cropped: bool  # part of the data is off the sheet

    @classmethod
    def of(
        cls,
        system: GroundSystem,
        data: Floats,
        paper: str,
        scale: float | None,
        centre: Sequence[float] | None,
        bounds: Sequence[float] | None,
    ) -> Self:
        """The map shows `bounds`, or as much of the places `data` as fits around `centre`."""
        names = {name.lower(): name for name in PAPERS_MM}
        if paper.lower() not in names:
            raise DvpspotError(f"The paper '{paper}' is none of {', '.join(PAPERS_MM)}.")
        if scale is not None and not 1 <= scale < np.inf:
            raise DvpspotError(f"The scale is given by its denominator, as 25000, not {scale:g}.")
        if centre is not None and bounds is not None:
            raise DvpspotError("Give the sheet a centre or bounds, not both.")
        paper_mm, unit_mm = PAPERS_MM[names[paper.lower()]], 1000 * metres_per_unit(system, 0.0)
        room_mm = np.array(paper_mm) - 2 * MARGIN_MM - (PANEL_MM + GUTTER_MM, 0)
        low, high = (data.min(axis=0), data.max(axis=0)) if bounds is None else np.reshape(bounds, (2, 2))
        if not (np.isfinite([low, high]).all() and (low < high).all()):
            raise DvpspotError("The bounds must be west, south, east and north, in that order.")
        middle = (low + high) / 2 if centre is None else np.array(centre, float)
        if not ((middle >= low) & (middle <= high)).all():
            raise DvpspotError(
                f"The centre X {middle[0]:.0f}, Y {middle[1]:.0f} is outside the DEM or the scenes."
            )
        size = 2 * np.maximum(high - middle, middle - low)
        least = float(np.max(size * unit_mm / room_mm))
        fitting = float(_SCALES[np.searchsorted(_SCALES[:-1], least)])
        scale = scale or fitting
        if bounds is not None and scale < least:
            raise DvpspotError(
                f"The bounds do not fit {names[paper.lower()]} at {ratio(scale)}: "
                f"use {ratio(fitting)}, or larger paper."
            )
        if size.max() * unit_mm / scale < _SMALLEST_MM:
            raise DvpspotError(f"At {ratio(scale)} the map would be under {_SMALLEST_MM} mm across.")
        size = np.minimum(size, room_mm * scale / unit_mm)
        return cls(system, paper_mm, scale, middle - size / 2, middle + size / 2, scale < least)

    @property
    def units_per_mm(self) -> float:
        return self.scale / 1000 / metres_per_unit(self.system, 0.0)

    @property
    def size_mm(self) -> Floats:
        return (self.high - self.low) / self.units_per_mm

    @property
    def corner_mm(self) -> Floats:
        """The map and its panel, side by side, are centred on the paper."""
        return (np.array(self.paper_mm) - self.size_mm - (PANEL_MM + GUTTER_MM, 0)) / 2

    @property
    def corners(self) -> Floats:
        return np.array([self.low, (self.high[0], self.low[1]), self.high, (self.low[0], self.high[1])])

    def to_paper(self, xy: Floats) -> Floats:
        return (xy[..., :2] - self.low) / self.units_per_mm + self.corner_mm

    @property
    def north_deg(self) -> float:
        """True north at the map's centre, clockwise from the grid's."""
        middle = np.append((self.low + self.high) / 2, 0.0)
        east, north, _ = (
            self.system.from_geographic(self.system.to_geographic(middle) + np.array([0, 1e-4, 0])) - middle
        )
        return float(np.degrees(np.arctan2(east, north)))


def round_length(least: float) -> float:
    """The next of 1, 2 and 5 times a power of ten."""
    lengths = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
    return float(lengths[np.searchsorted(lengths, least)])


def spaced(number: float) -> str:
    return f"{number:,.10g}".replace(",", "\u2009")


def ratio(scale: float) -> str:
    return f"1:{scale:,.10g}".replace(",", " ")
