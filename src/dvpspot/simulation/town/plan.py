"""What stands where in a simulated town, in metres east, north and up from its centre."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, product
from typing import Literal

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.simulation.town.solids import FACES

RoofForm = Literal["flat", "shed", "gabled", "hipped"]
Fate = Literal["kept", "removed", "new"]  # by the later date
PITCH_M = np.array([66.0, 54.0])  # from street to street
STREET_M = 8.0
_FORMS: tuple[RoofForm, ...] = ("gabled", "hipped", "flat", "gabled", "shed", "hipped")
_USES = ("tower", "houses", "courtyard", "hall", "houses", "houses", "park", "flats", "houses", "houses")
_REMOVED, _NEW = 0.25, 0.12  # of the buildings, between the two dates


@dataclass(frozen=True, eq=False)
class Wing:
    """A rectangle under one roof, whose ridge runs along `axis`."""

    centre: Floats
    axis: Floats
    half_length_m: float
    half_width_m: float

    @property
    def across(self) -> Floats:
        return np.array([-self.axis[1], self.axis[0]])

    @property
    def outline(self) -> shapely.Polygon:
        halves = np.array([self.half_length_m * self.axis, self.half_width_m * self.across])
        return shapely.Polygon(self.centre + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ halves)

    def faces(self, form: RoofForm, eave_m: float, rise_m: float) -> Floats:
        """As `Solids.prisms` has them: the walls, and then the slopes that rise from them."""
        outward = np.array([self.across, -self.across, self.axis, -self.axis])
        offsets = outward @ self.centre + np.repeat([self.half_width_m, self.half_length_m], 2)
        slope = rise_m / self.half_width_m / (2 if form == "shed" else 1)
        walls = np.column_stack([outward, np.zeros(4), offsets])
        slopes = np.column_stack([slope * outward, np.ones(4), eave_m + slope * offsets]) / np.hypot(1, slope)
        count = {"flat": 1, "shed": 1, "gabled": 2, "hipped": 4}[form]
        return np.vstack([walls, slopes[np.arange(FACES - 4) % count]])


@dataclass(frozen=True, eq=False)
class Building:
    name: str
    use: str  # house, flats, courtyard, hall or tower
    form: RoofForm
    wings: tuple[Wing, ...]
    walls_m: float  # from the ground at its middle to the eaves
    rise_m: float  # from the eaves to the ridge
    fate: Fate

    @property
    def outline(self) -> shapely.Polygon:
        joined = shapely.union_all([wing.outline for wing in self.wings], grid_size=1e-4)
        return shapely.set_precision(joined, 0).simplify(0.01)


@dataclass(frozen=True, eq=False)
class Plan:
    """The buildings of both dates."""

    axes: Floats  # the directions of the streets, as rows
    blocks: tuple[tuple[Floats, str], ...]  # the middle of each, and its use
    buildings: tuple[Building, ...]
    trees: Floats  # x, y, the crown's radius, and the height of its top above the ground

    def along_streets(self, xy: Floats) -> Floats:
        """From the nearest block's middle, along each of the `axes`."""
        return np.asarray((xy @ self.axes.T + PITCH_M / 2) % PITCH_M - PITCH_M / 2)


def plan_town(half_side_m: float, rng: np.random.Generator) -> Plan:
    """The blocks nearest the centre have one use each, so that a small town holds all of them."""
    angle = rng.uniform(0.1, np.pi / 2 - 0.1)
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    reach = int(1.5 * half_side_m / PITCH_M.min()) + 1
    middles = (np.array(list(product(range(-reach, reach + 1), repeat=2))) * PITCH_M) @ axes
    middles = middles[np.abs(middles).max(axis=1) < half_side_m]
    middles = middles[np.argsort(np.hypot(*middles.T).round(3), kind="stable")]
    uses = [*_USES, *rng.choice(_USES, len(middles))]
    blocks = tuple(zip(middles, map(str, uses), strict=False))
    forms, buildings = cycle(_FORMS), list[Building]()
    for middle, block_use in blocks:
        for use, rectangles, walls_m in _lots(block_use, rng):
            wings = tuple(
                Wing(middle + np.array([u, v]) @ axes, axes[int(b > a)], max(a, b), min(a, b))
                for u, v, a, b in rectangles
            )
            form: RoofForm = next(forms) if use == "house" else "gabled" if use == "hall" else "flat"
            slope = {"flat": 0, "shed": 0.45}.get(form, 0.15 if use == "hall" else rng.uniform(0.45, 0.8))
            if form == "shed":
                wings = wings[:1]
            draw = rng.random() if use in ("house", "flats") else 1.0
            rise_m = slope * wings[0].half_width_m
            name = f"B{len(buildings) + 1}"
            fate: Fate = "new" if draw < _NEW else "removed" if draw < _NEW + _REMOVED else "kept"
            buildings.append(Building(name, use, form, wings, walls_m, rise_m, fate))
    return Plan(axes, blocks, tuple(buildings), _trees(axes, blocks, buildings, rng))


def _lots(use: str, rng: np.random.Generator) -> Iterator[tuple[str, list[tuple[float, ...]], float]]:
    """A block's buildings: their use, their rectangles as middle and half sides, and their walls' height."""
    if use == "hall":
        yield use, [(0, 0, rng.uniform(21, 25), rng.uniform(14, 17))], rng.uniform(8, 11)
    elif use == "courtyard":
        a, b, wing = rng.uniform(21, 25), rng.uniform(17, 19), rng.uniform(4, 5)
        sides = [(0, s * (b - wing), a, wing) for s in (-1, 1)] + [
            (s * (a - wing), 0, wing, b) for s in (-1, 1)
        ]
        yield use, list(sides), rng.uniform(10, 15)
    elif use in ("tower", "flats"):
        if use == "tower":
            yield use, [(-14, 0, rng.uniform(4, 5), rng.uniform(4, 5))], rng.uniform(40, 48)
        else:
            yield use, [(-14, 0, rng.uniform(6, 8), rng.uniform(12, 17))], rng.uniform(12, 24)
        yield "flats", [(18, 0, 6, 16), (13, 10, 11, 6)], rng.uniform(9, 18)
    elif use == "houses":
        for u, side in product((-19.0, 0.0, 19.0), (-1, 1)):
            a, b, v = rng.uniform(5.5, 7.5), rng.uniform(3.5, 4.8), side * rng.uniform(12.5, 14.5)
            wings: list[tuple[float, ...]] = [(u, v, a, b)]
            if rng.random() < 0.3:  # an L, with its wing to the back
                wings = [(u, v, a + 0.5, b), (u + a + 0.5 - b, v - side * 3, b, b + 3)]
            yield "house", wings, rng.uniform(3.5, 8.5)


def _trees(
    axes: Floats, blocks: tuple[tuple[Floats, str], ...], buildings: list[Building], rng: np.random.Generator
) -> Floats:
    """A wood in each park, and single trees elsewhere. No crown reaches over a roof."""
    counts = [36 if use == "park" else 12 for _, use in blocks]
    middles = np.repeat([middle for middle, _ in blocks], counts, axis=0)
    xy = middles + (rng.uniform(-0.5, 0.5, middles.shape) * (PITCH_M - STREET_M - 4)) @ axes
    radius = rng.uniform(2.2, 4.8, len(xy))
    trees = np.column_stack([xy, radius, radius * rng.uniform(2.4, 3.4, len(xy))])
    built = shapely.STRtree([building.outline for building in buildings])
    return np.delete(trees, built.query(shapely.points(xy), "dwithin", 1.15 * radius + 0.3)[0], axis=0)
