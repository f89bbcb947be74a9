"""What a metadata file is, by how it begins. One that does not say, being damaged, goes by its name."""

import re
from enum import Enum, auto
from functools import lru_cache

from dvpspot.formats.scenes import entries
from dvpspot.formats.scenes.entries import IMAGE_SUFFIXES, Entry

MAXAR_SUFFIXES = (".rpb", ".imd", ".til", ".eph", ".att", ".geo")
MAX_NEIGHBOURS = 50  # files of a folder that are looked into for an image's metadata
_TEXT_SUFFIXES = (".xml", ".dim", ".txt", ".rpc", ".geom", ".json", ".rpb", ".imd")


class Kind(Enum):
    DIMAP_1 = auto()  # SPOT 1-5, and other vendors who borrowed the format
    AIRBUS_PRODUCT = auto()
    AIRBUS_ANNEX = auto()  # a product's lineage, mask or look-up table
    AIRBUS_RPC = auto()
    CNES_PRODUCT = auto()
    VOLUME = auto()  # an index of the products in the folders below it
    MAXAR_XML = auto()
    MAXAR_TEXT = auto()  # and other vendors' .rpb
    RPC_TEXT = auto()


WITH_RPC = (Kind.AIRBUS_RPC, Kind.CNES_PRODUCT, Kind.MAXAR_XML, Kind.MAXAR_TEXT, Kind.RPC_TEXT)

_BY_CONTENT = (
    (Kind.CNES_PRODUCT, r"<PHR_Dimap_Document"),
    (Kind.VOLUME, r"<METADATA_PROFILE[^<>]*>\s*VOLUME"),
    (Kind.AIRBUS_PRODUCT, r"<METADATA_SUBPROFILE>\s*PRODUCT\b"),
    (Kind.AIRBUS_RPC, r"<Global_RFM"),
    (Kind.AIRBUS_ANNEX, r"<METADATA_SUBPROFILE>\s*(GROUND|PROCESSING|STRIP|VERTICAL|LUT)\b"),
    (Kind.DIMAP_1, r"<Metadata_Id>"),
    (Kind.MAXAR_XML, r"<isd[\s>]"),
    (Kind.MAXAR_TEXT, r"(?i)\blineOffset[ \t]*="),
    (Kind.RPC_TEXT, r"(?im)^[ \t]*(LINE_OFF|LINE_NUM_COEFF_\d+)[ \t]*[:=]"),
)
_BY_NAME = (
    (Kind.VOLUME, r"VOL_.*\.XML|SPOT_(LIST|PROD|VOL)\.XML|VOL_LIST\.DIM"),
    (Kind.DIMAP_1, r".*\.DIM"),
    (Kind.AIRBUS_PRODUCT, r"DIM_.*\.XML"),
    (Kind.AIRBUS_ANNEX, r".*_MSK\.GML"),
    (Kind.MAXAR_TEXT, rf".*({'|'.join(map(re.escape, MAXAR_SUFFIXES))})"),
    (Kind.RPC_TEXT, r".*(\.GEOM|\.RPC|_RPC\.TXT)"),
)


def kind_of(entry: Entry) -> Kind | None:
    if entries.suffix(entry) in IMAGE_SUFFIXES:
        return None
    return _kind(entry.name, entries.opening_text(entry))


@lru_cache(maxsize=256)  # each image of a folder asks about the same files
def _kind(file_name: str, text: str) -> Kind | None:
    stated = (kind for kind, mark in _BY_CONTENT if re.search(mark, text))
    named = (kind for kind, name in _BY_NAME if re.fullmatch(name, file_name, re.IGNORECASE))
    return next(stated, None) or next(named, None)


def is_text(entry: Entry) -> bool:
    """Whether its name is one under which metadata is looked for."""
    return entries.suffix(entry) in _TEXT_SUFFIXES and not entry.name.lower().endswith(".aux.xml")


def neighbours(file: Entry, *wanted: Kind) -> list[Entry]:
    """The metadata of those kinds in a file's folder, the names most like its own first."""
    texts = [each for each in entries.children(entries.parent(file)) if is_text(each) and each.is_file()]
    texts.sort(key=lambda each: _subject(each) != _subject(file))
    return [
        each for each in texts[:MAX_NEIGHBOURS] if entries.is_at_home(each, file) and kind_of(each) in wanted
    ]


def _subject(entry: Entry) -> str:
    return re.sub(r"^(dim|img|rpc)_|(_rgb|_ned)?_r\d+c\d+", "", entries.stem(entry).lower())
