"""How far a scene's geometry is off a reference: one wide search, then patches from coarse to fine."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from dvpspot.arrays import Bools, Floats
from dvpspot.geodesy.ellipsoid import offsets
from dvpspot.imagery.scene import Scene
from dvpspot.matching.interest import farthest_first
from dvpspot.matching.structure import edges, likely_shifts, sampled
from dvpspot.sensors.viewing import Viewing, locate, project
from dvpspot.terrain.reference.ground import HALF, Patch, Reference, found_in

MAX_OFFSET_M = 2600.0  # 2 km on the ground, and what an unknown height adds

_LATTICE = 96
_SIDE_CELLS, _MAX_SIDE_CELLS = 400, 1400  # of the smaller and the larger picture in the wide search
_RAY_CELLS = 3  # between the rays that are traced for it
_RIVALS = 3
_PROBES = 40
_MIN_AGREEING, _MIN_SHARE = 7, 0.2  # by chance, a fortieth of the patches agree
_AGREE_CELLS = 1.2
_MAX_TURN_RAD = 0.004


class NoOverlapError(Exception):
    """The reference has no pixels with heights near the scene."""


@dataclass(frozen=True, eq=False)
class Alignment:
    scene: Scene
    pixel_size_m: float
    step_m: float  # the finest at which both the scene and the reference have detail
    places: Floats  # (lon, lat, height), spread over the reference in and around the scene
    correction: Floats  # 3×2: the pixels to add to the model's, by 1, col and row

    def pixels(self, points: Floats) -> Floats:
        pixels = project(self.scene.model, points)
        return pixels + self.correction[0] + pixels @ self.correction[1:]

    def sees(self, points: Floats) -> Bools:
        return self.scene.raster.has_data(self.pixels(points), clear=True)

    def spread(self, count: int, step_m: float) -> Floats:
        """At most `count` places that the scene shows, far enough apart to be matched independently."""
        places = self.places[self.sees(self.places)]
        if not len(places):
            return places
        plan = offsets(places[:1], places)[:, :2]
        order = farthest_first(plan, count)
        gaps = [np.linalg.norm(plan[order[:i]] - plan[order[i]], axis=1).min() for i in range(1, len(order))]
        return places[order[np.array([np.inf, *gaps]) > 0.8 * HALF * step_m]]

    def fitted(self, places: Floats, found: Floats, step_m: float) -> "tuple[Alignment, Bools] | None":
        """To the pixels `found` (NaN if not) that agree, and which those are. None if chance could do it."""
        expected = project(self.scene.model, places)
        left, cell_px = found - self.pixels(places), step_m / self.pixel_size_m
        if np.isfinite(left[:, 0]).sum() < _MIN_AGREEING:
            return None
        apart = np.linalg.norm(expected[:, None] - expected, axis=2)
        slack = np.minimum(_MAX_TURN_RAD * apart, cell_px)
        agree = np.linalg.norm(left[:, None] - left, axis=2) < _AGREE_CELLS * cell_px + slack
        good = agree[agree.sum(axis=1).argmax()]
        centre = expected[good].mean(axis=0)
        terms = np.insert(expected - centre, 0, 1.0, axis=1)
        prior = np.eye(3) * (0.3 * cell_px / _MAX_TURN_RAD) ** 2  # for places on a line
        prior[0, 0] = 1e-9
        for _ in range(4):
            plane = np.linalg.solve(terms[good].T @ terms[good] + prior, terms[good].T @ left[good])
            good = np.linalg.norm(left - terms @ plane, axis=1) < _AGREE_CELLS * cell_px
        if good.sum() < max(_MIN_AGREEING, _MIN_SHARE * np.isfinite(left[:, 0]).sum()):
            return None
        plane[0] -= centre @ plane[1:]
        return replace(self, correction=self.correction + plane), good


def align(scene: Scene, reference: Reference, check: Callable[[], None]) -> Alignment | None:
    """None if the two do not show the same ground. `check` is called now and then, and may cancel."""
    height_m = _ground_height_m(scene, reference)
    pixel_size_m = Viewing.of(scene.model, height_m).mean_pixel_size_m
    data, reach_px = scene.raster.data_pixels(_LATTICE**2), MAX_OFFSET_M / pixel_size_m
    if not len(data):
        raise NoOverlapError
    box = np.array([data.min(axis=0), data.max(axis=0)])
    around = _clipped(box + np.array([[-reach_px], [reach_px]]), _outline(scene, reference, height_m))
    covered, _ = _covered(scene, reference, around, height_m)
    covered, places = _covered(scene, reference, covered, height_m)
    box = _clipped(box, covered + np.array([[-reach_px], [reach_px]]))
    step_m = max(pixel_size_m, reference.image.pixel_size_m(places[len(places) // 2]))
    sides = [np.sqrt(np.ptp(each, axis=0).prod()) for each in (box, covered)]
    cell_px = max(min(sides) / _SIDE_CELLS, max(sides) / _MAX_SIDE_CELLS, step_m / pixel_size_m)
    for shift in _wide_search(scene, reference, box, covered, cell_px, height_m):
        start = Alignment(scene, pixel_size_m, step_m, places, np.vstack([shift, np.zeros((2, 2))]))
        if found := _refined(start, reference, cell_px * pixel_size_m, check):
            return found
    return None


def _refined(
    alignment: Alignment, reference: Reference, step_m: float, check: Callable[[], None]
) -> Alignment | None:
    while True:
        step_m = max(step_m / 2.5, alignment.step_m)
        places = alignment.spread(_PROBES, step_m)
        found = np.full((len(places), 2), np.nan)
        for i, place in enumerate(places):
            check()
            patch = Patch(reference, place, step_m)
            found[i] = found_in(alignment.scene.raster, alignment.pixels(patch.points), patch.edges)
        if not (fit := alignment.fitted(places, found, step_m)):
            return None
        alignment = fit[0]
        if step_m <= 2 * alignment.step_m:
            return alignment


def _wide_search(
    scene: Scene, reference: Reference, box: Floats, covered: Floats, cell_px: float, height_m: float
) -> Floats:
    """Likely shifts. The reference is drawn as the scene would see it, so relief displaces both alike."""
    rays = _lattice(covered, cell_px * _RAY_CELLS)
    spots = reference.image.to_pixels(reference.seen_at(scene.model, rays, height_m))
    spots = np.asarray(cv2.resize(spots, None, fx=_RAY_CELLS, fy=_RAY_CELLS), float)[1:, 1:]
    drawn, seen = sampled(reference.image.raster, spots), sampled(scene.raster, _lattice(box, cell_px))
    return likely_shifts(edges(drawn), edges(seen), _RIVALS) * cell_px + box[0] - covered[0]


def _lattice(box: Floats, step_px: float) -> Floats:
    return np.stack(np.meshgrid(*(np.arange(a, b + step_px, step_px) for a, b in box.T)), axis=-1)


def _clipped(box: Floats, other: Floats) -> Floats:
    low, high = np.fmax(box[0], other[0]), np.fmin(box[1], other[1])
    if not (low < high).all():
        raise NoOverlapError
    return np.array([low, high])


def _reference_places(reference: Reference) -> Floats:
    box = np.array([(0, 0), reference.image.raster.size], float)
    return reference.image.to_geographic(_lattice(box, box.max() / 24).reshape(-1, 2))


def _ground_height_m(scene: Scene, reference: Reference) -> float:
    model = scene.model
    under = locate(model, scene.raster.data_pixels(400), model.nominal_height_m)
    for places in (under, _reference_places(reference)):
        if np.isfinite(heights := reference.on_ground(places)[:, 2]).any():
            return float(np.nanmedian(heights))
    raise NoOverlapError


def _outline(scene: Scene, reference: Reference, height_m: float) -> Floats:
    """The reference's box in the scene. NaN if it reaches where the scene's model means nothing."""
    places = reference.on_ground(_reference_places(reference))
    places[np.isnan(places[:, 2]), 2] = height_m
    pixels = project(scene.model, places)
    back = locate(scene.model, pixels, places[:, 2])
    if not (np.abs(back - places) < 1e-4).all():
        return np.full((2, 2), np.nan)
    return np.array([pixels.min(axis=0), pixels.max(axis=0)])


def _covered(scene: Scene, reference: Reference, box: Floats, height_m: float) -> tuple[Floats, Floats]:
    """The part of a box in the scene where the reference has pixels and heights, and places there."""
    step_px = np.sqrt(np.ptp(box, axis=0).prod()) / _LATTICE
    pixels = _lattice(box, step_px)
    places = reference.on_ground(reference.seen_at(scene.model, pixels, height_m))
    known = np.isfinite(places[..., 2] + sampled(reference.image.raster, reference.image.to_pixels(places)))
    if known.sum() < _MIN_AGREEING:
        raise NoOverlapError
    inner = cv2.erode(known.astype(np.uint8), np.ones((5, 5), np.uint8)).astype(bool)
    covered = np.array([pixels[known].min(axis=0) - step_px, pixels[known].max(axis=0) + step_px])
    return covered, places[inner if inner.sum() > known.sum() / 2 else known]
