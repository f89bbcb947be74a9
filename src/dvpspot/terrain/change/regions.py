"""The places that have been lowered or raised, found tile by tile and joined across the tiles' edges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio.features import shapes
from rasterio.transform import Affine
from scipy import ndimage, sparse

from dvpspot.arrays import Bools, Floats, Pixels
from dvpspot.terrain.change import outskirts
from dvpspot.terrain.change.difference import Difference, Tile
from dvpspot.terrain.change.epochs import slopes
from dvpspot.terrain.tiles.grid import Box

_SLIVER_M = 3.5  # matching misplaces a wall by some pixels, which leaves a strip along it
_WALL_M = 2.0  # and what stands this near on the other date may be the same thing
_LEAST_SURE = 0.85  # of the cells of the disc that must fit in a change
_MOST_RADIUS = 8  # cells
_BRIDGE, _FOOT_REACH = 3, 8  # radii of that disc
# Empirical: see docs/reference/change.md. The first is of a clean wall's place, in cells.
_WALL_SIGMA, _RAGGED_SIGMA = 0.6, 2.5
_LE90 = 1.645
# What is summed over a piece's cells:
_COUNT, _MEASURED, _INSIDE, _BRIDGED, _FOOT, _FOOT_CELLS, _WALLS, _RAGGED, _RIM, _OPEN = range(10)
_SLOPE, _MOMENTS, _HEIGHTS = slice(10, 12), slice(12, 21), slice(21, 27)


@dataclass(frozen=True, eq=False)
class Region:
    """`outline` is in the grid's cells, from its corner."""

    outline: shapely.Polygon
    sign: int
    sums: Floats

    @property
    def cells(self) -> float:
        return float(self.sums[_COUNT])

    @property
    def measured(self) -> float:
        return float(self.sums[_MEASURED] / self.cells)

    @property
    def mean_rise_m(self) -> float:
        return float(self.sign * self.sums[_INSIDE] / self.cells)

    @property
    def volume(self) -> float:
        """In metres times cells, with its foot."""
        return float(self.sums[_INSIDE] + max(self.sums[_FOOT], 0))

    @property
    def bounded(self) -> float:
        """The share of its outline, by height, beyond which the ground is known."""
        return float(1 - self.sums[_OPEN] / self.sums[_RIM])

    def heights_m(self, cells: Floats, later: bool) -> Floats:
        """On the plane that best fits one date's surface inside it."""
        moments, heights = self.sums[_MOMENTS].reshape(3, 3), self.sums[_HEIGHTS].reshape(2, 3)[int(later)]
        middle, mean = moments[0, 1:] / self.cells, heights[0] / self.cells
        spread = moments[1:, 1:] / self.cells - np.outer(middle, middle) + np.eye(2) / 12
        return np.asarray(
            mean + (cells - middle) @ np.linalg.solve(spread, heights[1:] / self.cells - mean * middle)
        )

    def le90(self, difference: Difference) -> float:
        """In metres times cells: from the noise, the registration, its walls and its voids."""
        registration, frame = difference.registration, difference.epochs.frame
        middle = np.array(frame.metres(*(self.sums[_MOMENTS][1:3] / self.cells - 0.5))) - registration.centre
        cells = self.cells + self.sums[_FOOT_CELLS]
        lever = np.array([*-self.sums[_SLOPE], cells, *(cells * middle)])
        sigmas = (
            cells * difference.noise.of_mean_m(cells),
            np.sqrt(max(lever @ registration.covariance @ lever, 0)),
            _WALL_SIGMA * self.sums[_WALLS],
            _RAGGED_SIGMA * self.sums[_RAGGED],
            # A wall may stand anywhere in a void, and half of that void has been counted.
            2 * self.sums[_BRIDGED] / np.sqrt(12),
            _BRIDGE * _radius(frame.cell_m) * self.sums[_OPEN] / 2,
        )
        return _LE90 * float(np.linalg.norm(sigmas))


def find_regions(difference: Difference, box: Box, least_m: float) -> tuple[Pixels, list[Region]]:
    """A tile's difference, and its pieces of the changes of `least_m` or more."""
    cell_m = difference.epochs.frame.cell_m
    radius = _radius(cell_m)
    # All that `_changed` and a foot look at, so that tiles agree.
    outer = box.grown((12 + 2 * _FOOT_REACH) * radius + 4)
    tile, own = difference.read(outer), box.slices_in(outer)
    rise, pieces = tile.after - tile.before, list[Region]()
    if tile.measured.any():
        whole = _bridged(tile, _BRIDGE * radius)
        bridged = whole.after - whole.before
        doubt_m = np.maximum(least_m, difference.le90_m(outer))
        for sign, low in ((-1, tile.after), (1, tile.before)):
            clear = tile.measured & (sign * rise - _beside(low, int(_WALL_M / cell_m)) > doubt_m)
            changed = _changed(sign * bridged > least_m, clear, radius)
            if changed[own].any():
                pieces += _pieces(whole, changed, least_m, sign, box, outer, cell_m)
    return rise[own], pieces


def _radius(cell_m: float) -> int:
    """Of the disc that must fit in a change."""
    return int(np.clip(_SLIVER_M / 2 / cell_m, 1, _MOST_RADIUS))


def _bridged(tile: Tile, reach: int) -> Tile:
    """Each void up to twice `reach` wide takes the nearest measured values."""
    nearest = tuple(
        ndimage.distance_transform_edt(~tile.measured, return_distances=False, return_indices=True)
    )
    within = cv2.morphologyEx(tile.measured.astype(np.uint8), cv2.MORPH_CLOSE, _disc(reach))
    return Tile(np.where(within, tile.before[nearest], np.nan), tile.after[nearest], tile.measured)


def _beside(z: Pixels, radius: int) -> Pixels:
    """How much higher the surface stands within `radius`, but for its general slope."""
    radius, known = min(radius, _MOST_RADIUS), np.isfinite(z)
    side = (8 * radius + 1,) * 2
    total, share = (cv2.blur(each.astype(float), side) for each in (np.where(known, z, 0), known))
    relief = np.where(known, z - total / np.maximum(share, 1e-9), -1e4).astype(np.float32)
    return np.asarray(cv2.dilate(relief, _disc(radius)) - relief, np.float32)


def _disc(radius: int) -> NDArray[np.uint8]:
    return np.asarray(
        np.hypot(*np.ogrid[-radius : radius + 1, -radius : radius + 1]) <= radius + 0.5, np.uint8
    )


def _changed(beyond: Bools, sure: Bools, radius: int) -> Bools:
    """Discs that fit in `beyond` near one that is nearly all `sure`, and the corners that they leave out."""
    disc, square = _disc(radius), np.ones((3, 3), bool)
    fits = cv2.erode(beyond.astype(np.uint8), disc) > 0
    seeds = fits & (cv2.filter2D(sure.astype(np.float32), -1, disc / disc.sum()) > _LEAST_SURE)
    seeds = ndimage.binary_dilation(seeds, square, 2 * radius, fits)
    covered = cv2.dilate(seeds.astype(np.uint8), disc)
    return np.asarray(ndimage.binary_dilation(covered, square, radius // 2 + 1, beyond))


def _pieces(
    tile: Tile, changed: Bools, least_m: float, sign: int, box: Box, outer: Box, cell_m: float
) -> Iterator[Region]:
    own, rise, radius = box.slices_in(outer), sign * (tile.after - tile.before), _radius(cell_m)
    labels, _ = ndimage.label(changed[own])
    rows, cols = np.nonzero(labels)
    at = rows + own[0].start, cols + own[1].start
    rim, gradient = outskirts.rim(rise, changed, radius)[at], outskirts.gradient(rise)
    steep = outskirts.steepness(gradient / cell_m, radius)[at]
    place = np.array([np.ones(len(rows)), cols + box.col + 0.5, rows + box.row + 0.5])
    terms = [
        place[0],
        tile.measured[at],
        rise[at],
        rise[at] * ~tile.measured[at],
        *(each[at] for each in outskirts.foot(rise, gradient, changed, least_m, _FOOT_REACH * radius)),
        steep * rim,
        steep * outskirts.raggedness(rise, changed)[at],
        rim,
        rim * outskirts.cut_short(rise)[at],
        *np.nan_to_num(slopes(tile.after, cell_m)[at].T),
        *(a * b for a in place for b in place),
        *(z * each for z in (tile.before[at], tile.after[at]) for each in place),
    ]
    sums = np.array([np.bincount(labels[rows, cols], each) for each in terms]).T
    for shape, label in shapes(labels, labels > 0, transform=Affine.translation(box.col, box.row)):
        yield Region(shapely.geometry.shape(shape), sign, sums[int(label)])


def joined(pieces: Sequence[Region]) -> list[Region]:
    """Pieces of one sign that share an edge."""
    if not pieces:
        return []
    outlines, signs = np.array([each.outline for each in pieces]), np.array([each.sign for each in pieces])
    a, b = shapely.STRtree(outlines).query(outlines, "touches")
    meet = (signs[a] == signs[b]) & (shapely.length(shapely.intersection(outlines[a], outlines[b])) > 0)
    graph = sparse.coo_array((np.ones(meet.sum()), (a[meet], b[meet])), (len(pieces),) * 2)
    groups = sparse.csgraph.connected_components(graph, directed=False)[1]
    return [
        Region(
            shapely.union_all(outlines[group]),
            int(signs[group[0]]),
            np.sum([pieces[i].sums for i in group], axis=0),
        )
        for (group,) in ndimage.value_indices(groups).values()
    ]
