"""Finding room for the labels of what is in view. They stay where they are for as long as they can."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from dvpspot.arrays import Floats, Ints
from dvpspot.features.feature import Feature
from dvpspot.orientation.pair import Eye
from dvpspot.plotter.feature_index import Chunk
from dvpspot.plotter.labels import Labels
from dvpspot.plotter.lean import MAX_LEAN
from dvpspot.plotter.view import StereoView

Measure = Callable[[str], tuple[float, float]]  # a text's width and height, in device pixels
_ROAM_PX = 64  # the view moves this far before labels are placed again. All these are logical pixels
_LEAST_PX = 24  # a line or an outline that shows less of itself gets none
_GAP_PX = 4
_POINT_PX = 7  # half of a point's symbol
_MOST_LABELS, _MOST_TRIED, _MOST_EDGES = 80, 160, 20_000
_PLENTY = 70  # with more labels than this in view, roaming looks for no others
_SHARES = (0.5, 0.25, 0.75)  # of the length in view


@dataclass(frozen=True, eq=False)
class Label:
    feature: Feature
    text: str
    point: Floats  # (u, v, h)
    offset: tuple[float, float]  # from there to the text's middle, in device pixels


class _Screen:
    """The view as linear, which is near enough to tell what is in it and what overlaps."""

    def __init__(self, view: StereoView) -> None:
        steps = view.centre + np.eye(3)
        self._centre, self.half = view.centre.copy(), np.array(view.size) / 2
        self._eyes = np.array([view.to_screen(steps, eye) for eye in Eye])
        self._between = self._eyes.mean(axis=0)

    def of(self, points: Floats) -> Floats:
        return (points - self._centre) @ self._between

    def in_each_eye(self, point: Floats) -> Floats:
        return (point - self._centre) @ self._eyes


class LabelPlaces:
    """For one picture: another window has another size and scale."""

    def __init__(self) -> None:
        self._placed: list[Label] = []
        self._made_for: tuple[object, ...] = ()
        self._revision: tuple[object, ...] = ()
        self._screen: _Screen | None = None
        self.overdue = False  # whether the last call ran out of time

    def placed(
        self, labels: Labels, measure: Measure, pixel_ratio: float, deadline_s: float = np.inf
    ) -> list[Label]:
        """The same list, for as long as it serves, or while there is no time to make another."""
        view, self.overdue = labels.plotter.view, False
        made_for = (labels, labels.revision, view.zoom, view.size, pixel_ratio)
        if (
            self._screen is None
            or made_for != self._made_for
            or np.abs(self._screen.in_each_eye(view.centre)).max() > _ROAM_PX * pixel_ratio
        ):
            only_roamed, same_model = made_for == self._made_for, self._revision == (view, pixel_ratio)
            if not labels.read_until(deadline_s):
                self.overdue = True
                return self._placed if same_model else []
            self._made_for, self._revision, self._screen = made_for, (view, pixel_ratio), _Screen(view)
            room = _Room(labels, self._screen, measure, pixel_ratio)
            if only_roamed:
                self._placed = room.topped_up(self._placed)
            else:
                self._placed = room.filled(self._placed if same_model else [])
        return self._placed


class _Room:
    def __init__(self, labels: Labels, screen: _Screen, measure: Measure, pixel_ratio: float) -> None:
        self._labels, self._screen, self._measure, self._ratio = labels, screen, measure, pixel_ratio
        self._placed: list[Label] = []
        self._middles, self._halves = np.empty((_MOST_LABELS, 2, 2)), np.empty((_MOST_LABELS, 1, 2))

    def topped_up(self, before: list[Label]) -> list[Label]:
        """Roaming moves all labels alike, so those that are still in view are still clear of each other."""
        if before:
            points, offsets = np.array([each.point for each in before]), [each.offset for each in before]
            middles = self._screen.in_each_eye(points).swapaxes(0, 1) + np.array(offsets)[:, None]
            halves = np.array([self._measure(each.text) for each in before]) / 2
            signs = np.array([[1 if each.feature.geometry == "point" else -1] for each in before])
            kept = np.flatnonzero((np.abs(middles.mean(axis=1)) <= self._screen.half + signs * halves).all(1))
            self._placed = [before[i] for i in kept]
            self._middles[: len(kept)], self._halves[: len(kept), 0] = middles[kept], halves[kept]
        return self._placed if len(self._placed) > _PLENTY else self.filled([])

    def filled(self, before: list[Label]) -> list[Label]:
        """Those that were shown are tried first, in their old places."""
        old, waiting = {label.feature: label for label in before}, []
        kept = {label.feature for label in self._placed}
        for chunk, number, edges in self._in_view(old):
            if chunk.features[number] in kept:
                continue
            label = old.get(chunk.features[number])
            same = label and label.text == self._labels.of(chunk).text(number, label.point[2])
            if not (label and same and self._take(label)):
                waiting.append((chunk, number, edges))
        for each in islice(waiting, _MOST_TRIED):
            if len(self._placed) < _MOST_LABELS:
                any(map(self._take, self._tries(*each)))
        return self._placed

    def _take(self, label: Label) -> bool:
        """If it is whole in view, and clear of the others in both eyes."""
        count, half = len(self._placed), np.array(self._measure(label.text)) / 2
        middles = self._screen.in_each_eye(label.point) + label.offset
        reach = self._screen.half + (half if label.feature.geometry == "point" else -half)
        if count == _MOST_LABELS or not (np.abs(middles[0] + middles[1]) <= 2 * reach).all():
            return False
        apart = np.abs(self._middles[:count] - middles) - self._halves[:count] - half
        if (apart < _GAP_PX * self._ratio).all(axis=2).any():
            return False
        self._middles[count], self._halves[count] = middles, half
        self._placed.append(label)
        return True

    def _tries(self, chunk: Chunk, number: int, edges: Floats) -> Iterator[Label]:
        feature, labelled = chunk.features[number], self._labels.of(chunk)
        if feature.geometry == "polygon" and np.isfinite(middle := labelled.middle(number)).all():
            yield Label(feature, labelled.text(number, middle[2]), middle, (0, 0))
        if feature.geometry == "point":
            point = edges[0, 0]
            places = [(point, np.array(way), _POINT_PX) for way in ((1.0, 0), (-1.0, 0), (0, 1.0), (0, -1.0))]
        else:  # a contour's height is written on it, and a name beside its line
            on_it = feature.geometry == "line" and labelled.is_height(number)
            places = [(point, way * (not on_it), _GAP_PX) for point, way in self._along(edges)]
        for point, way, gap_px in places:
            text = labelled.text(number, point[2])
            x, y = way * (np.abs(way) @ self._measure(text) / 2 + gap_px * self._ratio)
            yield Label(feature, text, point, (x, y))

    def _along(self, edges: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Places on the edges, each with the direction that leads off them."""
        runs = self._screen.of(edges[:, 1]) - self._screen.of(edges[:, 0])
        lengths = np.hypot(*runs.T)
        reached = np.cumsum(lengths)
        for share in _SHARES if lengths.any() else ():
            i = np.searchsorted(reached, share * reached[-1])
            point = (
                edges[i, 1] + (edges[i, 0] - edges[i, 1]) * (reached[i] - share * reached[-1]) / lengths[i]
            )
            across = runs[i, ::-1] * (-1, 1) / lengths[i]
            across *= -1 if across[1] < 0 else 1
            yield point, across
            yield point, -across

    def _in_view(self, first: dict[Feature, Label]) -> Iterator[tuple[Chunk, int, Floats]]:
        """Labelled features with their edges in view: points first, and then the longest."""
        view, half = self._labels.plotter.view, self._screen.half
        low, high = view.on_plane(-half), view.on_plane(half)
        chunks = [chunk for chunk in self._labels.near() if self._labels.of(chunk).wanted.any()]
        found, ranks = [], []
        for chunk in chunks:
            numbers, sizes = self._large_enough(chunk)
            if not len(numbers):
                continue
            margin = MAX_LEAN * np.abs(chunk.box[:, 2] - view.centre[2]).max()
            firsts = chunk.edges_in(low - margin, high + margin)
            firsts = firsts[np.isin(chunk.owner[firsts], numbers)]
            firsts = firsts[:: 1 + len(firsts) * len(chunks) // _MOST_EDGES]  # a sample finds places enough
            edges, inside = self._clipped(chunk.points[np.column_stack([firsts, chunk.following[firsts]])])
            owners = chunk.owner[firsts][inside]
            starts, ends = np.searchsorted(owners, numbers), np.searchsorted(owners, numbers, "right")
            seen = (ends > starts) | self._labels.of(chunk).is_area[numbers]
            found += [
                (chunk, *each, edges) for each in np.column_stack([numbers, starts, ends])[seen].tolist()
            ]
            ranks.append(sizes[seen])
        order = np.argsort(-np.concatenate([[], *ranks]), kind="stable").tolist()
        for place, i in enumerate(order):
            chunk, number, start, end, edges = found[i]
            if place < _MOST_TRIED or chunk.features[number] in first:
                yield chunk, number, edges[start:end]

    def _large_enough(self, chunk: Chunk) -> tuple[Ints, Floats]:
        """Of those whose boxes reach the view, the numbers and the sizes on the screen."""
        labelled, view = self._labels.of(chunk), self._labels.plotter.view
        lows, highs = labelled.boxes
        spans = (highs - lows) / view.metres_per_px
        reach = self._screen.half + (spans[:, :2] + MAX_LEAN * spans[:, 2:]) / 2
        near = (np.abs(self._screen.of((lows + highs) / 2)) <= reach).all(axis=1)
        # Points are ranked by a number that looks random, so that too many thin out evenly.
        sizes = np.where(labelled.is_point, 1e9 + lows[:, 0] * 1e3 % 1, np.hypot(*spans[:, :2].T))
        numbers = np.flatnonzero(labelled.wanted & near & (sizes >= _LEAST_PX * self._ratio))
        return numbers, sizes[numbers]

    def _clipped(self, edges: Floats) -> tuple[Floats, Ints]:
        """The parts of edges that are in view, and which edges those are. Liang and Barsky's way."""
        start, half = self._screen.of(edges[:, 0]), self._screen.half
        run = self._screen.of(edges[:, 1]) - start
        run[run == 0] = 1e-9
        crossings = np.sort([(-half - start) / run, (half - start) / run], axis=0)
        shares = np.column_stack([crossings[0].max(axis=1, initial=0), crossings[1].min(axis=1, initial=1)])
        inside = np.flatnonzero(shares[:, 0] < shares[:, 1])
        edges = edges[inside]
        return edges[:, :1] + shares[inside, :, None] * (edges[:, 1:] - edges[:, :1]), inside
