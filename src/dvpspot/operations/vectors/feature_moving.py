"""Moving digitized features to where the orientation in force puts their image measurements."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import shapely

from dvpspot.arrays import Bools, Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import ORIGIN, SIGHTINGS, XYZ, Feature, Origin, Solid
from dvpspot.features.joints import moved_together
from dvpspot.features.network import Network, unit_sizes_m
from dvpspot.features.solids import carried, planar
from dvpspot.imagery.scene import Scene
from dvpspot.operations.project_dem import TERRAIN, project_dem
from dvpspot.operations.provenance import features as marks
from dvpspot.operations.provenance import stamps
from dvpspot.operations.provenance.rays import intersected
from dvpspot.operations.vectors.feature_precision import all_rated
from dvpspot.progress import Progress, part, silent
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.store import ProjectStore

_STILL_M = 0.001
_ON_EAVES_M = 0.05
_SAME_PRECISION = 0.02


@dataclass(frozen=True)
class FeatureMove:
    """How many features moved, and the largest shifts of a vertex."""

    moved: int
    plan_m: float
    height_m: float
    unmeasured: int  # features that stay put, as reference layers do, for want of image measurements

    def __str__(self) -> str:
        left = f" {self.unmeasured:,} with no image measurements stayed." if self.unmeasured else ""
        if not self.moved:
            return f"No feature had to move.{left}"
        return (
            f"Moved {self.moved:,} feature{'s' * (self.moved > 1)} with the orientation, "
            f"by up to {self.plan_m:.2f} m in plan and {self.height_m:.2f} m in height.{left}"
        )


class MovePlan:
    """Made on the thread that edits the project, worked out on any, and applied on the first."""

    def __init__(self, store: ProjectStore) -> None:
        self._store = store
        self._features = dict(store.features.items())
        self.edited_contours = 0  # traced from a DEM, then edited, and now moved
        self.off_the_ground = 0  # features whose chosen height stays, though the ground under them moved
        self._classes = dict(store.classes)
        self._scenes = store.scenes.current
        self._changes: dict[FeatureKey, Feature] = {}
        self._outcome = FeatureMove(0, 0.0, 0.0, 0)

    def work_out(self, progress: Progress = silent) -> "MovePlan":
        # Contours as they were traced are not moved off their levels: an update traces them again.
        own = {key: each for key, each in self._features.items() if not marks.recipe_of(each)}
        store, keys, features = self._store, list(own), list(own.values())
        if not features:
            return self
        classes = [self._classes[feature.code] for feature in features]
        network = Network(features, unit_sizes_m(store.ground))
        editable = np.array([not each.reference for each in classes])
        sightings = np.where(editable[network.owner, None], network.vertices[:, SIGHTINGS], np.nan)
        scenes = {store.scenes.numbers[name]: scene for name, scene in self._scenes.items()}
        places = intersected(scenes, sightings, part(progress, 0, 0.4))
        stale = np.array(marks.are_stale(store, features)) & editable
        vertices = network.vertices.copy()
        _carry_the_rest(store, network, stale, places)
        wanted = store.ground.from_geographic(places)
        wanted[~np.isfinite(wanted).all(axis=1)] = np.nan
        progress(0.4, "Keeping the joints")
        vertices[:, XYZ] = moved_together(network, wanted, np.array([c.rule == "downhill" for c in classes]))

        chosen_z = np.isin(vertices[:, ORIGIN], (Origin.LOCKED, Origin.TYPED)) & stale[network.owner]
        left = chosen_z & (np.abs(wanted[:, 2] - vertices[:, 2]) > stamps.tolerance_m(store))
        self.off_the_ground = len(np.unique(network.owner[left]))

        progress(0.8, "Renewing the precisions")
        plan_m = np.hypot(*(vertices[:, :2] * network.unit_m - network.plan_m).T)
        height_m = np.abs(vertices[:, 2] - network.z)
        shifted = np.maximum.reduceat(np.maximum(plan_m, height_m), network.firsts) > _STILL_M
        measured = np.logical_or.reduceat(np.isfinite(wanted[:, 0]), network.firsts)
        chosen = np.flatnonzero(measured).tolist()
        placed = [
            replace(features[i], vertices=vertices[network.firsts[i] : network.lasts[i] + 1]) for i in chosen
        ]
        restamp = _Restamper(store)
        placed = _with_their_solids(store, scenes, [features[i] for i in chosen], placed)
        for i, new in zip(chosen, all_rated(store, placed), strict=True):
            if shifted[i] or stale[i]:
                self._changes[keys[i]] = _with_its_level(features[i], restamp(new))
                self.edited_contours += marks.is_traced(new)
            elif not _alike(new.precision_m, features[i].precision_m):
                self._changes[keys[i]] = replace(features[i], precision_m=new.precision_m)
        self._outcome = FeatureMove(
            int(shifted.sum()), float(plan_m.max()), float(height_m.max()), int((editable & ~measured).sum())
        )
        return self

    def apply(self) -> FeatureMove:
        """As one undoable action."""
        if (
            self._store.scenes.current is not self._scenes
            or dict(self._store.features.items()) != self._features
        ):
            raise DvpspotError("The features or the orientation changed meanwhile, so nothing was moved.")
        if self._changes:
            self._store.features.edit("move with the orientation", self._changes)
        return self._outcome

    def carry_out(self, progress: Progress) -> FeatureMove:
        """Work it out and store it aside, on a job's thread."""
        self.work_out(part(progress, 0, 0.7))
        progress(0.7, "Storing the features")
        return self._store.features.aside(self.apply)


def move_features(store: ProjectStore, progress: Progress = silent) -> FeatureMove:
    return MovePlan(store).work_out(progress).apply()


def _carry_the_rest(store: ProjectStore, network: Network, stale: Bools, places: Floats) -> None:
    """Give `places` to the vertices that have no two rays, but were derived under a known orientation."""
    names = np.array([
        marks.stamps_on(each)[0] if wanted and each.orientation and not marks.is_draped(each) else ""
        for each, wanted in zip(network.features, stale, strict=True)
    ])  # fmt: skip
    for stamp in set(names.tolist()) - {""}:
        chosen = (names == stamp)[network.owner] & np.isnan(places[:, 0])
        if chosen.any():
            now = stamps.carried(store, stamp, store.ground.to_geographic(network.vertices[chosen, XYZ]))
            places[chosen] = np.nan if now is None else now
            # A draped height would be held, but these came from a DEM that moves with the ground.
            network.vertices[chosen & (network.vertices[:, ORIGIN] == Origin.DRAPED), ORIGIN] = Origin.DERIVED


def _with_their_solids(
    store: ProjectStore, scenes: Mapping[int, Scene], before: list[Feature], after: list[Feature]
) -> list[Feature]:
    """Corners and feet go by their own rays, or else with the outline. So does a base from a DEM that was
    made of these scenes; one that was typed, or is from any other DEM, stays.
    """
    solids = {i: each.solid for i, each in enumerate(before) if each.solid}
    if not solids:
        return after
    sightings = np.vstack([each.vertices[:, SIGHTINGS] for each in solids.values()])
    places = store.ground.from_geographic(intersected(scenes, sightings, silent))
    ends = np.cumsum([len(each.vertices) for each in solids.values()])[:-1]
    staying = {Origin.TYPED} | (set() if _ground_is_own(store) else {Origin.DRAPED})
    after, unit_m = after.copy(), unit_sizes_m(store.ground)
    for (i, old), by_rays in zip(solids.items(), np.split(places, ends), strict=True):
        along = carried(before[i], after[i], old.vertices[0, ORIGIN] not in staying).solid
        assert along
        vertices = np.hstack([along.vertices[:, XYZ], old.vertices[:, XYZ.stop :]])
        # A corner on the outline stays on it, since joints and levels may hold that off its rays.
        on_eaves = shapely.dwithin(
            shapely.transform(before[i].shape().boundary, lambda xy: xy * unit_m),
            shapely.points(old.vertices[:, :2] * unit_m),
            _ON_EAVES_M,
        )
        on_eaves[0] = False
        seen = np.isfinite(by_rays).all(axis=1)
        vertices[seen & ~on_eaves, :2] = by_rays[seen & ~on_eaves, :2]
        at_corner = (old.vertices[:, None, XYZ] == before[i].xyz).all(axis=2).any(axis=1)
        vertices[seen & ~at_corner, 2] = by_rays[seen & ~at_corner, 2]
        vertices[:, 2] = planar(Solid(vertices, old.faces), at_corner).vertices[:, 2]
        if vertices[0, 2] > after[i].xyz[:, 2].min() - _ON_EAVES_M:  # sunk into a base that stays
            vertices[0, 2] = old.base_z + np.min(after[i].xyz[:, 2] - before[i].xyz[:, 2])
        after[i] = replace(after[i], solid=Solid(vertices, old.faces))
    return after


def _ground_is_own(store: ProjectStore) -> bool:
    with suppress(DvpspotError):
        if dem := project_dem(store, TERRAIN):
            return any(stamps.is_own(store, each) for each in dem.tags.get(stamps.TAG, "").split())
    return True


class _Restamper:
    """A draped feature keeps its stamp until it is draped again."""

    def __init__(self, store: ProjectStore) -> None:
        self._store, self._numbers = store, set(store.scenes.numbers.values())
        self._renewed = cache(partial(stamps.renewed, store))
        self._for = cache(partial(stamps.stamp_for, store))

    def __call__(self, feature: Feature) -> Feature:
        if marks.is_draped(feature):
            return feature
        if names := [*filter(None, map(self._renewed, marks.stamps_on(feature)))]:
            return marks.stamped(feature, names)
        seen = frozenset(self._numbers.intersection(feature.vertices[:, SIGHTINGS][:, ::3].ravel().tolist()))
        return marks.stamped(feature, [self._for(seen)] if seen else [])


def _with_its_level(old: Feature, new: Feature) -> Feature:
    """An `elevation` that told a level line's height goes on telling it."""
    if old.attributes.get("elevation") != old.xyz[0, 2] or np.ptp(new.xyz[:, 2]) > _STILL_M:
        return new
    return replace(new, attributes={**new.attributes, "elevation": round(float(new.xyz[0, 2]), 2)})


def _alike(first: tuple[float, float] | None, second: tuple[float, float] | None) -> bool:
    if first is None or second is None:
        return first is second
    return all(abs(a - b) <= _SAME_PRECISION * a for a, b in zip(first, second, strict=True))
