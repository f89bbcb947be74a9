"""Which scenes a folder, a zip or a file stands for, and the file by which each is read."""

import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, Protocol

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import (
    airbus_dimap,
    circumstances,
    descriptions,
    entries,
    kinds,
    maxar,
    rpc_delivery,
    rpc_files,
    scene_file,
    spot_dimap,
)
from dvpspot.formats.scenes.entries import IMAGE_SUFFIXES, Entry
from dvpspot.formats.scenes.header import Header
from dvpspot.formats.scenes.kinds import Kind, kind_of
from dvpspot.imagery.scene import Scene
from dvpspot.imagery.sidecars import require_inside

MAX_SCENES = 200
_PLANET_MASK = re.compile(r"_udm2?\.", re.IGNORECASE)  # it may carry its scene's RPCs
_WORLD_FILES = (".j2w", ".tfw")


class Found(NamedTuple):
    file: Entry  # the scene's metadata; or its image, if that leads to its geometry
    image: Entry | None = None  # the one that led here


class Reader(Protocol):
    """The module of a metadata format."""

    def read_scene(self, metadata: Entry, /) -> Scene: ...
    def read_header(self, metadata: Entry, /) -> Header: ...


def reader_of(file: Entry) -> Reader | None:
    kind = kind_of(file)
    if kind is Kind.DIMAP_1:
        return spot_dimap
    if kind is Kind.AIRBUS_PRODUCT:
        return airbus_dimap
    if kind is None and entries.suffix(file) == ".json":
        return scene_file
    return rpc_delivery if kind in kinds.WITH_RPC or entries.suffix(file) == ".txt" else None


def contents(path: Path) -> list[Found]:
    if not path.exists():
        raise DvpspotError(f"{path} does not exist.")
    if path.is_dir():
        return _below(path, path)
    if not path.is_file():
        raise DvpspotError(f"{path} is neither a file nor a folder.")
    if entries.suffix(path) == ".zip":
        try:
            return _below(entries.archive(path), path)
        except (zipfile.BadZipFile, OSError, UnicodeError, NotImplementedError) as error:
            raise DvpspotError(f"{path} is damaged, or is not a zip archive.") from error
    if kind_of(path) is Kind.VOLUME:
        return _below(path.parent, path)
    if found := _of_file(path):
        return found
    if entries.suffix(path) == ".xml" and not reader_of(path):
        entries.read_metadata(path)
        raise DvpspotError(f"{path} is not metadata that dvpspot reads: give the image that it belongs to.")
    return [Found(path) if reader_of(path) else _of_image(path)]


def _of_file(file: Entry) -> list[Found]:
    """The scenes that a file belongs to, if it is not itself what they are read by."""
    kind = kind_of(file)
    if kind is Kind.AIRBUS_RPC and (product := airbus_dimap.describing(file)):
        return [Found(product)]
    if kind is Kind.AIRBUS_ANNEX:  # beside its product, or a folder down
        places = (file, Path(str(file)).absolute().parent)
        return [Found(each) for place in places for each in kinds.neighbours(place, Kind.AIRBUS_PRODUCT)]
    if entries.suffix(file) in _WORLD_FILES and (
        image := entries.image_beside(file, entries.stem(file) + ".tif")
    ):
        return [_of_image(image)]
    if kind is Kind.DIMAP_1:
        return [] if spot_dimap.holds_geometry(file) else _described_by(file)
    if kind is None and kinds.is_text(file) and not scene_file.is_scene_file(file):
        return _described_by(file) if circumstances.names_a_scene(descriptions.read_tags(file)) else []
    return []


def _described_by(file: Entry) -> list[Found]:
    """The images, or else the RPC files, of which a file tells only the circumstances."""
    images = [
        each
        for each in entries.children(entries.parent(file))
        if _is_image(each) and descriptions.describes(file, entries.stem(each))
    ]
    rpcs = kinds.neighbours(file, *kinds.WITH_RPC)
    return _distinct(map(_of_image, images), file) or [
        Found(each) for each in rpcs if descriptions.describes(file, rpc_files.scene_name(each))
    ]


def _of_image(image: Entry) -> Found:
    readers = spot_dimap, scene_file, airbus_dimap, maxar
    metadata = next(filter(None, (reader.describing(image) for reader in readers)), None)
    return Found(metadata or image, image)


def _is_image(file: Entry) -> bool:
    return entries.suffix(file) in IMAGE_SUFFIXES and not _PLANET_MASK.search(file.name)


def _below(folder: Entry, shown: Path) -> list[Found]:
    files = [file for file in entries.files_below(folder) if _is_image(file) or kinds.is_text(file)]
    if isinstance(folder, Path):
        for file in files:
            if _is_image(file) or entries.suffix(file) == ".dim":
                require_inside(Path(str(file)), folder)
        files = [file for file in files if Path(str(file)).resolve().is_relative_to(folder.resolve())]
    found = _distinct((each for file in files for each in _led_to_by(file)), shown)
    if not found:  # metadata that came without its images
        rpcs = {rpc_files.scene_name(file): file for file in files if kind_of(file) in kinds.WITH_RPC}
        found = _distinct(map(Found, rpcs.values()), shown)
    if not found:
        raise DvpspotError(f"{shown} holds no scene: no METADATA.DIM, and no TIFF, JPEG 2000 or NITF image.")
    return found


def _led_to_by(file: Entry) -> list[Found]:
    if _is_image(file):
        return [_of_image(file)]
    kind = kind_of(file) if entries.size_bytes(file) else None
    is_spot = kind is Kind.DIMAP_1 and (spot_dimap.holds_geometry(file) or not _described_by(file))
    return [Found(file)] if is_spot or kind is Kind.AIRBUS_PRODUCT or scene_file.is_scene_file(file) else []


def _distinct(found: Iterable[Found], shown: Entry) -> list[Found]:
    """Each scene once, with its image if it has only one."""
    files: dict[str, Entry] = {}
    images: dict[str, list[Entry]] = {}
    for file, image in found:
        files[str(file)] = file
        images.setdefault(str(file), []).extend([image] if image else [])
        if len(files) > MAX_SCENES:
            raise DvpspotError(f"{shown} holds over {MAX_SCENES} scenes or images: name a folder in it.")
    return [Found(file, images[key][0] if len(images[key]) == 1 else None) for key, file in files.items()]
