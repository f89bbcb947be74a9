"""The queue of drafts, which the operator judges one by one.

It is no more than the project's drafts in an order, so it outlasts a kill and is the same for a whole team.
"""

from collections.abc import Iterable

import numpy as np
import shapely

from dvpspot.errors import Refusal
from dvpspot.features.drafts import accepted, is_draft, short_path
from dvpspot.features.feature import Feature, Origin, following
from dvpspot.features.network import unit_sizes_m
from dvpspot.plotter import edits
from dvpspot.plotter.snapping import Hit
from dvpspot.plotter.tools.edit import EditTool
from dvpspot.plotter.tools.grips import Grip, VertexGrip, WallGrip
from dvpspot.plotter.tools.holder import ToolHolder
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.signals import Signal

_SHARE_OF_VIEW = 0.5  # that a draft fills, so that its neighbours and its shadow show too
_CLOSEST_ZOOM = 6.0  # beyond which a shed is a blur
_PULL_M = 8.0  # a mark that is further from a draft is not showing where it should be
_CORNER = 0.2  # the share of a wall, at either end, that stands for its corner


class Review:
    def __init__(self, plotter: ToolHolder) -> None:
        self._plotter, self._features = plotter, plotter.project.features
        self._order: dict[FeatureKey, int] = {}  # of the judged ones too, so that an undo finds its place
        self._left: set[FeatureKey] = set()
        self._last: FeatureKey | None = None  # where the operator is in the order
        self.changed: Signal[[]] = Signal()
        self._features.changed.connect(self._update)
        plotter.selection.changed.connect(self._follow_selection)
        self._update(self._features)

    @property
    def keys(self) -> list[FeatureKey]:
        """What is left, in the order of a short path. A hidden layer's drafts wait until it is shown."""
        shown = (key for key in self._left if self._plotter.layers.is_shown(self._features[key].code))
        return sorted(filter(self._plotter.is_editable, shown), key=self._order.__getitem__)

    @property
    def selected(self) -> list[FeatureKey]:
        return [key for key in self._plotter.selection.keys if key in self._left]

    def visit(self, key: FeatureKey) -> None:
        """Select it, fit it in the view, and put the mark on its roof."""
        plotter, draft = self._plotter, self._features[key]
        plotter.selection.set([key])
        points = plotter.space.to_model(draft.xyz)[:, :2]
        if draft.geometry == "polygon":
            x, y = draft.shape().representative_point().coords[0][:2]
            z = float(np.median(draft.xyz[:, 2]))
        else:
            x, y, z = draft.xyz[len(draft.xyz) // 2].tolist()
        plotter.go_to(x, y, z, origin=plotter.carried)
        reach = np.abs(points - plotter.space.to_model([x, y, z])[:2]).max(axis=0) + 1e-3
        share = _SHARE_OF_VIEW if draft.geometry == "polygon" else 1
        plotter.set_zoom(min(share * plotter.view.zoom_fitting(-reach, reach), _CLOSEST_ZOOM))

    def step(self, by: int = 1) -> None:
        """To the next or the previous draft, round and round. The first step is to the nearest."""
        if not (keys := self.keys):
            raise Refusal(self._none_left)
        self._put_down()
        if self._last is None:
            self.visit(keys[int(np.argmin(np.hypot(*self._from_mark(keys).T)))])
        else:
            here = self._order[self._last]
            self.visit(min(keys, key=lambda key: (by * (self._order[key] - here) - 1) % len(self._order)))

    def accept(self) -> list[FeatureKey]:
        """Those in hand become the operator's own. `go_on` drives to the next."""
        keys = self._in_hand()
        own = {key: self._plotter.capture.started(accepted(self._features[key])) for key in keys}
        self._features.edit("accept", own)
        self._plotter.selection.set()
        self._plotter.said.emit(f"Accepted{self._tally(keys)}")
        self._plotter.captured.emit(keys)
        return keys

    def drop(self) -> None:
        keys = self._in_hand()
        self._features.edit("drop", dict.fromkeys(keys))
        self._plotter.said.emit(f"Dropped{self._tally(keys)} {{undo}} takes that back.")

    def go_on(self) -> None:
        if self.keys:
            self.step()

    def adjust(self) -> None:
        """The wall or corner near the mark comes to it, or else the eaves do. The edit tool does the rest.

        It stays a draft, whatever is done to it, until it is accepted.
        """
        keys = self._in_hand()
        if not isinstance(self._plotter.tool, EditTool):
            self._plotter.use(EditTool(self._plotter))
        self._plotter.selection.set(keys)
        if len(keys) == 1 and (grip := self._near_the_mark(keys[0])):
            self._plotter.act(grip.put)
        elif len(keys) == 1 and (rise_m := self._rise_m(self._features[keys[0]])):
            edits.shift(self._plotter, np.array([0, 0, rise_m]), "raise")
            self._plotter.said.emit(
                f"The eaves moved {rise_m:+.1f} m, to the mark; {{undo}} takes that back."
            )

    def _rise_m(self, draft: Feature) -> float:
        """By which the operator has turned the mark off the eaves, within the outline."""
        mark = self._plotter.mark
        rise_m = mark.z - float(np.median(draft.xyz[:, 2]))
        is_meant = mark.origin is Origin.POINTED and 0.01 < abs(rise_m) <= _PULL_M
        return rise_m if is_meant and shapely.contains_xy(draft.shape(), *mark.xyz[:2]) else 0.0

    def _near_the_mark(self, key: FeatureKey) -> Grip | None:
        """None from the middle of the roof, to which the mark is driven."""
        draft, plotter = self._features[key], self._plotter
        if draft.geometry != "polygon":
            return None
        plan = (draft.xyz - plotter.mark.xyz)[:, :2] * unit_sizes_m(plotter.project.ground)
        nexts, here = following([draft]), shapely.Point(0, 0)
        walls = shapely.linestrings(np.stack([plan, plan[nexts]], axis=1))
        area = shapely.multipolygons([shapely.Polygon(outer, inner) for outer, *inner in draft.nested(plan)])
        depth_m = area.boundary.distance(area.representative_point()) / 2 if area.contains(here) else np.inf
        index = int(np.argmin(gaps_m := shapely.distance(walls, here)))
        if gaps_m[index] > min(depth_m, _PULL_M):
            return None
        share = float(walls[index].project(here, normalized=True))
        if _CORNER < share < 1 - _CORNER:
            return WallGrip(plotter, Hit("edge", key, draft, index, int(nexts[index]), share, 0.0))
        return VertexGrip(plotter, key, index if share < 0.5 else int(nexts[index]))

    def select_all(self) -> None:
        if not (keys := self.keys):
            raise Refusal(self._none_left)
        self._plotter.selection.set(keys)

    def _in_hand(self) -> list[FeatureKey]:
        """The selected drafts; with no selection, the one at the mark."""
        self._put_down()
        if not self._plotter.selection.keys:
            here = shapely.Point(self._plotter.mark.xyz[:2])
            near = [hit.key for hit in self._plotter.snapping.hits(in_3d=False) if hit.key in self._left]
            around = (key for key in self.keys if self._features[key].shape().contains(here))
            self._plotter.selection.set(near[:1] or [key for key in [next(around, None)] if key])
        if keys := [key for key in self.selected if self._plotter.is_editable(key)]:
            return keys
        if self.keys:
            raise Refusal("No draft is selected or at the mark: {next_draft} drives to one.")
        raise Refusal(self._none_left)

    def _put_down(self) -> None:
        if self._plotter.tool.is_engaged:
            raise Refusal("Finish what is in hand first, or let it go with {cancel}.")

    @property
    def _none_left(self) -> str:
        if self._left:
            return f"The {len(self._left):,} draft(s) left are in hidden or reference layers."
        return "There is no draft: {draft_building} drafts one building, and {draft_buildings} all of them."

    def _tally(self, keys: list[FeatureKey]) -> str:
        count, left = f" {len(keys):,}" * (len(keys) > 1), len(self.keys)
        return f"{count}; {left:,} left." if left else f"{count}; no draft is left."

    def _from_mark(self, keys: list[FeatureKey]) -> np.ndarray:
        """In metres."""
        middles = np.array([self._features[key].xyz[:, :2].mean(axis=0) for key in keys])
        return np.asarray((middles - self._plotter.mark.xyz[:2]) * unit_sizes_m(self._plotter.project.ground))

    def _follow_selection(self) -> None:
        if selected := self.selected:
            self._last = selected[-1]

    def _update(self, keys: Iterable[FeatureKey]) -> None:
        keys = list(keys)
        now: dict[FeatureKey, Feature | None] = {key: self._features.get(key) for key in keys}
        drafts = [key for key, each in now.items() if each and is_draft(each)]
        if not drafts and self._left.isdisjoint(keys):
            return
        self._left = self._left.difference(keys).union(drafts)
        if new := [key for key in drafts if key not in self._order]:
            for index in short_path(self._from_mark(new)):
                self._order[new[index]] = len(self._order)
            self._last = None if new[1:] else self._last
        self.changed.emit()
