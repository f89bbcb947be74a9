"""What any vendor's metadata tells besides geometry, gathered by name. Nothing here stops a scene opening."""

import re
from collections.abc import Iterable
from contextlib import suppress

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import entries, kinds
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.xml_document import XmlNode
from dvpspot.formats.text import decode

Tags = dict[str, list[str]]  # every value of each name, which is in capitals and digits alone

_MAX_BYTES = 20_000_000
_LINE = re.compile(r"^([^=:\n]{1,60})[=:](.*)", re.MULTILINE)
_JSON_MEMBER = re.compile(r'"(\w+)"\s*:\s*("[^"]*"|[-+.\deE]+)')
_SHARED = re.compile(r"(?:dim_)?(.+)[_-](?:aux|met|meta|metadata)")
_SIZES = (("NCOLS", "NROWS"), ("WIDTHINPIXELS", "HEIGHTINPIXELS"), ("NOPIXELS", "NOSCANS"))


def tags_from(statements: Iterable[tuple[str, str]]) -> Tags:
    tags: Tags = {}
    for name, value in statements:
        if value := value.strip().strip("\"'"):
            tags.setdefault(re.sub(r"[^A-Z0-9]", "", name.upper()), []).append(value)
    return tags


def tags_of(document: XmlNode) -> Tags:
    """KARI writes every time as a UTC inside the element that names it."""
    leaves = (each for each in document.element.iter("{*}*") if not len(each) and each.text)
    named = ((each.getparent() if each.tag == "UTC" else each, each.text) for each in leaves)
    return tags_from((each.tag.rpartition("}")[2], text) for each, text in named if each is not None)


def read_tags(file: Entry) -> Tags:
    """Of XML, JSON, or lines of `name = value` or `name: value`."""
    with suppress(DvpspotError):
        if entries.size_bytes(file) <= _MAX_BYTES:
            start = entries.opening_text(file).lstrip()[:1]
            if start == "<":
                return tags_of(XmlNode.parse(file))
            pattern = _JSON_MEMBER if start == "{" else _LINE
            return tags_from(pattern.findall(decode(entries.read_metadata(file))))
    return {}


def describes(file: Entry, scene_name: str) -> bool:
    """Whether it is the scene's namesake, or is shared by several images as NAME_Aux.xml or BAND_META.txt."""
    stem, name = entries.stem(file).lower(), scene_name.lower()
    if shared := _SHARED.fullmatch(stem):
        return name.startswith(shared[1]) and not name.removeprefix(shared[1])[:1].isdigit()
    return stem == name or (stem, name) == ("metadata", "imagery")


def tags_beside(file: Entry, scene_name: str) -> Tags:
    tags: Tags = {}
    for each in entries.children(entries.parent(file)):
        readable = kinds.is_text(each) and describes(each, scene_name) and each.is_file()
        if readable and entries.is_at_home(each, file) and kinds.kind_of(each) not in kinds.WITH_RPC:
            found = read_tags(each)
            if entries.stem(each).lower() != scene_name.lower():  # the size may be another band's
                found = {name: values for name, values in found.items() if name not in dict(_SIZES)}
            tags |= found
    return tags


def first(tags: Tags, *names: str) -> str:
    return next((tags[name][0] for name in names if name in tags), "")


def size_of(tags: Tags) -> tuple[int, int] | None:
    for names in _SIZES:
        cols, rows = (first(tags, name) for name in names)
        if re.fullmatch(r"[1-9][0-9]{0,8} [1-9][0-9]{0,8}", f"{cols} {rows}"):
            return int(cols), int(rows)
    return None
