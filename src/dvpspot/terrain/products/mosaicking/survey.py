"""A first, coarse look at every scene: where it has data and cloud, its tones, and which scene is best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np
import scipy
import shapely

from dvpspot.arrays import Bools, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.imagery.masks import covered
from dvpspot.progress import Progress, part
from dvpspot.terrain.elevation.bridging import bridged
from dvpspot.terrain.products.mosaicking import tones
from dvpspot.terrain.products.mosaicking.cells import coarser, grown, outline_of, part_in
from dvpspot.terrain.products.mosaicking.clouds import clouds_in
from dvpspot.terrain.products.mosaicking.layers import Floor, Layer
from dvpspot.terrain.products.rectification import Mesh
from dvpspot.terrain.tiles.grid import Box
from dvpspot.terrain.tiles.workers import Workers

MAX_SCENES = 255  # a label is a byte
_CELLS, _VALUES = 400_000, 16_000_000  # of the survey; and of all its scenes and bands together
_SEAM_CELL_M = 1.5  # finds a way between houses
_FINEST = 10  # seam cells to a side of the survey's cell
_TILE = 128
_EDGE = 3  # cells, by which the survey may miss the edge of the data


@dataclass(frozen=True)
class Survey:
    """Its cells are `floor.stride` of the mosaic's, and seams are routed on cells of `seam_stride`."""

    floor: Floor
    layers: list[Layer]  # the best first
    allowed: Bools  # (layers, rows, cols): none shows the cell better
    labels: np.ndarray  # the first of those, from 1; 0 well outside the mosaic
    seen: Bools
    seam_stride: int
    contrast: float  # the spread of the ground's grey values
    bridged: float  # the share of the mosaic that lies in the surface's holes
    apart: list[str]  # scenes whose tones could not be compared with the first's

    @classmethod
    def of(cls, floor: Floor, layers: Sequence[Layer], pool: Workers, progress: Progress) -> "Survey":
        cell_m, bands = layers[0].image.resolution_m, len(layers[0].layout.colours)
        wanted = np.sqrt(floor.grid.cols * floor.grid.rows / min(_CELLS, _VALUES / len(layers) / bands))
        seam_stride = max(round(_SEAM_CELL_M / cell_m), int(np.ceil(wanted / _FINEST)), 2)
        stride = seam_stride * int(np.ceil(wanted / seam_stride))
        whole = coarser(floor.grid, stride).box
        boxes = list(whole.tiles(_TILE))
        heights = np.empty((whole.rows, whole.cols), np.float32)
        for done, found in enumerate(pool.map(partial(_heights, floor, stride), boxes)):
            progress(0.2 * done / len(boxes), "Reading the surface")
            heights[boxes[done].slices_in(whole)] = found
        floor = replace(floor, rough=_closed(heights), stride=stride)
        values, masked = _looked(floor, layers, bands, whole, pool, part(progress, 0.2, 0.9))
        data = np.isfinite(values[..., 0])
        if not (seen := np.asarray(data.any(axis=0))).any():
            raise DvpspotError("No ground within the mosaic's bounds has both pixels and heights.")
        progress(0.9, "Balancing the tones")
        layers, apart = _balanced(list(layers), values, masked, stride)
        greys = np.where(masked, np.float32(np.nan), values.mean(axis=3))
        thick, cloud = clouds_in(greys, cell_m * stride)
        cloud = (cloud | [grown(each, 1) for each in masked]) & data
        allowed, labels = _best(data, thick | masked, cloud)
        layers = [
            replace(layer, footprint=outline_of(grown(has, _EDGE), stride), cloud=outline_of(hid, stride))
            for layer, has, hid in zip(layers, data, cloud, strict=True)
        ]
        clear = greys[data & ~cloud]
        contrast = float(clear.std()) if len(clear) else 0.0
        holes = float(np.isnan(heights)[seen].mean())
        return cls(floor, layers, allowed, labels, seen, seam_stride, contrast or 1.0, holes, apart)

    @property
    def outline(self) -> shapely.Geometry:
        """A little outside the data, and just short of where seams end."""
        return outline_of(self.labels > 0, self.floor.stride).buffer(-0.25, join_style="mitre")


def _heights(floor: Floor, stride: int, box: Box) -> Pixels:
    return floor.measured(box, stride)[1]


def _closed(heights: Pixels) -> Pixels:
    """Within the convex hull of the heights."""
    known = np.isfinite(heights).astype(np.uint8)
    if known.any():
        cv2.fillConvexPoly(known, cv2.convexHull(cv2.findNonZero(known)), (1,))
    return np.where(known, bridged(heights), np.nan).astype(np.float32)


def _looked(
    floor: Floor, layers: Sequence[Layer], bands: int, whole: Box, pool: Workers, progress: Progress
) -> tuple[Pixels, Bools]:
    """Each layer's values, and its vendor's mask."""
    values = np.full((len(layers), whole.rows, whole.cols, bands), np.nan, np.float32)
    masked, boxes = np.zeros(values.shape[:3], bool), list(whole.tiles(_TILE))
    for done, found in enumerate(pool.map(partial(_look, floor, layers), boxes)):
        progress(done / len(boxes), "Looking at the scenes")
        for number, each in found.items():
            at = number, *boxes[done].slices_in(whole)
            values[at], masked[at] = each
    return values, masked


def _look(floor: Floor, layers: Sequence[Layer], box: Box) -> dict[int, tuple[Pixels, Bools]]:
    mesh, heights = floor.over(box, floor.stride)
    return {
        number: (layer.values(mesh, heights, floor.stride), _masked(layer, mesh, heights, floor.stride))
        for number, layer in enumerate(layers)
        if not part_in(layer.footprint, box, floor.stride).is_empty and np.isfinite(heights).any()
    }


def _masked(layer: Layer, mesh: Mesh, heights: Pixels, stride: int) -> Bools:
    masked = np.zeros(heights.shape, bool)
    if layer.obscured is not None:
        source = layer.image.sources[-1]
        level = max(int(np.log2(stride * layer.image.resolution_m / max(source.pixel_m))), 0)
        pixels = np.stack(source.pixels(mesh, heights), axis=-1)
        if (known := np.isfinite(pixels).all(axis=-1)).any():
            spots = np.rint((pixels[known] + 0.5) / 2**level - 0.5).astype(int)
            (col, row), (cols, rows) = spots.min(axis=0).tolist(), (np.ptp(spots, axis=0) + 1).tolist()
            masked[known] = covered(layer.obscured, col, row, cols, rows, level)[
                spots[:, 1] - row, spots[:, 0] - col
            ]
    return masked


def _balanced(
    layers: list[Layer], values: Pixels, masked: Bools, stride: int
) -> tuple[list[Layer], list[str]]:
    """The first keeps its values, and each of the others is brought to those before it; `values` too."""
    whole = Box(0, 0, values.shape[2], values.shape[1])
    clear = np.isfinite(values[..., 0]) & ~masked
    waiting, apart = [number for number, each in enumerate(clear) if each.any()], []
    so_far = np.full(values.shape[1:], np.nan, np.float32)
    while waiting:
        known = np.isfinite(so_far[..., 0])
        shared = {number: int((clear[number] & known).sum()) for number in waiting}
        enough = max(max(shared.values()) / 4, tones.LEAST_CELLS)
        number = next((each for each in waiting if shared[each] >= enough), waiting[0])
        waiting.remove(number)
        own, tone = np.where(clear[number, ..., None], values[number], np.float32(np.nan)), None
        if shared[number] >= enough:
            tone = tones.matched(own, so_far, stride)
        elif known.any():
            apart.append(layers[number].name)
            tone = tones.stretched(own, so_far)
        if tone:
            layers[number] = replace(layers[number], tone=tone)
            tone.applied(values[number], whole, stride)
        new = clear[number] & ~known
        so_far[new] = values[number][new]
    return layers, apart


def _best(data: Bools, thick: Bools, cloud: Bools) -> tuple[Bools, np.ndarray]:
    """The survey's `allowed` and `labels`. Slivers, and the mosaic's very edge, are worth no seam."""
    inland = np.array([~grown(~each, 2) for each in data])  # a seam needs both scenes on either side
    grade = data * (1 + inland.astype(np.uint8) + np.uint8(2) * ~cloud + np.uint8(2) * ~thick)
    seen = np.asarray(data.any(axis=0))
    allowed = grade == grade.max(axis=0)
    first = (allowed.argmax(axis=0) + 1).astype(np.uint8) * ~grown(~seen, 2 + _EDGE)
    wide = np.logical_or.reduce(
        [grown(~grown(first != each, 2), 3) & (first == each) for each in np.unique(first)]
    )
    decided = wide & (first > 0) | cloud.any(axis=0)
    decided = decided if decided.any() else seen
    nearest = scipy.ndimage.distance_transform_edt(~decided, return_distances=False, return_indices=True)
    labels = (allowed.argmax(axis=0) + 1).astype(np.uint8)[tuple(nearest)]
    return allowed | ~decided & (inland | ~inland.any(axis=0)), labels * scipy.ndimage.binary_fill_holes(
        grown(seen, _EDGE)
    )
