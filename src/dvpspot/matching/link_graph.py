"""Which pairs of a block to link: a few for each scene, so that the work follows the number of scenes."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.imagery.scene import Scene
from dvpspot.matching.clouds import Linker
from dvpspot.matching.links import Link, WideSearch
from dvpspot.orientation.pair import overlapping_pairs
from dvpspot.orientation.points import joined_groups
from dvpspot.sensors.viewing import inside, locate, project

Pair = tuple[int, int]

_LINKS_A_SCENE = 3  # so that each match has a third ray to check it, and no one link holds the block together
_PATIENCE = 5  # failures, after which a scene is taken to show nothing that the others do


def link_block(linker: Linker, tell: Callable[[float, str], None]) -> dict[Pair, Link]:
    """The links, each with its lower number first, and the likeliest to match before the others.

    Two scenes are linked unless others that show the same ground already join them well. So every overlap
    of a strip or of a block is tied, but not every two of a stack of views.
    """
    scenes = [image.scene for image in linker.images]
    overlapping = _by_likeness(scenes)
    # The metadata may be off by more than an overlap is wide.
    apart = dict.fromkeys(sorted(set(combinations(range(len(scenes)), 2)) - set(overlapping)))
    seeds: dict[Pair, Floats] = {}
    failures, share = Counter[int](), 0.0
    height_m = None
    for pair in (*overlapping, *apart):
        if max(failures[each] for each in pair) >= _PATIENCE:
            continue
        around = showing(scenes, pair, height_m) if pair not in apart else set(range(len(scenes)))
        local = [each for each in seeds if around.issuperset(each)]
        fewest = min(sum(scene in each for each in local) for scene in pair)
        if _are_joined(pair, local) and (fewest >= _LINKS_A_SCENE or pair in apart):
            continue
        if pair in apart and not WideSearch.of(*(linker.images[each] for each in pair)):
            continue
        step = f"Aligning {scenes[pair[0]].name} and {scenes[pair[1]].name}"
        if link := linker.link(*pair, partial(tell, share, step)):
            seeds[pair] = link.seeds
            height_m = link.height_m if height_m is None else height_m
        else:  # the fault is that of a scene that nothing else has matched
            failures.update([each for each in pair if not any(each in done for done in seeds)] or pair)
        share = min(share + 1 / min(len(overlapping) + 1, 2 * len(scenes)), 1.0)
    return {(i, j): Link(linker.images[i], linker.images[j], each) for (i, j), each in seeds.items()}


def _by_likeness(scenes: Sequence[Scene]) -> list[Pair]:
    """Points are carried from link to link, so short bases add up to long ones."""
    numbers = {scene.name: number for number, scene in enumerate(scenes)}
    pairs = sorted(
        overlapping_pairs(scenes),
        key=lambda p: -p.difference.likeness(p.pixel_size_m) * np.exp(-p.base_to_height) * p.overlap,
    )
    return [(numbers[pair.first], numbers[pair.second]) for pair in pairs]


def showing(scenes: Sequence[Scene], pair: Pair, height_m: float | None) -> set[int]:
    """The pair, and the scenes that cover most of its overlap at the height of the ground."""
    first = scenes[pair[0]].model
    shares = np.stack(np.meshgrid(*[np.linspace(0.02, 0.98, 16)] * 2), axis=-1).reshape(-1, 2)
    height_m = first.nominal_height_m if height_m is None else np.clip(height_m, *first.height_range_m)
    ground = locate(first, shares * (first.cols, first.rows), height_m)
    ground = ground[inside(scenes[pair[1]].model, project(scenes[pair[1]].model, ground))]
    seen = (inside(scene.model, project(scene.model, ground)).sum() for scene in scenes)
    return {*pair, *(number for number, count in enumerate(seen) if count > 0.7 * len(ground))}


def _are_joined(pair: Pair, links: Iterable[Pair]) -> bool:
    return any(group.issuperset(pair) for group in joined_groups(links))
