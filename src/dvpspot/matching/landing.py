"""Finding the ground with no prior height, in a pair that may still have y-parallax."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice, product

import cv2
import numpy as np

from dvpspot.arrays import Bools, Floats, Pixels
from dvpspot.imagery.raster import Raster
from dvpspot.matching.bright import BrightAreas
from dvpspot.matching.height import WIDE, HeightMatch, Search, match_height
from dvpspot.matching.sampling import grid, sample, vertex_offset
from dvpspot.orientation.pair import Eye, StereoPair
from dvpspot.sensors.model import EARTH_HEIGHTS_M, HIGHEST_M, LOWEST_M

_HALF_TEMPLATE = 15
_MAX_LEVEL = 4
_MIN_MEAN_CORRELATION = 0.5
_MAX_Y_PARALLAX_PX = 250
_TRIES = 12
_NEAR_PX = 100
_WITNESSES_PX = 32.0 * np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1)])
_WITNESS_SCORE = 0.6
_ROOF_M, _DRIFT_PX = 100.0, 3.0
_HILLSIDE = 0.3  # the slope that ground can keep up between two distant places
_RIVAL = Search(reach_px=16, levels=WIDE.levels)


@dataclass(frozen=True, eq=False)
class Landing:
    point: Floats  # (u, v, h)
    y_parallax_m: float


def find_ground(pair: StereoPair, patient: bool = False) -> Landing | None:
    """A point on the ground near the middle of what both scenes show.

    Where that is in doubt the scenes are searched all over: always if `patient`, or else if they are small.
    """
    if not pair.is_stereo:
        return None
    landing, sure = _near_middle(pair)
    if landing and sure:
        bright = [BrightAreas.of(scene) for scene in pair.scenes]
        left = pair.to_image(Eye.LEFT, landing.point + np.array([0, landing.y_parallax_m / 2, 0]))
        if not (own := bright[Eye.LEFT]) or not (own.wispy or own.holds(left)):
            return landing
        if darker := _beside(pair, bright):  # snow and roofs are bright too, but lie on the ground
            drift_px = abs(darker.y_parallax_m - landing.y_parallax_m) / pair.pixel_size_m
            du, dv, rise_m = darker.point - landing.point
            relief_m = _ROOF_M + (0 if own.wispy else _HILLSIDE * np.hypot(du, dv))
            is_level = abs(rise_m) < relief_m and drift_px < _DRIFT_PX
            return landing if is_level else darker
        if not own.wispy:
            return landing
    if patient or all(scene.raster.is_surveyed for scene in pair.scenes):
        return _anywhere(pair) or (landing if sure else None)
    return landing


def _beside(pair: StereoPair, bright: Sequence[BrightAreas | None]) -> Landing | None:
    left, right = (each.hidden() if each else scene for each, scene in zip(bright, pair.scenes, strict=True))
    try:
        landing, sure = _near_middle(replace(pair, scenes=(left, right)))
    finally:
        for scene in {left, right} - {*pair.scenes}:
            scene.raster.close()
    return landing if sure else None


def _anywhere(pair: StereoPair) -> Landing | None:
    """The middle of one crop may be outside the other, or under cloud. This takes a second or two."""
    from dvpspot.matching.clouds import Linker  # seldom needed, and the window waits for this module

    for scene in pair.scenes:
        scene.raster.survey()
    with ThreadPoolExecutor(2) as pool, closing(Linker(pair.scenes, pool)) as linker:
        link = linker.link(0, 1)
    if link is None:
        return None
    found = [Landing(*pair.intersect(*seed)) for seed in link.seeds]
    found = sorted((each for each in found if LOWEST_M < each.point[2] < HIGHEST_M), key=lambda e: e.point[2])
    usual = found[len(found) // 4 : len(found) - len(found) // 4]
    return min(usual, key=lambda each: np.hypot(*each.point[:2]), default=None)


def _near_middle(pair: StereoPair) -> tuple[Landing | None, bool]:
    """And whether it is sure."""
    pixels, side_px = _starting_pixels(pair)
    coarsest = _level_for(side_px)
    # Between clouds only a smaller template fits.
    finest = max(coarsest - 2, 1) if any(scene.raster.obscured for scene in pair.scenes) else coarsest
    height = pair.overlap.centre[2]
    reach_u = max(abs(height - limit) for limit in EARTH_HEIGHTS_M) / pair.height_per_pixel_m
    largest = max(max(scene.raster.size) for scene in pair.scenes)
    reach = np.array([min(reach_u, largest), min(_MAX_Y_PARALLAX_PX, largest / 4)])
    rough = None
    for level, pixel in product(range(coarsest, finest - 1, -1), pixels):
        if landing := _lock_on(pair, pair.to_model(Eye.LEFT, pixel, height), 0.0, reach, level):
            rough = rough or landing
            if match := match_height(pair, landing.point, Search(24, 2), landing.y_parallax_m):
                landing = Landing(np.array([*landing.point[:2], match.height_m]), landing.y_parallax_m)
                if _is_witnessed(pair, landing):
                    return landing, True
    return rough, False


def _is_witnessed(pair: StereoPair, landing: Landing) -> bool:
    """The best of a million places may fit by chance, but then the ground around it does not."""
    around = np.pad(_WITNESSES_PX, ((0, 0), (0, 1))) * pair.pixel_size_m
    matches = (
        match_height(pair, landing.point + each, Search(24, 2), landing.y_parallax_m) for each in around
    )
    good = (each for each in matches if each and min(each.score, each.correlation - 0.1) >= _WITNESS_SCORE)
    return len(list(islice(good, 2))) == 2


def drop(pair: StereoPair, start: Floats, y_parallax_m: float | None) -> HeightMatch | None:
    """The ground under `start`. `y_parallax_m` is None in an oriented pair, else as last seen nearby."""
    if not pair.is_stereo:
        return None
    if y_parallax_m is not None:
        left = start + np.array([0, y_parallax_m / 2, 0])
        if nearby := _lock_on(pair, left, y_parallax_m, np.array([400, 24]), level=2):
            y_parallax_m = nearby.y_parallax_m
    match = _confirmed_height(pair, start, y_parallax_m or 0.0)
    # The ground may be beyond that search's reach: try again from the ground close by.
    if match is None and (far := _lock_on_anywhere(pair, start, y_parallax_m or 0.0)):
        retry = np.array([*start[:2], far.point[2]])
        y_parallax_m = 0.0 if y_parallax_m is None else far.y_parallax_m
        match = _confirmed_height(pair, retry, y_parallax_m)
        if match is None and abs(far.point[2] - start[2]) <= _RIVAL.reach_px * pair.height_per_pixel_m:
            # The mark is all but there, so a look-alike far along the vertical is no rival.
            match = match_height(pair, retry, Search(_RIVAL.reach_px, 2), y_parallax_m)
    return match


def _confirmed_height(pair: StereoPair, start: Floats, y_parallax_m: float) -> HeightMatch | None:
    """Far along a vertical, two different places can look alike, such as a lake's two shores.

    So what the left scene shows at the match is sought in the right one. A far match has to be found again
    that way. A near one, which may be a roof too small for that search, only must have no better rival.
    """
    match = match_height(pair, start, y_parallax_m=y_parallax_m)
    if match is None:
        return None
    other = _lock_on_anywhere(pair, np.array([*start[:2], match.height_m]), y_parallax_m)
    if other and abs(other.point[2] - match.height_m) <= _RIVAL.reach_px * pair.height_per_pixel_m:
        return match
    if abs(match.height_m - start[2]) > _NEAR_PX * pair.height_per_pixel_m:
        return None
    rival = other and match_height(pair, other.point, _RIVAL, y_parallax_m)
    return None if rival and rival.score > match.score else match


def _lock_on_anywhere(pair: StereoPair, point: Floats, y_parallax_m: float) -> Landing | None:
    """What the left scene shows at `point`, at any height on Earth."""
    sides = [side for scene in pair.scenes for side in scene.raster.size]
    reach_u = max(abs(point[2] - limit) for limit in EARTH_HEIGHTS_M) / pair.height_per_pixel_m
    left, reach = point + np.array([0, y_parallax_m / 2, 0]), np.array([min(reach_u, max(sides)), 24])
    coarsest = _level_for(min(sides))
    for level in range(coarsest, max(coarsest - 3, 0), -1):  # near an edge only a smaller template fits
        if landing := _lock_on(pair, left, y_parallax_m, reach, level):
            return landing
    return None


def _level_for(side_px: float) -> int:
    """At which a template is about a third of an area's side."""
    return int(np.clip(np.log2(max(side_px, 1) / (6 * _HALF_TEMPLATE)), 1, _MAX_LEVEL))


def middle_of_data(pair: StereoPair) -> Floats:
    """Where to stand when correlation finds no ground."""
    pixels, _ = _starting_pixels(pair)
    height = pair.overlap.centre[2]
    return pair.to_model(Eye.LEFT, pixels[0], height) if len(pixels) else np.array([0.0, 0.0, height])


def _starting_pixels(pair: StereoPair) -> tuple[Floats, float]:
    """Left pixels to try, from the middle of the common data outwards, and that area's rough side."""
    left, right = (scene.raster for scene in pair.scenes)
    pixels = left.data_pixels(96**2)
    if not len(pixels):
        return pixels, 0.0
    in_right = pair.to_image(Eye.RIGHT, pair.to_model(Eye.LEFT, pixels, pair.overlap.centre[2]))
    wanted = right.has_data(in_right), _well_clear(left, pixels), _well_clear(right, in_right)
    common = np.ones(len(pixels), bool)
    for each in wanted:
        common = common & each if (common & each).any() else common
    pixels = pixels[common]
    side = np.sqrt(12 * pixels.var(axis=0).mean())  # that of a square with the same spread
    turn = np.arange(_TRIES)
    spiral = 0.1 * side * np.sqrt(turn)[:, None] * np.column_stack([np.cos(2.4 * turn), np.sin(2.4 * turn)])
    distances = np.linalg.norm(pixels - (pixels.mean(axis=0) + spiral)[:, None], axis=2)
    return pixels[distances.argmin(axis=1)], float(side)


def _well_clear(raster: Raster, pixels: Floats) -> Bools:
    """Whether the smallest template about each pixel would miss the clouds."""
    if raster.obscured is None:
        return np.ones(len(pixels), bool)
    return np.asarray(
        raster.has_data(pixels[:, None] + 2 * _HALF_TEMPLATE * grid(1, 1).reshape(-1, 2), clear=True).all(
            axis=1
        )
    )


def _lock_on(
    pair: StereoPair, left: Floats, y_parallax_m: float, reach_px: Floats, level: int
) -> Landing | None:
    """Find, coarse to fine, what the left scene shows at `left`, within `reach_px` in u and v."""
    left_pixel = pair.to_image(Eye.LEFT, left)
    scores = []
    for finer in range(level, -1, -1):
        step_m = pair.pixel_size_m * 2**finer
        reach = np.ceil(reach_px / 2**finer).astype(int) if finer == level else np.array([4, 3])
        right = left - [0, y_parallax_m, 0]
        template = _on_plane(pair, Eye.LEFT, left, grid(_HALF_TEMPLATE, _HALF_TEMPLATE) * step_m, finer)
        area = _on_plane(pair, Eye.RIGHT, right, grid(*(reach + _HALF_TEMPLATE)) * step_m, finer)
        found = _best_shift(template, area)
        if found is None:
            return None
        shift, score = found
        scores.append(score)
        right[:2] += (shift - reach) * step_m
        point, y_parallax_m = pair.intersect(left_pixel, pair.to_image(Eye.RIGHT, right))
        left = pair.to_model(Eye.LEFT, left_pixel, point[2])
    return Landing(point, y_parallax_m) if np.mean(scores) >= _MIN_MEAN_CORRELATION else None


def _on_plane(pair: StereoPair, eye: Eye, centre: Floats, offsets_m: Floats, level: int) -> Pixels:
    pixels, jacobians = pair.linearized(centre)
    return sample(pair.scenes[eye].raster, pixels[eye] + offsets_m @ jacobians[eye, :, :2].T, level)


def _best_shift(template: Pixels, area: Pixels) -> tuple[Floats, float] | None:
    """Where in `area` the template's corner fits best, and the correlation there."""
    if np.isnan(template).mean() > 0.2 or np.isnan(area).all() or not np.nanstd(template) > 0:
        return None
    filled = [np.nan_to_num(image - np.nanmean(image)) for image in (area, template)]
    scores = cv2.matchTemplate(filled[0], filled[1], cv2.TM_CCOEFF_NORMED)
    missing = cv2.matchTemplate(np.isnan(area).astype(np.float32), np.ones_like(template), cv2.TM_CCORR)
    scores[missing > 0.2 * template.size] = -1
    row, col = np.unravel_index(np.argmax(scores), scores.shape)
    if not (0 < row < scores.shape[0] - 1 and 0 < col < scores.shape[1] - 1) or scores[row, col] < 0.25:
        return None
    within = vertex_offset(*scores[row, col - 1 : col + 2]), vertex_offset(*scores[row - 1 : row + 2, col])
    return np.array([col, row]) + within, float(scores[row, col])
