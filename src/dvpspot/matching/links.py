"""How two scenes really lie to each other, from a few points sought far and wide."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from dvpspot.arrays import Bools, Floats
from dvpspot.imagery.raster import to_level
from dvpspot.imagery.scene import Scene
from dvpspot.matching.epipolar import Epipolar
from dvpspot.matching.interest import farthest_first, interest_points
from dvpspot.matching.point_search import PointMatch, finest_level, search
from dvpspot.matching.pyramid import Pyramid
from dvpspot.orientation.intersection import Rays, intersect
from dvpspot.orientation.pair import MIN_BASE_TO_HEIGHT
from dvpspot.sensors.viewing import inside

MAX_OFFSET_M = 4500.0  # between two scenes, each 2 km off and a little more
MIN_SEEDS = 4

_PLACES = 64**2
_BATCH = 8
_MAX_SEEDS = 128
_ENOUGH_SEEDS = 16
_MAX_TRIALS = 250**2  # places tried at the coarsest level
_MAX_TURN_RAD = 0.01  # between the scenes, that the metadata does not know of
_NEAR_PX, _DRIFT_PX = 24, 1.5
_RELIEF_PX = 48  # searched beyond the seeds' own range of x-parallax


@dataclass(frozen=True, eq=False)
class Link:
    """Seeds are matches that agree. They tell where to look for any other point of `source`."""

    source: Pyramid
    target: Pyramid
    seeds: Floats  # (seed, source or target, 2)

    def reversed(self) -> "Link":
        return Link(self.target, self.source, self.seeds[:, ::-1])

    def lines(self, pixels: Floats) -> Epipolar:
        """Corrected by the seeds: x-parallax as at the nearest ones, y-parallax by a plane through all."""
        lines = _lines(self.source.scene, pixels, self.target.scene).shifted(self._shift)
        _, nearest = self._tree.query(pixels, k=3)
        x = np.median(self._parallaxes[nearest, 0], axis=-1)
        y = self._terms(pixels) @ self._plane
        return lines.moved(np.stack([x, y], axis=-1))

    def sees(self, pixels: Floats) -> Bools:
        return self.target.scene.raster.has_data(self.lines(pixels).expected, clear=True)

    def drifted(self, matches: Floats) -> Bools:
        """Which matches, given as seeds are, have moved across the base: no height explains them."""
        x, y = np.abs(self.lines(matches[:, 0]).parallax(matches[:, 1])).T
        turn = np.hypot(*self._plane[1:]) + _MAX_TURN_RAD / 5
        doubt_px = 2 * self._misfit_px + turn * (x + self._tree.query(matches[:, 0])[0])
        return np.asarray(y > doubt_px + _DRIFT_PX * 2**self.finest_level)

    def rise_m(self, matches: Floats, beside: Floats | None = None) -> Floats:
        """How far matches lie above the nearest seeds, or above the match `beside` them."""
        lines = self.lines(matches[:, 0])
        if beside is not None:
            lines = _lines(self.source.scene, matches[:, 0], self.target.scene)
            lines = lines.shifted(
                beside[1] - _lines(self.source.scene, beside[0], self.target.scene).expected
            )
        x = lines.parallax(matches[:, 1])[:, 0]
        return x * lines.pixel_size_m / np.maximum(lines.base_to_height, MIN_BASE_TO_HEIGHT)

    def find(self, pixel: Floats) -> PointMatch | None:
        return self.find_along(self.lines(pixel))

    def find_along(self, line: Epipolar) -> PointMatch | None:
        """`line` is one of `lines`, which are quicker made many at a time."""
        if not inside(self.target.scene.model, line.expected, self._reach_px[0] * self.scale):
            return None
        level = max(self.finest_level + 2, int(np.ceil(np.log2(self._reach_px[0] / 64))))
        return search(self.source, self.target, line, self._reach_px, level)

    @property
    def height_m(self) -> float | None:
        """Of the seeds, under the models as they are. None if the base is too short to tell."""
        if not np.median(self._seed_lines.base_to_height) >= MIN_BASE_TO_HEIGHT:
            return None
        met = intersect([self.source.scene.model, self.target.scene.model], Rays.complete(self.seeds))
        return float(np.median(met.points[:, 2]))

    @cached_property
    def finest_level(self) -> int:
        return finest_level(self._seed_lines[0])

    @cached_property
    def scale(self) -> float:
        """Target pixels per source pixel."""
        return float(np.median(self._seed_lines.scale))

    @cached_property
    def _seed_lines(self) -> Epipolar:
        return _lines(self.source.scene, self.seeds[:, 0], self.target.scene)

    @cached_property
    def _shift(self) -> Floats:
        return np.median(self.seeds[:, 1] - self._seed_lines.expected, axis=0)

    @cached_property
    def _parallaxes(self) -> Floats:
        return self._seed_lines.shifted(self._shift).parallax(self.seeds[:, 1])

    @cached_property
    def _tree(self) -> "scipy.spatial.KDTree":
        return scipy.spatial.KDTree(self.seeds[:, 0])

    def _terms(self, pixels: Floats) -> Floats:
        return np.insert(pixels - self.seeds[:, 0].mean(axis=0), 0, 1.0, axis=-1)

    @cached_property
    def _plane(self) -> Floats:
        terms = self._terms(self.seeds[:, 0])
        prior = np.diag([0.0, 1.0, 1.0]) / _MAX_TURN_RAD**2  # for seeds that lie on a line
        return np.linalg.solve(terms.T @ terms + prior, terms.T @ self._parallaxes[:, 1]).astype(float)

    @cached_property
    def _misfit_px(self) -> float:
        return float(np.abs(self._parallaxes[:, 1] - self._terms(self.seeds[:, 0]) @ self._plane).max())

    @cached_property
    def _reach_px(self) -> Floats:
        spread = np.array([np.ptp(self._parallaxes[:, 0]), 2 * self._misfit_px])
        return spread + np.array([_RELIEF_PX, 4]) * 2**self.finest_level


@dataclass(frozen=True, eq=False)
class WideSearch:
    """For a pixel of `source`, wherever in `target` the metadata's error and the height may have put it."""

    source: Pyramid
    target: Pyramid
    places: Floats  # spread over what `target` could see
    side_px: float  # of a square as large as the overlap
    reach_px: Floats
    finest: int
    level: int

    @classmethod
    def of(cls, source: Pyramid, target: Pyramid) -> "WideSearch | None":
        """None if the scenes lie too far apart."""
        places, spacing_px = _places(source.scene, target.scene)
        if len(places) < MIN_SEEDS:
            return None
        line = _lines(source.scene, places[0], target.scene)
        finest, scale = finest_level(line), float(line.scale)
        side_px = min(spacing_px * np.sqrt(len(places)), _data_side_px(target.scene) / scale)
        reach = _reach_px(source.scene, line, target.scene)
        trials = np.minimum(2 * reach, max(target.scene.raster.size) / scale).prod()
        # Fine enough for a window to be a small part of the overlap, unless that makes the search too long.
        level = max(min(int(np.log2(side_px / 100)), finest + 3), finest + 1)
        level = max(level, int(np.ceil(np.log2(trials / _MAX_TRIALS) / 2)))
        return cls(source, target, places, side_px, reach, finest, level)

    def seeds(self, places: Floats, pool: Executor, reach_px: float | None = None) -> Floats:
        """The matches of the best pixel within `reach_px` of each place, as (seed, source or target, 2)."""

        def seed(place: Floats) -> Floats | None:
            for pixel in interest_points(self.source, place, reach_px or self.side_px / 16, self.finest, 1):
                line = _lines(self.source.scene, pixel, self.target.scene)
                if match := search(self.source, self.target, line, self.reach_px, self.level):
                    return np.array([pixel, match.pixel])
            return None

        return np.array([each for each in pool.map(seed, places) if each is not None]).reshape(-1, 2, 2)


def find_link(source: Pyramid, target: Pyramid, pool: Executor, check: Callable[[], None]) -> Link | None:
    """None if the scenes show no common ground. `check` is called now and then, and may cancel."""
    if not (wide := WideSearch.of(source, target)):
        return None
    places = wide.places
    order = places[farthest_first(places, _MAX_SEEDS)]

    def sown(how: WideSearch, least_share: float) -> tuple[Floats, Floats]:
        found = seeds = np.empty((0, 2, 2))
        for first in range(0, len(order), _BATCH):
            check()
            found = np.vstack([found, how.seeds(order[first : first + _BATCH], pool)])
            seeds = agreeing(source.scene, found, target.scene) if len(found) else seeds
            if len(seeds) >= _ENOUGH_SEEDS or len(seeds) < least_share * first:
                break
        return found, seeds

    # Most metadata is good to a few pixels across the base, and then a narrow band is enough to search.
    band_px = np.array([wide.reach_px[0], _NEAR_PX * 2.0**wide.finest])
    found, seeds = sown(replace(wide, reach_px=band_px), 0.1)
    if len(seeds) >= _ENOUGH_SEEDS:
        return Link(source, target, seeds)
    found, seeds = sown(wide, 0.0)
    if 0 < len(seeds) < _ENOUGH_SEEDS:  # a small overlap, or a small gap in the clouds: look around these
        apart_px = scipy.spatial.KDTree(seeds[:, 0]).query(places)[0]
        near = places[np.argsort(apart_px)[: len(places) // 16 + _ENOUGH_SEEDS]]
        found = np.vstack([found, wide.seeds(near[farthest_first(near, 2 * _ENOUGH_SEEDS)], pool)])
        seeds = agreeing(source.scene, np.unique(found, axis=0), target.scene)
    return Link(source, target, seeds) if len(seeds) >= MIN_SEEDS else None


def _heights_m(source: Scene, target: Scene) -> tuple[float, float, float]:
    """A likely one, the lowest and the highest."""
    lows, highs = zip(source.model.height_range_m, target.model.height_range_m, strict=True)
    return (source.model.nominal_height_m + target.model.nominal_height_m) / 2, min(lows), max(highs)


def _lines(source: Scene, pixels: Floats, target: Scene) -> Epipolar:
    return Epipolar.of(source.model, pixels, target.model, _heights_m(source, target)[0])


def _reach_px(source: Scene, line: Epipolar, target: Scene) -> Floats:
    likely, low, high = _heights_m(source, target)
    rise_m = max(high - likely, likely - low)
    return (MAX_OFFSET_M / line.pixel_size_m)[..., None] + line.parallax_px_per_m[..., None] * [rise_m, 0.0]


def _data_side_px(scene: Scene) -> float:
    """That of a square as large as the part that holds data, and is not obscured."""
    scene.raster.survey()
    return float(np.sqrt(scene.raster.data_map(clear=True).sum()) * 2**scene.raster.thumbnail_level)


def _places(source: Scene, target: Scene) -> tuple[Floats, float]:
    """Pixels of `source` that `target` could see, if the metadata is off, and the distance between them."""
    places = source.raster.data_pixels(_PLACES, clear=True)
    if not len(places) or not _data_side_px(target):
        return places[:0], 0.0
    lines = _lines(source, places, target)
    raster = target.raster
    outside = scipy.ndimage.distance_transform_edt(~raster.data_map(clear=True))
    spots = np.nan_to_num(to_level(lines.expected, raster.thumbnail_level), nan=-1e9)
    within = np.clip(spots, 0, np.array(outside.shape[::-1]) - 1).astype(int)
    distances = outside[within[:, 1], within[:, 0]] + np.linalg.norm(spots - within, axis=1)
    reach_px = _reach_px(source, lines, target)[:, 0]
    # Far outside its scene a model gives nonsense, which shows in the scale.
    sane = np.abs(np.log2(lines.scale)) < 6
    near = sane & (distances * 2**raster.thumbnail_level < reach_px * lines.scale)
    return places[near], _data_side_px(source) / np.sqrt(len(places))


def agreeing(source: Scene, seeds: Floats, target: Scene) -> Floats:
    """The largest group with one y-parallax, but for a slight turn. Chance matches scatter widely."""
    lines = _lines(source, seeds[:, 0], target)
    x, y = lines.shifted(np.median(seeds[:, 1] - lines.expected, axis=0)).parallax(seeds[:, 1]).T
    apart = np.linalg.norm(seeds[:, None, 0] - seeds[:, 0], axis=2)
    pixel = 2 ** finest_level(lines[0])
    agree = np.abs(y[:, None] - y) < 2 * pixel + _MAX_TURN_RAD * apart
    agree &= np.abs(x[:, None] - x) < _RELIEF_PX * pixel + apart * lines.base_to_height
    group = agree[agree.sum(axis=1).argmax()]
    return seeds[group & (agree[:, group].mean(axis=1) > 0.7)]
