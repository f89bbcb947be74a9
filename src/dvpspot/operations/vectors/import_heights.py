"""Heights for imported features that have none."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy
import shapely

from dvpspot.arrays import Bools, Floats
from dvpspot.features.feature import ORIGIN, Feature, Origin, unmeasured

_MAX_ADDED = 20_000  # places tried between the vertices; a larger map is sampled more thinly
_NEIGHBOURS = 4

Ground = Callable[[Floats], Floats]  # the heights at (x, y), NaN where there is none


@dataclass(frozen=True)
class Draping:
    """Lines are sampled every `step` (in the CRS's unit) within the `box` (west, south, east, north)."""

    ground: Ground
    box: tuple[float, float, float, float]
    step: float
    tolerance_m: float  # a sample becomes a vertex where the ground leaves the line by more


@dataclass
class _Path:
    """A line, or a ring with its first vertex repeated."""

    xyz: Floats
    given: Bools  # vertices of the file, not samples between them

    def __post_init__(self) -> None:
        self.lacked = np.isnan(self.xyz[:, 2])

    @property
    def along(self) -> Floats:
        return np.append(0, np.cumsum(np.hypot(*np.diff(self.xyz[:, :2], axis=0).T)))


def drape(
    features: Sequence[Feature], draping: Draping, straight: Sequence[bool]
) -> tuple[list[Feature], int] | None:
    """The features on the ground, and how many vertices got an interpolated Z. None if no ground is found.

    Those that are `straight` get no vertices between their own.
    """
    rings = [_rings(feature) for feature in features]
    spans = [
        [_spans_in_box(ring, draping.box) * (not stiff) for ring in each]
        for each, stiff in zip(rings, straight, strict=True)
    ]
    length = sum(float(span[:, 2].sum()) for each in spans for span in each)
    step = max(draping.step, length / _MAX_ADDED)
    paths = [
        [_sampled(*pair, step) for pair in zip(*each, strict=True)] for each in zip(rings, spans, strict=True)
    ]
    every = [path for each in paths for path in each]
    xyz = np.vstack([path.xyz for path in every])
    missing = np.isnan(xyz[:, 2])
    # Each place is asked for once, so that lines that meet in plan meet in height.
    places, first, place_of = np.unique(xyz[missing, :2], axis=0, return_index=True, return_inverse=True)
    heights, along_lines = np.empty(len(places)), np.argsort(first)
    heights[along_lines] = draping.ground(places[along_lines])
    xyz[missing, 2] = heights[place_of.ravel()]
    known = xyz[np.isfinite(xyz[:, 2])]
    if not len(known) and not len(known := _ground_around(draping)):
        return None
    tree = scipy.spatial.KDTree(known[:, :2])
    for path, own in zip(
        every, np.split(xyz, np.cumsum([len(path.xyz) for path in every])[:-1]), strict=True
    ):
        path.xyz = own
    interpolated, draped, guesses = 0, [], dict[bytes, float]()
    for feature, own_paths in zip(features, paths, strict=True):
        closed, done = feature.geometry == "polygon", []
        for path in own_paths:
            gaps = np.isnan(path.xyz[:, 2])
            interpolated += int((gaps & path.given)[: len(gaps) - closed].sum())
            if gaps.all():
                distances, nearest = tree.query(path.xyz[:, :2], range(1, min(_NEIGHBOURS, len(known)) + 1))
                weights = np.maximum(distances, 1e-12) ** -2.0
                path.xyz[:, 2] = np.average(known[nearest, 2], axis=1, weights=weights)
            elif gaps.any():
                along = path.along
                period = along[-1] or None if closed else None
                path.xyz[gaps, 2] = np.interp(along[gaps], along[~gaps], path.xyz[~gaps, 2], period=period)
            for vertex in np.flatnonzero(gaps & path.given):
                path.xyz[vertex, 2] = guesses.setdefault(path.xyz[vertex, :2].tobytes(), path.xyz[vertex, 2])
            kept = path.given | (_needed(path, draping.tolerance_m) & ~gaps)
            origins = np.select([gaps, path.lacked], [Origin.HELD, Origin.DRAPED], Origin.IMPORTED)
            done.append(unmeasured(path.xyz[kept][: int(kept.sum()) - closed]))
            done[-1][:, ORIGIN] = origins[kept][: len(done[-1])]
        in_turn = iter(done)
        draped.append(feature.with_parts([[next(in_turn) for _ in part] for part in feature.nested()]))
    return draped, interpolated


def _rings(feature: Feature) -> list[Floats]:
    if feature.geometry != "polygon":
        return feature.paths()
    return [np.vstack([ring, ring[0]]) for ring in feature.paths()]


def _spans_in_box(ring: Floats, box: tuple[float, float, float, float]) -> Floats:
    """For each edge: the shares of it at which it enters and leaves the box, and the length between."""
    start, run = ring[:-1, :2], np.diff(ring[:, :2], axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = (np.reshape(box, (2, 1, 2)) - start) / run
    enters = np.clip(np.fmax.reduce(np.fmin.reduce(crossings), axis=1), 0, 1)
    leaves = np.clip(np.fmin.reduce(np.fmax.reduce(crossings), axis=1), 0, 1)
    lengths = np.nan_to_num(np.maximum(leaves - enters, 0) * np.hypot(*run.T))
    return np.column_stack([enters, leaves, lengths * np.isnan(ring[:, 2]).all()])


def _sampled(ring: Floats, spans: Floats, step: float) -> _Path:
    counts = (spans[:, 2] // step).astype(int)
    edge = np.repeat(np.arange(len(counts)), counts)
    number = np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge] + 1
    share = spans[edge, 0] + (spans[edge, 1] - spans[edge, 0]) * number / (counts[edge] + 1)
    samples = ring[edge] + share[:, None] * (ring[edge + 1] - ring[edge])
    return _Path(
        np.insert(ring, edge + 1, samples, axis=0), np.insert(np.ones(len(ring), bool), edge + 1, False)
    )


def _needed(path: _Path, tolerance_m: float) -> Bools:
    """Douglas and Peucker's choice of samples, on the profile of each of the file's edges."""
    needed = np.zeros(len(path.xyz), bool)
    given = np.flatnonzero(path.given)
    spacing = 1e6  # the profile is drawn out so far that only differences of height count
    for edge in np.flatnonzero(np.diff(given) > 1):
        indices = np.arange(given[edge], given[edge + 1] + 1)
        along = _Path(path.xyz[indices], path.given[indices]).along
        along *= spacing * len(indices) / along[-1]
        profile = shapely.linestrings(along, path.xyz[indices, 2])
        kept = shapely.get_coordinates(shapely.simplify(profile, tolerance_m, preserve_topology=False))
        needed[indices[np.isin(along, kept[:, 0])]] = True
    return needed


def _ground_around(draping: Draping) -> Floats:
    west, south, east, north = draping.box
    xy = np.stack(np.meshgrid(np.linspace(west, east, 7)[1:-1], np.linspace(south, north, 7)[1:-1]), axis=-1)
    xyz = np.column_stack([xy.reshape(-1, 2), draping.ground(xy.reshape(-1, 2))])
    return xyz[np.isfinite(xyz[:, 2])]
