"""KML and KMZ. The GDAL in fiona's wheels drops their altitude modes and extended data."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from lxml import etree

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import Field, FieldType, Geometry
from dvpspot.features.feature import Value
from dvpspot.features.values import parsed
from dvpspot.formats.text import decode
from dvpspot.formats.vectors.layer import Layer, Piece, positions

SUFFIXES = (".kml", ".kmz")
MAX_BYTES = 200_000_000  # of KML, unpacked
MAX_DOCUMENTS = 1000
_CLAMPED = ("clamptoground", "clampedtoground", "clamptoseafloor")
_RELATIVE = ("relativetoground", "relativetoseafloor")
_KINDS: dict[str, Geometry] = {
    **dict.fromkeys(("Point", "Model"), "point"),
    **dict.fromkeys(("LineString", "LinearRing", "Track"), "line"),
    "Polygon": "polygon",
}
_TYPES: dict[str, FieldType] = {
    **dict.fromkeys(("int", "uint", "short", "ushort"), "integer"),
    **dict.fromkeys(("float", "double"), "real"),
    "bool": "boolean",
}


def read_kml(path: Path, heights_named: bool) -> list[Layer]:
    """A layer for each folder. With `heights_named`, altitudes that have no mode count as heights."""
    layers: dict[str, Layer] = {}
    links, members = 0, {}
    for name, content in _documents(path):
        members[name] = _root(path, content)
    for root in members.values():
        for link in root.iter("{*}NetworkLink"):
            links += (link.findtext("*/{*}href") or "").strip() not in members
        types = {each.get("name"): _TYPES.get(each.get("type")) for each in root.iter("{*}SimpleField")}
        names: dict[Any, str] = {}
        for placemark in root.iter("{*}Placemark"):
            if (folder := placemark.getparent()) not in names:
                names[folder] = (folder is not None and _text(folder, "name")) or path.stem
            name = re.sub(r"(?i)\.km[lz]$", "", names[folder])
            layer = layers.setdefault(name, Layer(name, "EPSG:4326", "egm96"))
            try:
                pieces = list(_pieces(layer, placemark, "", heights_named))
            except ValueError as error:
                raise DvpspotError(f"{path}, line {placemark.sourceline}: {error}.") from error
            layer.add_pieces(pieces, _attributes(placemark, types))
    if links and not any(layer.parts for layer in layers.values()):
        raise DvpspotError(f"{path} only links to other data, and no link is followed: import that itself.")
    for layer in layers.values():
        _declare_fields(layer)
        if links:
            layer.notes.append(f"{links} network link(s) of {path.name} are not followed.")
        if modeless := layer.tally["modeless"]:
            layer.notes.append(
                f"{modeless} shape(s) of '{layer.name}' have altitudes but no altitudeMode, so KML puts them "
                "on the ground: to use the altitudes, name what they are above (--heights)."
            )
    return list(layers.values())


def _documents(path: Path) -> Iterator[tuple[str, bytes]]:
    """Every KML of an archive: GDAL writes one for each layer, and a main one that only links to them."""
    too_large = DvpspotError(
        f"{path} is over the limit of {MAX_BYTES // 10**6} MB of KML in {MAX_DOCUMENTS:,} documents: "
        "clip it to the site."
    )
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                if path.stat().st_size > MAX_BYTES:
                    raise too_large
                yield path.name, path.read_bytes()
                return
        with zipfile.ZipFile(path) as archive:
            members = [m for m in archive.infolist() if re.fullmatch(r"(?i)(?!__MACOSX).*\.kml", m.filename)]
            if len(members) > MAX_DOCUMENTS or sum(member.file_size for member in members) > MAX_BYTES:
                raise too_large
            if not members:
                raise DvpspotError(f"{path} holds no KML document.")
            for member in members:
                with archive.open(member) as packed:
                    yield member.filename, packed.read(member.file_size + 1)
    except OSError as error:
        raise DvpspotError(f"{path} cannot be read: {error.strerror or error}.") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise DvpspotError(f"{path} cannot be unpacked: it is damaged, cut short or encrypted.") from error


def _root(path: Path, content: bytes) -> Any:
    # An editor saves in its own encoding, whatever the first line declares.
    text = decode(content)
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", content)
    if declared and not declared[1].lower().startswith(b"utf") and text.encode() != content:
        with suppress(LookupError, UnicodeError):
            text = content.decode(declared[1].decode().lower().replace("iso-8859-1", "cp1252"))
    if "<!ENTITY" in text:
        raise DvpspotError(f"{path} declares XML entities, which are not read.")
    # Recovery is for the undeclared prefixes that ArcGIS writes; a fatal fault still refuses the file.
    parser = etree.XMLParser(
        encoding="utf-8", recover=True, huge_tree=True, resolve_entities=False, remove_comments=True
    )
    root = None
    with suppress(etree.XMLSyntaxError):
        root = etree.fromstring(text.lstrip().encode(), parser)
    if (fatal := parser.error_log.filter_from_fatals()) or root is None:
        line = fatal[0].line if fatal else 1
        raise DvpspotError(f"{path} is damaged or cut short: its XML breaks at line {line}.")
    return root


def _text(element: Any, tag: str) -> str:
    child = element.find(f"{{*}}{tag}")
    return "" if child is None else "".join(child.itertext()).strip()


def _pieces(layer: Layer, parent: Any, inherited: str, heights_named: bool) -> Iterator[Piece]:
    inherited = _mode(parent) or inherited
    for element in parent.iterchildren("{*}*"):
        tag = element.tag.rpartition("}")[2]
        if tag in ("MultiGeometry", "MultiTrack"):
            yield from _pieces(layer, element, inherited, heights_named)
        elif tag in _KINDS and (rings := _rings(element, tag)):
            outline = element.find("*/{*}LinearRing")
            mode = _mode(element) or (outline is not None and _mode(outline)) or inherited
            if mode.lower() not in ("", "absolute", *_CLAMPED, *_RELATIVE):
                raise ValueError(f"'{mode}' is not an altitudeMode of KML")
            altitudes = [np.nan_to_num(ring[:, 2]) for ring in rings]
            raised = any(map(np.any, altitudes))
            if mode.lower() != "absolute" and (mode or not heights_named):
                layer.tally["modeless"] += raised and not mode
                for ring in rings:
                    ring[:, 2] = np.nan
            yield Piece(_KINDS[tag], rings, altitudes if raised and mode.lower() in _RELATIVE else None)


def _mode(element: Any) -> str:
    """Google's own, for the sea floor, overrules the standard's."""
    modes = sorted(element.iterchildren("{*}altitudeMode", "gx:altitudeMode"), key=lambda m: "/ext/" in m.tag)
    return (modes[-1].text or "").strip() if modes else ""


def _rings(element: Any, tag: str) -> list[Floats]:
    if tag == "Track":
        return [_coordinates([(each.text or "").split() for each in element.iterchildren("{*}coord")])]
    if tag == "Model":
        place = [element.findtext(f"{{*}}Location/{{*}}{axis}") for axis in ("longitude", "latitude")]
        return [_coordinates([[*place, element.findtext("{*}Location/{*}altitude")]])] if all(place) else []
    holders = [element]
    if tag == "Polygon":
        holders = [
            each for side in ("outer", "inner") for each in element.iterfind(f"{{*}}{side}BoundaryIs/*")
        ]
    texts = (re.sub(r"\s*,\s*(?=\S)", ",", _text(holder, "coordinates")) for holder in holders)
    rings = [_coordinates([word.split(",") for word in text.split()]) for text in texts]
    return [positions(ring, ring=tag == "Polygon") for ring in rings]


def _coordinates(tuples: list[list[str]]) -> Floats:
    rows = []
    for words in filter(None, tuples):
        try:
            lon, lat, altitude = map(
                float, [*words[:2], *(filter(None, words[2:]) if any(words[2:]) else "0")]
            )
        except ValueError:
            given = ",".join(filter(None, words))[:60]
            raise ValueError(f"'{given}' is not a longitude, a latitude and an altitude") from None
        rows.append((lon, lat, altitude))
    return positions(rows)


def _attributes(placemark: Any, types: dict[str, FieldType | None]) -> dict[str, Value]:
    found: dict[str, Value] = {tag.title(): _text(placemark, tag) for tag in ("name", "description")}
    for element in placemark.iterfind("{*}ExtendedData//{*}*"):
        tag, name = element.tag.rpartition("}")[2], element.get("name")
        if name and tag in ("Data", "SimpleData"):
            value: Value = _text(element, "value") if tag == "Data" else "".join(element.itertext()).strip()
            if tag == "SimpleData" and (kind := types.get(name)):
                with suppress(DvpspotError):
                    value = parsed(str(value), Field(name, kind))
            found[f"{name}_2" if found.get(name) not in (None, "", value) else name] = value
    return {name: value for name, value in found.items() if value not in (None, "")}


def _declare_fields(layer: Layer) -> None:
    kinds: dict[type, FieldType] = {int: "integer", float: "real", bool: "boolean"}
    found: dict[str, set[FieldType]] = {}
    for part in layer.parts:
        for name, value in part.attributes.items():
            found.setdefault(name, set()).add(kinds.get(type(value), "text"))
    layer.fields = [Field(name, types.pop() if len(types) == 1 else "text") for name, types in found.items()]
