"""Moving the survey's boundaries between scenes to where nothing stands, and the scenes agree."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np
import rasterio.features
import scipy
import shapely

from dvpspot.arrays import Bools, Pixels
from dvpspot.kernels import kernel
from dvpspot.progress import Progress
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.products.mosaicking.cells import cells_in, coarser, enlarged, grown, part_in, smoothed
from dvpspot.terrain.products.mosaicking.layers import Floor, Layer
from dvpspot.terrain.products.mosaicking.survey import Survey
from dvpspot.terrain.products.rectification import Mesh
from dvpspot.terrain.products.visibility import Sight
from dvpspot.terrain.tiles.grid import Box
from dvpspot.terrain.tiles.workers import Workers

_PLAY_M, _LEAST_PLAY = 80.0, 6  # how far a seam may stray: round a city block, or this many survey cells
_STOREY_M = 2.5
_WIDEST_M = 70.0  # of a building that only the surface tells
_TILE = 384
_SPECK = 12  # cells: a smaller area is worth no seam
# What a seam pays, against at most 1 for the scenes' disagreement.
_BUILDING, _LEAN, _DETOUR = 4.0, 2.0, 0.5

Roof = tuple[shapely.Geometry, float]  # a building's outline, and its ellipsoid height or NaN


@dataclass(frozen=True)
class _Patch:
    """A box of seam cells, and what the survey says of it."""

    box: Box
    labels: np.ndarray
    away: Pixels  # from the survey's boundaries, as a share of the play; 1 where the label is settled
    numbers: list[int]  # the labels that meet here
    allowed: Bools  # for each of them
    layers: list[Layer]
    roofs: list[Roof]


def routed(
    survey: Survey, terrain: Dem | None, roofs: Sequence[Roof], pool: Workers, progress: Progress
) -> np.ndarray:
    """The survey's labels, on the seams' cells."""
    factor = survey.floor.stride // survey.seam_stride
    play = max(_PLAY_M / survey.layers[0].image.resolution_m / survey.floor.stride, _LEAST_PLAY)
    away = _away(survey.labels, play)
    labels = survey.labels.repeat(factor, axis=0).repeat(factor, axis=1)
    whole, outlines = Box(0, 0, *labels.shape[::-1]), shapely.STRtree([outline for outline, _ in roofs])

    def under(values: np.ndarray, box: Box) -> np.ndarray:
        rows, cols = (np.arange(each.start, each.stop) // factor for each in box.slices_in(whole))
        return np.asarray(values[np.ix_(rows, cols)])

    def patch(tile: Box) -> _Patch:
        box = tile.grown(round(play * factor)).within(whole) or tile
        own = under(survey.labels, box)
        numbers = [number for number in np.unique(own).tolist() if number]
        allowed = np.array([under(survey.allowed[number - 1], box) | (own == number) for number in numbers])
        corners = np.array([box[:2], np.add(box[:2], box[2:])]) * survey.seam_stride
        near = [roofs[each] for each in outlines.query(shapely.box(*corners.ravel()))]
        free = np.where(under(away, box) < 1, np.minimum(enlarged(away, box, factor), 0.99), 1)
        layers = [survey.layers[number - 1] for number in numbers]
        return _Patch(box, own, free.astype(np.float32), numbers, allowed & (own > 0), layers, near)

    tiles = [tile for tile in whole.tiles(_TILE) if (under(away, tile) < 1).any()]
    route = partial(_route, survey.floor, terrain, survey.seam_stride, survey.contrast)
    for done, (box, found) in enumerate(pool.map(route, map(patch, tiles))):
        progress(done / len(tiles), "Routing the seams")
        labels[tiles[done].slices_in(whole)] = found[tiles[done].slices_in(box)]
    return np.asarray(rasterio.features.sieve(labels, _SPECK, mask=labels > 0)) if tiles else labels


def _away(labels: np.ndarray, play: float) -> Pixels:
    """Each area keeps its heart, however small it is."""
    away = np.ones(labels.shape, np.float32)
    for number in np.unique(labels[labels > 0]).tolist():
        own = labels == number
        inward = cv2.distanceTransform((own | (labels == 0)).astype(np.uint8), cv2.DIST_L2, 5)
        areas, count = scipy.ndimage.label(own)
        deepest = np.zeros(count + 1, np.float32)
        np.maximum.at(deepest, areas[own], inward[own])
        away[own] = np.where(inward >= deepest[areas], 1, np.minimum(inward / play, 1))[own]
    return away


def _route(
    floor: Floor, terrain: Dem | None, stride: int, contrast: float, patch: _Patch
) -> tuple[Box, np.ndarray]:
    mesh, heights = floor.over(patch.box, stride)
    if len(patch.numbers) < 2 or np.isnan(heights).all():
        return patch.box, patch.labels
    free = np.where(grown(patch.away < 1, 2), heights, np.float32(np.nan))
    greys = np.array([layer.values(mesh, free, stride).mean(axis=2) for layer in patch.layers])
    spread = np.nan_to_num(np.fmax.reduce(greys) - np.fmin.reduce(greys)) / contrast
    cost = smoothed(spread / (spread + 0.5), 1) + _DETOUR * patch.away
    obstacles, buildings = _obstacles(floor, terrain, stride, patch, mesh, heights)
    index = np.zeros(256, np.uint8)
    index[patch.numbers] = np.arange(len(patch.numbers)) + 1
    allowed, seeds = _whole(patch.allowed, buildings), index[patch.labels] * (patch.away >= 1)
    seeds *= np.take_along_axis(allowed, np.maximum(seeds, 1)[None] - 1, axis=0)[0]
    found = _flooded(cost + obstacles, seeds, allowed)
    return patch.box, np.where(found > 0, np.array([0, *patch.numbers], np.uint8)[found], patch.labels)


def _whole(allowed: Bools, buildings: Bools) -> Bools:
    """A scene that ends within a building leaves all of it to one that does not."""
    blocks, count = scipy.ndimage.label(grown(~grown(~buildings, 1), 2))
    mosaic = allowed.any(axis=0)
    entire = np.array([np.bincount(blocks[mosaic & ~each], minlength=count + 1) == 0 for each in allowed])
    entire[:, 0] = True
    return np.asarray(allowed & (entire | ~entire.any(axis=0))[:, blocks])


def _obstacles(
    floor: Floor, terrain: Dem | None, stride: int, patch: _Patch, mesh: Mesh, heights: Pixels
) -> tuple[Pixels, Bools]:
    """The cost of what stands on the ground, and of where it leans in each scene; and where it stands."""
    cell_m = patch.layers[0].image.resolution_m * stride
    surface = np.where(np.isnan(heights), np.nanmax(heights), heights)
    square = np.ones((2 * max(round(_WIDEST_M / cell_m / 2), 1) + 1,) * 2, np.uint8)
    earth = np.asarray(cv2.morphologyEx(surface, cv2.MORPH_OPEN, square), np.float32)
    if terrain:
        earth = np.where(np.isnan(bare := mesh.heights(terrain)), earth, bare)
    # On large cells, the rounding of a hilltop is no building.
    standing = np.clip(np.nan_to_num(heights - earth) / max(_STOREY_M, cell_m / 2) - 0.5, 0, 1)
    surface = heights.copy()
    for outline, roof_m in patch.roofs:
        west, north, east, south = (int(each // stride) for each in outline.bounds)
        box = Box(west, north, east - west + 1, south - north + 1).grown(1).within(patch.box)
        if box and not part_in(outline, box, stride).is_empty:
            inside, at = cells_in(outline, box, stride), box.slices_in(patch.box)
            standing[at][inside] = 2  # a certain building weighs more than what may be a tree
            surface[at][inside] = np.fmax(surface[at][inside], roof_m)
    grid, level_m = coarser(floor.grid, stride), float(np.nanmedian(heights))
    behind = np.logical_or.reduce(
        [
            Sight.of(layer.image.sources[-1].scene.model, grid, patch.box, level_m).hidden(surface, patch.box)
            for layer in patch.layers
        ]
    )
    cost = (_BUILDING * standing + _LEAN * behind * (standing < 1)).astype(np.float32)
    # Falling off with distance, so that a seam keeps to the middle of a street.
    return np.asarray((cost + smoothed(cost, 1) + smoothed(cost, 3)) / 3, np.float32), standing >= 1


@kernel
def _flooded(cost: Pixels, seeds: np.ndarray, allowed: Bools) -> np.ndarray:
    """A watershed, the dearest cells first: what is dear goes whole to one side, and fronts meet where it
    is cheapest. Label n spreads only over `allowed[n - 1]`."""
    rows, cols = cost.shape
    labels = seeds.copy()
    front = [(np.float32(0), 0, 0, 0) for _ in range(0)]
    for row in range(rows):
        for col in range(cols):
            if labels[row, col] and not labels[max(row - 1, 0) : row + 2, max(col - 1, 0) : col + 2].all():
                front.append((np.float32(-np.inf), len(front), row, col))
    turn = len(front)
    while front:
        _, _, row, col = heapq.heappop(front)
        label = labels[row, col]
        for i, j in ((row - 1, col), (row + 1, col), (row, col - 1), (row, col + 1)):
            if 0 <= i < rows and 0 <= j < cols and not labels[i, j] and allowed[label - 1, i, j]:
                labels[i, j], turn = label, turn + 1
                heapq.heappush(front, (-cost[i, j], turn, i, j))
    return labels
