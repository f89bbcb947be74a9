"""Linking scenes on the ground, whatever floats above it.

Cloud is bright and rich in contrast, so correlation prefers it. But brightness only raises the question: snow
and roofs are bright too. The darker ground is linked first, and the bright areas are then tried against it.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.imagery.scene import Scene
from dvpspot.matching.bright import BrightAreas
from dvpspot.matching.interest import farthest_first, interest_points
from dvpspot.matching.links import MIN_SEEDS, Link, WideSearch, agreeing, find_link
from dvpspot.matching.pyramid import Pyramid
from dvpspot.orientation.accuracy import of_one_pass

_PROBES = 12
_SURE_SEEDS = 5
_MIN_RISE_M, _CLIFF_SLOPE = 100.0, 1.5  # no mountainside is as steep over as great a height
_BESIDE_PX, _BESIDE_TRIES = 24, 4
_MIN_UNMATCHED_SHARE, _SAME_AREA = 0.02, 0.5


@dataclass(frozen=True)
class Cloud:
    share: float  # of the scene
    certain: bool = True  # or else it lies in one scene only, as fresh snow would


class Linker:
    """For the scenes of a block, by their numbers. Once cloud is found in one, `images` hides it."""

    def __init__(self, scenes: Sequence[Scene], pool: Executor) -> None:
        self.images = [Pyramid(scene, keep=True) for scene in scenes]
        self.clouds: dict[int, Cloud] = {}
        self._pool, self._whole = pool, list(self.images)
        self._bright = [BrightAreas.of(scene) for scene in scenes]
        self._dark = [
            Pyramid(bright.hidden(), keep=True) if bright else image
            for bright, image in zip(self._bright, self.images, strict=True)
        ]
        self._in_doubt = {i for i, bright in enumerate(self._bright) if bright}

    def link(self, i: int, j: int, check: Callable[[], None] = lambda: None) -> Link | None:
        link = find_link(self.images[i], self.images[j], self._pool, check)
        if not self._in_doubt & {i, j}:
            return link
        seeds = link.seeds if link else np.empty((0, 2, 2))
        for end, bright in enumerate((self._bright[i], self._bright[j])):
            seeds = seeds[~bright.holds(seeds[:, end])] if bright else seeds
        ground: Link | None = Link(self._dark[i], self._dark[j], seeds)
        if len(seeds) < _SURE_SEEDS or any(
            each and each.wispy for each in (self._bright[i], self._bright[j])
        ):
            ground = find_link(self._dark[i], self._dark[j], self._pool, check)
        if ground is None:
            return link
        found = [ground.seeds]
        for own, other, way in ((i, j, 1), (j, i, -1)):
            check()
            if own in self._in_doubt:
                known = link.seeds[:, ::way] if link else np.empty((0, 2, 2))
                found.append(
                    self._judge(own, other, ground if way > 0 else ground.reversed(), known)[:, ::way]
                )
        if link and not self.clouds.keys() & {i, j}:
            found.append(link.seeds[~ground.drifted(link.seeds)])
        # A lone false match would widen every later search.
        seeds = agreeing(ground.source.scene, np.unique(np.vstack(found), axis=0), ground.target.scene)
        return Link(self.images[i], self.images[j], np.unique(np.vstack([ground.seeds, seeds]), axis=0))

    def close(self) -> None:
        for dark, whole in zip(self._dark, self._whole, strict=True):
            if dark is not whole:
                dark.scene.raster.close()

    def _judge(self, own: int, other: int, ground: Link, known: Floats) -> Floats:
        """Settle whether a scene's bright areas are cloud. Gives the seeds on them, if they are ground."""
        bright, none = self._bright[own], np.empty((0, 2, 2))
        if not bright or not len(places := bright.pixels()):
            return none
        soft, known = bright.soft, known[bright.holds(known[:, 0])]
        if not soft and len(known) >= MIN_SEEDS and not _are_off(ground, known):
            self._in_doubt.discard(own)
            return none
        places = places[self._whole[other].scene.raster.has_data(ground.lines(places).expected)]
        wide = WideSearch.of(self._whole[own], self._whole[other])
        if not wide or not len(places):
            return none
        spread = places[:: len(places) // 2000 + 1]
        probes = spread[farthest_first(spread, 2 * _PROBES)]
        seeds = wide.seeds(probes[:_PROBES], self._pool, reach_px=4)
        if not len(seeds) or _are_off(ground, seeds):
            seeds = np.vstack([seeds, wide.seeds(probes[_PROBES:], self._pool, reach_px=4)])
        self._in_doubt.discard(own)
        if len(seeds) >= MIN_SEEDS:
            adrift = ground.drifted(seeds)
            if soft and adrift.sum() < MIN_SEEDS and _are_off(ground, seeds):
                adrift |= list(self._pool.map(partial(_floats, ground), seeds))
            # Look-alike roofs may match falsely too, but not all by one shift.
            if (
                adrift.any()
                and len(agreeing(wide.source.scene, seeds[adrift], wide.target.scene)) >= MIN_SEEDS
            ):
                self._hide(own, certain=True)
                self._hide(other, certain=True)
                return none
            return seeds[~adrift]
        # Cloud that changes too fast to be matched, or that the other date lacks.
        there = self._bright[other]
        shared = there.holds(ground.lines(spread).expected).mean() if there else 0.0
        if bright.share >= _MIN_UNMATCHED_SHARE and shared < _SAME_AREA and soft:
            self._hide(own, certain=of_one_pass(bright.scene, ground.target.scene))
        return none

    def _hide(self, scene: int, certain: bool) -> None:
        if bright := self._bright[scene]:
            self.images[scene], self.clouds[scene] = self._dark[scene], Cloud(bright.share, certain)
            self._in_doubt.discard(scene)


def _are_off(ground: Link, seeds: Floats) -> bool:
    """Whether any has drifted, or lies far above or below the ground's seeds."""
    return bool((ground.drifted(seeds) | (np.abs(ground.rise_m(seeds)) > _MIN_RISE_M)).any())


def _floats(ground: Link, seed: Floats) -> bool:
    """Whether a point lies farther from the level of the ground beside it than a slope could lead."""
    places = ground.source.scene.raster.data_pixels(64**2, clear=True)
    places = places[ground.sees(places)]
    nearest = places[np.argsort(np.linalg.norm(places - seed[0], axis=1))]
    for place in nearest[: 8 * _BESIDE_TRIES : 4]:
        for pixel in interest_points(ground.source, place, _BESIDE_PX, ground.finest_level, 1):
            if match := ground.find(pixel):
                rise_m = abs(float(ground.rise_m(seed[None], beside=np.array([pixel, match.pixel]))[0]))
                run_m = float(np.linalg.norm(pixel - seed[0]) * ground.lines(pixel).pixel_size_m)
                return rise_m > max(_MIN_RISE_M, _CLIFF_SLOPE * run_m)
    return False
