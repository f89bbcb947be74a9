"""A perspective view: the image and the vectors draped on the DEM, and buildings, as a block diagram."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np
import scipy
import shapely

from dvpspot.arrays import Bools, Floats, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.options.pictures import Aspect
from dvpspot.progress import Progress, part
from dvpspot.terrain.elevation.bridging import bridged
from dvpspot.terrain.elevation.regridding import cell_sides_m
from dvpspot.terrain.products.block_diagram import Camera, rasterized
from dvpspot.terrain.products.hillshade import lit
from dvpspot.terrain.products.orthoimage import Orthoimage
from dvpspot.terrain.products.town_view import Building, Town
from dvpspot.terrain.tiles.grid import Box
from dvpspot.terrain.tiles.workers import workers

_MAX_CELLS_A_SIDE = 2400
_MAX_NODES_A_SIDE = 1200
_MAX_SUPERSAMPLED = 10**7  # pixels: a larger picture is drawn at its own size
_SKY = ((203, 217, 232), (248, 248, 245))
_WALLS = ((122, 110, 96), (98, 88, 77))
_PLINTH = 0.015  # of the block's side, under its lowest ground
_SHADING = 0.4  # the share of the light that is artificial
_SHADING_CELLS = 2.5  # the light follows the landforms, and not the noise of matching
_BITS = 4  # of the fractions of a pixel that OpenCV draws with


@dataclass(frozen=True)
class Stroke:
    """A line, or a point if it has one vertex."""

    xy: Floats  # in the map's CRS
    colour: str  # as #rrggbb


def perspective(
    image: Orthoimage,
    strokes: Iterable[Stroke],
    aspect: Aspect,
    size: tuple[int, int],
    progress: Progress,
    buildings: Iterable[Building] = (),
) -> np.ndarray:
    """(rows, cols, RGB) bytes."""
    image = _coarsened(image, min(1.25 * max(size), _MAX_CELLS_A_SIDE))
    heights, colours = _draped(image, part(progress, 0, 0.7))
    grid, scale = image.grid, 2 if 4 * size[0] * size[1] <= _MAX_SUPERSAMPLED else 1
    across_m, down_m = (each.item() for each in cell_sides_m(grid, Box(grid.cols // 2, grid.rows // 2, 1, 1)))
    town = Town(buildings, grid, heights)
    heights = town.cleared(heights, across_m)
    sun = Aspect((aspect.azimuth_deg + 70) % 360, 45, aspect.exaggeration)  # from the viewer's left
    light = np.nan_to_num(
        lit(np.pad(_smoothed(heights, _SHADING_CELLS), 1, constant_values=np.nan), across_m, down_m, sun),
        nan=0.7,
    )
    colours = np.clip(colours * (1 + _SHADING * (light / sun.direction[2] - 1))[..., None], 0, 255)

    progress(0.75, "Drawing")
    stride, metres = -(-max(heights.shape) // _MAX_NODES_A_SIDE), (across_m, -down_m, aspect.exaggeration)
    rows, cols = np.mgrid[: grid.rows : stride, : grid.cols : stride]
    top = np.dstack([cols, rows, heights[::stride, ::stride]]) * metres
    base = top.copy()
    base[..., 2] = np.nanmin(top[..., 2]) - _PLINTH * max(grid.cols * across_m, grid.rows * down_m)
    known, canvas = np.isfinite(top[..., 2]), (scale * size[0], scale * size[1])
    camera = Camera.framing(np.vstack([top[known], base[known], town.corners * metres]), aspect, canvas)
    frame = rasterized(camera.screen(top), camera.screen(base), *canvas)
    picture = _painted(frame, colours.astype(np.uint8), stride)
    town.draw(picture, frame, camera, np.array(metres), np.array(sun.direction))

    for stroke in strokes:
        progress(0.9, "Drawing the features")
        cells = _densified(grid.to_cells(stroke.xy), grid.box)
        ground = scipy.ndimage.map_coordinates(
            heights[::stride, ::stride], cells.T[::-1] / stride, order=1, cval=np.nan
        )
        points = np.column_stack([cells, ground])
        screen = camera.screen(points * metres)
        _draw(picture, screen, _visible(screen, frame, camera.focal_px, stride * across_m), stroke.colour)
    return np.asarray(cv2.resize(picture, size, interpolation=cv2.INTER_AREA))


def _coarsened(image: Orthoimage, side: float) -> Orthoimage:
    grid = image.grid
    factor = max(grid.cols / side, grid.rows / side, 1)
    cols, rows = (max(int(each / factor), 1) for each in (grid.cols, grid.rows))
    grid = replace(grid, step=grid.step * factor, cols=cols, rows=rows)
    return replace(image, grid=grid, resolution_m=image.resolution_m * factor)


def _draped(image: Orthoimage, progress: Progress) -> tuple[Pixels, Pixels]:
    """Heights, NaN outside the block, and RGB from 0 to 255. Holes inside the block are bridged."""
    box = image.grid.box
    tiles, heights = list(box.tiles(256)), np.empty((box.rows, box.cols), np.float32)
    values = np.empty((box.rows, box.cols, len(image.source.shown)), np.float32)
    for done, tile in enumerate(tiles):
        progress(0.3 * done / len(tiles), "Reading the DEM")
        heights[tile.slices_in(box)] = image.mesh(tile).heights(image.dem)
    whole = bridged(heights)
    with workers() as pool:
        for done, tile_values in enumerate(pool.map(partial(_tile, image, whole), tiles)):
            progress(0.3 + 0.7 * done / len(tiles), "Draping the image")
            values[tiles[done].slices_in(box)] = tile_values
    shown = np.isfinite(values[..., 0])
    # Notches and spurs in the outline would each get their own wall.
    side = 2 * (max(heights.shape) // 150) + 1
    block = np.pad(shown & np.isfinite(heights), side)
    block = scipy.ndimage.binary_fill_holes(
        scipy.ndimage.minimum_filter(scipy.ndimage.maximum_filter(block, side), side)
    )
    block = scipy.ndimage.maximum_filter(scipy.ndimage.minimum_filter(block, side), side)[
        side:-side, side:-side
    ]
    if not (block & shown).any() or min(block.shape) < 2:
        raise DvpspotError(
            "There is nothing to view: too little ground within the bounds has pixels and heights."
        )
    low, middle, high = np.percentile(values[block & shown][::7], [0.2, 50, 99.9], axis=0)
    span = np.maximum(high - low, 1e-9)
    gamma = np.log(0.55) / np.log(np.clip(np.mean((middle - low) / span), 0.25, 0.8))  # a light mid-grey
    tones = 255 * np.clip(0.04 + 0.92 * (values - low) / span, 0, 1) ** gamma
    colours = np.dstack([bridged(tones[..., band].astype(np.float32)) for band in range(len(low))])
    return np.where(block, cv2.medianBlur(whole, 5), np.nan), np.broadcast_to(colours, (*block.shape, 3))


def _tile(image: Orthoimage, heights: Pixels, box: Box) -> Pixels:
    values = image.draped(image.mesh(box), heights[box.slices_in(image.grid.box)].copy())
    return values[..., np.subtract(image.source.shown, 1)]


def _smoothed(heights: Pixels, sigma: float) -> Pixels:
    return np.asarray(cv2.GaussianBlur(bridged(heights), (0, 0), sigma), np.float32)


def _painted(frame: Pixels, colours: np.ndarray, stride: int) -> np.ndarray:
    cols, rows = frame[..., 1] * stride, frame[..., 2] * stride
    picture = np.asarray(cv2.remap(colours, cols, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE))
    sky = np.linspace(*_SKY, len(frame)).astype(np.uint8)[:, None]
    np.copyto(picture, sky, where=frame[..., 3:] == 0)
    # A slanting wall is a staircase of both faces: their mean gives it one tone.
    walls = frame[..., 3] >= 2
    darker, both = (cv2.blur(each.astype(np.float32), (25, 1))[walls] for each in (frame[..., 3] == 3, walls))
    picture[walls] = _WALLS[0] + (darker / both)[:, None] * np.subtract(_WALLS[1], _WALLS[0])
    return picture


def _densified(cells: Floats, box: Box) -> Floats:
    """A vertex in every cell of the box that the line crosses. Rows of NaN part its pieces."""
    if len(cells) == 1:
        return cells
    inside = shapely.clip_by_rect(shapely.LineString(cells), -1, -1, box.cols, box.rows)
    pieces = shapely.get_parts(shapely.segmentize(inside, 1.0))
    gap = np.full((1, 2), np.nan)
    return np.vstack([gap, *(each for piece in pieces for each in (shapely.get_coordinates(piece), gap))])


def _visible(screen: Floats, frame: Pixels, focal_px: float, node_m: float) -> Bools:
    """Whether no ground is clearly nearer, in one of the four pixels around each point."""
    known = np.isfinite(screen).all(axis=1)
    col, row = np.clip(np.nan_to_num(screen[:, :2]), 0, np.subtract(frame.shape[1::-1], 2)).astype(int).T
    farthest = np.min([frame[row + i, col + j, 0] for i in (0, 1) for j in (0, 1)], axis=0)
    return np.asarray(known & (farthest * (screen[:, 2] * (1 - 2 / focal_px) - 2 * node_m) <= 1))


def _draw(picture: np.ndarray, screen: Floats, visible: Bools, colour: str) -> None:
    rgb, width = tuple(bytes.fromhex(colour[1:])), max(round(max(picture.shape) / 1300), 1)
    fixed = np.round(np.nan_to_num(screen[:, :2]) * 2**_BITS).astype(np.int32)
    if len(screen) == 1 and visible[0]:
        cv2.circle(picture, fixed[0].tolist(), 2 * width << _BITS, rgb, cv2.FILLED, cv2.LINE_AA, _BITS)
    ends = np.flatnonzero(np.diff(visible, prepend=False, append=False)).reshape(-1, 2)
    if runs := [fixed[start:end] for start, end in ends if end - start > 1]:
        cv2.polylines(picture, runs, False, rgb, width, cv2.LINE_AA, _BITS)
