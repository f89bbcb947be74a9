"""Which building a roof is for, what it stands on, and storing it."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features.feature import XYZ, Feature, Origin, Solid, unmeasured
from dvpspot.features.network import unit_sizes_m
from dvpspot.features.solid_edits import with_base, without_solid
from dvpspot.features.solids import ROOF, Form, roofed
from dvpspot.operations.vectors.bases import LOWEST_WALL_M, Base, base_of
from dvpspot.operations.vectors.feature_precision import POINTING_PX
from dvpspot.plotter import edits
from dvpspot.plotter.buildings import holds_buildings, sighted
from dvpspot.plotter.tools.holder import ToolHolder
from dvpspot.plotter.tools.tool import Tool
from dvpspot.progress import Progress, silent
from dvpspot.project.feature_rows import FeatureKey

Maker = Callable[[Feature], Feature]  # from a building that has a base
_AT_M, _BESIDE_M = 2.0, 15.0
_SAME_M = 0.02


class Aside(Tool):
    """A tool for one building, which hands back to the tool that was in use before it."""

    def __init__(self, roofing: "Roofing", key: FeatureKey) -> None:
        super().__init__(roofing.plotter)
        self.roofing, self.key = roofing, key
        tool = roofing.plotter.tool
        self._before: Tool = tool._before if isinstance(tool, Aside) else tool

    @property
    def building(self) -> Feature:
        if self.key not in self.plotter.project.features:
            self.hand_back()
            raise Refusal("That building is gone.")
        return self.plotter.project.features[self.key]

    @property
    def is_engaged(self) -> bool:
        return True

    @property
    def held_keys(self) -> tuple[FeatureKey, ...]:
        return (self.key,)

    def cancel(self) -> bool:
        self.hand_back()
        return True

    def build(self, label: str, make: Maker) -> None:
        self.roofing.build(label, self.key, self.building, make, self.hand_back)

    def hand_back(self) -> None:
        if self.roofing.plotter.tool is self:
            self.roofing.plotter.use(self._before)


class BaseTool(Aside):
    """Where neither a DEM nor correlation finds the ground."""

    def __init__(self, roofing: "Roofing", key: FeatureKey, label: str, make: Maker) -> None:
        super().__init__(roofing, key)
        self._label, self._make = label, make

    @property
    def hint(self) -> str:
        return "No ground was found: set the mark on it beside the building, and {record}."

    def record(self) -> None:
        building = self._make(with_base(self.building, self.plotter.snapping.vertex(None)))
        self.roofing.store(self._label, {self.key: building}, "the mark")
        self.hand_back()


class Roofing:
    def __init__(self, plotter: ToolHolder) -> None:
        self.plotter, self._features = plotter, plotter.project.features
        self.last: FeatureKey | None = None  # the building that was last drawn or roofed
        plotter.captured.connect(self._remember)

    @property
    def unit_m(self) -> Floats:
        return unit_sizes_m(self.plotter.project.ground)

    def buildings(self, reach_m: float = _AT_M) -> dict[FeatureKey, Feature]:
        """The selected polygons. Else the building at the mark, and else the last one."""
        if self.plotter.selection.keys:
            chosen = {
                k: each for k, each in edits.selected(self.plotter).items() if each.geometry == "polygon"
            }
        else:
            key = self._at_mark(reach_m) or self.last
            chosen = {key: self._features[key]} if key and key in self._features else {}
        if not chosen:
            raise Refusal(
                "Draw a building's outline at its eaves first, select one, or bring the mark to one."
            )
        if not all(each.has_heights for each in chosen.values()):
            raise Refusal(
                "That outline has no heights: set it to the height of its eaves, from the Edit menu."
            )
        return chosen

    def one(self) -> FeatureKey:
        key, *others = self.buildings()
        if others:
            raise Refusal("That is done to one building at a time: select just one.")
        return key

    def distance_m(self, building: Feature) -> float:
        """From the mark, in plan."""
        here, unit_m = self.plotter.mark.xyz[:2], self.unit_m
        area = shapely.transform(building.shape(), lambda xy: (xy - here) * unit_m)
        return float(area.distance(shapely.Point(0, 0)))

    def formed(self, building: Feature, form: Form, ridge: Floats) -> Feature:
        """`ridge` is the vertices that were pointed. They are kept in the solid, as corners if they are."""
        assert building.solid
        made = roofed(building, building.solid.vertices[0], form, ridge[:, XYZ], self.unit_m)
        assert made.solid
        vertices = made.solid.vertices.copy()
        for vertex in ridge:
            gaps = np.abs((vertices[1:, XYZ] - vertex[XYZ]) * np.append(self.unit_m, 1)).max(axis=1)
            if gaps.min(initial=np.inf) < _SAME_M:
                vertices[1 + gaps.argmin()] = vertex
            else:
                vertices = np.vstack([vertices, vertex])
        eaves = self.plotter.capture.reshaped(building, made.xyz, 3 * POINTING_PX)
        return replace(made, vertices=eaves.vertices, solid=Solid(vertices, made.solid.faces))

    def build(
        self, label: str, key: FeatureKey, old: Feature, make: Maker, done: Callable[[], object]
    ) -> None:
        """An outline that has no base gets one first. `done` comes once `make` has not refused."""
        if old.solid:
            self.store(label, {key: make(old)})
            done()
            return
        trial = make(on_trial(old))
        done()

        def found(base: Base | None) -> None:
            if self._features.get(key) is not old:
                raise Refusal("The building changed meanwhile, so it got no roof.")
            if base:
                self.store(label, {key: with_base(trial, base.foot)}, base.source)
            else:
                self.plotter.use(BaseTool(self, key, label, make))

        self.plotter.run(lambda: base_of(self.plotter.project, trial), found)

    def store(self, label: str, changes: Mapping[FeatureKey, Feature], source: str = "") -> None:
        finished = self.plotter.capture.finished
        self._features.edit(label, {k: sighted(self.plotter, finished(each)) for k, each in changes.items()})
        *others, self.last = changes
        told = self._features[self.last].attributes
        what = (
            f"{str(told[ROOF]).capitalize()} roof: {told['height_m']:.1f} m high, {told['volume_m3']:,.0f} m³"
        )
        what = f"{len(changes):,} buildings" if others else what
        self.plotter.said.emit(f"{what}{f', with the base from {source}' * bool(source)}.")

    def base_at_mark(self) -> None:
        foot = self.plotter.snapping.vertex(None)
        changes = {key: with_base(each, foot) for key, each in self.buildings(_BESIDE_M).items()}
        self.store("set the base", changes, "the mark")

    def find_bases(
        self, chosen: Mapping[FeatureKey, Feature], progress: Progress = silent
    ) -> dict[FeatureKey, Base]:
        """For any thread."""
        found = {}
        for done, (key, each) in enumerate(chosen.items()):
            progress(done / len(chosen), "Finding the ground")
            if each.shape().is_valid and (base := base_of(self.plotter.project, each)):
                found[key] = base
        return found

    def take_bases(self, chosen: Mapping[FeatureKey, Feature], found: Mapping[FeatureKey, Base]) -> None:
        """A plain outline becomes a solid."""
        if any(self._features.get(key) is not each for key, each in chosen.items()):
            raise Refusal("The buildings changed meanwhile, so their bases stay.")
        remedy = "set the mark on the ground, and {base_at_mark}"
        if not found:
            raise Refusal(f"No ground was found below the eaves: {remedy}.")
        sources = " and ".join(dict.fromkeys(base.source for base in found.values()))
        self.store(
            "take the bases", {k: with_base(chosen[k], base.foot) for k, base in found.items()}, sources
        )
        if left := [key for key in chosen if key not in found]:
            self.plotter.selection.set(left)
            self.plotter.said.emit(
                f"{len(found):,} have their base from {sources}. The {len(left):,} now selected have no "
                f"ground below their eaves: {remedy}."
            )

    def remove(self) -> None:
        if not (changes := {k: without_solid(each) for k, each in self.buildings().items() if each.solid}):
            raise Refusal("That is a plain outline already.")
        self._features.edit("remove the roof", changes)
        self.plotter.said.emit(f"{len(changes):,} plain outline(s) now; {{undo}} brings the roofs back.")

    def _is_building(self, feature: Feature) -> bool:
        return feature.geometry == "polygon" and bool(
            feature.solid or holds_buildings(self.plotter.project.classes[feature.code])
        )

    def _at_mark(self, reach_m: float) -> FeatureKey | None:
        """On a shared wall, the last one."""
        here = self.plotter.mark.model[:2]
        near = {}
        for chunk in self.plotter.index.chunks_in(here - reach_m, here + reach_m):
            low, high = (f.reduceat(chunk.points[:, :2], chunk.starts[:-1]) for f in (np.fmin, np.fmax))
            for i in np.flatnonzero(((low - reach_m <= here) & (here <= high + reach_m)).all(axis=1)):
                key, each = chunk.keys[i], chunk.features[i]
                usable = self.plotter.layers.is_shown(each.code) and self.plotter.is_editable(key)
                if usable and self._is_building(each) and (distance_m := self.distance_m(each)) <= reach_m:
                    near[key] = distance_m - _AT_M / 2 * (key == self.last)
        return min(near, key=near.__getitem__, default=None)

    def _remember(self, keys: list[FeatureKey]) -> None:
        self.last = next((key for key in keys if self._is_building(self._features[key])), None)


def on_trial(outline: Feature) -> Feature:
    """On a base that any roof clears, so that one can be shown or refused before the ground is known."""
    if outline.solid:
        return outline
    low = np.append(outline.xyz[0, :2], outline.xyz[:, 2].min() - 1000 * LOWEST_WALL_M)
    return with_base(outline, unmeasured(low[None], Origin.HELD)[0])
