"""Automatic tie points for a block of scenes, with no DEM and no orientation."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import combinations

import numpy as np
import scipy

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.imagery.scene import Scene
from dvpspot.matching.consistency import MIN_POINTS, consistent
from dvpspot.matching.interest import interest_points
from dvpspot.matching.links import Link, find_link
from dvpspot.matching.pyramid import Pyramid
from dvpspot.orientation.points import Measurement
from dvpspot.progress import Progress, silent

_MIN_CELLS = 6 * MIN_POINTS  # however few points are wanted, these many are needed to tell the false ones
_MIN_CELL_PX = 16
_SAME_POINT_PX = 3.0
_TRIES = 3  # in a cell
_MAX_THREADS = 4
_LINKING_SHARE = 0.25

Links = Mapping[tuple[int, int], Link]
Track = Floats  # one point: (col, row, sigma_px) in each scene, or NaN


def find_tie_points(
    scenes: Sequence[Scene], count: int = 200, progress: Progress = silent
) -> list[Measurement]:
    """About `count` points in each overlap, named "1", "2", ... None where scenes share no clear ground."""
    if count < 1:
        raise DvpspotError(f"The number of tie points must be at least 1, not {count}.")
    images = [Pyramid(scene, keep=True) for scene in scenes]
    pairs = list(combinations(range(len(scenes)), 2))
    links: dict[tuple[int, int], Link] = {}
    tracks: list[Track] = []
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS))
    try:
        for number, (i, j) in enumerate(pairs):
            step = f"Aligning {scenes[i].name} and {scenes[j].name}"
            tell = partial(progress, _LINKING_SHARE * number / len(pairs), step)
            if link := find_link(images[i], images[j], pool, tell):
                links[i, j], links[j, i] = link, link.reversed()
        pairs = [pair for pair in pairs if pair in links]
        for number, (i, j) in enumerate(pairs):
            tied = [track[i, :2] for track in tracks if np.isfinite(track[[i, j]]).all()]
            cells, side_px = _empty_cells(links[i, j], max(count, _MIN_CELLS), tied)
            fill = partial(_track_in_cell, links, len(scenes), (i, j), side_px)
            for done, track in enumerate(pool.map(fill, cells)):
                share = _LINKING_SHARE + (1 - _LINKING_SHARE) * (number + done / len(cells)) / len(pairs)
                progress(share, f"Matching {scenes[i].name} and {scenes[j].name}")
                if track is not None:
                    tracks.append(track)
    finally:
        pool.shutdown(cancel_futures=True)
    measurements = _measurements(scenes, _distinct(np.array(tracks))) if tracks else []
    progress(1.0, "Done")
    return measurements


def _empty_cells(link: Link, count: int, tied: list[Floats]) -> tuple[Floats, float]:
    """The centres of about `count` squares over the overlap, less those that hold a point, and their side."""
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
    cells = cells[raster.has_data(cells, clear=True) & link.sees(cells)]
    if tied:
        cells = cells[scipy.spatial.KDTree(tied).query(cells, p=np.inf)[0] > 0.6 * side_px]
    return cells, side_px


def _track_in_cell(
    links: Links, scenes: int, pair: tuple[int, int], side_px: float, cell: Floats
) -> Track | None:
    """A point that both scenes of `pair` see, with every other scene that does."""
    first, second = pair
    link = links[pair]
    for pixel in interest_points(link.source, cell, 0.4 * side_px, link.finest_level, _TRIES):
        if match := link.find(pixel):
            break
    else:
        return None
    track = np.full((scenes, 3), np.nan)
    track[first], track[second] = [*pixel, np.nan], [*match.pixel, match.sigma_px]
    # A scene too unlike the first may still match the second, as a steep view does a vertical one.
    for known in pair:
        for other in np.flatnonzero(np.isnan(track[:, 0])).tolist():
            if (known, other) in links and (found := links[known, other].find(track[known, :2])):
                track[other] = [*found.pixel, found.sigma_px]
    # A match's error is that of a difference, to which both images add alike.
    track[first, 2] = match.sigma_px / link.scale
    track[:, 2] /= np.sqrt(2)
    return track


def _distinct(tracks: Floats) -> Floats:
    """Without points found a second time from another scene, which would count twice."""
    repeated = np.zeros(len(tracks), bool)
    for pixels in np.swapaxes(tracks[..., :2], 0, 1):
        seen = np.flatnonzero(np.isfinite(pixels[:, 0]))
        twins = scipy.spatial.KDTree(pixels[seen]).query_pairs(_SAME_POINT_PX, output_type="ndarray")
        repeated[seen[twins[:, 1]]] = True
    return tracks[~repeated]


def _measurements(scenes: Sequence[Scene], tracks: Floats) -> list[Measurement]:
    kept = consistent([scene.model for scene in scenes], tracks[..., :2])
    return [
        Measurement(str(number), scenes[scene].name, *tracks[point, scene].tolist())
        for number, point in enumerate(np.flatnonzero(kept.any(axis=1)), 1)
        for scene in np.flatnonzero(kept[point]).tolist()
    ]
