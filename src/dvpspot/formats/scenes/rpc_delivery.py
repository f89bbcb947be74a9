"""A scene opened by its RPC file, or by Maxar's or CNES's metadata: with one image, with tiles, or alone."""

from dataclasses import replace

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import entries, maxar, maxar_sections, mosaic, rpc_files, rpc_image
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.header import Header
from dvpspot.formats.scenes.placement import Window
from dvpspot.imagery.image_file import Tile
from dvpspot.imagery.raster import Raster
from dvpspot.imagery.scene import Scene


def read_scene(file: Entry) -> Scene:
    tiles = _tiles(file)
    if image := lone_image(file):
        return rpc_image.read_scene(image, file)
    if len(tiles) > 1:
        header, image_file = mosaic.assembled(file, tiles, read_header)
        with image_file.open() as dataset:
            return header.scene(Raster(image_file, maxar.shown_bands(header.tags, dataset.count)))
    rpc_files.read_fields(file)  # its own fault, if it has one, says more
    name = tiles[0].name if tiles else f"{rpc_files.scene_name(file)}.tif"
    raise DvpspotError(f"{file} has no image beside it: {name} is missing.")


def read_header(file: Entry) -> Header:
    header, tiles = rpc_files.read_header(file), _tiles(file)
    if len(tiles) < 2:
        return header
    cols, rows = max(tile.col + tile.cols for tile in tiles), max(tile.row + tile.rows for tile in tiles)
    return replace(header, model=Window().cut(header.model, cols, rows), size_stated=True)


def lone_image(file: Entry) -> Entry | None:
    """Its image, unless the scene is in tiles. A mosaic or a crop made of these may bear the file's name."""
    tiles = _tiles(file)
    present = (image for tile in tiles if (image := entries.image_beside(file, tile.name)))
    if len(tiles) > 1:
        return None if next(present, None) else rpc_files.image_of(file)
    return rpc_files.image_of(file) or next(present, None)


def _tiles(file: Entry) -> list[Tile]:
    return maxar.read_tiles(file) if maxar_sections.is_metadata(file) else []
