"""Maxar's metadata: one .XML, or the same sections as .IMD, .RPB and .TIL files. Pixels count from 0."""

import re
from dataclasses import dataclass, field

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import entries
from dvpspot.formats.scenes.descriptions import Tags, first
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.header import NoSensorModelError
from dvpspot.formats.scenes.maxar_sections import is_metadata, section
from dvpspot.formats.scenes.rpc_text import AXES, POLYNOMIALS
from dvpspot.imagery.image_file import Tile

_TILE_MARK = re.compile(r"_R\d+C\d+", re.IGNORECASE)
_TOLD = ("FIRSTLINETIME", "EARLIESTACQTIME", "MEANSUNEL", "MEANSUNAZ", "SUNEL", "SUNAZ")
_RPC_NAMES = (
    {f"{axis}OFFSET": f"{axis}_OFF" for axis in AXES}
    | {f"{axis}SCALE": f"{axis}_SCALE" for axis in AXES}
    | {f"{name.replace('_', '')}COEF": f"{name}_COEFF" for name in POLYNOMIALS}
)


@dataclass
class _Section:
    """Flat, with its keys in capitals."""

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
        "BANDS": " ".join(name for name, _ in imd.statements if name.startswith("BAND_")),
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


def _section(metadata: Entry, name: str) -> _Section:
    if (node := section(metadata, name)) is None:
        return _Section()
    return _Section(node.source, [(e.tag.upper(), (e.text or "").strip()) for e in node.element.iter("{*}*")])
