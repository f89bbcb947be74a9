"""One click on a roof, and the machine proposes the building."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Protocol

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.drafts import is_draft
from dvpspot.features.feature import Feature
from dvpspot.matching.landing import drop
from dvpspot.operations.project_dem import project_dem
from dvpspot.orientation.pair import Eye, StereoPair
from dvpspot.plotter.mark import Mark
from dvpspot.plotter.tools.tool import Tool
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.terrain.elevation.dem import Dem

_ON_IT_M = 2.0  # a mark so near the surface was set there
_TALLEST_M = 400.0
_STEP_M = 0.5
_AGAIN_M = 3.0
_SAME_BUILDING = 0.5  # the share of a draft that lies in a mapped building


class Drafts(Protocol):
    def at(self, xyz: Floats, pair: StereoPair | None = None, sure: bool = True) -> Feature: ...


def seen_under(mark: Mark, eyes: Sequence[Eye], surface: Dem | None, oriented: bool = True) -> Floats:
    """The place that the mark hides from those eyes, whatever the mark's own height."""
    pair = mark.space.pair

    def sight(heights_m: Floats) -> Floats:
        rays = [pair.to_model(eye, np.tile(mark.pixels[eye], (len(heights_m), 1)), heights_m) for eye in eyes]
        return np.asarray(np.mean(rays, axis=0))

    def above_m(points: Floats) -> Floats:
        lon, lat = pair.frame.to_geographic(points)[:, :2].T
        return points[:, 2] - (surface.heights_at(lon, lat) if surface else np.nan)

    if abs(off_m := float(above_m(mark.model[None])[0])) < _ON_IT_M:
        return mark.xyz
    points = sight(mark.model[2] - np.nan_to_num(off_m) + np.arange(_TALLEST_M, -_TALLEST_M, -_STEP_M))
    if len(met := np.flatnonzero(above_m(points) <= 0)):
        return mark.space.to_ground(points[met[0]])
    match = drop(pair, mark.model, None if oriented else mark.space.y_parallax_m)
    return mark.space.to_ground(sight(np.array([match.height_m]))[0]) if match else mark.xyz


class DraftBuildingTool(Tool):
    """`drafter` is called off the plotter's thread, as it is slow to load. `eyes` gives the scenes shown."""

    def __init__(
        self,
        plotter: Workbench,
        drafter: Callable[[], Drafts],
        eyes: Callable[[], Sequence[Eye]] = lambda: list(Eye),
    ) -> None:
        super().__init__(plotter)
        self._drafter, self._eyes = drafter, eyes
        self._waiting = 0
        self._refused: Mark | None = None  # a second click there overrules a doubt
        plotter.selection.set()
        plotter.run(partial(self._warm, plotter.mark), lambda _: None)

    def _warm(self, mark: Mark) -> None:
        """A first draft opens the files and loads the kernels, while the operator is still aiming."""
        with suppress(DvpspotError):  # a click says the same
            drafter = self._drafter()
            if surface := project_dem(self.plotter.project):
                drafter.at(seen_under(mark, list(Eye), surface), mark.space.pair)

    @property
    def hint(self) -> str:
        if self._waiting:
            return "Drafting…"
        return "Draft a building: put the mark over a roof, at any height, and {record}."

    def record(self) -> None:
        mark, eyes, oriented = self.plotter.mark, self._eyes(), self.plotter.oriented
        mark.require_images()
        sure = self._refused is not None and np.hypot(*(mark.model - self._refused.model)[:2]) < _AGAIN_M
        self._refused = None

        def work() -> tuple[Floats, Feature | Refusal]:
            place = seen_under(mark, eyes, project_dem(self.plotter.project), oriented)
            try:
                return place, self._drafter().at(place, mark.space.pair, bool(sure))
            except Refusal as refusal:
                return place, refusal

        self._later(work, lambda found: self._store(mark, *found))

    def _later(self, work: Callable[[], object], done: Callable[..., None]) -> None:
        def attempt() -> object:
            try:
                return work()
            except Exception as error:
                return error

        def ended(outcome: object) -> None:
            self._waiting -= 1
            try:
                if isinstance(outcome, Exception):
                    raise outcome
                done(outcome)
            except DvpspotError as error:
                self.plotter.said.emit(str(error))
            finally:
                self.plotter.tool_changed.emit()

        self._waiting += 1
        self.plotter.run(attempt, ended)

    def _store(self, mark: Mark, place: Floats, draft: Feature | Refusal) -> None:
        plotter = self.plotter
        if key := self._mapped(place, draft):
            plotter.layers.show(plotter.project.features[key].code)
            plotter.selection.set([key])
            if is_draft(plotter.project.features[key]):
                raise Refusal("This building is drafted already: {accept_draft} accepts it.")
            raise Refusal("This building is mapped already: delete it to draft it again.")
        if isinstance(draft, Refusal):
            plotter.selection.set()  # or the key that accepts would take an earlier draft for this one
            self._refused = mark
            raise draft
        keys = plotter.project.features.edit(f"draft {draft.code}", add=[draft])
        plotter.layers.show(draft.code)
        plotter.selection.set(keys)
        if plotter.mark is mark and not plotter.z_locked:  # so that the roof fuses
            plotter.set_z(float(np.median(draft.xyz[:, 2])), plotter.carried)

    def _mapped(self, place: Floats, draft: Feature | Refusal) -> FeatureKey | None:
        """The building that is there, or that the draft would lie on."""
        here, xyz = shapely.Point(place[:2]), place[None]
        code, outline = "building", here
        if isinstance(draft, Feature):
            code, outline, xyz = draft.code, draft.shape(), draft.xyz
        points = self.plotter.space.to_model(xyz)[:, :2]
        for chunk in self.plotter.index.chunks_in(points.min(axis=0), points.max(axis=0)):
            for key, each in zip(chunk.keys, chunk.features, strict=True):
                if each.geometry == "polygon" and (each.solid or each.code == code):
                    shape = shapely.make_valid(each.shape())
                    if (
                        shape.contains(here)
                        or shape.intersection(outline).area > _SAME_BUILDING * outline.area
                    ):
                        return key
        return None
