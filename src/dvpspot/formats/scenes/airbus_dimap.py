"""Pléiades, Pléiades Neo and SPOT 6/7 in DIMAP version 2 or 3: DIM_*.XML, its RPC file and its tiles."""

import re
from contextlib import suppress
from dataclasses import replace

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import airbus_masks, airbus_rpc, descriptions, entries, kinds, mosaic, rpc_text
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.header import Header
from dvpspot.formats.scenes.kinds import Kind
from dvpspot.formats.scenes.xml_document import XmlNode
from dvpspot.imagery.image_file import Tile
from dvpspot.imagery.raster import Raster
from dvpspot.imagery.scene import Scene
from dvpspot.sensors.rpc import RpcModel

_FILE_SETS = "Raster_Data/Data_Access/Data_Files"
_DIMENSIONS = "Raster_Data/Raster_Dimensions/"
_TILING = _DIMENSIONS + "Tile_Set/Regular_Tiling/"
_SETTINGS = "Processing_Information/Product_Settings//"
_TOLD = (
    "Dataset_Sources/Source_Identification/Strip_Source/*",
    "Geometric_Data/Use_Area//Solar_Incidences/*",
)


def describing(file: Entry) -> Entry | None:
    """The DIM_*.XML beside an image or an RPC file that lists it, or is named as it is."""
    for metadata in kinds.neighbours(file, Kind.AIRBUS_PRODUCT):
        with suppress(DvpspotError):
            document = XmlNode.parse(metadata)
            listed = any(_lists(file_set, file) for file_set in document.all(_FILE_SETS))
            if listed or str(file) in map(
                str, (_rpc_file(document, metadata), _namesake(document, metadata))
            ):
                return metadata
    return None


def read_rpc(metadata: Entry) -> RpcModel | None:
    document = XmlNode.parse(metadata)
    file = _rpc_file(document, metadata)
    if file is None or not entries.size_bytes(file):
        return None
    cols, rows = _size(document)
    return replace(rpc_text.model_from_fields(airbus_rpc.read_fields(file), str(file)), cols=cols, rows=rows)


def read_header(metadata: Entry) -> Header:
    document = _parse(metadata)
    told = (each.element for path in _TOLD for each in document.all(path))
    tags = descriptions.tags_from((each.tag, each.text or "") for each in told if isinstance(each.tag, str))
    lack = f"{metadata} has no RPC file beside it: {_rpc_names(document, metadata)[0]} is missing or empty"
    return Header.preferring_orbit(metadata, _name(metadata), read_rpc(metadata), tags, lack)


def read_scene(metadata: Entry, image: Entry | None = None) -> Scene:
    """Neo keeps its RGB and its NED bands in two sets of files: the RGB, unless `image` is of the other."""
    document = _parse(metadata)
    file_sets = sorted(document.all(_FILE_SETS), key=lambda each: "_NED_" in "".join(_names(each)).upper())
    if not file_sets:
        raise DvpspotError(f"{metadata} lists no image file.")
    file_set = next((each for each in file_sets if image and _lists(each, image)), file_sets[0])
    namesake = _namesake(document, metadata)
    tiles = [Tile(namesake.name, 0, 0, *_size(document))] if namesake else _tiles(document, file_set)
    header, file = mosaic.assembled(metadata, tiles, read_header)
    if file_set is not file_sets[0]:
        header = replace(header, name=f"{header.name}-{file_sets.index(file_set) + 1}")
    return airbus_masks.masked(header.scene(Raster(file, _shown_bands(document, file_set))), metadata)


def _parse(metadata: Entry) -> XmlNode:
    document = XmlNode.parse(metadata)
    if not document.element.tag.endswith("Dimap_Document"):
        raise DvpspotError(f"{metadata} is not a DIMAP file.")
    airbus_rpc.require_sensor_level(
        document, _SETTINGS + "PROCESSING_LEVEL", _SETTINGS + "GEOMETRIC_PROCESSING"
    )
    return document


def _size(document: XmlNode) -> tuple[int, int]:
    return document.count(_DIMENSIONS + "NCOLS"), document.count(_DIMENSIONS + "NROWS")


def _namesake(document: XmlNode, metadata: Entry) -> Entry | None:
    """An image renamed as the metadata is, where none of those listed is left."""
    stems = (entries.stem(metadata), _name(metadata), f"IMG_{_name(metadata)}")
    image = next(filter(None, (entries.image_beside(metadata, f"{stem}.tif") for stem in stems)), None)
    listed = (name for file_set in document.all(_FILE_SETS) for name in _names(file_set))
    return None if image is None or any(entries.image_beside(metadata, name) for name in listed) else image


def _rpc_file(document: XmlNode, metadata: Entry) -> Entry | None:
    """By its name; or, if it was renamed, the only one beside the only product."""
    if named := entries.beside(metadata, *_rpc_names(document, metadata)):
        return named
    rpcs, products = (kinds.neighbours(metadata, kind) for kind in (Kind.AIRBUS_RPC, Kind.AIRBUS_PRODUCT))
    if len(rpcs) == len(products) == 1:
        domain = (XmlNode.parse(rpcs[0]).optional(f".//LAST_{axis}") for axis in ("COL", "ROW"))
        if all(
            last in (str(side), str(side - 1)) for last, side in zip(domain, _size(document), strict=True)
        ):
            return rpcs[0]
    return None


def _rpc_names(document: XmlNode, metadata: Entry) -> list[str]:
    named = document.attribute("Geoposition//Rational_Function_Model//COMPONENT_PATH", "href")
    return [*filter(None, [entries.bare_name(named)]), f"RPC_{_name(metadata)}.XML"]


def _name(metadata: Entry) -> str:
    return re.sub("^DIM_(?=.)", "", entries.stem(metadata), flags=re.IGNORECASE)


def _names(file_set: XmlNode) -> list[str]:
    return [entries.bare_name(each.attribute("DATA_FILE_PATH", "href")) for each in file_set.all("Data_File")]


def _lists(file_set: XmlNode, image: Entry) -> bool:
    alike = [name for name in _names(file_set) if name.lower().startswith(entries.stem(image).lower() + ".")]
    found = (entries.image_beside(image, name) for name in alike)
    return any(each and each.name == image.name for each in found)


def _tiles(document: XmlNode, file_set: XmlNode) -> list[Tile]:
    names, (width, height) = _names(file_set), _size(document)
    if len(names) < 2:
        return [Tile(name, 0, 0, width, height) for name in names]
    if any(document.optional(_TILING + tag).strip("0.") for tag in ("OVERLAP_ROW", "OVERLAP_COL")):
        raise DvpspotError(f"{document.source} describes tiles that overlap, which dvpspot cannot place.")
    cols, rows = (document.count(_TILING + "NTILES_SIZE", side) for side in ("ncols", "nrows"))
    tiles = []
    for name, file in zip(names, file_set.all("Data_File"), strict=True):
        col, row = (file.count(".", "tile_C") - 1) * cols, (file.count(".", "tile_R") - 1) * rows
        tiles.append(Tile(name, col, row, min(cols, width - col), min(rows, height - row)))
    return tiles


def _shown_bands(document: XmlNode, file_set: XmlNode) -> tuple[int, ...] | None:
    """Red, green and blue, where the metadata says which bands of the file they are."""
    for display in file_set.all("Raster_Display") or document.all("Raster_Data/Raster_Display"):
        indexes = {each.optional("BAND_ID"): each for each in display.all(".//Raster_Index[BAND_INDEX]")}
        order = [display.optional(f".//{colour}_CHANNEL") for colour in ("RED", "GREEN", "BLUE")]
        if len(indexes.keys() & set(order)) == 3:
            return tuple(indexes[band].count("BAND_INDEX") for band in order)
    return None
