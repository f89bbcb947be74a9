"""From two places in a stereo model to the line between them. Points are (u, v, h)."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from dvpspot.arrays import Floats, Ints, Pixels
from dvpspot.errors import Refusal
from dvpspot.matching.wire import heights, route
from dvpspot.matching.wire.corridor import Corridor, Surface
from dvpspot.matching.wire.evidence import REACH_PX, THIN_PX, Kind, Look, looks
from dvpspot.orientation.pair import StereoPair

LONGEST_PX = 1000
_SHORTEST_PX = 8  # a shorter stretch is straight
_MOST_CELLS = 20_000
_LEADS_RAD = np.radians(np.arange(-75, 76, 7.5))  # at which the line may leave an end
_LEAD_PX = (10, 36)
_LEAST_CLARITY = 0.7
_LIKE = 0.25
_LEAST_SHARE, _GOOD_SHARE = 0.3, 0.45  # of a line, whose likeness is at least `_LIKE`
_EDGE_LEAD = 2.0  # a ribbon has edges too, so an edge must be this much clearer to be taken for one
_BEND_GAIN = 1.25  # a straight edge that costs less than this much more than the path replaces it
_CORNER_COST = 8.0  # for each half width of the road: a corner must save this too, so no short kink does
_NAMES: dict[Kind, str] = {"ribbon": "road", "edge": "edge"}


@dataclass(frozen=True)
class Request:
    pair: StereoPair
    ends: Floats
    kind: Kind | None = None  # None leaves it to the images
    y_parallax_m: float = 0.0
    is_level: bool = False
    terrain: Surface | None = None
    surface: Surface | None = None


@dataclass(frozen=True, eq=False)
class Proposal:
    """Its ends are the request's in plan. `source` is of its heights: with "ends", none was found."""

    points: Floats
    kind: Kind | None
    source: str


def propose(request: Request, tolerance_m: float) -> Proposal:
    """Raises a Refusal that says why there is no line."""
    pair, ends = request.pair, request.ends
    length_px = float(np.hypot(*(ends[1] - ends[0])[:2])) / pair.pixel_size_m
    if length_px > LONGEST_PX:
        raise Refusal(
            f"That is too far for one stretch: keep within {LONGEST_PX * pair.pixel_size_m:,.0f} m."
        )
    if length_px < _SHORTEST_PX:
        return Proposal(ends, request.kind, "ends")
    chord, terrain = route.evenly(ends, pair.pixel_size_m), _terrain(request)
    is_known = bool(terrain or request.is_level)
    # At wrong heights the two images disagree in plan, so the first path is then from one alone.
    corridor = Corridor(pair, ends, terrain or _beside(chord), request.y_parallax_m, both=is_known)
    look = _look_at_ends(corridor, request.kind)
    # The ends are often at junctions, where a street looks wider than it is.
    narrow = look if look.is_thin else replace(look, half_width_px=max(look.half_width_px / 2, THIN_PX))
    roughs = [_path(corridor, each, coarser=2.0)[0] for each in dict.fromkeys([narrow, look])]
    if not is_known:
        path, source = _with_heights(request, corridor.to_model(roughs[0]), look)
        corridor = Corridor(pair, ends, _beside(path), request.y_parallax_m, both=source != "ends")
    if look.is_thin:
        candidates = [_look_at_ends(corridor, look.kind)]
    else:
        along = _looks_along(corridor, roughs)
        candidates = [*along[:1], narrow, *[each for each in along if each.half_width_px == THIN_PX][:1]]
    tried = []
    for candidate in dict.fromkeys(candidates):
        tried.append((*_path(corridor, candidate), candidate))
        if tried[-1][1] >= _GOOD_SHARE:
            break
    places, share, look = max(tried, key=lambda each: each[1])
    if share < _LEAST_SHARE:
        raise Refusal(f"The images show no {_NAMES[look.kind]} all the way between those two places.")
    path, source = _with_heights(request, corridor.to_model(places), look)
    # A height counts as far as it is seen: by its parallax.
    seen = path * [1, 1, min(1.0, pair.base_to_height if pair.is_stereo else 1.0)]
    return Proposal(path[route.corners(seen, tolerance_m)], look.kind, source)


def _path(corridor: Corridor, look: Look, coarser: float = 1.0) -> tuple[Floats, float]:
    """With a place every pixel, and the share of it that has the look."""
    inner = [each[REACH_PX:-REACH_PX, REACH_PX:-REACH_PX] for each in corridor.pictures]
    cell_px = max(look.half_width_px / 4, 1.0, coarser * np.sqrt(inner[0].size / _MOST_CELLS))
    small = [cv2.resize(each, None, None, 1 / cell_px, 1 / cell_px, cv2.INTER_AREA) for each in inner]
    likeness = route.likenesses(small, look, cell_px)
    start, end = (corridor.ends - REACH_PX + 0.5) / cell_px - 0.5
    path = route.cheapest(likeness, start, end)
    path = route.evenly(path, 1.0, max(1.0, look.half_width_px / cell_px / (2 if look.is_thin else 1)))
    share = float(np.mean(route.along(likeness, path) > _LIKE))
    if not look.is_thin:
        path = _straightened(path, likeness, max(look.half_width_px, 2 * THIN_PX) / cell_px)
    path = route.evenly((path + 0.5) * cell_px - 0.5 + REACH_PX, 1.0)
    return _centred(corridor, path, look, cell_px) if look.is_thin else path, share


def _look_at_ends(corridor: Corridor, kind: Kind | None) -> Look:
    """The look that is clearest at both ends together, whichever way the line leaves each."""
    lead_px = int(np.clip(corridor.length_px / 2, *_LEAD_PX))
    across, ahead = np.mgrid[-REACH_PX : REACH_PX + 1, :lead_px]
    turns, mean = np.exp(1j * _LEADS_RAD)[:, None, None], corridor.mean
    strips = [
        _sampled(mean, complex(*end) + turns * (inward * ahead + 1j * across))
        for end, inward in zip(corridor.ends, (1, -1), strict=True)
    ]
    found = [
        _agreed(both)
        for each in ([kind] if kind else _NAMES)
        for both in zip(*(looks(own, each, corridor.noise) for own in strips), strict=True)
    ]
    look = max(found, key=lambda look: look.clarity / (_EDGE_LEAD if look.kind == "edge" else 1))
    if not look.clarity > _LEAST_CLARITY:
        raise Refusal(f"The images show no {_NAMES[kind] if kind else 'road or edge'} at both ends.")
    return look


def _looks_along(corridor: Corridor, roughs: list[Floats]) -> list[Look]:
    """A street's look is better learnt from all its length, on a first path or straight. Clearest first."""
    rows = np.arange(-REACH_PX, REACH_PX + 1)
    found = [
        replace(look, clarity=look.clarity * gain)
        for path, gain in (*((each, 1.0) for each in roughs), (route.evenly(corridor.ends, 1.0), _BEND_GAIN))
        for look in looks(_sampled(corridor.mean, _across(path, rows))[None], "ribbon", corridor.noise)
        if not look.is_thin and look.contrast > 0
    ]
    return sorted(found, key=lambda look: -look.clarity)


def _across(path: Floats, rows: Ints) -> np.ndarray:
    """The places of a strip along a path, as col + i·row."""
    places = path @ np.array([1, 1j])
    return np.asarray(places + rows[:, None] * 1j * np.exp(1j * np.angle(np.gradient(places))))


def _agreed(both: tuple[Look, ...]) -> Look:
    first, second = both
    clarity = (first.clarity + second.clarity) / 4 + min(first.clarity, second.clarity) / 2
    return replace(
        first,
        contrast=(first.contrast + second.contrast) / 2,
        grey=(first.grey + second.grey) / 2,
        clarity=clarity,
    )


def _sampled(picture: Pixels, places: np.ndarray) -> Pixels:
    """At places col + i·row."""
    cols, rows = (
        each.astype(np.float32).reshape(-1, places.shape[-1]) for each in (places.real, places.imag)
    )
    grey = cv2.remap(picture, cols, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.asarray(grey, np.float32).reshape(places.shape)


def _straightened(path: Floats, likeness: Floats, half_width: float) -> Floats:
    """A road is straight wherever that is about as good, or keeps to its carriageway: cars bend no road."""
    far, stray = route.farthest(path)
    if len(path) < 4 or stray < 0.6 * half_width:
        return path[[0, -1]]
    straight, bent = (
        route.cost(route.along(likeness, each)).mean() * route.lengths_along(each)[-1]
        for each in (route.evenly(path[[0, -1]], 1.0), path)
    )
    if straight < _BEND_GAIN * bent + _CORNER_COST * half_width:
        return path[[0, -1]]
    first, second = (_straightened(each, likeness, half_width) for each in (path[: far + 1], path[far:]))
    return np.vstack([first[:-1], second])


def _centred(corridor: Corridor, path: Floats, look: Look, cell_px: float) -> Floats:
    """Moved sideways to where the whole pixels put it, as the path was found on coarser cells."""
    reach, margin = int(np.ceil(cell_px)) + 1, 6
    places = _across(path, np.arange(-reach - margin, reach + margin + 1))
    likeness = look.likeness(_sampled(corridor.mean, places), clipped=False)[margin:-margin]
    weights = np.maximum(likeness - 0.6 * likeness.max(axis=0), 0)
    found = (weights * places[margin:-margin]).sum(axis=0) / (weights.sum(axis=0) + 1e-9)
    trust = np.clip(likeness.max(axis=0) / 0.4, 0, 1)[:, None] * (weights.sum(axis=0) > 1e-3)[:, None]
    trust[[0, -1]] = 0
    return route.evenly(path + trust * (np.column_stack([found.real, found.imag]) - path), 1.0, 1.5)


def _terrain(request: Request) -> Surface | None:
    """If the start lies on it: the edge of a roof does not, and a coarse terrain fits nothing."""
    if request.is_level or not request.terrain:
        return None
    apart_m = request.terrain(request.ends[:, :2]) - request.ends[:, 2]
    fits = abs(apart_m[0]) < 2 * request.pair.height_per_pixel_m or not request.pair.is_stereo
    return request.terrain if fits and np.isfinite(apart_m).all() else None


def _beside(path: Floats) -> Surface:
    """Ground that has the path's heights, and is level across its chord."""
    ahead = (path[-1] - path[0])[:2]
    at = np.maximum.accumulate(path[:, :2] @ ahead)
    return lambda plan: np.interp(plan @ ahead, at, path[:, 2])


def _with_heights(request: Request, path: Floats, look: Look) -> tuple[Floats, str]:
    pair, at = request.pair, route.lengths_along(path)
    if request.is_level:
        return path, "level"
    terrain = _terrain(request)
    if not terrain and pair.is_stereo:
        found = heights.correlated(pair, path, look.half_width_px, request.y_parallax_m)
        if found is not None:
            return np.column_stack([path[:, :2], found]), "correlation"
    if dem := terrain or request.surface:
        stations = route.evenly(path, max(4 * pair.pixel_size_m, at[-1] / 100))
        profile = np.column_stack([route.lengths_along(stations), dem(stations[:, :2])])
        if (known := np.isfinite(profile[:, 1])).mean() > 0.5:
            found = heights.smoothed(pair, profile, known.astype(float))
            found = np.interp(at / at[-1], np.linspace(0, 1, len(found)), found)
            return np.column_stack([path[:, :2], found]), "dem"
    return np.column_stack([path[:, :2], np.interp(at, at[[0, -1]], request.ends[:, 2])]), "ends"
