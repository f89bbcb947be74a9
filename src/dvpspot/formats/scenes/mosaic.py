"""A scene delivered as several tiles, R1C1 and so on, put together as one image."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import shapely

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import entries, placement
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.header import Header
from dvpspot.imagery.image_file import ImageFile, Tile

MAX_TILES = 2000


def assembled(
    metadata: Entry, tiles: Sequence[Tile], read_header: Callable[[Entry], Header]
) -> tuple[Header, ImageFile]:
    """From the tiles that `metadata` lists, which lie beside it: all of them, or one alone."""
    if not 0 < len(tiles) <= MAX_TILES:
        raise DvpspotError(f"{metadata} lists {len(tiles)} image files: from 1 to {MAX_TILES} are read.")
    tiles = sorted(tiles, key=lambda tile: (tile.row, tile.col))
    present = [(tile, image) for tile in tiles if (image := entries.image_beside(metadata, tile.name))]
    if len(present) == 1:
        tile, image = present[0]
        header = _of_one_tile(metadata, read_header(metadata), tile, image)
        if len(tiles) > 1:
            header = header.noting(f"{image.name} is the only one here of the scene's {len(tiles)} tiles.")
        return header, entries.image_file(image)
    images = [_image(metadata, tile.name) for tile in tiles]
    header = read_header(metadata)
    return header, _joined(metadata, tiles, images, header.model.cols, header.model.rows)


def _of_one_tile(metadata: Entry, whole: Header, tile: Tile, image: Entry) -> Header:
    """Or of a crop that has taken its name."""
    with entries.image_file(image).open() as dataset:
        is_whole = (dataset.width, dataset.height) == (tile.cols, tile.rows)
    own = placement.own_rpc(image)
    if not is_whole and (own or not (tile.col or tile.row)):
        return placement.placed(image, whole, metadata, own)
    model = placement.Window((tile.col, tile.row)).cut(whole.model, tile.cols, tile.rows)
    header = replace(whole, model=model, rpc=None)
    return header if is_whole else placement.placed(image, header, metadata, None)


def _joined(
    metadata: Entry, tiles: Sequence[Tile], images: Sequence[Entry], cols: int, rows: int
) -> ImageFile:
    boxes, kinds = [], set()
    for tile, image in zip(tiles, images, strict=True):
        with entries.image_file(image).open() as dataset:
            width, height = dataset.width, dataset.height
            kinds.add(dataset.dtypes)
        if (width, height) != (tile.cols, tile.rows):
            raise DvpspotError(
                f"{image} is {width} × {height} pixels, but {metadata.name} describes "
                f"{tile.cols} × {tile.rows}: it is cropped, or belongs to another scene."
            )
        if len(kinds) > 1:
            raise DvpspotError(f"{image} has other bands than {images[0].name}: it belongs to another scene.")
        boxes.append(shapely.box(tile.col, tile.row, tile.col + width, tile.row + height))
    if len(set(map(str, images))) < len(images) or not shapely.union_all(boxes).equals(
        shapely.box(0, 0, cols, rows)
    ):
        raise DvpspotError(f"The tiles that {metadata} lists do not make up its {cols} × {rows} pixels.")
    found = tuple(replace(tile, name=image.name) for tile, image in zip(tiles, images, strict=True))
    return replace(entries.image_file(images[0]), tiles=found if len(found) > 1 else ())


def _image(metadata: Entry, name: str) -> Entry:
    if image := entries.image_beside(metadata, name):
        return image
    raise DvpspotError(f"{metadata} has no image beside it: {name} is missing.")
