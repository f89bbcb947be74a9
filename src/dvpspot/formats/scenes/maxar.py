"""Maxar's metadata: one .XML, or the same sections as .IMD, .RPB and .TIL files. Pixels count from 0."""

import re
from dataclasses import dataclass, field

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import entries
from dvpspot.formats.scenes.descriptions import Tags, first
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.header import NoSensorModelError
from dvpspot.formats.scenes.kinds import MAXAR_SUFFIXES, Kind, kind_of
from dvpspot.formats.scenes.rpc_text import AXES, POLYNOMIALS
from dvpspot.formats.scenes.xml_document import XmlNode
from dvpspot.formats.text import decode
from dvpspot.imagery.image_file import Tile

_STATEMENT = re.compile(r'\b(\w++)[ \t]*+=\s*+(\([^()=]*+\)|"[^"\r\n]*+"|[^;\r\n]*+)')
_REMARK = re.compile(r"^[ \t]*#.*|/\*[^\n*]*\*/", re.MULTILINE)
_TILE_MARK = re.compile(r"_R\d+C\d+", re.IGNORECASE)
_TOLD = ("FIRSTLINETIME", "EARLIESTACQTIME", "MEANSUNEL", "MEANSUNAZ", "SUNEL", "SUNAZ")
_RPC_NAMES = (
    {f"{axis}OFFSET": f"{axis}_OFF" for axis in AXES}
    | {f"{axis}SCALE": f"{axis}_SCALE" for axis in AXES}
    | {f"{name.replace('_', '')}COEF": f"{name}_COEFF" for name in POLYNOMIALS}
)


@dataclass
class _Section:
    """Its keys are in capitals, which is all that tells the XML's from the text files'."""

    source: str = ""
    statements: list[tuple[str, str]] = field(default_factory=list)

    def values(self, key: str) -> list[str]:
        return [value for name, value in self.statements if name == key]

    def first(self, key: str) -> str:
        return next(iter(self.values(key)), "")

    def counts(self, key: str) -> list[int]:
        for value in self.values(key):
            if not re.fullmatch(r"\+?[0-9]{1,9}", value):
                raise DvpspotError(f"{self.source}: {key} is '{value[:40]}', not a whole number.")
        return [int(value) for value in self.values(key)]


def is_metadata(entry: Entry) -> bool:
    return kind_of(entry) in (Kind.MAXAR_XML, Kind.MAXAR_TEXT)


def has_orbit(metadata: Entry) -> bool:
    return is_metadata(metadata) and _holder(metadata, "EPH") is not None


def describing(image: Entry) -> Entry | None:
    """The metadata of the tiled product that an image is a tile of."""
    if not _TILE_MARK.search(image.name):
        return None
    stem = _TILE_MARK.sub("", entries.stem(image))
    for metadata in (entries.beside(image, stem + suffix) for suffix in (".til", ".xml")):
        if metadata and is_metadata(metadata):
            found = (entries.image_beside(image, tile.name) for tile in read_tiles(metadata))
            if any(each and each.name == image.name for each in found):
                return metadata
    return None


def read_fields(metadata: Entry) -> dict[str, str]:
    """The RPCs under RPC00B's names, if there are any, and what is told of the scene."""
    imd, rpb = _section(metadata, "IMD"), _section(metadata, "RPB")
    product = imd.first("IMAGEDESCRIPTOR")
    # An ortho-ready 2A lies on a level surface, which its RPCs describe. A standard one lies on a DEM.
    if product.upper().startswith(("ORTHORECT", "STANDARD2A")):
        raise NoSensorModelError(
            f"{imd.source} is a {product} product, already resampled on a DEM: "
            "stereo needs a Basic (1B) or an Ortho Ready (OR2A) one."
        )
    if rpb.first("SPECID").upper() == "RPC00A":  # other vendors leave a placeholder here
        raise DvpspotError(f"{rpb.source} holds RPC00A coefficients: only RPC00B is read.")
    fields = {key: imd.first(key) for key in _TOLD} | {
        "SATID": imd.first("SATID") or rpb.first("SATID").replace("XXX", ""),
        "BANDS": " ".join(
            name.upper() for name in imd.values("BEGIN_GROUP") if name.upper().startswith("BAND_")
        ),
    }
    for key, name in _RPC_NAMES.items() if rpb.source else ():
        if len(stated := set(rpb.values(key))) != 1:
            fault = f"gives {key} twice, with different values" if stated else f"lacks {key}"
            raise DvpspotError(f"{rpb.source} is not a usable RPC: it {fault}.")
        fields[name] = stated.pop()
    size = imd.counts("NUMCOLUMNS")[:1] + imd.counts("NUMROWS")[:1]
    # GDAL gives a crop shifted RPCs and the whole scene's .IMD: the size holds if they are centred on it.
    if len(size) == 2 and (rpb.source == imd.source or _are_centred(fields, *size)):
        fields["NUMBER_SAMPLES"], fields["NUMBER_LINES"] = map(str, size)
    return fields


def shown_bands(tags: Tags, count: int) -> tuple[int, ...] | None:
    """Red, green and blue: a multispectral product has its bands by wavelength."""
    bands, wanted = first(tags, "BANDS").split(), ("BAND_R", "BAND_G", "BAND_B")
    described = len(bands) == count and set(wanted) <= set(bands)
    return tuple(bands.index(band) + 1 for band in wanted) if described else None


def read_tiles(metadata: Entry) -> list[Tile]:
    til = _section(metadata, "TIL")
    names = [entries.bare_name(name) for name in til.values("FILENAME")]
    sides = [til.counts(f"{corner}{axis}OFFSET") for corner in ("UL", "LR") for axis in ("COL", "ROW")]
    if len({len(names), *map(len, sides), *til.counts("NUMTILES")}) > 1:
        raise DvpspotError(f"{til.source} is damaged or cut short: it does not place every one of its tiles.")
    return [
        Tile(name, left, top, right - left + 1, bottom - top + 1)
        for name, left, top, right, bottom in zip(names, *sides, strict=True)
    ]


def _are_centred(fields: dict[str, str], cols: int, rows: int) -> bool:
    try:
        centre = float(fields["SAMP_OFF"]), float(fields["LINE_OFF"])
    except (KeyError, ValueError):
        return False
    return abs(centre[0] - cols / 2) < 0.01 * cols and abs(centre[1] - rows / 2) < 0.01 * rows


def _holder(metadata: Entry, section: str) -> Entry | None:
    """The file given if it holds the section, else the namesake that does."""
    ending, own = f".{section.lower()}", entries.suffix(metadata)
    namesakes = (entries.beside(metadata, entries.stem(metadata) + each) for each in (ending, ".xml"))
    for entry in filter(None, (metadata, *namesakes)):
        if kind_of(entry) is Kind.MAXAR_XML:
            if XmlNode.parse(entry).all(section):
                return entry
        elif entry is metadata:
            if ending == (own if own in MAXAR_SUFFIXES else ".rpb"):
                return entry
        elif entries.suffix(entry) == ending and entries.size_bytes(entry):
            return entry
    return None


def _section(metadata: Entry, name: str) -> _Section:
    entry = _holder(metadata, name)
    if entry is None:
        return _Section()
    if kind_of(entry) is not Kind.MAXAR_XML:
        found = _STATEMENT.findall(_REMARK.sub("", decode(entries.read_metadata(entry))))
        return _Section(str(entry), [(key.upper(), _unwrapped(value)) for key, value in found])
    statements = [
        ("BEGIN_GROUP", each.tag) if len(each) else (each.tag.upper(), (each.text or "").strip())
        for each in XmlNode.parse(entry).all(name)[0].element.iter("{*}*")
    ]
    return _Section(str(entry), statements)


def _unwrapped(value: str) -> str:
    return value.strip("()").replace(",", " ") if value.startswith("(") else value.strip().strip("\"'")
