"""The files that hold an image's RPCs, whichever vendor wrote them. Some hold its orbit as well."""

import re
from dataclasses import replace

import numpy as np

from dvpspot.formats.scenes import airbus_rpc, descriptions, entries, kinds, maxar, maxar_sections, rpc_text
from dvpspot.formats.scenes.entries import IMAGE_SUFFIXES, Entry
from dvpspot.formats.scenes.header import Header
from dvpspot.formats.scenes.kinds import Kind, kind_of
from dvpspot.sensors.rpc import RpcModel

_ENDINGS = (".geom", ".rpc", "_rpc.txt", ".rpb", ".xml", ".imd")  # the first that is there is taken
_RPC_MARK = re.compile(r"(?<=.)([_.-]rpc([_-][a-z]+)?|\.tiff?|\.jp2|\.ntf)$", re.IGNORECASE)
_PREFIX = re.compile(r"^(RPC|PHRDIMAP)_", re.IGNORECASE)


def scene_name(file: Entry) -> str:
    return _RPC_MARK.sub("", entries.stem(file))


def of_image(image: Entry) -> list[Entry]:
    """The likeliest first."""
    stem = entries.stem(image)
    names = [stem + ending for ending in _ENDINGS]
    if airbus := re.fullmatch(r"IMG_(.+?)(_RGB|_NED)?(_R\d+C\d+)?", stem, re.IGNORECASE):
        names.append(f"RPC_{airbus[1]}.XML")
    names += [
        each.name
        for each in entries.children(entries.parent(image))
        if kinds.is_text(each)
        and stem.lower() in (scene_name(each).lower(), _PREFIX.sub("", scene_name(each)).lower())
    ]
    found = (entries.beside(image, name) for name in dict.fromkeys(map(str.lower, names)))
    files = [file for file in found if file and kind_of(file) in kinds.WITH_RPC]
    listing = kinds.neighbours(image, Kind.CNES_PRODUCT) if not files else []
    return files or [file for file in listing if str(image_of(file)) == str(image)]


def image_of(file: Entry) -> Entry | None:
    stems = [name := scene_name(file)]
    if (bare := _PREFIX.sub("", name)) != name:
        stems += [bare, *(f"IMG_{bare}{tile}" for tile in ("", "_R1C1", "_RGB_R1C1"))]
    image = entries.beside(file, *(stem + suffix for stem in stems for suffix in IMAGE_SUFFIXES))
    if image is None and kind_of(file) is Kind.CNES_PRODUCT:
        return entries.image_beside(file, airbus_rpc.read_cnes_fields(file)["IMAGE"])
    return image


def read_fields(file: Entry) -> dict[str, str]:
    """The RPCs under RPC00B's names, if there are any, and what is told of the scene."""
    match kind_of(file):
        case Kind.MAXAR_XML | Kind.MAXAR_TEXT:
            return maxar.read_fields(file)
        case Kind.AIRBUS_RPC:
            return airbus_rpc.read_fields(file)
        case Kind.CNES_PRODUCT:
            return airbus_rpc.read_cnes_fields(file)
    return rpc_text.read_fields(file)


def holds_geometry(file: Entry) -> bool:
    """OTB writes a .geom with no RPCs beside an orthoimage, and Maxar may leave its own in the NITF."""
    fields = read_fields(file)
    if maxar_sections.is_metadata(file):
        return "LINE_OFF" in fields or maxar_sections.has_orbit(file)
    return entries.suffix(file) != ".geom" or any(key.startswith("LINE_") for key in fields)


def read_rpc(file: Entry) -> RpcModel | None:
    """Of the full scene. A file that may hold an orbit need hold none."""
    fields = read_fields(file)
    if "LINE_OFF" not in fields and (kind_of(file) is Kind.CNES_PRODUCT or maxar_sections.has_orbit(file)):
        return None
    return rpc_text.model_from_file(fields, file)


def read_header(file: Entry) -> Header:
    fields, rpc, name = read_fields(file), read_rpc(file), scene_name(file)
    tags = descriptions.tags_beside(file, name) | descriptions.tags_from(fields.items())
    stated = "NUMBER_LINES" in fields or entries.suffix(file) == ".geom"
    # Some vendors normalise by much more than the image, and give its size in another file.
    size = None if stated else descriptions.size_of(tags)
    if rpc and size and np.allclose(2 * rpc.offsets[3:], size, rtol=0.1):
        rpc = replace(rpc, cols=size[0], rows=size[1])
    if rpc and kind_of(file) is not Kind.CNES_PRODUCT and not maxar_sections.has_orbit(file):
        return Header(name, rpc, tags, rpc=rpc, size_stated=stated)
    return Header.preferring_orbit(file, name, rpc, tags, f"{file} holds no RPC", stated)
