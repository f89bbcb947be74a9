"""Which pairs to match: their merit makes a short list, and a coarse match of each decides."""

from collections import Counter
from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from dvpspot.arrays import Bools, Floats
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.imagery.scene import Scene
from dvpspot.orientation.pair import PairSummary
from dvpspot.progress import Progress
from dvpspot.sensors.viewing import footprint, inside, project
from dvpspot.terrain.stereo.lattice import Lattice
from dvpspot.terrain.stereo.matched import matched
from dvpspot.terrain.tiles.grid import MapGrid, metres_per_unit
from dvpspot.terrain.tiles.workers import Workers

ALL_UP_TO = 3  # so few pairs are all matched
_MOST_AT_A_PLACE = 30
_SHORT_LIST = 1.5  # times as many as are wanted
_SIDE, _TRIAL_PX = 160, 8  # the cells of the trial's grid, and the least size of one
_POOR = 0.15  # of the best pair at a place: a pair that does worse there adds only blunders
_SLIVER = 0.02  # of a pair's own cover

Names = tuple[str, str]


def short_list(
    pairs: Sequence[PairSummary],
    scenes: Mapping[str, Scene],
    system: GroundSystem,
    height_m: float,
    bounds: Sequence[float] | None,
) -> list[PairSummary]:
    """`height_m` is the ground's, roughly."""
    corners = np.vstack([footprint(scene.model, height_m) for scene in scenes.values()])
    grid = _coarse_grid(system, corners, bounds, 0.0)
    places = grid.to_geographic(np.indices((grid.cols, grid.rows), float).reshape(2, -1).T)
    places[:, 2] = height_m
    sees = {name: inside(scene.model, project(scene.model, places)) for name, scene in scenes.items()}
    names = [(each.first, each.second) for each in pairs]
    covers = np.array([sees[first] & sees[second] for first, second in names])
    worths = covers * np.array([max(each.merit, 1e-6) for each in pairs])[:, None]
    return [pairs[i] for i in _picked(names, covers, worths, _SHORT_LIST)] or list(pairs[:ALL_UP_TO])


def proven(
    merits: Mapping[Lattice, float],
    system: GroundSystem,
    bounds: Sequence[float] | None,
    pool: Workers,
    progress: Progress,
) -> list[Lattice]:
    """Those to match in full, the best first."""
    lattices = list(merits)
    corners = np.vstack([each.pair.overlap.outline for each in lattices])
    least_m = _TRIAL_PX * min(each.pair.pixel_size_m for each in lattices)
    grid = _coarse_grid(system, corners, bounds, least_m)
    cell_m = grid.step * metres_per_unit(system, corners[0, 1])
    with matched(lattices, grid, cell_m, pool, lambda share, _: progress(share, "Trying the pairs")) as trial:
        covers, worths = np.zeros((2, len(lattices), grid.rows * grid.cols))
        for i, lattice in enumerate(lattices):
            heights, correlations = trial.gathered(i, grid.box)
            covers[i] = np.isfinite(heights).ravel()
            likeness = cv2.blur(correlations / 100, (5, 5)).ravel()
            worths[i] = covers[i] * likeness * np.sqrt(max(merits[lattice], 1e-6))
        trial.store.remove()
    picked = _picked([each.pair.names for each in lattices], covers > 0, worths, 1.0)
    return [lattices[i] for i in picked] or lattices[:1]


def _coarse_grid(
    system: GroundSystem, corners: Floats, bounds: Sequence[float] | None, least_m: float
) -> MapGrid:
    rough = MapGrid.covering(system, corners, 10.0, bounds)
    return MapGrid.covering(system, corners, max(10.0 * max(rough.box) / _SIDE, least_m), bounds)


def _picked(names: Sequence[Names], covers: Bools, worths: Floats, times: float) -> list[int]:
    """From arrays (pairs, places), until each place has its share of pairs.

    A pair counts for less where others have done well already, and as its scenes have been used: so the
    choice spreads over the block, and over the sides from which it is seen.
    """
    scenes = sum(covers[[name in pair for pair in names]].any(axis=0) for name in set(np.ravel(names)))
    wanted = np.round(times * np.minimum(2.4 * np.power(scenes, 0.8), _MOST_AT_A_PLACE))
    worths = worths / np.maximum(worths.max(axis=0), 1e-12)
    worths[worths < _POOR / times**2] = 0
    picked: list[int] = []
    uses: Counter[str] = Counter()
    count, held = np.zeros((2, covers.shape[1]))
    while True:
        useful = worths * (count < wanted)
        gains = useful @ (1 / (1 + held) ** 2) / [2 + uses[first] + uses[second] for first, second in names]
        # A sliver is worth a pair only if nothing else measures it.
        slivers = (useful > 0).sum(axis=1) < 10 * _SLIVER * covers.sum(axis=1)
        gains[slivers & ((useful[:, held == 0] > 0).sum(axis=1) < _SLIVER * covers.sum(axis=1))] = 0
        gains[picked] = 0
        if not gains.any():
            return picked
        picked.append(best := int(gains.argmax()))
        uses.update(names[best])
        count, held = count + covers[best], held + worths[best]
