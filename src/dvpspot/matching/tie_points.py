"""Automatic tie points for a block of scenes, with no DEM and no orientation.

A point is found in one pair, then carried from link to link into the other scenes. Points of many rays are
what makes a block rigid: with two rays each, every pair could float in height on its own.
"""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import numpy as np
import scipy

from dvpspot.arrays import Bools, Floats
from dvpspot.errors import DvpspotError
from dvpspot.imagery.scene import Scene
from dvpspot.matching.clouds import Cloud, Linker
from dvpspot.matching.consistency import MIN_POINTS, consistent
from dvpspot.matching.interest import farthest_first, interest_points
from dvpspot.matching.link_graph import Pair, link_block, showing
from dvpspot.matching.links import Link
from dvpspot.orientation.points import Measurement
from dvpspot.progress import Progress, silent
from dvpspot.threads import one_blas_thread

_MIN_CELLS = 6 * MIN_POINTS  # however few points are wanted, these many are needed to tell the false ones
_MIN_CELL_PX = 16
_SAME_POINT_PX = 3.0
_TRIES = 3  # in a cell
_FEW_VIEWS = 4  # of one place. Where there are more, they share the work
_FAILURES = 2  # after which a place of a scene is left alone
_MAX_THREADS = 4
_LINKING_SHARE = 0.25


@one_blas_thread()
def find_tie_points(
    scenes: Sequence[Scene],
    count: int = 200,
    progress: Progress = silent,
    clouded: Callable[[str, Cloud], None] = lambda name, cloud: None,
) -> list[Measurement]:
    """About `count` points in each overlap, named "1", "2", ... None where scenes share no clear ground.

    `clouded` is told of each scene in which cloud is found.
    """
    if count < 1:
        raise DvpspotError(f"The number of tie points must be at least 1, not {count}.")
    for scene in scenes:
        scene.raster.survey()
    with ExitStack() as stack:
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS))
        linker = Linker(scenes, pool)
        stack.callback(linker.close)
        stack.callback(pool.shutdown, cancel_futures=True)
        links = link_block(linker, lambda share, step: progress(_LINKING_SHARE * share, step))
        tracks = _Tracks(links, len(scenes), pool)
        height_m = next(filter(None, (link.height_m for link in links.values())), None)
        # The first pairs leave ever less for the others to do.
        ends = np.interp(np.linspace(0, 1, len(links) + 1) ** 0.6, (0, 1), (_LINKING_SHARE, 1)).tolist()
        for number, (i, j) in enumerate(links):
            step = f"Matching {scenes[i].name} and {scenes[j].name}"
            cells = count * min(1.0, np.sqrt(_FEW_VIEWS / len(showing(scenes, (i, j), height_m))))
            tell = partial(_tell_between, progress, ends[number], ends[number + 1], step)
            tracks.fill((i, j), max(round(cells), _MIN_CELLS), tell)
    for number, cloud in sorted(linker.clouds.items()):
        clouded(scenes[number].name, cloud)
    measurements = _measurements(scenes, _distinct(tracks.points), links) if len(tracks.points) else []
    progress(1.0, "Done")
    return measurements


def _tell_between(progress: Progress, start: float, end: float, step: str, share: float) -> None:
    progress(min(start + share * (end - start), end), step)


class _Tracks:
    """`points` are (point, scene, (col, row, sigma_px)), NaN where one is not seen."""

    def __init__(self, links: Mapping[Pair, Link], scenes: int, pool: Executor) -> None:
        self.points = np.empty((0, scenes, 3))
        self._links, self._pool = dict[Pair, Link](), pool
        for (i, j), link in links.items():
            self._links[i, j], self._links[j, i] = link, link.reversed()
        self._failed: list[Floats] = [np.empty((0, 2))] * scenes

    def fill(self, pair: Pair, count: int, tell: Callable[[float], None]) -> None:
        """Find a point in each of about `count` squares of a pair's overlap that still wants one."""
        if self._links[pair].scale > np.sqrt(2):  # the sharper scene has more places to choose from
            pair = pair[1], pair[0]
        (i, j), link = pair, self._links[pair]
        cells, side_px = _cells(link, count)
        tied = self.points[np.isfinite(self.points[:, pair, 0]).all(axis=1), i, :2]
        cells = cells[_nearby(tied, cells, side_px) == 0]
        if not len(cells):
            return
        there = link.lines(cells).expected
        wanted = self._wants(i, cells, side_px) | self._wants(j, there, side_px * link.scale)
        if len(tied) < _MIN_CELLS / 2:  # each may be well tied to others, and yet not to the other
            wanted[farthest_first(cells, _MIN_CELLS)] = True
        cells, there = cells[wanted], there[wanted]
        new = np.full((len(cells), *self.points.shape[1:]), np.nan)
        own_share = 1.0 if len(self._failed) == 2 else 0.4
        for done, found in enumerate(self._pool.map(partial(_match_in_cell, link, side_px), cells)):
            tell(own_share * done / len(cells))
            new[done, pair] = found
        matched = np.isfinite(new[:, i, 0])
        self._fail(i, cells[~matched])
        self._fail(j, there[~matched])
        sides_px = {i: side_px, j: side_px * link.scale}
        new = self._carried(new[matched], sides_px, lambda share: tell(own_share + share * (1 - own_share)))
        new[..., 2] /= np.sqrt(2)  # a match's error is that of a difference, to which both images add alike
        self.points = np.vstack([self.points, new])

    def _carried(self, new: Floats, sides_px: dict[int, float], tell: Callable[[float], None]) -> Floats:
        """Always over the best link left: a scene too unlike the first two may still match a third."""
        asked = {pair: np.zeros(len(new), bool) for pair in self._links}
        failures = np.zeros(new.shape[:2], int)
        while True:
            tell(float(np.mean([each.any() for each in asked.values()])))
            seen = np.isfinite(new[..., 0])
            missing = ~seen & (failures < _FAILURES)
            steps = ((pair, seen[:, pair[0]] & missing[:, pair[1]] & ~asked[pair]) for pair in self._links)
            if not (step := next((each for each in steps if each[1].any()), None)):
                return new
            (known, other), points = step[0], np.flatnonzero(step[1])
            link = self._links[known, other]
            asked[known, other][points] = True
            lines = link.lines(new[points, known, :2])
            side_px = sides_px.setdefault(other, sides_px[known] * link.scale)
            wanted = (seen[points].sum(axis=1) < _FEW_VIEWS) | self._wants(other, lines.expected, side_px)
            chosen = np.flatnonzero(wanted & np.isfinite(lines.expected).all(axis=1))
            points, lines = points[chosen], lines[chosen]
            matches = self._pool.map(link.find_along, [lines[each] for each in range(len(points))])
            for point, match in zip(points, matches, strict=True):
                new[point, other] = [*match.pixel, match.sigma_px] if match else np.nan
            lost = np.isnan(new[points, other, 0])
            failures[points[lost], other] += 1
            self._fail(other, lines.expected[lost & (failures[points, other] == 1)])

    def _wants(self, scene: int, pixels: Floats, side_px: float) -> Bools:
        """Whether a scene has no point near each pixel, and may yet give one."""
        held = self.points[np.isfinite(self.points[:, scene, 0]), scene, :2]
        failures = _nearby(self._failed[scene], pixels, side_px)
        return np.asarray((_nearby(held, pixels, side_px) == 0) & (failures < _FAILURES))

    def _fail(self, scene: int, pixels: Floats) -> None:
        self._failed[scene] = np.vstack([self._failed[scene], pixels])


def _nearby(points: Floats, centres: Floats, side_px: float) -> np.ndarray:
    """How many points lie in the square about each centre."""
    tree, centres = scipy.spatial.KDTree(points), np.nan_to_num(centres, nan=-1e9)
    return np.asarray(tree.query_ball_point(centres, 0.6 * side_px, p=np.inf, return_length=True))


def _cells(link: Link, count: int) -> tuple[Floats, float]:
    """The centres of about `count` squares over the overlap, and their side."""
    raster = link.source.scene.raster
    places = raster.data_pixels(256**2, clear=True)
    shared = places[link.sees(places)]
    area = raster.data_map(clear=True).sum() * 4.0**raster.thumbnail_level * len(shared) / len(places)
    side_px = max(float(np.sqrt(area / count)), _MIN_CELL_PX * 2**link.finest_level)
    if not len(shared):
        return shared, side_px
    low, extent = shared.min(axis=0), np.ptp(shared, axis=0) + 1
    numbers = np.maximum(np.round(extent / side_px), 1).astype(int)
    cells = low + (np.indices(numbers).reshape(2, -1).T + 0.5) * extent / numbers
    return cells[raster.has_data(cells, clear=True) & link.sees(cells)], side_px


def _match_in_cell(link: Link, side_px: float, cell: Floats) -> Floats:
    """(col, row, sigma_px) in both scenes, or NaN."""
    for pixel in interest_points(link.source, cell, 0.4 * side_px, link.finest_level, _TRIES):
        if match := link.find(pixel):
            return np.array([[*pixel, match.sigma_px / link.scale], [*match.pixel, match.sigma_px]])
    return np.full((2, 3), np.nan)


def _distinct(tracks: Floats) -> Floats:
    """Without points found a second time from another scene, which would count twice."""
    repeated = np.zeros(len(tracks), bool)
    for pixels in np.swapaxes(tracks[..., :2], 0, 1):
        seen = np.flatnonzero(np.isfinite(pixels[:, 0]))
        twins = scipy.spatial.KDTree(pixels[seen]).query_pairs(_SAME_POINT_PX, output_type="ndarray")
        repeated[seen[twins[:, 1]]] = True
    return tracks[~repeated]


def _measurements(scenes: Sequence[Scene], tracks: Floats, pairs: Collection[Pair]) -> list[Measurement]:
    kept = consistent([scene.model for scene in scenes], tracks[..., :2], pairs)
    return [
        Measurement(str(number), scenes[scene].name, *tracks[point, scene].tolist())
        for number, point in enumerate(np.flatnonzero(kept.any(axis=1)), 1)
        for scene in np.flatnonzero(kept[point]).tolist()
    ]
