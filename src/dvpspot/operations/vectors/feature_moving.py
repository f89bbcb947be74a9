"""Moving digitized features to where the orientation in force puts their image measurements."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import SIGHTINGS, XYZ, Feature
from dvpspot.features.joints import moved_together
from dvpspot.features.network import Network, unit_sizes_m
from dvpspot.imagery.scene import Scene
from dvpspot.operations.vectors.feature_precision import all_rated
from dvpspot.orientation.intersection import Rays, intersect
from dvpspot.orientation.pair import StereoPair
from dvpspot.progress import Progress, part, silent
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import project

_STILL_M = 0.001
_SAME_PRECISION = 0.02
_CELL_PX = 256
_STEPS = 4
_BATCH = 100_000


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
        self._features = dict(store.features)
        self._classes = dict(store.classes)
        self._scenes = store.scenes.current
        self._changes: dict[FeatureKey, Feature] = {}
        self._outcome = FeatureMove(0, 0.0, 0.0, 0)

    def work_out(self, progress: Progress = silent) -> "MovePlan":
        if not self._features:
            return self
        store, keys, features = self._store, list(self._features), list(self._features.values())
        classes = [self._classes[feature.code] for feature in features]
        network = Network(features, unit_sizes_m(store.ground))
        editable = np.array([not each.reference for each in classes])
        sightings = np.where(editable[network.owner, None], network.vertices[:, SIGHTINGS], np.nan)
        scenes = {store.scenes.numbers[name]: scene for name, scene in self._scenes.items()}
        wanted = store.ground.from_geographic(_intersected(scenes, sightings, part(progress, 0, 0.4)))
        wanted[~np.isfinite(wanted).all(axis=1)] = np.nan
        progress(0.4, "Keeping the joints")
        vertices = network.vertices.copy()
        vertices[:, XYZ] = moved_together(network, wanted, np.array([c.rule == "downhill" for c in classes]))

        progress(0.8, "Renewing the precisions")
        plan_m = np.hypot(*(vertices[:, :2] * network.unit_m - network.plan_m).T)
        height_m = np.abs(vertices[:, 2] - network.z)
        shifted = np.maximum.reduceat(np.maximum(plan_m, height_m), network.firsts) > _STILL_M
        measured = np.logical_or.reduceat(np.isfinite(wanted[:, 0]), network.firsts)
        chosen = np.flatnonzero(measured).tolist()
        placed = [
            replace(features[i], vertices=vertices[network.firsts[i] : network.lasts[i] + 1]) for i in chosen
        ]
        for i, new in zip(chosen, all_rated(store, placed), strict=True):
            if shifted[i]:
                self._changes[keys[i]] = new
            elif not _alike(new.precision_m, features[i].precision_m):
                self._changes[keys[i]] = replace(features[i], precision_m=new.precision_m)
        self._outcome = FeatureMove(
            int(shifted.sum()), float(plan_m.max()), float(height_m.max()), int((editable & ~measured).sum())
        )
        return self

    def apply(self) -> FeatureMove:
        """As one undoable action."""
        if self._store.scenes.current is not self._scenes or dict(self._store.features) != self._features:
            raise DvpspotError("The features or the orientation changed meanwhile, so nothing was moved.")
        if self._changes:
            self._store.features.edit("move with the orientation", self._changes)
        return self._outcome


def move_features(store: ProjectStore, progress: Progress = silent) -> FeatureMove:
    return MovePlan(store).work_out(progress).apply()


def _alike(first: tuple[float, float] | None, second: tuple[float, float] | None) -> bool:
    if first is None or second is None:
        return first is second
    return all(abs(a - b) <= _SAME_PRECISION * a for a, b in zip(first, second, strict=True))


def _intersected(numbered: Mapping[int, Scene], sightings: Floats, progress: Progress) -> Floats:
    """(lon, lat, height); NaN where a vertex was not seen in two scenes."""
    points = np.full((len(sightings), 3), np.nan)
    seen = np.isfinite(sightings).all(axis=1)
    scenes = sightings[:, 0] + 1j * sightings[:, 3]
    done = 0
    for pair in np.unique(scenes[seen]):
        if pair.real != pair.imag and pair.real in numbered and pair.imag in numbered:
            chosen = np.flatnonzero(seen & (scenes == pair))
            for batch in np.split(chosen, range(_BATCH, len(chosen), _BATCH)):
                progress(done / len(points), "Intersecting the rays")
                pixels = sightings[batch].reshape(-1, 2, 3)[..., 1:]
                points[batch] = _met((numbered[int(pair.real)], numbered[int(pair.imag)]), pixels)
                done += len(batch)
    return points


def _met(scenes: tuple[Scene, Scene], pixels: Floats) -> Floats:
    """The inverse of the plotter's own measuring: solve for (u, v, h) and a y-parallax.

    Least squares would turn part of an unoriented pair's y-parallax into height. Neighbours share a start
    and their derivatives, which are most of the work.
    """
    frame = StereoPair.of(*scenes).frame

    def seen(unknowns: Floats) -> Floats:
        half = unknowns[..., 3:] * [0, 0.5, 0]
        places = (frame.to_geographic(unknowns[..., :3] + side * half) for side in (1, -1))
        return np.concatenate([project(s.model, at) for s, at in zip(scenes, places, strict=True)], axis=-1)

    _, first, cell = np.unique(pixels[:, 0] // _CELL_PX @ [1, 1j], return_index=True, return_inverse=True)
    starts = intersect([scene.model for scene in scenes], Rays.complete(pixels[first])).points
    starts = np.pad(frame.from_geographic(starts), ((0, 0), (0, 1)))
    changes = seen(starts[:, None] + np.eye(4)) - seen(starts)[:, None]
    known = np.isfinite(changes).all(axis=(1, 2))
    gains = np.full_like(changes, np.nan)
    gains[known] = np.linalg.inv(changes[known])
    unknowns, residuals = starts[cell], pixels.reshape(-1, 4) - seen(starts)[cell]
    for step in range(_STEPS):
        residuals = pixels.reshape(-1, 4) - seen(unknowns) if step else residuals
        unknowns += np.einsum("ni,nij->nj", residuals, gains[cell])
    return frame.to_geographic(unknowns[:, :3])
